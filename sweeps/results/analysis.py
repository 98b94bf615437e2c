"""Summaries of results, as pure functions over Polars tables."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import polars as pl

from sweeps.config.keys import kinds, part_of, value_of
from sweeps.config.messages import suggestion
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.metrics import METRICS, Metric, Summary
from sweeps.planning.scenario import ENV_PARTS
from sweeps.results.intervals import mean, means_with_intervals, with_key
from sweeps.store.columns import DTYPES
from sweeps.store.own_columns import own_columns

T = TypeVar("T")

#: Summaries have had these columns in this order since release 1.0.0, so later metrics come after them.
_FIRST_MEANS = (
    *("divergence_deg", "coverage_pct", "optimal_coverage_pct", "fixed_coverage_pct", "gap_pct", "regret_pct"),
    *("evaluations", "exhaustive_evaluations", "recovery_steps", "recovered_share", "lens_moves"),
    *("rate_mean_bps", "rate_p5_bps"),
)
_BY_COLUMN = {metric.column: metric for metric in METRICS}
_AVERAGED = [metric.column for metric in METRICS if metric.summary in (Summary.MEAN, Summary.MEAN_WITH_INTERVAL)]

#: The columns that summaries average, and those of them that get ``_sd`` and ``_ci95``.
MEANS = with_key(_FIRST_MEANS, *_AVERAGED)
SPREADS = [column for column in MEANS if _BY_COLUMN[column].summary is Summary.MEAN_WITH_INTERVAL]
_WORST_CASES = [metric for metric in METRICS if metric.summary is Summary.WORST]


def summarised(metric: Metric) -> pl.Expr:
    """Summarise a metric over a group: by its worst case if it asks for that, or else by its mean."""
    if metric.summary is not Summary.WORST:
        return mean(metric.column)
    return pl.min(metric.column) if metric.is_maximised else pl.max(metric.column)


def with_metrics(table: pl.DataFrame, metrics: Iterable[Metric]) -> pl.DataFrame:
    """Add empty columns for those of the metrics that are newer than a table."""
    lacking = [metric for metric in metrics if metric.column not in table.columns]
    return table.with_columns(pl.lit(None, DTYPES[metric.kind]).alias(metric.column) for metric in lacking)


def aggregate(results: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Average over heights, then seeds, then scenarios, for each value of the keys. Sorted by the keys.

    Every scenario has the same weight, whatever its number of seeds. Intervals are over seeds: scenarios share
    their seeds, so each seed's deviations are averaged over the scenarios first. Eye safety is the worst case.
    Columns of floats that are not ours, such as a user's metrics, get means and intervals too.
    """
    worst_columns = [metric.column for metric in _WORST_CASES]
    for key in by:
        if key not in results.columns:
            raise InputError(f"{key}: no such column: {suggestion(key, results.columns)}")
    averaged_keys = set(by) & {*MEANS, *worst_columns}
    if averaged_keys:
        raise InputError(f"{min(averaged_keys)} is a result that is averaged: group by settings, height_m or seed")

    keys = with_key(by) or ["_all"]
    own = [column for column in own_columns(results) if column not in by]
    results = with_metrics(results, METRICS).with_columns(_all=0)
    worst_cases = [summarised(metric) for metric in _WORST_CASES]
    run_keys = with_key(keys, "scenario_id", "seed")
    runs = results.group_by(run_keys, maintain_order=True).agg(*map(mean, [*MEANS, *own]), *worst_cases)

    means_only = [column for column in MEANS if column not in SPREADS]
    table = means_with_intervals(runs, keys, [*SPREADS, *own], means_only)
    table = table.join(runs.group_by(keys).agg(worst_cases), on=keys, nulls_equal=True)
    spreads = [f"{column}_{spread}" for spread in ("sd", "ci95") for column in SPREADS]
    own_with_spreads = [column + ending for column in own for ending in ("", "_sd", "_ci95")]
    table = table.select(*keys, "scenarios", "seeds", *MEANS, *worst_columns, *spreads, *own_with_spreads)
    return table.sort(keys, nulls_last=True).drop("_all", strict=False)


def varying_keys(plan: pl.DataFrame) -> list[str]:
    """Return the keys that have more than one value in a plan."""
    defaults = Settings()
    keys = [key for key in kinds() if key in plan.columns]
    counts = []
    for key in keys:
        # Null means "no effect", unless it is the key's default. dynamics.episodes is null for both reasons.
        null_is_a_value = value_of(defaults, key) is None and key != "dynamics.episodes"
        values = pl.col(key) if null_is_a_value else pl.col(key).drop_nulls()
        counts.append(values.n_unique())
    distinct = plan.select(counts).row(0, named=True)
    varying = [key for key in keys if distinct[key] > 1]
    told_apart = plan.n_unique(varying) if varying else 1
    if told_apart < len(plan):  # Then some differ only in whether a key has an effect.
        return [key for key in keys if plan[key].n_unique() > 1]
    return varying


def idle_keys(plan: pl.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return those of the keys that have no effect in any scenario."""
    defaults = Settings()
    never_null = [key for key in keys if key in kinds() and value_of(defaults, key) is not None]
    return [key for key in never_null if plan[key].is_null().all()]


def design_keys(keys: Sequence[str]) -> list[str]:
    """Keep the keys that describe the environment, not the method."""
    return [key for key in keys if part_of(key) in ENV_PARTS and key != "dynamics.episodes"]


def spread_out(items: Sequence[T], most: int) -> list[T]:
    """Pick at most so many items, evenly, with the first and the last."""
    if len(items) <= most:
        return list(items)
    last = len(items) - 1
    return [items[round(number * last / (most - 1))] for number in range(most)]
