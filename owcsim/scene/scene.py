"""A scene: the room, its access points and the receiver. docs/model.md gives the equations."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from owcsim.scene.display import brief
from owcsim.scene.emitters import Array, Beam
from owcsim.scene.floor import Floor
from owcsim.scene.link import Link
from owcsim.scene.motion import Motion
from owcsim.scene.obstacles import Obstacles
from owcsim.scene.placement import (
    check_channels,
    check_emitters,
    check_in_the_open,
    check_inside,
    check_obstacles,
    check_zones,
)
from owcsim.scene.receiver import OF_A_PART, Receiver, area_bandwidth_hz
from owcsim.scene.reflections import Reflections
from owcsim.scene.room import Room
from owcsim.scene.section import Length, Section, Seed, Whole
from owcsim.scene.shapes import Point
from owcsim.scene.traffic import MAX_LINKS, MAX_PLACEMENTS, MAX_REFLECTING_BEAMS, Traffic
from owcsim.scene.zones import Zone, Zones

MAX_POINTS = 25_100_000
MAX_SAMPLES = 5_000_000
MAX_BEAMS = 100_000
MAX_OBSTACLES = 10_000
#: The keys that ``receiver.part`` fills in.
PART_KEYS = (*(f"receiver.{name}" for name in OF_A_PART), "link.responsivity_a_per_w")


class Grid(Section):
    """The points at which coverage is counted."""

    resolution_m: Length = 0.2
    """The step of the `points` grid, which is adjusted so that each axis runs from wall to wall."""
    sampling: Literal["points", "area"] = "points"
    """`points` counts a wall-to-wall grid, as the paper does. `area` estimates the covered area, with its error."""
    samples: Annotated[Whole, Field(ge=100, le=MAX_SAMPLES)] = 30_000
    """How many points `area` samples. Four times as many give about a third of the error."""
    seed: Seed = 0
    """The seed that places the points of `area`. Another seed gives an independent estimate."""

    def unused(self) -> set[str]:
        return {"resolution_m"} if self.sampling == "area" else {"samples", "seed"}


class SceneSections(Section):
    """The sections of a scene, each valid by itself. A config has them too, and its axes may make them fit."""

    room: Room = Room()
    grid: Grid = Grid()
    array: Array = Array()
    beam: Beam = Beam()
    receiver: Receiver = Receiver()
    link: Link = Link()
    obstacles: Obstacles = Obstacles()
    reflections: Reflections = Reflections()
    traffic: Traffic = Traffic()
    zones: Zones = ()
    """Parts of the floor with results of their own. Each has a name, and outline_m or the keys of a box."""
    motion: Motion = Motion()

    @property
    def bandwidth_used_hz(self) -> float:
        """The band of one channel of an electrical link: its share of what the modem and the photodiodes pass."""
        receiver = self.receiver.with_its_figures()
        limit_hz = receiver.bandwidth_hz or math.inf
        if limit_hz == "from_area":
            limit_hz = area_bandwidth_hz(receiver.area_m2, self.link.load_ohm)
        return min(self.link.bandwidth_hz, limit_hz) / self.link.channels

    def _kept_beside(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A new part replaces the figures of the old receiver."""
        data = self.model_dump()
        receiver = settings.get("receiver")
        if settings.get("receiver.part") or (isinstance(receiver, Mapping) and receiver.get("part")):
            for key in PART_KEYS:
                section, _, name = key.partition(".")
                data[section].pop(name, None)
        return data


def with_the_part_filled_in(receiver: Receiver, link: Link, wavelength_nm: float | None) -> tuple[Receiver, Link]:
    """Return both with the numbers of ``receiver.part`` for the keys that are not given, or raise ValueError."""
    detector = receiver.detector
    if detector is None:
        return receiver, link
    if detector.multiplication == 1 and receiver.multiplication > 1:
        raise ValueError(
            f"receiver.multiplication = {receiver.multiplication:g}: {detector.name} is a PIN diode, which has no "
            f"avalanche gain. Give each part its own, as in receiver={{part:{detector.name},multiplication:1}},{{...}}"
        )
    is_given = "responsivity_a_per_w" in link.model_fields_set
    if wavelength_nm is not None:
        responsivity = detector.responsivity_at(wavelength_nm)
        link = link if is_given else link.model_copy(update={"responsivity_a_per_w": responsivity})
    elif not is_given:
        raise ValueError(f"receiver.part = {detector.name}: needs beam.wavelength_nm, for its responsivity")
    return receiver.with_its_figures(), link


class Scene(SceneSections):
    """Everything that decides coverage, bar the receiver's height and the divergence.

    Sections may be given as dicts: ``Scene(room={"length_m": 6}, array={"size": 10})``.
    """

    seed: Seed = 0
    """Draws the bystanders and the users' orientations, if there are any."""

    def __repr__(self) -> str:
        """Show the settings that differ from their defaults."""
        return brief(self, **self.model_dump(exclude_defaults=True))

    @property
    def floor(self) -> Floor:
        """The room's shape from above."""
        return self.room.floor

    @property
    def grid_shape(self) -> tuple[int, int]:
        """Grid points along x and y."""
        half = 0.5 + 1e-9  # The slack rounds 0.3 / 0.2 as decimal arithmetic would.
        length_m, width_m = self.floor.sides_m
        steps_x = int(length_m / self.grid.resolution_m + half)
        steps_y = int(width_m / self.grid.resolution_m + half)
        return steps_x + 1, steps_y + 1

    @property
    def point_count(self) -> int:
        """Points over all orientations, before any are spared by symmetry."""
        orientations = self.receiver.orientation_count
        if self.grid.sampling == "points":
            return math.prod(self.grid_shape) * orientations
        # Each of K orientations has points of its own, so their errors average out. The variance of one goes as
        # points^(-3/2), and K^(1/3) times as many in all keep that of the mean as it is for one orientation.
        return round(self.grid.samples * math.cbrt(orientations))

    @property
    def emitter_height_m(self) -> float:
        """The height at which the access points hang. If they differ, that of the lowest emitter."""
        if self.array.access_points:
            return float(self.array.corners_m(self.room.height_m)[..., 2].min())
        return self.array.height_m or self.room.height_m

    @property
    def emitter_level(self) -> str:
        """That height and its key, for a message that asks for something to be below it."""
        if self.array.access_points:
            return f"the lowest emitter of array.access_points, at {self.emitter_height_m:g} m"
        if self.array.height_m is None:
            return f"the ceiling (room.height_m = {self.room.height_m:g})"
        return f"the emitters (array.height_m = {self.array.height_m:g})"

    @property
    def has_plain_optics(self) -> bool:
        """Whether it has the paper's optics: Gaussian beams, a point detector and black walls."""
        return self.beam.profile == "gaussian" and self.receiver.aperture == "point" and not self.reflections.is_on

    @property
    def selective_key(self) -> str | None:
        """The first setting by which a receiver takes other beams than the strongest in one fixed view, if any."""
        is_set = {
            "receiver.branches": bool(self.receiver.branches),
            "receiver.body": self.receiver.body,
            "link.cooperation": self.link.keeps_to_one_access_point,
            "link.channels": self.link.channels > 1,
        }
        return next((key for key in is_set if is_set[key]), None)

    @property
    def bystander_count(self) -> int:
        """Density times floor area, rounded."""
        density = self.obstacles.bystanders_per_m2
        return self.floor.count_at(density) if density else 0

    @property
    def obstacle_count(self) -> int:
        """Boxes, cylinders, inner walls and bystanders together."""
        given = self.obstacles
        return len(given.boxes) + len(given.cylinders) + len(given.walls) + self.bystander_count

    @property
    def is_an_empty_box(self) -> bool:
        """Whether the service area is all of a plain rectangle."""
        return not (self.obstacle_count or self.room.outline_m or (self.zones and self.excluded_zones))

    @property
    def excluded_zones(self) -> list[Zone]:
        """Those that are taken out of the service area."""
        return [zone for zone in self.zones if zone.exclude]

    @property
    def judged_zones(self) -> list[Zone]:
        """The others, which have results."""
        return [zone for zone in self.zones if not zone.exclude]

    @property
    def has_own_walls(self) -> bool:
        """Whether light is reflected by other walls than the four of a plain rectangle."""
        return bool(self.room.outline_m) or any(not wall.transmittance for wall in self.obstacles.walls)

    @property
    def is_random(self) -> bool:
        """Whether the seed has an effect."""
        return self.receiver.posture != "fixed" or self.bystander_count > 0

    @model_validator(mode="after")
    def _has_numbers_for_its_part(self) -> Self:
        if self.receiver.part:
            receiver, link = with_the_part_filled_in(self.receiver, self.link, self.beam.wavelength_nm)
            vars(self).update(receiver=receiver, link=link)  # It is frozen, but still being made.
        return self

    @model_validator(mode="after")
    def _has_the_users_of_its_trace(self) -> Self:
        if self.motion.model == "trace":
            if self.motion.trace is None:
                raise ValueError("motion.model = trace: needs motion.trace")
            vars(self).update(traffic=self.motion.with_its_users(self.traffic))
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        self._check_point_count()
        if self.array.beam_count > MAX_BEAMS:
            key = "array.beams" if self.array.beams else f"array.size = {self.array.size}"
            raise ValueError(f"{key} gives {self.array.beam_count:,} beams: the limit is {MAX_BEAMS:,}")
        if self.obstacle_count > MAX_OBSTACLES:
            raise ValueError(f"obstacles holds {self.obstacle_count:,} of them: the limit is {MAX_OBSTACLES:,}")
        return self

    @model_validator(mode="after")
    def _has_what_its_choices_need(self) -> Self:
        if self.beam.profile == "table" and self.beam.pattern is None:
            raise ValueError("beam.profile = table: needs beam.pattern")
        if self.array.power_limit == "eye_safe" and self.beam.wavelength_nm is None:
            raise ValueError("array.power_limit = eye_safe: needs beam.wavelength_nm")
        if self.receiver.aperture == "disc" and self.selective_key:
            raise ValueError(f"receiver.aperture = disc: no solver is written for it with {self.selective_key}")
        if self.reflections.is_on and isinstance(self.reflections.walls, tuple) and self.has_own_walls:
            raise ValueError("reflections.walls: must be one value in a room with room.outline_m or opaque inner walls")
        for zone in self.zones if self.link.model != "electrical" else ():
            if zone.require.rate_bps:
                raise ValueError(f"zones has '{zone.name}' with require.rate_bps, which needs link.model = electrical")
        daylight = self.link.daylight_w_per_m2_nm
        if daylight and self.receiver.filter_nm is None:
            raise ValueError(
                f"link.daylight_w_per_m2_nm = {daylight:g}: needs receiver.filter_nm, "
                "such as 50 for a band-pass filter, or 600 for bare silicon"
            )
        return self

    @model_validator(mode="after")
    def _can_serve_its_users(self) -> Self:
        traffic = self.traffic
        if not traffic.users:
            return self
        users = f"traffic.users = {traffic.users:,}"
        if traffic.users * traffic.drop_count > MAX_PLACEMENTS:
            raise ValueError(
                f"{users} with traffic.drops = {traffic.drop_count:,}: the limit on their product is {MAX_PLACEMENTS:,}"
            )
        if traffic.users * min(self.link.serving_beams, self.array.beam_count) > MAX_LINKS:
            raise ValueError(
                f"{users} with link.serving_beams = {self.link.serving_beams:,}: "
                f"the limit on their product is {MAX_LINKS:,}"
            )
        most_beams = MAX_REFLECTING_BEAMS[self.receiver.posture]
        keeps_each_beam = traffic.activation == "serving" or self.motion.is_on
        if keeps_each_beam and self.reflections.is_on and self.array.beam_count > most_beams:
            cause = "motion" if self.motion.is_on else "traffic.activation = serving"
            raise ValueError(
                f"{cause} with reflections and receiver.posture = {self.receiver.posture}: "
                f"the limit is {most_beams:,} beams, and there are {self.array.beam_count:,}"
            )
        return self

    def _check_point_count(self) -> None:
        orientations = self.receiver.orientation_count
        if self.grid.sampling == "area":
            if self.point_count > MAX_SAMPLES:
                raise ValueError(
                    f"grid.samples = {self.grid.samples:,} with receiver.orientations = {orientations:,} "
                    f"gives {self.point_count:,} points: the limit is {MAX_SAMPLES:,}"
                )
            return
        nx, ny = self.grid_shape
        if min(nx, ny) < 2 or self.point_count > MAX_POINTS:
            each = f", each in receiver.orientations = {orientations}" if orientations > 1 else ""
            length_m, width_m = self.floor.sides_m
            raise ValueError(
                f"grid.resolution_m = {self.grid.resolution_m:g} gives {nx} x {ny} points in a room of "
                f"{length_m:g} x {width_m:g} m{each}: "
                f"allowed are 2 or more a side, and {MAX_POINTS:,} in all"
            )

    @model_validator(mode="after")
    def _inside_the_room(self) -> Self:
        if (self.array.height_m or 0) > self.room.height_m:
            raise ValueError(
                f"array.height_m = {self.array.height_m:g}: "
                f"must not be above the ceiling (room.height_m = {self.room.height_m:g})"
            )
        if self.array.aim_height_m >= self.emitter_height_m and "aim_height_m" not in self.array.unused():
            raise ValueError(f"array.aim_height_m = {self.array.aim_height_m:g}: must be below {self.emitter_level}")
        check_emitters(self.room, self.array)
        if self.obstacle_count:
            check_obstacles(self.room, self.obstacles)
            check_in_the_open(self.room, self.array, self.obstacles)
        check_channels(self.array, self.link.channels)
        if self.zones:
            check_zones(self.room, self.zones, self.emitter_height_m, self.emitter_level)
        return self

    def check_inside(self, x_m: float, y_m: float, setting: str, what: str, given_m: Sequence[Point] = ()) -> None:
        """Raise ValueError, naming the setting and what it places, unless the point lies within the walls.

        ``given_m`` are all the points that the setting has, if it has others.
        """
        check_inside(self.room, x_m, y_m, setting, what, given_m)
