"""The settings for users who move. docs/motion.md has the model."""

import math
from typing import Annotated, Literal

from pydantic import Field

from owcsim.scene.section import Number, Section
from owcsim.scene.trace import FASTEST_M_PER_S, Trace, duration_s, tracks_of
from owcsim.scene.traffic import Traffic

#: A learner's episode is so many steps of one long walk.
EPISODE_STEPS = 100


class Motion(Section):
    """How the users of ``traffic`` move, and what follows them."""

    model: Literal["none", "waypoint", "trace"] = "none"
    """With `waypoint`, users walk to random places and pause there. With `trace`, they follow a record."""
    trace: Trace | None = None
    """A CSV file of time_s, user, x_m, y_m, and perhaps tilt_deg and azimuth_deg. It gives users and duration."""
    speed_m_per_s: Annotated[Number, Field(ge=0, le=FASTEST_M_PER_S)] = 1.0
    """How fast users walk. With 0, they stand where a drop puts them."""
    pause_s: Annotated[Number, Field(ge=0, le=1e6)] = 10.0
    """The mean of the exponential time for which a user stays at each waypoint."""
    step_s: Annotated[Number, Field(ge=1e-3, le=60)] = 0.1
    """The time between two choices of beams, and between two moves of a lens."""
    duration_s: Annotated[Number, Field(gt=0, le=1e8)] = 600.0
    """The length of the walk on which a method is judged, for each seed."""
    hysteresis_db: Annotated[Number, Field(ge=0, le=100)] = 1.0
    """By how much another beam's beacon must be stronger before a user changes to it."""
    handover_s: Annotated[Number, Field(ge=0, le=1e4)] = 0.2
    """The time without data after a change of access point, rounded up to whole steps. Other changes are free."""
    report_noise_db: Annotated[Number, Field(ge=0, le=30)] = 0.0
    """The standard deviation of the error in each beacon that a user reports to the lenses' controller."""
    lens: Literal["shared", "per_beam"] = "shared"
    """With `shared`, all beams keep one divergence. With `per_beam`, the method moves each lit beam's lens."""

    @property
    def is_on(self) -> bool:
        """Whether there is any walk."""
        return self.model != "none"

    @property
    def moves_lenses(self) -> bool:
        """Whether each beam has a lens of its own."""
        return self.is_on and self.lens == "per_beam"

    @property
    def followed_trace(self) -> Trace | None:
        """The trace, if users follow it."""
        return self.trace if self.model == "trace" else None

    @property
    def is_random(self) -> bool:
        """Whether a run's seed has an effect on its walk or its reports."""
        return self.model == "waypoint" or (self.moves_lenses and self.report_noise_db > 0)

    @property
    def steps(self) -> int:
        """The length of the walk that is judged."""
        trace = self.followed_trace
        return round((duration_s(trace) if trace else self.duration_s) / self.step_s)

    @property
    def handover_steps(self) -> int:
        """The steps without data after a handover."""
        return math.ceil(self.handover_s / self.step_s - 1e-9)

    def with_its_users(self, traffic: Traffic) -> Traffic:
        """Return the traffic with as many users as a trace has."""
        trace = self.followed_trace
        return traffic.model_copy(update={"users": len(tracks_of(trace))}) if trace else traffic

    def unused(self) -> set[str]:
        if not self.is_on:
            return Motion.model_fields.keys() - {"model"}
        keys = set() if self.moves_lenses else {"report_noise_db"}
        if self.model == "waypoint":
            return keys | {"trace"} | (set() if self.speed_m_per_s else {"pause_s"})
        return keys | {"duration_s", "speed_m_per_s", "pause_s"}
