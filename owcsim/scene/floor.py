"""The room's shape, seen from above."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from owcsim.scene.section import Flags, Floats
from owcsim.scene.shapes import Point, Shape, corners_of_a_box, number_text, polygon_of

_ROUNDING_M = 1e-9


def centred(count: int) -> Floats:
    """Return so many numbers, one apart and with a mean of 0."""
    return np.arange((1 - count) / 2, count / 2)


class Bounds(NamedTuple):
    """A floor's bounding box, for ``kernels/floor.py``."""

    length_m: float
    width_m: float
    middle_x_m: float
    middle_y_m: float


@dataclass(eq=False)
class Floor:
    """A rectangle round the origin, or any outline. Other code asks it questions, and does not read its sides."""

    length_m: float  # These three are of the bounding box.
    width_m: float
    middle_m: Point = (0.0, 0.0)
    outline_m: tuple[Point, ...] = ()  # anticlockwise

    @property
    def is_plain(self) -> bool:
        """Whether it is a rectangle round the origin, and was not given as an outline."""
        return not self.outline_m

    @property
    def bounds(self) -> Bounds:
        """Its bounding box."""
        return Bounds(self.length_m, self.width_m, *self.middle_m)

    @property
    def sides_m(self) -> tuple[float, float]:
        """The sides of that box, along x and y."""
        return self.length_m, self.width_m

    @property
    def low_m(self) -> Point:
        """The corner of that box with the least x and y."""
        return self.middle_m[0] - self.length_m / 2, self.middle_m[1] - self.width_m / 2

    @property
    def high_m(self) -> Point:
        """The opposite corner."""
        return self.middle_m[0] + self.length_m / 2, self.middle_m[1] + self.width_m / 2

    @property
    def corners_m(self) -> tuple[Point, ...]:
        """Its own corners, anticlockwise."""
        return self.outline_m or tuple(corners_of_a_box(self.middle_m, self.high_m, (1.0, 0.0)))

    @cached_property
    def shape(self) -> Shape:
        """It, for shapely."""
        return polygon_of(self.corners_m)

    @property
    def area_m2(self) -> float:
        """Its area."""
        return self.length_m * self.width_m if self.is_plain else float(self.shape.area)

    @property
    def perimeter_m(self) -> float:
        """The length of all its sides."""
        return 2 * (self.length_m + self.width_m) if self.is_plain else float(self.shape.length)

    @property
    def breadth_m(self) -> float:
        """The shorter side of a rectangle that has its area and its perimeter."""
        if self.is_plain:
            return min(self.sides_m)
        mean_side_m = self.perimeter_m / 4
        return self.area_m2 / (mean_side_m + math.sqrt(max(mean_side_m**2 - self.area_m2, 0)))

    @property
    def is_square(self) -> bool:
        """Whether swapping x and y leaves it as it is."""
        return self.is_plain and self.length_m == self.width_m

    @property
    def rounding_m(self) -> float:
        """How far rounding may have moved a point. That is more in survey coordinates."""
        farthest_m = max(abs(self.middle_m[0]), abs(self.middle_m[1]))
        return max(_ROUNDING_M, 16 * math.ulp(farthest_m))

    def limits_text(self, x_m: float, y_m: float) -> str:
        """Say where things may lie, to someone who has put one at a point beyond."""
        if self.is_plain:
            return f"within +-{self.length_m / 2:g} m in x and +-{self.width_m / 2:g} m in y"
        if np.all(np.abs(self.shares_of(np.array([x_m, y_m])) - 0.5) <= 0.5):
            import shapely

            return f"and this is {self.shape.distance(shapely.Point(x_m, y_m)):.3g} m outside room.outline_m"
        low_x, low_y, high_x, high_y = map(number_text, (*self.low_m, *self.high_m))
        return f"within room.outline_m, which spans {low_x} to {high_x} m in x and {low_y} to {high_y} m in y"

    @cached_property
    def _with_its_rounding(self) -> Shape:
        import shapely

        shape = self.shape.buffer(self.rounding_m, join_style="mitre")
        shapely.prepare(shape)
        return shape

    def contains(self, x_m: Floats | float, y_m: Floats | float) -> Flags | bool:
        """Say which points lie on it. The walls count as inside."""
        if not self.is_plain:
            import shapely

            return np.asarray(shapely.intersects_xy(self._with_its_rounding, x_m, y_m))
        limit_x_m = self.length_m / 2 + _ROUNDING_M
        limit_y_m = self.width_m / 2 + _ROUNDING_M
        return (x_m >= -limit_x_m) & (x_m <= limit_x_m) & (y_m >= -limit_y_m) & (y_m <= limit_y_m)

    def count_at(self, per_m2: float) -> int:
        """Return how many things it holds at a density, rounded."""
        count = per_m2 * self.length_m * self.width_m if self.is_plain else per_m2 * self.area_m2
        return int(count + 0.5)

    def at_shares(self, shares: Floats) -> Floats:
        """Return the points [..., xy] that lie so far through the bounding box, from 0 to 1."""
        return np.asarray((shares - 0.5) * self.sides_m + self.middle_m)

    def shares_of(self, points_m: Floats) -> Floats:
        """Do the reverse."""
        return np.asarray((points_m - self.middle_m) / self.sides_m + 0.5)

    def grid_steps_m(self, shape: tuple[int, int]) -> tuple[float, float]:
        """Return the steps of a grid that has so many lines along x and y, from side to side of the bounding box."""
        return self.length_m / (shape[0] - 1), self.width_m / (shape[1] - 1)

    def grid_lines_m(self, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return the x and the y of those lines."""
        return self._round_the_middle(shape, self.grid_steps_m(shape))

    def cell_sides_m(self, shape: tuple[int, int]) -> tuple[float, float]:
        """Return the sides of the cells, if the bounding box is cut into so many along x and y."""
        return self.length_m / shape[0], self.width_m / shape[1]

    def cell_middles_m(self, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return the x and the y of those cells' middles."""
        return self._round_the_middle(shape, self.cell_sides_m(shape))

    def _round_the_middle(self, shape: tuple[int, int], steps_m: tuple[float, float]) -> tuple[Floats, Floats]:
        return centred(shape[0]) * steps_m[0] + self.middle_m[0], centred(shape[1]) * steps_m[1] + self.middle_m[1]


@lru_cache(maxsize=64)
def floor_within(outline_m: tuple[Point, ...]) -> Floor:
    """Return the floor that an outline encloses. It is remembered, and with it all that it has worked out."""
    polygon = polygon_of(outline_m)
    low_x_m, low_y_m, high_x_m, high_y_m = polygon.bounds
    middle_m = (low_x_m + high_x_m) / 2, (low_y_m + high_y_m) / 2
    anticlockwise_m = outline_m if polygon.exterior.is_ccw else outline_m[::-1]
    return Floor(high_x_m - low_x_m, high_y_m - low_y_m, middle_m, anticlockwise_m)
