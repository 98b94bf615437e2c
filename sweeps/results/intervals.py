"""Means with their 95 % intervals over seeds. Summaries, a study's scores and learning curves all get them here."""

from collections.abc import Iterable, Sequence

import polars as pl


def mean(column: str) -> pl.Expr:
    """A grouped mean that adds in row order. Polars' own differs in the last bits from run to run."""
    return pl.col(column).implode().list.mean()


def total(values: pl.Expr) -> pl.Expr:
    """A grouped sum that adds in row order. That of nothing but nulls is null."""
    return pl.when(values.count() > 0).then(values.implode().list.sum())


def means_with_intervals(
    runs: pl.DataFrame, keys: Sequence[str], columns: Sequence[str], means_only: Sequence[str] = ()
) -> pl.DataFrame:
    """Average runs over seeds and then over scenarios, for each value of the keys, in the order of first appearance.

    ``runs`` has ``scenario_id`` and ``seed``, and one row per run and value of the keys. Every scenario has the same
    weight, whatever its number of seeds. The result has ``scenarios``, ``seeds`` and the means. Each of ``columns``
    also gets ``_sd``, the standard deviation over seeds, and ``_ci95``, half the width of Student's interval:

        ci95 = t(0.975, seeds - 1) x sd / sqrt(seeds)

    Both are null for fewer than two seeds.
    """
    if not keys:
        as_one_group = runs.with_columns(_all=0)
        return means_with_intervals(as_one_group, ["_all"], columns, means_only).drop("_all")
    return means_of_slices([runs], keys, columns, means_only)


def means_of_slices(
    slices: Iterable[pl.DataFrame], keys: Sequence[str], columns: Sequence[str], means_only: Sequence[str] = ()
) -> pl.DataFrame:
    """Do as ``means_with_intervals`` does, for runs that come in slices of whole scenarios. It needs a key.

    Each slice is reduced to sums, so the memory that this takes goes with the groups, and not with the runs.
    """
    averaged = [*columns, *means_only]
    sums = []
    deviations = []
    for runs in slices:
        scenarios = runs.group_by(with_key(keys, "scenario_id"), maintain_order=True)
        scenario_means = scenarios.agg(*map(mean, averaged), seeds=pl.len())
        sums.append(_sums(scenario_means, keys, averaged))
        deviations.append(_deviations_by_seed(runs, scenario_means, keys, columns))
        if len(sums) > 1:
            added = [name for name in sums[0].columns if name not in (*keys, "seeds")]
            sums = [_added(sums, keys, added, pl.max("seeds"))]
            deviations = [_added(deviations, with_key(keys, "seed"), columns)]

    spreads = [pl.col(column).implode().list.std().alias(f"{column} sd of sum") for column in columns]
    spread_table = deviations[0].group_by(keys).agg(spreads)
    table = sums[0].join(spread_table, on=keys, how="left", nulls_equal=True, maintain_order="left")
    # A mean leaves out the scenarios that lack a metric, so its spread must too.
    means = [pl.col(column) / pl.col(f"{column} terms") for column in averaged]
    sds = [(pl.col(f"{column} sd of sum") / pl.col(f"{column} terms")).alias(f"{column}_sd") for column in columns]
    table = table.select(*keys, "scenarios", "seeds", *means, *sds)
    student = _student_factor(table["seeds"])
    root_of_seeds = pl.col("seeds").sqrt()
    return table.with_columns(
        (pl.col(f"{column}_sd") * student / root_of_seeds).alias(f"{column}_ci95") for column in columns
    )


def with_key(keys: Sequence[str], *more: str) -> list[str]:
    """Add to the keys of a grouping, without repeating any."""
    return list(dict.fromkeys([*keys, *more]))


def _sums(scenario_means: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """Add up the scenarios of each group, and count the terms of each sum."""
    totals = [total(pl.col(column)) for column in columns]
    terms = [pl.col(column).count().alias(f"{column} terms") for column in columns]
    groups = scenario_means.group_by(keys, maintain_order=True)
    return groups.agg(pl.len().alias("scenarios"), *totals, *terms, pl.max("seeds"))


def _added(tables: list[pl.DataFrame], keys: Sequence[str], columns: Sequence[str], *more: pl.Expr) -> pl.DataFrame:
    groups = pl.concat(tables).group_by(keys, maintain_order=True)
    return groups.agg(*[total(pl.col(column)) for column in columns], *more)


def _deviations_by_seed(
    runs: pl.DataFrame, scenarios: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]
) -> pl.DataFrame:
    """Return, for each group and seed, the sum of the runs' deviations from their scenarios' means.

    Scenarios share their seeds, so their runs are not independent. Each seed's deviations from the scenarios' means
    are therefore added up first, which leaves one independent value per seed.
    """
    scenario_keys = with_key(keys, "scenario_id")
    centres = scenarios.select(*scenario_keys, pl.col(columns).name.suffix(" centre"))
    seeded = runs.select(*with_key(scenario_keys, "seed"), *columns).drop_nulls("seed")
    seeded = seeded.join(centres, on=scenario_keys, nulls_equal=True, maintain_order="left")
    deviations = [total(pl.col(column) - pl.col(f"{column} centre")) for column in columns]
    return seeded.group_by(with_key(keys, "seed"), maintain_order=True).agg(deviations)


def _student_factor(seeds: pl.Series) -> pl.Expr:
    """Return t(0.975, seeds - 1), which is null for a single seed."""
    counts = [count for count in seeds.unique() if count > 1]
    factors = []
    if counts:
        from scipy.special import stdtrit  # It is slow to import, and many sweeps have no seeds.

        factors = [float(stdtrit(count - 1, 0.975)) for count in counts]
    return pl.col("seeds").replace_strict(counts, factors, default=None, return_dtype=pl.Float64)
