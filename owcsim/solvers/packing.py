"""Packs a scene for the kernels."""

import math
import threading
from collections.abc import Iterator

import numpy as np

from owcsim.geometry.layout import Beams, beams
from owcsim.geometry.occupants import normals
from owcsim.geometry.solids import shading
from owcsim.kernels.packed import (
    AXIS,
    BEAM_ROWS,
    LOG_WEIGHT,
    NO_CUTOFF,
    ORIGIN,
    POWER,
    SPREAD,
    WIDTH_CLASS,
    PackedScene,
)
from owcsim.kernels.shortcuts.gaussian import SCRATCH_COLUMNS, weights_and_spreads
from owcsim.kernels.stages.receiver import pack_receiver
from owcsim.kernels.stages.shadows import pack_solids
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.cutoffs import BeamTotals, cutoff_at_each_height

_THREAD = threading.local()


def packed_scenes(scene: Scene, heights_m: list[float], widest_deg: float | None) -> Iterator[list[PackedScene]]:
    """Yield for each height the scene in each of the receiver's orientations.

    Beams are left out only where they are negligible at every angle up to ``widest_deg`` (None: never).
    """
    access_points = _access_points(scene)
    beams_each = scene.array.beam_count // len(access_points)
    obstacles = shading(scene)
    receiver = pack_receiver(scene.receiver)
    receiver_normals = normals(scene)
    table, totals = _table_and_totals(scene, beams(scene, heights_m[0]))
    cutoffs = [NO_CUTOFF] * len(heights_m)
    if widest_deg is not None:
        cutoffs = cutoff_at_each_height(scene, totals, heights_m, widest_deg)
    trees: dict[int, Floats] = {}  # Heights that have as many solids above them have the same ones.
    is_aimed_anew = scene.array.follows_receiver

    for number, (height_m, cutoff) in enumerate(zip(heights_m, cutoffs, strict=True)):
        if is_aimed_anew and number > 0:
            table, _ = _table_and_totals(scene, beams(scene, height_m))
        above = [solid for solid in obstacles if solid.top_m > height_m]  # Only these can cast a shadow.
        if len(above) not in trees:
            trees[len(above)] = pack_solids(above)
        solids = trees[len(above)]
        yield [
            PackedScene(table, access_points, beams_each, solids, receiver, height_m, normal, cutoff)
            for normal in receiver_normals
        ]


def table_of_beams(source: Beams, weight: Floats, spread: Floats) -> Floats:
    """Return ``PackedScene.beams``, without the classes of width. The beams may have an axis of variants in front."""
    *variants, count = source.power_w.shape
    table = np.zeros((*variants, BEAM_ROWS, count + WIDTH))
    table[..., ORIGIN : ORIGIN + 3, :count] = source.origin_m
    table[..., AXIS : AXIS + 3, :count] = source.direction
    table[..., POWER, :count] = source.power_w
    table[..., LOG_WEIGHT, :count] = np.log(weight)
    table[..., SPREAD, :count] = spread
    return table


def _table_and_totals(scene: Scene, source: Beams) -> tuple[Floats, BeamTotals]:
    weight, spread = weights_and_spreads(scene, source)
    table = table_of_beams(source, weight, spread)
    greatest_width = float(source.width.max())
    if source.width.min() < greatest_width:
        table[WIDTH_CLASS, :-WIDTH] = np.unique(source.width, return_inverse=True)[1]
    return table, BeamTotals(float(source.power_w.sum()), float(weight.sum()), greatest_width)


def _access_points(scene: Scene) -> Floats:
    """Return a ball round each access point's emitters, and the height of the lowest of them."""
    array = scene.array
    extent = array.extent_m
    radius_m = math.hypot(extent.high_x - extent.low_x, extent.high_y - extent.low_y) / 2
    if array.access_points:
        corners_m = array.corners_m(scene.room.height_m)
        lowest_m = corners_m[..., 2].min(axis=1)
        return np.column_stack([corners_m.mean(axis=1), np.full_like(lowest_m, radius_m), lowest_m])
    middle_x_m = (extent.low_x + extent.high_x) / 2
    middle_y_m = (extent.low_y + extent.high_y) / 2
    z_m = scene.emitter_height_m
    return np.array([(x_m + middle_x_m, y_m + middle_y_m, z_m, radius_m, z_m) for x_m, y_m in array.positions_m])


def scratch_for(scene: PackedScene) -> Floats:
    """Return this thread's working memory for kernels, with a row for each beam."""
    rows = scene.beams.shape[1]
    scratch: Floats | None = getattr(_THREAD, "scratch", None)
    if scratch is None or len(scratch) < rows:
        scratch = aligned_zeros(rows, SCRATCH_COLUMNS)
        _THREAD.scratch = scratch
    return scratch
