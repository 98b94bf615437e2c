"""Pictures of what was read from an architect's drawing."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from shapely.plotting import patch_from_polygon

from sweeps.drawings.rooms import Imported, Plan, Room
from sweeps.report.common.style import COLOURS, FOR_THE_SCREEN, StyledFigure, styled
from sweeps.report.scene.plan import draw_plan, marker_legend, outline_legend

_WIDTH_IN = 10
_LINES: Any = {"color": "#999999", "linewidth": 0.6}
_OPENING: Any = {"color": COLOURS[3], "linewidth": 2.5}
_SHORTEST_MEASURED = 0.04  # Of the room's longer side.
_AROUND = 0.1


def _sheet(plan: Plan, bounds_m: Sequence[float], title: str, width_in: float) -> tuple[Figure, Axes]:
    low_x_m, low_y_m, high_x_m, high_y_m = bounds_m
    aspect = min(max((high_y_m - low_y_m) / (high_x_m - low_x_m), 0.25), 1.2)
    figure = StyledFigure(FOR_THE_SCREEN, figsize=(width_in, 0.9 * width_in * aspect + 1.5), layout="constrained")
    plot = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    plot.set_title(title, parse_math=False)
    plot.add_collection(LineCollection(plan.walls.lines_m, zorder=0.6, **_LINES), autolim=False)
    return figure, plot


def _show(plot: Axes, bounds_m: Sequence[float], share_around: float) -> None:
    low_x_m, low_y_m, high_x_m, high_y_m = bounds_m
    margin_m = share_around * max(high_x_m - low_x_m, high_y_m - low_y_m)
    plot.set(xlim=(low_x_m - margin_m, high_x_m + margin_m), ylim=(low_y_m - margin_m, high_y_m + margin_m))


@styled
def all_rooms(plan: Plan, rooms: Sequence[Room]) -> Figure:
    """Draw the walls, and each room with its point."""
    bounds_m = shapely.total_bounds([room.shape for room in rooms])
    title = f"{plan.name}: each room's --at ({plan.walls.unit}) and area"
    figure, plot = _sheet(plan, bounds_m, title, min(max(_WIDTH_IN, 2.5 * math.sqrt(len(rooms))), 4 * _WIDTH_IN))
    for number, room in enumerate(rooms):
        plot.add_patch(patch_from_polygon(room.shape, facecolor=COLOURS[number % 6], edgecolor="none", alpha=0.35))
        label = f"{room.at}\n{room.shape.area:,.1f} m²"
        plot.annotate(label, room.place_m, ha="center", va="center", fontsize="x-small", in_layout=False)
    _show(plot, bounds_m, _AROUND / 3)
    return figure


@styled
def one_room(plan: Plan, room: Imported) -> Figure:
    """Draw a room as its config has it, over the drawing's walls, with the lengths of its sides."""
    floor = room.scene.floor
    bounds_m = (*floor.low_m, *floor.high_m)
    figure, plot = _sheet(plan, bounds_m, f"{plan.name}: {room.area_m2:,.1f} m²", _WIDTH_IN)
    plot.add_patch(patch_from_polygon(floor.shape, facecolor="#e8f1f8", edgecolor="none", zorder=0.5))
    draw_plan(plot, room.scene)
    plot.add_collection(LineCollection(list(room.openings_m), zorder=2.6, **_OPENING), autolim=False)
    for start_m, end_m in pairwise(np.array([*floor.corners_m, floor.corners_m[0]])):
        side_m = math.dist(start_m, end_m)
        if side_m >= _SHORTEST_MEASURED * max(floor.sides_m):
            dx, dy = (end_m - start_m) / side_m
            upright_deg = (math.degrees(math.atan2(dy, dx)) + 90) % 180 - 90
            look: Any = {"ha": "center", "va": "center", "fontsize": "small", "rotation": upright_deg}
            plot.annotate(f"{side_m:.2f}", (start_m + end_m) / 2, (-9 * dy, 9 * dx), textcoords="offset points", **look)
    _show(plot, bounds_m, _AROUND)
    plot.locator_params(nbins=8)
    drawn = [Line2D([], [], label="the drawing's walls", **_LINES), Line2D([], [], label="closed opening", **_OPENING)]
    figure.legend(handles=[*drawn, *outline_legend(room.scene), *marker_legend()], loc="outside lower center", ncols=6)
    return figure
