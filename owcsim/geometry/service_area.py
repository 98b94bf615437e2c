"""Where a receiver can be."""

import numpy as np
from numpy.typing import NDArray

from owcsim.geometry.layout import grid_axes
from owcsim.geometry.solids import Solid, solids
from owcsim.scene import Scene
from owcsim.scene.section import Floats


def _contains(solid: Solid, dx: Floats, dy: Floats) -> NDArray[np.bool_] | bool:
    """Of points within a solid's bounding box, given by their offsets from its middle, say which are inside it."""
    return np.asarray(np.hypot(dx, dy) < solid.half_x_m) if solid.is_round else True


def _solids_at(scene: Scene, height_m: float) -> list[Solid]:
    return [solid for solid in solids(scene) if solid.bottom_m < height_m < solid.top_m]


def service_area(scene: Scene, height_m: float) -> NDArray[np.bool_]:
    """Return which grid points lie outside every obstacle, [x, y]."""
    blocked = np.zeros(scene.grid_shape, np.bool_)
    x, y = grid_axes(scene)
    for solid in _solids_at(scene, height_m):
        dx = x - solid.x_m
        dy = y - solid.y_m
        near_i, near_j = np.ix_(np.abs(dx) < solid.half_x_m, np.abs(dy) < solid.half_y_m)
        blocked[near_i, near_j] |= _contains(solid, dx[near_i], dy[near_j])
    return ~blocked


def outside_obstacles(scene: Scene, height_m: float, x_m: Floats, y_m: Floats) -> NDArray[np.bool_]:
    """Return which of any points lie outside every obstacle, in the shape of ``x_m`` and ``y_m``."""
    blocked = np.zeros(x_m.shape, np.bool_)
    for solid in _solids_at(scene, height_m):
        dx = x_m - solid.x_m
        dy = y_m - solid.y_m
        near = (np.abs(dx) < solid.half_x_m) & (np.abs(dy) < solid.half_y_m)
        blocked[near] |= _contains(solid, dx[near], dy[near])
    return ~blocked
