"""Sorts things into nested boxes, so that a ray need only look at those near it.

A tree is a table. Each row is a box, and is followed by the rows of all that is in it. So a kernel goes down the table,
and jumps to AFTER where it misses a box. A row whose AFTER is the next one is a thing, and has its columns from OWN on.
"""

import numpy as np

from owcsim.scene.section import Floats, Ints

#: LOW and HIGH are each followed by y and z.
LOW, HIGH, AFTER, OWN = 0, 3, 6, 7

_TOO_FEW_TO_SORT = 16
_MOST_IN_A_BOX = 6
_MARGIN_M = 1e-6  # More than any rounding.


def tree_of(low_m: Floats, high_m: Floats, columns: Floats) -> Floats:
    """Return the tree of things that have these corners [thing, xyz] and these columns [thing, column]."""
    things = np.hstack([low_m - _MARGIN_M, high_m + _MARGIN_M, np.ones((len(columns), 1)), columns])
    rows = things if len(things) <= _TOO_FEW_TO_SORT else _rows_of(things, np.arange(len(things)))
    rows[:, AFTER] += np.arange(len(rows))
    return rows


def _rows_of(things: Floats, chosen: Ints) -> Floats:
    """Halve the chosen things along the axis on which they lie farthest apart. AFTER is counted from its own row."""
    if len(chosen) <= _MOST_IN_A_BOX:
        return things[chosen]
    middles_m = (things[chosen, LOW : LOW + 2] + things[chosen, HIGH : HIGH + 2]) / 2
    axis = np.ptp(middles_m, axis=0).argmax()
    in_order = chosen[middles_m[:, axis].argsort(kind="stable")]
    half = len(chosen) // 2
    parts = []
    for some in (in_order[:half], in_order[half:]):
        inner = _rows_of(things, some)
        box = np.zeros((1, things.shape[1]))
        box[0, LOW:HIGH] = inner[:, LOW:HIGH].min(axis=0)
        box[0, HIGH:AFTER] = inner[:, HIGH:AFTER].max(axis=0)
        box[0, AFTER] = 1 + len(inner)
        parts += [box, inner]
    return np.concatenate(parts)
