"""Whether obstacles stand between an emitter and the points of a tile."""

from owcsim.kernels.jit import helper
from owcsim.kernels.lanes import Lanes, Mask, fill, fma, item, load, maximum, minimum, sqrt, where
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.section import Floats


@helper
def _nonzero(step: Lanes) -> Lanes:
    return where(step * step < 1e-200, 1e-100, step)


@helper
def _slab(start: float, half: float, inverse: Lanes, enters: Lanes, leaves: Lanes) -> tuple[Lanes, Lanes]:
    one, other = inverse * (-half - start), inverse * (half - start)
    return maximum(enters, minimum(one, other)), minimum(leaves, maximum(one, other))


@helper
def in_shadow(solids: Floats, tiles: Floats, tile: int, z: float, ox: float, oy: float, oz: float) -> Mask:
    """Test the segments from (ox, oy, oz) to a tile against solids, given as rows of ``occupants.Solid``."""
    dx, dy = _nonzero(load(tiles, tile, X) - ox), _nonzero(load(tiles, tile, Y) - oy)
    low_x, high_x = item(tiles, tile, LOW_X) - ox, item(tiles, tile, HIGH_X) - ox
    low_y, high_y = item(tiles, tile, LOW_Y) - oy, item(tiles, tile, HIGH_Y) - oy
    across_x, across_y, square = 1.0 / dx, 1.0 / dy, fma(dx, dx, dy * dy)
    shadow, fall = fill(0.0) > 1.0, 1 / (z - oz)
    for n in range(len(solids)):
        sx, sy, half_x, half_y = ox - solids[n, 1], oy - solids[n, 2], solids[n, 3], solids[n, 4]
        first, last = max((solids[n, 6] - oz) * fall, 0.0), min((solids[n, 5] - oz) * fall, 1.0)
        # Skip a solid that the rays to the tile's box all pass on one side.
        if sx + min(first * low_x, last * low_x) > half_x or sx + max(first * high_x, last * high_x) < -half_x:
            continue
        if sy + min(first * low_y, last * low_y) > half_y or sy + max(first * high_y, last * high_y) < -half_y:
            continue
        if solids[n, 0]:
            cross, along = dy * sx - dx * sy, -fma(dx, sx, dy * sy)
            half_chord = sqrt(maximum(square * (half_x * half_x) - cross * cross, 0.0))
            enters, leaves = maximum((along - half_chord) / square, first), minimum((along + half_chord) / square, last)
        else:
            enters, leaves = _slab(sx, half_x, across_x, fill(first), fill(last))
            enters, leaves = _slab(sy, half_y, across_y, enters, leaves)
        shadow |= enters < leaves
    return shadow
