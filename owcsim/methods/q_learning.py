"""Tabular Q-learning: Algorithm 1 of Safi, Ahmad, Tavakkolnia and Haas, arXiv:2602.03526."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from owcsim.control.env import VCSELEnv
from owcsim.control.rules import Record, World, advance, observation, start
from owcsim.methods.lens_methods import learn_lenses
from owcsim.methods.outcome import DEFAULT_EPISODES, Outcome, learned, new_run
from owcsim.scene.dynamics import Episodes
from owcsim.scene.section import Floats, Fraction, Number, Section
from owcsim.simd.draws import LEARNER, stream_key, uniform
from owcsim.simd.jit import helper, kernel

# The leaders table saves scanning a row of Q at every step. For each state it holds the highest Q-value, the first
# action that has it, how many actions have it, and a bound on the Q-values of all actions but that first one.
_TOP, _ACTION, _TIES, _RUNNER_UP, _LEADER_COLUMNS = range(5)


class QLearning(Section):
    """The learner's settings. The defaults are the paper's."""

    alpha: Annotated[Number, Field(gt=0, le=1)] = 0.1
    """The learning rate of the Q update."""
    gamma: Fraction = 0.9
    """The discount of later rewards."""
    episodes: Episodes = DEFAULT_EPISODES
    """The number of episodes. An episode has one step for each height, or 100 with a lens for each beam."""
    epsilon_max: Fraction = 1.0
    """The chance of a random action at the start."""
    epsilon_min: Fraction = 0.01
    """The value towards which that chance falls."""
    epsilon_decay: Annotated[Number, Field(ge=0)] = 0.005
    """The rate per episode at which it falls, exponentially."""
    initial_q: Annotated[Number, Field(ge=-1e12, le=1e12)] = 0.0
    """Every Q-value at the start. A high one makes the learner try every action."""

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if self.epsilon_min > self.epsilon_max:
            raise ValueError(f"epsilon_min = {self.epsilon_min:g} must not exceed epsilon_max = {self.epsilon_max:g}")
        return self


def q_learning(env: VCSELEnv, settings: QLearning | None = None, seed: int = 0, *, trace: bool = False) -> Outcome:
    """Learn by epsilon-greedy Q-learning. Ties break at random while learning, and to the narrowest angle after.

    With ``motion.lens = per_beam`` it learns how lenses follow walking users, and ``controllers`` has that table.

    :param env: The scene, with the heights and the divergences to choose from.
    :param settings: A ``QLearning``. By default, its defaults.
    :param seed: Draws the method's own choices, and the heights and reports of any dynamics.
    :param trace: Whether to keep the height and the action of every step.
    :returns: An ``Outcome``, whose ``divergences_deg`` is [height].

    >>> env = owcsim.VCSELEnv(heights_m=[1, 2], divergences_deg=[1, 2, 3, 4])
    >>> owcsim.q_learning(env, owcsim.QLearning(alpha=0.5, gamma=0), seed=1).divergences_deg
    array([2., 3.])
    """
    settings = settings or QLearning()
    if env.scene.motion.moves_lenses:
        epsilon = _schedule(
            settings.epsilon_min,
            settings.epsilon_max,
            settings.epsilon_decay,
            env.dynamics.episodes or settings.episodes,
        )
        return learn_lenses(env, settings.alpha, settings.gamma, epsilon, settings.initial_q, seed)
    record = new_run(env, seed, trace, settings.episodes)
    episodes = record.totals.shape[1]
    epsilon = _schedule(settings.epsilon_min, settings.epsilon_max, settings.epsilon_decay, episodes)
    heights = len(env.heights_m)
    states = heights * env.lens_states
    q = np.full((states, len(env.divergences_deg)), settings.initial_q)
    leaders = np.empty((states, _LEADER_COLUMNS))
    _learn(env.world, record, settings.alpha, settings.gamma, epsilon, q, leaders)
    return learned(env, record, q.reshape(heights, env.lens_states, -1), epsilon)


@lru_cache(maxsize=1)
def _schedule(least: float, most: float, decay: float, episodes: int) -> Floats:
    """Return epsilon = least + (most - least) exp(-decay x episode), for episodes 1, 2, ... All seeds share it."""
    epsilon: Floats = least + (most - least) * np.exp(-decay * np.arange(1, episodes + 1))
    epsilon.flags.writeable = False
    return epsilon


@kernel
def _learn(
    world: World, record: Record, alpha: float, gamma: float, epsilon: Floats, q: Floats, leaders: Floats
) -> None:
    """Run the paper's Algorithm 1 on ``q`` [state, action], with ``epsilon`` [episode].

    Q(s, a) += alpha (reward + gamma max Q(s', .) - Q(s, a))
    """
    for row in range(len(q)):
        _rescan(q, leaders, row)
    key = stream_key(record.seed, LEARNER)
    actions = q.shape[1]
    state = start(world)
    while state.episode < len(epsilon):
        # Each step has two draws: whether to explore, and which action.
        row = observation(world, state)
        first_draw = 2 * state.step
        if uniform(key, first_draw) < epsilon[state.episode]:
            action = int(uniform(key, first_draw + 1) * actions)
        elif leaders[row, _TIES] > 1:
            which_of_the_tied = int(uniform(key, first_draw + 1) * leaders[row, _TIES])
            action = _tied_action(q, leaders, row, which_of_the_tied)
        else:
            action = int(leaders[row, _ACTION])

        state, reward = advance(world, record, state, action)
        target = reward
        has_a_future = state.slot > 0 or world.endless
        if has_a_future:
            target += gamma * leaders[observation(world, state), _TOP]
        updated = q[row, action] + alpha * (target - q[row, action])
        _assign(q, leaders, row, action, updated)


@helper
def _assign(q: Floats, leaders: Floats, row: int, action: int, value: float) -> None:
    """Set a Q-value, and scan its row only if the leader may have changed."""
    was_top = q[row, action] == leaders[row, _TOP]
    q[row, action] = value
    if was_top and leaders[row, _TIES] == 1 and value > leaders[row, _RUNNER_UP]:  # It still leads alone.
        leaders[row, _TOP] = value
    elif not was_top and value < leaders[row, _TOP]:  # It still trails.
        leaders[row, _RUNNER_UP] = max(leaders[row, _RUNNER_UP], value)
    else:
        _rescan(q, leaders, row)


@helper
def _rescan(q: Floats, leaders: Floats, row: int) -> None:
    """Fill a state's row of the leaders table."""
    top = -math.inf
    runner_up = -math.inf
    leader = 0
    ties = 0
    for action in range(q.shape[1]):
        value = q[row, action]
        is_new_top = value > top
        leader = action if is_new_top else leader
        ties = 1 if is_new_top else ties + (value == top)
        runner_up = max(runner_up, min(top, value))
        top = max(top, value)
    leaders[row, _TOP] = top
    leaders[row, _ACTION] = leader
    leaders[row, _TIES] = ties
    leaders[row, _RUNNER_UP] = runner_up


@helper
def _tied_action(q: Floats, leaders: Floats, row: int, skip: int) -> int:
    """Return the action with the highest Q-value, after skipping so many that have it too."""
    for action in range(q.shape[1]):
        skip -= q[row, action] == leaders[row, _TOP]
        if skip < 0:
            break
    return action
