"""The settings of furniture, inner walls and people."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from owcsim.scene.section import Length, Number, Section, listed
from owcsim.scene.shapes import Coordinate, Shape, Turn, corners_of_a_box, heading_of, point_text, polygon_of

#: The two faces of the clearest pane reflect the rest.
MAX_TRANSMITTANCE = 0.91


def _check_height(bottom_m: float, top_m: float) -> None:
    if top_m - bottom_m < 1e-6:
        raise ValueError(f"top_m = {top_m:g} must be above bottom_m = {bottom_m:g}")


class Upright(Section):
    """What boxes and cylinders share."""

    x_m: Number
    """Middle along x."""
    y_m: Number
    """Middle along y."""
    bottom_m: Annotated[Number, Field(ge=0)] = 0.0
    """Height of the underside."""
    top_m: Length
    """Height of the top."""

    @model_validator(mode="after")
    def _has_height(self) -> Self:
        _check_height(self.bottom_m, self.top_m)
        return self


class Box(Upright):
    """A desk, shelf or pillar."""

    length_m: Length
    """The box's side along x, before it is turned."""
    width_m: Length
    """The box's side along y, before it is turned."""
    rotation_deg: Turn = 0.0
    """Its turn about the vertical, from +x towards +y."""

    @property
    def footprint(self) -> Shape:
        """It from above, for shapely."""
        half_sides_m = self.length_m / 2, self.width_m / 2
        return polygon_of(corners_of_a_box((self.x_m, self.y_m), half_sides_m, heading_of(self.rotation_deg)))

    @property
    def description(self) -> str:
        """What a message calls it."""
        return f"the box at {point_text(self.x_m, self.y_m)}"


class Cylinder(Upright):
    """A person or a pillar."""

    top_m: Length = 1.75
    """Height of the top."""
    radius_m: Length = 0.15
    """Radius."""

    @property
    def footprint(self) -> Shape:
        """It from above, for shapely."""
        import shapely

        return shapely.Point(self.x_m, self.y_m).buffer(self.radius_m)

    @property
    def description(self) -> str:
        """What a message calls it."""
        return f"the cylinder at {point_text(self.x_m, self.y_m)}"


class Wall(Section):
    """An inner wall, a partition or a pane of glass."""

    from_m: tuple[Coordinate, Coordinate]
    """The [x, y] at which its centre line starts."""
    to_m: tuple[Coordinate, Coordinate]
    """The [x, y] at which that ends."""
    thickness_m: Length = 0.1
    """Thickness."""
    bottom_m: Annotated[Number, Field(ge=0)] = 0.0
    """Height of the underside."""
    top_m: Length | None = None
    """Height of the top. If null, it reaches the ceiling."""
    transmittance: Annotated[Number, Field(ge=0, le=MAX_TRANSMITTANCE)] = 0.0
    """The share of the light that passes head-on. Over 0, the wall is glass."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if math.dist(self.from_m, self.to_m) < 1e-6:
            raise ValueError("from_m and to_m are the same point")
        _check_height(self.bottom_m, self.top_m or math.inf)
        return self

    @property
    def footprint(self) -> Shape:
        """It from above, for shapely."""
        import shapely

        return shapely.linestrings([self.from_m, self.to_m]).buffer(self.thickness_m / 2, cap_style="flat")

    @property
    def description(self) -> str:
        """What a message calls it."""
        return f"the wall from {point_text(*self.from_m)} to {point_text(*self.to_m)}"


class Obstacles(Section):
    """Things that block the line of sight. Points inside them are not service area."""

    boxes: Annotated[tuple[Box, ...], BeforeValidator(listed)] = ()
    """A list of boxes. Each has x_m and y_m of its middle, length_m, width_m, top_m; maybe bottom_m, rotation_deg."""
    cylinders: Annotated[tuple[Cylinder, ...], BeforeValidator(listed)] = ()
    """A list of upright cylinders. Each has x_m and y_m, and may have radius_m (0.15) and top_m (1.75)."""
    bystanders_per_m2: Annotated[Number, Field(ge=0, le=10)] = 0.0
    """The density of people who stand at places drawn from the seed."""
    bystander_radius_m: Length = 0.15
    """The radius of a bystander."""
    bystander_height_m: Length = 1.75
    """The height of a bystander."""
    walls: Annotated[tuple[Wall, ...], BeforeValidator(listed)] = ()
    """A list of inner walls. Each has from_m and to_m; maybe thickness_m (0.1), bottom_m, top_m, transmittance."""

    def reaching(self, height_m: float) -> list[Box | Cylinder | Wall]:
        """Return those that reach a height, or hang above it."""
        items: list[Box | Cylinder | Wall] = [*self.boxes, *self.cylinders, *self.walls]
        return [item for item in items if (item.top_m or math.inf) >= height_m]

    def unused(self) -> set[str]:
        return set() if self.bystanders_per_m2 else {"bystander_radius_m", "bystander_height_m"}
