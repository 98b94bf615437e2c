"""What the angles that a method chose are really worth."""

from collections.abc import Sequence
from functools import lru_cache

from owcsim import Estimate, Measures, VCSELEnv, estimate
from owcsim.counting import beyond_intervals

Columns = dict[str, list[float]]


def _cell(table: Estimate, row: int, column: int) -> dict[str, float]:
    return {name: float(values[row, column]) for name, values in vars(table).items() if values is not None}


@lru_cache(maxsize=16)
def _whole_table(env: VCSELEnv, phase: int) -> Estimate:
    return estimate(env.phases[phase], env.heights_m, env.divergences_deg)


@lru_cache(maxsize=256)
def _on_fresh_points(env: VCSELEnv, phase: int, row: int, divergence_deg: float) -> dict[str, float]:
    scene = env.phases[phase]
    (columns,) = (env.divergences_deg == divergence_deg).nonzero()
    # The interval solver gives all angles for about the price of two. The others pay for each.
    if columns.size and not beyond_intervals(scene.link):
        return _cell(_whole_table(env, phase), row, columns[0])
    return _cell(estimate(scene, env.heights_m[row], divergence_deg), 0, 0)


def judged(env: VCSELEnv, phase: int, divergences_deg: Sequence[float], seen: Measures) -> Columns:
    """Return the columns of coverage and rates for one angle at each height, of which the method saw ``seen``.

    With ``grid.sampling: area`` what it saw is too high on average, so the angles are evaluated on other points.
    """
    if env.phases[phase].grid.sampling == "points":
        return {name: values.tolist() for name, values in seen._asdict().items() if values is not None}
    cells = [_on_fresh_points(env, phase, row, angle) for row, angle in enumerate(divergences_deg)]
    return {name: [cell[name] for cell in cells] for name in cells[0]}
