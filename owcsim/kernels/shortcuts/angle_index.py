"""The angles of a table as entries of u = 1 / divergence^2, with a quick way to find the entries next to any value."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, item, lane, maximum, minimum, with_lane

_BINS_PER_ENTRY = 16


class AngleIndex(NamedTuple):
    """Ascending values of u, and an index into them.

    Read as integers, the bits of positive floats ascend about as their logarithm does, so dropping the low bits sorts
    values into bins without a search.
    """

    entries: Floats  # [1, entry]; entry 0 is 0 and the last is infinite, with the table's values between
    first_entries: Ints  # [bin]: the first entry that is not under the bin
    lowest_bits: int
    dropped_bits: int


def index_of(ascending_u: Floats) -> AngleIndex:
    """Index a table's values of u. The scenes of a sweep have the same ones, so it is remembered."""
    return _index_of(ascending_u.tobytes())


@lru_cache(maxsize=8)
def _index_of(content: bytes) -> AngleIndex:
    ascending_u = np.frombuffer(content)
    lowest, highest = ascending_u.view(np.int64)[[0, -1]].tolist()
    bin_width = (highest - lowest) // (_BINS_PER_ENTRY * len(ascending_u))
    dropped_bits = bin_width.bit_length()  # This rounds the width up to a power of two.
    bin_starts = np.arange(lowest, highest + 1, 1 << dropped_bits).view(np.float64)
    entries = np.concatenate([[0.0], ascending_u, [np.inf]])
    return AngleIndex(entries[None], entries.searchsorted(bin_starts), lowest, dropped_bits)


@helper
def nearest_entries(index: AngleIndex, u: Lanes, upwards: bool) -> tuple[Lanes, Lanes]:
    """Return the number and the value of the first entry at or above u, or else of the last one at or under it."""
    last_bin = len(index.first_entries) - 1
    u = minimum(maximum(u, 0.0), 1e300)  # This also turns NaN into 0.
    number = value = u
    for n in range(WIDTH):
        its_u = lane(u, n)
        its_bits = int(np.float64(its_u).view(np.int64))
        its_bin = (its_bits - index.lowest_bits) >> index.dropped_bits
        its_bin = min(max(its_bin, 0), last_bin)
        entry = index.first_entries[np.uint64(its_bin)]  # An unsigned index spares Numba's test for a negative one.
        if upwards:
            while item(index.entries, 0, entry) < its_u:
                entry += 1
        else:
            while item(index.entries, 0, entry) <= its_u:
                entry += 1
            entry -= 1
        number = with_lane(number, n, entry)
        value = with_lane(value, n, item(index.entries, 0, entry))
    return number, value
