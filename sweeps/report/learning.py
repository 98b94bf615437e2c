"""The figure of how learners learn."""

from collections.abc import Sequence

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeps.config.schema import Settings
from sweeps.metrics import COVERAGE, REGRET, REWARDS
from sweeps.report.findings import Findings
from sweeps.report.labels import Row, describe
from sweeps.report.style import GREY, Picture, panels, styled
from sweeps.results.intervals import means_with_intervals
from sweeps.results.rankings import ranked
from sweeps.store.columns import curve_edges

_MOST_LEARNERS = 8


@styled
def learning_pictures(found: Findings, design_name: str) -> list[Picture]:
    """Plot reward and regret over episodes for the best design's methods, with bands over seeds."""
    learners = _learners_of_best_design(found)
    if not learners:
        return []
    figure, (reward_plot, regret_plot) = panels(2, height=3.6 + 0.2 * len(learners) // 2)
    details = found.sweep.details([learner["scenario_id"] for learner in learners])
    for learner in learners:
        runs = details.filter(scenario_id=learner["scenario_id"]).drop_nulls("reward_curve")
        label = describe(learner, found.method_keys)[:70]
        _draw_curve(reward_plot, runs, "reward_curve", label)
        _draw_curve(regret_plot, runs, "regret_curve", label)

    settings = found.sweep.settings(learners[0]["scenario_id"])
    reward = REWARDS[settings.reward]
    if reward is COVERAGE and not settings.dynamics.changes:
        _draw_references(reward_plot, learners[0])
    _mark_changes(reward_plot, settings)
    _mark_changes(regret_plot, settings)
    reward_plot.set(xlabel="Episode", ylabel=f"Reward per step ({reward.unit})")
    regret_plot.set(xlabel="Episode", ylabel="Regret per step (points)", ylim=(0, None))
    _add_legend(figure, reward_plot)

    caption = f"Learning in {design_name}: means over seeds, with 95 % bands."
    if settings.dynamics.changes:
        caption += " Dotted lines mark changes to the scene."
    return [Picture("learning", figure, caption)]


def _learners_of_best_design(found: Findings) -> Sequence[Row]:
    """Return the summaries of the scenarios that took steps, from across their ranking."""
    sweep = found.sweep
    if not sweep.slices.has_values(REGRET.column):
        return []
    is_that_design = [pl.col(key).eq_missing(found.best_design[key]) for key in found.design_keys]
    took_steps_there = pl.all_horizontal(pl.col(REGRET.column).is_not_null(), *is_that_design)
    ids = sweep.spread(REGRET, first=0, others=_MOST_LEARNERS, where=took_steps_there, keys=found.design_keys)
    return ranked(sweep.summary_of(ids), REGRET).to_dicts()


def _draw_curve(plot: Axes, runs: pl.DataFrame, column: str, label: str) -> None:
    episodes = runs["episodes"][0]
    runs = runs.filter(episodes=episodes)  # A user's method can stop at another episode with each seed.
    edges = curve_edges(episodes)
    middles = (edges[1:] + edges[:-1]) / 2
    curves = runs.select("scenario_id", "seed", column, stretch=pl.int_ranges(len(middles)))
    values = curves.explode(column, "stretch").cast({column: pl.Float64})
    summary = means_with_intervals(values, ["stretch"], [column])

    means = summary[column].to_numpy()
    (line,) = plot.plot(middles, means, label=label)
    if len(runs) > 1:
        half_widths = summary[f"{column}_ci95"].to_numpy()
        plot.fill_between(
            middles, means - half_widths, means + half_widths, color=line.get_color(), alpha=0.2, linewidth=0
        )


def _draw_references(plot: Axes, summary: Row) -> None:
    plot.axhline(summary["optimal_coverage_pct"], color=GREY, linestyle="--", linewidth=1, label="exhaustive search")
    plot.axhline(summary["fixed_coverage_pct"], color=GREY, linestyle=":", linewidth=1, label="fixed angle")


def _mark_changes(plot: Axes, settings: Settings) -> None:
    for change in settings.dynamics.changes:
        plot.axvline(change.episode, color=GREY, linestyle=":", linewidth=1)


def _add_legend(figure: Figure, plot: Axes) -> None:
    handles, labels = plot.get_legend_handles_labels()
    longest = max(len(label) for label in labels)
    if longest < 25:
        columns = 4
    elif longest < 55:
        columns = 2
    else:
        columns = 1
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
