"""Stage 1: how much light gets past the obstacles, the walls and the body. This is ``physics.shadows``."""

import numpy as np

from owcsim.geometry.device import BODY_RADIUS_M
from owcsim.geometry.solids import Solid, boxes_round
from owcsim.geometry.tree import AFTER, HIGH, LOW, OWN, tree_of
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.kernels.stages.glass import through_a_pane
from owcsim.physics.glass import optical_depth
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, bits, by_precision, fill, fma, item, load, maximum, minimum, sqrt, where
from owcsim.simd.vectors import Vector

# A solid's columns in a tree. They are the fields of ``Solid``, with the optical depth of glass for the last, or 0.
IS_ROUND, MIDDLE_X, MIDDLE_Y, HALF_X, HALF_Y, BOTTOM, TOP, COSINE, SINE, DEPTH, _COLUMNS = range(OWN, OWN + 11)

Span = tuple[float, float]

_NO_SOLIDS = np.empty((0, _COLUMNS))


def pack_solids(solids: list[Solid]) -> Floats:
    """Return their ``geometry.tree``."""
    if not solids:
        return _NO_SOLIDS
    columns = np.array(solids)
    columns[:, -1] = [optical_depth(solid.transmittance) if solid.transmittance else 0.0 for solid in solids]
    return tree_of(*boxes_round(solids), columns)


@helper
def nonzero(step: Lanes) -> Lanes:
    """Replace a step of 0 by a tiny one, so that it can be divided by."""
    tiny = by_precision(step, 1e-100, 1e-15)
    return where(step * step < tiny * tiny, tiny, step)


@helper
def between_planes(start: Lanes, inverse_step: Lanes, low: float, high: float) -> tuple[Lanes, Lanes]:
    """Return the t between which start + t x step lies from low to high."""
    at_low = (low - start) * inverse_step
    at_high = (high - start) * inverse_step
    return minimum(at_low, at_high), maximum(at_low, at_high)


@helper
def _within_circle(x: Lanes, y: Lanes, step: Vector, radius: float) -> tuple[Lanes, Lanes]:
    """Return the t between which (x, y) + t x step is within a radius of (0, 0). For a ray that misses, they agree."""
    step_squared = fma(step[0], step[0], step[1] * step[1])
    along = -fma(step[0], x, step[1] * y)
    across = step[1] * x - step[0] * y
    half_chord = sqrt(maximum(step_squared * (radius * radius) - across * across, 0.0))
    return (along - half_chord) / step_squared, (along + half_chord) / step_squared


@helper
def past_the_body(offset_x_m: float, offset_y_m: float, top_m: float, origin_z_m: float, ray: Vector) -> Lanes:
    """Return the share that gets past a body which stands at an offset from the end of each ray. The rays fall."""
    step = nonzero(ray[0]), nonzero(ray[1]), ray[2]
    enters, leaves = _within_circle(-ray[0] - offset_x_m, -ray[1] - offset_y_m, step, BODY_RADIUS_M)
    under_its_top = maximum((top_m - origin_z_m) / ray[2], 0.0)
    return where(maximum(enters, under_its_top) < minimum(leaves, 1.0), 0.0, 1.0)


@helper
def _through_solid(solids: Floats, row: int, origin: Vector, step: Vector, inverse: Vector, end: Lanes) -> Lanes:
    """Return the share of the light that one solid lets through, on the rays origin + t x step from t = 0 to ``end``.

    A ray crosses the solid if there is a t at which it is level with it and within its outline.
    """
    dx = origin[0] - item(solids, row, MIDDLE_X)
    dy = origin[1] - item(solids, row, MIDDLE_Y)
    half_x = item(solids, row, HALF_X)
    half_y = item(solids, row, HALF_Y)
    enters, leaves = between_planes(origin[2], inverse[2], item(solids, row, BOTTOM), item(solids, row, TOP))
    enters = maximum(enters, 0.0)
    leaves = minimum(leaves, end)
    if item(solids, row, IS_ROUND):
        enters_circle, leaves_circle = _within_circle(dx, dy, step, half_x)
        return where(maximum(enters, enters_circle) < minimum(leaves, leaves_circle), 0.0, 1.0)

    cosine = item(solids, row, COSINE)
    sine = item(solids, row, SINE)
    step_across = step[1]
    inverse_along, inverse_across = inverse[0], inverse[1]
    if cosine != 1.0 or sine:
        step_across = nonzero(step[1] * cosine - step[0] * sine)
        inverse_along = 1.0 / nonzero(step[0] * cosine + step[1] * sine)
        inverse_across = 1.0 / step_across
    enters_x, leaves_x = between_planes(dx * cosine + dy * sine, inverse_along, -half_x, half_x)
    enters_y, leaves_y = between_planes(dy * cosine - dx * sine, inverse_across, -half_y, half_y)
    crosses = maximum(enters, maximum(enters_x, enters_y)) < minimum(leaves, minimum(leaves_x, leaves_y))
    depth = item(solids, row, DEPTH)
    if not (depth and bits(crosses)):
        return where(crosses, 0.0, 1.0)
    squared_length = step[0] * step[0] + step[1] * step[1] + step[2] * step[2]
    return where(crosses, through_a_pane(depth, step_across * step_across / squared_length), 1.0)


@helper
def misses_box(tree: Floats, row: int, origin: Vector, inverse: Vector, end: Lanes) -> bool:
    """Whether all of those rays pass by a box of a tree."""
    enters_x, leaves_x = between_planes(origin[0], inverse[0], item(tree, row, LOW), item(tree, row, HIGH))
    enters_y, leaves_y = between_planes(origin[1], inverse[1], item(tree, row, LOW + 1), item(tree, row, HIGH + 1))
    enters_z, leaves_z = between_planes(origin[2], inverse[2], item(tree, row, LOW + 2), item(tree, row, HIGH + 2))
    enters = maximum(maximum(enters_x, enters_y), maximum(enters_z, 0.0))
    leaves = minimum(minimum(leaves_x, leaves_y), minimum(leaves_z, end))
    return not bits(enters <= leaves)


@helper
def transmitted(solids: Floats, origin: Vector, ray: Vector, end: Lanes) -> Lanes:
    """Return the share of the light that gets from an origin to origin + end x ray."""
    share = fill(1.0)
    if not len(solids):
        return share
    step = nonzero(ray[0]), nonzero(ray[1]), nonzero(ray[2])
    inverse = 1.0 / step[0], 1.0 / step[1], 1.0 / step[2]
    row = 0
    while row < len(solids):
        after = int(item(solids, row, AFTER))
        if after == row + 1:
            share *= _through_solid(solids, row, origin, step, inverse, end)
        elif misses_box(solids, row, origin, inverse, end):
            row = after - 1
        row += 1
    return share


@helper
def _passes_beside(tree: Floats, row: int, axis: int, start: float, steps: Span, times: Span) -> bool:
    """Whether start + t x step stays on one side of a box along an axis, for all steps and t in their ranges."""
    least = start + min(times[0] * steps[0], times[1] * steps[0])
    greatest = start + max(times[0] * steps[1], times[1] * steps[1])
    return bool((least > item(tree, row, HIGH + axis)) | (greatest < item(tree, row, LOW + axis)))


@helper
def transmitted_to_tile(solids: Floats, origin: Vector, tiles: Floats, tile: int, height_m: float) -> Lanes:
    """Do the same from one emitter to the points of a tile, which are so close that their box can stand for them."""
    share = fill(1.0)
    if not len(solids):
        return share
    x, y, z = origin
    step = nonzero(load(tiles, tile, X) - x), nonzero(load(tiles, tile, Y) - y), height_m - z
    inverse = 1.0 / step[0], 1.0 / step[1], 1.0 / step[2]
    # The same steps to the corners of the tile's box.
    steps_x = item(tiles, tile, LOW_X) - x, item(tiles, tile, HIGH_X) - x
    steps_y = item(tiles, tile, LOW_Y) - y, item(tiles, tile, HIGH_Y) - y
    row = 0
    while row < len(solids):
        # The rays fall, and are level with the box between these two values of t.
        first = max((item(solids, row, HIGH + 2) - z) * inverse[2], 0.0)
        last = min((item(solids, row, LOW + 2) - z) * inverse[2], 1.0)
        after = int(item(solids, row, AFTER))
        times = first, last
        if _passes_beside(solids, row, 0, x, steps_x, times) or _passes_beside(solids, row, 1, y, steps_y, times):
            row = after - 1
        elif after == row + 1:
            share *= _through_solid(solids, row, origin, step, inverse, 1.0)
            if not bits(share > 0.0):
                break
        row += 1
    return share
