"""The intervals of u = 1 / divergence^2 on which each point is covered. docs/exact.md has the proof.

While one beam is the strongest, threshold / SINR is a sum of terms exp(c - d u) for the other beams, and
exp(c + d u) / u for the noise. Its logarithm is convex, so Newton's method walks in from either side to the ends of
the interval without ever stepping past them.
"""

import math
from typing import NamedTuple

from owcsim.kernels.functions import exp, log
from owcsim.kernels.jit import helper, kernel
from owcsim.kernels.lanes import WIDTH, Lanes, Mask, bits, fill, fma, lane, load, maximum, minimum, store, where
from owcsim.kernels.points import GROUP, WEIGHT
from owcsim.kernels.tiles import DARK, LEVEL, SLOPE, SPARE_A, SPARE_B, View, gather
from owcsim.section import Floats, Ints

#: Relative error in SINR allowed to each of: beams left out of a tile, terms left out of a sum, the root search.
TOLERANCE = 1e-10
_MAX_STEPS = 200  # A tangent root, the slowest case, takes about 40.

# Rows of a matrix with a column per interval: its ends, and the weight and the group of its point.
LOW_U, HIGH_U, POINT_WEIGHT, POINT_GROUP, INTERVAL_ROWS = range(5)


class Question(NamedTuple):
    """The range of u to search, and the link."""

    low: float
    high: float
    log_threshold: float
    log_noise: float


@helper
def strongest(scratch: Floats, count: int, u: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return the row, level and slope of the strongest beam at u."""
    best, server, level, slope = fill(DARK / 2), fill(-1.0), fill(DARK), fill(0.0)
    for row in range(count):
        its_level, its_slope = load(scratch, row, LEVEL), load(scratch, row, SLOPE)
        strength = fma(its_slope, -u, its_level)
        wins = strength > best
        best, server = maximum(strength, best), where(wins, row, server)
        level, slope = where(wins, its_level, level), where(wins, its_slope, slope)
    return server, level, slope


@helper
def handover(scratch: Floats, count: int, level: Lanes, slope: Lanes, low: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the u at which another beam takes over as u falls (``low`` if none does), and its row, level and slope."""
    at, heir, heir_level, heir_slope = fill(low), fill(-1.0), level, slope
    for row in range(count):
        its_level, its_slope = load(scratch, row, LEVEL), load(scratch, row, SLOPE)
        lead, decay = its_level - level, its_slope - slope
        wins = (decay > 0.0) & (lead > decay * low)
        if bits(wins):
            wins &= lead / decay > at
            at, heir = where(wins, lead / decay, at), where(wins, row, heir)
            heir_level, heir_slope = where(wins, its_level, heir_level), where(wins, its_slope, heir_slope)
    return at, heir, heir_level, heir_slope


@helper
def _walk(
    scratch: Floats, terms: int, noise: Lanes, slope: Lanes, u: Lanes, stop: Lanes, heading: float, alive: Mask
) -> tuple[Lanes, Mask]:
    """Move u towards ``stop`` until the point is covered. Return that u, and where there is one."""
    moving = alive
    for _ in range(_MAX_STEPS):
        inverse = 1.0 / u
        total = exp(minimum(fma(slope, u, noise), 600.0)) * inverse
        rise = total * (slope - inverse)
        for row in range(terms):
            gradient = load(scratch, row, SPARE_B)
            term = exp(fma(gradient, u, load(scratch, row, SPARE_A)))
            total += term
            rise = fma(term, gradient, rise)
        moving &= total > 1 + TOLERANCE
        if not bits(moving):
            break
        onward = u - log(total) * total / rise
        lost = moving & ~((rise * heading < 0.0) & ((stop - onward) * heading >= 0.0))
        alive &= ~lost
        moving &= ~lost & ((onward - u) * heading > 0.0)
        u = where(moving, onward, u)
        if not bits(moving):
            break
    return u, alive


@helper
def _terms(
    scratch: Floats, count: int, server: Lanes, level: Lanes, slope: Lanes, low: Lanes, high: Lanes, alive: Mask
) -> int:
    """Write the interferers that matter between low and high into the spare columns, and return their number."""
    terms, floor = 0, math.log(TOLERANCE / count)
    for row in range(count):
        offset = where(alive & ~(server == row), load(scratch, row, LEVEL) - level, DARK)
        gradient = slope - load(scratch, row, SLOPE)
        store(scratch, terms, SPARE_A, offset)
        store(scratch, terms, SPARE_B, gradient)
        terms += bits(maximum(fma(gradient, low, offset), fma(gradient, high, offset)) > floor) != 0
    return terms


@helper
def _interval(
    scratch: Floats,
    count: int,
    question: Question,
    server: Lanes,
    level: Lanes,
    slope: Lanes,
    low: Lanes,
    high: Lanes,
    alive: Mask,
) -> tuple[Lanes, Lanes, Mask]:
    """Narrow [low, high], on which ``server`` is the strongest beam, to the part where it covers the point."""
    level = where(alive, level - question.log_threshold, 0.0)
    noise = question.log_noise - level
    # No single term may pass 1, which gives close starting points: first the noise, then each interferer.
    low = maximum(low, exp(minimum(noise - TOLERANCE, 600.0)))
    for _ in range(2):
        high = maximum(minimum(high, (log(high) - noise + TOLERANCE) / maximum(slope, 1e-200)), 1e-200)
    for row in range(count):
        excess, decay = load(scratch, row, LEVEL) - level - TOLERANCE, load(scratch, row, SLOPE) - slope
        low = where(decay > 0.0, maximum(excess / decay, low), low)
    alive &= low <= high
    if bits(alive):
        terms = _terms(scratch, count, server, level, slope, low, high, alive)
        low, alive = _walk(scratch, terms, noise, slope, low, high, 1.0, alive)
        high, alive = _walk(scratch, terms, noise, slope, high, low, -1.0, alive)
    return low, high, alive


@helper
def _emit(out: Floats, found: int, low: Lanes, high: Lanes, tiles: Floats, tile: int, wanted: Mask) -> int:
    chosen = bits(wanted)
    if chosen:
        for n in range(WIDTH):
            at = min(found, out.shape[1] - 1)
            out[LOW_U, at], out[HIGH_U, at] = lane(low, n), lane(high, n)
            out[POINT_WEIGHT, at], out[POINT_GROUP, at] = tiles[tile, WEIGHT + n], tiles[tile, GROUP + n]
            found += (chosen >> n) & 1
    return found


@kernel
def find_intervals(view: View, question: Question, tiles: Floats, scratch: Floats, out: Floats) -> int:
    """Write the closed intervals on which the tiles' points are covered into the columns of ``out``.

    Return their number. If that is not less than the columns of ``out``, call again with more room.
    """
    found = 0
    for tile in range(len(tiles)):
        count, _ = gather(view, tiles, tile, view.reach, scratch)
        if count == 0:
            continue
        server, level, slope = strongest(scratch, count, question.high)
        served = (load(tiles, tile, WEIGHT) > 0.0) & (server >= 0.0)
        top, held_low, held_high = fill(question.high), fill(-1.0), fill(-1.0)
        while bits(served):
            bottom, heir, heir_level, heir_slope = handover(
                scratch, count, where(served, level, -DARK), slope, question.low
            )
            bottom = minimum(bottom, top)
            low, high, covered = _interval(scratch, count, question, server, level, slope, bottom, top, served)
            # Under 0 dB a point can stay covered through a handover: the two intervals are then one.
            fresh = covered & ~(high == held_low)
            found = _emit(out, found, held_low, held_high, tiles, tile, fresh & (held_low > 0.0))
            held_low, held_high = where(covered, low, held_low), where(fresh, high, held_high)
            served &= heir >= 0.0
            server, level, slope, top = heir, heir_level, heir_slope, bottom
        found = _emit(out, found, held_low, held_high, tiles, tile, held_low > 0.0)
    return found


@helper
def _rank(ascending: Floats, value: float, inclusive: bool) -> int:
    """Count the entries under ``value`` (or equal to it), by a bisection with no branch to mispredict."""
    first, size = 0, len(ascending)
    while size > 1:
        half = size >> 1
        probe = ascending[first + half - 1]
        first += half * ((probe <= value) if inclusive else (probe < value))
        size -= half
    return first + int((ascending[first] <= value) if inclusive else (ascending[first] < value))


@kernel
def tally(intervals: Floats, ascending_u: Floats, changes: Ints) -> None:
    """Add to ``changes`` [group, u + 1], whose running sums along u are the numbers of covered points."""
    for n in range(intervals.shape[1]):
        weight, group = int(intervals[POINT_WEIGHT, n]), int(intervals[POINT_GROUP, n])
        changes[group, _rank(ascending_u, intervals[LOW_U, n], False)] += weight
        changes[group, _rank(ascending_u, intervals[HIGH_U, n], True)] -= weight
