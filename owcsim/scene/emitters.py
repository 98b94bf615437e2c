"""The settings of the access points and their beams."""

import math
from itertools import pairwise, product
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from owcsim.scene.access_points import AccessPoint
from owcsim.scene.aiming import AIMING_KEYS, LAYOUTS
from owcsim.scene.section import (
    Floats,
    Fraction,
    Length,
    Number,
    Section,
    Whole,
    check_names_differ,
    listed,
    one_of_the_forms,
)
from owcsim.scene.shapes import Point

Power = Annotated[Number, Field(ge=1e-15, le=1e6)]
#: Pairs of an angle off the axis in degrees and an intensity in any unit.
Pattern = tuple[tuple[float, float], ...]
MAX_PATTERN_POINTS = 4002  # A file of 4,000 angles may need two more, to begin on the axis.

if TYPE_CHECKING:  # A type checker cannot read choices from a table.
    LayoutName = str
else:
    LayoutName = Literal[tuple(LAYOUTS)]


class Extent(NamedTuple):
    """The least and greatest offsets of an array's emitters from their access point, in metres."""

    low_x: float
    high_x: float
    low_y: float
    high_y: float


#: Of an array whose emitters all stand at the access point itself.
NO_EXTENT = Extent(0.0, 0.0, 0.0, 0.0)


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
    """The number of emitters along each side of the array, or [nx, ny]."""
    layout: LayoutName = "equiangular"
    """How the beams are aimed: `equiangular`, `plane`, `steered` or `hexagonal`."""
    max_angle_deg: Annotated[Number, Field(ge=0, le=90)] = 65.0
    """The tilt of the outermost beam along an axis, in the layouts `equiangular` and `hexagonal`."""
    aim_height_m: Annotated[Number, Field(ge=0)] = 0.0
    """The height of the plane that the beams tile, in the layout `plane`."""
    pitch_m: Annotated[Number, Field(ge=0)] = 0.0
    """The distance between neighbouring emitters."""
    power_w: Power = 0.01
    """The optical power of one emitter."""
    positions_m: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1)] = ((0.0, 0.0),)
    """One [x, y] for each access point, measured from the middle of the room or as its outline is."""
    beams: Annotated[tuple[Emitter, ...], BeforeValidator(listed)] = ()
    """A list of beams, or in a config the name of a CSV file of them. It replaces size and layout."""
    height_m: Length | None = None
    """The height of the emitters, which must be above the receiver. If null, they are on the ceiling."""
    power_limit: Literal["none", "eye_safe"] = "none"
    """With `eye_safe`, all powers are scaled down at each divergence as far as the eye-safety estimate demands."""
    access_points: Annotated[tuple[AccessPoint, ...], BeforeValidator(listed)] = ()
    """A list that replaces positions_m. Each has x_m and y_m, and may have its own height, turn, channel and name."""

    @field_validator("access_points")
    @classmethod
    def _names_differ(cls, access_points: tuple[AccessPoint, ...]) -> tuple[AccessPoint, ...]:
        check_names_differ((each.name for each in access_points), "access points")
        return access_points

    @field_validator("size", mode="wrap")
    @classmethod
    def _one_spelling(cls, value: Any, handler: Any) -> int | tuple[int, int]:
        """Write a square size as one number, so that equal arrays get equal ids."""
        allowed = "must be a whole number of 1 or more, or a pair [nx, ny] of them"
        if isinstance(value, str) and "x" in value:  # As in 9x6.
            value = value.split("x")
        size = one_of_the_forms(handler, value, allowed)
        nx, ny = (size, size) if isinstance(size, int) else size
        if min(nx, ny) < 1:
            raise ValueError(allowed)
        return nx if nx == ny else (nx, ny)

    @field_validator("positions_m", mode="before")
    @classmethod
    def _lone_position(cls, value: Any) -> Any:
        """Read [x, y] as a list of that one position."""
        is_pair = isinstance(value, list | tuple) and len(value) == 2
        if is_pair and isinstance(value[0], int | float | str):
            return [value]
        return value

    @property
    def shape(self) -> tuple[int, int]:
        """Emitters along x and y. A list of beams counts as one row."""
        if self.beams:
            return len(self.beams), 1
        return (self.size, self.size) if isinstance(self.size, int) else self.size

    @property
    def places_m(self) -> tuple[Point, ...]:
        """The x and y of each access point, by whichever key they are given."""
        return tuple((each.x_m, each.y_m) for each in self.access_points) if self.access_points else self.positions_m

    @property
    def access_point_count(self) -> int:
        """Their number."""
        return len(self.access_points or self.positions_m)

    def heights_m(self, ceiling_m: float) -> list[float]:
        """Return the height of each."""
        usual_m = self.height_m or ceiling_m
        return [each.height_m or usual_m for each in self.access_points] or [usual_m] * len(self.positions_m)

    def corners_m(self, ceiling_m: float) -> Floats:
        """Return those of the box round the emitters of each, [access point, corner, xyz]. One point is one corner."""
        middles_m = np.column_stack([self.places_m, self.heights_m(ceiling_m)])[:, None]
        extent = self.extent_m
        if extent == NO_EXTENT:
            return middles_m
        offsets_m = np.array(list(product((extent.low_x, extent.high_x), (extent.low_y, extent.high_y), [0])))
        if self.access_points:
            offsets_m = offsets_m @ np.array([each.turn.T for each in self.access_points])
        return np.asarray(middles_m + offsets_m)

    @property
    def beam_count(self) -> int:
        """Beams of all access points together."""
        return math.prod(self.shape) * self.access_point_count

    @property
    def strongest_power_w(self) -> float:
        """The power of the strongest emitter, before any limit."""
        return max((beam.power_w or self.power_w for beam in self.beams), default=self.power_w)

    def scaled_to(self, strongest_w: float) -> "Array":
        """Return the array with no limit, and with all powers scaled so that the strongest emitter has this."""
        factor = strongest_w / self.strongest_power_w
        beams = [beam.model_copy(update={"power_w": (beam.power_w or self.power_w) * factor}) for beam in self.beams]
        return self.model_copy(update={"power_w": strongest_w, "beams": tuple(beams), "power_limit": "none"})

    @property
    def follows_receiver(self) -> bool:
        """Whether the beams are aimed anew for each height of the receiver."""
        return not self.beams and LAYOUTS[self.layout].follows_receiver

    @property
    def extent_m(self) -> Extent:
        """The box round the emitters of one access point."""
        if self.beams:
            x_m = [beam.x_m for beam in self.beams]
            y_m = [beam.y_m for beam in self.beams]
            return Extent(min(x_m), max(x_m), min(y_m), max(y_m))
        if not self.pitch_m:
            return NO_EXTENT
        i, j = LAYOUTS[self.layout].place(*self.shape)
        in_pitches = i.min(), i.max(), j.min(), j.max()
        return Extent(*(float(offset) * self.pitch_m for offset in in_pitches))

    @property
    def is_one_point(self) -> bool:
        """Whether all emitters of all access points are at the same place."""
        extent = self.extent_m
        if self.access_points:
            places = {(each.x_m, each.y_m, each.height_m) for each in self.access_points}
            return extent == NO_EXTENT and len(places) == 1
        return len(set(self.positions_m)) == 1 and (extent.low_x, extent.low_y) == (extent.high_x, extent.high_y)

    def unused(self) -> set[str]:
        keys = {"positions_m"} if self.access_points else set()
        if not self.beams:
            return keys | AIMING_KEYS.difference(LAYOUTS[self.layout].keys)
        keys |= {"size", "layout", "pitch_m", *AIMING_KEYS}
        if all(beam.power_w is not None for beam in self.beams):
            keys.add("power_w")
        return keys


class Beam(Section):
    """The shape and colour of the beams."""

    width_scale: Annotated[Number, Field(ge=1e-4, le=100)] = 1.0
    """The beams' half-angle divided by the divergence. Use 0.5 if your divergences are full angles."""
    edge_scale: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    """The divergence of the outermost emitter divided by that in the array's middle."""
    wavelength_nm: Number | None = None
    """The wavelength, 700 to 1050 or 1550. It switches the eye-safety estimate on, and gives a part's responsivity."""
    profile: Literal["gaussian", "flat_top", "ring", "lambertian", "table"] = "gaussian"
    """How the intensity falls off the axis: `gaussian`, `flat_top`, `ring`, `lambertian` for LEDs, or `table`."""
    order: Annotated[Number, Field(ge=1, le=12)] = 4.0
    """How steep the edge of a `flat_top` is. An order of 1 is a Gaussian."""
    ring_share: Fraction = 1.0
    """The share of a `ring`'s power that is in the ring. The rest is Gaussian."""
    pattern: tuple[tuple[Number, Number], ...] | None = None
    """The curve of a `table`, as pairs of angle and intensity, or in a config the name of a CSV, IES or LDT file."""

    @field_validator("pattern", mode="before")
    @classmethod
    def _not_a_file(cls, value: Any) -> Any:
        if isinstance(value, str | PathLike):
            raise ValueError("a scene takes the curve itself: give sweeps.read_pattern(file).points")
        return value

    @field_validator("pattern")
    @classmethod
    def _is_a_curve(cls, pattern: Pattern | None) -> Pattern | None:
        if pattern is None:
            return None
        if not 2 <= len(pattern) <= MAX_PATTERN_POINTS:
            raise ValueError(f"must have 2 to {MAX_PATTERN_POINTS:,} pairs of angle and intensity")
        angles_deg, values = zip(*pattern, strict=True)
        ascends = all(higher - lower >= 1e-6 for lower, higher in pairwise(angles_deg))
        if angles_deg[0] != 0 or angles_deg[-1] > 180 or not ascends:
            raise ValueError("its angles off the axis must ascend from 0 to at most 180 degrees")
        if min(values) < 0 or max(values) == 0:
            raise ValueError("its intensities must be 0 or more, and not all 0")
        return pattern

    @property
    def widest_scale(self) -> float:
        """The half-angle of the widest beam, divided by the divergence."""
        return self.width_scale * max(self.edge_scale, 1)

    def unused(self) -> set[str]:
        own_keys = {"flat_top": "order", "ring": "ring_share", "table": "pattern"}
        return {key for profile, key in own_keys.items() if profile != self.profile}

    @field_validator("wavelength_nm")
    @classmethod
    def _has_a_limit(cls, value: float | None) -> float | None:
        if value is not None and not (700 <= value <= 1050 or value == 1550):
            raise ValueError(
                "the eye-safety formulas cover 700 to 1050 nm, and 1550 nm. For other light leave it out, "
                "and give any part its link.responsivity_a_per_w"
            )
        return value
