"""Methods that work from the true model and then follow a table."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from owcsim.env import VCSELEnv
from owcsim.exact import exact_optimum
from owcsim.kernels.jit import kernel
from owcsim.kernels.world import Record, World, advance, start
from owcsim.methods.outcome import DEFAULT_EPISODES, Outcome, history, learned, new_run
from owcsim.section import Floats, Ints, Number, Section


class ValueIteration(Section):
    """The planner's settings."""

    gamma: Annotated[Number, Field(ge=0, le=0.9999)] = 0.99
    """Discount."""


def exhaustive(env: VCSELEnv, seed: int = 0) -> Outcome:
    """Evaluate every height and angle, and keep the best.

    With dynamics this is the stale table: computed once, before any change, and followed to the end of the run.
    """
    table = env.reward_of(env.measures[0])
    return _followed(env, env.best_actions(table), seed, table.size)


def fixed_angle(env: VCSELEnv, seed: int = 0) -> Outcome:
    """Keep the one angle that does best over all heights. With dynamics it is chosen with hindsight of the run."""
    heights, episodes = len(env.heights_m), env.dynamics.episodes or DEFAULT_EPISODES
    starts = [0, *(min(change.episode, episodes) for change in env.dynamics.changes), episodes]
    weights = np.diff(starts)[:, None] * np.ones(heights)
    if env.dynamics.transitions is not None:  # The other chains visit all heights equally often.
        weights *= np.linalg.matrix_power((env.dynamics.chain(heights) + np.eye(heights)) / 2, 2**20)[0]
    action = env.best_actions((env.world.rewards * weights[:, :, None]).sum(axis=(0, 1)))
    return _followed(env, np.full(heights, action), seed, env.world.rewards[0].size)


def exact(env: VCSELEnv) -> Outcome:
    """Find the best coverage over the continuous range of angles."""
    if env.dynamics.is_on or env.reward != "coverage":
        raise ValueError("method = exact maximises the coverage of a static scene: use exhaustive")
    optima = exact_optimum(env.scene, env.heights_m, env.divergences_deg)
    return Outcome(np.array([optimum.divergence_deg for optimum in optima]), None, optima=optima)


def value_iteration(env: VCSELEnv, settings: ValueIteration | None = None, seed: int = 0) -> Outcome:
    """Plan on the true model of each phase, lens included. No learner can expect to do better."""
    q = _solve(env, (settings or ValueIteration()).gamma)
    record = new_run(env, seed, trace=False)
    _follow(env.world, record, np.ascontiguousarray(env.best_actions(q)))
    last = env.dynamics.last_phase(record.totals.shape[1])
    return replace(learned(env, record, q[last]), evaluations=env.world.rewards[0].size)


@lru_cache(maxsize=1)
def _solve(env: VCSELEnv, gamma: float) -> Floats:
    """Return the optimal Q [phase, height, lens, action]."""
    world, chain = env.world, env.dynamics.chain(len(env.heights_m))
    if not world.endless:
        chain[-1] = 0
    lenses = np.arange(env.lens_states)[:, None]
    reached = np.arange(len(world.angles)).clip(world.reach[lenses, 0], world.reach[lenses, 1])
    rewards = world.rewards[:, :, reached] - world.move_cost * np.abs(world.angles[reached] - world.angles[lenses])
    next_lens, values = reached % env.lens_states, np.zeros(rewards.shape[:3])
    while True:
        ahead = gamma * (chain[None, :, :, None] * values[:, None]).sum(axis=2)
        q = rewards + ahead[:, :, next_lens]
        values, before = q.max(axis=3), values
        if np.abs(values - before).max() <= 1e-12 * (1 + np.abs(values).max()):
            return np.asarray(q)


def _followed(env: VCSELEnv, actions: Ints, seed: int, evaluations: int) -> Outcome:
    run = None
    if env.dynamics.is_on:
        record = new_run(env, seed, trace=False)
        _follow(env.world, record, np.ascontiguousarray(actions).reshape(1, -1, 1))
        run = history(env, record.totals)
    return Outcome(env.divergences_deg[actions], evaluations, run)


@kernel
def _follow(world: World, record: Record, policy: Ints) -> None:
    """Follow a policy [phase, height, lens]. An axis of length 1 serves every phase or lens."""
    state, (phases, _, lenses) = start(world), policy.shape
    while state.episode < record.totals.shape[1]:
        action = policy[min(state.phase, phases - 1), state.height, min(state.lens, lenses - 1)]
        state, _ = advance(world, record, state, action)
