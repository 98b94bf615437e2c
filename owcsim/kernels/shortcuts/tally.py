"""Counts covered points as changes from each angle to the next, which are far fewer than the points."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from owcsim.kernels.points import GROUP, WEIGHT
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper
from owcsim.simd.lanes import item


@helper
def add_covered(covered: Ints, tiles: Floats, tile: int, changes: Ints) -> None:
    """Add to ``changes`` wherever a lane's bit in ``covered`` [angle] differs from that of the angle before."""
    before = 0
    for angle in range(len(covered)):
        flipped = covered[angle] ^ before
        before = covered[angle]
        while flipped:
            n = trailing_zeros(flipped)
            weight = int(item(tiles, tile, WEIGHT + n))
            group = np.uint64(int(item(tiles, tile, GROUP + n)))
            changes[group, angle] += weight * (2 * (before >> n & 1) - 1)
            flipped &= flipped - 1
