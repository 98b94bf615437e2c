"""What some divergences are worth: as a method saw them, and as they are reported.

The two are the same with ``grid.sampling: points``. With ``area``, what a method saw at the angle that it chose is too
high on average, so the report comes from other points.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from owcsim import Estimate, Measures, Scene, VCSELEnv, estimate
from owcsim.scene.section import Floats, Ints
from owcsim.solvers.catalogue import GAUSSIAN_COUNT


class Choice(NamedTuple):
    """A divergence for each height of an environment, in one of its phases."""

    env: VCSELEnv
    phase: int
    chosen_deg: tuple[float, ...]  # [height]; ``env.divergences_deg`` are those to choose from.

    @property
    def scene(self) -> Scene:
        """The scene in that phase."""
        return self.env.phases[self.phase]


class _Cell(NamedTuple):
    """One place in tables [height, divergence]."""

    tables: Estimate | Measures
    row: int
    column: int


def _actions_of(choice: Choice) -> Ints | None:
    """``exact`` and users' methods can choose between the actions, where the tables have no entry."""
    divergences_deg = choice.env.divergences_deg
    actions = np.minimum(divergences_deg.searchsorted(choice.chosen_deg), len(divergences_deg) - 1)
    return actions if tuple(divergences_deg[actions].tolist()) == choice.chosen_deg else None


@lru_cache(maxsize=16)
def as_seen(choice: Choice) -> Measures:
    """Return the measures [height] on the points that methods see."""
    env = choice.env
    actions = _actions_of(choice)
    if actions is not None:
        rows = np.arange(len(actions))
        tables = env.measures[choice.phase]
        return Measures(*(table[rows, actions] for table in tables if table is not None))

    cells = []
    for height_m, divergence_deg in zip(env.heights_m, choice.chosen_deg, strict=True):
        cells.append(_Cell(env.measure_at(height_m, divergence_deg, choice.phase), row=0, column=0))
    return Measures(**_gathered(cells, Measures._fields))


def rewards_as_seen(choice: Choice) -> list[float]:
    """Return the reward at each height, on the points or the drops that methods see."""
    env = choice.env
    actions = _actions_of(choice)
    if actions is not None:
        return list(env.rewards[choice.phase, np.arange(len(actions)), actions].tolist())
    pairs = zip(env.heights_m.tolist(), choice.chosen_deg, strict=True)
    return [env.reward_at(height_m, divergence_deg, choice.phase) for height_m, divergence_deg in pairs]


def as_reported(choice: Choice) -> Estimate:
    """Return the measures [height] that go into the results."""
    if choice.scene.grid.sampling == "points":
        return Estimate(**as_seen(choice)._asdict(), coverage_error_pct=None)
    cells = []
    for row, divergence_deg in enumerate(choice.chosen_deg):
        cells.append(_on_fresh_points(choice.env, choice.phase, row, divergence_deg))
    return Estimate(**_gathered(cells, list(Estimate.__annotations__)))


def _gathered(cells: Sequence[_Cell], names: Sequence[str]) -> dict[str, Any]:
    """Return the cells' values in each of the named tables, or None for a table that the scene does not have."""
    values: dict[str, Floats | None] = dict.fromkeys(names)
    for name in names:
        if getattr(cells[0].tables, name) is not None:
            values[name] = np.array([getattr(cell.tables, name)[cell.row, cell.column] for cell in cells])
    return values


@lru_cache(maxsize=256)
def _on_fresh_points(env: VCSELEnv, phase: int, row: int, divergence_deg: float) -> _Cell:
    scene = env.phases[phase]
    columns = np.flatnonzero(env.divergences_deg == divergence_deg)
    # At one power, this solver gives all angles for about the price of two. The others pay for each.
    if columns.size and GAUSSIAN_COUNT.serves(scene) and scene.array.power_limit == "none":
        return _Cell(_whole_table(env, phase), row, int(columns[0]))
    return _Cell(estimate(scene, env.heights_m[row], divergence_deg), row=0, column=0)


@lru_cache(maxsize=16)
def _whole_table(env: VCSELEnv, phase: int) -> Estimate:
    return estimate(env.phases[phase], env.heights_m, env.divergences_deg)
