"""The optimum of each design, and the designs in order."""

from collections.abc import Sequence

import polars as pl

from sweeps import metrics
from sweeps.metrics import AT_THE_OPTIMUM, COVERAGE, REWARDS, Metric
from sweeps.results.analysis import summarised
from sweeps.results.intervals import mean

#: What is known of a design at its optimum.
DESIGN_METRICS = (*AT_THE_OPTIMUM, metrics.MAX_SAFE_POWER)
#: Whether a row is of a method that finds the continuous optimum.
IS_EXACT = pl.col("plateau_low_deg").is_not_null()


def reward_metric(plan: pl.DataFrame) -> Metric:
    """Return the metric that the methods maximise, or coverage if they differ."""
    rewards = plan["reward"].unique()
    return REWARDS[rewards[0]] if len(rewards) == 1 else COVERAGE


def ranked(table: pl.DataFrame, metric: Metric) -> pl.DataFrame:
    """Sort with the best first; of equal rows, the earlier."""
    return table.sort(metric.column, descending=metric.is_maximised, nulls_last=True, maintain_order=True)


def best_by_height(results: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Return the optimum of each design and height: of the action set, or the continuous one where ``exact`` ran.

    The results are those of one scenario for each design, whose id becomes ``design``. Where the scene is random,
    values are means over seeds, and eye safety is the worst case.
    """
    chosen = _at_the_optimum(results, keys).rename({"scenario_id": "design"})
    groups = chosen.group_by("design", *keys, "height_m", maintain_order=True)
    return groups.agg(*map(summarised, DESIGN_METRICS), mean("tolerance_low_deg"), mean("tolerance_high_deg"))


def _at_the_optimum(results: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Put each row's values at the optimum in place of those at the angle that its method chose."""
    # The safe power goes as the margin and the power used, so that at the optimum follows from the chosen angle's.
    gained_db = pl.col("optimal_eye_margin_db") - pl.col("eye_margin_db")
    power_ratio = (pl.col("optimal_power_used_w") / pl.col("power_used_w")).fill_null(1)
    safe_power_w = pl.col("max_safe_power_w") * 10 ** (gained_db / 10) * power_ratio
    results = results.with_columns(optimal_max_safe_power_w=safe_power_w)
    values = []
    for metric in DESIGN_METRICS:
        stored = AT_THE_OPTIMUM[metric].column if metric in AT_THE_OPTIMUM else f"optimal_{metric.column}"
        value = pl.when(IS_EXACT).then(metric.column).otherwise(stored)
        values.append(value.alias(metric.column))
    kept = [*keys, "scenario_id", "height_m", "tolerance_low_deg", "tolerance_high_deg"]
    return results.select(*kept, *values)


def design_means(by_height: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Average the optima over heights."""
    return by_height.group_by("design", *keys, maintain_order=True).agg(map(summarised, DESIGN_METRICS))


def with_places(table: pl.DataFrame, among: pl.DataFrame) -> pl.DataFrame:
    """Add the best and the worst place of each row. It ranks under another only if their intervals do not overlap."""
    low, high = _interval(table)
    all_low, all_high = _interval(among)
    surely_better = len(among) - all_low.sort().search_sorted(high, side="right").cast(pl.Int64)
    surely_worse = all_high.sort().search_sorted(low, side="left").cast(pl.Int64)
    return table.with_columns(best_place=1 + surely_better, worst_place=len(among) - surely_worse)


def _interval(table: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    error = table["coverage_error_pct"].fill_null(0)
    return table["coverage_pct"] - error, table["coverage_pct"] + error
