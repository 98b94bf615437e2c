"""The settings of the access points and their beams."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from owcsim.section import Number, Section, Whole, listed

Power = Annotated[Number, Field(ge=1e-15, le=1e6)]


class Emitter(Section):
    """One beam of a custom array."""

    x_m: Number = 0.0
    """Offset from the access point along x."""
    y_m: Number = 0.0
    """Offset from the access point along y."""
    tilt_deg: Annotated[Number, Field(ge=0, le=180)]
    """Angle from straight down."""
    azimuth_deg: Annotated[Number, Field(ge=-360, le=360)]
    """Angle from +x towards +y."""
    power_w: Power | None = None
    """Optical power; `array.power_w` if left out."""


class Array(Section):
    """The emitters of an access point, and where the access points hang."""

    size: Whole | tuple[Whole, Whole] = 15
    """Emitters per side, or [nx, ny]."""
    layout: Literal["equiangular", "plane", "steered", "hexagonal"] = "equiangular"
    """How the beams are aimed."""
    max_angle_deg: Annotated[Number, Field(ge=0, le=90)] = 65.0
    """Tilt of the outermost beam along an axis (equiangular, hexagonal)."""
    aim_height_m: Annotated[Number, Field(ge=0)] = 0.0
    """Height of the plane that the beams tile (plane)."""
    pitch_m: Annotated[Number, Field(ge=0)] = 0.0
    """Distance between neighbouring emitters."""
    power_w: Power = 0.01
    """Optical power of one emitter."""
    positions_m: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1)] = ((0.0, 0.0),)
    """One [x, y] per access point, on the ceiling."""
    beams: Annotated[tuple[Emitter, ...], BeforeValidator(listed)] = ()
    """A list of beams, or in a config the name of a CSV file of them. It replaces size and layout."""

    @field_validator("size", mode="wrap")
    @classmethod
    def _one_spelling(cls, value: Any, handler: Any) -> int | tuple[int, int]:
        allowed = "must be a whole number of 1 or more, or a pair [nx, ny] of them"
        try:
            size = handler(value.split("x") if isinstance(value, str) and "x" in value else value)
        except ValueError:
            raise ValueError(allowed) from None
        nx, ny = (size, size) if isinstance(size, int) else size
        if min(nx, ny) < 1:
            raise ValueError(allowed)
        return nx if nx == ny else (nx, ny)

    @field_validator("positions_m", mode="before")
    @classmethod
    def _lone_position(cls, value: Any) -> Any:
        lone = isinstance(value, list | tuple) and len(value) == 2 and isinstance(value[0], int | float | str)
        return [value] if lone else value

    @property
    def shape(self) -> tuple[int, int]:
        """Emitters along x and y. A list of beams counts as one row."""
        if self.beams:
            return len(self.beams), 1
        return (self.size, self.size) if isinstance(self.size, int) else self.size

    @property
    def beam_count(self) -> int:
        """Beams of all access points together."""
        return math.prod(self.shape) * len(self.positions_m)

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """The least and greatest x, then y, of an emitter relative to its access point."""
        if self.beams:
            x, y = [beam.x_m for beam in self.beams], [beam.y_m for beam in self.beams]
            return min(x), max(x), min(y), max(y)
        nx, ny = self.shape
        half_x, half_y = (nx - 1) / 2 * self.pitch_m, (ny - 1) / 2 * self.pitch_m
        if self.layout == "hexagonal" and ny > 1:
            half_x, half_y = half_x + self.pitch_m / 4, half_y * math.sqrt(0.75)
        return -half_x, half_x, -half_y, half_y

    def unused(self) -> set[str]:
        if self.beams:
            own_power = all(beam.power_w is not None for beam in self.beams)
            return {"size", "layout", "max_angle_deg", "aim_height_m", "pitch_m"} | (
                {"power_w"} if own_power else set()
            )
        used = {"plane": {"aim_height_m"}, "steered": set()}.get(self.layout, {"max_angle_deg"})
        return {"max_angle_deg", "aim_height_m"} - used


class Beam(Section):
    """The shape and colour of the beams."""

    width_scale: Annotated[Number, Field(ge=1e-4, le=100)] = 1.0
    """The 1/e^2 half-angle divided by the divergence."""
    edge_scale: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    """Divergence of the outermost emitter divided by that in the array's middle."""
    wavelength_nm: Number | None = None
    """Switches the eye-safety estimate on: 700 to 1050, or 1550."""

    @field_validator("wavelength_nm")
    @classmethod
    def _has_a_limit(cls, value: float | None) -> float | None:
        if value is not None and not (700 <= value <= 1050 or value == 1550):
            raise ValueError("the eye-safety formulas cover 700 to 1050 nm, and 1550 nm")
        return value
