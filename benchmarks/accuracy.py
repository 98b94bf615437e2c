"""How far each sampling is from the covered area on random scenes, for docs/model.md."""

import numpy as np

import owcsim
from benchmarks.documents import fill
from tests import independent

SCENES = 200
ANGLES = np.arange(0.5, 15, 0.05)
GRIDS = {
    "`area`": {"sampling": "area"},
    "`area`, `samples: 3000`": {"sampling": "area", "samples": 3000},
    "`points`, 0.2 m": {"resolution_m": 0.2},
    "`points`, 0.05 m": {"resolution_m": 0.05},
}


def row(label: str, grid: dict[str, object]) -> list[str]:
    """Search each scene with this grid, and compare what is reported with the independent code at the same angle."""
    misses, errors = [], []
    for number, (design, height) in enumerate(independent.random_designs(SCENES, seed=1)):
        scene = owcsim.Scene().with_settings(design.settings() | {"grid": grid | {"seed": number}})
        (angle,) = owcsim.exhaustive(owcsim.VCSELEnv(scene, [height], ANGLES)).divergences_deg
        found = owcsim.estimate(scene, height, angle)
        misses.append(found.coverage_pct.item() - independent.covered_pct(design, height, angle))
        if found.coverage_error_pct is not None:
            errors.append(found.coverage_error_pct.item())
    sizes = np.abs(misses)
    interval = [f"{np.mean(errors):.2f}", f"{100 * np.mean(sizes <= errors):.0f} %"] if errors else ["", ""]
    return [
        label,
        f"{round(np.mean(misses), 2) + 0.0:.2f}",
        f"{np.sqrt(np.mean(sizes**2)):.2f}",
        f"{sizes.max():.2f}",
        *interval,
    ]


headers = ["Sampling", "Mean error (points)", "RMS", "Worst", "Mean `coverage_error_pct`", "The interval holds in"]
fill("model.md", "accuracy", headers, [row(label, grid) for label, grid in GRIDS.items()])
