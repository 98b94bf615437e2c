"""The keys of a config's section ``design``."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from owcsim.scene.section import Number, Section, Seed, Whole, one_of_the_forms
from owcsim.scene.shapes import Coordinate, Outline, Turn
from sweeps.config.ranges import Space

MOST_ACCESS_POINTS = 200

Step = Annotated[Number, Field(ge=0.01, le=20)]
Price = Annotated[Number, Field(ge=0, le=1e12)]


def _lone_outline(value: Any) -> Any:
    """Read a list of corners as a list of that one outline."""
    first = value[0] if isinstance(value, list | tuple) and value else None
    is_a_corner = isinstance(first, list | tuple) and first and not isinstance(first[0], list | tuple)
    return [value] if is_a_corner else value


class Mounting(Section):
    """Where access points may hang."""

    grid_m: Step | tuple[Step, Step] | None = None
    """The step of the ceiling's grid, or its two steps. If null, they may hang anywhere."""
    origin_m: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """One place of that grid, such as the middle of a tile."""
    rotation_deg: Turn = 0.0
    """The turn of the grid, and of every array, from +x towards +y."""
    keep_out: Annotated[tuple[Outline, ...], BeforeValidator(_lone_outline)] = ()
    """A list of outlines in which none may hang, such as ducts and lamps. They cast no shadow."""
    clearance_m: Annotated[Number, Field(ge=0, le=10)] = 0.05
    """The least distance from walls, from those outlines, and from obstacles that reach up so far."""

    @property
    def steps_m(self) -> tuple[float, float] | None:
        """Those of the grid, along and across."""
        return (self.grid_m, self.grid_m) if isinstance(self.grid_m, float) else self.grid_m

    @field_validator("grid_m", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, handler: Any) -> Any:
        return one_of_the_forms(handler, value, "must be from 0.01 to 20 m, or a pair of such steps, as in [0.6, 1.2]")


class Cost(Section):
    """Prices, in any one currency. If one is given, the cheapest design wins."""

    access_point: Price = 0.0
    """The price of one access point, hung and wired, without its emitters."""
    emitter: Price = 0.0
    """The price of one emitter."""

    def of(self, access_points: int, emitters: int) -> float:
        """Return the price of so many in all."""
        return access_points * self.access_point + emitters * self.emitter


class Design(Section):
    """The search of `owcsweep design`."""

    max_access_points: Annotated[Whole, Field(ge=1, le=MOST_ACCESS_POINTS)] = 12
    """The most access points that a design may have."""
    space: Space = Field(default_factory=dict)
    """The keys to search, as in `tune.space`. If empty, they are `array.size` and `array.max_angle_deg`, unless set."""
    seed: Seed = 0
    """The seed of the search."""
    mounting: Mounting = Mounting()
    cost: Cost = Cost()
    drawing_unit: Literal["mm", "cm", "m", "in", "ft"] = "m"
    """The unit of `plan.dxf`. `owcsweep import` sets that of the architect's drawing."""
