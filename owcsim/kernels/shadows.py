"""Whether obstacles stand between an emitter and the points of a tile."""

from owcsim.kernels.jit import helper
from owcsim.kernels.lanes import Lanes, Mask, fill, fma, lane, maximum, minimum, sqrt, where
from owcsim.section import Floats


@helper
def _nonzero(step: Lanes) -> Lanes:
    return where(step * step < 1e-200, 1e-100, step)


@helper
def _slab(start: float, half: float, inverse: Lanes, enters: Lanes, leaves: Lanes) -> tuple[Lanes, Lanes]:
    one, other = inverse * (-half - start), inverse * (half - start)
    return maximum(enters, minimum(one, other)), minimum(leaves, maximum(one, other))


@helper
def in_shadow(solids: Floats, x: Lanes, y: Lanes, z: float, ox: float, oy: float, oz: float) -> Mask:
    """Test the segments from (ox, oy, oz) to a tile against solids, given as rows of ``occupants.Solid``."""
    dx, dy = _nonzero(x - ox), _nonzero(y - oy)
    across_x, across_y, square = 1.0 / dx, 1.0 / dy, fma(dx, dx, dy * dy)
    shadow, fall = fill(0.0) > 1.0, 1 / (z - oz)
    for n in range(len(solids)):
        sx, sy, half_x, half_y = ox - solids[n, 1], oy - solids[n, 2], solids[n, 3], solids[n, 4]
        first, last = max((solids[n, 6] - oz) * fall, 0.0), min((solids[n, 5] - oz) * fall, 1.0)
        # Lanes 0 and 7 are the tile's corners: skip a solid that the rays pass on one side.
        low_x, high_x, low_y, high_y = lane(dx, 0), lane(dx, 7), lane(dy, 0), lane(dy, 7)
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
