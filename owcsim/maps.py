"""SINR over the floor plan, and why each hole is one."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from owcsim.arguments import check_height, check_orientation, checked_divergences
from owcsim.dense import rate_bps
from owcsim.fields import fields
from owcsim.kernels.fields import OTHERS_W, SERVER, SIGNAL_W, SINR, SNR
from owcsim.kernels.views import views
from owcsim.layout import grid_axes
from owcsim.occupants import service_area
from owcsim.samples import GridSample
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

FLOOR_DB = -300.0


class Cause(IntEnum):
    """Why a point is a hole. Where several causes apply, the highest is given."""

    COVERED = 0
    INTERFERENCE = 1
    """It would be covered if the other beams were dark."""
    TOO_WEAK = 2
    """The signal misses the threshold against the noise alone."""
    BLOCKED = 3
    """It would be covered in an empty room, or obstacles hide every emitter in its field of view."""
    OUTSIDE_FOV = 4
    """No emitter is in the field of view."""
    INSIDE_OBSTACLE = 5
    """Not part of the service area."""


@dataclass(frozen=True, eq=False)
class SinrMap:
    """One height and divergence over the grid. Maps are indexed [x, y] and hold no NaN or infinity."""

    x_m: Floats
    y_m: Floats
    sinr_db: Floats
    """-300 where no light arrives."""
    power_w: Floats
    """Received from the serving beams."""
    interference_w: Floats
    """Received from all other beams."""
    serving_beam: Ints
    """The strongest beam's number, or -1 if no emitter is in sight."""
    cause: NDArray[np.int8]
    """Values of ``Cause``."""
    rate_bps: Floats | None
    """For an electrical link."""
    probability: Floats
    """The share of all orientations in which the point is covered. The other maps show one orientation."""

    @property
    def covered(self) -> NDArray[np.bool_]:
        """Where the SINR reaches the threshold."""
        return np.asarray(self.cause == Cause.COVERED)

    @property
    def coverage_pct(self) -> float:
        """Coverage of the service area, over all orientations."""
        return float(100 * self.probability.sum() / max(np.count_nonzero(self.cause != Cause.INSIDE_OBSTACLE), 1))


def decibels(ratio: Floats) -> Floats:
    """Return 10 log10, and FLOOR_DB for anything smaller."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 10 ** (FLOOR_DB / 10))))


def sinr_map(scene: Scene, height_m: float, divergence_deg: float, orientation: int = 0) -> SinrMap:
    """Return SINR, power, serving beam and the cause of each hole. ``orientation`` picks one of those drawn."""
    check_height(scene, height_m)
    check_orientation(scene, orientation)
    angle, link = checked_divergences([divergence_deg]), scene.link
    plane = next(views(scene, [float(height_m)], None))
    view = plane[orientation]
    sample = GridSample(scene, weighted=False)
    layers = empty = fields(link, view, sample, orientation, angle, complete=True)[:, 0]
    if len(view.solids):
        empty = fields(link, view._replace(solids=view.solids[:0]), sample, orientation, angle, complete=True)[:, 0]
    covered = layers[SINR] >= link.threshold
    reasons = {
        Cause.INSIDE_OBSTACLE: ~service_area(scene, height_m),
        Cause.COVERED: covered,
        Cause.OUTSIDE_FOV: empty[SERVER] < 0,
        Cause.BLOCKED: (empty[SINR] >= link.threshold) | (layers[SERVER] < 0),
        Cause.TOO_WEAK: layers[SNR] < link.threshold,
    }
    cause = np.select(list(reasons.values()), list(reasons), Cause.INTERFERENCE).astype(np.int8)
    hits = covered.astype(np.float64)
    for other, its_view in enumerate(plane):
        if other != orientation:
            hits += fields(link, its_view, sample, other, angle)[SINR, 0] >= link.threshold
    return SinrMap(
        *grid_axes(scene),
        sinr_db=decibels(layers[SINR]),
        power_w=layers[SIGNAL_W],
        interference_w=layers[OTHERS_W],
        serving_beam=layers[SERVER].astype(np.int64),
        cause=cause,
        rate_bps=rate_bps(link, layers[SINR]) if link.model == "electrical" else None,
        probability=hits / len(plane),
    )
