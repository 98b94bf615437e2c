"""Where people can walk, and the shortest ways between such places.

A shortest way is straight but for turns at corners that jut into the free floor, and it only ever touches those. So it
is a shortest path in the graph of such corners that see each other.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from owcsim.geometry.device import BODY_RADIUS_M, STANDING_M
from owcsim.geometry.service_area import NO_AREA_M2, ServiceArea
from owcsim.geometry.solids import Solid, solids
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.scene.shapes import Shape

MAX_CORNERS = 1500
_SLACK_M = 1e-6  # A way may touch what it passes.


class _Corners(NamedTuple):
    """The corners at which a way can turn, each [corner, xy]."""

    place_m: Floats
    to_earlier_m: Floats  # along the two edges that meet there
    to_later_m: Floats


class Way(NamedTuple):
    """A line through some waypoints."""

    points_m: Floats  # [point, xy]
    is_a_waypoint: Flags  # [point]; the others are corners


class Routes:
    """The floor on which a user keeps a body's radius from all that stands there."""

    def __init__(self, scene: Scene, height_m: float) -> None:
        import shapely

        in_the_way = [solid for solid in solids(scene) if solid.bottom_m < max(STANDING_M, height_m)]
        free = scene.floor.shape.difference(shapely.union_all([_kept_clear(solid) for solid in in_the_way]))
        parts = shapely.get_parts(shapely.orient_polygons(free))
        ground = ServiceArea(scene, height_m).ground
        #: The waypoints' places, for each part of the floor from which no way leads to another.
        self.goals: list[Shape] = [goal for goal in shapely.intersection(parts, ground) if goal.area > NO_AREA_M2]
        if not self.goals:
            raise ValueError(f"motion.model: obstacles and excluded zones leave no room to walk at {height_m:g} m")
        self._corners = _jutting_corners(shapely.get_rings(parts))
        if len(self._corners.place_m) > MAX_CORNERS:
            raise ValueError(
                f"motion.model: users would have to find their way round {len(self._corners.place_m):,} corners: "
                f"the limit is {MAX_CORNERS:,}"
            )
        self._free = free.buffer(_SLACK_M, join_style="mitre")
        shapely.prepare([self._free, *self.goals])

    def through(self, waypoints_m: Floats) -> Way:
        """Return the shortest way through some places [waypoint, xy] of one of the ``goals``."""
        starts_m, ends_m = waypoints_m[:-1], waypoints_m[1:]
        has_corners = len(self._corners.place_m) > 0
        blocked_legs = np.flatnonzero(~self._are_clear(starts_m, ends_m)) if has_corners else np.empty(0, np.int64)
        if not len(blocked_legs):
            return Way(waypoints_m, np.ones(len(waypoints_m), np.bool_))

        to_corners_m = np.empty((len(waypoints_m), len(self._corners.place_m)))
        their_ends = np.union1d(blocked_legs, blocked_legs + 1)
        to_corners_m[their_ends] = self._distances_m(waypoints_m[their_ends])
        turns = [self._turns(to_corners_m[leg], to_corners_m[leg + 1]) for leg in blocked_legs]
        before = np.repeat(blocked_legs + 1, list(map(len, turns)))
        points_m = np.insert(waypoints_m, before, self._corners.place_m[np.concatenate(turns)], axis=0)
        return Way(points_m, np.insert(np.ones(len(waypoints_m), np.bool_), before, False))

    def _are_clear(self, starts_m: Floats, ends_m: Floats) -> Flags:
        import shapely

        return np.asarray(shapely.covers(self._free, shapely.linestrings(np.stack([starts_m, ends_m], axis=1))))

    def _touch(self, places_m: Floats) -> Flags:
        """Say whether the line from each place through each corner leaves its edges on one side, [place, corner]."""
        corners = self._corners
        ways_m = corners.place_m - places_m[:, None]
        return np.asarray(_cross(ways_m, corners.to_earlier_m) * _cross(ways_m, corners.to_later_m) > -_SLACK_M)

    def _distances_m(self, places_m: Floats, worth_a_look: Flags | bool = True) -> Floats:
        """Return the length of each straight way on which a turn can follow, or else infinity, [place, corner]."""
        corners_m = self._corners.place_m
        places, corners = np.nonzero(self._touch(places_m) & worth_a_look)
        is_clear = self._are_clear(places_m[places], corners_m[corners])
        places, corners = places[is_clear], corners[is_clear]
        distances_m = np.full((len(places_m), len(corners_m)), np.inf)
        distances_m[places, corners] = np.linalg.norm(places_m[places] - corners_m[corners], axis=1)
        return distances_m

    @cached_property
    def _between_corners(self) -> tuple[Floats, Ints]:
        """The length of the shortest way from each corner to each, and the corner before its last."""
        from scipy.sparse.csgraph import shortest_path

        corners_m = self._corners.place_m
        edges_m = self._distances_m(corners_m, worth_a_look=np.triu(self._touch(corners_m).T, k=1))
        lengths_m, earlier = shortest_path(edges_m, directed=False, return_predecessors=True)
        return lengths_m, earlier

    def _turns(self, from_start_m: Floats, from_end_m: Floats) -> list[int]:
        """Return the corners of the shortest way between two places, given their ``_distances_m``."""
        lengths_m, earlier = self._between_corners
        firsts = np.flatnonzero(np.isfinite(from_start_m))
        lasts = np.flatnonzero(np.isfinite(from_end_m))
        totals_m = from_start_m[firsts, None] + lengths_m[np.ix_(firsts, lasts)] + from_end_m[lasts]
        row, column = divmod(int(totals_m.argmin()), len(lasts))
        first = firsts[row]
        backwards = [lasts[column]]
        while backwards[-1] != first:
            backwards.append(earlier[first, backwards[-1]])
        return backwards[::-1]


def routes_of(scene: Scene, height_m: float) -> Routes:
    """Return a scene's routes. Scenes with the same floor share them."""
    seed = scene.seed if scene.bystander_count else 0
    return _routes(
        Scene.model_construct(room=scene.room, obstacles=scene.obstacles, zones=scene.zones, seed=seed), height_m
    )


_routes = lru_cache(maxsize=8)(Routes)


def _kept_clear(solid: Solid) -> Shape:
    """Round a cylinder that is an octagon, as corners take time."""
    import shapely

    if solid.is_round:
        radius_m = (solid.half_x_m + BODY_RADIUS_M) / math.cos(math.pi / 8)
        return shapely.Point(solid.x_m, solid.y_m).buffer(radius_m, quad_segs=2)
    return solid.footprint.buffer(BODY_RADIUS_M, join_style="mitre")


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def _jutting_corners(rings: list[Shape]) -> _Corners:
    """The free floor lies to the left of its rings, so these are their turns to the right."""
    by_ring = []
    for ring in rings:
        places_m = np.array(ring.coords)[:-1]
        to_earlier_m = np.roll(places_m, 1, axis=0) - places_m
        to_later_m = np.roll(places_m, -1, axis=0) - places_m
        juts = _cross(to_earlier_m, to_later_m) > 0
        by_ring.append(np.array([places_m[juts], to_earlier_m[juts], to_later_m[juts]]))
    return _Corners(*np.concatenate(by_ring, axis=1))
