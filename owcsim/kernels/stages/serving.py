"""Stage 4: which beams are a receiver's signal. This is ``physics.serving``.

A kernel meets the beams one by one, and keeps the strongest so far in *ranks*, the strongest first.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from owcsim.physics.serving import TIE, channels_of, teams_of
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits,
    fill,
    greatest,
    load,
    looked_up,
    maximum,
    minimum,
    nowhere,
    store,
    where,
)

#: The number of a beam, where there is none.
NO_BEAM = -1.0
# Rows of the table of groups, which has a column for each beam.
CHANNEL, TEAM = range(2)


def pack_groups(scene: Scene) -> Floats:
    """Return the table of groups."""
    return np.array([channels_of(scene), teams_of(scene)], np.float64)


@helper
def group_of(groups: Floats, row: int, beam: Lanes) -> Lanes:
    """Return the CHANNEL or the TEAM of some beams. For NO_BEAM it is that of the first."""
    return looked_up(groups, row, maximum(beam, 0.0))


@helper
def clear_ranks(ranks: Floats, row: int, column: int, count: int) -> None:
    """Empty so many ranks, which stand side by side in a row from a column on."""
    for rank in range(count):
        store(ranks, row, column + rank * WIDTH, fill(0.0))


@helper
def contest(held_w: Lanes, power_w: Lanes) -> tuple[Lanes, Lanes]:
    """Return the power that keeps a rank, and the one that moves on to the next."""
    return maximum(held_w, power_w), minimum(held_w, power_w)


@helper
def offer(ranks: Floats, row: int, column: int, count: int, power_w: Lanes) -> Lanes:
    """Offer a beam's power to each rank in turn. Return what is left over, which interferes."""
    for rank in range(count):
        kept_w, power_w = contest(load(ranks, row, column + rank * WIDTH), power_w)
        store(ranks, row, column + rank * WIDTH, kept_w)
    return power_w


@helper
def sum_of_ranks(ranks: Floats, row: int, column: int, count: int, so_far_w: Lanes) -> Lanes:
    """Add the ranks' powers to ``so_far_w``, which gives the signal."""
    for rank in range(count):
        so_far_w += load(ranks, row, column + rank * WIDTH)
    return so_far_w


@helper
def leading_beam(leader: Lanes, strongest_w: Lanes, beam: Lanes | int, power_w: Lanes, is_in_sight: Mask) -> Lanes:
    """Return the number of the strongest beam in sight, once another has been met. Of tied beams, the first wins."""
    takes_the_lead = (power_w > strongest_w * (1 + TIE)) | (leader == NO_BEAM)
    return where(is_in_sight & takes_the_lead, beam, leader)


@helper
def offer_numbered(watts: Floats, numbers: Floats, rows: range, column: int, beam: Lanes, power_w: Lanes) -> None:
    """Do as ``offer`` does, and keep the beams' numbers too. Here the ranks are some rows of two matrices."""
    moves_in = nowhere()  # Once a beam has taken a rank, all the later ones move down.
    for row in rows:
        held_w = load(watts, row, column)
        held_beam = load(numbers, row, column)
        moves_in |= power_w > held_w
        store(watts, row, column, where(moves_in, power_w, held_w))
        store(numbers, row, column, where(moves_in, beam, held_beam))
        power_w = where(moves_in, held_w, power_w)
        beam = where(moves_in, held_beam, beam)


@helper
def strongest_beam(watts: Floats, row: int) -> int:
    """Return the first of the strongest in a row that has one receiver's beams, in whole lanes. With no light, -1."""
    strongest = fill(0.0)
    for beam in range(0, watts.shape[1], WIDTH):
        strongest = maximum(strongest, load(watts, row, beam))
    strongest_w = greatest(strongest)
    for beam in range(0, watts.shape[1] if strongest_w > 0 else 0, WIDTH):
        found = bits(load(watts, row, beam) == strongest_w)
        if found:
            return int(beam + trailing_zeros(found))
    return -1
