"""The figure of how learners learn."""

from collections.abc import Sequence

import polars as pl
from matplotlib.axes import Axes

from sweeps.config.schema import Settings
from sweeps.metrics import COVERAGE, REGRET
from sweeps.report.common.labels import Row, axis_label, describe
from sweeps.report.common.style import GREY, START_COLOUR, WINNER_COLOUR, Picture, legend_below, panels, styled
from sweeps.report.plots import curves, marks
from sweeps.report.sweep.findings import Findings

_LOOKS_IN_A_STUDY = {"winner": marks.Look(WINNER_COLOUR), "start": marks.Look(START_COLOUR, "s", "--")}


@styled
def learning_pictures(found: Findings, design_name: str) -> list[Picture]:
    """Plot reward and regret over episodes for the best design's methods, with bands over seeds."""
    learners = _learners_of_best_design(found)
    if not learners:
        return []
    ids = [learner["scenario_id"] for learner in learners]
    settings = found.sweep.settings(ids[0])
    reward = curves.curve_metric(curves.EPISODE, "reward", settings.reward)
    figure, plots = panels(2, height=3.6 + 0.2 * len(learners) // 2)
    for plot, metric in zip(plots, (reward, REGRET), strict=True):
        plotted = curves.over_episodes(found.sweep, ids, metric)
        for learner, look in zip(learners, marks.LOOKS, strict=False):
            role = found.study.role_of(learner) if found.study else ""
            label = describe(learner, found.method_keys, digits=3 if role else None)[:70]
            its_look = _LOOKS_IN_A_STUDY.get(role, look) if len(learners) <= 2 else look
            marks.draw_curve(
                plot, plotted, {"scenario_id": learner["scenario_id"]}, its_look, f"{role}: {label}" if role else label
            )
        plot.set(xlabel="Episode", ylabel=axis_label(metric, plotted.scale))
        _mark_changes(plot, settings)

    reward_plot, regret_plot = plots
    regret_plot.set_ylim(0, None)
    if settings.reward == COVERAGE.reward and not settings.dynamics.changes:
        _draw_references(reward_plot, learners[0])
    legend_below(figure, reward_plot)
    return [Picture("learning", figure, f"Learning in {design_name}: means over seeds, with 95 % bands.")]


def _learners_of_best_design(found: Findings) -> Sequence[Row]:
    """Return the summaries of scenarios that took steps, from across their ranking.

    They come in the plan's order, so that each keeps its colour when the ranking changes.
    """
    sweep = found.sweep
    if not sweep.slices.has_values(REGRET.column):
        return []
    is_that_design = [pl.col(key).eq_missing(found.best_design[key]) for key in found.design_keys]
    took_steps_there = pl.all_horizontal(pl.col(REGRET.column).is_not_null(), *is_that_design)
    ids = sweep.spread(REGRET, first=0, others=len(marks.LOOKS), where=took_steps_there, keys=found.design_keys)
    return sweep.summary_of(ids).to_dicts()


def _draw_references(plot: Axes, summary: Row) -> None:
    plot.axhline(summary["optimal_coverage_pct"], color=GREY, linestyle="--", linewidth=1, label="exhaustive search")
    plot.axhline(summary["fixed_coverage_pct"], color=GREY, linestyle=":", linewidth=1, label="fixed angle")


def _mark_changes(plot: Axes, settings: Settings) -> None:
    for change in settings.dynamics.changes:
        plot.axvline(change.episode, color=GREY, linestyle=":", linewidth=1, label="the scene changes")
