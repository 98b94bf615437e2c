"""Level grids of nodes for ``kernels.levels``: those of the floor and the ceiling, and that of the receivers."""

import math
from functools import lru_cache

import numpy as np

from owcsim.geometry.facets import between_walls
from owcsim.geometry.lattice import GOLDEN
from owcsim.geometry.solids import Solid, sides_of
from owcsim.kernels.levels import IS_CUT, Level, weigh_corners
from owcsim.kernels.stages.shadows import pack_solids
from owcsim.scene import Room
from owcsim.scene.floor import Floor
from owcsim.scene.section import Floats, Ints

_OFF_THE_WALL_M = 1e-4
_POINTS_IN_A_CUT_CELL = 144  # A Fibonacci number, for which a golden-ratio lattice is the most even.
_NO_NODES = np.empty((0, 0))


def plain_level(floor: Floor, shape: tuple[int, int]) -> Level:
    """Return a grid that no wall crosses."""
    return Level(floor.bounds, shape, _NO_NODES, pack_solids([]))


def grid_places_m(floor: Floor, shape: tuple[int, int]) -> Floats:
    """Return [xy, node] of such a grid."""
    lines_x_m, lines_y_m = map(np.linspace, floor.low_m, floor.high_m, shape)
    return np.array([lines_x_m.repeat(shape[1]), np.tile(lines_y_m, shape[0])])


@lru_cache(maxsize=8)
def level_of(room: Room, walls: tuple[Solid, ...], shape: tuple[int, int]) -> Level:
    """Return a room's grid. A node in a wall or just beyond the outline moves to the nearest open place."""
    floor = room.floor
    if floor.is_plain and not walls:
        return plain_level(floor, shape)
    import shapely

    free = between_walls(room, walls).buffer(-_OFF_THE_WALL_M, join_style="mitre")
    shapely.prepare([free, floor.shape])
    places_m = grid_places_m(floor, shape)
    steps_m = floor.grid_steps_m(shape)
    cells = shapely.box(*places_m, *(places_m.T + steps_m).T)
    is_cut = shapely.intersects(floor.shape, cells) & ~shapely.contains_properly(free, cells)

    points = shapely.points(places_m.T)
    moves = ~shapely.intersects(free, points) & shapely.dwithin(free, points, math.hypot(*steps_m))
    places_m[:, moves] = shapely.get_coordinates(shapely.shortest_line(free, points[moves]))[::2].T
    return Level(floor.bounds, shape, np.vstack([places_m, is_cut]), pack_solids([*walls, *sides_of(room)]))


def corners_round(level: Level, points_m: Floats) -> tuple[Ints, Floats]:
    """Return the four nodes round each point [point, xyz], and the weights that interpolate, both [point, 4]."""
    firsts = np.empty(len(points_m), np.int64)
    weights = np.empty((len(points_m), 4))
    weigh_corners(level, np.array(points_m, np.float64, order="C"), firsts, weights)
    ny = level.shape[1]
    return np.add.outer(firsts, [0, 1, ny, ny + 1]), weights


def areas_m2(floor: Floor, level: Level, height_m: float) -> Floats:
    """Return what each node stands for, in a room with walls of its own: its weight, integrated over the floor."""
    nx, ny = level.shape
    steps_m = floor.grid_steps_m(level.shape)
    cells = np.arange(nx * ny).reshape(nx, ny)[:-1, :-1].ravel()
    low_m = grid_places_m(floor, level.shape).T[cells]
    is_cut = level.nodes[IS_CUT, cells] > 0
    k = np.arange(_POINTS_IN_A_CUT_CELL)
    lattice = np.column_stack([(k + 0.5) / len(k), (k * GOLDEN + 0.5 / len(k)) % 1])

    in_cells = np.zeros(nx * ny)
    for its_low_m, shares in ((low_m[~is_cut], np.array([[0.5, 0.5]])), (low_m[is_cut], lattice)):
        places_m = (its_low_m[:, None] + shares * steps_m).reshape(-1, 2)
        places_m = places_m[floor.contains(*places_m.T)]
        corners, weights = corners_round(level, np.column_stack([places_m, np.full(len(places_m), height_m)]))
        in_cells += np.bincount(corners.ravel(), weights.ravel(), nx * ny) / len(shares)
    # A node that the lattice has just missed may still be met by a ray.
    is_on_the_floor = np.asarray(floor.contains(*level.nodes[:IS_CUT]))
    return np.asarray(np.maximum(in_cells, is_on_the_floor * 0.1 / len(lattice)) * math.prod(steps_m))
