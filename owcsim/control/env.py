"""The scene as a Gymnasium environment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from owcsim.control.rules import TOTALS, Record, State, World, begin, take_step
from owcsim.control.walking import fixed_walks
from owcsim.geometry.lattice import for_search
from owcsim.scene import Scene
from owcsim.scene.arguments import checked_divergences, checked_divergences_for, checked_heights
from owcsim.scene.display import brief
from owcsim.scene.dynamics import Dynamics
from owcsim.scene.section import Floats, Ints
from owcsim.solvers.engine import Measures, coverage, measure
from owcsim.solvers.reflected import check_reflections
from owcsim.solvers.service import check_traffic, serve
from owcsim.solvers.stepping import check_lenses, check_motion
from owcsim.solvers.zones import estimate_zones

Reward = Literal["coverage", "rate_mean", "rate_p5", "served", "user_rate_p5", "sum_rate", "worst_zone", "fair_rate"]
#: These are percentages, and the others are data rates in Gbit/s.
REWARDS_IN_POINTS = ("coverage", "served", "worst_zone")
#: These are of the users of ``scene.traffic``, and the others of the service area or its zones.
TRAFFIC_REWARDS = ("served", "sum_rate", "user_rate_p5", "fair_rate")
_RATE_REWARDS = ("rate_mean", "rate_p5")
#: These are among the ``Measures``.
AREA_REWARDS = ("coverage", *_RATE_REWARDS)

MAX_TABLE = 10_000_000
_FIRST_EPISODES = 64  # A run through ``step`` has room for so many episodes, and doubles it when that is used.


def reward_for(reward: Reward, *, has_lenses: bool) -> Reward:
    """Lenses of their own are always set for the fair rate, so there the default stands for that."""
    return "fair_rate" if has_lenses and reward == "coverage" else reward


def check_env(
    scene: Scene, heights_m: ArrayLike, divergences_deg: Sequence[float] | Floats, dynamics: Dynamics, reward: Reward
) -> list[Scene]:
    """Raise ValueError if these do not make an environment. Return the scene of each phase."""
    if reward not in get_args(Reward):
        raise ValueError(f"reward = {reward}: must be one of {', '.join(get_args(Reward))}")
    if scene.motion.moves_lenses:
        check_lenses(scene, divergences_deg)
    if reward not in REWARDS_IN_POINTS and scene.link.model != "electrical":
        raise ValueError(f"reward = {reward}: a data rate needs link.model = electrical")
    if reward not in REWARDS_IN_POINTS and dynamics.is_on:
        raise ValueError(f"reward = {reward}: with dynamics the reward must be coverage or served, or worst_zone")
    phases = dynamics.phases(scene)
    if dynamics.is_on and any(phase.motion.is_on for phase in phases):
        raise ValueError("motion.model: cannot go with dynamics, which are another model of change: leave one out")
    if scene.motion.is_on:
        check_motion(scene, checked_heights(scene, heights_m).tolist())
    elif reward == "fair_rate":
        raise ValueError("reward = fair_rate: needs motion.model")
    if scene.motion.moves_lenses and reward != "fair_rate":
        raise ValueError(f"reward = {reward}: with motion.lens = per_beam it must be fair_rate")
    for phase in phases:  # A change can lower the ceiling.
        heights = len(checked_heights(phase, heights_m))
        if reward in TRAFFIC_REWARDS and not phase.traffic.users:
            raise ValueError(f"reward = {reward}: needs traffic.users of 1 or more")
        if reward == "worst_zone" and not phase.judged_zones:
            raise ValueError("reward = worst_zone: needs zones, of which one at least is not excluded")
        if phase.traffic.users:
            check_traffic(phase)
        check_reflections(phase)
        if phase.beam.profile == "lambertian":
            checked_divergences_for(phase, divergences_deg)

    actions = len(divergences_deg)
    lens_states = actions if dynamics.has_lens else 1
    action_values = len(phases) * heights * lens_states * actions
    largest_table = max(action_values, heights**2)
    if largest_table > MAX_TABLE:
        raise ValueError(
            f"heights_m and divergences_deg give {largest_table:,} pairs of state and action or next state: "
            f"the limit is {MAX_TABLE:,}"
        )
    if dynamics.is_markov:
        dynamics.chain(heights)  # This checks the matrix's shape.
    return phases


@dataclass
class _Run:
    """A run that goes through ``reset`` and ``step``."""

    record: Record
    state: State
    observation: int
    needs_reset: bool = False


class VCSELEnv(gymnasium.Env[np.int64, np.int64]):
    """Choose a divergence for the receiver's height; the reward is the coverage that it gives.

    Observation: the index of the height. If the lens is costly or slow, ``height * actions + lens``.
    Action: an index into ``divergences_deg``. A slow lens goes as far towards it as it can.
    Reward: a covered or served share in percent, or a data rate in Gbit/s, less the cost of moving the lens.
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
        self.reward = reward_for(reward, has_lenses=self.scene.motion.moves_lenses)
        self.heights_m = checked_heights(self.scene, heights_m)
        self.divergences_deg = checked_divergences(divergences_deg)
        # Remembered tables depend on these.
        self.heights_m.flags.writeable = False
        self.divergences_deg.flags.writeable = False

        actions = len(self.divergences_deg)
        self.phases = check_env(self.scene, self.heights_m, self.divergences_deg, self.dynamics, self.reward)
        if self.dynamics.max_move_deg is not None and (np.diff(self.divergences_deg) <= 0).any():
            raise ValueError("dynamics.max_move_deg needs divergences_deg in ascending order")
        self.lens_states = actions if self.dynamics.has_lens else 1
        self.action_space = gymnasium.spaces.Discrete(actions)
        self.observation_space = gymnasium.spaces.Discrete(len(self.heights_m) * self.lens_states)

        self._single_measures: dict[tuple[int, float, float], Measures] = {}  # By phase, height and divergence.
        self._run: _Run | None = None
        self._evaluated: set[tuple[float, float]] = set()
        self._evaluated_all = False

    def __repr__(self) -> str:
        choices = {"heights_m": self.heights_m, "divergences_deg": self.divergences_deg, "reward": self.reward}
        dynamics = self.dynamics.model_dump(exclude_defaults=True)
        return brief(self, scene=self.scene, **choices, dynamics=dynamics or None)

    @cached_property
    def measures(self) -> list[Measures]:
        """For each phase, the tables [height, action] that methods see, free of the noise of ``dynamics.users``.

        The first read runs the whole simulation. Reading them does not count as evaluations.
        """
        return [measure(for_search(phase), self.heights_m, self.divergences_deg) for phase in self.phases]

    @cached_property
    def coverage_pct(self) -> list[Floats]:
        """The coverage in ``measures``. By area it is computed without the rates, which is several times as fast."""
        has_no_use_for_rates = self.scene.grid.sampling == "area" and self.reward not in _RATE_REWARDS
        if has_no_use_for_rates and "measures" not in vars(self):
            return [coverage(for_search(phase), self.heights_m, self.divergences_deg) for phase in self.phases]
        return [measures.coverage_pct for measures in self.measures]

    @cached_property
    def rewards(self) -> Floats:
        """The reward that methods see, [phase, height, action]. Reading it does not count as evaluations."""
        if self.reward == "coverage":
            tables = self.coverage_pct
        elif self.reward in AREA_REWARDS:
            tables = [self.reward_of(measures) for measures in self.measures]
        else:
            tables = [self._other_rewards(phase, self.heights_m, self.divergences_deg) for phase in self.phases]
        return np.array(tables)

    def _other_rewards(self, scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Floats:
        if self.reward == "worst_zone":
            return estimate_zones(for_search(scene), heights_m, divergences_deg).worst_pct
        if scene.motion.is_on:
            angles_deg = tuple(np.ravel(divergences_deg).tolist())
            by_height = [fixed_walks(scene, height_m, angles_deg) for height_m in np.ravel(heights_m)]
            field, per_unit = ("served_pct", 1) if self.reward == "served" else (f"{self.reward}_bps", 1e9)
            return np.array([[getattr(walked, field) / per_unit for walked in row] for row in by_height])
        service = serve(for_search(scene), heights_m, divergences_deg)
        rate_bps = {"sum_rate": service.sum_rate_bps, "user_rate_p5": service.user_rate_p5_bps}.get(self.reward)
        return service.served_pct if rate_bps is None else rate_bps / 1e9

    def reward_at(self, height_m: float, divergence_deg: float, phase: int) -> float:
        """Return the reward of any height and angle, without counting an evaluation."""
        rows = np.flatnonzero(self.heights_m == height_m)
        columns = np.flatnonzero(self.divergences_deg == divergence_deg)
        if rows.size and columns.size:
            return self.rewards.item(phase, rows[0], columns[0])
        if self.reward in AREA_REWARDS:
            return self.reward_of(self.measure_at(height_m, divergence_deg, phase)).item()
        return self._other_rewards(self.phases[phase], height_m, divergence_deg).item()

    @cached_property
    def world(self) -> World:
        """The tables that compiled learners step through."""
        dynamics = self.dynamics
        heights = len(self.heights_m)
        rewards = self.rewards
        change_episodes = [change.episode for change in dynamics.changes]
        return World(
            rewards=rewards,
            best=rewards.max(axis=2),
            angles=self.divergences_deg,
            reach=self._reach(),
            chain=dynamics.chain(heights).cumsum(axis=1) if dynamics.is_markov else np.empty((0, heights)),
            phase_ends=np.array([*change_episodes, -1]),
            users=dynamics.users,
            move_cost=dynamics.move_cost_pct_per_deg,
            lens_states=self.lens_states,
            endless=dynamics.is_markov or dynamics.has_lens,
        )

    def _reach(self) -> Ints:
        """Return the first and the last action that the lens can get to in one step, [lens, 2]."""
        angles_deg = self.divergences_deg
        if self.dynamics.max_move_deg is None:
            return np.tile([0, len(angles_deg) - 1], (len(angles_deg), 1))
        limit_deg = self.dynamics.max_move_deg * (1 + 1e-9)  # The slack lets a move of exactly the limit pass.
        first = angles_deg.searchsorted(angles_deg - limit_deg)
        last = angles_deg.searchsorted(angles_deg + limit_deg) - 1
        return np.column_stack([first, last])

    def reward_of(self, measures: Measures) -> Floats:
        """Pick the measure that is the reward, in the reward's unit."""
        if self.reward not in AREA_REWARDS:
            raise ValueError(f"reward = {self.reward} is not among the measures of the area: read rewards or reward_at")
        rates_bps = {"rate_mean": measures.rate_mean_bps, "rate_p5": measures.rate_p5_bps}
        rate_bps = rates_bps.get(self.reward)
        return measures.coverage_pct if rate_bps is None else rate_bps / 1e9

    def best_actions(self, values: Floats) -> Ints:
        """Return the action with the highest value along the last axis; of equal ones, the narrowest."""
        actions = self._narrowest_first
        first_best = values[..., actions].argmax(axis=-1)
        return np.asarray(actions[first_best])

    @cached_property
    def _narrowest_first(self) -> Ints:
        return self.divergences_deg.argsort(kind="stable")

    def measure_at(self, height_m: float, divergence_deg: float, phase: int) -> Measures:
        """Return the 1 x 1 tables of any height and angle, without counting an evaluation."""
        key = (phase, float(height_m), float(divergence_deg))
        if key not in self._single_measures:
            self._single_measures[key] = self._measure_once(*key)
        return self._single_measures[key]

    def _measure_once(self, phase: int, height_m: float, divergence_deg: float) -> Measures:
        rows = np.flatnonzero(self.heights_m == height_m)
        columns = np.flatnonzero(self.divergences_deg == divergence_deg)
        if rows.size == 0 or columns.size == 0:
            return measure(for_search(self.phases[phase]), height_m, divergence_deg)
        cell = np.ix_(rows[:1], columns[:1])
        return Measures(*(table[cell] for table in self.measures[phase] if table is not None))

    def evaluate(self, height_m: float, divergence_deg: float) -> float:
        """Return the true reward of any height and angle in the present scene, and count it as an evaluation."""
        reward = self.reward_at(height_m, divergence_deg, self._phase)
        self._evaluated.add((float(height_m), float(divergence_deg)))
        return reward

    def evaluate_all(self) -> Floats:
        """Return the true reward [height, action] in the present scene, and count every pair as an evaluation."""
        self._evaluated_all = True
        return np.array(self.rewards[self._phase])

    @property
    def _phase(self) -> int:
        return self._run.state.phase if self._run else 0

    @property
    def evaluations(self) -> int:
        """Distinct height-angle pairs that were evaluated or stepped on since ``forget``."""
        asked = np.full((len(self.heights_m), len(self.divergences_deg)), self._evaluated_all)
        if self._run:
            asked |= self._run.record.asked
        rows, columns = np.nonzero(asked)
        on_table = zip(self.heights_m[rows].tolist(), self.divergences_deg[columns].tolist(), strict=True)
        return len(self._evaluated.union(on_table))

    @property
    def totals(self) -> Floats:
        """Reward, regret and lens moves of the present run, [3, finished episode]."""
        if self._run is None:
            return np.empty((TOTALS, 0))
        return self._run.record.totals[:, : self._run.state.episode]

    def forget(self) -> None:
        """End the present run and the count of evaluations. Computed coverage is kept."""
        self._run = None
        self._evaluated = set()
        self._evaluated_all = False

    def new_record(self, seed: int, episodes: int, traced_steps: int = 0) -> Record:
        """Allocate the record of a run."""
        return Record(
            seed=int(seed),
            totals=np.zeros((TOTALS, episodes)),
            asked=np.zeros((len(self.heights_m), len(self.divergences_deg)), np.bool_),
            trace=np.zeros((traced_steps, 2), np.int64),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.int64, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._run is None:
            self._run = self._new_run(seed)
        run = self._run
        was_cut_short = run.state.slot > 0
        if was_cut_short and not self.world.endless:  # The episode starts over.
            run.state = run.state._replace(slot=0, height=0)
            run.observation = 0
        run.needs_reset = False
        return np.int64(run.observation), self._info(run.state)

    def _new_run(self, seed: int | None) -> _Run:
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        record = self.new_record(seed % 2**63, _FIRST_EPISODES)
        if self._run:  # Only ``forget`` ends the count of evaluations.
            record = record._replace(asked=self._run.record.asked)
        state, observation = begin(self.world)
        return _Run(record, state, observation)

    def step(self, action: np.int64 | int) -> tuple[np.int64, float, bool, bool, dict[str, Any]]:
        run = self._run
        if run is None or run.needs_reset:
            raise gymnasium.error.ResetNeeded("call reset() before the first step of an episode")
        if not 0 <= action < len(self.divergences_deg) or action != int(action):
            raise ValueError(f"action = {action}: must be a whole number from 0 to {len(self.divergences_deg) - 1}")
        before = run.state
        totals = run.record.totals
        if before.episode == totals.shape[1]:
            run.record = run.record._replace(totals=np.hstack([totals, np.zeros_like(totals)]))

        run.state, run.observation, reward = take_step(self.world, run.record, before, int(action))
        has_ended = run.state.slot == 0
        run.needs_reset = has_ended
        terminated = has_ended and not self.world.endless
        truncated = has_ended and self.world.endless
        info = self._info(run.state)
        info["coverage_pct"] = float(self.coverage_pct[before.phase][before.height, run.state.lens])
        return np.int64(run.observation), reward, terminated, truncated, info

    def _info(self, state: State) -> dict[str, Any]:
        return {"height_m": float(self.heights_m[state.height]), "lens_deg": float(self.divergences_deg[state.lens])}
