"""Figures of one walk: a user's rate over time, how long the outages are, and where they happen."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from owcsim import Walked
from owcsim.analysis.walked import Tally, changes_in
from owcsim.physics.sinr import decibels
from owcsim.scene.floor import Floor
from owcsim.scene.section import Floats
from sweeps.metrics import FAIR_RATE
from sweeps.report.common.labels import count
from sweeps.report.common.style import COLOURS, GREY, Picture, legend_below, log_if_wide, panels
from sweeps.report.scene.plan import draw_over
from sweeps.report.scene.replay import Replay, Series
from sweeps.scales import scale_for

_USER_STEPS = 1_500_000  # for the outages
_CELLS = 1500
_DEEPEST_DB = 30  # under the threshold
_MOST_MARKERS = 20
_OUTAGE: Any = {"step": "post", "color": COLOURS[3], "alpha": 0.12, "linewidth": 0, "label": "outage"}
_SWITCH: Any = {"ymax": 0.04, "color": GREY, "linewidth": 0.7, "label": "change of beam"}
_HANDOVER: Any = {"ymax": 1, "color": "black", "linewidth": 0.7, "label": "handover"}
_SHARES: Any = {"cmap": "magma_r", "vmin": 0, "vmax": 100, "origin": "lower"}


def rate_picture(replay: Replay) -> Picture:
    """Follow the user who changes access point most often at the start, or else beam."""
    scene = replay.scene
    own = replay.openings[-1]
    is_a_switch, is_a_handover = changes_in(scene, own.beam[:-1], own.beam[1:])
    user = np.lexsort([is_a_switch.sum(axis=0), is_a_handover.sum(axis=0)])[-1]

    figure, (plot,) = panels(1, height=3.4)
    figure.set_figwidth(10)
    has_rates = scene.link.model == "electrical"
    scale = scale_for(FAIR_RATE, [own.rate_bps[:, user].max()])
    for series, steps in zip(replay.series, replay.openings, strict=True):
        sinr_db = np.maximum(decibels(steps.sinr[:, user]), scene.link.threshold_db - _DEEPEST_DB)
        values = steps.rate_bps[:, user] / scale.stored_per_unit if has_rates else sinr_db
        plot.plot(steps.time_s, values, drawstyle="steps-post", color=series.colour, linewidth=1.2, label=series.label)

    of_the_height = plot.get_xaxis_transform()
    plot.fill_between(own.time_s, 0, 1, own.is_out[:, user].tolist(), transform=of_the_height, **_OUTAGE)
    for happens, look in ((is_a_switch, _SWITCH), (is_a_handover, _HANDOVER)):
        times_s = own.time_s[1:][happens[:, user]]
        if len(times_s):
            plot.vlines(times_s, 0, transform=of_the_height, **look)
    plot.set(xlabel="Time (s)", ylabel=scale.labelled("Rate") if has_rates else "SINR (dB)")
    plot.set_title(f"One user, at {replay.height_m:g} m")
    plot.margins(x=0)
    if has_rates:
        plot.set_ylim(0, None)
    legend_below(figure, plot)
    whose = f" The outages are under {replay.method}." if replay.controller else ""
    return Picture("rate-over-time", figure, f"The busiest user as the first walk begins ({replay.place}).{whose}")


class _Outages(NamedTuple):
    """Those of one series."""

    series: Series
    walked: Walked
    user_hours: float
    shares_pct: Floats  # [x, y], or NaN where nobody has been


def outage_pictures(replay: Replay) -> list[Picture]:
    """Draw how long the outages are and where they happen, if there are any."""
    found = [_outages(replay, series) for series in replay.series]
    if not any(each.walked.outage_spells for each in found):
        return []
    walk = "the trace" if replay.scene.motion.followed_trace else count(round(found[0].user_hours), "user-hour")
    title = f"Over {walk}, at {replay.height_m:g} m"
    return [_lengths_picture(replay, found, title), _places_picture(replay, found, title)]


def _cells_of(floor: Floor) -> tuple[list[int], list[tuple[float, float]]]:
    """Return how many cells a map has along x and y, and their spans."""
    side_m = np.sqrt(np.prod(floor.sides_m) / _CELLS)
    cells = [max(round(each_m / side_m), 1) for each_m in floor.sides_m]
    return cells, list(zip(floor.low_m, floor.high_m, strict=True))


def _outages(replay: Replay, series: Series) -> _Outages:
    scene = replay.scene
    cells, spans_m = _cells_of(scene.floor)
    tally = Tally(scene)
    visits, out = np.zeros((2, *cells))
    for steps in replay.steps(series, _USER_STEPS // scene.traffic.users):
        tally.add(steps)
        visits += np.histogram2d(steps.x_m.ravel(), steps.y_m.ravel(), cells, spans_m)[0]
        out += np.histogram2d(steps.x_m[steps.is_out], steps.y_m[steps.is_out], cells, spans_m)[0]
    user_hours = visits.sum() * scene.motion.step_s / 3600
    return _Outages(series, tally.walked(replay.resting_deg), user_hours, 100 * out / np.where(visits, visits, np.nan))


def _lengths_picture(replay: Replay, found: list[_Outages], title: str) -> Picture:
    figure, (plot,) = panels(1, height=3.4)
    points = np.hstack([_draw_lengths(plot, each) for each in found])
    log_if_wide(plot, "x", points[0].tolist(), ratio=20)
    log_if_wide(plot, "y", points[1].tolist(), ratio=20)
    plot.set(xlabel="Length (s)", ylabel="Outages so long or longer,\nfor a user in an hour", title=title)
    plot.legend()
    kept_up = "" if replay.scene.motion.followed_trace else " It is kept up for longer than in the results."
    return Picture("outage-lengths", figure, f"The lengths of outages in the first walk ({replay.place}).{kept_up}")


def _draw_lengths(plot: Axes, outages: _Outages) -> Floats:
    """Return the points that were drawn, [xy, point]."""
    spells = outages.walked.outage_spells
    so_long_or_longer = np.cumsum([*spells.values()][::-1])[::-1] / outages.user_hours
    label, colour, _ = outages.series
    marker = "o" if len(spells) < _MOST_MARKERS else ""
    plot.plot([*spells], so_long_or_longer, drawstyle="steps-pre", marker=marker, color=colour, label=label)
    return np.array([[*spells], so_long_or_longer])


def _places_picture(replay: Replay, found: list[_Outages], title: str) -> Picture:
    (along_x, along_y), (span_x_m, span_y_m) = _cells_of(replay.scene.floor)
    width_in = 5.2 if len(found) == 1 else 4.0
    figure, plots = panels(len(found), height=float(np.clip(width_in * along_y / along_x + 1, 2.5, 6)))
    for plot, outages in zip(plots, found, strict=True):
        image = plot.imshow(outages.shares_pct.T, extent=(*span_x_m, *span_y_m), **_SHARES)
        draw_over(plot, replay.scene, image)
        plot.set_title(f"{outages.series.label}: out for {outages.walked.outage_pct:.1f} % of the time")
        plot.set(xlabel="x (m)", ylabel="y (m)", facecolor="#dddddd")
        plot.grid(False)
    figure.colorbar(image, ax=plots, label="Time in outage (%)", shrink=0.8)
    figure.suptitle(title, fontsize="medium")
    return Picture("outage-places", figure, "Where those outages happen. Nobody has been where it is grey.")
