"""The first step of every kernel: which beams reach a tile of points, and how strongly.

With u = 1 / divergence^2 (radians), a beam delivers ``u * exp(level - slope * u)`` watts to a point. ``gather``
writes the level and the slope of each beam that matters, and the solvers need know nothing else of the geometry.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from owcsim.kernels.functions import log, squared_angle
from owcsim.kernels.jit import helper
from owcsim.kernels.lanes import WIDTH, Lanes, bits, fill, fma, item, load, maximum, sqrt, store, where
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.kernels.shadows import in_shadow
from owcsim.section import Floats

DARK = -1e30  # the level of a beam that does not get into the receiver

# Rows of View.beams.
ORIGIN, DIRECTION, LOG_WEIGHT, SPREAD, BEAM_ROWS = 0, 3, 6, 7, 8
# Columns of the scratch matrix, which has a row per gathered beam.
LEVEL, SLOPE, SPARE_A, SPARE_B, NUMBER, FIRST, STOP, SCRATCH_COLUMNS = (WIDTH * n for n in range(8))


class View(NamedTuple):
    """A scene as receivers at one height and in one orientation see it."""

    beams: Floats  # [BEAM_ROWS, beam + WIDTH]; the padding lets the last beams be loaded as lanes
    hubs: Floats  # [access point, (x, y, z, radius that holds its emitters)]
    solids: Floats  # [obstacle, field of occupants.Solid]
    per_hub: int
    height: float
    normal: tuple[float, float, float]
    min_cosine: float
    reach: float  # a beam is negligible where the chord from its axis to the ray is longer than this


@helper
def _ray(view: View, x: Lanes, y: Lanes, ox: float, oy: float, oz: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the unit vectors from an origin to the tile's points, and 1 / distance."""
    dx, dy, dz = x - ox, y - oy, view.height - oz
    nearness = 1.0 / sqrt(fma(dx, dx, fma(dy, dy, dz * dz)))
    return dx * nearness, dy * nearness, dz * nearness, nearness


@helper
def _cosine(view: View, rx: Lanes, ry: Lanes, rz: Lanes) -> Lanes:
    return -fma(rx, view.normal[0], fma(ry, view.normal[1], rz * view.normal[2]))


@helper
def _chord2(rx: Lanes, ry: Lanes, rz: Lanes, vx: float, vy: float, vz: float) -> Lanes:
    dx, dy, dz = rx - vx, ry - vy, rz - vz
    return fma(dx, dx, fma(dy, dy, dz * dz))


@helper
def _shortlist(
    view: View, hub: int, tiles: Floats, tile: int, reach: float, scratch: Floats, count: int
) -> tuple[int, float]:
    """Append the numbers of an access point's beams that may come within reach of the tile.

    Return the new count, and a bound on cos(incidence) / distance^2 between its emitters and the tile's points.
    """
    hubs, beams = view.hubs, view.beams
    half_x = (item(tiles, tile, HIGH_X) - item(tiles, tile, LOW_X)) / 2
    half_y = (item(tiles, tile, HIGH_Y) - item(tiles, tile, LOW_Y)) / 2
    # The ray from the middle of the access point to the middle of the tile.
    dx = item(tiles, tile, LOW_X) + half_x - item(hubs, hub, 0)
    dy = item(tiles, tile, LOW_Y) + half_y - item(hubs, hub, 1)
    dz = view.height - item(hubs, hub, 2)
    nearness = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    mx, my, mz = dx * nearness, dy * nearness, dz * nearness
    # Moving the ends of a ray of length d by r in all turns it by a chord of at most 2r / (2d - r).
    shift = (item(hubs, hub, 3) + math.sqrt(half_x * half_x + half_y * half_y)) * nearness
    parallax = 2 * shift / (2 - min(shift, 1.0))
    cosine = -(mx * view.normal[0] + my * view.normal[1] + mz * view.normal[2])
    if cosine + parallax + 1e-12 < view.min_cosine:
        return count, 0.0
    greatest_nearness = min(nearness / max(1 - shift, 1e-12), -1 / dz)
    peak = min(cosine + parallax + 1e-12, 1.0) * greatest_nearness * greatest_nearness
    chord = reach + parallax
    least_dot = 1 - chord * chord / 2 - 1e-12

    # The answers for 64 beams are collected as bits, since a branch for each beam would often be mispredicted.
    stop = (hub + 1) * view.per_hub
    for block in range(hub * view.per_hub, stop, 64):
        near = 0
        for first in range(block, min(block + 64, stop), WIDTH):
            dot = load(beams, DIRECTION, first) * mx
            dot = fma(load(beams, DIRECTION + 1, first), my, fma(load(beams, DIRECTION + 2, first), mz, dot))
            near |= bits(dot >= least_dot) << (first - block)
        if stop - block < 64:
            near &= (1 << (stop - block)) - 1
        while near:
            scratch[np.uint64(count), NUMBER] = block + trailing_zeros(near)
            count += 1
            near &= near - 1
    return count, peak


@helper
def gather(view: View, tiles: Floats, tile: int, reach: float, scratch: Floats) -> tuple[int, float]:
    """Fill LEVEL, SLOPE and NUMBER for the beams whose axis is within a chord of ``reach`` of a ray to the tile.

    Return how many they are, and a bound on cos(incidence) / distance^2 for every beam, which is 0 if none is in view.
    """
    beams = view.beams
    listed, peak = 0, 0.0
    for hub in range(len(view.hubs)):
        listed, its_peak = _shortlist(view, hub, tiles, tile, reach, scratch, listed)
        peak = max(peak, its_peak)

    x, y = load(tiles, tile, X), load(tiles, tile, Y)
    count = 0
    ox = oy = oz = math.inf
    rx = ry = rz = level = fill(0.0)
    lit = level > 0.0
    for row in range(listed):
        beam = int(scratch[row, NUMBER])
        if (
            item(beams, ORIGIN, beam) != ox
            or item(beams, ORIGIN + 1, beam) != oy
            or item(beams, ORIGIN + 2, beam) != oz
        ):
            ox, oy, oz = item(beams, ORIGIN, beam), item(beams, ORIGIN + 1, beam), item(beams, ORIGIN + 2, beam)
            rx, ry, rz, nearness = _ray(view, x, y, ox, oy, oz)
            cosine = _cosine(view, rx, ry, rz)
            lit = cosine >= view.min_cosine
            if len(view.solids):
                lit &= ~in_shadow(view.solids, tiles, tile, view.height, ox, oy, oz)
            level = where(lit, log(maximum(cosine, 1e-12) * nearness * nearness), DARK)
        chord2 = _chord2(
            rx, ry, rz, item(beams, DIRECTION, beam), item(beams, DIRECTION + 1, beam), item(beams, DIRECTION + 2, beam)
        )
        store(scratch, count, LEVEL, level + item(beams, LOG_WEIGHT, beam))
        store(scratch, count, SLOPE, squared_angle(chord2) * item(beams, SPREAD, beam))
        scratch[count, NUMBER] = beam
        count += bits(lit & (chord2 <= reach * reach)) != 0
    return count, peak
