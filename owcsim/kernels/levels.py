"""Interpolates on a level grid of nodes, and never through a wall. ``solvers.levels`` makes such grids."""

from typing import NamedTuple

from owcsim.kernels.floor import shares_of
from owcsim.kernels.stages.shadows import transmitted
from owcsim.scene.floor import Bounds
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import fill, item, lane, looked_up, numbers, where
from owcsim.simd.vectors import in_every_lane

# Rows of the table of nodes. The last is 1 if a wall may cross the cell that has this node as its lowest corner.
NODE_X, NODE_Y, IS_CUT = range(3)

#: For the nodes ``first``, ``first + 1``, ``first + ny`` and ``first + ny + 1``.
Weights = tuple[float, float, float, float]


class Level(NamedTuple):
    """A grid over the floor's bounding box, with y running fastest."""

    floor: Bounds
    shape: tuple[int, int]
    nodes: Floats  # [row, node]. A plain room needs no rows
    walls: Floats  # of ``stages.shadows.pack_solids``


@helper
def corners_round(level: Level, x_m: float, y_m: float, z_m: float) -> tuple[int, Weights]:
    """Return the first of the four nodes round a point, and their weights. Those in sight make up for the others."""
    nx, ny = level.shape
    share_x, share_y = shares_of(level.floor, x_m, y_m)
    along_x = min(max(share_x * (nx - 1), 0.0), nx - 1 - 1e-9)
    along_y = min(max(share_y * (ny - 1), 0.0), ny - 1 - 1e-9)
    first = int(along_x) * ny + int(along_y)
    u = along_x - int(along_x)
    v = along_y - int(along_y)
    weights = (1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v
    if not (len(level.nodes) and item(level.nodes, IS_CUT, first)):
        return first, weights

    corners = where(numbers() < 2.0, numbers(), where(numbers() < 3.0, ny, ny + 1)) + first
    ray = looked_up(level.nodes, NODE_X, corners) - x_m, looked_up(level.nodes, NODE_Y, corners) - y_m, fill(0.0)
    in_sight = transmitted(level.walls, in_every_lane((x_m, y_m, z_m)), ray, fill(1.0))
    # On a cell's edge, the only nodes in sight may have no weight. So each gets a trace.
    a = (weights[0] + 1e-6) * lane(in_sight, 0)
    b = (weights[1] + 1e-6) * lane(in_sight, 1)
    c = (weights[2] + 1e-6) * lane(in_sight, 2)
    d = (weights[3] + 1e-6) * lane(in_sight, 3)
    scale = 1 / max(a + b + c + d, 1e-300)
    return first, (a * scale, b * scale, c * scale, d * scale)


@kernel
def weigh_corners(level: Level, points_m: Floats, firsts: Ints, weights: Floats) -> None:
    """Do the same for some points [point, xyz], and fill ``firsts`` [point] and ``weights`` [point, 4]."""
    for point in range(len(points_m)):
        first, its_weights = corners_round(level, points_m[point, 0], points_m[point, 1], points_m[point, 2])
        firsts[point] = first
        for corner in range(4):
            weights[point, corner] = its_weights[corner]


@kernel
def first_in_sight(level: Level, start_m: tuple[float, float, float], ways_m: Floats) -> int:
    """Return the first of some level ways [xy, way] from a point that no wall bars, or else their number."""
    for way in range(ways_m.shape[1]):
        ray = fill(ways_m[0, way]), fill(ways_m[1, way]), fill(0.0)
        if lane(transmitted(level.walls, in_every_lane(start_m), ray, fill(1.0)), 0):
            return way
    return int(ways_m.shape[1])
