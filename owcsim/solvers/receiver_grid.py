"""The grid of receivers between which reflected light is interpolated."""

import math

import numpy as np

from owcsim.geometry.service_area import ServiceArea
from owcsim.geometry.solids import opaque_walls
from owcsim.kernels.levels import IS_CUT, Level, first_in_sight
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.solvers.levels import grid_places_m, level_of
from owcsim.solvers.nodes import cells_along, finest_step_m, is_large

_RECEIVER_CELLS = 500
_NEAR_CELLS = 16


def saving(scene: Scene) -> int:
    """The errors of many orientations average out, so each can do with so many times fewer receivers and rays."""
    return min(scene.receiver.orientation_count, 4)


def receivers_a_side(scene: Scene) -> tuple[int, int]:
    """Return the shape of a scene's grid, whose cells are about square."""
    floor = scene.floor
    step_m = math.sqrt(floor.area_m2 / (_RECEIVER_CELLS / saving(scene)))
    if is_large(scene.room):
        step_m = min(step_m, finest_step_m(scene.room))
    nx, ny = (cells_along(side_m, step_m) + 1 for side_m in floor.sides_m)
    return nx, ny


def receiver_level(scene: Scene) -> Level:
    """Return a scene's grid."""
    return level_of(scene.room, tuple(opaque_walls(scene)), receivers_a_side(scene))


def receiver_places_m(scene: Scene, numbers: Ints, heights_m: Floats) -> Floats:
    """Return where some receivers of the grid are, each at its height, [xy, receiver].

    One that is inside an obstacle would darken its neighbours, so the nearest other on its side of the walls stands in.
    """
    level = receiver_level(scene)
    places_m = level.nodes[:IS_CUT] if len(level.nodes) else grid_places_m(scene.floor, level.shape)
    stand_ins = numbers.copy()
    is_on_the_floor = np.asarray(scene.floor.contains(*places_m))
    for height_m in np.unique(heights_m) if scene.obstacle_count else ():
        is_free = ServiceArea(scene, height_m).is_free(*places_m)
        is_open = (is_free & is_on_the_floor).reshape(level.shape)
        for place in np.flatnonzero((heights_m == height_m) & (is_on_the_floor & ~is_free)[numbers]):
            stand_ins[place] = _stand_in(level, places_m, is_open, numbers[place], height_m)
    return places_m[:, stand_ins]


def _stand_in(level: Level, places_m: Floats, is_open: Flags, receiver: int, height_m: float) -> int:
    """Look near the receiver first, and then over the whole grid. If none is in sight, it stands for itself."""
    nx, ny = level.shape
    i, j = divmod(receiver, ny)
    for reach in (_NEAR_CELLS, nx + ny):
        low_i, low_j = max(i - reach, 0), max(j - reach, 0)
        open_i, open_j = np.nonzero(is_open[low_i : i + reach + 1, low_j : j + reach + 1])
        others = (open_i + low_i) * ny + open_j + low_j
        ways_m = places_m[:, others] - places_m[:, [receiver]]
        nearest_first = np.hypot(*ways_m).argsort(kind="stable")
        x_m, y_m = places_m[:, receiver]
        found = first_in_sight(level, (x_m, y_m, height_m), np.ascontiguousarray(ways_m[:, nearest_first]))
        if found < len(others):
            return int(others[nearest_first[found]])
    return receiver
