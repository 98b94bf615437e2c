"""``sweeps.plot_map``: the floor plan, as a figure for a paper."""

from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import owcsim
from owcsim import Cause, Scene, SinrMap
from sweeps.config.messages import explain
from sweeps.config.paths import expanded
from sweeps.errors import InputError
from sweeps.report.common.labels import coverage_text, degrees
from sweeps.report.plots import output
from sweeps.report.plots.sheet import drawing_on
from sweeps.report.scene import maps, plan
from sweeps.scales import Scale, prefixed

_MOST_PANELS = 12
_SINR_SPAN_DB = 30


def plot_map(
    scene: Scene,
    height_m: float | Sequence[float],
    divergence_deg: float | Sequence[float],
    ax: Axes | None = None,
    *,
    show: str = "sinr",
    at: tuple[float, float] | None = None,
    width: str | float | None = None,
    to: str | Path | None = None,
) -> Figure:
    """Draw a scene from above, with a panel for each height, and return the Matplotlib figure.

    The maps have a fine grid of their own. The percentages in the titles come from the scene's sampling.

    :param scene: An ``owcsim.Scene``. That of a stored scenario is ``sweep.settings(scenario_id).scene()``.
    :param height_m: The receiver's height, or several.
    :param divergence_deg: One divergence, or one for each height.
    :param ax: A plot of your own to draw one height in.
    :param show: ``sinr``, with the holes in white; the ``cause`` of each hole; or an electrical link's ``rate``.
    :param at: A point (x, y) to mark, in metres.
    :param width: ``ieee`` (3.5 in), ``ieee-wide`` (7.16 in), a length in mm, cm, in or pt, or a number of millimetres.
    :param to: A PDF, SVG, PNG or EPS file to write.

    >>> figure = sweeps.plot_map(owcsim.Scene(), height_m=1, divergence_deg=2.25, show="cause", width="ieee")
    >>> float(figure.get_figwidth())
    3.5
    """
    if not isinstance(scene, Scene):
        raise InputError("plot_map takes an owcsim.Scene, such as sweep.settings(scenario_id).scene()")
    if show not in ("sinr", "cause", "rate"):
        raise InputError(f"--show {show}: must be sinr, cause or rate")
    if show == "rate" and scene.link.model != "electrical":
        raise InputError("--show rate: needs link.model = electrical")
    choices = _choices(scene, height_m, divergence_deg)
    results = [owcsim.fine_map(maps.first_orientation(scene), each.height_m, each.divergence_deg) for each in choices]

    with drawing_on(ax, len(choices), width, maps.aspect(scene)) as sheet:
        for plot, choice, result, letter in zip(sheet.plots, choices, results, ascii_lowercase, strict=False):
            colours = _draw_panel(plot, scene, result, show, results)
            plan.mark_point(plot, at)
            if len(choices) == 1:
                plan.name_zones(plot, scene)
            coverage = coverage_text(choice.coverage_pct, choice.coverage_error_pct)
            setting = f"{choice.height_m:g} m, {degrees(choice.divergence_deg)}"
            title = (
                f"({letter}) {setting}\n{coverage} covered"
                if len(choices) > 1
                else f"Height {setting}: {coverage} covered"
            )
            plot.set(xlabel="x (m)", ylabel="y (m)", title=title)
            plot.grid(False)
        sheet.share_labels()
        if colours:
            extend: Any = "max" if show == "sinr" else "neither"
            label = "SINR (dB)" if show == "sinr" else _rate_scale(results).labelled("Data rate")
            sheet.figure.colorbar(colours, ax=sheet.plots, label=label, extend=extend, pad=0.02)
        has_a_layout = sheet.figure.get_layout_engine() is not None  # Only then is room made for a legend outside.
        handles = _legend(scene, results, show) + plan.marker_legend(at)
        sheet.add_legend({str(handle.get_label()): handle for handle in handles}, is_full=has_a_layout)
        if has_a_layout:  # Panels of a fixed shape need more passes, or their labels are cut off.
            sheet.figure.draw_without_rendering()
            sheet.figure.draw_without_rendering()
    if to is not None:
        output.save_figure(sheet.figure, expanded(to))
    return sheet.figure


def _choices(scene: Scene, height_m: float | Sequence[float], angle_deg: float | Sequence[float]) -> list[maps.Choice]:
    heights_m = np.atleast_1d(height_m).tolist()
    angles_deg = np.atleast_1d(angle_deg).tolist()
    if len(angles_deg) == 1:
        angles_deg *= len(heights_m)
    if len(angles_deg) != len(heights_m) or not 1 <= len(heights_m) <= _MOST_PANELS:
        raise InputError(f"give 1 to {_MOST_PANELS} heights, and one divergence for all or one for each")
    choices = []
    for height, angle in zip(heights_m, angles_deg, strict=True):
        try:
            found = owcsim.estimate(scene, height, angle)
        except ValueError as error:
            raise InputError(explain(error, Scene)) from None
        error_pct = None if found.coverage_error_pct is None else found.coverage_error_pct.item()
        choices.append(maps.Choice(height, angle, found.coverage_pct.item(), error_pct))
    return choices


def _draw_panel(plot: Axes, scene: Scene, result: SinrMap, show: str, results: list[SinrMap]) -> ScalarMappable | None:
    """Draw one map, and return its scale of colours if it needs a bar. All ``results`` share that scale."""
    if show == "cause":
        maps.draw_causes(plot, scene, result, for_print=True)
        return None
    colours = colormaps["viridis"].with_extremes(under="white", bad=maps.CAUSES[Cause.INSIDE_OBSTACLE].colour)
    if show == "sinr":
        lowest = scene.link.threshold_db
        highest = lowest + _SINR_SPAN_DB
        values = np.where(result.covered, result.sinr_db.clip(lowest, highest), lowest - 1)
    else:
        assert result.rate_bps is not None
        lowest = 0
        bps_per_unit = _rate_scale(results).stored_per_unit
        highest = _highest_rate_bps(results) / bps_per_unit or 1
        values = result.rate_bps / bps_per_unit
    values = np.ma.masked_array(values, mask=result.cause == Cause.INSIDE_OBSTACLE)
    return maps.draw_values(plot, scene, values, colours, lowest, highest, for_print=True)


def _highest_rate_bps(results: list[SinrMap]) -> float:
    return max(float(each.rate_bps.max()) for each in results if each.rate_bps is not None)


def _rate_scale(results: list[SinrMap]) -> Scale:
    return prefixed("bit/s", [_highest_rate_bps(results)])


def _legend(scene: Scene, results: list[SinrMap], show: str) -> list[Any]:
    causes = set().union(*(maps.causes_in(scene, result) for result in results))
    outlines = plan.outline_legend(scene)
    if show == "cause":
        return maps.cause_legend(scene, causes) + outlines
    holes = Patch(facecolor="white", edgecolor="black", linewidth=0.5, label=f"under {scene.link.threshold_db:g} dB")
    obstacles = maps.cause_legend(scene, causes & {Cause.INSIDE_OBSTACLE}) + outlines
    return [holes, *obstacles] if show == "sinr" else obstacles
