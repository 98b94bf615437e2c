"""Pictures of the floor plan."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle
from PIL import Image

from owcsim import Cause, Scene, SinrMap, fine_map
from owcsim.maps import fine_step_m, spot_radius_m
from owcsim.occupants import solids
from sweeps.report.labels import coverage_text
from sweeps.report.style import COLOURS, styled

_MOST_PIXELS = 420  # Along a map's longer side.

CAUSES = {
    Cause.COVERED: ("covered", "#e8f1f8"),
    Cause.INTERFERENCE: ("interference", COLOURS[3]),
    Cause.TOO_WEAK: ("too weak", COLOURS[0]),
    Cause.BLOCKED: ("blocked", "#000000"),
    Cause.OUTSIDE_FOV: ("outside the field of view", "#F0E442"),
    Cause.INSIDE_OBSTACLE: ("inside an obstacle", "#999999"),
}


class Choice(NamedTuple):
    """A height and a divergence to draw, and the coverage that is reported for them."""

    height_m: float
    divergence_deg: float
    coverage_pct: float
    coverage_error_pct: float | None


def _pixels(values: Any, colours: ScalarMappable) -> Any:
    """Colour values [x, y], and shrink the picture to about the size at which it is shown.

    Blending colours, not values, keeps a hole that is thinner than a pixel visible. Matplotlib can do the same, but
    takes several times as long.
    """
    picture = Image.fromarray(colours.to_rgba(values.T, bytes=True))
    picture.thumbnail((_MOST_PIXELS, _MOST_PIXELS), Image.Resampling.BILINEAR)
    return np.asarray(picture)


def _draw(plot: Axes, scene: Scene, values: Any, cmap: Any, vmin: float, vmax: float) -> ScalarMappable:
    """Draw values [x, y] with the access points and the outlines of obstacles. Return their scale of colours."""
    room, (nx, ny) = scene.room, values.shape
    half_x, half_y = room.length_m / 2, room.width_m / 2
    out_x, out_y = half_x * nx / (nx - 1), half_y * ny / (ny - 1)
    colours = ScalarMappable(Normalize(vmin, vmax), cmap)
    plot.imshow(_pixels(values, colours), origin="lower", extent=(-out_x, out_x, -out_y, out_y))
    outline: Any = {"fill": False, "edgecolor": "#555555", "linewidth": 0.7}
    for solid in solids(scene)[:500]:
        corner = solid.x_m - solid.half_x_m, solid.y_m - solid.half_y_m
        box = Rectangle(corner, 2 * solid.half_x_m, 2 * solid.half_y_m, **outline)
        plot.add_patch(Circle((solid.x_m, solid.y_m), solid.half_x_m, **outline) if solid.is_round else box)
    plot.plot(*zip(*scene.array.positions_m, strict=True), "^", color="white", markeredgecolor="black", markersize=6)
    plot.set(xlim=(-half_x, half_x), ylim=(-half_y, half_y))
    plot.locator_params(nbins=4)
    plot.spines[:].set_visible(True)
    return colours


def _sinr(plot: Axes, scene: Scene, result: SinrMap) -> ScalarMappable:
    threshold = scene.link.threshold_db
    return _draw(plot, scene, result.sinr_db, cmap="viridis", vmin=threshold - 10, vmax=threshold + 30)


def _causes(plot: Axes, scene: Scene, result: SinrMap) -> None:
    colours = ListedColormap([colour for _, colour in CAUSES.values()])
    _draw(plot, scene, result.cause, cmap=colours, vmin=-0.5, vmax=len(CAUSES) - 0.5)


def _causes_in(result: SinrMap) -> set[Cause]:
    return {cause for cause in Cause if (result.cause == cause).any()}


def _legend(causes: set[Cause]) -> list[Patch]:
    present = [entry for cause, entry in CAUSES.items() if cause in causes]
    return [Patch(facecolor=colour, edgecolor="#555555", linewidth=0.5, label=label) for label, colour in present]


def _aspect(scene: Scene) -> float:
    return min(max(scene.room.width_m / scene.room.length_m, 0.3), 1.5)


def first_orientation(scene: Scene) -> Scene:
    """Return the scene with only the first of the orientations that it draws."""
    return scene.model_copy(update={"receiver": scene.receiver.model_copy(update={"orientations": 1})})


def unresolved_spots(scene: Scene, height_m: float, divergence_deg: float) -> str | None:
    """Say if the spots are too small even for a fine map."""
    step_m = fine_step_m(scene, height_m, divergence_deg)
    width_m = 2 * spot_radius_m(scene, height_m, divergence_deg)
    if step_m <= width_m:
        return None
    return f"the map's step of {step_m * 1e3:.3g} mm cannot show spots that are {width_m * 1e3:.3g} mm wide"


@styled
def explained(scene: Scene, result: SinrMap, title: str) -> Figure:
    """Draw SINR, serving beam and causes, and the rate and the probability where the scene has them."""
    extras = {} if result.rate_bps is None else {"Data rate (Gbit/s)": result.rate_bps / 1e9}
    if scene.receiver.orientation_count > 1:
        extras["Chance of coverage over orientations (%)"] = 100 * result.probability
    columns, rows = (2, 2) if len(extras) == 1 else (3, 1 + bool(extras))
    figure = Figure(figsize=(4.2 * columns, (3.2 * _aspect(scene) + 0.7) * rows + 0.8), layout="constrained")
    plots = [figure.add_subplot(rows, columns, at + 1, xlabel="x (m)", ylabel="y (m)") for at in range(3 + len(extras))]
    figure.colorbar(_sinr(plots[0], scene, result), ax=plots[0], extend="both", shrink=0.8).ax.axhline(
        scene.link.threshold_db, color="white"
    )
    # Beam (i, j) takes a colour that none of its eight neighbours has.
    row, column = np.divmod(result.serving_beam, scene.array.shape[1])
    shade = np.ma.masked_array((column + 2 * row + row // scene.array.shape[0]) % 6, result.serving_beam < 0)
    _draw(plots[1], scene, shade, cmap=ListedColormap(COLOURS[:6]), vmin=-0.5, vmax=5.5)
    _causes(plots[2], scene, result)
    for plot, values in zip(plots[3:], extras.values(), strict=True):
        colours = _draw(plot, scene, values, cmap="viridis", vmin=0, vmax=values.max() or 1)
        figure.colorbar(colours, ax=plot, shrink=0.8)
    for plot, name in zip(
        plots, ["SINR (dB)", "Serving beam (colours repeat)", "Cause of each hole", *extras], strict=True
    ):
        plot.set_title(name)
    figure.legend(handles=_legend(_causes_in(result)), loc="outside lower center", ncols=6)
    figure.suptitle(title)
    return figure


@styled
def over_heights(scene: Scene, choices: Sequence[Choice]) -> Figure:
    """Draw SINR and causes for each choice, in the receiver's first orientation."""
    scene = first_orientation(scene)
    count = len(choices)
    # Margins in inches. Fixed ones spare a second pass over eight plots.
    side, gap, left, right, bottom, top = min(8.9 / count - 0.18, 3.2), 0.18, 0.7, 1.0, 0.95, 0.35
    tall = side * _aspect(scene)
    width, height = max(left + count * (side + gap) + right, 6.0), bottom + 2 * tall + gap + top
    figure, left = Figure(figsize=(width, height)), left + (width - left - count * (side + gap) - right) / 2

    def place(x: float, y: float, across: float) -> Axes:
        return figure.add_axes((x / width, y / height, across / width, tall / height))

    causes: set[Cause] = set()
    for at, choice in enumerate(choices):
        result = fine_map(scene, choice.height_m, choice.divergence_deg)  # One at a time, since each is large.
        causes |= _causes_in(result)
        upper, lower = (place(left + at * (side + gap), y, side) for y in (bottom + tall + gap, bottom))
        colours = _sinr(upper, scene, result)
        _causes(lower, scene, result)
        coverage = coverage_text(choice.coverage_pct, choice.coverage_error_pct)
        upper.set(title=f"{choice.height_m:g} m, {choice.divergence_deg:.3g}°: {coverage}", xticks=[])
        lower.set_xlabel("x (m)")
        for plot in (upper, lower):
            plot.set(yticks=[]) if at else plot.set(ylabel="y (m)")
    bar = figure.colorbar(
        colours, place(left + count * (side + gap), bottom + tall + gap, 0.12), label="SINR (dB)", extend="both"
    )
    bar.ax.axhline(scene.link.threshold_db, color="white")
    figure.legend(handles=_legend(causes), loc="lower center", ncols=6 if count > 2 else 3)
    return figure
