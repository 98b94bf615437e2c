"""The kernels of a walk: under a compiled controller, while learning, and step by step for a caller in Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.motion.beacons import listen
from owcsim.kernels.motion.data import add_up, worth, write_down
from owcsim.kernels.motion.lenses import (
    MOVES,
    NARROWER,
    STAY,
    WIDER,
    be_greedy,
    best_move,
    follow_table,
    load_of,
    move_lens,
    reward_of,
    row_of,
)
from owcsim.kernels.motion.reports import report
from owcsim.kernels.motion.state import HARM, LENS, OFFSET, Course, State, Timeline, Work, of_walk
from owcsim.kernels.user_paths import PackedUsers
from owcsim.scene.motion import EPISODE_STEPS
from owcsim.scene.section import Floats, Ints
from owcsim.simd.draws import LEARNER, stream_key, uniform
from owcsim.simd.jit import kernel

Singles = NDArray[np.float32]

#: The compiled controllers.
AT_REST, BY_TABLE, GREEDY = range(3)
#: The columns of an observation.
FEATURES = ("lens", "offset", "harm", "users")
#: An action beyond this, either way, moves a lens.
DEAD_BAND = 1 / 3
NO_ROW = -1


class Stretch(NamedTuple):
    """The users of some steps, [walk x step x user]."""

    users: PackedUsers
    seeds: Ints  # [walk]
    first_step: int
    steps: int


class Learner(NamedTuple):
    """Q-learning with one table for all beams."""

    q: Floats  # [row, move]
    alpha: float
    gamma: float
    epsilon: Floats  # [episode]
    worths: Floats  # [episode]: ``data.worth``, summed over its steps
    rows: Ints  # [beam]: where it stood in the last step, or NO_ROW if it was dark
    moves: Ints  # [beam]: what it did there
    rewards: Floats  # [beam]: what that gave


@kernel
def run(
    course: Course, stretch: Stretch, states: State, work: Work, controller: int, values: Floats, out: Timeline
) -> None:
    """Take all steps of a stretch of one walk. ``values`` is the table of the controller BY_TABLE."""
    state = of_walk(states, 0)
    users = stretch.users
    for step in range(stretch.steps):
        listen(course, users, step * users.per_drop, state, work)
        if controller == BY_TABLE:
            report(course, state, users.per_drop, stretch.seeds[0], stretch.first_step + step)
            follow_table(course, state, values)
        elif controller == GREEDY:
            be_greedy(course, state)
        add_up(course, state, False)
        write_down(course, state, out, step)


@kernel
def learn(course: Course, stretch: Stretch, states: State, work: Work, learner: Learner, first_episode: int) -> None:
    """Learn through a stretch of one walk. Each lit beam makes an update at each step:

    Q(s, a) += alpha (reward + gamma max Q(s', .) - Q(s, a)),    without the term in gamma once the beam is dark
    """
    state = of_walk(states, 0)
    users = stretch.users
    q = learner.q
    key = stream_key(stretch.seeds[0], LEARNER)
    for step in range(stretch.steps):
        episode = first_episode + step // EPISODE_STEPS
        listen(course, users, step * users.per_drop, state, work)
        report(course, state, users.per_drop, stretch.seeds[0], stretch.first_step + step)

        # Only now is it known where the last moves have led.
        for beam in range(course.beam_count):
            row = learner.rows[beam]
            if row == NO_ROW:
                continue
            target = learner.rewards[beam]
            if users.all_are_lit or load_of(state, beam):
                after = row_of(state, beam)
                target += learner.gamma * max(q[after, NARROWER], q[after, STAY], q[after, WIDER])
            q[row, learner.moves[beam]] += learner.alpha * (target - q[row, learner.moves[beam]])
            learner.rows[beam] = NO_ROW

        for beam in state.lit[: state.lit_count[0]]:
            first_draw = 2 * ((stretch.first_step + step) * course.beam_count + beam)
            row = row_of(state, beam)
            explores = uniform(key, first_draw) < learner.epsilon[episode]
            move = int(uniform(key, first_draw + 1) * MOVES) if explores else best_move(course, q, row)
            move_lens(course, state, beam, move)
            learner.rows[beam] = row
            learner.moves[beam] = move

        add_up(course, state, False)
        present_worth = worth(course, state)
        learner.worths[episode] += present_worth
        for beam in state.lit[: state.lit_count[0]]:
            learner.rewards[beam] = reward_of(course, state, beam, present_worth)


@kernel
def observe(course: Course, stretch: Stretch, step: int, states: State, work: Work, out: Singles) -> None:
    """Do the first half of one of a stretch's steps in every walk, and write the observations [walk, beam, feature]."""
    users = stretch.users
    for walk in range(len(stretch.seeds)):
        state = of_walk(states, walk)
        listen(course, users, (walk * stretch.steps + step) * users.per_drop, state, work)
        report(course, state, users.per_drop, stretch.seeds[walk], stretch.first_step + step)
        for beam in range(course.beam_count):
            out[walk, beam, 0] = 2 * state.beams[LENS, beam] / max(course.lenses - 1, 1) - 1
            out[walk, beam, 1] = 2 * state.reports[OFFSET, beam] - 1
            out[walk, beam, 2] = 2 * state.reports[HARM, beam] - 1
            out[walk, beam, 3] = load_of(state, beam) - 1


@kernel
def act(course: Course, states: State, actions: Singles, out: Timeline, gains: Floats, beam_rewards: Floats) -> None:
    """Do the second half, with actions [walk, beam]. The timeline gets a row for each walk.

    ``gains`` [walk] gets what all users gain against all lenses at rest, and ``beam_rewards`` [walk, beam] must be 0.
    """
    for walk in range(len(actions)):
        state = of_walk(states, walk)
        add_up(course, state, True)
        worth_at_rest = worth(course, state)
        for beam in state.lit[: state.lit_count[0]]:
            action = actions[walk, beam]
            move_lens(course, state, beam, STAY + (action > DEAD_BAND) - (action < -DEAD_BAND))
        add_up(course, state, False)
        write_down(course, state, out, walk)
        present_worth = worth(course, state)
        gains[walk] = present_worth - worth_at_rest
        for beam in state.lit[: state.lit_count[0]]:
            beam_rewards[walk, beam] = reward_of(course, state, beam, present_worth)
