"""Where each user of a walk is at any time: between random waypoints, on a recorded track, or standing."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.geometry.drops import users_of
from owcsim.geometry.lattice import GOLDEN
from owcsim.geometry.routes import Routes
from owcsim.scene import Scene
from owcsim.scene.section import Floats, Ints
from owcsim.scene.shapes import Shape
from owcsim.simd.draws import PARTS_OF_THE_FLOOR, PAUSES, WAYPOINTS, uniforms

_DRAWS_FOR_A_USER = 2**40
_TRIES_AT_ONCE = 64
_CYCLES_BEFORE = 6  # Users set out so long before the start, in pauses and crossings of the room.


class Knots(NamedTuple):
    """Places and times between which a user moves evenly, each [knot]."""

    time_s: Floats
    x_m: Floats
    y_m: Floats

    def places_m(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Return x and y at some times."""
        return np.interp(times_s, self.time_s, self.x_m), np.interp(times_s, self.time_s, self.y_m)

    def headings_rad(self, times_s: Floats) -> Floats:
        """Return the way that it goes at those times, or while it stands the way that it last went."""
        dx, dy = np.diff(self.x_m), np.diff(self.y_m)
        moves = np.flatnonzero((dx != 0) | (dy != 0))
        if not len(moves):
            return np.zeros(len(times_s))
        latest = self.time_s[moves].searchsorted(times_s, side="right") - 1
        return np.asarray(np.arctan2(dy[moves], dx[moves])[latest.clip(min=0)])


class Waypoints:
    """One user, who walks from one random place to the next and pauses at each. It keeps only the latest legs."""

    def __init__(self, scene: Scene, routes: Routes, seed: int, user: int) -> None:
        self._motion = scene.motion
        self._routes = routes
        self._seed = seed
        self._next_draw = user * _DRAWS_FOR_A_USER
        areas_m2 = np.cumsum([goal.area for goal in routes.goals])
        share = (uniforms(seed, PARTS_OF_THE_FLOOR, 1).item() + user * GOLDEN) % 1  # So each part gets about its due.
        self._goal: Shape = routes.goals[areas_m2.searchsorted(share * areas_m2[-1])]

        crossing_s = math.hypot(*scene.floor.sides_m) / self._motion.speed_m_per_s
        set_out_s = -_CYCLES_BEFORE * (self._motion.pause_s + crossing_s)
        places_m, _ = self._drawn()
        self._knots = np.array([[set_out_s], *places_m[:1].T])

    def knots(self, first_s: float, last_s: float) -> Knots:
        """Return those that span some time, which must not be earlier than the last that was asked for."""
        while self._knots[0, -1] < last_s:
            self._knots = np.hstack([self._knots, self._further_knots()])
        passed = self._knots[0].searchsorted(first_s) - 3  # A pause takes its heading from the leg before it.
        self._knots = self._knots[:, max(passed, 0) :]
        return Knots(*self._knots)

    def _drawn(self) -> tuple[Floats, Floats]:
        """Return some more waypoints [waypoint, xy], and the pause at each."""
        import shapely

        low_m, high_m = np.reshape(self._goal.bounds, (2, 2))
        while True:
            shares = uniforms(self._seed, WAYPOINTS, 2 * _TRIES_AT_ONCE, 2 * self._next_draw).reshape(-1, 2)
            pauses_s = -self._motion.pause_s * np.log(uniforms(self._seed, PAUSES, _TRIES_AT_ONCE, self._next_draw))
            self._next_draw += _TRIES_AT_ONCE
            places_m = low_m + shares * (high_m - low_m)
            is_in = shapely.contains_xy(self._goal, places_m)
            if is_in.any():
                return places_m[is_in], pauses_s[is_in]

    def _further_knots(self) -> Floats:
        """Return [(time, x, y), knot]. A waypoint has two: one as the user comes, and one as it leaves."""
        last = self._knots[:, -1]
        places_m, pauses_s = self._drawn()
        way = self._routes.through(np.vstack([last[1:], places_m]))
        uses = 1 + way.is_a_waypoint[1:]
        points_m = np.vstack([last[1:], way.points_m[1:].repeat(uses, axis=0)])
        takes_s = np.hypot(*np.diff(points_m, axis=0).T) / self._motion.speed_m_per_s
        leavings = (uses.cumsum() - 1)[way.is_a_waypoint[1:]]
        takes_s[leavings] = pauses_s
        return np.vstack([last[0] + takes_s.cumsum(), points_m[1:].T])


def standing(scene: Scene, height_m: float, drops: Ints) -> tuple[Floats, Floats, Floats]:
    """Return x, y and the device's azimuth in radians, each [step, user], from an ascending drop for each step."""
    users = users_of(scene, height_m, range(drops[0], drops[-1] + 1))
    azimuth_rad = np.arctan2(users.normal[:, 1], users.normal[:, 0])
    by_drop = np.reshape([users.x_m, users.y_m, azimuth_rad], (3, -1, scene.traffic.users))
    x_m, y_m, azimuth_rad = by_drop[:, drops - drops[0]]
    return x_m, y_m, azimuth_rad
