"""Lenses that follow walking users, as a Gymnasium environment: ``Lenses-v0``."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from owcsim.control.lenses import Lenses, Stepper
from owcsim.control.walking import lenses_of
from owcsim.geometry.walks import Purpose, Walk
from owcsim.kernels.motion.steps import FEATURES, Singles
from owcsim.scene import Scene
from owcsim.scene.display import brief
from owcsim.scene.motion import EPISODE_STEPS
from owcsim.scene.section import Flags, Floats
from owcsim.solvers.stepping import check_lenses

Info = dict[str, Any]

_NEEDS_RESET = "call reset() before the first step of an episode"


def _checked_lenses(
    scene: Scene | dict[str, Any], height_m: float, divergences_deg: ArrayLike, resting_deg: float | None
) -> Lenses:
    """Here every beam has a lens, whatever ``motion.lens`` says."""
    checked = scene if isinstance(scene, Scene) else Scene.model_validate(scene)
    checked = checked.model_copy(update={"motion": checked.motion.model_copy(update={"lens": "per_beam"})})
    check_lenses(checked, np.ravel(divergences_deg).tolist())
    return lenses_of(checked, height_m, divergences_deg, resting_deg)


def _spaces(lenses: Lenses) -> tuple[Any, Any]:
    beams = lenses.scene.array.beam_count
    return Box(-1, 1, (beams, len(FEATURES)), np.float32), Box(-1, 1, (beams,), np.float32)


def _stepper(lenses: Lenses, first_seed: int, walks: int) -> Stepper:
    seeds = range(first_seed, first_seed + walks)
    return Stepper(lenses, [Walk(lenses.scene, lenses.height_m, seed, Purpose.LEARNING) for seed in seeds])


class LensesEnv(gymnasium.Env[Singles, Singles]):
    """Move each beam's lens, so that walking users get the best fair rate.

    Observation: float32 [beam, 4], each from -1 to 1. The columns are the place of the lens among ``divergences_deg``;
    how far the beam's worst user seems to be from its axis; how much its beacon disturbs other beams' users; and -1,
    0 or 1 for no user, one or several. The last three are what users could report.
    Action: float32 [beam]. Under -1/3 a lit beam's lens goes one place narrower, and over 1/3 one place wider.
    Reward: the users' mean gain in ln(rate + c), against all lenses at rest. ``info`` has each user's ``rates_bps``,
    and ``beam_rewards``: what all users together gain by each beam's lens, against that lens at rest.
    Ending: an episode is ``truncated`` after 100 steps, and ``reset()`` goes on with the same walk. ``reset(seed=...)``
    starts another. None of these is a walk on which ``owcsim.walk`` judges a controller.

    The resting divergence is the best fixed one, unless ``resting_deg`` gives it.
    """

    def __init__(
        self,
        scene: Scene | dict[str, Any],
        height_m: float = 1.0,
        divergences_deg: ArrayLike = range(1, 21),
        resting_deg: float | None = None,
    ) -> None:
        self._lenses = _checked_lenses(scene, height_m, divergences_deg, resting_deg)
        self.scene = self._lenses.scene
        self.height_m = self._lenses.height_m
        self.divergences_deg = np.array(self._lenses.divergences_deg)
        self.resting_deg = self._lenses.resting_deg
        self.observation_space, self.action_space = _spaces(self._lenses)
        self._stepper: Stepper | None = None
        self._steps_left = 0

    def __repr__(self) -> str:
        return brief(self, scene=self.scene, height_m=self.height_m, resting_deg=self.resting_deg)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Singles, Info]:
        super().reset(seed=seed)
        if seed is not None or self._stepper is None:
            self._stepper = _stepper(self._lenses, int(self.np_random.integers(2**62)) if seed is None else seed, 1)
            self._observation: Singles = self._stepper.observe()[0]
        self._steps_left = EPISODE_STEPS
        return self._observation.copy(), {}

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, Info]:
        if self._stepper is None or not self._steps_left:
            raise gymnasium.error.ResetNeeded(_NEEDS_RESET)
        acted = self._stepper.act(action, self._observation.shape[:1])
        self._observation = self._stepper.observe()[0]
        self._steps_left -= 1
        reward = acted.gains.item() / self.scene.traffic.users
        info = {"rates_bps": acted.timeline.rate_bps[0], "beam_rewards": acted.beam_rewards[0]}
        return self._observation.copy(), reward, False, not self._steps_left, info


class LensesVectorEnv(VectorEnv[Singles, Singles, Any]):
    """So many ``LensesEnv`` in one compiled loop. ``reset(seed=n)`` gives them the seeds n, n + 1, and so on.

    All episodes end together, and the step after that only resets them.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]

    def __init__(
        self,
        num_envs: int,
        scene: Scene | dict[str, Any],
        height_m: float = 1.0,
        divergences_deg: ArrayLike = range(1, 21),
        resting_deg: float | None = None,
    ) -> None:
        if num_envs < 1:
            raise ValueError(f"num_envs = {num_envs}: must be 1 or more")
        self.num_envs = num_envs
        self._lenses = _checked_lenses(scene, height_m, divergences_deg, resting_deg)
        self.resting_deg = self._lenses.resting_deg
        self.single_observation_space, self.single_action_space = _spaces(self._lenses)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._stepper: Stepper | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Singles, Info]:
        super().reset(seed=seed)
        if seed is not None or self._stepper is None:
            first_seed = int(self.np_random.integers(2**62)) if seed is None else seed
            self._stepper = _stepper(self._lenses, first_seed, self.num_envs)
            self._observations: Singles = self._stepper.observe()
        self._steps_left = EPISODE_STEPS
        return self._observations.copy(), {}

    def step(self, actions: Singles) -> tuple[Singles, Floats, Flags, Flags, Info]:
        if self._stepper is None:
            raise gymnasium.error.ResetNeeded(_NEEDS_RESET)
        terminated = np.zeros(self.num_envs, np.bool_)
        if not self._steps_left:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, terminated.copy(), info
        acted = self._stepper.act(actions, self._observations.shape[:2])
        self._observations = self._stepper.observe()
        self._steps_left -= 1
        info = {"rates_bps": acted.timeline.rate_bps, "beam_rewards": acted.beam_rewards}
        info |= {f"_{name}": ~terminated for name in info}  # Gymnasium's masks of the environments that have each.
        rewards = acted.gains / self._lenses.scene.traffic.users
        return self._observations.copy(), rewards, terminated, np.full(self.num_envs, not self._steps_left), info
