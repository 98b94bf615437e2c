"""Pictures of one scenario: its coverage against divergence, and its maps."""

from pathlib import Path

import numpy as np
import polars as pl

from owcsim import Scene, exact_optimum
from sweeps.config.schema import Settings
from sweeps.report.maps import Choice, first_orientation, over_heights, unresolved_spots
from sweeps.report.style import Picture, log_if_wide, panels, rendered, styled
from sweeps.results.analysis import spread_out
from sweeps.results.sweep import Sweep

_CURVE_PAIRS = 50_000_000  # points x beams, which take about 0.1 s


def _first_run(details: pl.DataFrame, settings: Settings) -> tuple[Scene, pl.DataFrame]:
    """Return the scene as a run ended in it, and that run's rows: the first with a coverage curve, if any has one."""
    with_curve = details.filter(pl.col("coverage_curve").is_not_null())
    rows = (with_curve if len(with_curve) else details).head(len(settings.heights_m))
    return settings.last_scene(rows["seed"][0], rows["episodes"][0]), rows


def _is_quick(scene: Scene) -> bool:
    """Whether the exact curve is cheap enough to compute again for a picture."""
    return scene.point_count * scene.array.beam_count <= _CURVE_PAIRS


@styled
def scene_pictures(sweep: Sweep, scenario_id: str, name: str, *, optimal: bool) -> list[Picture]:
    """Draw a scenario at the angles that its method chose, or at the optimal ones."""
    settings = sweep.settings(scenario_id)
    scene, rows = _first_run(sweep.details([scenario_id]), settings)
    prefix = "optimal_" if optimal and settings.method != "exact" else ""
    angles = settings.divergences_deg
    figure, (plot,) = panels(1)
    for row in spread_out(rows.to_dicts(), 6):
        x, y = angles, row["coverage_curve"] or [np.nan] * len(angles)
        if settings.method == "exact" and _is_quick(scene):
            x = tuple(np.linspace(angles[0], angles[-1], 1000).tolist())
            y = exact_optimum(scene, [row["height_m"]], angles)[0].coverage_at(x)
        (line,) = plot.plot(x, y, "o-" if len(x) <= 30 else "-", markersize=2.5, label=f"{row['height_m']:g} m")
        if error := row[f"{prefix}coverage_error_pct"]:
            plot.fill_between(x, np.subtract(y, error), np.add(y, error), color=line.get_color(), alpha=0.3, lw=0)
        plot.plot(
            row[f"{prefix}divergence_deg"],
            row[f"{prefix}coverage_pct"],
            "o",
            color=line.get_color(),
            markersize=8,
            markeredgecolor="white",
            clip_on=False,
        )
    plot.set(xlabel="Divergence (degrees)", ylabel="Coverage (%)", ylim=(0, 100))
    plot.legend(title="Receiver height", loc="center left", bbox_to_anchor=(1, 0.5))
    log_if_wide(plot, "x", angles)

    chosen = rows.select("height_m", *(prefix + name for name in Choice._fields[1:]))
    choices = [Choice(*row) for row in spread_out(chosen.rows(), 4)]
    notes = f" The scene is drawn from seed {scene.seed}." if scene.is_random else ""
    bands = " Bands are as wide as the sampling interval at those angles." if scene.grid.sampling == "area" else ""
    caption = f"Coverage against divergence for {name}. Large dots mark the best angles.{bands}{notes}"
    curves = Picture("divergence", figure, caption)
    if scene.receiver.orientation_count > 1:
        notes += " The maps show the first orientation; the percentages are over all."
    if scene.grid.sampling == "points":
        notes += f" The percentages count the grid of {scene.grid.resolution_m:g} m; the maps have their own."
    doubts = (unresolved_spots(first_orientation(scene), each.height_m, each.divergence_deg) for each in choices)
    if doubt := next(filter(None, doubts), None):
        notes += f" Note that {doubt}."
    caption = f"SINR, and the cause of each hole, for {name}. Triangles are access points.{notes}"
    return [curves, Picture("maps", over_heights(scene, choices), caption)]


def save_pictures(sweep: Sweep, scenario_id: str, folder: Path) -> None:
    """Write a scenario's pictures as PNG files."""
    for picture in scene_pictures(sweep, scenario_id, "", optimal=False):
        (folder / f"{picture.name}.png").write_bytes(rendered(picture.figure, "png"))
