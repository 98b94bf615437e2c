"""Pictures of the floor plan."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from owcsim import Cause, ImpulseResponse, Scene, SinrMap, fine_map
from owcsim.analysis.maps import fine_step_m, spot_radius_m
from owcsim.scene.section import Ints
from sweeps.report.common.labels import coverage_text, degrees
from sweeps.report.common.style import COLOURS, FOR_THE_SCREEN, StyledFigure, styled
from sweeps.report.scene.impulse import draw_impulse
from sweeps.report.scene.plan import OUTLINE_COLOUR, draw_over, mark_point, marker_legend, name_zones, outline_legend
from sweeps.scales import prefixed

_MOST_PIXELS = 420  # Along a map's longer side.


class CauseStyle(NamedTuple):
    """How a cause is named and coloured."""

    label: str
    colour: str


CAUSES = {
    Cause.COVERED: CauseStyle("covered", "#e8f1f8"),
    Cause.INTERFERENCE: CauseStyle("interference", COLOURS[3]),
    Cause.TOO_WEAK: CauseStyle("too weak", COLOURS[0]),
    Cause.BLOCKED: CauseStyle("blocked", "#000000"),
    Cause.OUTSIDE_FOV: CauseStyle("outside the field of view", "#F0E442"),
    Cause.INSIDE_OBSTACLE: CauseStyle("inside an obstacle", "#999999"),
    Cause.REFLECTED: CauseStyle("reflected light", COLOURS[2]),
    Cause.DAYLIGHT: CauseStyle("daylight", COLOURS[5]),
    Cause.BODY: CauseStyle("the user's body", COLOURS[4]),
}


class Choice(NamedTuple):
    """A height and a divergence to draw, and the coverage that is reported for them."""

    height_m: float
    divergence_deg: float
    coverage_pct: float
    coverage_error_pct: float | None


def _pixels(values: Any, colours: ScalarMappable, most: int) -> Any:
    """Colour values [x, y], and shrink the picture to about the size at which it is shown.

    Blending colours, not values, keeps a hole that is thinner than a pixel visible. Matplotlib can do the same, but
    takes several times as long.
    """
    picture = Image.fromarray(colours.to_rgba(values.T, bytes=True))
    picture.thumbnail((most, most), Image.Resampling.BILINEAR)
    return np.asarray(picture)


def draw_values(
    plot: Axes,
    scene: Scene,
    values: Any,
    cmap: Any,
    vmin: float,
    vmax: float,
    *,
    for_print: bool = False,
    numbered: bool = True,
) -> ScalarMappable:
    """Draw values [x, y] under the room's plan. Return their scale of colours."""
    # The outermost points lie on the walls, so the picture reaches half a pixel beyond them.
    nx, ny = values.shape
    half_pixel_m = np.divide(scene.floor.grid_steps_m((nx, ny)), 2)
    left_m, bottom_m = scene.floor.low_m - half_pixel_m
    right_m, top_m = scene.floor.high_m + half_pixel_m
    colours = ScalarMappable(Normalize(vmin, vmax), cmap)
    pixels = _pixels(values, colours, max(nx, ny) if for_print else _MOST_PIXELS)
    extent = (left_m, right_m, bottom_m, top_m)
    picture = plot.imshow(pixels, origin="lower", extent=extent, interpolation="none" if for_print else None)
    draw_over(plot, scene, picture, numbered=numbered)
    return colours


def _draw_sinr(plot: Axes, scene: Scene, result: SinrMap) -> ScalarMappable:
    threshold_db = scene.link.threshold_db
    return draw_values(plot, scene, result.sinr_db, cmap="viridis", vmin=threshold_db - 10, vmax=threshold_db + 30)


def draw_causes(plot: Axes, scene: Scene, result: SinrMap, *, for_print: bool = False) -> None:
    """Colour each point by why it is not covered."""
    colours = ListedColormap([style.colour for style in CAUSES.values()])
    draw_values(plot, scene, result.cause, cmap=colours, vmin=-0.5, vmax=len(CAUSES) - 0.5, for_print=for_print)


def _draw_serving_beams(plot: Axes, scene: Scene, result: SinrMap) -> None:
    """Give each beam one of six colours, which none of its eight neighbours has."""
    nx, ny = scene.array.shape
    row, column = np.divmod(result.serving_beam, ny)
    access_point = row // nx
    shade = (column + 2 * row + access_point) % 6
    served = np.ma.masked_array(shade, mask=result.serving_beam < 0)
    draw_values(plot, scene, served, cmap=ListedColormap(COLOURS[:6]), vmin=-0.5, vmax=5.5)


def causes_on_the_floor(scene: Scene, result: SinrMap) -> Ints:
    """Return the causes of those points of a map that are within the room's outline."""
    return np.asarray(result.cause[scene.floor.contains(result.x_m[:, None], result.y_m)], np.int64)


def causes_in(scene: Scene, result: SinrMap) -> set[Cause]:
    """Return the causes that a map has."""
    return set(map(Cause, np.flatnonzero(np.bincount(causes_on_the_floor(scene, result))).tolist()))


def cause_legend(scene: Scene, causes: set[Cause]) -> list[Patch]:
    """Return a legend's entries for some causes."""
    edge: Any = {"edgecolor": OUTLINE_COLOUR, "linewidth": 0.5}
    return [Patch(facecolor=CAUSES[cause].colour, label=cause_label(scene, cause), **edge) for cause in sorted(causes)]


def cause_label(scene: Scene, cause: Cause) -> str:
    """Name a cause."""
    return "no service area" if cause == Cause.INSIDE_OBSTACLE and scene.excluded_zones else CAUSES[cause].label


def aspect(scene: Scene) -> float:
    """Return a map's height over its width, within what a page can show."""
    length_m, width_m = scene.floor.sides_m
    return min(max(width_m / length_m, 0.3), 1.5)


def first_orientation(scene: Scene) -> Scene:
    """Return the scene with only the first of the orientations that it draws."""
    receiver = scene.receiver.model_copy(update={"orientations": 1})
    return scene.model_copy(update={"receiver": receiver})


def unresolved_spots(scene: Scene, height_m: float, divergence_deg: float) -> str | None:
    """Say if the spots are too small even for a fine map."""
    step_m = fine_step_m(scene, height_m, divergence_deg)
    width_m = 2 * spot_radius_m(scene, height_m, divergence_deg)
    if step_m <= width_m:
        return None
    return f"the map's step of {step_m * 1e3:.3g} mm cannot show spots that are {width_m * 1e3:.3g} mm wide"


@styled
def explained(
    scene: Scene,
    result: SinrMap,
    title: str,
    point_m: tuple[float, float] | None = None,
    impulse: ImpulseResponse | None = None,
) -> Figure:
    """Draw SINR, serving beam and causes, and any rates, probabilities, reflected light and impulse response."""
    extras = {}
    if result.rate_bps is not None:
        scale = prefixed("bit/s", [result.rate_bps.max()])
        extras[scale.labelled("Data rate")] = result.rate_bps / scale.stored_per_unit
    if scene.receiver.orientation_count > 1:
        extras["Chance of coverage over orientations (%)"] = 100 * result.probability
    if result.reflected_w is not None:
        scale = prefixed("W", [result.reflected_w.max()])
        extras[scale.labelled("Reflected light")] = result.reflected_w / scale.stored_per_unit
    titles = ["SINR (dB)", "Serving beam (colours repeat)", "Cause of each hole", *extras]

    panel_count = len(titles) + bool(impulse)
    columns = 2 if panel_count == 4 else 3
    rows = math.ceil(panel_count / columns)
    row_height = 3.2 * aspect(scene) + 0.7
    figure = StyledFigure(FOR_THE_SCREEN, figsize=(4.2 * columns, row_height * rows + 0.8), layout="constrained")
    plots = []
    for number, plot_title in enumerate(titles, start=1):
        plots.append(figure.add_subplot(rows, columns, number, xlabel="x (m)", ylabel="y (m)", title=plot_title))
    sinr_plot, beam_plot, cause_plot, *extra_plots = plots

    bar = figure.colorbar(_draw_sinr(sinr_plot, scene, result), ax=sinr_plot, extend="both", shrink=0.8)
    bar.ax.axhline(scene.link.threshold_db, color="white")
    _draw_serving_beams(beam_plot, scene, result)
    draw_causes(cause_plot, scene, result)
    for plot, values in zip(extra_plots, extras.values(), strict=True):
        colours = draw_values(plot, scene, values, cmap="viridis", vmin=0, vmax=values.max() or 1)
        figure.colorbar(colours, ax=plot, shrink=0.8)
    name_zones(cause_plot, scene)
    for plot in plots:
        mark_point(plot, point_m)
    if impulse:
        draw_impulse(figure.add_subplot(rows, columns, panel_count, title="Impulse response at the point"), impulse)
    handles = [*cause_legend(scene, causes_in(scene, result)), *outline_legend(scene), *marker_legend(point_m)]
    figure.legend(handles=handles, loc="outside lower center", ncols=8 if columns == 3 else 4)
    figure.suptitle(title)
    return figure


class _TwoRows:
    """A figure with two rows of maps at fixed places, which spares Matplotlib a second pass over eight plots."""

    # In inches.
    GAP = 0.18
    LEFT = 0.7
    RIGHT = 1.0
    BOTTOM = 0.95
    LEGEND_ROW = 0.2
    TOP = 0.35

    def __init__(self, columns: int, aspect: float, more_legend_rows: int) -> None:
        self._bottom = self.BOTTOM + more_legend_rows * self.LEGEND_ROW
        self._map_width = min(8.9 / columns - self.GAP, 3.2)
        self._map_height = self._map_width * aspect
        all_maps = columns * (self._map_width + self.GAP)
        self._width = max(self.LEFT + all_maps + self.RIGHT, 6.0)  # The legend needs that much.
        self._height = self._bottom + 2 * self._map_height + self.GAP + self.TOP
        self._left = self.LEFT + (self._width - self.LEFT - all_maps - self.RIGHT) / 2
        self.figure = StyledFigure(FOR_THE_SCREEN, figsize=(self._width, self._height))

    def add(self, column: int, *, upper: bool, width: float | None = None) -> Axes:
        """Add a plot, by default as wide as a map."""
        left = self._left + column * (self._map_width + self.GAP)
        bottom = self._bottom + self._map_height + self.GAP if upper else self._bottom
        width = width or self._map_width
        return self.figure.add_axes(
            (left / self._width, bottom / self._height, width / self._width, self._map_height / self._height)
        )


@styled
def over_heights(scene: Scene, choices: Sequence[Choice]) -> Figure:
    """Draw SINR and causes for each choice, in the receiver's first orientation."""
    scene = first_orientation(scene)
    legend_columns = 7 if len(choices) > 2 else 4
    rows = _TwoRows(len(choices), aspect(scene), math.ceil(len(outline_legend(scene)[1:]) / legend_columns))
    causes: set[Cause] = set()
    for column, choice in enumerate(choices):
        result = fine_map(scene, choice.height_m, choice.divergence_deg)  # One at a time, since each is large.
        causes |= causes_in(scene, result)
        sinr_plot = rows.add(column, upper=True)
        cause_plot = rows.add(column, upper=False)
        colours = _draw_sinr(sinr_plot, scene, result)
        draw_causes(cause_plot, scene, result)

        coverage = coverage_text(choice.coverage_pct, choice.coverage_error_pct)
        sinr_plot.set(title=f"{choice.height_m:g} m, {degrees(choice.divergence_deg)}: {coverage}", xticks=[])
        cause_plot.set_xlabel("x (m)")
        for plot in (sinr_plot, cause_plot):
            if column == 0:
                plot.set_ylabel("y (m)")
            else:
                plot.set_yticks([])

    bar_plot = rows.add(len(choices), upper=True, width=0.12)
    bar = rows.figure.colorbar(colours, bar_plot, label="SINR (dB)", extend="both")
    bar.ax.axhline(scene.link.threshold_db, color="white")
    handles = [*cause_legend(scene, causes), *outline_legend(scene), *marker_legend()]
    rows.figure.legend(handles=handles, loc="lower center", ncols=legend_columns)
    return rows.figure
