"""What ``owcsweep design`` found, in sentences and tables."""

import polars as pl

from owcsim.scene.requirement import Require
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import count, listing, number, text
from sweeps.report.common.tables import Table
from sweeps.results.design import DesignRecord, Result
from sweeps.results.sweep import Sweep
from sweeps.scales import Scale, prefixed

_PERCENT = Scale("%", decimals=2)
_SMALL_SHARE = 0.1
_MOST_USERS_PCT = 95
#: What each cause means, and what may help.
_CAUSES = {
    "safety": (
        "the signal is too weak at the most power that the eye-safety estimate allows",
        "a larger detector, a lower rate, or 1550 nm, where the limit is higher",
    ),
    "noise": ("the signal is too weak at this power", "more power, a larger detector or a lower rate"),
    "laser noise": (
        "it keeps the SINR under the threshold at any power",
        "a lower link.rin_db_per_hz or threshold, or more link.bandwidth_hz for the same rate",
    ),
    "interference": ("beams overlap", "more link.serving_beams or link.channels, or narrower divergences"),
    "shadow": ("obstacles hide the access points", "more access points"),
    "field of view": ("no access point is in the receiver's view", "more access points, or a wider receiver.fov_deg"),
    "reflected light": ("it drowns the signal", "a narrower receiver.fov_deg, or darker walls"),
    "the modem": ("its highest step is under the rate in this band", "a quicker photodiode, or a lower rate"),
    "daylight": ("its noise drowns the signal", "a narrower receiver.filter_nm or receiver.fov_deg, or blinds"),
    "the user's body": ("it hides the access points", "more access points, or a wider receiver.fov_deg"),
    "other users": (
        "one alone would get the rate, but they share beams and interfere",
        "larger arrays, or traffic.activation=serving",
    ),
}
_SHOWN_APART = ("array.positions_m", "divergences_deg", "array.power_w", "link.threshold_db")


def requirement_of(sweep: Sweep) -> Require:
    """Return what a design was asked for."""
    return Require.model_validate(sweep.manifest["config"]["require"])


def rate_text(rate_bps: float) -> str:
    """Write a rate with up to three digits, and its unit."""
    scale = prefixed("bit/s", [rate_bps])
    return f"{rate_bps / scale.stored_per_unit:.3g} {scale.unit}"


def _power_text(sweep: Sweep) -> str:
    return eye_limit.power_text(sweep.rows["power_used_w"][0] * (1 + 1e-9))  # So that 0.3 is not rounded down to 0.299.


def design_headline(sweep: Sweep, record: DesignRecord) -> list[str]:
    """Say whether the requirement is met and with what, or what holds the closest design back."""
    require = requirement_of(sweep)
    power = _power_text(sweep)
    each = count(record.emitters // record.access_points, "emitter")
    in_all = f" ({record.emitters:,} in all)" if record.access_points > 1 else ""
    hardware = (
        f"{count(record.access_points, 'access point')} of {each}{in_all}, "
        f"with a divergence of {record.best['divergences_deg'][0]:g}° and {power} an emitter"
    )
    delivered = _delivered(require, record.result) + eye_limit.caveat(record.result.eye_margin_db)
    if record.is_met:
        return [
            f"The requirement is met by {hardware}.",
            f"On fresh samples {delivered}.",
            *_few_are_served(sweep, record),
            *_with_one_fewer(require, record),
            *_at_the_limits(sweep, record),
        ]
    most = count(sweep.manifest["config"]["design"]["max_access_points"], "access point")
    return [
        f"No design that was found meets the requirement with up to {most}.",
        f"The closest has {hardware}: {delivered}.",
        *_rate_reached(sweep, require),
        _held_back(record),
        *_at_the_limits(sweep, record),
    ]


def _few_are_served(sweep: Sweep, record: DesignRecord) -> list[str]:
    """A low rate can be had at an SINR that does not count as served."""
    if record.result.user_rate_bps is None:
        return []
    served_pct = min(sweep.rows.group_by("height_m").agg(pl.mean("served_pct"))["served_pct"])
    if round(served_pct) >= _MOST_USERS_PCT:
        return []
    return [f"Only {served_pct:.0f} % of the users reach link.threshold_db, which user_rate_bps does not ask for."]


def _at_the_limits(sweep: Sweep, record: DesignRecord) -> list[str]:
    """Name what was chosen at an end of its range, where the range and not the room may have decided."""
    config = sweep.manifest["config"]
    ends = {key: (each.get("low"), each.get("high")) for key, each in config["design"]["space"].items()}
    chosen = dict(record.best)
    if len(config["divergences_deg"]) > 1:
        ends["divergences_deg"] = (min(config["divergences_deg"]), max(config["divergences_deg"]))
        chosen["divergences_deg"] = record.best["divergences_deg"][0]
    if record.emitters == record.access_points:  # No array is smaller, and one beam has no fan.
        ends = {key: pair for key, pair in ends.items() if key not in ("array.size", "array.max_angle_deg")}
    at_an_end = [f"{key} ({chosen[key]:g})" for key, pair in ends.items() if None not in pair and chosen[key] in pair]
    if not at_an_end:
        return []
    return [f"It is at an end of the range of {listing(at_an_end)}, so a wider range may do better."]


def _rate_reached(sweep: Sweep, require: Require) -> list[str]:
    """Say which rate could be asked for instead."""
    reached_bps = min(sweep.rows["rate_p5_bps"].drop_nulls(), default=0)
    is_worth_saying = require.rate_bps and 1e3 <= reached_bps < require.rate_bps
    return [f"It gives 95 % of the room {rate_text(reached_bps)}."] if is_worth_saying else []


def _delivered(require: Require, result: Result) -> str:
    parts = []
    if result.coverage_pct is not None:
        rate = f" at {rate_text(require.rate_bps)}" if require.rate_bps else ""
        covered, least = map(_PERCENT.with_unit, (result.coverage_pct, result.coverage_low_pct))
        remark = _remark(covered, least, f"{require.required_coverage_pct:g} %")
        parts.append(f"it covers {covered} of the room{rate} {remark}")
    if result.user_rate_bps is not None and require.user_rate_bps:
        rate, least = map(rate_text, (result.user_rate_bps, result.user_rate_low_bps or 0))
        parts.append(f"19 of 20 users get {rate} {_remark(rate, least, rate_text(require.user_rate_bps))}")
    return ", and ".join(parts)


def _remark(value: str, least: str, required: str) -> str:
    """The lower end of an interval is left out if it is too close to the value to show."""
    return f"({required} is required)" if least == value else f"(at least {least}; {required} is required)"


def _with_one_fewer(require: Require, record: DesignRecord) -> list[str]:
    for step in record.steps:
        if step.access_points == record.access_points - 1:
            verdict = f"With {count(step.access_points, 'access point')}, the best of {count(step.trials, 'trial')}"
            if not step.is_checked:
                return [f"{verdict} did not meet it."]
            return [f"{verdict} did not meet it: {_delivered(require, step.result)}."]
    return []


def _held_back(record: DesignRecord) -> str:
    shares = record.held_back_by
    causes = [
        f"{cause} ({_CAUSES[cause][0]}{f'; {100 * share:.0f} % of the holes' if share < 0.995 else ''})"
        for cause, share in shares.items()
        if share >= _SMALL_SHARE
    ]
    if not causes:
        return "It misses by too little for a map to show why."
    _, cures = _CAUSES[max(shares, key=shares.__getitem__)]
    return f"It is held back by {listing(causes)}. Try {cures}."


def design_tables(sweep: Sweep, record: DesignRecord) -> list[Table]:
    """Return the design's settings and positions, what each access point buys, and what small errors cost."""
    tables = [_settings_table(sweep, record), _steps_table(record)]
    return [*tables, _deviations_table(record)] if record.deviations else tables


def _settings_table(sweep: Sweep, record: DesignRecord) -> Table:
    best = record.best
    rows = [[key, text(value)] for key, value in best.items() if key not in _SHOWN_APART]
    rows.append(["divergence, a half-angle", f"{best['divergences_deg'][0]:g}°"])
    rows.append(["power of the strongest emitter", _power_text(sweep)])
    rows.append(["SINR threshold", f"{best['link.threshold_db']:.2f} dB"])
    if record.result.eye_margin_db is not None:
        rows.append(["eye margin, an estimate", f"{record.result.eye_margin_db:.2f} dB"])
    for place, (x_m, y_m) in enumerate(best["array.positions_m"], start=1):
        rows.append([f"access point {place}", f"x = {x_m:5.2f} m, y = {y_m:5.2f} m"])
    title = "The design" if record.is_met else "The closest design"
    return Table(title, ["", "value"], rows, 1, "Positions are measured from the middle of the room.")


def _result_cells(result: Result) -> dict[str, str]:
    cells = {}
    if result.coverage_pct is not None:
        cells["coverage %"] = _PERCENT.text(result.coverage_pct)
    if result.user_rate_bps is not None:
        cells["user rate, p5"] = rate_text(result.user_rate_bps)
    return cells


def _steps_table(record: DesignRecord) -> Table:
    rows = [
        [str(step.access_points), f"{step.emitters:,}", *_result_cells(step.result).values(), f"{step.trials:,}"]
        for step in record.steps
    ]
    headers = ["access points", "emitters", *_result_cells(record.result), "trials"]
    note = (
        "The best that was found with each number, at the worst height and on fresh samples. "
        "A number with few trials may do somewhat better."
    )
    if not all(step.is_checked for step in record.steps):
        note = "Only the design's own row is from fresh samples, and the others are too high: run the design again."
    return Table("What each further access point buys", headers, rows, 1, note)


def _deviations_table(record: DesignRecord) -> Table:
    has_eye_margins = record.result.eye_margin_db is not None
    rows = []
    for deviation in record.deviations:
        eye_margin = [number(deviation.result.eye_margin_db, 2)] if has_eye_margins else []
        cells = _result_cells(deviation.result).values()
        rows.append([deviation.change, *cells, *eye_margin, "yes" if deviation.is_met else "no"])
    headers = ["change", *_result_cells(record.result), *["eye margin dB"] * has_eye_margins, "still met"]
    note = "One thing is off at a time, and nothing is adjusted for it. All rows share their samples."
    return Table("What is lost if it is a little off", headers, rows, 1, note)
