"""The settings of zones: parts of the floor that get a verdict of their own, or that need none."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from owcsim.scene.requirement import ZoneRequire
from owcsim.scene.section import Length, Name, Number, Section, check_names_differ, listed
from owcsim.scene.shapes import Coordinate, Outline, Shape, Turn, corners_of_a_box, heading_of, polygon_of

MAX_ZONES = 2000

_OF_A_BOX = ("x_m", "y_m", "length_m", "width_m")


class Zone(Section):
    """A desk, a meeting room, or a place that needs no light."""

    name: Name
    """What the results call it."""
    outline_m: Outline | None = None
    """Its corners, unless it is a box."""
    x_m: Coordinate | None = None
    """The box's middle along x."""
    y_m: Coordinate | None = None
    """The box's middle along y."""
    length_m: Length | None = None
    """The box's side along x, before it is turned."""
    width_m: Length | None = None
    """The box's side along y, before it is turned."""
    rotation_deg: Turn = 0.0
    """The box's turn about the vertical, from +x towards +y."""
    height_m: Annotated[Number, Field(ge=0)] | None = None
    """The height of the receivers in it. If null, each of `heights_m`."""
    exclude: bool = False
    """Whether it is taken out of the service area instead, at every height. It casts no shadow."""
    require: ZoneRequire = ZoneRequire()
    """Its own need: coverage_pct, rate_bps or both."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        given = [key for key in _OF_A_BOX if getattr(self, key) is not None]
        if self.outline_m and (given or self.rotation_deg):
            raise ValueError(f"'{self.name}' has both outline_m and the keys of a box: keep one")
        if not self.outline_m and len(given) < len(_OF_A_BOX):
            raise ValueError(f"'{self.name}' needs outline_m, or all of {', '.join(_OF_A_BOX)}")
        if self.exclude and self.height_m is not None:
            raise ValueError(f"'{self.name}' is excluded, which holds at every height: leave out its height_m")
        if self.exclude and self.require.is_given:
            raise ValueError(f"'{self.name}' is excluded, so nothing can be required of it")
        return self

    @property
    def footprint(self) -> Shape:
        """It from above, for shapely."""
        if self.outline_m:
            return polygon_of(self.outline_m)
        x_m, y_m, length_m, width_m = (getattr(self, key) for key in _OF_A_BOX)
        return polygon_of(corners_of_a_box((x_m, y_m), (length_m / 2, width_m / 2), heading_of(self.rotation_deg)))


def _few_enough(value: Any) -> Any:
    zones = listed(value)
    if len(zones) > MAX_ZONES:
        raise ValueError(f"there are {len(zones):,} zones: the limit is {MAX_ZONES:,}")
    return zones


def _named_apart(zones: tuple[Zone, ...]) -> tuple[Zone, ...]:
    check_names_differ((zone.name for zone in zones), "zones")
    return zones


Zones = Annotated[tuple[Zone, ...], BeforeValidator(_few_enough), AfterValidator(_named_apart)]
