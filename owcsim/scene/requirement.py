"""What a room is asked to deliver, and how well its access points can be built."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from owcsim.scene.section import Number, Section, Whole

#: No error is larger than so many tolerances.
CUT = 3.0
#: The keys of ``Tolerances`` that are errors, with what a sentence calls each.
ERRORS = {
    "position_m": "position",
    "height_m": "height",
    "tilt_deg": "tilt",
    "rotation_deg": "turn",
    "divergence_pct": "divergence",
    "power_pct": "power",
}
USUAL_COVERAGE_PCT = 95.0

Share = Annotated[Number, Field(gt=0, le=99.99)]
Rate = Annotated[Number, Field(ge=1)]


class ZoneRequire(Section):
    """What one zone must get, besides what the whole room must."""

    coverage_pct: Share | None = None
    """Its least covered share. If null, it is the room's, or else 95."""
    rate_bps: Rate | None = None
    """The data rate at which a place in it counts as covered, in place of the room's rate and threshold."""

    @property
    def is_given(self) -> bool:
        """Whether anything is asked."""
        return self.coverage_pct is not None or self.rate_bps is not None


class Require(Section):
    """What must be delivered, at every height."""

    coverage_pct: Share | None = None
    """The least covered share of the room. If null, it is 95 where `rate_bps` is given."""
    rate_bps: Rate | None = None
    """A place counts as covered only if it also reaches this data rate."""
    user_rate_bps: Rate | None = None
    """The least 5th percentile of the rates of the users of `traffic`, after sharing."""
    eye_safe: bool = False
    """Whether the design must be within the eye-safety estimate. It needs `beam.wavelength_nm`."""
    yield_pct: Annotated[Number, Field(gt=0, le=99.9)] | None = None
    """The least share of builds that meet all the rest, given the `tolerances`."""
    eye_margin_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    """How far within that estimate it must be. A design keeps this at the worst end of the `tolerances`."""
    second_coverage_pct: Share | None = None
    """The least share of the room that stays covered when each place's best access point is hidden from it."""

    @property
    def required_coverage_pct(self) -> float | None:
        """The least coverage, if any is required."""
        return self.coverage_pct or (USUAL_COVERAGE_PCT if self.rate_bps else None)

    def unused(self) -> set[str]:
        return set() if self.eye_safe else {"eye_safe", "eye_margin_db"}


class Tolerances(Section):
    """The standard deviations of errors that each access point draws for itself. They are cut at three of them."""

    position_m: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The error of its place, along x and along y."""
    height_m: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """The error of its height."""
    tilt_deg: Annotated[Number, Field(ge=0, le=20)] = 0.0
    """The error of its lean, about each of the two level axes."""
    rotation_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    """The error of its turn about the vertical."""
    divergence_pct: Annotated[Number, Field(ge=0, le=30)] = 0.0
    """The error of the divergence of all its beams."""
    power_pct: Annotated[Number, Field(ge=0, le=30)] = 0.0
    """The error of the power of all its emitters."""
    builds: Annotated[Whole, Field(ge=10, le=10_000)] = 400
    """How many builds are drawn for the yield. Four times as many halve its interval."""

    @property
    def given(self) -> list[str]:
        """The keys of the errors that are not 0."""
        return [key for key in ERRORS if getattr(self, key)]

    @property
    def most_power_db(self) -> float:
        """How far the power can be over that of the plan."""
        return 10 * math.log10(1 + CUT * self.power_pct / 100)

    def only(self, key: str) -> Self:
        """Return them with all errors but one at 0."""
        return self.model_copy(update={other: 0.0 for other in ERRORS if other != key})

    @model_validator(mode="after")
    def _are_in_per_cent(self) -> Self:
        for key in ("divergence_pct", "power_pct"):
            if 0 < getattr(self, key) <= 0.1:
                raise ValueError(f"{key} is in per cent. Did you mean {100 * getattr(self, key):g}?")
        return self

    def unused(self) -> set[str]:
        return set() if self.given else {"builds"}
