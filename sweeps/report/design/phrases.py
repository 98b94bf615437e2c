"""What the sentences, the tables and the papers of a design share."""

from owcsim.scene.requirement import Require, Tolerances
from sweeps.config.design import Design
from sweeps.config.schema import Settings
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import count
from sweeps.results.design import DesignRecord, Result, Shortfall
from sweeps.results.sweep import Sweep
from sweeps.scales import Scale, prefixed

PERCENT = Scale("%", decimals=2)

_BEYOND_ANY_MODEM_DB = 150


def requirement_of(sweep: Sweep) -> Require:
    """Return what a design was asked for."""
    return Require.model_validate(sweep.manifest["config"]["require"])


def tolerances_of(sweep: Sweep) -> Tolerances:
    """Return its tolerances. Release 1.1.0 had none."""
    return Tolerances.model_validate(sweep.manifest["config"].get("tolerances", {}))


def search_of(sweep: Sweep) -> Design:
    """Return its section ``design``."""
    return Design.model_validate(sweep.manifest["config"]["design"])


def settings_of_the_design(sweep: Sweep) -> Settings:
    """Return those of its one scenario."""
    return sweep.settings(sweep.rows["scenario_id"][0])


def rate_text(rate_bps: float) -> str:
    """Write a rate with up to three digits, and its unit."""
    scale = prefixed("bit/s", [rate_bps])
    return f"{rate_bps / scale.stored_per_unit:.3g} {scale.unit}"


def power_text(power_w: float) -> str:
    """Write one with its unit."""
    return eye_limit.power_text(power_w * (1 + 1e-9))  # So that 0.3 is not rounded down to 0.299.


def price_text(price: float) -> str:
    """Write one, in whatever currency it is."""
    return f"{price:,.2f}".removesuffix(".00")


def hardware_text(sweep: Sweep, record: DesignRecord) -> str:
    """Say what hangs."""
    each = count(record.emitters // record.access_points, "emitter")
    in_all = f" ({record.emitters:,} in all)" if record.access_points > 1 else ""
    price = f", for a cost of {price_text(record.cost)}" if record.cost else ""
    return (
        f"{count(record.access_points, 'access point')} of {each}{in_all}, with a divergence of "
        f"{record.best['divergences_deg'][0]:g}° and {power_text(sweep.rows['power_used_w'][0])} an emitter{price}"
    )


def delivered(require: Require, result: Result) -> str:
    """Say what a result gives, beside what is required."""
    parts = []
    if result.coverage_pct is not None:
        rate = f" at {rate_text(require.rate_bps)}" if require.rate_bps else ""
        covered, least = map(PERCENT.with_unit, (result.coverage_pct, result.coverage_low_pct))
        remark = _remark(covered, least, f"{require.required_coverage_pct:g} %")
        parts.append(f"it covers {covered} of the room{rate} {remark}")
    if result.second_coverage_pct is not None:
        covered, least = map(PERCENT.with_unit, (result.second_coverage_pct, result.second_coverage_low_pct))
        remark = _remark(covered, least, f"{require.second_coverage_pct:g} %")
        parts.append(f"{covered} stays covered without its best access point {remark}")
    if result.user_rate_bps is not None and require.user_rate_bps:
        rate, least = map(rate_text, (result.user_rate_bps, result.user_rate_low_bps or 0))
        parts.append(f"19 of 20 users get {rate} {_remark(rate, least, rate_text(require.user_rate_bps))}")
    if result.zones:
        parts.append(_of_the_zones(result))
    return ", and ".join(parts)


def _remark(value: str, least: str, required: str) -> str:
    """The lower end of an interval is left out if it is too close to the value to show."""
    return f"({required} is required)" if least == value else f"(at least {least}; {required} is required)"


def _of_the_zones(result: Result) -> str:
    missed = [zone for zone in result.zones if not zone.is_met]
    if not missed:
        return "every zone gets what it needs"
    worst = min(missed, key=lambda zone: zone.coverage_pct - zone.required_pct)
    others = f" and {count(len(missed) - 1, 'other')} fall" if len(missed) > 1 else " falls"
    return f"the zone {worst.name} ({PERCENT.with_unit(worst.coverage_pct)} of {worst.required_pct:g} %){others} short"


def shortfall_text(shortfall: Shortfall) -> str:
    """Say what the link budget found."""
    wanted = rate_text(shortfall.rate_bps) if shortfall.rate_bps else "link.threshold_db"
    where = f"at a height of {shortfall.height_m:g} m" + (f" in the zone {shortfall.zone}" if shortfall.zone else "")
    gap = f"its SINR is {shortfall.shortfall_db:.1f} dB short"
    if shortfall.shortfall_db > _BEYOND_ANY_MODEM_DB:
        gap = "no SINR gives so much in this band"
    if shortfall.rate_bps and (shortfall.reached_bps or 0) >= 1e3:
        gap += f", and it gives {rate_text(shortfall.reached_bps or 0)} at most"
    nothing = f"No hardware that was tried from across the space reaches {wanted} {where}"
    sentences = [f"{nothing}, even straight below an access point: {gap}."]
    less = "a lower rate" if shortfall.rate_bps else "a lower threshold"
    if shortfall.cures:
        sentences.append(
            f"Each of these closes that: {'; '.join(shortfall.cures)}; or {less}. A whole floor takes more."
        )
    else:
        sentences.append(f"No change of one key closes that: it takes {less}, or other hardware altogether.")
    if not shortfall.is_hopeless:
        sentences.append("Only where beams of several access points add up can it be reached.")
    return " ".join(sentences)
