"""What moves with a device: the ways that its branches face, and where its user stands.

All of it follows from the device's normal. Normals are unit vectors [..., xyz].
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.occupants import normal_of
from owcsim.scene.receiver import Receiver
from owcsim.scene.section import Floats

# The user's body is an upright cylinder.
BODY_RADIUS_M = 0.15
_BODY_DISTANCE_M = 0.3  # From the device to its axis.
STANDING_M = 1.75
_SITTING_M = 1.3


def leaned(vector: ArrayLike, normal: Floats) -> Floats:
    """Turn a vector [xyz] about a level axis, by the turn that takes straight up to each normal."""
    x, y, z = np.asarray(vector)
    sine = np.hypot(normal[..., 0], normal[..., 1])
    cosine = normal[..., 2]
    way_x, way_y = np.moveaxis(_way_of_leaning(normal, if_level_deg=0.0), -1, 0)
    ahead = x * way_x + y * way_y
    further_ahead = ahead * (cosine - 1) + z * sine
    return np.stack([x + further_ahead * way_x, y + further_ahead * way_y, z * cosine - ahead * sine], axis=-1)


def _way_of_leaning(normal: Floats, if_level_deg: float) -> Floats:
    """Return unit vectors [..., xy]."""
    sine = np.hypot(normal[..., 0], normal[..., 1])[..., None]
    if_level = math.cos(math.radians(if_level_deg)), math.sin(math.radians(if_level_deg))
    return np.where(sine > 0, normal[..., :2] / np.where(sine > 0, sine, 1), if_level)


def branch_normals(receiver: Receiver, normal: ArrayLike) -> Floats:
    """Return the way that each branch faces, [branch, ..., xyz]."""
    of_the_device = np.asarray(normal, np.float64)
    if not receiver.branches:
        return of_the_device[None]
    while_level = [normal_of(branch.tilt_deg, branch.azimuth_deg) for branch in receiver.branches]
    return np.array([leaned(each, of_the_device) for each in while_level])


def body_offset_m(receiver: Receiver, normal: ArrayLike) -> Floats:
    """Return the way from the device to the body's axis, [..., xy]. A screen leans towards its user."""
    if_level_deg = receiver.azimuth_deg if receiver.posture == "fixed" else 0.0
    return _BODY_DISTANCE_M * _way_of_leaning(np.asarray(normal, np.float64), if_level_deg)


def body_height_m(receiver: Receiver) -> float:
    """Return the height of the body's top, or 0 if there is no body."""
    if not receiver.body:
        return 0.0
    return _SITTING_M if receiver.posture == "sitting" else STANDING_M
