"""What stands in the room, and how its users hold their receivers."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.draws import BYSTANDERS, ORIENTATIONS, uniforms
from owcsim.layout import grid_axes
from owcsim.scene import Scene
from owcsim.section import Floats

#: Obstacles are shrunk by this, so that a receiver on a desk is outside it and a grazing ray passes.
SKIN_M = 1e-9
#: Mean and standard deviation of a device's tilt. docs/model.md gives the source.
_WALKING_DEG, _SITTING_DEG = (29.67, 7.78), (41.39, 7.68)


class Solid(NamedTuple):
    """An obstacle. A cylinder has its radius as both half-sides."""

    is_round: float
    x_m: float
    y_m: float
    half_x_m: float
    half_y_m: float
    bottom_m: float
    top_m: float


def solids(scene: Scene) -> list[Solid]:
    """Return the boxes, the cylinders and the bystanders. What stands on the floor reaches below it."""
    given, room = scene.obstacles, scene.room
    rows = [(0.0, b.x_m, b.y_m, b.length_m / 2, b.width_m / 2, b.bottom_m, b.top_m) for b in given.boxes]
    rows += [(1.0, c.x_m, c.y_m, c.radius_m, c.radius_m, c.bottom_m, c.top_m) for c in given.cylinders]
    if scene.bystander_count:
        places = uniforms(scene.seed, BYSTANDERS, 2 * scene.bystander_count).reshape(-1, 2) - 0.5
        radius, top = given.bystander_radius_m, given.bystander_height_m
        rows += [(1.0, x * room.length_m, y * room.width_m, radius, radius, 0.0, top) for x, y in places.tolist()]
    return [
        Solid(kind, x, y, half_x - SKIN_M, half_y - SKIN_M, bottom + SKIN_M if bottom else -1.0, top - SKIN_M)
        for kind, x, y, half_x, half_y, bottom, top in rows
    ]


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
        dx, dy = x - solid.x_m, y - solid.y_m
        near = np.ix_(np.abs(dx) < solid.half_x_m, np.abs(dy) < solid.half_y_m)
        blocked[near] |= _contains(solid, dx[near[0]], dy[near[1]])
    return ~blocked


def outside_obstacles(scene: Scene, height_m: float, x_m: Floats, y_m: Floats) -> NDArray[np.bool_]:
    """Return which of any points lie outside every obstacle, in the shape of ``x_m`` and ``y_m``."""
    blocked = np.zeros(x_m.shape, np.bool_)
    for solid in _solids_at(scene, height_m):
        dx, dy = x_m - solid.x_m, y_m - solid.y_m
        near = (np.abs(dx) < solid.half_x_m) & (np.abs(dy) < solid.half_y_m)
        blocked[near] |= _contains(solid, dx[near], dy[near])
    return ~blocked


def _tilt_deg(posture: str, share: float) -> float:
    """Invert the tilt's distribution: Gaussian when walking, Laplace when sitting."""
    if posture == "walking":
        return NormalDist(*_WALKING_DEG).inv_cdf(share)
    mean, deviation = _SITTING_DEG
    return mean - math.copysign(deviation / math.sqrt(2), share - 0.5) * math.log(2 * min(share, 1 - share))


def normals(scene: Scene) -> list[tuple[float, float, float]]:
    """Return the unit normal of the receiver, for each orientation."""
    receiver = scene.receiver
    if receiver.posture == "fixed":
        angles = [(receiver.tilt_deg, receiver.azimuth_deg)]
    else:
        draws = uniforms(scene.seed, ORIENTATIONS, 2 * receiver.orientations).reshape(-1, 2).tolist()
        angles = [(min(max(_tilt_deg(receiver.posture, a), 0.0), 90.0), 360 * b) for a, b in draws]
    turned = [(math.radians(tilt), math.radians(azimuth)) for tilt, azimuth in angles]
    return [(math.sin(t) * math.cos(a), math.sin(t) * math.sin(a), math.cos(t)) for t, a in turned]
