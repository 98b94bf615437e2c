"""One run's walk, which is taken again for its figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

import owcsim
from owcsim import Scene, Steps
from owcsim.control.walking import Controller
from sweeps.report.common.labels import degrees
from sweeps.report.common.style import COLOURS

_OPENING_STEPS = 600


class Series(NamedTuple):
    """A controller, as the figures show it."""

    label: str
    colour: str
    controller: Controller | None


@dataclass(frozen=True)
class Replay:
    """All that makes a walk at one height."""

    scene: Scene
    height_m: float
    divergences_deg: tuple[float, ...]
    resting_deg: float
    controller: Controller | None
    seed: int
    method: str
    place: str
    """The design and the height, for a caption."""

    @property
    def series(self) -> list[Series]:
        """The fixed divergence, and last the run's controller if it has one."""
        label = f"fixed at {degrees(self.resting_deg)}"
        if self.controller is None:
            return [Series(label, COLOURS[0], None)]
        return [Series(label, COLOURS[-1], None), Series(self.method, COLOURS[0], self.controller)]

    def steps(self, series: Series, count: int) -> Iterator[Steps]:
        """Yield so many steps, even beyond the run's end. A trace keeps its own length."""
        motion = self.scene.motion.model_copy(update={"duration_s": count * self.scene.motion.step_s})
        scene = self.scene.model_copy(update={"motion": motion})
        lenses = self.divergences_deg, series.controller
        return owcsim.walk_steps(scene, self.height_m, *lenses, seed=self.seed, resting_deg=self.resting_deg)

    @cached_property
    def openings(self) -> list[Steps]:
        """The first steps of each series."""
        return [self._opening(series) for series in self.series]

    def _opening(self, series: Series) -> Steps:
        pieces: list[Steps] = []
        for steps in self.steps(series, _OPENING_STEPS):
            pieces.append(steps)
            if sum(len(piece.time_s) for piece in pieces) >= _OPENING_STEPS:
                break
        joined = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in vars(pieces[0])}
        return Steps(**{name: values[:_OPENING_STEPS] for name, values in joined.items()})
