"""A scene as the kernels take it. ``solvers.packing`` makes it."""

from typing import NamedTuple

from owcsim.kernels.stages.receiver import PackedReceiver
from owcsim.scene.section import Floats

# Rows of the table of beams, which has a column for each.
ORIGIN = 0  # x, y and z, in metres
AXIS = 3  # x, y and z of a unit vector
POWER = 6  # in watts
WIDTH_CLASS = 7  # the place of its width among the distinct ones
LOG_WEIGHT = 8  # These two are for ``shortcuts.gaussian``.
SPREAD = 9
BEAM_ROWS = 10

#: As a cutoff, this leaves nothing out: it is longer than any chord between unit vectors.
NO_CUTOFF = 3.0


class PackedScene(NamedTuple):
    """A scene, for receivers at one height and in one orientation."""

    beams: Floats  # [BEAM_ROWS, beam + WIDTH]; the padding lets the last beams be loaded as lanes
    access_points: Floats  # [access point, (x, y, z, radius that holds its emitters, z of the lowest)]
    beams_each: int  # of one access point
    solids: Floats  # of ``stages.shadows.pack_solids``
    receiver: PackedReceiver
    height_m: float
    normal: tuple[float, float, float]
    cutoff: float  # a beam is negligible where the chord from its axis to the ray is longer than this
