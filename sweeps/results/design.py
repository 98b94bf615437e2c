"""What ``owcsweep design`` found, as its manifest records it under ``design``."""

from dataclasses import asdict, dataclass, field
from typing import Any

from owcsim.solvers.build_yield import ErrorCost


@dataclass(frozen=True)
class ZoneResult:
    """What a zone with a need of its own gets, at its worst height."""

    name: str
    required_pct: float
    coverage_pct: float
    coverage_low_pct: float

    @property
    def is_met(self) -> bool:
        """Whether the lower end of its interval is enough."""
        return self.coverage_low_pct >= self.required_pct


@dataclass(frozen=True)
class Builds:
    """How a design's builds fare, as the columns of the yield tell it."""

    count: int
    yield_pct: float
    low_pct: float
    high_pct: float
    margin_pct: float
    worst_eye_margin_db: float | None


@dataclass(frozen=True)
class Result:
    """What a design delivers at its worst height. A value is None if nothing was required of it."""

    coverage_pct: float | None
    coverage_low_pct: float | None
    """The lower end of its 95 % interval."""
    user_rate_bps: float | None
    user_rate_low_bps: float | None
    eye_margin_db: float | None
    second_coverage_pct: float | None = None
    second_coverage_low_pct: float | None = None
    zones: list[ZoneResult] = field(default_factory=list)
    builds: Builds | None = None

    @property
    def least_eye_margin_db(self) -> float | None:
        """That at the worst end of the tolerances, if it has builds."""
        return self.builds.worst_eye_margin_db if self.builds else self.eye_margin_db

    def numbers(self) -> dict[str, float | None]:
        """Return those of the whole room, by name."""
        found = {name: value for name, value in vars(self).items() if name not in ("zones", "builds")}
        if self.builds:
            found |= {"yield_pct": self.builds.yield_pct, "yield_low_pct": self.builds.low_pct}
        return found


@dataclass(frozen=True)
class Step:
    """The best design that the search found with some number of access points."""

    access_points: int
    emitters: int
    trials: int
    result: Result
    is_checked: bool = False
    """Whether the result is from fresh samples. Release 1.1.0 stored those of the search."""
    is_met: bool = False


@dataclass(frozen=True)
class Deviation:
    """The design, built or used a little differently."""

    change: str
    result: Result
    is_met: bool


@dataclass(frozen=True)
class Shortfall:
    """By how much the best hardware misses a need even straight below one access point, with no interference."""

    shortfall_db: float
    height_m: float
    zone: str | None
    rate_bps: float | None
    """The rate that is needed there, unless ``link.threshold_db`` asks more."""
    reached_bps: float | None
    cures: list[str]
    """Overrides, any one of which would close it."""
    is_hopeless: bool
    """Whether the beams of several access points together fall short too. Then nothing is searched."""


@dataclass(frozen=True)
class DesignRecord:
    """The winner, or if no design meets the requirement, the closest."""

    is_met: bool
    access_points: int
    emitters: int
    best: dict[str, Any]
    """Its positions, divergence and power, and its value of each searched key."""
    result: Result
    """On samples that had no part in choosing it."""
    steps: list[Step]
    deviations: list[Deviation]
    """The first is the design as it is, on the same samples as the others."""
    held_back_by: dict[str, float]
    """If it falls short: each cause, with its share of the shortfall from 0 to 1."""
    cost: float | None = None
    error_costs: list[ErrorCost] = field(default_factory=list)
    shortfall: Shortfall | None = None
    wanted_access_points: int | None = None
    """If it falls short since it may have no more: about how many it would take."""

    def as_data(self) -> dict[str, Any]:
        """Return what is stored."""
        return asdict(self)


def design_in(manifest: dict[str, Any]) -> DesignRecord | None:
    """Return the record of a design that has finished."""
    if "design" not in manifest:
        return None

    def with_result(data: dict[str, Any]) -> dict[str, Any]:
        stored = data["result"]
        zones = [ZoneResult(**zone) for zone in stored.get("zones", ())]
        builds = Builds(**stored["builds"]) if stored.get("builds") else None
        return data | {"result": Result(**stored | {"zones": zones, "builds": builds})}

    data = with_result(manifest["design"])
    data["steps"] = [Step(**with_result(step)) for step in data["steps"]]
    data["deviations"] = [Deviation(**with_result(deviation)) for deviation in data["deviations"]]
    data["error_costs"] = [ErrorCost(**cost) for cost in data.get("error_costs", ())]
    data["shortfall"] = Shortfall(**data["shortfall"]) if data.get("shortfall") else None
    return DesignRecord(**data)
