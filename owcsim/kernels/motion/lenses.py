"""The controllers that are compiled. A lens has three moves: one place narrower, none, and one place wider."""

from owcsim.kernels.motion.data import add_up, set_lens, worth, worth_with
from owcsim.kernels.motion.state import HARM, LENS, OFFSET, SHARERS, Course, State
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper

NARROWER, STAY, WIDER, MOVES = range(4)
#: A table has a row for each lens, and for each of these steps of the offset, of the harm and of the number of users.
OFFSET_STEPS = 16
HARM_STEPS = 3
LOAD_STEPS = 3  # none, one, several
ROWS_FOR_A_LENS = OFFSET_STEPS * HARM_STEPS * LOAD_STEPS


@helper
def load_of(state: State, beam: int) -> int:
    """Return the step of a beam's number of users."""
    return int(min(state.beams[SHARERS, beam], LOAD_STEPS - 1))


@helper
def row_of(state: State, beam: int) -> int:
    """Return a beam's row in a table."""
    offset = min(int(state.reports[OFFSET, beam] * OFFSET_STEPS), OFFSET_STEPS - 1)
    harm = min(int(state.reports[HARM, beam] * HARM_STEPS), HARM_STEPS - 1)
    return int(
        ((state.beams[LENS, beam] * OFFSET_STEPS + offset) * HARM_STEPS + harm) * LOAD_STEPS + load_of(state, beam)
    )


@helper
def best_move(course: Course, values: Floats, row: int) -> int:
    """Return the move with the highest value. Of equal ones, it is that towards the resting lens, and next none."""
    lens = row // ROWS_FOR_A_LENS
    best = STAY + (lens < course.rest) - (lens > course.rest)
    for move in (STAY, NARROWER, WIDER):
        best = move if values[row, move] > values[row, best] else best
    return best


@helper
def move_lens(course: Course, state: State, beam: int, move: int) -> None:
    """Move a lens, unless it is at that end."""
    state.beams[LENS, beam] = min(max(state.beams[LENS, beam] + move - STAY, 0), course.lenses - 1)


@helper
def follow_table(course: Course, state: State, values: Floats) -> None:
    """Make each lit beam's best move, by a table [row, move]."""
    for beam in state.lit[: state.lit_count[0]]:
        move_lens(course, state, beam, best_move(course, values, row_of(state, beam)))


@helper
def be_greedy(course: Course, state: State) -> None:
    """Let the lit beams in turn make the move that is truly best for the fair rate of this step."""
    add_up(course, state, False)
    best_worth = worth(course, state)
    for beam in state.lit[: state.lit_count[0]]:
        present = best = state.beams[LENS, beam]
        for lens in (present - 1, present + 1):
            if 0 <= lens < course.lenses:
                its_worth = worth_with(course, state, beam, lens)
                if its_worth > best_worth:
                    best = lens
                    best_worth = its_worth
        if best != present:
            set_lens(course, state, beam, best)


@helper
def reward_of(course: Course, state: State, beam: int, present_worth: float) -> float:
    """Return what all users together gain in ln(rate + floor) by a beam's lens, against that beam at rest."""
    if state.beams[LENS, beam] == course.rest:
        return 0.0
    return present_worth - worth_with(course, state, beam, course.rest)
