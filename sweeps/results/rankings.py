"""The optimum of each design, and the designs in order."""

from collections.abc import Sequence

import polars as pl

from sweeps import metrics
from sweeps.metrics import AT_THE_OPTIMUM, COVERAGE, REWARDS, Metric
from sweeps.results.analysis import summarised
from sweeps.results.intervals import mean

#: What is known of a design at its optimum.
DESIGN_METRICS = (*AT_THE_OPTIMUM, metrics.MAX_SAFE_POWER)


def reward_metric(plan: pl.DataFrame) -> Metric:
    """Return the metric that the methods maximise, or coverage if they differ."""
    rewards = plan["reward"].unique()
    return REWARDS[rewards[0]] if len(rewards) == 1 else COVERAGE


def ranked(table: pl.DataFrame, metric: Metric) -> pl.DataFrame:
    """Sort with the best first; of equal rows, the earlier."""
    return table.sort(metric.column, descending=metric.is_maximised, nulls_last=True, maintain_order=True)


def best_by_height(results: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Return the optimum of each design and height: of the action set, or the continuous one where ``exact`` ran.

    ``design`` is the id of one of the design's scenarios. Where the scene is random, values are means over seeds,
    and eye safety is the worst case.
    """
    optima = _at_the_optimum(results, keys)
    # A design's scenarios differ in their method only, so one stands for all. The exact one knows the most.
    exact_first = pl.col("scenario_id").sort_by("is_exact", descending=True, maintain_order=True)
    representative = exact_first.first().over(keys) if keys else exact_first.first()
    chosen = optima.filter(pl.col("scenario_id") == representative).rename({"scenario_id": "design"})
    groups = chosen.group_by("design", *keys, "height_m", maintain_order=True)
    return groups.agg(*map(summarised, DESIGN_METRICS), mean("tolerance_low_deg"), mean("tolerance_high_deg"))


def _at_the_optimum(results: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Put each row's values at the optimum in place of those at the angle that its method chose."""
    is_exact = pl.col("plateau_low_deg").is_not_null()
    # The safe power is in proportion to the margin, so that at the optimum follows from that at the chosen angle.
    gained_db = pl.col("optimal_eye_margin_db") - pl.col("eye_margin_db")
    results = results.with_columns(optimal_max_safe_power_w=pl.col("max_safe_power_w") * 10 ** (gained_db / 10))
    values = []
    for metric in DESIGN_METRICS:
        value = pl.when(is_exact).then(metric.column).otherwise(f"optimal_{metric.column}")
        values.append(value.alias(metric.column))
    kept = [*keys, "scenario_id", "height_m", "tolerance_low_deg", "tolerance_high_deg"]
    return results.select(*kept, *values, is_exact=is_exact)


def best_designs(by_height: pl.DataFrame, keys: Sequence[str], reward: Metric) -> pl.DataFrame:
    """Average the optima over heights, and rank the designs.

    ``best_place`` and ``worst_place`` are the places that a design's interval allows it. They are null unless the
    ranking is by coverage and has errors.
    """
    designs = by_height.group_by("design", *keys, maintain_order=True).agg(map(summarised, DESIGN_METRICS))
    if keys:  # So that equally good designs come in the order of their settings.
        designs = designs.sort(keys, nulls_last=True)
    designs = ranked(designs, reward)
    if reward is COVERAGE and designs["coverage_error_pct"].is_not_null().any():
        return with_places(designs)
    no_place = pl.lit(None, pl.Int64)
    return designs.with_columns(best_place=no_place, worst_place=no_place)


def with_places(table: pl.DataFrame) -> pl.DataFrame:
    """Add the best and the worst place of each row. It ranks under another only if their intervals do not overlap."""
    error = table["coverage_error_pct"].fill_null(0)
    low = table["coverage_pct"] - error
    high = table["coverage_pct"] + error
    surely_better = len(table) - low.sort().search_sorted(high, side="right").cast(pl.Int64)
    surely_worse = high.sort().search_sorted(low, side="left").cast(pl.Int64)
    return table.with_columns(best_place=1 + surely_better, worst_place=len(table) - surely_worse)
