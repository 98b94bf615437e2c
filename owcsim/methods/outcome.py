"""What a method returns."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from owcsim.analysis.walked import Walked
from owcsim.control.env import VCSELEnv
from owcsim.control.rules import MOVES, REGRET, REWARD, Record
from owcsim.control.walking import Controller
from owcsim.scene.display import brief
from owcsim.scene.section import Floats, Ints
from owcsim.solvers.exact import Optimum

DEFAULT_EPISODES = 2000
RECOVERY_WINDOW = 50


@dataclass(frozen=True, eq=False)
class History:
    """A run, episode by episode."""

    reward: Floats
    """As the learner saw it, per step."""
    regret: Floats
    """Per step: the best reward of the true scene at that height, less the expected reward of what was done."""
    lens_moves: int
    recovery_steps: float | None
    """Mean over the changes. A change that was never recovered from counts until the next one, or the run's end."""
    recovered: float | None
    """The share of changes that were recovered from."""

    def __repr__(self) -> str:
        return brief(self, **vars(self))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The divergence that a method ends with at each height, and how it got there."""

    divergences_deg: Floats
    evaluations: int | None
    """Distinct height-angle pairs asked for. None for ``exact``, which asks for none."""
    history: History | None = None
    values: Floats | None = None
    """What the method holds an action to be worth, [height, lens, action]. A lens that moves freely has one state."""
    epsilon: Floats | None = None
    """Q-learning's chance to explore, per episode."""
    optima: list[Optimum] | None = None
    trace: Ints | None = None
    """[step, (height's index, action)], if it was asked for."""
    controllers: list[Controller] | None = None
    """What moves the lenses at each height, with ``motion.lens = per_beam``. They rest at ``divergences_deg``."""
    walked: list[Walked] | None = None
    """What the users get under those, at each height, on the seed's walk that is kept for judging."""
    fair_rates_bps: Floats | None = None
    """What the users got in each episode in which lenses were learning."""

    def __repr__(self) -> str:
        episodes = len(self.history.regret) if self.history else None
        mean_regret = float(self.history.regret.mean()) if self.history else None
        choices = {"divergences_deg": self.divergences_deg, "evaluations": self.evaluations}
        return brief(self, **choices, episodes=episodes, mean_regret=mean_regret)


def new_run(env: VCSELEnv, seed: int, trace: bool, episodes: int = DEFAULT_EPISODES) -> Record:
    """Allocate the record of a compiled run, whose length ``dynamics.episodes`` sets if it is given."""
    episodes = env.dynamics.episodes or episodes
    traced_steps = episodes * len(env.heights_m) if trace else 0
    return env.new_record(seed, episodes, traced_steps)


class _Recovery(NamedTuple):
    episodes: int
    happened: bool


def history(env: VCSELEnv, totals: Floats) -> History:
    """Digest the totals of a run, [REWARD | REGRET | MOVES, episode]."""
    steps_per_episode = len(env.heights_m)
    episodes = totals.shape[1]
    regret = totals[REGRET] / steps_per_episode
    changes = [change.episode for change in env.dynamics.changes if change.episode < episodes]
    recoveries = []
    for first, stop in pairwise([*changes, episodes]):
        recoveries.append(_recovery(regret[first:stop], env.dynamics.recovered_pct))

    recovery_steps = None
    recovered = None
    if changes:
        recovery_steps = steps_per_episode * sum(recovery.episodes for recovery in recoveries) / len(changes)
        recovered = sum(recovery.happened for recovery in recoveries) / len(changes)
    return History(
        reward=totals[REWARD] / steps_per_episode,
        regret=regret,
        lens_moves=int(totals[MOVES].sum()),
        recovery_steps=recovery_steps,
        recovered=recovered,
    )


def _recovery(regret: Floats, recovered_pct: float) -> _Recovery:
    """Find the first episode of a phase from which the mean regret over a window is low enough."""
    window = min(RECOVERY_WINDOW, len(regret))
    running_sums = np.concatenate([[0.0], regret.cumsum()])
    window_sums = running_sums[window:] - running_sums[:-window]
    is_low = window_sums <= window * recovered_pct + 1e-9
    if is_low.any():
        return _Recovery(episodes=int(is_low.argmax()), happened=True)
    return _Recovery(episodes=len(regret), happened=False)


def learned(env: VCSELEnv, record: Record, values: Floats, epsilon: Floats | None = None) -> Outcome:
    """Make the outcome of a compiled run from its record and its final values [height, lens, action]."""
    policy = env.best_actions(values)  # [height, lens]
    actions = policy[:, 0] if policy.shape[1] == 1 else _resting_actions(policy, env.world.reach)
    return Outcome(
        divergences_deg=env.divergences_deg[actions],
        evaluations=int(np.count_nonzero(record.asked)),
        history=history(env, record.totals),
        values=values,
        epsilon=epsilon,
        trace=record.trace if len(record.trace) else None,
    )


def _resting_actions(policy: Ints, reach: Ints) -> Ints:
    """Return where the lens comes to rest at each height if the user stays there, starting from the middle."""
    heights, lens_states = policy.shape
    rows = np.arange(heights)
    lens = np.full(heights, lens_states // 2)
    for _ in range(lens_states):  # A lens that has not stopped by then goes round in a circle.
        wanted = policy[rows, lens]
        reached = np.minimum(np.maximum(wanted, reach[lens, 0]), reach[lens, 1])
        if (reached == lens).all():
            break
        lens = reached
    return lens
