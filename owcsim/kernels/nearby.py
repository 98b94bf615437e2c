"""Lists the beams that may matter to a tile, so that a kernel need not look at the others."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from owcsim.kernels.packed import AXIS, PackedScene
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, bits, fma, item, load

#: The column of the scratch matrix in which the beams' numbers are listed, one in each row.
NUMBER = 0

_FEW = 4  # access points


@helper
def list_nearby_beams(
    scene: PackedScene, tiles: Floats, tile: int, cutoff: float, scratch: Floats
) -> tuple[int, float]:
    """List the beams whose axis may be within a chord of ``cutoff`` of a ray to the tile.

    Return how many they are, and a bound on the path gain of every beam, which is 0 if none is in the field of view.
    """
    count = 0
    peak = 0.0
    access_points = scene.access_points
    slope = _slope_of_the_view(scene) if len(access_points) > _FEW else math.inf
    for access_point in range(len(access_points)):
        if slope < math.inf and _is_out_of_view(access_points, access_point, scene.height_m, slope, tiles, tile):
            continue
        count, its_peak = _of_access_point(scene, access_point, tiles, tile, cutoff, scratch, count)
        peak = max(peak, its_peak)
    return count, peak


@helper
def _slope_of_the_view(scene: PackedScene) -> float:
    """Return how far sideways a receiver can see for each metre of height."""
    cos_view = scene.receiver.min_cosine
    cos_tilt = scene.normal[2]
    cosine = cos_view * cos_tilt - math.sqrt(max((1 - cos_view * cos_view) * (1 - cos_tilt * cos_tilt), 0.0)) - 1e-6
    return math.sqrt(1 - cosine * cosine) / cosine if min(cosine, cos_tilt) > 0 else math.inf


@helper
def _is_out_of_view(points: Floats, row: int, height_m: float, slope: float, tiles: Floats, tile: int) -> bool:
    """A quick test, which on a large floor spares most of the access points in ``points``."""
    radius_m = item(points, row, 3)
    reach_m = slope * (item(points, row, 2) + radius_m - height_m) + radius_m
    x_m, y_m = item(points, row, 0), item(points, row, 1)
    beyond_x_m = max(x_m - item(tiles, tile, HIGH_X), item(tiles, tile, LOW_X) - x_m)
    beyond_y_m = max(y_m - item(tiles, tile, HIGH_Y), item(tiles, tile, LOW_Y) - y_m)
    return bool(max(beyond_x_m, beyond_y_m) > reach_m)


@helper
def _of_access_point(
    scene: PackedScene, access_point: int, tiles: Floats, tile: int, cutoff: float, scratch: Floats, count: int
) -> tuple[int, float]:
    """Append the numbers of an access point's beams that may come within the cutoff of the tile.

    Return the new count, and a bound on cos(incidence) / distance^2 between its emitters and the tile's points.
    """
    access_points = scene.access_points
    beams = scene.beams
    half_x = (item(tiles, tile, HIGH_X) - item(tiles, tile, LOW_X)) / 2
    half_y = (item(tiles, tile, HIGH_Y) - item(tiles, tile, LOW_Y)) / 2
    # The ray from the middle of the access point to the middle of the tile.
    dx = item(tiles, tile, LOW_X) + half_x - item(access_points, access_point, 0)
    dy = item(tiles, tile, LOW_Y) + half_y - item(access_points, access_point, 1)
    dz = scene.height_m - item(access_points, access_point, 2)
    inverse_m = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    mx = dx * inverse_m
    my = dy * inverse_m
    mz = dz * inverse_m
    # Moving the ends of a ray of length d by r in all turns it by a chord of at most 2r / (2d - r).
    shift = (item(access_points, access_point, 3) + math.sqrt(half_x * half_x + half_y * half_y)) * inverse_m
    parallax = 2 * shift / (2 - min(shift, 1.0))
    cosine = -(mx * scene.normal[0] + my * scene.normal[1] + mz * scene.normal[2])
    if cosine + parallax + 1e-12 < scene.receiver.min_cosine:  # No ray of this access point is in the field of view.
        return count, 0.0
    least_drop_m = item(access_points, access_point, 4) - scene.height_m
    greatest_inverse_m = min(inverse_m / max(1 - shift, 1e-12), 1 / least_drop_m)
    peak = min(cosine + parallax + 1e-12, 1.0) * greatest_inverse_m * greatest_inverse_m
    chord = cutoff + parallax
    least_dot = 1 - chord * chord / 2 - 1e-12

    # The answers for 64 beams are collected as bits, since a branch for each beam would often be mispredicted.
    stop = (access_point + 1) * scene.beams_each
    for block in range(access_point * scene.beams_each, stop, 64):
        near = 0
        for first in range(block, min(block + 64, stop), WIDTH):
            dot = load(beams, AXIS, first) * mx
            dot = fma(load(beams, AXIS + 2, first), mz, dot)
            dot = fma(load(beams, AXIS + 1, first), my, dot)
            near |= bits(dot >= least_dot) << (first - block)
        if stop - block < 64:  # The last lanes hold another access point's beams, or padding.
            near &= (1 << (stop - block)) - 1
        while near:
            scratch[np.uint64(count), NUMBER] = block + trailing_zeros(near)
            count += 1
            near &= near - 1  # This clears the lowest bit.
    return count, peak
