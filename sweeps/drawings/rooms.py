"""A drawing's rooms, and what a user should hear of how they were found."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from owcsim import Scene
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Point, Shape
from sweeps.config.loading import validated
from sweeps.config.messages import explain
from sweeps.config.yamlfile import dump
from sweeps.drawings.dxf import Drawing
from sweeps.drawings.fittings import CEILING_M, CLEAR_GLASS, open_place, settings_of, tidied
from sweeps.drawings.spaces import OUTER_GAP_M, USUAL_GAP_M, Triangles
from sweeps.drawings.walls import METRES_PER_UNIT, walls_in
from sweeps.errors import InputError
from sweeps.store.files import write

_SMALLEST_ROOM_M2 = 1.0
_NARROWEST_ROOM_M = 0.7
_NARROWEST_OPENING_M = 0.4
_WIDER_GAPS_M = (1.6, 2.0, 2.5, 3.0)
_GAPS_FOR_A_LEAK_M = (*_WIDER_GAPS_M, 4.0, 6.0, 9.0, 15.0, 30.0)
_WIDEST_USUAL_WINDOW_M = 3.0
_MARK = "# As it was imported: "


class Room(NamedTuple):
    """One that was found."""

    shape: Shape
    place_m: Point
    at: str
    """That point in it, as ``--at`` takes it."""


class Imported(NamedTuple):
    """One room as settings."""

    settings: dict[str, Any]
    scene: Scene
    area_m2: float
    openings_m: Floats  # [opening, end, xy]
    notes: list[str]
    warnings: list[str]


class Plan:
    """The walls of a drawing. The arguments are the flags of ``owcsweep import``."""

    def __init__(self, drawing: Drawing, layers: Sequence[str], unit: str | None, gap_m: float | None) -> None:
        if gap_m is not None and not 0 <= gap_m <= 100:
            raise InputError(f"--gap {gap_m:g}: must be from 0 to 100, in metres whatever the drawing's unit")
        self.name = drawing.name
        self.walls = walls_in(drawing, layers, unit)
        self._scale = METRES_PER_UNIT[self.walls.unit]
        self._gap_m = USUAL_GAP_M if gap_m is None else gap_m
        self._triangles = Triangles(self.walls.lines_m, self.walls.doors_m)
        self._spaces = self._triangles.spaces(self._gap_m)

    def rooms(self) -> list[Room]:
        """Return all, the largest first."""
        areas_m2 = self._triangles.areas_m2(self._spaces)
        found = []
        for number in (np.flatnonzero(areas_m2[1:] >= _SMALLEST_ROOM_M2) + 1).tolist():
            shape = tidied(self._triangles.room(self._spaces, number).shape)
            if _is_a_room(shape):
                place_m = open_place(shape)
                found.append(Room(shape, place_m, self._as_typed(place_m)))
        if not found:
            raise InputError(
                f"{self.name}: its walls enclose no room: check --unit, give a wider --gap, or more --walls. "
                f"Not taken: {self.walls.unused_layers}"
            )
        return sorted(found, key=lambda room: (-round(room.shape.area, 1), room.place_m))

    def _as_typed(self, point_m: Point) -> str:
        """Write a point in the drawing's unit, to a tenth of a metre or better."""
        decimals = max(math.ceil(math.log10(self._scale / 0.1) - 1e-9), 0)
        return ",".join(f"{round(value_m / self._scale, decimals) + 0:.{decimals}f}" for value_m in point_m)

    def room_at(self, at: Point) -> Imported:
        """Return the room round a point in the drawing's unit. Raise InputError if there is none."""
        point_m = at[0] * self._scale, at[1] * self._scale
        flag = f"--at {self._as_typed(point_m)}"
        triangle = self._triangles.at(point_m)
        if not self._spaces[triangle]:
            raise InputError(f"{flag}: {self._why_outside(point_m, triangle)}")
        space = self._triangles.room(self._spaces, self._spaces[triangle])
        shape = tidied(space.shape)
        if not _is_a_room(shape):
            raise InputError(
                f"{flag}: lies in a wall, a column or a space too small for a room: "
                "choose another point, or check --unit. Without --at, the rooms are listed"
            )
        glass = shapely.MultiLineString(self.walls.glass_m)
        settings = settings_of(shape, self._triangles.walls, glass) | {"design": {"drawing_unit": self.walls.unit}}
        try:
            scene = validated(settings).scene()
        except (InputError, ValueError) as error:
            raise InputError(f"{flag}: {explain(error, Scene)}: check --walls") from None

        widths_m = np.linalg.norm(np.diff(space.openings_m, axis=1), axis=2)[:, 0]
        is_at_its_side = shapely.dwithin(shape.boundary, shapely.points(space.openings_m.mean(axis=1)), 0.05)
        is_an_opening = is_at_its_side & (widths_m >= _NARROWEST_OPENING_M)
        openings_m = space.openings_m[is_an_opening]
        widest_m = widths_m[is_an_opening].max(initial=0)
        closed = f"{len(openings_m)} closed, the widest {widest_m:.2f} m" if len(openings_m) else "none"
        rule = f"Between rooms, those up to {self._gap_m:g} m and doors are closed. --gap sets another width."
        warnings = self._other_readings(triangle)
        if widest_m > max(_WIDEST_USUAL_WINDOW_M, self._gap_m):
            warnings.append(f"An opening of {widest_m:.1f} m was closed: if a wall is missing, add it with --walls")
        notes = [f"Openings: {closed}. {rule}"]
        if any(wall.transmittance for wall in scene.obstacles.walls):
            notes.append(f"Glass: from the layers that are named so, with a transmittance of {CLEAR_GLASS} as a guess.")
        return Imported(settings, scene, shape.area, openings_m, notes, warnings)

    def _why_outside(self, point_m: Point, triangle: int) -> str:
        walls = self._triangles.walls
        if not walls.envelope.contains(shapely.Point(point_m)):
            low, high = self._as_typed(walls.bounds[:2]), self._as_typed(walls.bounds[2:])
            return f"lies outside the walls, which run from {low} to {high} in the drawing's unit ({self.walls.unit})"
        wider_m = (gap_m for gap_m in _GAPS_FOR_A_LEAK_M if gap_m > self._gap_m)
        closing_m = next((gap_m for gap_m in wider_m if self._triangles.spaces(gap_m)[triangle]), None)
        cure = f"--gap {closing_m:g} closes it, or " if closing_m else ""
        return (
            f"lies outdoors, or its room leaks through an opening as wide as itself or over {OUTER_GAP_M:g} m: "
            f"{cure}give the layers of its windows too with --walls. Not taken: {self.walls.unused_layers}"
        )

    def _other_readings(self, triangle: int) -> list[str]:
        """Say if the room would be smaller, were somewhat wider openings closed too."""
        area_m2 = self._triangles.areas_m2(self._spaces)[self._spaces[triangle]]
        for gap_m in (gap_m for gap_m in _WIDER_GAPS_M if gap_m > self._gap_m):
            spaces = self._triangles.spaces(gap_m)
            its_area_m2 = self._triangles.areas_m2(spaces)[spaces[triangle]]
            if its_area_m2 < 0.9 * area_m2:
                return [
                    f"It goes on through an opening under {gap_m:g} m wide. "
                    f"If the room ends there, add --gap {gap_m:g}, which leaves about {its_area_m2:,.0f} m²"
                ]
        return []


def _is_a_room(shape: Shape) -> bool:
    return bool(shape.area >= _SMALLEST_ROOM_M2 and not shape.buffer(-_NARROWEST_ROOM_M / 2).is_empty)


def _mark_of(text: str) -> str:
    return f"{_MARK}{hashlib.sha256(text.encode()).hexdigest()[:8]}\n"


def check_target(path: Path) -> None:
    """Raise InputError unless a config may be written there. Only one that was imported and not edited is replaced."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--to {path}: must end in .yaml")
    if path.is_file():
        text, _, mark = path.read_text("utf-8", errors="replace").rpartition(_MARK)
        if _MARK + mark != _mark_of(text):
            raise InputError(f"--to {path}: exists, and may hold your work: choose another name, or remove it")


def write_config(room: Imported, source: str, path: Path) -> None:
    """Write a room's config. ``source`` says what it is from."""
    printable = "".join(character if character.isprintable() else "?" for character in source)
    text = (
        f"# {printable}, in metres from the drawing's origin.\n"
        f"# The ceiling of {CEILING_M:g} m, the access point and the transmittance of any glass are guesses.\n"
        f"{dump(room.settings)}"
    )
    write(path, text + _mark_of(text))
