"""Where each access point of a design hangs, as an installer measures it."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from owcsim import Scene
from owcsim.scene.shapes import Point, heading_of
from sweeps.report.common.tables import Table

#: On a plan with x to the right and y upwards, for each quarter turn from +x.
_SIDES = ("right", "top", "left", "bottom")


class FromAWall(NamedTuple):
    """A distance, along the ceiling's grid."""

    distance_m: float
    side: str
    end_m: Point  # on the wall's face

    def __str__(self) -> str:
        return f"{self.distance_m:.2f} {self.side}"


class Hung(NamedTuple):
    """One access point. Numbers and channels count from 1."""

    number: int
    place_m: Point
    height_m: float
    turn_deg: float
    channel: int
    walls: tuple[FromAWall, FromAWall]  # along, and across


def hung_in(scene: Scene) -> list[Hung]:
    """Return them in their order. Each is measured from the nearer wall in each of its two directions."""
    array = scene.array
    ceiling_m = scene.room.height_m
    inner_walls = [wall.footprint for wall in scene.obstacles.walls if (wall.top_m or ceiling_m) >= ceiling_m]
    faces = scene.floor.shape.difference(shapely.union_all(inner_walls)).boundary
    found = []
    for index, (place_m, height_m) in enumerate(zip(array.places_m, array.heights_m(ceiling_m), strict=True)):
        given = array.access_points[index] if array.access_points else None
        turn_deg = given.rotation_deg if given else 0.0
        channel = (given and given.channel) or index % scene.link.channels + 1
        right, up, left, down = (_to_a_wall(faces, place_m, turn_deg + more_deg) for more_deg in (0, 90, 180, 270))
        found.append(Hung(index + 1, place_m, height_m, turn_deg, channel, (min(left, right), min(down, up))))
    return found


def _to_a_wall(faces: shapely.Geometry, place_m: Point, way_deg: float) -> FromAWall:
    far_m = np.add(place_m, np.multiply(heading_of(way_deg), faces.length))
    meetings_m = shapely.get_coordinates(faces.intersection(shapely.LineString([place_m, far_m])))
    distances_m = np.hypot(*(meetings_m - place_m).T)
    end_m = tuple(meetings_m[distances_m.argmin()].tolist())
    return FromAWall(round(float(distances_m.min()), 6), _SIDES[math.floor(way_deg / 90 + 0.5) % 4], end_m)


def hanging_table(scene: Scene) -> Table:
    """Tabulate them."""
    rows = [
        [
            str(each.number),
            *map(str, each.walls),
            f"{each.height_m:.2f}",
            f"{each.turn_deg:g}°",
            str(each.channel),
            *(f"{value_m:.2f}" for value_m in each.place_m),
        ]
        for each in hung_in(scene)
    ]
    headers = ["no.", "from wall", "and from wall", "height", "turn", "channel", "x", "y"]
    origin = "the middle of the room" if scene.floor.is_plain else "the drawing's origin"
    note = (
        "In metres, to the middle of each unit. The walls are named as they lie on the plan, and x and y are from "
        f"{origin}. The height is that of the emitters over the floor, and all point straight down. "
        "A turn of 0° has the array's first side along x, and more is anticlockwise on the plan."
    )
    return Table("Where they hang", headers, rows, 1, note, is_grouped=True)
