"""The points at which a scene is evaluated, in bands of tiles that threads can work on side by side."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.lanes import aligned_zeros
from owcsim.kernels.points import TILE_COLUMNS, TILE_X, TILE_Y, tile_grid
from owcsim.layout import Symmetry, symmetry
from owcsim.occupants import service_area
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

T = TypeVar("T")

_BAND_POINTS = 16_384  # Bounds the memory of one call, and is enough work to be worth a thread.
_NO_MIRRORS = Symmetry(False, False, False)


class GridSample:
    """The wall-to-wall grid. Its tiles are made band by band, since a large grid's would not fit in memory."""

    #: Points are counted in groups, and the grid is one.
    groups = 1

    def __init__(self, scene: Scene, *, mirrored: bool) -> None:
        """With ``mirrored``, points that the scene's symmetry repeats are left out, and ``arranged`` cannot be used."""
        self._scene = scene
        self._mirrors = symmetry(scene) if mirrored else _NO_MIRRORS
        self._shape = nx, ny = scene.grid_shape
        self._step_m = scene.room.length_m / (nx - 1), scene.room.width_m / (ny - 1)
        self._tiles_across = math.ceil(nx / TILE_X)
        rows_per_band = TILE_Y * max(_BAND_POINTS // (TILE_Y * nx), 1)
        self._first_rows = range(ny // 2 if self._mirrors.y else 0, ny, rows_per_band)
        self.bands = len(self._first_rows)
        self._only_band = self._band(0) if self.bands == 1 else None

    def _band(self, band: int) -> Floats:
        first_j = self._first_rows[band]
        stop_j = min(first_j + self._first_rows.step, self._shape[1])
        tiles = aligned_zeros(self._tiles_across * math.ceil((stop_j - first_j) / TILE_Y), TILE_COLUMNS)
        count = tile_grid(self._shape, self._step_m, self._mirrors, first_j, stop_j, tiles)
        return tiles[:count]

    def tiles(self, orientation: int, band: int) -> Floats:
        """Return a band's tiles, which are the same in every orientation."""
        return self._band(band) if self._only_band is None else self._only_band

    def arranged(self, values: Floats) -> Floats:
        """Turn values [..., tile, lane] of all bands into [..., x, y]."""
        nx, ny = self._shape
        leading = values.shape[:-2]
        by_tile = values.reshape(*leading, -1, self._tiles_across, TILE_Y, TILE_X)
        by_row = by_tile.swapaxes(-3, -2).reshape(*leading, -1, self._tiles_across * TILE_X)
        return by_row[..., :ny, :nx].swapaxes(-2, -1)

    def in_service(self, height_m: float, orientation: int) -> NDArray[np.bool_]:
        """Return which points lie outside every obstacle, in the order of ``arranged``."""
        return service_area(self._scene, height_m)

    def service_counts(self, height_m: float, orientation: int) -> Ints:
        """Return how many points of each group lie outside every obstacle."""
        if self._scene.obstacle_count:
            return np.array([np.count_nonzero(self.in_service(height_m, orientation))])
        return np.array([math.prod(self._shape)])


Sample = GridSample


def over_bands(sample: Sample, orientation: int, work: Callable[[Floats], T]) -> list[T]:
    """Return ``work(tiles)`` for each band, on up to NUMBA_NUM_THREADS threads."""

    def one(band: int) -> T:
        return work(sample.tiles(orientation, band))

    threads = min(numba.config.NUMBA_NUM_THREADS, sample.bands)
    if threads == 1:
        return [one(band) for band in range(sample.bands)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(one, range(sample.bands)))
