"""Stage 1: how much light gets past the obstacles and the body. This is ``physics.shadows``."""

from owcsim.geometry.device import BODY_RADIUS_M
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, fill, fma, item, load, maximum, minimum, sqrt, where
from owcsim.simd.vectors import Vector

# Columns of the table of solids, which are the fields of ``solids.Solid``.
IS_ROUND, MIDDLE_X, MIDDLE_Y, HALF_X, HALF_Y, BOTTOM, TOP = range(7)


@helper
def nonzero(step: Lanes) -> Lanes:
    """Replace a step of 0 by a tiny one, so that it can be divided by."""
    return where(step * step < 1e-200, 1e-100, step)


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
def _through_solid(solids: Floats, solid: int, origin: Vector, step: Vector, inverse: Vector, end: Lanes) -> Lanes:
    """Return the share of the light that one solid lets through, on the rays origin + t x step from t = 0 to ``end``.

    It is 0 if there is a t at which a ray is level with the solid and within its outline, and else 1.
    """
    x = origin[0] - solids[solid, MIDDLE_X]
    y = origin[1] - solids[solid, MIDDLE_Y]
    half_x = solids[solid, HALF_X]
    half_y = solids[solid, HALF_Y]
    enters, leaves = between_planes(origin[2], inverse[2], solids[solid, BOTTOM], solids[solid, TOP])
    if solids[solid, IS_ROUND]:
        enters_circle, leaves_circle = _within_circle(x, y, step, half_x)
        enters = maximum(enters, enters_circle)
        leaves = minimum(leaves, leaves_circle)
    else:
        enters_x, leaves_x = between_planes(x, inverse[0], -half_x, half_x)
        enters_y, leaves_y = between_planes(y, inverse[1], -half_y, half_y)
        enters = maximum(enters, maximum(enters_x, enters_y))
        leaves = minimum(leaves, minimum(leaves_x, leaves_y))
    return where(maximum(enters, 0.0) < minimum(leaves, end), 0.0, 1.0)


@helper
def transmitted(solids: Floats, origin: Vector, ray: Vector, end: Lanes) -> Lanes:
    """Return the share of the light that gets from an origin to origin + end x ray."""
    share = fill(1.0)
    if len(solids):
        step = nonzero(ray[0]), nonzero(ray[1]), nonzero(ray[2])
        inverse = 1.0 / step[0], 1.0 / step[1], 1.0 / step[2]
        for solid in range(len(solids)):
            share *= _through_solid(solids, solid, origin, step, inverse, end)
    return share


@helper
def _passes_beside(start: float, half: float, low_step: float, high_step: float, first: float, last: float) -> bool:
    """Whether start + t x step stays on one side of +-half, for all t and steps in their ranges."""
    least = start + min(first * low_step, last * low_step)
    greatest = start + max(first * high_step, last * high_step)
    return least > half or greatest < -half


@helper
def transmitted_to_tile(solids: Floats, origin: Vector, tiles: Floats, tile: int, height_m: float) -> Lanes:
    """Do the same from one emitter to the points of a tile, but skip the solids that all of those rays pass by."""
    share = fill(1.0)
    if not len(solids):
        return share
    x, y, z = origin
    step = nonzero(load(tiles, tile, X) - x), nonzero(load(tiles, tile, Y) - y), height_m - z
    inverse = 1.0 / step[0], 1.0 / step[1], 1.0 / step[2]
    # The same steps to the corners of the tile's box.
    low_dx = item(tiles, tile, LOW_X) - x
    high_dx = item(tiles, tile, HIGH_X) - x
    low_dy = item(tiles, tile, LOW_Y) - y
    high_dy = item(tiles, tile, HIGH_Y) - y
    for solid in range(len(solids)):
        # The rays fall, and are level with the solid between these two values of t.
        first = max((solids[solid, TOP] - z) * inverse[2], 0.0)
        last = min((solids[solid, BOTTOM] - z) * inverse[2], 1.0)
        if _passes_beside(x - solids[solid, MIDDLE_X], solids[solid, HALF_X], low_dx, high_dx, first, last):
            continue
        if _passes_beside(y - solids[solid, MIDDLE_Y], solids[solid, HALF_Y], low_dy, high_dy, first, last):
            continue
        share *= _through_solid(solids, solid, origin, step, inverse, 1.0)
    return share
