"""The lenses of one scene, and walks through it that Python takes step by step."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.walks import Walk
from owcsim.kernels.motion.state import Course, Timeline
from owcsim.kernels.motion.steps import FEATURES, Singles, act, observe
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.solvers.stepping import course_of, new_states, new_timeline, new_work, next_stretch, stretch_steps


class Lenses(NamedTuple):
    """The divergences that the beams of a scene can take, for users at one height."""

    scene: Scene
    height_m: float
    divergences_deg: tuple[float, ...]
    rest: int  # The place of the resting one.

    @property
    def resting_deg(self) -> float:
        """The divergence of the beacons, and of a beam that has just been lit."""
        return self.divergences_deg[self.rest]

    @property
    def course(self) -> Course:
        """It, for the kernels."""
        return course_of(*self)

    @classmethod
    def fixed(cls, scene: Scene, height_m: float, divergence_deg: float) -> Self:
        """Make lenses that have only one divergence, and with it all the power that is safe there."""
        return cls(scene, height_m, (divergence_deg,), rest=0)

    @property
    def fixed_at_rest(self) -> Self:
        """Those of the resting divergence."""
        return self.fixed(self.scene, self.height_m, self.resting_deg)


class Acted(NamedTuple):
    """What came of one step in some walks."""

    timeline: Timeline  # with a row for each walk
    gains: Floats  # [walk]: what the users together gain in ln(rate + floor), against all lenses at rest
    beam_rewards: Floats  # [walk, beam]: the same against one lens at rest


class Stepper:
    """Takes some walks side by side. Call ``observe`` and ``act`` in turn."""

    def __init__(self, lenses: Lenses, walks: Sequence[Walk]) -> None:
        self._scene = scene = lenses.scene
        self._course = lenses.course
        self._walks = walks
        self._states = new_states(self._course, scene.traffic.users, len(walks))
        self._work = new_work(self._course, scene.receiver.branch_count)
        self._shape = len(walks), scene.array.beam_count
        self._begin_a_stretch()

    def _begin_a_stretch(self) -> None:
        self.stretch = next_stretch(self._scene, self._walks, stretch_steps(self._scene, len(self._walks)))
        self._step = 0

    def observe(self) -> Singles:
        """Let the users move on and choose their beams. Return the observations [walk, beam, feature]."""
        if self._step == self.stretch.steps:
            self._begin_a_stretch()
        observations = np.empty((*self._shape, len(FEATURES)), np.float32)
        observe(self._course, self.stretch, self._step, self._states, self._work, observations)
        self._step += 1
        return observations

    def act(self, actions: ArrayLike, shape: tuple[int, ...]) -> Acted:
        """Move the lenses, and serve the users. ``shape`` is the one that the caller's actions must have."""
        checked = np.array(actions, np.float32, order="C")
        if checked.shape != shape or not np.isfinite(checked).all():
            raise ValueError(f"an action must be finite numbers in the shape {shape}, and not {actions!r:.80}")
        walks = len(self._walks)
        acted = Acted(new_timeline(self._scene, walks), np.empty(walks), np.zeros(self._shape))
        act(self._course, self._states, checked.reshape(self._shape), *acted)
        return acted
