"""The curves that are stored with a run, as rows of results: over episodes, and over divergence."""

import polars as pl

from sweeps.errors import InputError
from sweeps.metrics import COVERAGE, REGRET, REWARDS, Metric
from sweeps.report.common.labels import Factor
from sweeps.report.plots.plotted import Plotted, in_order, means_by
from sweeps.results.sweep import Sweep
from sweeps.store.columns import curve_edges

EPISODE = "episode"
DIVERGENCE = "divergence_deg"
EPSILON = Metric("epsilon", "exploration rate \N{GREEK SMALL LETTER EPSILON}")
_OVER_EPISODES = {"reward": "reward_curve", REGRET.column: "regret_curve", EPSILON.column: "epsilon_curve"}


def curve_metric(x: str, y: str, reward: str) -> Metric:
    """Return what a curve over ``x`` holds. ``reward`` is the value of that key."""
    if x == DIVERGENCE and y == COVERAGE.column:
        return COVERAGE
    if x == DIVERGENCE:
        raise InputError(
            f"--y {y}: only coverage_pct is stored for every divergence. For another column, put divergences_deg "
            "under sweep.product, and use --x divergences_deg"
        )
    if y == "reward":
        return Metric("reward", "reward per step", REWARDS[reward].unit, direction="maximize")
    if y in (REGRET.column, REGRET.objective):
        return REGRET
    if y == EPSILON.column:
        return EPSILON
    raise InputError(f"--y {y}: over episodes there are {', '.join(_OVER_EPISODES)}")


def curve_rows(sweep: Sweep, scenario_ids: list[str], x: str, metric: Metric) -> pl.DataFrame:
    """Return ``scenario_id``, ``seed`` and ``height_m`` with each point of the stored curves."""
    stored = "coverage_curve" if x == DIVERGENCE else _OVER_EPISODES[metric.column]
    runs = sweep.details(scenario_ids).drop_nulls(stored)
    if x == DIVERGENCE:
        places = {id_: list(sweep.settings(id_).divergences_deg) for id_ in runs["scenario_id"].unique()}
        xs = [places[id_] for id_ in runs["scenario_id"]]
    else:
        xs = [_middle_episodes(episodes) for episodes in runs["episodes"]]
    curves = runs.select("scenario_id", "seed", "height_m", pl.col(stored).alias(metric.column))
    curves = curves.with_columns(pl.Series(x, xs, pl.List(pl.Float64)))
    points = curves.explode(metric.column, x).cast({metric.column: pl.Float64})
    return points.with_columns(coverage_error_pct=pl.lit(None, pl.Float64))  # It is stored only for the chosen angle.


def over_episodes(sweep: Sweep, scenario_ids: list[str], metric: Metric) -> Plotted:
    """Return each scenario's curve as a mean over its seeds."""
    points = curve_rows(sweep, scenario_ids, EPISODE, metric)
    means = means_by([points], ["scenario_id", EPISODE], metric)
    return Plotted(in_order(means, [EPISODE]), Factor(EPISODE, (EPISODE,)), metric)


def _middle_episodes(episodes: int) -> list[float]:
    edges = curve_edges(episodes)
    middles: list[float] = ((edges[1:] + edges[:-1]) / 2).tolist()
    return middles
