"""Cuts the floor into cells, and lists for each the beams that matter there. A user then looks at those alone."""

import math

import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.packed import AXIS, POWER, PackedScene
from owcsim.kernels.user_paths import BeamLists, Cells
from owcsim.scene import Scene
from owcsim.scene.proved import unproved_setting
from owcsim.scene.section import Floats

_USERS_PER_CELL = 100
_MOST_CELLS = 4000
_MOST_PAIRS = 4_000_000  # Of a cell and a beam.


def cells_of(scene: Scene, packed: PackedScene, cutoff: float) -> Cells:
    """List the beams whose axes may come within a chord of ``cutoff`` of each cell, and those that may serve in it."""
    floor = scene.floor
    beam_count = scene.array.beam_count
    placements = scene.traffic.users * scene.traffic.drop_count
    wanted = min(placements / _USERS_PER_CELL, _MOST_CELLS, _MOST_PAIRS / beam_count)
    step_m = math.sqrt(math.prod(floor.sides_m) / wanted)
    nx, ny = (min(math.ceil(side_m / step_m), math.ceil(wanted)) for side_m in floor.sides_m)
    x_m, y_m = floor.cell_middles_m((nx, ny))
    middles_m = np.column_stack([x_m.repeat(ny), np.tile(y_m, nx), np.full(nx * ny, packed.height_m)])
    chords, slack = _chords(packed, middles_m, math.hypot(*floor.cell_sides_m((nx, ny))) / 2)

    reaches = chords <= cutoff + slack
    # However faint they are, a user takes the strongest beams. Far from all spots, those have the nearest axes.
    rank = min(scene.link.serving_beams, packed.beams_each) - 1
    last_server = np.partition(chords, rank, axis=2)[..., rank, None] if rank else chords.min(axis=2, keepdims=True)
    width_ratio = max(scene.beam.edge_scale, 1 / scene.beam.edge_scale)
    may_serve = chords <= (last_server + slack) * width_ratio + slack
    if scene.receiver.branch_count > 1 or not _nearest_is_strongest(scene, packed):  # A branch's SINR needs all.
        may_serve |= reaches
    return Cells((nx, ny), floor.bounds, _listed(may_serve), _listed(reaches))


def _chords(packed: PackedScene, middles_m: Floats, cell_radius_m: float) -> tuple[Floats, Floats]:
    """Return the chords [cell, access point, beam] from the axes to the rays, and by how much a user's may differ."""
    access_points = len(packed.access_points)
    ray_m = middles_m[:, None] - packed.access_points[:, :3]  # [cell, access point, xyz]
    distance_m = np.linalg.norm(ray_m, axis=2, keepdims=True)
    axes = packed.beams[AXIS : AXIS + 3, : access_points * packed.beams_each].reshape(3, access_points, -1)
    cosines = np.einsum("cax,xab->cab", ray_m / distance_m, axes)
    # Moving the ends of a ray of length d by r in all turns it by a chord of at most 2r / (2d - r).
    shift = (cell_radius_m + packed.access_points[:, 3:4]) / distance_m
    slack = 2 * shift / (2 - np.minimum(shift, 1)) + 1e-7
    return np.sqrt((2 - 2 * cosines).clip(min=0)), slack


def _nearest_is_strongest(scene: Scene, packed: PackedScene) -> bool:
    """Whether an access point's beams differ only in their axes, and fall off steadily from them."""
    powers_w = packed.beams[POWER, : scene.array.beam_count]
    are_alike = scene.beam.edge_scale == 1 and powers_w.min() == powers_w.max() and not packed.access_points[:, 3].any()
    return are_alike and scene.beam.profile in ("gaussian", "flat_top", "lambertian") and not unproved_setting(scene)


def _listed(is_in: NDArray[np.bool_]) -> BeamLists:
    by_cell = is_in.reshape(len(is_in), -1)
    starts = np.concatenate([[0], np.count_nonzero(by_cell, axis=1).cumsum()])
    return BeamLists(starts, np.flatnonzero(by_cell) % by_cell.shape[1])
