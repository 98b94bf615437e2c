"""``plan.pdf``: a sheet of A3 to scale, with all that it takes to hang the access points."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from owcsim import Scene
from owcsim.geometry.ceiling import Places
from owcsim.scene.shapes import Point, corners_of_a_box, heading_of
from sweeps.config.design import Mounting
from sweeps.report.common.labels import shortened
from sweeps.report.common.style import COLOURS, FOR_THE_SCREEN, GREY, StyledFigure, styled
from sweeps.report.common.tables import Table
from sweeps.report.design.hanging import FromAWall, Hung, hanging_table, hung_in
from sweeps.report.scene.plan import draw_keep_out, draw_room, name_zones, outline_legend

# All lengths on the sheet are in millimetres, from its top left corner.
_SHEET = (420.0, 297.0)
_MARGIN = 12.0
_DRAWING = (272.0, 245.0)
_TEXT_LEFT = 296.0
_LINE = 4.2
_HALF_A_UNIT = 2.2
_COLUMNS = (6, 25, 47, 59, 69, 84, 98, 112)  # Their right edges, from the left of the table.
_TABLES_ON_A_SHEET = 3

_MM_PER_INCH = 25.4
_LETTERS_IN_A_LINE = 80
_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5)  # 1 : these, times a power of ten
_MOST_WITH_DIMENSIONS = 16  # More would hide each other's.
_MOST_GRID_PLACES = 20_000
_INK = COLOURS[0]


@styled
def plan_pdf(scene: Scene, mounting: Mounting, title: str, notes: Sequence[str], hardware: Table) -> bytes:
    """Return the file. ``notes`` are paragraphs, of which the first is the verdict."""
    sheet, text = _sheet()
    scale = _scale_for(scene)
    _draw(sheet, text, scene, mounting, scale)

    text.text(_TEXT_LEFT, _MARGIN + 4, shortened(title, 40), fontsize=14, weight="bold")
    seen = f"Access points, seen from above as a floor plan is. Scale 1:{scale:g} on A3."
    top = _paragraphs(text, [seen], _MARGIN + 10)
    top = _paragraphs(text, notes[:1], top, weight="bold")
    table = hanging_table(scene)
    parts = "; ".join(f"{name} {value}" for name, value in hardware.rows)
    top = _paragraphs(text, [f"Hardware: {parts}.", *notes[1:], table.note], top)

    sheets = [sheet]
    rows = _rows(text, table, table.rows, (_TEXT_LEFT, top + _LINE))
    while rows:
        text.text(_SHEET[0] - _MARGIN, _SHEET[1] - _MARGIN / 2, "The table goes on overleaf.", fontsize=8, ha="right")
        sheet, text = _sheet()
        sheets.append(sheet)
        for left in np.linspace(_MARGIN, _TEXT_LEFT, _TABLES_ON_A_SHEET).tolist():
            rows = _rows(text, table, rows, (left, _MARGIN + _LINE)) if rows else rows
    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"Title": title, "CreationDate": None}) as pages:
        for each in sheets:
            pages.savefig(each)
    return buffer.getvalue()


def _sheet() -> tuple[Figure, Axes]:
    """Return a sheet, and a layer on it that is measured in millimetres."""
    sheet = StyledFigure(FOR_THE_SCREEN, figsize=np.divide(_SHEET, _MM_PER_INCH))
    text = sheet.add_axes((0, 0, 1, 1), xlim=(0, _SHEET[0]), ylim=(_SHEET[1], 0))
    text.set_axis_off()
    return sheet, text


def _scale_for(scene: Scene) -> float:
    least = 1000 * max(np.divide(scene.floor.sides_m, np.subtract(_DRAWING, 2 * _MARGIN)))
    decade = 10 ** math.floor(math.log10(least))
    return float(next(step * decade for step in (*_SCALES, 10) if step * decade >= least))


def _paragraphs(text: Axes, paragraphs: Sequence[str], top: float, **style: Any) -> float:
    """Write them in the side column, and return where the next would start."""
    for paragraph in paragraphs:
        for line in textwrap.wrap(paragraph, _LETTERS_IN_A_LINE - (10 if style else 0)):
            text.text(_TEXT_LEFT, top, line, fontsize=7.5, **style)
            top += 0.85 * _LINE
        top += _LINE / 3
    return top


def _rows(text: Axes, table: Table, rows: list[list[str]], corner: Point) -> list[list[str]]:
    """Write the head of a table, and as many rows as fit. Return the others."""
    left, top = corner
    fitting = max(int((_SHEET[1] - _MARGIN - top) / _LINE), 0)
    is_surveyed = max(len(cell) for row in table.rows for cell in row[-2:]) > 7  # The CSV file has such coordinates.
    for number, row in enumerate([table.headers, *rows[:fitting]]):
        level = top + number * _LINE
        for cell, right in zip(row[:-2] if is_surveyed else row, _COLUMNS, strict=False):
            text.text(left + right, level, cell, fontsize=7.5, ha="right")
        text.plot([left, left + _COLUMNS[-1]], [level + 1.2] * 2, color=GREY, linewidth=0.2 if number else 0.8)
    return rows[fitting:]


def _draw(sheet: Figure, text: Axes, scene: Scene, mounting: Mounting, scale: float) -> None:
    metres_per_mm = scale / 1000
    width, height = np.divide(_DRAWING, _SHEET).tolist()
    plot = sheet.add_axes((_MARGIN / _SHEET[0], 1 - height - _MARGIN / _SHEET[1], width, height))
    draw_room(plot, scene)
    plot.add_patch(Polygon(scene.floor.corners_m, fill=False, edgecolor="black", linewidth=1.6, zorder=2.5))
    name_zones(plot, scene)
    legend = [*outline_legend(scene), *draw_keep_out(plot, mounting.keep_out), *_draw_grid(plot, scene, mounting)]
    all_hung = hung_in(scene)
    for hung in all_hung:
        _draw_unit(plot, hung, _HALF_A_UNIT * metres_per_mm)
        for wall in hung.walls if len(all_hung) <= _MOST_WITH_DIMENSIONS else ():
            _draw_dimension(plot, hung.place_m, wall)
    half_m = np.multiply(_DRAWING, metres_per_mm / 2)
    low_m, high_m = scene.floor.middle_m - half_m, scene.floor.middle_m + half_m
    plot.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]))
    plot.set_axis_off()

    label = "access point, not to scale; its stroke shows its turn"
    unit = Line2D([], [], marker="s", linestyle="none", color=_INK, markerfacecolor="white", markersize=8, label=label)
    if len(all_hung) <= _MOST_WITH_DIMENSIONS:
        legend.insert(0, Line2D([], [], color=_INK, linewidth=0.4, label="metres from the unit all the way to a wall"))
    plot.legend(handles=[unit, *legend], loc="upper left", bbox_to_anchor=(0, 0), ncols=5, fontsize=8)
    _draw_scale_bar(text, metres_per_mm)


def _draw_grid(plot: Axes, scene: Scene, mounting: Mounting) -> list[Line2D]:
    if mounting.steps_m is None:
        return []
    places = Places.within(scene.floor.shape, mounting.origin_m, mounting.steps_m, mounting.rotation_deg)
    places_m = places.positions_m(np.argwhere(places.is_free))
    if len(places_m) > _MOST_GRID_PLACES:
        return []
    label = f"grid of {mounting.steps_m[0]:g} x {mounting.steps_m[1]:g} m"
    return plot.plot(*places_m.T, "+", color="#AAAAAA", markersize=3, markeredgewidth=0.4, zorder=0.5, label=label)


def _draw_unit(plot: Axes, hung: Hung, half_m: float) -> None:
    heading = heading_of(hung.turn_deg)
    corners_m = corners_of_a_box(hung.place_m, (half_m, half_m), heading)
    plot.add_patch(Polygon(corners_m, facecolor="white", edgecolor=_INK, linewidth=1.2, zorder=5))
    stroke_m = np.add(hung.place_m, np.outer([half_m, 1.7 * half_m], heading))
    plot.plot(*stroke_m.T, color=_INK, linewidth=2, zorder=5, solid_capstyle="butt")
    size = 8 if hung.number < 100 else 5.5
    plot.text(*hung.place_m, str(hung.number), ha="center", va="center_baseline", fontsize=size, color=_INK, zorder=6)


def _draw_dimension(plot: Axes, place_m: Point, wall: FromAWall) -> None:
    arrow = {"arrowstyle": "-|>", "color": _INK, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
    plot.annotate("", wall.end_m, place_m, arrowprops=arrow, zorder=4)
    way_m = np.subtract(wall.end_m, place_m)
    is_level = abs(way_m[0]) > abs(way_m[1])
    # Dimensions in a row lie on each other, so each is written next to its own unit.
    outwards_pt = math.copysign(13, way_m[0] if is_level else way_m[1])
    offset_pt = (outwards_pt, 2) if is_level else (-2, outwards_pt)
    anchor = "left" if outwards_pt > 0 else "right"
    style: Any = {"fontsize": 7, "color": _INK, "ha": anchor, "va": "bottom", "rotation_mode": "anchor", "zorder": 6}
    style["bbox"] = {"boxstyle": "square,pad=0.05", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    label = f"{wall.distance_m:.2f}"
    plot.annotate(label, place_m, offset_pt, textcoords="offset points", rotation=0 if is_level else 90, **style)


def _draw_scale_bar(text: Axes, metres_per_mm: float) -> None:
    """It holds at any size of print."""
    step_m = 10 ** math.floor(math.log10(25 * metres_per_mm))
    marks = _MARGIN + 3 + np.arange(6) * step_m / metres_per_mm
    level = _SHEET[1] - _MARGIN - 4
    text.plot(marks, [level] * len(marks), "|-", color="black", linewidth=1, markersize=6)
    for number, mark in enumerate(marks.tolist()):
        text.text(mark, level + 5, f"{number * step_m:g}" + (" m" if number == 5 else ""), fontsize=8, ha="center")
