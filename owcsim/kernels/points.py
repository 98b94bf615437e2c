"""Receiver positions as the kernels take them: in tiles of eight that lie close together, one per vector lane."""

from owcsim.geometry.layout import Symmetry
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Point
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import WIDTH, Lanes, fill, item, minimum, numbers, store, where

#: A tile of the grid has this many points along x and y.
TILE_X, TILE_Y = 4, 2

# Columns of a matrix with a row per tile. The first four hold a value for each lane: a point's place in metres, how
# many points it stands for, and the group in which it is counted. The last four are a box round the tile's points.
X, Y, WEIGHT, GROUP, LOW_X = (WIDTH * n for n in range(5))
HIGH_X = LOW_X + 1
LOW_Y = LOW_X + 2
HIGH_Y = LOW_X + 3
TILE_COLUMNS = 5 * WIDTH


@helper
def _enclose(tiles: Floats, tile: int, column: int, low_column: int) -> None:
    """Write the least and the greatest of a tile's x or y."""
    low = high = item(tiles, tile, column)
    for n in range(1, WIDTH):
        low = min(low, item(tiles, tile, column + n))
        high = max(high, item(tiles, tile, column + n))
    tiles[tile, low_column] = low
    tiles[tile, low_column + 1] = high


@kernel
def enclose(tiles: Floats) -> None:
    """Write the box of each tile, whose x and y are filled in."""
    for tile in range(len(tiles)):
        _enclose(tiles, tile, X, LOW_X)
        _enclose(tiles, tile, Y, LOW_Y)


@helper
def _weights(shape: tuple[int, int], mirrors: Symmetry, i: Lanes, j: Lanes) -> Lanes:
    """Return how many grid points each lane stands for: 0 past a wall, more than 1 where mirrors spare others."""
    nx, ny = shape
    weight = where((i < nx) & (j < ny), 1.0, 0.0)
    # A point on a mirror is its own image.
    if mirrors.x:
        weight = where(i * 2 == nx - 1, weight, weight * 2)
    if mirrors.y:
        weight = where(j * 2 == ny - 1, weight, weight * 2)
    if mirrors.diagonal:
        weight = where(i == j, weight, where(i > j, weight * 2, 0.0))
    return weight


@kernel
def tile_grid(
    shape: tuple[int, int], step_m: Point, middle_m: Point, mirrors: Symmetry, first_j: int, stop_j: int, tiles: Floats
) -> int:
    """Write the tiles of grid rows first_j to stop_j, with x running fastest, and return their number.

    Point (i, j) is at x = (i - (nx - 1) / 2) x step + middle, and y likewise. Lanes past a wall repeat its points.
    """
    nx, ny = shape
    upper_row = where(numbers() >= TILE_X, 1.0, 0.0)
    count = 0
    for tile_j in range(first_j, stop_j, TILE_Y):
        first_i = nx // 2 if mirrors.x else 0
        if mirrors.diagonal:
            first_i = tile_j
        for tile_i in range(first_i, nx, TILE_X):
            i = numbers() - upper_row * TILE_X + tile_i
            j = upper_row + tile_j
            store(tiles, count, X, (minimum(i, nx - 1) - (nx - 1) / 2) * step_m[0] + middle_m[0])
            store(tiles, count, Y, (minimum(j, ny - 1) - (ny - 1) / 2) * step_m[1] + middle_m[1])
            store(tiles, count, WEIGHT, _weights(shape, mirrors, i, j))
            store(tiles, count, GROUP, fill(0.0))
            _enclose(tiles, count, X, LOW_X)
            _enclose(tiles, count, Y, LOW_Y)
            count += 1
    return count
