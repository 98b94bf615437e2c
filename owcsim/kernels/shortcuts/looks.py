"""The SINR of Gaussian beams from the bright ones alone, between bounds that allow for all the faint ones.

That is a *look* at a tile. It has the precision of its working memory. docs/exact.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from owcsim.kernels.packed import PackedScene
from owcsim.kernels.shortcuts.gaussian import LEVEL, SLOPE, SPARE_A, gather
from owcsim.kernels.stages.serving import clear_ranks, contest, offer, sum_of_ranks
from owcsim.kernels.stages.sinr import PackedLink, Received, sinr_parts
from owcsim.scene.section import Floats
from owcsim.simd.functions import exp
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, fma, greatest, item, least, like, load, maximum, store

# Rows of the table of angles, which has a column for each. A beam delivers UNIT_W x exp(level - slope U), and is faint
# where that exponent is under FAINT_EXPONENT. It then delivers under FAINT_W.
U, UNIT_W, FAINT_EXPONENT, FAINT_W = range(4)
# Rows of the bounds, which have a column for each gathered beam, and WIDTH more.
_HIGHEST_LEVEL, _LEAST_SLOPE, BOUND_ROWS = range(3)
_POWER = SPARE_A
#: Of the matrix of beams. An odd number of vectors keeps its rows from competing for the cache.
COLUMNS = _POWER + 2 * WIDTH


class Look(NamedTuple):
    """Which beams to look at, and working memory."""

    scene: PackedScene  # All beams beyond its cutoff are faint.
    angles: Floats
    beams: Floats  # the scratch matrix of ``gather``
    bounds: Floats
    ranks: Floats  # [1, serving beam x WIDTH]


@helper
def begin_tile(look: Look, tiles: Floats, tile: int) -> int:
    """Gather the beams, and bound what each delivers to any point of the tile. Return their number."""
    count, _ = gather(look.scene, tiles, tile, look.scene.cutoff, look.beams)
    for row in range(count):
        look.bounds[_HIGHEST_LEVEL, np.uint64(row)] = greatest(load(look.beams, row, LEVEL))
        look.bounds[_LEAST_SLOPE, np.uint64(row)] = least(load(look.beams, row, SLOPE))
    store(look.bounds, _HIGHEST_LEVEL, count, -math.inf)
    store(look.bounds, _LEAST_SLOPE, count, 0.0)
    return count


@helper
def _bright_among(look: Look, first: int, stop: int, angle: int) -> int:
    """Return a bit for each of up to 64 gathered beams that is not faint all over the tile."""
    bright = 0
    for column in range(first, stop, WIDTH):
        slopes = load(look.bounds, _LEAST_SLOPE, column)
        exponents = fma(slopes, -item(look.angles, U, angle), load(look.bounds, _HIGHEST_LEVEL, column))
        bright |= bits(exponents > item(look.angles, FAINT_EXPONENT, angle)) << (column - first)
    return bright


@helper
def _list_bright_beams(look: Look, count: int, angle: int) -> int:
    """Write their powers, in units of UNIT_W. Return their number."""
    minus_u = like(look.beams, -item(look.angles, U, angle))
    listed = 0
    for block in range(0, count, 64):
        bright = _bright_among(look, block, min(block + 64, count), angle)
        while bright:
            row = block + trailing_zeros(bright)
            bright &= bright - 1  # This clears the lowest bit.
            exponent = fma(load(look.beams, row, SLOPE), minus_u, load(look.beams, row, LEVEL))
            store(look.beams, listed, _POWER, exp(exponent))
            listed += 1
    return listed


@helper
def of_bright_beams(look: Look, count: int, serving: int, angle: int) -> tuple[Received, Lanes]:
    """Rank and add up the bright beams. Also return the weakest power that serves."""
    # The first ranks are held in variables, which is quicker than memory.
    first = second = third = fourth = others = others_squared = like(look.beams, 0.0)
    clear_ranks(look.ranks, 0, 0, serving - 4)
    for row in range(_list_bright_beams(look, count, angle)):
        first, power = contest(first, load(look.beams, row, _POWER))
        if serving > 1:
            second, power = contest(second, power)
        if serving > 2:
            third, power = contest(third, power)
        if serving > 3:
            fourth, power = contest(fourth, power)
        if serving > 4:
            power = offer(look.ranks, 0, 0, serving - 4, power)
        others += power
        others_squared = fma(power, power, others_squared)

    signal = sum_of_ranks(look.ranks, 0, 0, serving - 4, first + second + third + fourth)
    weakest = load(look.ranks, 0, (serving - 5) * WIDTH) if serving > 4 else (first, second, third, fourth)[serving - 1]
    unit_w = item(look.angles, UNIT_W, angle)
    none = fill(0.0)
    others_w2 = fill(others_squared) * (unit_w * unit_w)
    return Received(fill(signal) * unit_w, fill(others) * unit_w, others_w2, none, none, none), fill(weakest) * unit_w


@helper
def sinr_between(look: Look, count: int, link: PackedLink, angle: int) -> tuple[Lanes, Lanes]:
    """Return the least and the most that the SINR can be.

    At worst, every beam of the scene adds a faint one's interference. At best none does, and they fill the ranks.
    """
    bright, weakest_w = of_bright_beams(look, count, link.serving_beams, angle)
    beams = len(look.scene.access_points) * look.scene.beams_each
    faint_w = item(look.angles, FAINT_W, angle)
    none = fill(0.0)
    others_w = bright.others_w + beams * faint_w
    others_w2 = bright.others_w2 + beams * faint_w * faint_w
    least_signal, most_competition = sinr_parts(link, Received(bright.signal_w, others_w, others_w2, none, none, none))

    gained_w = maximum(faint_w - weakest_w, 0.0) * link.serving_beams
    most_signal, _ = sinr_parts(link, Received(bright.signal_w + gained_w, none, none, none, none, none))
    _, least_competition = sinr_parts(link, bright)
    return least_signal / most_competition, most_signal / least_competition
