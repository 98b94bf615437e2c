"""Summaries of results, as pure functions over Polars tables."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeVar

import polars as pl

from owcsim.scene.scene import PART_KEYS
from sweeps.config.keys import kinds, part_of, value_of
from sweeps.config.messages import key_suggestion, suggestion
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.metrics import METRICS, Metric, Summary
from sweeps.planning.scenario import ENV_PARTS
from sweeps.results.display import shown_briefly
from sweeps.results.intervals import mean, means_of_slices, with_key
from sweeps.store.columns import DTYPES
from sweeps.store.own_columns import own_columns
from sweeps.store.plan_file import PlanFile

T = TypeVar("T")

#: Summaries have had these columns in this order since release 1.0.0, so later metrics come after them.
_FIRST_MEANS = (
    *("divergence_deg", "coverage_pct", "optimal_coverage_pct", "fixed_coverage_pct", "gap_pct", "regret_pct"),
    *("evaluations", "exhaustive_evaluations", "recovery_steps", "recovered_share", "lens_moves"),
    *("rate_mean_bps", "rate_p5_bps"),
)
_DEFAULTS = Settings()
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


def aggregate(results: pl.DataFrame, by: str | Sequence[str]) -> pl.DataFrame:
    """Average over heights, then seeds, then scenarios, for each value of the keys. Sorted by the keys.

    Every scenario has the same weight, whatever its number of seeds. Intervals are over seeds: scenarios share
    their seeds, so each seed's deviations are averaged over the scenarios first. Eye safety is the worst case.
    Columns of floats that are not ours, such as a user's metrics, get means and intervals too.

    A mean leaves out the rows that lack its metric. A column that ends in ``_missing`` counts them: always for a
    user's metric, and for one of ours if a group has it in only some rows.

    :param results: A sweep's ``results``, or some of their rows.
    :param by: The keys or columns to keep apart.
    :returns: A row for each value of those.

    >>> sweep = sweeps.run("paper", tracking=False, report=False)
    >>> sweeps.aggregate(sweep.results, "method")["method"].to_list()
    ['exhaustive', 'q_learning']
    """
    keys = [by] if isinstance(by, str) else by
    return shown_briefly(aggregate_slices([results], keys, counts_ours=True))


def aggregate_slices(slices: Iterable[pl.DataFrame], by: Sequence[str], *, counts_ours: bool = False) -> pl.DataFrame:
    """Do as ``aggregate`` does, for results that come in slices of whole scenarios.

    Without ``counts_ours``, only a user's metrics have a count of missing values, so the values decide no column.
    """
    remaining = iter(slices)
    first = next(remaining)
    worst_columns = [metric.column for metric in _WORST_CASES]
    for key in by:
        if key not in first.columns:
            raise InputError(f"{key}: no such column: {suggestion(key, first.columns)}")
    averaged_keys = set(by) & {*MEANS, *worst_columns}
    if averaged_keys:
        raise InputError(f"{min(averaged_keys)} is a result that is averaged: group by settings, height_m or seed")

    keys = with_key(by) or ["_all"]
    own = [column for column in own_columns(first) if column not in by]
    worst_cases = [summarised(metric) for metric in _WORST_CASES]
    worst_tables: list[pl.DataFrame] = []
    means = [column for column in MEANS if column not in own]  # A user's metric may have the name of a newer one.
    counted = [*own, *means] if counts_ours else own
    counted = [column for column in counted if missing_of(column) not in first.columns]
    counts = [pl.col(column).null_count().cast(pl.Int64).alias(missing_of(column)) for column in counted]
    count_tables: list[pl.DataFrame] = []

    def runs_of(results: pl.DataFrame) -> pl.DataFrame:
        results = with_metrics(results, METRICS).with_columns(_all=0)
        groups = results.group_by(with_key(keys, "scenario_id", "seed"), maintain_order=True)
        runs = groups.agg(*map(mean, [*means, *own]), *worst_cases)
        so_far = pl.concat([*worst_tables, runs.select(*keys, *worst_columns)])
        worst_tables[:] = [so_far.group_by(keys).agg(worst_cases)]
        if counts:
            so_far = pl.concat([*count_tables, results.group_by(keys).agg(counts)])
            count_tables[:] = [so_far.group_by(keys).sum()]
        return runs

    with_spreads = [column for column in means if column in SPREADS]
    means_only = [column for column in means if column not in SPREADS]
    table = means_of_slices(map(runs_of, chain([first], remaining)), keys, [*with_spreads, *own], means_only)
    table = table.join(worst_tables[0], on=keys, nulls_equal=True)
    spreads = [f"{column}_{spread}" for spread in ("sd", "ci95") for column in with_spreads]
    own_with_spreads = [column + ending for column in own for ending in ("", "_sd", "_ci95")]
    table = table.select(*keys, "scenarios", "seeds", *means, *worst_columns, *spreads, *own_with_spreads)
    if counts:
        table = table.join(count_tables[0], on=keys, nulls_equal=True)
        needless = [column for column in counted if column not in own and not _is_partly_missing(table, column)]
        table = table.drop(map(missing_of, needless))
    return table.sort(keys, nulls_last=True).drop("_all", strict=False)


def missing_of(column: str) -> str:
    """Name the column of a summary that counts the rows without a value in another."""
    return f"{column}_missing"


def _is_partly_missing(means: pl.DataFrame, column: str) -> bool:
    return bool((means[column].is_not_null() & (means[missing_of(column)] > 0)).any())


def varying_keys(plan: pl.DataFrame) -> list[str]:
    """Return the keys that have more than one value in a plan."""
    return _varying(plan, len(plan), plan.n_unique)


def varying_in(plan: PlanFile) -> list[str]:
    """Do as ``varying_keys`` does, for a plan of any length."""
    return _varying(plan.sample, plan.count, lambda keys: distinct_count(plan.batches(keys), keys))


def has_no_effect_if_null(key: str) -> bool:
    """Whether a null in a key's column means "no effect". It does not where null is the key's default."""
    if key in ("seed", "dynamics.episodes"):  # The second is null for both reasons.
        return True
    return key in kinds() and value_of(_DEFAULTS, key) is not None


def keys_with_several_values(plan: pl.DataFrame) -> list[str]:
    """Return the keys that differ between those scenarios in which they have an effect."""
    columns = [plan[key] for key in kinds() if key in plan.columns]
    with_an_effect = [column.drop_nulls() if has_no_effect_if_null(column.name) else column for column in columns]
    return [column.name for column in with_an_effect if column.n_unique() > 1]


def _varying(sample: pl.DataFrame, scenarios: int, count_distinct: Callable[[list[str]], int]) -> list[str]:
    differing = [key for key in kinds() if key in sample.columns and sample[key].n_unique() > 1]
    varying = keys_with_several_values(sample.select(differing))
    if varying != differing and (count_distinct(varying) if varying else 1) < scenarios:
        varying = differing  # Some differ only in whether a key has an effect.
    names_a_part = "receiver.part" in sample.columns and sample["receiver.part"].is_not_null().any()
    return _without_figures_of_parts(varying, count_distinct) if names_a_part else varying


def _without_figures_of_parts(varying: list[str], count_distinct: Callable[[list[str]], int]) -> list[str]:
    """Leave out the keys that only follow from ``receiver.part`` and the wavelength. Its name stands for them."""
    causes = [key for key in varying if key == "receiver.part"]
    kept = []
    for key in varying:
        its_causes = causes + ["beam.wavelength_nm"] * (key.startswith("link.") and "beam.wavelength_nm" in varying)
        follows = key in PART_KEYS and its_causes and count_distinct([*its_causes, key]) == count_distinct(its_causes)
        if not follows:
            kept.append(key)
    return kept


def keys_named(names: Sequence[str], varying: Sequence[str], flag: str, others: Sequence[str]) -> list[str]:
    """Check names of settings, or of some other columns. A section gives those of its keys that vary."""
    allowed = [*kinds(), *others]
    keys: list[str] = []
    for name in names:
        inside = [key for key in kinds() if key.startswith(f"{name}.")]
        if inside:
            keys += [key for key in inside if key in varying] or inside[:1]
        elif name in allowed:
            keys.append(name)
        else:
            *first, last = (other for other in others if other != "scenario_id")
            hint = key_suggestion(name, allowed)
            raise InputError(f"{flag} {name}: not a setting, a section, {', '.join(first)} or {last}: {hint}")
    return list(dict.fromkeys(keys))


def hash_of(keys: Sequence[str]) -> pl.Expr:
    """A number that stands for a row's values of some keys, within this process."""
    return (pl.struct(keys).hash() if keys else pl.lit(0, pl.UInt64)).alias("hash")


def distinct_count(tables: Iterable[pl.DataFrame], keys: Sequence[str]) -> int:
    """Count the distinct values of some keys, at 8 bytes each."""
    hashes = [table.with_columns(hash_of(keys))["hash"].unique() for table in tables]
    return pl.concat(hashes).sort().n_unique()


def idle_keys(plan: pl.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return those of the keys that have no effect in any scenario."""
    never_null = [key for key in keys if key in kinds() and value_of(_DEFAULTS, key) is not None]
    return [key for key in never_null if plan[key].is_null().all()]


def design_keys(keys: Sequence[str]) -> list[str]:
    """Keep the keys that describe the environment, not the method."""
    return [key for key in keys if part_of(key) in ENV_PARTS and key != "dynamics.episodes"]


def spread_out(items: Sequence[T], most: int) -> list[T]:
    """Pick at most so many items, evenly, with the first and the last."""
    if len(items) <= most or most < 2:
        return list(items[:most])
    last = len(items) - 1
    return [items[round(number * last / (most - 1))] for number in range(most)]
