"""Where an access point can hang."""

import math
from dataclasses import dataclass

import numpy as np

from owcsim.scene import SceneSections
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.scene.shapes import Point, Shape, heading_of

#: Two access points have at least this between their middles, for their housings.
LEAST_GAP_M = 0.2


def open_ceiling(scene: SceneSections, height_m: float) -> Shape:
    """Return the floor less the obstacles and the walls that stand in the way at that height, for shapely."""
    import shapely

    in_the_way = [item.footprint for item in scene.obstacles.reaching(height_m) if item.bottom_m < scene.room.height_m]
    return scene.room.floor.shape.difference(shapely.union_all(in_the_way))


@dataclass(frozen=True, eq=False)
class Places:
    """A grid on the ceiling, and which of its places are free. *Steps* count from its corner, along and across."""

    is_free: Flags  # [along, across]
    corner_m: Point
    steps_m: Point
    rotation_deg: float

    @classmethod
    def within(cls, allowed: Shape, origin_m: Point, steps_m: Point, rotation_deg: float) -> "Places":
        """Lay a grid through an origin. Its places on a shape, or on the edge of that, are free."""
        import shapely

        through_the_origin = cls(np.empty((0, 0), np.bool_), origin_m, steps_m, rotation_deg)
        corners = through_the_origin.steps_to(shapely.get_coordinates(allowed.convex_hull))
        first, last = np.floor(corners.min(axis=0)).astype(int), np.ceil(corners.max(axis=0)).astype(int)
        places_m = through_the_origin.positions_m(first + np.moveaxis(np.indices(last - first + 1), 0, -1))
        with_its_edge = allowed.buffer(1e-6, join_style="mitre")
        shapely.prepare(with_its_edge)
        is_free = shapely.intersects_xy(with_its_edge, places_m[..., 0], places_m[..., 1])
        return cls(is_free, tuple(places_m[0, 0].tolist()), steps_m, rotation_deg)

    @property
    def _turn(self) -> Floats:
        cosine, sine = heading_of(self.rotation_deg)
        return np.array([[cosine, sine], [-sine, cosine]])

    def positions_m(self, steps: Ints) -> Floats:
        """Return the x and y of some places [..., (along, across)]."""
        return np.asarray((steps * self.steps_m) @ self._turn + self.corner_m)

    def steps_to(self, points_m: Floats) -> Floats:
        """Do the reverse, for any points."""
        return np.asarray((points_m - self.corner_m) @ self._turn.T / self.steps_m)

    def nearest(self, points_m: Floats) -> Ints:
        """Return a free place for each point [point, xy] in turn, that is not too near those before it."""
        free = np.argwhere(self.is_free)
        free_m = self.positions_m(free)
        is_left = np.ones(len(free), np.bool_)
        chosen = []
        for point_m in points_m:
            chosen.append(np.where(is_left, np.square(free_m - point_m).sum(axis=1), np.inf).argmin())
            is_left &= np.square(free_m - free_m[chosen[-1]]).sum(axis=1) >= LEAST_GAP_M**2 - 1e-9
        return np.asarray(free[chosen])

    @property
    def room_for(self) -> int:
        """How many access points it can surely take, wherever the first ones hang."""
        along, across = (2 * math.ceil(LEAST_GAP_M / step_m - 1e-6) - 1 for step_m in self.steps_m)
        return math.ceil(np.count_nonzero(self.is_free) / (along * across))
