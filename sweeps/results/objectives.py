"""How the rows of a trial become its scores. ``sweeps.metrics`` says what can be an objective."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from sweeps.metrics import GAP, MISSES, NEWER_OBJECTIVES, OBJECTIVES, Metric, is_own, objective_named
from sweeps.results.analysis import with_metrics
from sweeps.results.intervals import mean, means_with_intervals


class Score(NamedTuple):
    """A mean over scenarios and seeds, and half the width of its 95 % interval over the seeds."""

    mean: float
    ci95: float | None


def unmet_need(name: str) -> str:
    """Say why an objective has no value."""
    if name not in OBJECTIVES:
        return f"tune.objective = {name}: the metrics gave it no value"
    need = OBJECTIVES[name].needs
    cause = f"needs {need.value}" if need else "is newer than some stored results: choose another name for the study"
    return f"tune.objective = {name}: {cause}"


def objective_values(rows: pl.DataFrame, names: Sequence[str]) -> list[float]:
    """Return the mean of each objective over sorted rows. Raise ValueError if they lack what one needs."""
    runs = _per_run(rows, names)
    return [_exact_mean(runs, name) for name in names]


def score(rows: pl.DataFrame, names: Sequence[str]) -> dict[str, Score]:
    """Return the same means, with their intervals."""
    runs = _per_run(rows, names)
    intervals = means_with_intervals(runs, [], names).row(0, named=True)
    return {name: Score(_exact_mean(runs, name), intervals[f"{name}_ci95"]) for name in names}


def scenario_scores(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Return ``scenario_id`` with its mean of one objective. Raise ValueError if any run lacks it."""
    return _per_run(rows, [name]).group_by("scenario_id", maintain_order=True).agg(mean(name))


def _per_run(rows: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Return a row per run, with a column for each objective in the unit that people see."""
    metrics = [objective_named(name, newer=NEWER_OBJECTIVES.keys() - rows.columns) for name in names]
    rows = with_metrics(rows, filter(is_own, metrics))
    for metric in filter(is_own, metrics):
        _check_every_height(rows, metric)
    values = [_over_heights(metric).alias(metric.objective) for metric in metrics]
    runs = rows.group_by("scenario_id", "seed", maintain_order=True).agg(values)
    for name in names:
        if runs[name].has_nulls():
            raise ValueError(unmet_need(name))
    return runs


def heights_without(rows: pl.DataFrame, metric: Metric) -> list[float]:
    """Return the heights at which any run lacks a metric."""
    lacking = with_metrics(rows, [metric]).filter(pl.col(metric.column).is_null())
    return lacking["height_m"].unique().sort().to_list()


def heights_text(heights_m: Sequence[float]) -> str:
    """Name some heights."""
    return ", ".join(f"{height_m:g}" for height_m in heights_m) + " m"


def leaving_out(rows: pl.DataFrame, metric: Metric, heights_m: Sequence[float]) -> pl.DataFrame:
    """Return rows in which some heights do not count for a metric: they have their run's mean over the others."""
    is_left_out = pl.col("height_m").is_in(heights_m)
    of_the_others = pl.col(metric.column).filter(~is_left_out).implode().list.mean().over("scenario_id", "seed")
    values = pl.when(is_left_out).then(of_the_others).otherwise(metric.column)
    return with_metrics(rows, [metric]).with_columns(values.alias(metric.column))


def _check_every_height(rows: pl.DataFrame, metric: Metric) -> None:
    """A mean over the other heights could not be compared with one over all, and would win where one is hard."""
    values = rows[metric.column]
    if 0 < values.null_count() < len(values):
        heights = heights_text(heights_without(rows, metric))
        raise ValueError(f"{unmet_need(metric.objective)} at a height of {heights}")


def _over_heights(metric: Metric) -> pl.Expr:
    if metric is MISSES:
        return (pl.col(GAP.column) > 0).any() * 100.0
    return mean(metric.column) / metric.stored_per_unit


def _exact_mean(runs: pl.DataFrame, name: str) -> float:
    """Average over scenarios and then seeds, without rounding errors in the sums.

    Equally good trials must tie exactly, or the order of their rows would steer the search.
    """
    by_seed: dict[int | None, list[float]] = {}
    for seed, value in runs.select("seed", name).iter_rows():
        by_seed.setdefault(seed, []).append(value)
    unseeded = by_seed.pop(None, [])  # A deterministic scenario counts for every seed.
    scenarios = runs["scenario_id"].n_unique()
    if not by_seed:
        return math.fsum(unseeded) / scenarios
    seed_means = [math.fsum(unseeded + seeded) / scenarios for seeded in by_seed.values()]
    return math.fsum(seed_means) / len(seed_means)
