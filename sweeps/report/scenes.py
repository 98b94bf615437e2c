"""Pictures of one scenario: its coverage against divergence, and its maps."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from owcsim import Scene, exact_optimum
from sweeps.config.schema import Settings
from sweeps.labels import spread_out
from sweeps.report.maps import over_heights
from sweeps.report.style import Picture, log_if_wide, panels, rendered, styled
from sweeps.sweep import Sweep

_MAP_PAIRS = 50_000_000  # points x beams x orientations, which take about 0.1 s
_MAP_POINTS = 40_000


def _first_run(details: pl.DataFrame, settings: Settings) -> tuple[Scene, pl.DataFrame]:
    """Return the scene as a run ended in it, and that run's rows: the first with a coverage curve, if any has one."""
    with_curve = details.filter(pl.col("coverage_curve").is_not_null())
    rows = (with_curve if len(with_curve) else details).head(len(settings.heights_m))
    return settings.last_scene(rows["seed"][0], rows["episodes"][0]), rows


def _affordable(scene: Scene) -> Scene:
    """Coarsen a grid that would be slow to draw."""
    points = math.prod(scene.grid_shape)
    excess = max(points / _MAP_POINTS, points * scene.array.beam_count * scene.receiver.orientation_count / _MAP_PAIRS)
    step = min(scene.grid.resolution_m * math.sqrt(excess), scene.room.length_m / 10, scene.room.width_m / 10)
    return scene.with_settings({"grid.resolution_m": step}) if step > scene.grid.resolution_m else scene


@styled
def scene_pictures(sweep: Sweep, scenario_id: str, name: str, *, optimal: bool) -> list[Picture]:
    """Draw a scenario at the angles that its method chose, or at the optimal ones."""
    settings = sweep.settings(scenario_id)
    scene, rows = _first_run(sweep.details([scenario_id]), settings)
    prefix = "optimal_" if optimal and settings.method != "exact" else ""
    angles, drawn = settings.divergences_deg, _affordable(scene)
    figure, (plot,) = panels(1)
    for row in spread_out(rows.to_dicts(), 6):
        x, y = angles, row["coverage_curve"] or [np.nan] * len(angles)
        if settings.method == "exact" and drawn is scene:
            x = tuple(np.linspace(angles[0], angles[-1], 1000).tolist())
            y = exact_optimum(scene, [row["height_m"]], angles)[0].coverage_at(x)
        (line,) = plot.plot(x, y, "o-" if len(x) <= 30 else "-", markersize=2.5, label=f"{row['height_m']:g} m")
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

    choices = spread_out(rows.select("height_m", f"{prefix}divergence_deg").rows(), 4)
    notes = f" The scene is drawn from seed {scene.seed}." if scene.is_random else ""
    curves = Picture(
        "divergence", figure, f"Coverage against divergence for {name}. Large dots mark the best angles.{notes}"
    )
    if scene.receiver.orientation_count > 1:
        notes += " The maps show the first orientation; the percentages are over all."
    if drawn is not scene:
        notes += f" Drawn, and counted, on a coarser grid of {drawn.grid.resolution_m:.3g} m."
    caption = f"SINR, and the cause of each hole, for {name}. Triangles are access points.{notes}"
    return [curves, Picture("maps", over_heights(drawn, choices), caption)]


def save_pictures(sweep: Sweep, scenario_id: str, folder: Path) -> None:
    """Write a scenario's pictures as PNG files."""
    for picture in scene_pictures(sweep, scenario_id, "", optimal=False):
        (folder / f"{picture.name}.png").write_bytes(rendered(picture.figure, "png"))
