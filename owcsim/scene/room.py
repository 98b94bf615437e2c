"""The settings of the room."""

from collections.abc import Sequence

from owcsim.scene.floor import Floor, floor_within
from owcsim.scene.section import Length, Section
from owcsim.scene.shapes import Outline, Point, point_text


class Room(Section):
    """A box with its origin in the middle of the floor, or any outline in its own coordinates. z is up."""

    length_m: Length = 8.0
    """The room's side along x."""
    width_m: Length = 8.0
    """The room's side along y."""
    height_m: Length = 3.0
    """The height of the ceiling."""
    outline_m: Outline | None = None
    """The corners [x, y] of a floor of any shape, either way round. It replaces length_m and width_m."""

    def unused(self) -> set[str]:
        return {"length_m", "width_m"} if self.outline_m else set()

    @property
    def floor(self) -> Floor:
        """Its shape from above, which answers every question about where the walls are."""
        return floor_within(self.outline_m) if self.outline_m else Floor(self.length_m, self.width_m)

    def from_the_middle(self, points_m: Sequence[Point]) -> list[Point]:
        """Convert points that were measured from the corner with the least x and y."""
        low_x_m, low_y_m = self.floor.low_m
        return [(x_m + low_x_m, y_m + low_y_m) for x_m, y_m in points_m]


def positions_text(points_m: Sequence[Point]) -> str:
    """Write points as a config does; of many, the first."""
    pairs = [point_text(x_m, y_m) for x_m, y_m in points_m[:16]]
    return f"[{', '.join(pairs)}{', ...' if len(points_m) > len(pairs) else ''}]"
