"""How results are held against ``require``."""

import math

import polars as pl

from owcsim.physics.rates import sinr_for
from owcsim.scene import SceneSections
from owcsim.scene.requirement import Require
from sweeps.results.design import Result
from sweeps.results.intervals import means_with_intervals

_MOST_THRESHOLD_DB = 200.0
_POINTS_PER_RATE = 10.0  # A user rate that is wholly missing counts as so many points of coverage.
_COLUMNS = ["coverage_pct", "user_rate_p5_bps"]


def sinr_db_for(scene: SceneSections, rate_bps: float) -> float:
    """Return the SINR at which a link gives a rate, rounded up."""
    return min(math.ceil(1e5 * math.log10(sinr_for(scene, rate_bps))) / 1e4, _MOST_THRESHOLD_DB)


def threshold_db(require: Require, scene: SceneSections) -> float:
    """Return the threshold with which coverage counts only places that also reach the required rate."""
    given_db = scene.link.threshold_db
    return max(given_db, sinr_db_for(scene, require.rate_bps)) if require.rate_bps else given_db


def result_of(require: Require, rows: pl.DataFrame, rate_low_share: float = 1.0) -> Result:
    """Take the worst height of one scenario's means over seeds.

    ``rate_low_share`` is the lower end of the user rate's interval from the drops, as a share of that rate.
    """
    if rows["seed"].n_unique() > 1:
        means = means_with_intervals(rows, ["height_m"], _COLUMNS).to_dicts()
    else:  # Most trials are such, and this is far quicker.
        means = rows.select(_COLUMNS).to_dicts()
    sampling_error_pct = max(rows["coverage_error_pct"])
    coverage_pct = coverage_low_pct = rate_bps = rate_low_bps = None
    if require.required_coverage_pct is not None:
        coverage_pct = min(row["coverage_pct"] for row in means)
        coverage_low_pct = min(_lower_end(row, "coverage_pct", sampling_error_pct) for row in means)
    if require.user_rate_bps is not None:
        column = "user_rate_p5_bps"
        rate_bps = min(row[column] for row in means)
        rate_low_bps = min(_lower_end(row, column, row[column] * (1 - rate_low_share)) for row in means)
    eye_margin_db = min(rows["eye_margin_db"].drop_nulls(), default=None)
    return Result(coverage_pct, coverage_low_pct, rate_bps, rate_low_bps, eye_margin_db)


def _lower_end(means: dict[str, float], column: str, sampling_error: float) -> float:
    """The errors from seeds and from sampling are independent, so their squares add."""
    return max(means[column] - math.hypot(sampling_error, means.get(f"{column}_ci95") or 0), 0.0)


def margin(require: Require, coverage_pct: float | None, user_rate_bps: float | None) -> float:
    """Return by how many points the requirement is passed. If it is missed, this is minus the sum of the shortfalls."""
    margins = []
    if coverage_pct is not None and require.required_coverage_pct is not None:
        margins.append(coverage_pct - require.required_coverage_pct)
    if user_rate_bps is not None and require.user_rate_bps is not None:
        margins.append(_POINTS_PER_RATE * (user_rate_bps / require.user_rate_bps - 1))
    return sum(each for each in margins if each < 0) or min(margins)


def sure_margin(require: Require, result: Result) -> float:
    """Return the margin of the intervals' lower ends."""
    return margin(require, result.coverage_low_pct, result.user_rate_low_bps)


def is_safe_enough(require: Require, result: Result) -> bool:
    """Whether a result is within the eye-safety estimate, if that is required."""
    return not require.eye_safe or (result.eye_margin_db or 0) >= 0
