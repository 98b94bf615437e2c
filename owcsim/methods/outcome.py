"""What a method returns."""

from dataclasses import dataclass

import numpy as np

from owcsim.env import VCSELEnv
from owcsim.exact import Optimum
from owcsim.kernels.world import MOVES, REGRET, REWARD, Record
from owcsim.section import Floats, Ints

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


@dataclass(frozen=True, eq=False)
class Outcome:
    """The divergence that a method ends with at each height, and how it got there."""

    divergences_deg: Floats
    evaluations: int | None
    """Distinct height-angle pairs asked for. None for ``exact``, which asks for none."""
    history: History | None = None
    values: Floats | None = None
    """What the method holds an action to be worth, [height, lens, action]; there is one lens unless it is state."""
    epsilon: Floats | None = None
    """Q-learning's chance to explore, per episode."""
    optima: list[Optimum] | None = None
    trace: Ints | None = None
    """[step, (height's index, action)], if it was asked for."""


def new_run(env: VCSELEnv, seed: int, trace: bool, episodes: int = DEFAULT_EPISODES) -> Record:
    """Allocate the record of a compiled run, whose length ``dynamics.episodes`` sets if it is given."""
    episodes = env.dynamics.episodes or episodes
    return env.new_record(seed, episodes, episodes * len(env.heights_m) if trace else 0)


def history(env: VCSELEnv, totals: Floats) -> History:
    """Digest the totals of a run."""
    steps, episodes = len(env.heights_m), totals.shape[1]
    regret = totals[REGRET] / steps
    starts = [change.episode for change in env.dynamics.changes if change.episode < episodes]
    delays, recoveries = [], []
    for first, stop in zip(starts, [*starts[1:], episodes], strict=False):
        window = min(RECOVERY_WINDOW, stop - first)
        running = np.concatenate([[0.0], regret[first:stop].cumsum()])
        good = running[window:] - running[:-window] <= window * env.dynamics.recovered_pct + 1e-9
        recoveries.append(bool(good.any()))
        delays.append(steps * (int(good.argmax()) if recoveries[-1] else stop - first))
    means = (sum(delays) / len(starts), sum(recoveries) / len(starts)) if starts else (None, None)
    return History(totals[REWARD] / steps, regret, int(totals[MOVES].sum()), *means)


def learned(env: VCSELEnv, record: Record, values: Floats, epsilon: Floats | None = None) -> Outcome:
    """Make the outcome of a compiled run from its record and its final values [height, lens, action].

    Where the lens is part of the state, a height's divergence is the one at which the lens comes to rest if the
    user stays there.
    """
    policy, rows = env.best_actions(values), np.arange(len(values))
    actions = policy[:, 0]
    if policy.shape[1] > 1:
        reach, actions = env.world.reach, np.full(len(rows), policy.shape[1] // 2)
        for _ in range(policy.shape[1]):
            actions, before = (
                np.minimum(np.maximum(policy[rows, actions], reach[actions, 0]), reach[actions, 1]),
                actions,
            )
            if (actions == before).all():
                break
    return Outcome(
        divergences_deg=env.divergences_deg[actions],
        evaluations=int(np.count_nonzero(record.asked)),
        history=history(env, record.totals),
        values=values,
        epsilon=epsilon,
        trace=record.trace if len(record.trace) else None,
    )
