"""Summaries of results, as pure functions over Polars tables."""

from collections.abc import Iterable, Sequence

import polars as pl

from sweeps.config.keys import PARTS, kinds, value_of
from sweeps.config.messages import suggestion
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.planning.scenario import ENV_PARTS

MEANS = (
    *("divergence_deg", "coverage_pct", "optimal_coverage_pct", "fixed_coverage_pct", "gap_pct", "regret_pct"),
    *("evaluations", "exhaustive_evaluations", "recovery_steps", "recovered_share", "lens_moves"),
    *("rate_mean_bps", "rate_p5_bps"),
    # Rows share their sample points, so their errors need not cancel. The mean of the errors bounds that of the mean.
    "coverage_error_pct",
)
#: These get ``_sd``, the standard deviation over seeds, and ``_ci95``, half the width of the mean's interval.
SPREADS = ("coverage_pct", "gap_pct", "regret_pct", "recovery_steps", "lens_moves", "rate_mean_bps")
_WORST = ("eye_margin_db", "max_safe_power_w")
_DESIGN_MEANS = ("coverage_pct", "coverage_error_pct", "rate_mean_bps", "rate_p5_bps")


def mean(column: str | pl.Expr) -> pl.Expr:
    """A grouped mean that adds in row order. Polars' own differs in the last bits from run to run."""
    return (pl.col(column) if isinstance(column, str) else column).implode().list.mean()


def t_quantile(counts: Sequence[int]) -> list[float]:
    """Return the factor of a 95 % interval of the mean, for samples of these sizes."""
    if not counts:
        return []
    from scipy.special import stdtrit

    return [float(stdtrit(count - 1, 0.975)) for count in counts]


def with_error_column(table: pl.DataFrame) -> pl.DataFrame:
    """Add an empty ``coverage_error_pct`` to a table of release 1.0.0, which has none."""
    if "coverage_error_pct" in table.columns:
        return table
    return table.with_columns(coverage_error_pct=pl.lit(None, pl.Float64))


def aggregate(results: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Average over heights, then seeds, then scenarios, for each value of the keys. Sorted by the keys.

    Every scenario has the same weight, whatever its number of seeds. Intervals are over seeds: scenarios share
    their seeds, so each seed's deviations are averaged over the scenarios first. Eye safety is the worst case.
    """
    for key in by:
        if key not in results.columns:
            raise InputError(f"{key}: no such column: {suggestion(key, results.columns)}")
    if clash := set(by) & {*MEANS, *_WORST}:
        raise InputError(f"{min(clash)} is a result that is averaged: group by settings, height_m or seed")
    results = with_error_column(results)
    keys = list(dict.fromkeys(by)) or ["_all"]
    scenario, worst = list(dict.fromkeys([*keys, "scenario_id"])), pl.col(_WORST).min()
    runs = results.with_columns(_all=0).group_by(*dict.fromkeys([*scenario, "seed"]), maintain_order=True)
    per_run = runs.agg(*map(mean, MEANS), worst)
    per_scenario = per_run.group_by(scenario, maintain_order=True).agg(*map(mean, MEANS), worst, seeds=pl.len())
    table = per_scenario.group_by(keys, maintain_order=True).agg(
        pl.len().alias("scenarios"), pl.col("seeds").max(), *map(mean, MEANS), worst
    )
    centres = per_scenario.select(*scenario, *(pl.col(name).alias(f"_{name}") for name in SPREADS))
    return _with_spreads(table, per_run.join(centres, on=scenario, nulls_equal=True, maintain_order="left"), keys)


def _with_spreads(table: pl.DataFrame, per_run: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    def deviation(name: str) -> pl.Expr:
        values = (pl.col(name) - pl.col(f"_{name}")).implode()
        return pl.when(pl.col(name).count() > 0).then(values.list.sum()).alias(name)

    seeded = per_run.filter(pl.col("seed").is_not_null())
    per_seed = seeded.group_by(*dict.fromkeys([*keys, "seed"]), maintain_order=True).agg(map(deviation, SPREADS))
    spreads = per_seed.group_by(keys).agg(pl.col(name).implode().list.std().alias(f"{name}_sd") for name in SPREADS)
    table = table.join(spreads, on=keys, how="left", nulls_equal=True)
    table = table.with_columns(pl.col(f"{name}_sd") / pl.col("scenarios") for name in SPREADS)
    counts = [count for count in table["seeds"].unique() if count > 1]
    factor = pl.col("seeds").replace_strict(counts, t_quantile(counts), default=None, return_dtype=pl.Float64)
    intervals = ((pl.col(f"{name}_sd") * factor / pl.col("seeds").sqrt()).alias(f"{name}_ci95") for name in SPREADS)
    return table.with_columns(intervals).sort(keys, nulls_last=True).drop("_all", strict=False)


def varying_keys(plan: pl.DataFrame) -> list[str]:
    """Return the keys with more than one value. Null is a value only for a key whose default it is."""
    defaults, keys = Settings(), [key for key in kinds() if key in plan.columns]
    nullable = {key for key in keys if value_of(defaults, key) is None} - {"dynamics.episodes"}
    counts = plan.select(
        pl.col(key).n_unique() if key in nullable else pl.col(key).drop_nulls().n_unique() for key in keys
    )
    return [key for key in keys if counts[key][0] > 1]


def idle_keys(plan: pl.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return those of the keys that have no effect in any scenario."""
    settings = [key for key in keys if key in kinds() and value_of(Settings(), key) is not None]
    return [key for key in settings if plan[key].is_null().all()]


def design_keys(keys: Sequence[str]) -> list[str]:
    """Keep the keys that describe the environment, not the method."""
    return [key for key in keys if key.partition(".")[0] in ENV_PARTS and key != "dynamics.episodes"]


def reward_column(plan: pl.DataFrame) -> str:
    """Name the column that the methods maximise, or coverage if they differ."""
    rewards = plan["reward"].unique().to_list()
    return f"{rewards[0]}_bps" if len(rewards) == 1 and rewards[0] != PARTS["reward"] else "coverage_pct"


def ranked(table: pl.DataFrame, column: str) -> pl.DataFrame:
    """Sort with the highest first; of equal rows, the earlier."""
    return table.sort(column, descending=True, nulls_last=True, maintain_order=True)


def best_by_height(results: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Return the optimum of each design and height: of the action set, or the continuous one where ``exact`` ran.

    ``design`` is the id of one of the design's scenarios. Where the scene is random, values are means over seeds,
    and eye safety is the worst case.
    """
    is_exact = pl.col("plateau_low_deg").is_not_null()
    averaged = ("divergence_deg", *_DESIGN_MEANS)
    # The safe power is in proportion to the margin, so that at the optimum follows from that at the chosen angle.
    gained_db = pl.col("optimal_eye_margin_db") - pl.col("eye_margin_db")
    results = results.with_columns(optimal_max_safe_power_w=pl.col("max_safe_power_w") * 10 ** (gained_db / 10))
    best = results.select(
        *keys, "scenario_id", "height_m", "tolerance_low_deg", "tolerance_high_deg", is_exact.alias("is_exact"),
        *(pl.when(is_exact).then(name).otherwise(f"optimal_{name}").alias(name) for name in (*averaged, *_WORST)),
        _all=0,
    )  # fmt: skip
    design = pl.col("scenario_id").sort_by("is_exact", descending=True, maintain_order=True).first().over("_all", *keys)
    chosen = best.filter(pl.col("scenario_id") == design).rename({"scenario_id": "design"})
    return chosen.group_by("design", *keys, "height_m", maintain_order=True).agg(
        *map(mean, averaged), pl.col(_WORST).min(), mean("tolerance_low_deg"), mean("tolerance_high_deg")
    )


def best_designs(by_height: pl.DataFrame, keys: Sequence[str], column: str) -> pl.DataFrame:
    """Average the optima over heights, and rank the designs.

    ``best_place`` and ``worst_place`` are the places that a design's interval allows it. They are null unless the
    ranking is by coverage and has errors.
    """
    groups = by_height.group_by("design", *keys, maintain_order=True)
    designs = groups.agg(*map(mean, _DESIGN_MEANS), pl.col(_WORST).min())
    designs = ranked(designs.sort(keys, nulls_last=True) if keys else designs, column)
    if column == "coverage_pct" and designs["coverage_error_pct"].is_not_null().any():
        return with_places(designs)
    return designs.with_columns(best_place=pl.lit(None, pl.Int64), worst_place=pl.lit(None, pl.Int64))


def with_places(table: pl.DataFrame) -> pl.DataFrame:
    """Add the best and the worst place of each row. It ranks under another only if their intervals do not overlap."""
    error = table["coverage_error_pct"].fill_null(0)
    low = table["coverage_pct"] - error
    high = table["coverage_pct"] + error
    surely_better = len(table) - low.sort().search_sorted(high, side="right").cast(pl.Int64)
    surely_worse = high.sort().search_sorted(low, side="left").cast(pl.Int64)
    return table.with_columns(best_place=1 + surely_better, worst_place=len(table) - surely_worse)
