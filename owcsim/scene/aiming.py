"""The layouts: where the emitters of an array sit, and where their beams point.

``LAYOUTS`` is the one definition of each. The choices of ``array.layout``, the keys that count in a scenario's id, the
use of symmetry and the table in docs/model.md all come from it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owcsim.scene.floor import Floor, centred
from owcsim.scene.section import Floats

#: The x, y and z of the beams' unit vectors. Each broadcasts to [access point, nx, ny].
Directions = tuple[Floats, Floats, Floats]

_RAD_PER_DEG = math.pi / 180


class Places(NamedTuple):
    """The emitters' offsets from the middle of their array, in pitches. Both broadcast to [nx, ny]."""

    i: Floats
    j: Floats


class Mounting(NamedTuple):
    """What a layout may aim its beams by."""

    shape: tuple[int, int]  # emitters along x and y
    places: Places
    origin_m: Floats  # [xyz, access point, nx, ny]
    floor: Floor
    max_angle_deg: float | Floats  # One for each of many variants adds their axis in front of the directions.
    aim_height_m: float
    receiver_height_m: float


@dataclass(frozen=True)
class Layout:
    """One value of ``array.layout``."""

    meaning: str
    """Where beam (i, j) points, in a sentence for docs/model.md."""
    place: Callable[[int, int], Places]
    aim: Callable[[Mounting], Directions]
    keys: tuple[str, ...] = ()
    """The keys of ``array`` that ``aim`` reads. A key that only other layouts read has no effect."""
    is_symmetric: bool = False
    """Whether the array is its own mirror image in x, in y, and if square in its diagonal. That spares points."""
    follows_receiver: bool = False
    """Whether ``aim`` reads the receiver's height."""
    is_the_same_anywhere: bool = False
    """Whether ``aim`` reads nothing of the room, or of where the array hangs. That spares estimates of eye safety."""


def leaning(u_rad: Floats, v_rad: Floats) -> Directions:
    """Return the directions that lean by t = hypot(u, v) from straight down, at the azimuth atan2(v, u).

    direction = (u sin(t) / t, v sin(t) / t, -cos(t))
    """
    tilt_rad = np.maximum(np.sqrt(u_rad * u_rad + v_rad * v_rad), 1e-300)  # The floor avoids 0 / 0 straight down.
    sideways = np.sin(tilt_rad) / tilt_rad
    return u_rad * sideways, v_rad * sideways, -np.cos(tilt_rad)


@lru_cache(maxsize=8)
def _square_lattice(nx: int, ny: int) -> Places:
    return Places(i=centred(nx)[:, None], j=centred(ny))


def _hexagonal_lattice(nx: int, ny: int) -> Places:
    """Rows are sqrt(3) / 2 apart, and shifted by a quarter to the left and to the right in turn."""
    square = _square_lattice(nx, ny)
    if ny == 1:
        return square
    shift = np.where(np.arange(ny) % 2, 0.25, -0.25)
    return Places(i=square.i + shift, j=square.j * math.sqrt(0.75))


def _fan_along_each_axis(mounting: Mounting) -> Directions:
    """Spread u and v evenly over +-max_angle_deg, each with its own step."""
    nx, ny = mounting.shape
    span_rad = 2 * (mounting.max_angle_deg * _RAD_PER_DEG)
    step_u_rad = span_rad / max(nx - 1, 1)
    step_v_rad = span_rad / max(ny - 1, 1)
    return leaning(mounting.places.i * step_u_rad, mounting.places.j * step_v_rad)


def _fan_with_one_step(mounting: Mounting) -> Directions:
    """Give u and v the same step, so that the lattice keeps its shape and its farthest row reaches max_angle_deg."""
    i, j = mounting.places
    farthest = max(float(i.max()), float(j.max()), 0.25)  # The floor serves a lone emitter.
    step_rad = mounting.max_angle_deg * _RAD_PER_DEG / farthest
    return leaning(i * step_rad, j * step_rad)


def _at_cells(mounting: Mounting, height_m: float) -> Directions:
    """Cut a level plane into nx x ny cells, and aim each beam at the centre of its own."""
    target_x_m, target_y_m = mounting.floor.cell_middles_m(mounting.shape)
    dx = target_x_m[:, None] - mounting.origin_m[0]
    dy = target_y_m - mounting.origin_m[1]
    dz = height_m - mounting.origin_m[2]
    distance_m = np.sqrt(dx * dx + dy * dy + dz * dz)
    return dx / distance_m, dy / distance_m, dz / distance_m


def _at_a_fixed_plane(mounting: Mounting) -> Directions:
    return _at_cells(mounting, mounting.aim_height_m)


def _at_the_receivers_plane(mounting: Mounting) -> Directions:
    return _at_cells(mounting, mounting.receiver_height_m)


LAYOUTS = {
    "equiangular": Layout(
        meaning=(
            "u and v are even over ±`max_angle_deg` (0 on an axis with one emitter). It leaves hypot(u, v) from "
            "straight down, at azimuth atan2(v, u). Corner beams above the horizontal are kept"
        ),
        place=_square_lattice,
        aim=_fan_along_each_axis,
        keys=("max_angle_deg",),
        is_the_same_anywhere=True,
        is_symmetric=True,
    ),
    "plane": Layout(
        meaning="At the centre of cell (i, j) of the floor's bounding box, cut into nx x ny cells, at `aim_height_m`. "
        "Each access point covers the whole room",
        place=_square_lattice,
        aim=_at_a_fixed_plane,
        keys=("aim_height_m",),
        is_symmetric=True,
    ),
    "steered": Layout(
        meaning="As in `plane`, but at the receiver's height",
        place=_square_lattice,
        aim=_at_the_receivers_plane,
        is_symmetric=True,
        follows_receiver=True,
    ),
    "hexagonal": Layout(
        meaning=(
            "As in `equiangular`, on a lattice whose rows are √3/2 apart and shifted by ∓1/4 in turn. The step is "
            "the same in u and v, and the farthest row or column reaches `max_angle_deg`"
        ),
        place=_hexagonal_lattice,
        aim=_fan_with_one_step,
        keys=("max_angle_deg",),
        is_the_same_anywhere=True,
    ),
}

#: The keys of ``array`` that some layout aims by.
AIMING_KEYS = frozenset(key for layout in LAYOUTS.values() for key in layout.keys)
