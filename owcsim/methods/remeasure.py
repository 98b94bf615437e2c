"""A look-up table that is measured again at intervals, from the same feedback that the learners get."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from owcsim.dynamics import Episodes
from owcsim.env import VCSELEnv
from owcsim.kernels.jit import kernel
from owcsim.kernels.world import Record, World, advance, move_cost, start
from owcsim.methods.outcome import Outcome, learned, new_run
from owcsim.section import Floats, Ints, Section, Whole

_TABLE, _SUMS = range(2)
_CURSOR, _DUE, _CHOICE = range(3)


class Remeasure(Section):
    """When and how thoroughly the table is measured."""

    interval_episodes: Episodes = 500
    """From the start of one survey to the start of the next."""
    repeats: Annotated[Whole, Field(ge=1, le=10_000)] = 3
    """Rewards averaged for each height and angle."""


def remeasure(env: VCSELEnv, settings: Remeasure | None = None, seed: int = 0, *, trace: bool = False) -> Outcome:
    """Step through every angle at each height as users come there, then play the best until the next survey."""
    settings, record = settings or Remeasure(), new_run(env, seed, trace)
    values = np.zeros((2, len(env.heights_m), len(env.divergences_deg)))
    surveys = np.zeros((3, len(env.heights_m)), np.int64)
    _follow(env.world, record, settings.interval_episodes, settings.repeats, values, surveys)
    return learned(env, record, values[_TABLE][:, None])


@kernel
def _follow(world: World, record: Record, interval: int, repeats: int, values: Floats, surveys: Ints) -> None:
    state, actions = start(world), len(world.angles)
    while state.episode < record.totals.shape[1]:
        height, lens, episode = state.height, state.lens, state.episode
        cursor = surveys[_CURSOR, height]
        surveying = cursor > 0 or episode >= surveys[_DUE, height]
        action = cursor // repeats if surveying else surveys[_CHOICE, height]
        state, reward = advance(world, record, state, action)
        if not surveying or state.lens != action:
            continue
        if cursor == 0:
            surveys[_DUE, height] = (episode // interval + 1) * interval
        values[_SUMS, height, action] += reward + move_cost(world, lens, action)
        surveys[_CURSOR, height] = (cursor + 1) % (actions * repeats)
        if surveys[_CURSOR, height] == 0:
            top = -math.inf
            for other in range(actions):
                values[_TABLE, height, other], values[_SUMS, height, other] = (
                    values[_SUMS, height, other] / repeats,
                    0.0,
                )
                if values[_TABLE, height, other] > top:
                    top, surveys[_CHOICE, height] = values[_TABLE, height, other], other
