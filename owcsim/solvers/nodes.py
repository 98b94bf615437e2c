"""The nodes on a room's surfaces, the grid of receivers, and the fans of rays that they send."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.geometry.service_area import outside_obstacles
from owcsim.geometry.solids import Solid
from owcsim.kernels.rays import FAN_ROWS, Enclosure
from owcsim.kernels.stages.shadows import pack_solids
from owcsim.physics.profiles import spiral
from owcsim.scene import Room, Scene
from owcsim.scene.section import Floats, Ints

Singles = NDArray[np.float32]

_SURFACE_CELLS = 900
_RECEIVER_CELLS = 500
# The error grows with the square of a cell, and is 2 % for one of a sixth of the room's shortest side.
_FEWEST_CELLS_ACROSS = 6
_CELLS_ACROSS_A_LARGE_ROOM = 8


class Nodes(NamedTuple):
    """The nodes of all six faces, in the order of ``kernels.rays``."""

    place_m: Floats  # [xyz, node]
    normal: Floats  # [xyz, node], into the room
    area_m2: Floats  # [node]
    face: NDArray[np.int64]


class ReceiverGrid(NamedTuple):
    """The receivers, from wall to wall, between which reflected light is interpolated. y runs fastest."""

    shape: tuple[int, int]
    x_m: Floats  # [receiver]
    y_m: Floats


def is_large(room: Room) -> bool:
    """Whether a room needs more than the usual number of nodes, as a hall or a corridor does."""
    return _usual_step_m(room) > shortest_side_m(room) / _FEWEST_CELLS_ACROSS


def shortest_side_m(room: Room) -> float:
    """Reflected light changes over about this distance, which is the height in most rooms."""
    return min(*room.floor.sides_m, room.height_m)


def _usual_step_m(room: Room) -> float:
    floor = room.floor
    area_m2 = 2 * floor.area_m2 + floor.perimeter_m * room.height_m
    return math.sqrt(area_m2 / _SURFACE_CELLS)


def saving(scene: Scene) -> int:
    """The errors of many orientations average out, so each can do with so many times fewer receivers and rays."""
    return min(scene.receiver.orientation_count, 4)


def receivers_a_side(scene: Scene) -> tuple[int, int]:
    """Return the shape of a scene's grid, whose cells are about square."""
    floor = scene.floor
    step_m = math.sqrt(floor.area_m2 / (_RECEIVER_CELLS / saving(scene)))
    if is_large(scene.room):
        step_m = min(step_m, shortest_side_m(scene.room) / _CELLS_ACROSS_A_LARGE_ROOM)
    nx, ny = (_cells(side_m, step_m) + 1 for side_m in floor.sides_m)
    return nx, ny


def receiver_grid(scene: Scene) -> ReceiverGrid:
    """Return a scene's grid."""
    floor = scene.floor
    nx, ny = receivers_a_side(scene)
    lines_x_m, lines_y_m = map(np.linspace, floor.low_m, floor.high_m, (nx, ny))
    return ReceiverGrid((nx, ny), lines_x_m.repeat(ny), np.tile(lines_y_m, nx))


def enclosure(room: Room, obstacles: tuple[Solid, ...]) -> Enclosure:
    """Pack a room for the kernels."""
    return Enclosure(room.floor.bounds, room.height_m, _surface_cells(room), pack_solids(list(obstacles)))


def node_count(room: Room) -> int:
    """Return how many nodes a room's surfaces carry."""
    nx, ny, nz = (cells + 1 for cells in _surface_cells(room))
    return 2 * (nx * ny + ny * nz + nz * nx)


def _surface_cells(room: Room) -> tuple[int, int, int]:
    """Return the number of cells along x, y and z. They are about square."""
    step_m = shortest_side_m(room) / _CELLS_ACROSS_A_LARGE_ROOM if is_large(room) else _usual_step_m(room)
    nx, ny, nz = (_cells(side_m, step_m) for side_m in (*room.floor.sides_m, room.height_m))
    return nx, ny, nz


def _cells(side_m: float, step_m: float) -> int:
    return max(round(side_m / step_m), 2)


def nodes_of(room: Room) -> Nodes:
    lows_m = (*room.floor.low_m, 0.0)
    sides_m = (*room.floor.sides_m, room.height_m)
    lines_m = []
    widths_m = []  # What each line of nodes stands for: a cell, or half of one at an edge.
    for low_m, side_m, cells in zip(lows_m, sides_m, _surface_cells(room), strict=True):
        lines_m.append(np.linspace(low_m, low_m + side_m, cells + 1))
        widths_m.append(np.array([0.5, *[1] * (cells - 1), 0.5]) * side_m / cells)

    faces = []
    for face in range(6):
        axis, is_high = divmod(face, 2)
        first, second = (other for other in range(3) if other != axis)
        area_m2 = np.outer(widths_m[first], widths_m[second]).ravel()
        place_m = np.empty((3, len(area_m2)))
        place_m[[first, second]] = np.reshape(np.meshgrid(lines_m[first], lines_m[second], indexing="ij"), (2, -1))
        place_m[axis] = lines_m[axis][-1 if is_high else 0]
        normal = np.zeros_like(place_m)
        normal[axis] = -1 if is_high else 1
        faces.append((place_m, normal, area_m2, np.full(len(area_m2), face)))
    return Nodes(*(np.concatenate(parts, axis=-1) for parts in zip(*faces, strict=True)))


def diffuse_fan(rays: int, half_angle_deg: float = 90) -> Floats:
    """Return directions within a cone about z, as dense as the cosine of their angle from it."""
    sines = math.sin(math.radians(half_angle_deg)) * np.sqrt((np.arange(rays) + 0.5) / rays)
    return spiral(sines, np.sqrt(1 - sines**2))


def far_reaching_fan(rays: int) -> Floats:
    """Return the light of a Lambertian surface as a ``weighted_fan`` that is as dense at grazing angles as at any.

    Under a low ceiling, only such rays carry light far.
    """
    cosines = 1 - (np.arange(rays) + 0.5) / rays
    return weighted_fan(spiral(np.sqrt(1 - cosines**2), cosines), 2 * cosines)


def weighted_fan(directions: Floats, weights: Floats | float = 1.0) -> Floats:
    """Pack rays [xyz, ray] for ``kernels.rays.deposit``."""
    fan = np.empty((FAN_ROWS, directions.shape[1]))
    fan[:3] = directions
    fan[3] = weights
    return fan


def stand_ins_for(scene: Scene, grid: ReceiverGrid, numbers: Ints, heights_m: Floats) -> Ints:
    """A receiver of the grid that is inside an obstacle would darken its neighbours, so the nearest other stands in."""
    stand_ins = numbers.copy()
    for height_m in np.unique(heights_m) if scene.obstacle_count else ():
        is_outside = outside_obstacles(scene, height_m, grid.x_m, grid.y_m)
        outside = np.flatnonzero(is_outside)
        if not len(outside):
            continue
        for place in np.flatnonzero((heights_m == height_m) & ~is_outside[numbers]):
            inside = numbers[place]
            distances_m = np.hypot(grid.x_m[outside] - grid.x_m[inside], grid.y_m[outside] - grid.y_m[inside])
            stand_ins[place] = outside[distances_m.argmin()]
    return stand_ins
