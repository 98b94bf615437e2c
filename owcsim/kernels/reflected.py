"""Reflected light at any point, from the grid of receivers on which ``solvers.reflected`` has worked it out."""

from typing import NamedTuple

from owcsim.kernels.floor import shares_of
from owcsim.kernels.levels import Level, Weights, corners_round
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, fill, fma, item, load, looked_up, maximum, store

#: The sources of ``ReflectedBySource`` that stand for all beams of one channel, and their number.
SUM, SUM_OF_SQUARES, SOURCES_IF_ALL_LIT = range(3)


class ReflectedGrid(NamedTuple):
    """The light of all beams on a grid from wall to wall, [receiver, angle]. Without receivers there is none."""

    sums_w: Floats
    squares_w2: Floats  # of each beam's watts, added up
    level: Level
    height_m: float


class ReflectedBySource(NamedTuple):
    """The same for users, who each have their own orientation and may leave beams dark. Without rows there is none."""

    watts: Floats  # [orientation x receiver x source, angle]
    sources: int  # SOURCES_IF_ALL_LIT for each channel, and then the beams if some may be dark
    level: Level
    height_m: float


@helper
def _lines_beside(low_share: float, high_share: float, count: int) -> range:
    """Return the lines of the grid that are in or next to a range."""
    first = int(low_share * (count - 1))
    last = int(high_share * (count - 1)) + 1
    return range(max(first, 0), min(last + 1, count))


@helper
def _weight_of(line: int, position: Lanes) -> Lanes:
    return maximum(1.0 - maximum(position - line, line - position), 0.0)


@helper
def _add_among_walls(grid: ReflectedGrid, values: Floats, tiles: Floats, tile: int, sums: Floats, column: int) -> None:
    ny = grid.level.shape[1]
    for n in range(WIDTH):
        first, weights = corners_round(grid.level, item(tiles, tile, X + n), item(tiles, tile, Y + n), grid.height_m)
        for angle in range(len(sums)):
            low = weights[0] * item(values, first, angle) + weights[1] * item(values, first + 1, angle)
            high = weights[2] * item(values, first + ny, angle) + weights[3] * item(values, first + ny + 1, angle)
            sums[angle, column + n] += low + high


@helper
def add_at_tile(grid: ReflectedGrid, values: Floats, tiles: Floats, tile: int, sums: Floats, column: int) -> None:
    """Interpolate ``values`` [receiver, angle] linearly in x and in y, and add that to a column of ``sums`` [angle]."""
    if len(grid.level.nodes):
        _add_among_walls(grid, values, tiles, tile, sums, column)
        return
    nx, ny = grid.level.shape
    share_x, share_y = shares_of(grid.level.floor, load(tiles, tile, X), load(tiles, tile, Y))
    low_x, low_y = shares_of(grid.level.floor, item(tiles, tile, LOW_X), item(tiles, tile, LOW_Y))
    high_x, high_y = shares_of(grid.level.floor, item(tiles, tile, HIGH_X), item(tiles, tile, HIGH_Y))
    for i in _lines_beside(low_x, high_x, nx):
        for j in _lines_beside(low_y, high_y, ny):
            weight = _weight_of(i, share_x * (nx - 1)) * _weight_of(j, share_y * (ny - 1))
            for angle in range(len(sums)):
                store(sums, angle, column, fma(weight, item(values, i * ny + j, angle), load(sums, angle, column)))


class Between(NamedTuple):
    """Where a user is on the grid."""

    row: int  # of the first source at the receiver before it
    weights: Weights


@helper
def between_receivers(grid: ReflectedBySource, orientation: int, x_m: float, y_m: float) -> Between:
    """Find a user on the grid."""
    nx, ny = grid.level.shape
    first, weights = corners_round(grid.level, x_m, y_m, grid.height_m)
    return Between((orientation * nx * ny + first) * grid.sources, weights)


@helper
def at_user(grid: ReflectedBySource, place: Between, source: int, first_angle: int) -> Lanes:
    """Interpolate one source's light, at eight divergences."""
    row = place.row + source
    next_in_y = grid.sources
    next_in_x = grid.level.shape[1] * grid.sources
    watts = load(grid.watts, row, first_angle) * place.weights[0]
    watts = fma(load(grid.watts, row + next_in_y, first_angle), place.weights[1], watts)
    watts = fma(load(grid.watts, row + next_in_x, first_angle), place.weights[2], watts)
    return fma(load(grid.watts, row + next_in_x + next_in_y, first_angle), place.weights[3], watts)


@helper
def at_users(grid: ReflectedBySource, places: Floats, first_row: int, user: int, source: int, angle: int) -> Lanes:
    """Do the same for eight users at one divergence. Five rows of ``places`` hold their ``Between``."""
    next_in_y = grid.sources
    next_in_x = grid.level.shape[1] * grid.sources
    first_rows = load(places, first_row, user) + source
    watts = fill(0.0)
    for corner, further in enumerate((0, next_in_y, next_in_x, next_in_x + next_in_y)):
        weights = load(places, first_row + 1 + corner, user)
        watts = fma(looked_up(grid.watts.T, angle, first_rows + further), weights, watts)
    return watts
