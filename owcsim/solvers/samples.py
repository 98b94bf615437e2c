"""The points at which a scene is evaluated, in bands of tiles that threads can work on side by side."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from owcsim.geometry.lattice import COPIES, GROUPS, Frame, frame_of, lattice_in
from owcsim.geometry.layout import NO_MIRRORS, Symmetry, symmetry
from owcsim.geometry.service_area import ServiceArea, outside_obstacles, service_area
from owcsim.kernels.points import GROUP, TILE_COLUMNS, TILE_X, TILE_Y, WEIGHT, X, Y, enclose, tile_grid
from owcsim.scene import Scene
from owcsim.scene.section import Floats, Ints
from owcsim.scene.shapes import Point
from owcsim.simd.lanes import WIDTH, aligned_zeros

T = TypeVar("T")

_BAND_POINTS = 16_384  # Bounds the memory of one call, and is enough work to be worth a thread.
_MOST_POINTS_REMEMBERED = 100_000  # in one sample, which then takes 4 MB
_PER_COPY = WIDTH // COPIES  # The points that a tile has of each copy of the lattice.


class GridSample:
    """The wall-to-wall grid. Its tiles are made band by band, since a large grid's would not fit in memory."""

    #: Points are counted in groups, and the grid is one.
    groups = 1

    def __init__(self, scene: Scene, *, weighted: bool) -> None:
        """If ``weighted``, a point stands for its mirror images too, and ``arranged`` cannot be used."""
        self._scene = scene
        self._mirrors = symmetry(scene) if weighted else NO_MIRRORS
        self._shape = scene.grid_shape
        nx, ny = self._shape
        floor = scene.floor
        self._step_m = floor.grid_steps_m(self._shape)
        self._middle_m = floor.middle_m
        self._tiles_across = math.ceil(nx / TILE_X)
        rows_per_band = TILE_Y * max(_BAND_POINTS // (TILE_Y * nx), 1)
        first_row = ny // 2 if self._mirrors.y else 0
        self._first_rows = range(first_row, ny, rows_per_band)
        self.bands = len(self._first_rows)

    def tiles(self, orientation: int, band: int) -> Floats:
        """Return a band's tiles, which are the same in every orientation."""
        first_j = self._first_rows[band]
        stop_j = min(first_j + self._first_rows.step, self._shape[1])
        make = _remembered_band if self.bands == 1 else _band_of_a_grid
        return make(self._shape, self._step_m, self._middle_m, self._mirrors, first_j, stop_j)

    def empty(self, *leading: int) -> Floats:
        """Return room for values [..., x, y]."""
        return np.empty((*leading, *self._shape[::-1])).swapaxes(-2, -1)

    def part_of(self, values: Floats, band: int) -> Floats:
        """Return a band's part of those."""
        return values[..., self._first_rows[band] : self._first_rows[band] + self._first_rows.step]

    def arranged(self, values: Floats, band: int) -> Floats:
        """Turn a band's values [..., tile, lane] into [..., x, y]."""
        nx, ny = self._shape
        leading = values.shape[:-2]
        # NumPy moves a tile's row several times as fast as one block of bytes than as four floats.
        tile_rows = values.view(np.dtype((np.void, TILE_X * values.itemsize)))
        by_tile = tile_rows.reshape(*leading, -1, self._tiles_across, TILE_Y)
        by_row = np.ascontiguousarray(by_tile.swapaxes(-2, -1)).view(values.dtype)
        by_row = by_row.reshape(*leading, -1, self._tiles_across * TILE_X)
        return by_row[..., : ny - self._first_rows[band], :nx].swapaxes(-2, -1)

    def in_service(self, height_m: float) -> NDArray[np.bool_]:
        """Return which points lie in the service area, [orientation, x, y]."""
        shape = self._scene.receiver.orientation_count, *self._shape
        return np.broadcast_to(service_area(self._scene, height_m), shape)

    def count(self, flags: NDArray[np.bool_]) -> Ints:
        """Turn flags [..., x, y] into their number [..., group]."""
        return np.asarray(np.count_nonzero(flags, axis=(-2, -1)))[..., None]

    def service_counts(self, height_m: float) -> Ints:
        """Return how many points of each group lie in the service area, summed over orientations."""
        scene = self._scene
        points = math.prod(self._shape) if scene.is_an_empty_box else np.count_nonzero(service_area(scene, height_m))
        return np.array([points * scene.receiver.orientation_count])


def _band_of_a_grid(
    shape: tuple[int, int], step_m: Point, middle_m: Point, mirrors: Symmetry, first_j: int, stop_j: int
) -> Floats:
    most_tiles = math.ceil(shape[0] / TILE_X) * math.ceil((stop_j - first_j) / TILE_Y)
    tiles = aligned_zeros(most_tiles, TILE_COLUMNS)
    return tiles[: tile_grid(shape, step_m, middle_m, mirrors, first_j, stop_j, tiles)]


_remembered_band = lru_cache(maxsize=4)(_band_of_a_grid)


class AreaSample:
    """The random lattices of ``geometry.lattice``, with the methods of ``GridSample`` and [tile, lane] for [x, y].

    A tile has four neighbouring points of a patch's first copy, and then the four of its second copy that lie there.
    """

    groups = GROUPS

    def __init__(self, scene: Scene, frame: Frame) -> None:
        self._scene = scene
        orientations = scene.receiver.orientation_count
        points_per_copy = frame.points_per_copy
        self._points_per_group = orientations * points_per_copy
        is_small = GROUPS * self._points_per_group <= _MOST_POINTS_REMEMBERED
        self._tiles = (_remembered_tiles if is_small else _tiles_in)(frame, scene.grid.seed, orientations)
        is_one_call = is_small and numba.config.NUMBA_NUM_THREADS == 1
        self.bands = 1 if is_one_call else math.ceil(GROUPS * points_per_copy / _BAND_POINTS)

    def tiles(self, orientation: int, band: int) -> Floats:
        """Return a band's tiles."""
        return self.part_of(self._tiles[orientation], band)

    def empty(self, *leading: int) -> Floats:
        """Return room for values [..., tile, lane]."""
        return np.empty((*leading, self._tiles.shape[1], WIDTH))

    def part_of(self, values: Floats, band: int) -> Floats:
        """Return a band's part of those."""
        per_band = math.ceil(self._tiles.shape[1] / self.bands)
        return values[..., band * per_band : (band + 1) * per_band, :]

    def arranged(self, values: Floats, band: int) -> Floats:
        """Return values [..., tile, lane] as they are."""
        return values

    def tiles_in(self, in_service: NDArray[np.bool_]) -> list[Floats]:
        """Return for each orientation the tiles of some points [orientation, tile, lane], as ``tiles_with`` does."""
        return [tiles_with(tiles, counts) for tiles, counts in zip(self._tiles, in_service, strict=True)]

    @property
    def places_m(self) -> tuple[Floats, Floats]:
        """The x and y of its points, each [orientation, tile, lane]."""
        return self._tiles[..., X : X + WIDTH], self._tiles[..., Y : Y + WIDTH]

    def in_service(self, height_m: float) -> NDArray[np.bool_]:
        """Return which of them lie in the service area."""
        return outside_obstacles(self._scene, height_m, *self.places_m)

    def count(self, flags: NDArray[np.bool_]) -> Ints:
        """Turn flags [..., tile, lane] into their number [..., group]."""
        leading = flags.shape[:-2]
        # The flags of one copy in a tile are four bytes in a row, which NumPy counts much sooner as one number.
        by_copy = np.bitwise_count(np.ascontiguousarray(flags).view(np.uint32))
        by_patch = by_copy.reshape(*leading, GROUPS // COPIES, -1, COPIES).swapaxes(-2, -1)
        return np.asarray(np.ascontiguousarray(by_patch).sum(axis=-1, dtype=np.int64).reshape(*leading, GROUPS))

    def service_counts(self, height_m: float) -> Ints:
        """Return how many points of each group lie in the service area, summed over orientations."""
        if not self._scene.is_an_empty_box:
            return np.asarray(self.count(self.in_service(height_m)).sum(axis=0))
        return np.full(GROUPS, self._points_per_group)


def _tiles_in(frame: Frame, seed: int, orientations: int) -> Floats:
    """Return the lattices as [orientation, tile, column]."""
    along_m, across_m = lattice_in(frame, seed, orientations)
    x_m, y_m = frame.placed(along_m, across_m)
    patches = x_m.shape[1]
    order = _order_in_tiles(frame, across_m)

    tiles = aligned_zeros(len(order), TILE_COLUMNS)
    tiles[:, X : X + WIDTH] = x_m.take(order)
    tiles[:, Y : Y + WIDTH] = y_m.take(order)
    tiles[:, WEIGHT : WEIGHT + WIDTH] = 1
    by_patch = tiles.reshape(orientations, patches, -1, TILE_COLUMNS)
    group_of_lane = np.arange(GROUPS).repeat(_PER_COPY).reshape(patches, 1, WIDTH)
    by_patch[..., GROUP : GROUP + WIDTH] = group_of_lane
    enclose(tiles)
    return tiles.reshape(orientations, -1, TILE_COLUMNS)


#: The designs for one room have the same few samples. Nothing writes to them.
_remembered_tiles = lru_cache(maxsize=4)(_tiles_in)


def _order_in_tiles(frame: Frame, y_m: Floats) -> Ints:
    """Return [tile, lane]: places in the flattened lattices [orientation, patch, copy, point], so that tiles are small.

    Each copy is cut into strips along y, so wide that four points in a row fill about a square, and each is walked.
    """
    orientations, patches, _, points_per_copy = y_m.shape
    length_m, width_m = frame.sides_m
    tiles_per_strip = max(round(math.sqrt(points_per_copy * width_m / length_m / _PER_COPY)), 1)
    strip = np.arange(points_per_copy) // (tiles_per_strip * _PER_COPY)  # Along a copy, x ascends.
    order = (y_m + strip * width_m).argsort()
    first_of_copy = np.arange(0, y_m.size, points_per_copy).reshape(orientations, patches, COPIES, 1)
    order += first_of_copy
    by_copy_then_tile = order.reshape(orientations, patches, COPIES, -1, _PER_COPY)
    return by_copy_then_tile.swapaxes(2, 3).reshape(-1, WIDTH)


Sample = GridSample | AreaSample


def sample_of(scene: Scene, *, weighted: bool) -> Sample:
    """Return the points that the scene's ``grid`` asks for. ``weighted`` says that the caller heeds their weights."""
    return AreaSample(scene, frame_of(scene)) if scene.grid.sampling == "area" else GridSample(scene, weighted=weighted)


def only_in_service(scene: Scene, height_m: float, work: Callable[[Floats], T]) -> Callable[[Floats], T]:
    """Return ``work`` for a kernel that counts by weights, with no weight on points outside the service area.

    Those within furniture get no light, so a plain room needs none of this.
    """
    if scene.floor.is_plain and not (scene.obstacles.walls or scene.excluded_zones):
        return work
    area = ServiceArea(scene, height_m)

    def on_weighted(tiles: Floats) -> T:
        return work(tiles_with(tiles, area.holds(tiles[:, X : X + WIDTH], tiles[:, Y : Y + WIDTH])))

    return on_weighted


def tiles_with(tiles: Floats, counts: NDArray[np.bool_]) -> Floats:
    """Return the tiles that have any point which counts, [tile, lane], with no weight on their other points."""
    are_needed = counts.any(axis=1)
    weighted = aligned_zeros(int(are_needed.sum()), TILE_COLUMNS)
    weighted[:] = tiles[are_needed]
    weighted[:, WEIGHT : WEIGHT + WIDTH] *= counts[are_needed]
    return weighted


def over_bands(sample: Sample, orientation: int, work: Callable[[Floats], T]) -> list[T]:
    """Return ``work(tiles)`` for each band, on up to NUMBA_NUM_THREADS threads."""
    return _each_band(sample, lambda band: work(sample.tiles(orientation, band)))


def values_at(
    sample: Sample, orientation: int, shape: tuple[int, int], fill: Callable[[Floats, Floats], None]
) -> Floats:
    """Return what ``fill(tiles, out)`` writes into ``out`` [*shape, point], as the sample arranges its points."""

    def of_band(band: int) -> Floats:
        tiles = sample.tiles(orientation, band)
        out = np.empty((*shape, len(tiles) * WIDTH))
        fill(tiles, out)
        return sample.arranged(out.reshape(*shape, -1, WIDTH), band)

    if sample.bands == 1:
        return of_band(0)
    values = sample.empty(*shape)
    _each_band(sample, lambda band: np.copyto(sample.part_of(values, band), of_band(band)))
    return values


def _each_band(sample: Sample, work: Callable[[int], T]) -> list[T]:
    threads = min(numba.config.NUMBA_NUM_THREADS, sample.bands)
    if threads == 1:
        return [work(band) for band in range(sample.bands)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, range(sample.bands)))
