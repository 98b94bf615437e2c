"""Checks coverage that was counted on a grid against the covered area, for a bounded number of cases."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import polars as pl

from owcsim import Scene, estimate
from owcsim.scene import Grid
from sweeps.config.schema import Settings
from sweeps.execution.cpus import cores
from sweeps.metrics import AT_THE_OPTIMUM
from sweeps.results.analysis import spread_out
from sweeps.results.sweep import Sweep

#: A grid's coverage is misleading if it is farther than this from the covered area, in points.
TOLERANCE_PCT = 1.0

_BEST_SCENARIOS = 4
_OTHER_SCENARIOS = 8
_MOST_HEIGHTS = 6
_MOST_CASES = 48
_MOST_WORK = 1_000_000_000  # Points x (beams + obstacles) over all cases: about 0.2 s, or 3 s if all beams overlap.


class Case(NamedTuple):
    """A reported coverage, and what it is of."""

    scenario_id: str
    scene: Scene
    height_m: float
    divergence_deg: float
    coverage_pct: float


class Check(NamedTuple):
    """A case, and the area that is really covered in it."""

    case: Case
    area_pct: float
    error_pct: float

    @property
    def difference_pct(self) -> float:
        """How far the grid is from the area."""
        return abs(self.case.coverage_pct - self.area_pct)

    @property
    def is_misleading(self) -> bool:
        """Whether the grid is too far off, and chance cannot explain it."""
        return self.difference_pct > max(TOLERANCE_PCT, self.error_pct)


def audit(sweep: Sweep) -> list[Check]:
    """Check results on ``points``: those of the best scenarios first, then of some from the whole ranking."""
    cases: list[Case] = []
    work_left = _MOST_WORK
    for case in _cases(sweep):
        work_left -= _work(_by_area(case.scene))
        if len(cases) == _MOST_CASES or (cases and work_left < 0):
            break
        cases.append(case)
    # Other scenes share remembered shapes and surfaces, which are not made for threads. Their points still are.
    are_independent = all(case.scene.is_an_empty_box and not case.scene.reflections.is_on for case in cases)
    with ThreadPoolExecutor(cores() if are_independent else 1) as pool:
        return list(pool.map(check_case, cases))


def _cases(sweep: Sweep) -> Iterator[Case]:
    """Yield the cases of the picked scenarios, each scene, height and divergence once."""
    is_on_points = pl.col("coverage_error_pct").is_null()
    reward = AT_THE_OPTIMUM[sweep.reward]
    picked = sweep.spread(reward, first=_BEST_SCENARIOS, others=_OTHER_SCENARIOS, where=is_on_points)
    rows = sweep.slices.only(picked).rows
    seen = set()
    for scenario_id in picked:
        for case in _cases_of(scenario_id, sweep.settings(scenario_id), rows):
            place = (case.scene, case.height_m, case.divergence_deg)
            if place not in seen:
                seen.add(place)
                yield case


def _cases_of(scenario_id: str, settings: Settings, rows: pl.DataFrame) -> Iterator[Case]:
    """Yield the chosen and the optimal divergences of a scenario's first run."""
    run = rows.filter(scenario_id=scenario_id).head(len(settings.heights_m)).to_dicts()
    scene = settings.last_scene(run[0]["seed"], run[0]["episodes"])
    if not scene.is_random:
        scene = scene.model_copy(update={"seed": 0})  # So that a learner's cases and a search's are the same.
    for row in spread_out(run, _MOST_HEIGHTS):
        yield Case(scenario_id, scene, row["height_m"], row["divergence_deg"], row["coverage_pct"])
        yield Case(scenario_id, scene, row["height_m"], row["optimal_divergence_deg"], row["optimal_coverage_pct"])


def _work(scene: Scene) -> int:
    return scene.point_count * (scene.array.beam_count + scene.obstacle_count)


def _by_area(scene: Scene) -> Scene:
    """Return the scene with ``area``, and with fewer samples than usual if it alone would be too much work."""
    usual = scene.model_copy(update={"grid": Grid(sampling="area")})
    share = min(_MOST_WORK / _work(usual), 1.0)
    grid = Grid(sampling="area", samples=max(int(usual.grid.samples * share), 100))
    return scene.model_copy(update={"grid": grid})


def check_case(case: Case) -> Check:
    """Estimate the covered area of one case."""
    found = estimate(_by_area(case.scene), case.height_m, case.divergence_deg)
    assert found.coverage_error_pct is not None
    return Check(case, found.coverage_pct.item(), found.coverage_error_pct.item())
