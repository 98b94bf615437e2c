"""The report's figures of several users: against their number, the spread of their rates, and one drop."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numba
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

import owcsim
from owcsim import Scene
from owcsim.geometry.layout import beams
from sweeps.metrics import DIVERGENCE, SERVED, SUM_RATE, USER_RATE_MEAN, USER_RATE_P5
from sweeps.report.common.labels import Factor, Row, axis_label, count, describe
from sweeps.report.common.style import COLOURS, GREY, Picture, legend_below, legend_beside, panels, styled
from sweeps.report.plots import marks
from sweeps.report.plots.plotted import Plotted, with_intervals
from sweeps.report.scene.plan import draw_plan, marker_legend, outline_legend
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.traffic import ACTIVATION, USERS, best_at_each_load, busiest_design
from sweeps.results.analysis import spread_out
from sweeps.scales import scale_for

_MOST_CURVES = 6
_MOST_HEIGHTS = 4
_FEWER_USERS = 5
_PICTURE_PLACEMENTS = 10_000  # Of users, for a curve that is computed for a picture alone.
_MOST_RAYS = 300
_PERCENTS = np.linspace(0.25, 99.75, 200)
_SERVED: Any = {"marker": "o", "linestyle": "none", "color": COLOURS[0], "markeredgecolor": "white", "markersize": 7}
_NOT_SERVED: Any = _SERVED | {"marker": "X", "color": COLOURS[3], "markersize": 9}
_LIT: Any = _SERVED | {"color": COLOURS[1], "alpha": 0.5, "markersize": 13, "markeredgewidth": 0}
_DARK: Any = {"marker": ".", "linestyle": "none", "color": "#bbbbbb", "markersize": 3}


@styled
def traffic_pictures(found: Findings) -> list[Picture]:
    """Draw the sweep's loads, and the details of its best design with the most users."""
    design = busiest_design(found)
    name = describe(design, found.design_keys) or "the design"
    pictures = [_load_picture(found, design)]
    rates = _rates_picture(found, design)
    scene, choices = _first_run(found, design)
    return [*pictures, *rates, _drop_picture(scene, *choices[0], name)]


def _first_run(found: Findings, design: Row) -> tuple[Scene, list[tuple[float, float]]]:
    """Return a design's scene, and each height with its optimal divergence."""
    settings = found.sweep.settings(design["design"])
    run = found.sweep.details([design["design"]]).head(len(settings.heights_m))
    scene = settings.last_scene(run["seed"][0], run["episodes"][0])
    return scene, run.select("height_m", "optimal_divergence_deg").rows()


def _for_a_picture(scene: Scene, users: int) -> Scene:
    return scene.with_settings({USERS: users, "traffic.drops": max(_PICTURE_PLACEMENTS // users, 20)})


def _load_picture(found: Findings, design: Row) -> Picture:
    table = best_at_each_load(found)
    user_rate = USER_RATE_P5 if found.sweep.reward is USER_RATE_P5 else USER_RATE_MEAN
    metrics = [SERVED, SUM_RATE, user_rate, DIVERGENCE]
    caption = "The best design for each number of users, as means over heights. Any bars are 95 % intervals."
    if USERS not in table.columns or table[USERS].n_unique() == 1:
        scene, choices = _first_run(found, design)
        table = _with_fewer_users(scene, spread_out(choices, _MOST_HEIGHTS))
        metrics.remove(DIVERGENCE)
        caption = "The best design with fewer users too, at the same divergences. Sweep traffic.users to choose anew."
        caption += f" These are means over {_MOST_HEIGHTS} of the heights." if len(choices) > _MOST_HEIGHTS else ""
    metrics = [metric for metric in metrics if table[metric.column].is_not_null().any()]
    hue = Factor(ACTIVATION, (ACTIVATION,)) if ACTIVATION in table.columns else None
    figure, plots = panels(len(metrics), height=2.9)
    for plot, metric in zip(plots, metrics, strict=True):
        points = with_intervals(table.drop_nulls(metric.column), metric)
        plotted = Plotted(points, Factor(USERS, (USERS,)), metric, hue)
        marks.draw_lines(plot, plotted, {}, numeric=True)
        plot.set_ylabel("Best divergence (degrees)" if metric is DIVERGENCE else axis_label(metric, plotted.scale))
        if metric in (SUM_RATE, user_rate):
            plot.set_ylim(0, 1.05 * plot.get_ylim()[1])
    if hue:
        legend_below(figure, plots[0])
        figure.legends[0].set_title("Lit beams")
    return Picture("users", figure, caption)


def _with_fewer_users(scene: Scene, choices: list[tuple[float, float]]) -> pl.DataFrame:
    def row_of(case: tuple[int, tuple[float, float]]) -> dict[str, Any]:
        users, choice = case
        service = owcsim.serve(_for_a_picture(scene, users), *choice)
        return {USERS: users} | {name: None if table is None else table.item() for name, table in vars(service).items()}

    user_counts = np.unique(np.linspace(1, scene.traffic.users, _FEWER_USERS).round().astype(int)).tolist()
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:  # Each is too small to use threads itself.
        rows = list(pool.map(row_of, product(user_counts, choices)))
    return pl.DataFrame(rows).cast({pl.Null: pl.Float64}).group_by(USERS, maintain_order=True).mean()


def _rates_picture(found: Findings, design: Row) -> list[Picture]:
    """Draw a curve for each of some numbers of users, or if there is only one, for each of some heights."""
    if design[SUM_RATE.column] is None:
        return []
    loads = best_at_each_load(found).drop_nulls(SUM_RATE.column)
    if ACTIVATION in loads.columns:
        loads = loads.filter(pl.col(ACTIVATION) == design[ACTIVATION])
    figure, (plot,) = panels(1)
    scale = scale_for(USER_RATE_MEAN, loads[USER_RATE_MEAN.column])
    for load in spread_out(loads.to_dicts(), _MOST_CURVES):
        scene, choices = _first_run(found, load)
        for height_m, divergence_deg in spread_out(choices, _MOST_CURVES if len(loads) == 1 else 1):
            users = scene.traffic.users
            rates_bps = owcsim.user_rate_percentiles(_for_a_picture(scene, users), height_m, divergence_deg, _PERCENTS)
            label = f"{count(users, 'user')} at {height_m:g} m, {divergence_deg:g}°"
            plot.plot(rates_bps / scale.stored_per_unit, _PERCENTS, label=label)
    plot.axhline(5, color=GREY, linestyle=":", linewidth=1, label="5th percentile")
    plot.set(
        xlabel=axis_label(USER_RATE_MEAN, scale),
        ylabel="Users with this rate or less (%)",
        xlim=(0, None),
        ylim=(0, 100),
    )
    legend_beside(plot)
    caption = f"The distribution of the users' rates after sharing, with activation={scene.traffic.activation}."
    return [Picture("user-rates", figure, caption)]


def _drop_picture(scene: Scene, height_m: float, divergence_deg: float, name: str) -> Picture:
    found = owcsim.drop(scene, height_m, divergence_deg)
    figure, (plot,) = panels(1, height=5)
    draw_plan(plot, scene)
    spots_m = _draw_spots(plot, scene, height_m, found.is_lit)
    users, ranks = np.nonzero(found.serving_beams[:_MOST_RAYS] >= 0)
    users_m = np.column_stack([found.x_m, found.y_m])
    rays_m = np.stack([users_m[users], spots_m[found.serving_beams[users, ranks]]], axis=1)
    plot.add_collection(LineCollection(list(rays_m), color=GREY, linewidth=0.7, zorder=2), autolim=False)
    plot.plot(found.x_m[found.is_served], found.y_m[found.is_served], **_SERVED)
    plot.plot(found.x_m[~found.is_served], found.y_m[~found.is_served], **_NOT_SERVED)

    looks = {"served user": _SERVED, "user who is not served": _NOT_SERVED, "axis of a lit beam": _LIT}
    looks |= {} if found.is_lit.all() else {"axis of a dark beam": _DARK}
    handles = [Line2D([], [], label=label, **look) for label, look in looks.items()]
    plot.legend(
        handles=[*handles, *marker_legend(), *outline_legend(scene)], loc="center left", bbox_to_anchor=(1, 0.5)
    )
    served = f"{found.is_served.sum():,} of {count(len(found.x_m), 'user')} served"
    plot.set_title(f"{served}, with {count(int(found.is_lit.sum()), 'beam')} of {divergence_deg:g}° lit")
    return Picture("drop", figure, f"The first drop at {height_m:g} m for {name}. Lines join users to their beams.")


def _draw_spots(plot: Axes, scene: Scene, height_m: float, is_lit: Any) -> Any:
    """Mark where the axes meet the receivers' plane, and return those places [beam, xy]. Some never do."""
    source = beams(scene, height_m)
    descent = np.where(source.direction[2] < 0, -source.direction[2], np.nan)
    spots_m = (source.origin_m[:2] + source.direction[:2] * (source.origin_m[2] - height_m) / descent).T
    plot.plot(*spots_m[~is_lit].T, **_DARK)
    plot.plot(*spots_m[is_lit].T, **_LIT)
    return spots_m
