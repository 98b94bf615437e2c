"""Means with their 95 % intervals over seeds. Summaries, a study's scores and learning curves all get them here."""

from collections.abc import Sequence

import polars as pl


def mean(column: str) -> pl.Expr:
    """A grouped mean that adds in row order. Polars' own differs in the last bits from run to run."""
    return pl.col(column).implode().list.mean()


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
    means = [mean(column) for column in (*columns, *means_only)]
    scenario_keys = with_key(keys, "scenario_id")
    scenarios = runs.group_by(scenario_keys, maintain_order=True).agg(*means, seeds=pl.len())
    # A mean leaves out the scenarios that lack a metric, so its spread must too.
    terms = [pl.col(column).count().alias(f"{column} terms") for column in columns]
    groups = scenarios.group_by(keys, maintain_order=True)
    table = groups.agg(pl.len().alias("scenarios"), pl.max("seeds"), *means, *terms)

    spreads = _spreads_of_sums(runs, scenarios, keys, columns)
    table = table.join(spreads, on=keys, how="left", nulls_equal=True, maintain_order="left")
    for column in columns:
        sd_of_mean = pl.col(f"{column} sd of sum") / pl.col(f"{column} terms")
        table = table.with_columns(sd_of_mean.alias(f"{column}_sd")).drop(f"{column} sd of sum", f"{column} terms")
    student = _student_factor(table["seeds"])
    root_of_seeds = pl.col("seeds").sqrt()
    return table.with_columns(
        (pl.col(f"{column}_sd") * student / root_of_seeds).alias(f"{column}_ci95") for column in columns
    )


def with_key(keys: Sequence[str], *more: str) -> list[str]:
    """Add to the keys of a grouping, without repeating any."""
    return list(dict.fromkeys([*keys, *more]))


def _spreads_of_sums(
    runs: pl.DataFrame, scenarios: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]
) -> pl.DataFrame:
    """Return the standard deviation over seeds of the sum over scenarios, as ``<column> sd of sum``.

    Scenarios share their seeds, so their runs are not independent. Each seed's deviations from the scenarios' means
    are therefore added up first, which leaves one independent value per seed.
    """
    scenario_keys = with_key(keys, "scenario_id")
    centres = scenarios.select(*scenario_keys, pl.col(columns).name.suffix(" centre"))
    seeded = runs.select(*with_key(scenario_keys, "seed"), *columns).drop_nulls("seed")
    seeded = seeded.join(centres, on=scenario_keys, nulls_equal=True, maintain_order="left")
    per_seed = seeded.group_by(with_key(keys, "seed"), maintain_order=True).agg(map(_summed_deviation, columns))
    spreads = [pl.col(column).implode().list.std().alias(f"{column} sd of sum") for column in columns]
    return per_seed.group_by(keys).agg(spreads)


def _summed_deviation(column: str) -> pl.Expr:
    deviations = pl.col(column) - pl.col(f"{column} centre")
    has_values = pl.col(column).count() > 0  # A sum of nothing but nulls would read as 0.
    return pl.when(has_values).then(deviations.implode().list.sum()).alias(column)


def _student_factor(seeds: pl.Series) -> pl.Expr:
    """Return t(0.975, seeds - 1), which is null for a single seed."""
    counts = [count for count in seeds.unique() if count > 1]
    factors = []
    if counts:
        from scipy.special import stdtrit  # It is slow to import, and many sweeps have no seeds.

        factors = [float(stdtrit(count - 1, 0.975)) for count in counts]
    return pl.col("seeds").replace_strict(counts, factors, default=None, return_dtype=pl.Float64)
