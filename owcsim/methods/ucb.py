"""A discounted upper-confidence-bound bandit for each height (Garivier and Moulines, arXiv:0805.3415)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from owcsim.env import VCSELEnv
from owcsim.kernels.jit import kernel
from owcsim.kernels.world import Record, World, advance, move_cost, start
from owcsim.methods.outcome import Outcome, learned, new_run
from owcsim.section import Floats, Number, Section

_MEAN, _WEIGHT, _DOUBT = range(3)  # _DOUBT is 1 / sqrt(_WEIGHT).
_NEVER_TRIED = 1e100


class Ucb(Section):
    """The bandit's settings."""

    exploration: Annotated[Number, Field(ge=0, le=1e6)] = 10.0
    """The bonus, in points, is this times sqrt(ln(1 + all weight) / the action's weight)."""
    memory_steps: Annotated[Number, Field(ge=1.5, le=1e15)] = 1000.0
    """At each visit to a height, the weight of its earlier rewards shrinks by 1 / this."""


def ucb(env: VCSELEnv, settings: Ucb | None = None, seed: int = 0, *, trace: bool = False) -> Outcome:
    """Play the action whose recent mean reward, plus a bonus for doubt, less the cost of moving there, is highest."""
    settings, record = settings or Ucb(), new_run(env, seed, trace)
    arms = np.zeros((3, len(env.heights_m), len(env.divergences_deg)))
    arms[_DOUBT] = _NEVER_TRIED
    _learn(env.world, record, settings.exploration, 1 - 1 / settings.memory_steps, arms, np.zeros(len(env.heights_m)))
    # A rarely tried action can have a lucky mean, so the final choice subtracts the doubt.
    cautious = arms[_MEAN] - settings.exploration * arms[_DOUBT] * (env.dynamics.users > 0)
    return learned(env, record, cautious.clip(min=-100.0)[:, None])


@kernel
def _learn(world: World, record: Record, exploration: float, keep: float, arms: Floats, weights: Floats) -> None:
    state, growth = start(world), 1 / math.sqrt(keep)
    while state.episode < record.totals.shape[1]:
        height, lens = state.height, state.lens
        bonus, top, choice = max(exploration * math.sqrt(math.log(1 + weights[height])), 1e-50), -math.inf, 0
        for action in range(arms.shape[2]):
            index = arms[_MEAN, height, action] + bonus * arms[_DOUBT, height, action] - move_cost(world, lens, action)
            top, choice = (index, action) if index > top else (top, choice)

        state, reward = advance(world, record, state, choice)
        for action in range(arms.shape[2]):
            arms[_WEIGHT, height, action] *= keep
            arms[_DOUBT, height, action] = min(arms[_DOUBT, height, action] * growth, _NEVER_TRIED)
        weights[height] = weights[height] * keep + 1
        weight = arms[_WEIGHT, height, state.lens] + 1
        surprise = reward + move_cost(world, lens, state.lens) - arms[_MEAN, height, state.lens]
        arms[_MEAN, height, state.lens] += surprise / weight
        arms[_WEIGHT, height, state.lens], arms[_DOUBT, height, state.lens] = weight, 1 / math.sqrt(weight)
