"""Random numbers as a pure function of a seed, a stream and an index (the SplitMix64 generator).

A draw does not depend on how many were made before it, so every method meets the same users for the same seed, and
results do not change with NumPy's version.
"""

import numpy as np

from owcsim.scene.section import Floats
from owcsim.simd.jit import helper, kernel

# The streams. A new one goes last, since their numbers are part of every result.
BYSTANDERS, ORIENTATIONS, HEIGHTS, REPORTS, LEARNER, SAMPLES, LATTICE_SHIFTS, SCATTERING, USERS, POSTURES = range(10)
BUILDS, PLACING = range(10, 12)
JUDGED_WALKS, CHOOSING_WALKS, LEARNING_WALKS, PARTS_OF_THE_FLOOR, WAYPOINTS, PAUSES, TILTS = range(12, 19)

# SplitMix64's constants.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@helper
def _output(key: np.uint64, index: int) -> np.uint64:
    """Return 64 well-mixed bits."""
    z = key + np.uint64(index + 1) * _STEP
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@helper
def stream_key(seed: int, stream: int) -> np.uint64:
    """The starting state of one of a seed's streams."""
    return _output(np.uint64(seed), stream)


@helper
def uniform(key: np.uint64, index: int) -> float:
    """Draw number ``index`` of a stream, strictly between 0 and 1."""
    top_52_bits = np.int64(_output(key, index) >> np.uint64(12))
    return (float(top_52_bits) + 0.5) * 2.0**-52


@kernel
def _fill(seed: int, stream: int, first: int, out: Floats) -> None:
    """Write some draws of a stream into ``out`` [draw]."""
    key = stream_key(seed, stream)
    for index in range(len(out)):
        out[index] = uniform(key, first + index)


def uniforms(seed: int, stream: int, count: int, first: int = 0) -> Floats:
    """Return the draws of a stream from number ``first`` on."""
    out = np.empty(count)
    _fill(seed, stream, first, out)
    return out
