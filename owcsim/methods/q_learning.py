"""Tabular Q-learning: Algorithm 1 of Safi, Ahmad, Tavakkolnia and Haas, arXiv:2602.03526."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from owcsim.dynamics import Episodes
from owcsim.env import VCSELEnv
from owcsim.kernels.draws import LEARNER, stream_key, uniform
from owcsim.kernels.jit import helper, kernel
from owcsim.kernels.world import Record, World, advance, observation, start
from owcsim.methods.outcome import DEFAULT_EPISODES, Outcome, learned, new_run
from owcsim.section import Floats, Fraction, Number, Section

# Columns of the leaders table, which saves scanning a row of Q at every step.
_TOP, _ACTION, _TIES, _RUNNER_UP = range(4)


class QLearning(Section):
    """The learner's settings. The defaults are the paper's."""

    alpha: Annotated[Number, Field(gt=0, le=1)] = 0.1
    """Learning rate."""
    gamma: Fraction = 0.9
    """Discount."""
    episodes: Episodes = DEFAULT_EPISODES
    """Passes over the heights."""
    epsilon_max: Fraction = 1.0
    """Chance to explore, at the start."""
    epsilon_min: Fraction = 0.01
    """Chance to explore, in the end."""
    epsilon_decay: Annotated[Number, Field(ge=0)] = 0.005
    """Rate at which that chance falls, per episode."""
    initial_q: Annotated[Number, Field(ge=-1e12, le=1e12)] = 0.0
    """Every Q-value at the start. A high one makes the learner try every action."""

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if self.epsilon_min > self.epsilon_max:
            raise ValueError(f"epsilon_min = {self.epsilon_min:g} must not exceed epsilon_max = {self.epsilon_max:g}")
        return self


def q_learning(env: VCSELEnv, settings: QLearning | None = None, seed: int = 0, *, trace: bool = False) -> Outcome:
    """Learn by epsilon-greedy Q-learning. Ties break at random while learning, and to the narrowest angle after."""
    settings = settings or QLearning()
    record = new_run(env, seed, trace, settings.episodes)
    epsilon = _schedule(settings.epsilon_min, settings.epsilon_max, settings.epsilon_decay, record.totals.shape[1])
    q = np.full((len(env.heights_m) * env.lens_states, len(env.divergences_deg)), settings.initial_q)
    _learn(env.world, record, settings.alpha, settings.gamma, epsilon, q, np.empty((len(q), 4)))
    return learned(env, record, q.reshape(len(env.heights_m), env.lens_states, -1), epsilon)


@lru_cache(maxsize=1)
def _schedule(least: float, most: float, decay: float, episodes: int) -> Floats:
    epsilon: Floats = least + (most - least) * np.exp(-decay * np.arange(1, episodes + 1))
    epsilon.flags.writeable = False
    return epsilon


@kernel
def _learn(
    world: World, record: Record, alpha: float, gamma: float, epsilon: Floats, q: Floats, leaders: Floats
) -> None:
    for row in range(len(q)):
        _rescan(q, leaders, row)
    key, state = stream_key(record.seed, LEARNER), start(world)
    while state.episode < len(epsilon):
        row = observation(world, state)
        if uniform(key, 2 * state.step) < epsilon[state.episode]:
            action = int(uniform(key, 2 * state.step + 1) * q.shape[1])
        elif leaders[row, _TIES] > 1:
            action = _nth_best(q, leaders, row, int(uniform(key, 2 * state.step + 1) * leaders[row, _TIES]))
        else:
            action = int(leaders[row, _ACTION])

        state, target = advance(world, record, state, action)
        if state.slot or world.endless:
            target += gamma * leaders[observation(world, state), _TOP]
        _assign(q, leaders, row, action, q[row, action] + alpha * (target - q[row, action]))


@helper
def _assign(q: Floats, leaders: Floats, row: int, action: int, value: float) -> None:
    """Set a Q-value. _RUNNER_UP is kept as a bound on all actions but the leader, so that most steps need no scan."""
    was_top, q[row, action] = q[row, action] == leaders[row, _TOP], value
    if was_top and leaders[row, _TIES] == 1 and value > leaders[row, _RUNNER_UP]:
        leaders[row, _TOP] = value
    elif not was_top and value < leaders[row, _TOP]:
        leaders[row, _RUNNER_UP] = max(leaders[row, _RUNNER_UP], value)
    else:
        _rescan(q, leaders, row)


@helper
def _rescan(q: Floats, leaders: Floats, row: int) -> None:
    top, runner_up, leader, ties = -math.inf, -math.inf, 0, 0
    for action in range(q.shape[1]):
        value = q[row, action]
        leader, ties = (action, 1) if value > top else (leader, ties + (value == top))
        top, runner_up = max(top, value), max(runner_up, min(top, value))
    leaders[row, _TOP], leaders[row, _ACTION], leaders[row, _TIES], leaders[row, _RUNNER_UP] = (
        top,
        leader,
        ties,
        runner_up,
    )


@helper
def _nth_best(q: Floats, leaders: Floats, row: int, skip: int) -> int:
    for action in range(q.shape[1]):
        skip -= q[row, action] == leaders[row, _TOP]
        if skip < 0:
            break
    return action
