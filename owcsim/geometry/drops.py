"""Where the users of each drop are, and how they hold their receivers."""

from typing import NamedTuple

import numpy as np

from owcsim.geometry.occupants import normals, normals_of, tilts_rad
from owcsim.geometry.service_area import ServiceArea
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.scene.traffic import MAX_PLACEMENTS
from owcsim.simd.draws import POSTURES, USERS, uniforms

_MOST_TRIES = 500  # A user who is still inside an obstacle then gets no light.


class Users(NamedTuple):
    """The users of some drops, drop after drop."""

    x_m: Floats
    y_m: Floats
    normal: Floats  # [user, xyz]


def users_of(scene: Scene, height_m: float, drops: range) -> Users:
    """Place users at independent, uniform places of the service area. A drop depends on its number and the seed."""
    traffic = scene.traffic
    first = drops.start * traffic.users
    count = len(drops) * traffic.users

    def pairs(stream: int, attempt: int = 0) -> Floats:
        return uniforms(traffic.seed, stream, 2 * count, 2 * (attempt * MAX_PLACEMENTS + first)).reshape(count, 2)

    places_m = scene.floor.at_shares(pairs(USERS))
    if not scene.is_an_empty_box:
        area = ServiceArea(scene, height_m)
        to_check = np.arange(count)
        for attempt in range(1, _MOST_TRIES):
            to_check = to_check[~area.holds(*places_m[to_check].T)]
            if not len(to_check):
                break
            places_m[to_check] = scene.floor.at_shares(pairs(USERS, attempt)[to_check])

    x_m, y_m = np.ascontiguousarray(places_m.T)
    if scene.receiver.posture == "fixed":
        return Users(x_m, y_m, np.tile(normals(scene)[0], (count, 1)))
    tilt_shares, turns = pairs(POSTURES).T
    return Users(x_m, y_m, normals_of(tilts_rad(scene.receiver.posture, tilt_shares), 2 * np.pi * turns))
