"""The scene as a Gymnasium environment."""

from functools import cached_property
from typing import Any, Literal, get_args

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from owcsim.arguments import checked_divergences, checked_heights
from owcsim.dynamics import Dynamics
from owcsim.engine import Measures, measure
from owcsim.kernels.world import Record, State, World, begin, take_step
from owcsim.lattice import for_search
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

Reward = Literal["coverage", "rate_mean", "rate_p5"]

MAX_TABLE = 10_000_000


def check_env(scene: Scene, heights_m: ArrayLike, actions: int, dynamics: Dynamics, reward: Reward) -> list[Scene]:
    """Raise ValueError if these do not make an environment. Return the scene of each phase."""
    if reward not in get_args(Reward):
        raise ValueError(f"reward = {reward}: must be one of {', '.join(get_args(Reward))}")
    if reward != "coverage" and scene.link.model != "electrical":
        raise ValueError(f"reward = {reward}: a data rate needs link.model = electrical")
    if reward != "coverage" and dynamics.is_on:
        raise ValueError(f"reward = {reward}: with dynamics the reward must be coverage")
    phases = dynamics.phases(scene)
    for phase in phases:
        heights = len(checked_heights(phase, heights_m))
    entries = heights * actions * (actions if dynamics.has_lens else 1) * len(phases)
    if entries > MAX_TABLE or heights**2 > MAX_TABLE:
        raise ValueError(
            f"heights_m and divergences_deg give {max(entries, heights**2):,} pairs of state and action or next state: "
            f"the limit is {MAX_TABLE:,}"
        )
    if dynamics.is_markov:
        dynamics.chain(heights)
    return phases


class VCSELEnv(gymnasium.Env[np.int64, np.int64]):
    """Choose a divergence for the receiver's height; the reward is the coverage that it gives.

    Observation: the index of the height. If the lens is costly or slow, ``height * actions + lens``.
    Action: an index into ``divergences_deg``. A slow lens goes as far towards it as it can.
    Reward: coverage in percent (or a data rate in Gbit/s), less the cost of moving the lens.
    Ending: an episode has as many steps as there are heights. It is ``terminated`` if nothing carries over, as in
    the paper. If heights follow a Markov chain or the lens is part of the state it is ``truncated``, and ``reset()``
    goes on from the same state. ``reset(seed=...)`` starts a new run, with the clock of scheduled changes at 0.

    Coverage is computed when first needed, and remembered. With ``grid.sampling: area`` it is counted on other points
    than ``owcsim.coverage`` uses, so that function judges an angle that was chosen here without bias.
    """

    def __init__(
        self,
        scene: Scene | dict[str, Any] | None = None,
        heights_m: ArrayLike = (0.5, 1.0, 1.5, 2.0),
        divergences_deg: ArrayLike = range(1, 21),
        dynamics: Dynamics | dict[str, Any] | None = None,
        reward: Reward = "coverage",
    ) -> None:
        self.scene = scene if isinstance(scene, Scene) else Scene.model_validate(scene or {})
        self.dynamics = dynamics if isinstance(dynamics, Dynamics) else Dynamics.model_validate(dynamics or {})
        self.reward = reward
        self.heights_m = checked_heights(self.scene, heights_m)
        self.divergences_deg = checked_divergences(divergences_deg)
        self.heights_m.flags.writeable = self.divergences_deg.flags.writeable = False
        self.phases = check_env(self.scene, self.heights_m, len(self.divergences_deg), self.dynamics, reward)
        if self.dynamics.max_move_deg is not None and (np.diff(self.divergences_deg) <= 0).any():
            raise ValueError("dynamics.max_move_deg needs divergences_deg in ascending order")
        self.lens_states = len(self.divergences_deg) if self.dynamics.has_lens else 1
        self.action_space = gymnasium.spaces.Discrete(len(self.divergences_deg))
        self.observation_space = gymnasium.spaces.Discrete(len(self.heights_m) * self.lens_states)
        self._off_table: dict[tuple[int, float, float], Measures] = {}
        self._run: tuple[Record, State, int] | None = None
        self._asked: set[tuple[float, float]] = set()
        self._asked_for_all = self._ended = False

    @cached_property
    def measures(self) -> list[Measures]:
        """The true tables [height, action] of each phase. Reading them does not count as evaluations."""
        return [measure(for_search(phase), self.heights_m, self.divergences_deg) for phase in self.phases]

    @cached_property
    def world(self) -> World:
        """The tables that compiled learners step through."""
        dynamics, angles, heights = self.dynamics, self.divergences_deg, len(self.heights_m)
        rewards = np.array([self.reward_of(table) for table in self.measures])
        reach = np.tile([0, len(angles) - 1], (len(angles), 1))
        if dynamics.max_move_deg is not None:
            limit = dynamics.max_move_deg * (1 + 1e-9)
            reach[:, 0], reach[:, 1] = angles.searchsorted(angles - limit), angles.searchsorted(angles + limit) - 1
        return World(
            rewards=rewards,
            best=rewards.max(axis=2),
            angles=angles,
            reach=reach,
            chain=dynamics.chain(heights).cumsum(axis=1) if dynamics.is_markov else np.empty((0, heights)),
            phase_ends=np.array([*(change.episode for change in dynamics.changes), -1]),
            users=dynamics.users,
            move_cost=dynamics.move_cost_pct_per_deg,
            lens_states=self.lens_states,
            endless=dynamics.is_markov or dynamics.has_lens,
        )

    def reward_of(self, measures: Measures) -> Floats:
        """Pick the measure that is the reward, in the reward's unit."""
        rate = {"rate_mean": measures.rate_mean_bps, "rate_p5": measures.rate_p5_bps}.get(self.reward)
        return measures.coverage_pct if rate is None else rate / 1e9

    def best_actions(self, values: Floats) -> Ints:
        """Return the action with the highest value along the last axis; of equal ones, the narrowest."""
        return np.asarray(self._by_angle[values[..., self._by_angle].argmax(axis=-1)])

    @cached_property
    def _by_angle(self) -> Ints:
        return self.divergences_deg.argsort(kind="stable")

    def measure_at(self, height_m: float, divergence_deg: float, phase: int) -> Measures:
        """Return the 1 x 1 tables of any height and angle, without counting an evaluation."""
        key = phase, float(height_m), float(divergence_deg)
        if key not in self._off_table:
            rows, columns = np.flatnonzero(self.heights_m == key[1]), np.flatnonzero(self.divergences_deg == key[2])
            if rows.size and columns.size:
                cell = np.ix_(rows[:1], columns[:1])
                self._off_table[key] = Measures(*(table[cell] for table in self.measures[phase] if table is not None))
            else:
                self._off_table[key] = measure(for_search(self.phases[phase]), key[1], key[2])
        return self._off_table[key]

    def evaluate(self, height_m: float, divergence_deg: float) -> float:
        """Return the true reward of any height and angle in the present scene, and count it as an evaluation."""
        value = self.reward_of(self.measure_at(height_m, divergence_deg, self._phase))
        self._asked.add((float(height_m), float(divergence_deg)))
        return float(value[0, 0])

    def evaluate_all(self) -> Floats:
        """Return the true reward [height, action] in the present scene, and count every pair as an evaluation."""
        self._asked_for_all = True
        return self.reward_of(self.measures[self._phase]).copy()

    @property
    def _phase(self) -> int:
        return self._run[1].phase if self._run else 0

    @property
    def evaluations(self) -> int:
        """Distinct height-angle pairs that were evaluated or stepped on since ``forget``."""
        asked = np.full((len(self.heights_m), len(self.divergences_deg)), self._asked_for_all)
        rows, columns = np.nonzero(asked | self._run[0].asked if self._run else asked)
        on_table = zip(self.heights_m[rows].tolist(), self.divergences_deg[columns].tolist(), strict=True)
        return len(self._asked.union(on_table))

    @property
    def totals(self) -> Floats:
        """Reward, regret and lens moves of the present run, [3, finished episode]."""
        return self._run[0].totals[:, : self._run[1].episode] if self._run else np.empty((3, 0))

    def forget(self) -> None:
        """End the present run and the count of evaluations. Computed coverage is kept."""
        self._run, self._asked, self._asked_for_all = None, set(), False

    def new_record(self, seed: int, episodes: int, traced_steps: int = 0) -> Record:
        """Allocate the record of a run."""
        asked = np.zeros((len(self.heights_m), len(self.divergences_deg)), np.bool_)
        return Record(int(seed), np.zeros((3, episodes)), asked, np.zeros((traced_steps, 2), np.int64))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.int64, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._run is None:
            record = self.new_record(int(self.np_random.integers(2**63)) if seed is None else seed % 2**63, 64)
            self._run = (record._replace(asked=self._run[0].asked) if self._run else record, *begin(self.world))
        record, state, observation = self._run
        if state.slot and not self.world.endless:  # An episode that was cut short starts over.
            state, observation = state._replace(slot=0, height=0), 0
        self._run, self._ended = (record, state, observation), False
        return np.int64(observation), self._info(state)

    def step(self, action: np.int64 | int) -> tuple[np.int64, float, bool, bool, dict[str, Any]]:
        if self._run is None or self._ended:
            raise gymnasium.error.ResetNeeded("call reset() before the first step of an episode")
        if not 0 <= action < len(self.divergences_deg) or action != int(action):
            raise ValueError(f"action = {action}: must be a whole number from 0 to {len(self.divergences_deg) - 1}")
        record, before, _ = self._run
        if before.episode == record.totals.shape[1]:
            record = record._replace(totals=np.hstack([record.totals, np.zeros_like(record.totals)]))
        state, observation, reward = take_step(self.world, record, before, int(action))
        self._run, self._ended = (record, state, observation), state.slot == 0
        coverage_pct = float(self.measures[before.phase].coverage_pct[before.height, state.lens])
        info = self._info(state) | {"coverage_pct": coverage_pct}
        endless = self.world.endless
        return np.int64(observation), reward, self._ended and not endless, self._ended and endless, info

    def _info(self, state: State) -> dict[str, Any]:
        return {"height_m": float(self.heights_m[state.height]), "lens_deg": float(self.divergences_deg[state.lens])}
