"""Where the grid points and the beams of a scene are."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.emitters import Array
from owcsim.scene import Scene
from owcsim.section import Floats


class Beams(NamedTuple):
    """All beams, access point after access point; within one, emitter (i, j) is number ``i * ny + j``."""

    origin_m: Floats  # [3, beam]
    direction: Floats  # [3, beam], unit vectors
    power_w: Floats  # [beam]
    width: Floats  # [beam], the 1/e^2 half-angle divided by the divergence


class Symmetry(NamedTuple):
    """The mirrors that map a scene onto itself. The diagonal counts only together with the other two."""

    x: bool
    y: bool
    diagonal: bool


def _centred(count: int) -> Floats:
    return np.arange((1 - count) / 2, count / 2)


def grid_axes(scene: Scene) -> tuple[Floats, Floats]:
    """Return the x and y of the grid lines in metres, wall to wall."""
    nx, ny = scene.grid_shape
    return _centred(nx) * (scene.room.length_m / (nx - 1)), _centred(ny) * (scene.room.width_m / (ny - 1))


def _lattice(array: Array) -> tuple[Floats, Floats]:
    """Return the emitters' places in pitches from the array's middle, as arrays that broadcast to [nx, ny]."""
    nx, ny = array.shape
    i, j = _centred(nx)[:, None], _centred(ny)
    if array.layout == "hexagonal" and ny > 1:
        return i + np.where(np.arange(ny) % 2, 0.25, -0.25), j * math.sqrt(0.75)
    return i, j


def _angles(array: Array, i: Floats, j: Floats) -> tuple[Floats, Floats]:
    """Return u and v in radians for the layouts that are even in angle."""
    widest, (nx, ny) = math.radians(array.max_angle_deg), array.shape
    if array.layout == "hexagonal":
        step = widest / max(float(i.max()), float(j.max()), 0.25)
        return i * step, j * step
    return i * (2 * widest / max(nx - 1, 1)), j * (2 * widest / max(ny - 1, 1))


def beams(scene: Scene, height_m: float) -> Beams:
    """Return the beams. Only the ``steered`` layout depends on the receiver's height."""
    array, room = scene.array, scene.room
    nx, ny = array.shape
    table = np.empty((8, len(array.positions_m), nx, ny))
    origin, direction, power, width = table[:3], table[3:6], table[6], table[7]
    if array.beams:
        rows = [(b.x_m, b.y_m, b.tilt_deg, b.azimuth_deg, b.power_w or array.power_w) for b in array.beams]
        x, y, tilt, azimuth, power[:] = np.array(rows).T[:, :, None]
        i, j = np.radians(tilt) * np.cos(np.radians(azimuth)), np.radians(tilt) * np.sin(np.radians(azimuth))
    else:
        i, j = _lattice(array)
        x, y, power[:] = i * array.pitch_m, j * array.pitch_m, array.power_w
    for index, (hub_x, hub_y) in enumerate(array.positions_m):
        origin[0, index], origin[1, index] = hub_x + x, hub_y + y
    origin[2] = room.height_m

    if array.beams or array.layout in ("equiangular", "hexagonal"):
        u, v = (i, j) if array.beams else _angles(array, i, j)
        tilt = np.maximum(np.sqrt(u * u + v * v), 1e-300)
        sideways = np.sin(tilt) / tilt
        direction[0], direction[1], direction[2] = u * sideways, v * sideways, -np.cos(tilt)
    else:
        direction[0], direction[1] = i * (room.length_m / nx), j * (room.width_m / ny)
        direction[2] = height_m if array.layout == "steered" else array.aim_height_m
        direction -= origin
        direction /= np.sqrt((direction * direction).sum(axis=0))

    width[:] = scene.beam.width_scale
    if scene.beam.edge_scale != 1:
        radius = np.hypot(i, j)
        width *= 1 + (scene.beam.edge_scale - 1) * radius / max(radius.max(), 1e-300)
    flat = table.reshape(8, -1)
    return Beams(flat[:3], flat[3:6], flat[6], flat[7])


def symmetry(scene: Scene) -> Symmetry:
    """Find the mirrors of a scene. The square layouts are symmetric, so in an empty room their places decide."""
    array, receiver = scene.array, scene.receiver
    tilted = receiver.tilt_deg or receiver.posture != "fixed"
    if array.beams or array.layout == "hexagonal" or tilted or scene.obstacle_count:
        return Symmetry(False, False, False)
    places = sorted(array.positions_m)
    nx, ny = array.shape
    in_x = places == sorted((-x, y) for x, y in places)
    in_y = places == sorted((x, -y) for x, y in places)
    square = nx == ny and scene.room.length_m == scene.room.width_m
    return Symmetry(in_x, in_y, in_x and in_y and square and places == sorted((y, x) for x, y in places))
