"""A quick count of covered points at the angles of a table, which answers only where it is sure.

``intervals`` finds the ends of each interval to ten digits, from every beam that could matter. A table needs less:
only between which two of its angles an end lies. So this kernel looks at the nearest beams alone, puts a bound on all
the others, and uses a rough exponential. A tile that this leaves undecided is tried again with more beams, or left to
``intervals``, so the counts are the same. docs/exact.md has the argument.

As there, a point's *shortfall* is threshold / SINR: it is covered where that is 1 or less.
"""

import math
from typing import NamedTuple

import numpy as np

from owcsim.kernels.packed import LOG_WEIGHT, SPREAD, PackedScene
from owcsim.kernels.points import GROUP, WEIGHT
from owcsim.kernels.shortcuts.angle_index import AngleIndex, nearest_entries
from owcsim.kernels.shortcuts.gaussian import DARK, FIRST, LEVEL, SLOPE, SPARE_A, SPARE_B, STOP, gather
from owcsim.kernels.shortcuts.intervals import IntervalSearch, next_server, strongest
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.simd.functions import log, rough_exp
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits,
    fill,
    fma,
    item,
    load,
    maximum,
    minimum,
    nowhere,
    store,
    where,
)

#: A shortfall within this of 1 is a tie. It is well over the error of ``rough_exp``.
MARGIN = 1e-5

_SURE, _NEEDS_MORE_BEAMS, _TIE = range(3)
# The cutoff grows when a tile needs more beams, and shrinks a little after each tile. This only affects the speed.
_GROWTH = 1.25
_SHRINKAGE = 0.99


class _Distant(NamedTuple):
    """A bound on the beams that were left out: none delivers more than u exp(level - slope u)."""

    level: float
    slope: float
    log_count: float


@helper
def _terms(scratch: Floats, count: int, server: Lanes, level: Lanes, slope: Lanes, bottom: Lanes) -> Lanes:
    """Write each interferer's part of the shortfall, exp(SPARE_A + SPARE_B u). ``level`` is less the threshold.

    Return the u under which one of them alone is too much, or ``bottom`` if that is higher.
    """
    low = bottom
    for row in range(count):
        offset = where(server == row, DARK, load(scratch, row, LEVEL) - level)
        gradient = slope - load(scratch, row, SLOPE)
        store(scratch, row, SPARE_A, offset)
        store(scratch, row, SPARE_B, gradient)
        low = where(gradient < 0.0, maximum((MARGIN - offset) / gradient, low), low)
    return low


@helper
def _shortfall_at(scratch: Floats, count: int, noise: Lanes, slope: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """Do as ``intervals._shortfall_at`` does, but with the rough exponential."""
    inverse = 1.0 / u
    total = rough_exp(minimum(fma(slope, u, noise), 600.0)) * inverse
    rise = total * (slope - inverse)
    for row in range(count):
        gradient = load(scratch, row, SPARE_B)
        term = rough_exp(fma(gradient, u, load(scratch, row, SPARE_A)))
        total += term
        rise = fma(term, gradient, rise)
    return total, rise


@helper
def _walk(
    scratch: Floats,
    count: int,
    index: AngleIndex,
    noise: Lanes,
    slope: Lanes,
    start: Lanes,
    stop: Lanes,
    upwards: bool,
    alive: Mask,
) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """Go from ``start`` towards ``stop``, to the first entry whose shortfall is not over 1 + MARGIN.

    Return that entry's number, its u and its shortfall, and where there is one.
    """
    heading = 1.0 if upwards else -1.0
    total = fill(0.0)
    while True:
        entry, u = nearest_entries(index, start, upwards)
        alive &= (stop - u) * heading >= 0.0
        if not bits(alive):
            break
        total, rise = _shortfall_at(scratch, count, noise, slope, u)
        over = alive & (total > 1 + MARGIN)
        if not bits(over):
            break
        # Its logarithm is convex, so a Newton step passes no covered entry, and if the shortfall rises none is left.
        # With 2 (t - 1) / (t + 1) for ln t the step is a little shorter still.
        alive &= ~over | (rise * heading < 0.0)
        log_excess = 2.0 * (total - (1 + MARGIN)) / (total + (1 + MARGIN))
        onward = u * (1 + heading * 1e-15) - log_excess * total / rise
        start = where(over, onward, u)
    return entry, u, total, alive


@helper
def _distant_shortfall(distant: _Distant, level: Lanes, slope: Lanes, u: Lanes) -> Lanes:
    """Return the most that all beams left out can add to the shortfall."""
    exponent = fma(slope - distant.slope, u, (distant.level + distant.log_count) - level)
    return rough_exp(minimum(exponent, 1.0))


@helper
def _may_serve(distant: _Distant, search: IntervalSearch, level: Lanes, slope: Lanes, u: Lanes) -> Mask:
    """Whether a beam that was left out could be far enough above the strongest gathered one to cover the point."""
    lead = fma(slope - distant.slope, u, distant.level - level)
    return lead > max(search.log_threshold, 0.0) - MARGIN


@helper
def _under_noise(distant: _Distant, search: IntervalSearch) -> bool:
    """Whether no beam that was left out reaches the threshold against the noise alone, at any angle."""
    strongest_at = max(search.low, 1 / distant.slope)  # u exp(-slope u) peaks at u = 1 / slope.
    log_power = math.log(strongest_at) + distant.level - distant.slope * strongest_at
    return log_power < search.log_noise + search.log_threshold - MARGIN


@helper
def _settle_tile(
    scratch: Floats, count: int, search: IntervalSearch, index: AngleIndex, distant: _Distant, wanted: Mask
) -> tuple[int, int]:
    """Write the covered entries of each beam that serves a point, as a row of FIRST and STOP in ``scratch``.

    Return the verdict on them, and the number of rows.
    """
    server, level, slope = strongest(scratch, count, search.high)
    served = wanted & (server >= 0.0)
    maybe_distant_server = wanted & ~served
    maybe_interfered = nowhere()
    tied = nowhere()
    top = fill(search.high)
    taken_from = fill(index.entries.shape[1] - 1)  # The lowest entry that an earlier span has.
    spans = 0
    while bits(served):
        unbeatable_if_done = where(served, level, -DARK)
        bottom, successor, successor_level, successor_slope = next_server(
            scratch, count, unbeatable_if_done, slope, search.low
        )
        bottom = minimum(bottom, top)
        maybe_distant_server |= served & _may_serve(distant, search, level, slope, bottom)
        maybe_distant_server |= served & _may_serve(distant, search, level, slope, top)

        # No single term of the shortfall may pass 1, which gives close starting points.
        usable = where(served, level - search.log_threshold, 0.0)
        noise = search.log_noise - usable
        low = maximum(bottom, rough_exp(minimum(noise - 2 * MARGIN, 600.0)))
        low = _terms(scratch, count, server, usable, slope, low)
        high = top
        for _ in range(2):
            noise_limit = (log(high) - noise + MARGIN) / maximum(slope, 1e-200)
            high = maximum(minimum(high, noise_limit), 1e-200)

        first, low, low_shortfall, covered = _walk(scratch, count, index, noise, slope, low, high, True, served)
        last, high, high_shortfall, covered = _walk(scratch, count, index, noise, slope, high, low, False, covered)
        # The shortfall is convex with the distant beams too, so it is enough to be sure at both ends.
        tied |= covered & (maximum(low_shortfall, high_shortfall) > 1 - MARGIN)
        low_shortfall += _distant_shortfall(distant, usable, slope, low)
        high_shortfall += _distant_shortfall(distant, usable, slope, high)
        maybe_interfered |= covered & (maximum(low_shortfall, high_shortfall) > 1 - MARGIN)

        # Under 0 dB two beams can both cover the entry at which one takes over from the other.
        stop = where(covered, minimum(last + 1.0, taken_from), taken_from)
        taken_from = where(covered, minimum(first, stop), taken_from)
        store(scratch, spans, FIRST, taken_from)
        store(scratch, spans, STOP, stop)
        spans += 1
        served &= successor >= 0.0
        server = successor
        level = successor_level
        slope = successor_slope
        top = bottom

    if bits(tied):
        return _TIE, spans
    if bits(maybe_interfered) or (bits(maybe_distant_server) and not _under_noise(distant, search)):
        return _NEEDS_MORE_BEAMS, spans
    return _SURE, spans


@helper
def _tally(scratch: Floats, spans: int, tiles: Floats, tile: int, changes: Ints) -> None:
    """Add a tile's spans of covered entries to ``changes``. Unsigned indices spare the test for negative ones."""
    for span in range(spans):
        for n in range(WIDTH):
            group = np.uint64(int(item(tiles, tile, GROUP + n)))
            weight = int(item(tiles, tile, WEIGHT + n))
            # Entry 1 is the table's first value of u.
            first_covered = np.uint64(int(item(scratch, span, FIRST + n)) - 1)
            first_beyond = np.uint64(int(item(scratch, span, STOP + n)) - 1)
            changes[group, first_covered] += weight
            changes[group, first_beyond] -= weight


@kernel
def count_gaussian(
    scene: PackedScene,
    search: IntervalSearch,
    index: AngleIndex,
    tiles: Floats,
    scratch: Floats,
    changes: Ints,
    undecided: Ints,
) -> int:
    """Add the tiles to ``changes`` [group, u + 1], whose running sums along u are the numbers of covered points.

    Tiles that are left to ``intervals`` are listed in ``undecided`` instead. Return their number.
    """
    beams = len(scene.access_points) * scene.beams_each
    log_count = math.log(beams)
    greatest_log_weight = -math.inf
    least_spread = math.inf
    for beam in range(beams):
        greatest_log_weight = max(greatest_log_weight, scene.beams[LOG_WEIGHT, beam])
        least_spread = min(least_spread, scene.beams[SPREAD, beam])
    cutoff = scene.cutoff / 4
    undecided_count = 0
    for tile in range(len(tiles)):
        wanted = load(tiles, tile, WEIGHT) > 0.0
        while True:
            count, peak = gather(scene, tiles, tile, cutoff, scratch)
            is_complete = cutoff == scene.cutoff or peak == 0
            level = DARK if is_complete else greatest_log_weight + math.log(peak)
            distant = _Distant(level, least_spread * cutoff * cutoff, log_count)  # An angle is longer than its chord.
            verdict, spans = _settle_tile(scratch, count, search, index, distant, wanted)
            if verdict != _NEEDS_MORE_BEAMS or is_complete:
                break
            cutoff = min(cutoff * _GROWTH, scene.cutoff)
        if verdict == _SURE:
            _tally(scratch, spans, tiles, tile, changes)
        else:
            undecided[undecided_count] = tile
            undecided_count += 1
        cutoff = max(cutoff * _SHRINKAGE, scene.cutoff / 100)
    return undecided_count


@kernel
def count_variants(
    scene: PackedScene,
    beams: Floats,
    cutoffs: Floats,
    search: IntervalSearch,
    index: AngleIndex,
    tiles: Floats,
    work: tuple[Floats, Ints],
    changes: Ints,
    is_undecided: Flags,
) -> None:
    """Do the same for other ``beams`` and ``cutoffs``. These and the last two have an axis of variants in front."""
    scratch, undecided = work
    for n in range(len(beams)):
        variant = PackedScene(
            beams[n],
            scene.access_points,
            scene.beams_each,
            scene.solids,
            scene.receiver,
            scene.height_m,
            scene.normal,
            cutoffs[n],
        )
        is_undecided[n] |= count_gaussian(variant, search, index, tiles, scratch, changes[n], undecided) > 0
