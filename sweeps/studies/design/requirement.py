"""How results are held against ``require``."""

import math

import polars as pl

from owcsim.physics.rates import sinr_for
from owcsim.scene import SceneSections
from owcsim.scene.requirement import Require
from owcsim.solvers.build_yield import POINTS_PER_RATE, interval_pct
from owcsim.solvers.needs import least_pct_of
from sweeps.config.schema import Settings
from sweeps.metrics import SECOND_COVERAGE, SECOND_COVERAGE_ERROR, WORST_EYE_MARGIN, YIELD, YIELD_MARGIN
from sweeps.results.design import Builds, Result, ZoneResult
from sweeps.results.intervals import means_with_intervals
from sweeps.results.zones import unpacked
from sweeps.store.own_columns import ours_in

_MOST_THRESHOLD_DB = 200.0
_POINTS_PER_YIELD = 0.02  # A point of yield counts as so many points of coverage.


def rates_asked(scene: SceneSections, require: Require) -> dict[str, float]:
    """Return each rate that is required of the room or of a zone, by what a message calls it."""
    rates_bps = {"require.rate_bps": require.rate_bps, "require.user_rate_bps": require.user_rate_bps}
    rates_bps |= {f"zones has '{zone.name}' with require.rate_bps": zone.require.rate_bps for zone in scene.zones}
    return {setting: rate_bps for setting, rate_bps in rates_bps.items() if rate_bps}


def sinr_db_for(scene: SceneSections, rate_bps: float) -> float:
    """Return the SINR at which a link gives a rate, rounded up."""
    return min(math.ceil(1e5 * math.log10(sinr_for(scene, rate_bps))) / 1e4, _MOST_THRESHOLD_DB)


def threshold_db(require: Require, scene: SceneSections) -> float:
    """Return the threshold with which coverage counts only places that also reach the required rate."""
    given_db = scene.link.threshold_db
    return max(given_db, sinr_db_for(scene, require.rate_bps)) if require.rate_bps else given_db


def result_of(config: Settings, rows: pl.DataFrame, builds: int, rate_low_share: float = 1.0) -> Result:
    """Take the worst height of one scenario's means over seeds. Each seed may have had so many builds.

    ``rate_low_share`` is the lower end of the user rate's interval from the drops, as a share of that rate.
    """
    require = config.require
    coverage_pct = coverage_low_pct = rate_bps = rate_low_bps = second_pct = second_low_pct = None
    if require.required_coverage_pct is not None:
        coverage_pct, coverage_low_pct = _worst(rows, "coverage_pct", max(rows["coverage_error_pct"]))
    if require.user_rate_bps is not None:
        rate_bps, _ = _worst(rows, "user_rate_p5_bps", 0)
        _, rate_low_bps = _worst(rows, "user_rate_p5_bps", rate_bps * (1 - rate_low_share))
    if require.second_coverage_pct is not None:
        error_pct = max(rows[ours_in(rows, SECOND_COVERAGE_ERROR.column)])
        second_pct, second_low_pct = _worst(rows, ours_in(rows, SECOND_COVERAGE.column), error_pct)
    return Result(
        coverage_pct=coverage_pct,
        coverage_low_pct=coverage_low_pct,
        user_rate_bps=rate_bps,
        user_rate_low_bps=rate_low_bps,
        eye_margin_db=min(rows["eye_margin_db"].drop_nulls(), default=None),
        second_coverage_pct=second_pct,
        second_coverage_low_pct=second_low_pct,
        zones=_of_the_zones(config, rows),
        builds=_of_the_builds(rows, builds) if builds else None,
    )


def _worst(rows: pl.DataFrame, column: str, sampling_error: float) -> tuple[float, float]:
    """Return the least mean of any height, and the least lower end. The errors of seeds and samples add as squares."""
    if rows["seed"].n_unique() > 1:
        means = means_with_intervals(rows, ["height_m"], [column]).select(column, f"{column}_ci95").rows()
    else:  # Most trials are such, and this is far quicker.
        means = [(value, 0.0) for value in rows[column]]
    lower_ends = [mean - math.hypot(sampling_error, of_the_seeds or 0) for mean, of_the_seeds in means]
    return min(mean for mean, _ in means), max(min(lower_ends), 0.0)


def _of_the_zones(config: Settings, rows: pl.DataFrame) -> list[ZoneResult]:
    needy = {zone.name: zone for zone in config.zones if zone.require.is_given}
    with_an_area = unpacked(rows).drop_nulls("coverage_pct").partition_by("zone") if needy else []
    found = []
    for its_rows in with_an_area:
        if zone := needy.get(its_rows["zone"][0]):
            coverage = _worst(its_rows, "coverage_pct", max(its_rows["coverage_error_pct"]))
            found.append(ZoneResult(zone.name, least_pct_of(zone, config.require), *coverage))
    return found


def _of_the_builds(rows: pl.DataFrame, builds_each: int) -> Builds:
    count = builds_each * rows["seed"].n_unique()
    yield_pct, margin_pct = (rows.select(pl.mean(ours_in(rows, each.column))).item() for each in (YIELD, YIELD_MARGIN))
    eye_margin_db = min(rows[ours_in(rows, WORST_EYE_MARGIN.column)].drop_nulls(), default=None)
    return Builds(count, yield_pct, *interval_pct(yield_pct, count), margin_pct, eye_margin_db)


def margin(require: Require, result: Result, errors: float = 0.0) -> float:
    """Return by how many points the requirement is passed. If it is missed, this is minus the sum of the shortfalls.

    Each value is first lowered by so many times the way to the lower end of its interval.
    """

    def lowered(value: float, low: float | None) -> float:
        return value - errors * (value - (low or 0))

    margins = [lowered(zone.coverage_pct, zone.coverage_low_pct) - zone.required_pct for zone in result.zones]
    if result.coverage_pct is not None and require.required_coverage_pct:
        margins.append(lowered(result.coverage_pct, result.coverage_low_pct) - require.required_coverage_pct)
    if result.second_coverage_pct is not None and require.second_coverage_pct:
        second_pct = lowered(result.second_coverage_pct, result.second_coverage_low_pct)
        margins.append(second_pct - require.second_coverage_pct)
    if result.user_rate_bps is not None and require.user_rate_bps:
        rate_bps = lowered(result.user_rate_bps, result.user_rate_low_bps)
        margins.append(POINTS_PER_RATE * (rate_bps / require.user_rate_bps - 1))
    planned = sum(each for each in margins if each < 0) or min(margins)
    if not (result.builds and require.yield_pct):
        return planned
    # A yield is flat where all builds fail or none does. The margin of the poor ones still shows which way is better.
    as_built = _POINTS_PER_YIELD * (result.builds.low_pct - require.yield_pct) if errors else result.builds.margin_pct
    return min(planned, as_built)


def is_met(require: Require, result: Result) -> bool:
    """Whether the lower ends of all intervals meet the requirement."""
    return margin(require, result, errors=1) >= 0 and is_safe_enough(require, result)


def is_safe_enough(require: Require, result: Result) -> bool:
    """Whether a result has any required margin to the eye-safety estimate."""
    return not require.eye_safe or (result.least_eye_margin_db or 0) >= require.eye_margin_db
