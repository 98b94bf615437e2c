"""The nodes on a room's surfaces, and the fans of rays that they send."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.geometry.facets import Facets, facets_of
from owcsim.geometry.solids import Solid
from owcsim.geometry.tree import tree_of
from owcsim.kernels.levels import NODE_X, NODE_Y
from owcsim.kernels.rays import FAN_ROWS, Enclosure
from owcsim.kernels.stages.shadows import pack_solids
from owcsim.physics.profiles import spiral
from owcsim.scene import Room
from owcsim.scene.section import Floats, Ints
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.levels import areas_m2, level_of

Singles = NDArray[np.float32]

_SURFACE_CELLS = 900
# The error grows with the square of a cell, and is 2 % for one of a sixth of the room's shortest side.
_FEWEST_CELLS_ACROSS = 6
_CELLS_ACROSS_A_LARGE_ROOM = 8
_OFF_THE_EDGE_M = 1e-5  # On a facet's very edge, a node's rays would meet the facet round the corner.
_NO_FACETS = np.empty((0, 0))
_WALL, _FLOOR, _CEILING = 0, 4, 5  # faces


class Nodes(NamedTuple):
    """The nodes of all faces, in the order of ``kernels.rays``."""

    place_m: Floats  # [xyz, node]
    normal: Floats  # [xyz, node], into the room
    area_m2: Floats  # [node]. One that is not in the room has none
    face: NDArray[np.int64]


def is_large(room: Room) -> bool:
    """Whether a room needs more than the usual number of nodes, as a hall or a corridor does."""
    return _usual_step_m(room) > shortest_side_m(room) / _FEWEST_CELLS_ACROSS


def shortest_side_m(room: Room) -> float:
    """Reflected light changes over about this distance, which is the height in most rooms."""
    return min(room.floor.breadth_m, room.height_m)


def finest_step_m(room: Room) -> float:
    """Return the step of the nodes in a large room."""
    return shortest_side_m(room) / _CELLS_ACROSS_A_LARGE_ROOM


def _usual_step_m(room: Room) -> float:
    floor = room.floor
    area_m2 = 2 * floor.area_m2 + floor.perimeter_m * room.height_m
    return math.sqrt(area_m2 / _SURFACE_CELLS)


def enclosure(room: Room, obstacles: tuple[Solid, ...], walls: tuple[Solid, ...] = ()) -> Enclosure:
    """Pack a room for the kernels, with what absorbs in it and its opaque inner walls."""
    cells = _surface_cells(room)
    level = level_of(room, walls, (cells[0] + 1, cells[1] + 1))
    facets = _NO_FACETS if _is_a_box(room, walls) else _tree_of_facets(room, walls)
    return Enclosure(room.floor.bounds, room.height_m, cells, pack_solids(list(obstacles)), facets, level)


def _is_a_box(room: Room, walls: tuple[Solid, ...]) -> bool:
    return room.floor.is_plain and not walls


@lru_cache(maxsize=8)
def _facets_in_cells(room: Room, walls: tuple[Solid, ...]) -> tuple[Facets, Ints, Ints]:
    """Return the facets, their cells [facet, edge], and the number of the first node of each and of one more."""
    facets = facets_of(room, walls)
    cells = np.maximum(np.rint(facets.sides_m / _step_m(room)), 1).astype(np.int64)
    cells_x, cells_y, _ = _surface_cells(room)
    on_the_levels = 2 * (cells_x + 1) * (cells_y + 1)
    return facets, cells, np.cumsum([on_the_levels, *(cells + 1).prod(axis=1)])


def _tree_of_facets(room: Room, walls: tuple[Solid, ...]) -> Floats:
    """Return them as ``kernels.facets`` takes them."""
    facets, cells, first_nodes = _facets_in_cells(room, walls)
    corner_m, first_m, second_m = facets
    sides_m = facets.sides_m
    axes = first_m / sides_m[:, :1], second_m / sides_m[:, 1:]
    columns = np.column_stack([corner_m, *axes, facets.normal, sides_m, cells, first_nodes[:-1]])
    corners_m = np.array([corner_m, corner_m + first_m, corner_m + second_m, corner_m + first_m + second_m])
    return tree_of(corners_m.min(axis=0), corners_m.max(axis=0), columns)


def node_count(room: Room, walls: tuple[Solid, ...] = ()) -> int:
    """Return how many nodes a room's surfaces carry."""
    if not _is_a_box(room, walls):
        _, _, first_nodes = _facets_in_cells(room, walls)
        return int(first_nodes[-1])
    nx, ny, nz = (cells + 1 for cells in _surface_cells(room))
    return 2 * (nx * ny + ny * nz + nz * nx)


def _step_m(room: Room) -> float:
    return finest_step_m(room) if is_large(room) else _usual_step_m(room)


def _surface_cells(room: Room) -> tuple[int, int, int]:
    """Return the number of cells along x, y and z. They are about square."""
    step_m = _step_m(room)
    nx, ny, nz = (cells_along(side_m, step_m) for side_m in (*room.floor.sides_m, room.height_m))
    return nx, ny, nz


def cells_along(side_m: float, step_m: float) -> int:
    """Return how many cells of about a step a side is cut into."""
    return max(round(side_m / step_m), 2)


def nodes_of(room: Room, walls: tuple[Solid, ...]) -> Nodes:
    """Return those of a room with these opaque inner walls."""
    faces = _on_a_box(room) if _is_a_box(room, walls) else [*_on_the_levels(room, walls), *_on_facets(room, walls)]
    return Nodes(*(np.concatenate(parts, axis=-1) for parts in zip(*faces, strict=True)))


def _widths(cells: int) -> Floats:
    """Return what each line of nodes stands for: a cell, or half of one at an edge."""
    return np.array([0.5, *[1] * (cells - 1), 0.5])


def _on_the_levels(room: Room, walls: tuple[Solid, ...]) -> Iterator[Nodes]:
    cells_x, cells_y, _ = _surface_cells(room)
    level = level_of(room, walls, (cells_x + 1, cells_y + 1))
    ones = np.ones(level.nodes.shape[1], np.int64)
    for face, height_m, upwards in ((_FLOOR, 0.0, 1.0), (_CEILING, room.height_m, -1.0)):
        place_m = np.array([level.nodes[NODE_X], level.nodes[NODE_Y], height_m * ones])
        yield Nodes(place_m, np.outer([0, 0, upwards], ones), areas_m2(room.floor, level, height_m), face * ones)


def _on_facets(room: Room, walls: tuple[Solid, ...]) -> Iterator[Nodes]:
    facets, cells, _ = _facets_in_cells(room, walls)
    floor = room.floor
    for corner_m, first_m, second_m, normal, sides_m, its_cells in zip(
        *facets, facets.normal, facets.sides_m, cells.tolist(), strict=True
    ):
        margins = np.minimum(_OFF_THE_EDGE_M / sides_m, 0.5)
        first, second = map(np.linspace, margins, 1 - margins, np.add(its_cells, 1))
        place_m = (corner_m + first[:, None, None] * first_m + second[:, None] * second_m).reshape(-1, 3).T
        area_m2 = np.outer(*map(_widths, its_cells)).ravel() * sides_m.prod() / math.prod(its_cells)
        if normal[2]:  # The top of a wall may reach beyond the room.
            area_m2 *= floor.contains(place_m[0], place_m[1])
        yield Nodes(place_m, np.outer(normal, np.ones(len(area_m2))), area_m2, np.full(len(area_m2), _WALL))


def _on_a_box(room: Room) -> list[Nodes]:
    lows_m = (*room.floor.low_m, 0.0)
    sides_m = (*room.floor.sides_m, room.height_m)
    lines_m = []
    widths_m = []
    for low_m, side_m, cells in zip(lows_m, sides_m, _surface_cells(room), strict=True):
        lines_m.append(np.linspace(low_m, low_m + side_m, cells + 1))
        widths_m.append(_widths(cells) * side_m / cells)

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
        faces.append(Nodes(place_m, normal, area_m2, np.full(len(area_m2), face)))
    return faces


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


def in_bundles(fan: Floats) -> Floats:
    """Reorder a fan whose rays go from its axis outwards, so that the eight of a vector go about the same way."""
    rays = fan.shape[1]
    in_a_ring = WIDTH * math.ceil(math.sqrt(3 * rays / WIDTH))
    order = np.lexsort([np.arctan2(fan[1], fan[0]), np.arange(rays) // in_a_ring])
    return np.ascontiguousarray(fan[:, order])


def weighted_fan(directions: Floats, weights: Floats | float = 1.0) -> Floats:
    """Pack rays [xyz, ray] for ``kernels.rays.deposit``."""
    fan = np.empty((FAN_ROWS, directions.shape[1]))
    fan[:3] = directions
    fan[3] = weights
    return fan
