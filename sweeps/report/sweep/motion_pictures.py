"""The report's figures of users who move: the methods side by side, and one walk taken again."""

import polars as pl

from sweeps.metrics import FAIR_RATE, FIXED_FAIR_RATE, OUTAGE
from sweeps.report.common.labels import Factor, axis_label, describe
from sweeps.report.common.style import GREY, Picture, legend_below, legend_beside, panels, styled
from sweeps.report.plots import curves, marks
from sweeps.report.plots.plotted import Plotted, in_order, means_by
from sweeps.report.scene.animation import animation
from sweeps.report.scene.replay import Replay
from sweeps.report.scene.walk import outage_pictures, rate_picture
from sweeps.results.intervals import with_key
from sweeps.results.policies import controller_of
from sweeps.results.walks import Walks

_MOST_AXES = 2


@styled
def motion_pictures(walks: Walks) -> list[Picture]:
    """Draw what varies round the report's example, how lenses learnt there, and its first walk."""
    replay = _replay(walks)
    drawn = [*_trends(walks), *_learning(walks), rate_picture(replay), *outage_pictures(replay)]
    return [*drawn, animation(replay)]


def _like_the_example(walks: Walks, but_for: str = "") -> list[pl.Expr]:
    return [pl.col(key).eq_missing(walks.example[key]) for key in walks.design_keys if key != but_for]


def _trends(walks: Walks) -> list[Picture]:
    """Draw a column for each of the first keys that vary, with the others as in the example."""
    keys = with_key(walks.case_keys, *walks.design_keys)
    tables = {key: pl.concat(walks.tables(walks.sweep.varying, *_like_the_example(walks, key))) for key in keys}
    tables = dict([(key, table) for key, table in tables.items() if table[key].n_unique() > 1][:_MOST_AXES])
    if not tables:
        return []
    metrics = [FAIR_RATE, OUTAGE] if walks.example[FAIR_RATE.column] is not None else [OUTAGE]
    figure, plots = panels(len(metrics) * len(tables), height=3)
    hue = Factor("method", ("method",))
    cases = [(metric, key) for metric in metrics for key in tables]
    for plot, (metric, key) in zip(plots, cases, strict=True):
        means = means_by([tables[key].drop_nulls(metric.column)], [key, "method"], metric)
        plotted = Plotted(in_order(means, [key]), Factor(key, (key,)), metric, hue)
        marks.draw_lines(plot, plotted, {}, numeric=means.schema[key].is_numeric())
        plot.set(ylabel=axis_label(metric, plotted.scale), ylim=(0, 1.05 * plot.get_ylim()[1]))
    legend_below(figure, plots[0])
    others = f" What is not on an axis is as in {describe(walks.example, keys)}." if len(keys) > 1 else ""
    return [Picture("walks", figure, f"Each method's means, with any 95 % intervals over seeds.{others}")]


def _learning(walks: Walks) -> list[Picture]:
    has_learnt = pl.col("episodes").is_not_null() & pl.col("regret_pct").is_null()
    rows = pl.concat(walks.tables(walks.sweep.varying, has_learnt, *_like_the_example(walks)))
    learners = rows.unique("scenario_id", maintain_order=True).head(len(marks.LOOKS))
    if learners.is_empty():
        return []
    metric = curves.curve_metric(curves.EPISODE, "reward", FAIR_RATE.reward)
    plotted = curves.over_episodes(walks.sweep, learners["scenario_id"].to_list(), metric)
    figure, (plot,) = panels(1, height=3.2)
    for learner, look in zip(learners.to_dicts(), marks.LOOKS, strict=False):
        label = describe(learner, walks.method_keys, digits=3).replace(", ", "\n")
        marks.draw_curve(plot, plotted, {"scenario_id": learner["scenario_id"]}, look, label)
    caption = "The fair rate while lenses learn. It is under the learnt table's, since they still explore."
    if walks.sweep.settings(walks.example["scenario_id"]).motion.followed_trace:
        caption += " They learn on waypoints, so it cannot be compared with the trace's."
    else:
        fixed = walks.example[FIXED_FAIR_RATE.column] / FAIR_RATE.stored_per_unit / plotted.scale.stored_per_unit
        plot.axhline(fixed, color=GREY, linestyle=":", linewidth=1, label="fixed divergence")
    plot.set(xlabel="Episode", ylabel=plotted.scale.labelled("Fair rate"))
    legend_beside(plot)
    return [Picture("lens-learning", figure, caption)]


def _replay(walks: Walks) -> Replay:
    """Take the example's first run. A user's own function is not kept, so there the lenses stay at rest."""
    sweep = walks.sweep
    scenario_id = walks.example["scenario_id"]
    settings = sweep.settings(scenario_id)
    run = sweep.details(scenario_id).row(0, named=True)
    seed = run["seed"] or 0
    controller = controller_of(settings, run)
    divergences_deg = settings.divergences_deg if controller else (run["divergence_deg"],)
    design = describe(walks.example, walks.design_keys)
    return Replay(
        scene=settings.scene(seed),
        height_m=run["height_m"],
        divergences_deg=divergences_deg,
        resting_deg=run["divergence_deg"],
        controller=controller,
        seed=seed,
        method=walks.example["method"],
        place=f"{design}, at {run['height_m']:g} m" if design else f"at {run['height_m']:g} m",
    )
