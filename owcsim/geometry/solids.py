"""What stands in the room, and the sides of its outline."""

import math
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from owcsim.scene import Room, Scene
from owcsim.scene.obstacles import Upright, Wall
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Point, Shape, corners_of_a_box, heading_of, polygon_of
from owcsim.simd.draws import BYSTANDERS, uniforms

#: Obstacles are shrunk by this, so that a receiver on a desk is outside it and a grazing ray passes.
SKIN_M = 1e-9
_UNDER_THE_FLOOR_M = -1.0  # What stands on the floor reaches down to here, so that a receiver at height 0 is inside it.
_HALF_A_SHEET_M = 1e-6
_CORNERS_OF_A_CIRCLE = 64


class Solid(NamedTuple):
    """An obstacle. A cylinder has its radius as both half-sides, and a box has them along its own axes."""

    is_round: float  # 0 or 1, since the kernels take a solid as a row of floats
    x_m: float
    y_m: float
    half_x_m: float
    half_y_m: float
    bottom_m: float
    top_m: float
    cosine: float = 1.0  # of its turn
    sine: float = 0.0
    transmittance: float = 0.0  # along its own y axis

    def in_its_frame(self, dx: Floats, dy: Floats) -> tuple[Floats, Floats]:
        """Return the parts of some vectors that lie along its own axes."""
        if (self.cosine, self.sine) == (1, 0):
            return dx, dy
        return dx * self.cosine + dy * self.sine, dy * self.cosine - dx * self.sine

    @property
    def corners_m(self) -> list[Point]:
        """Those of its footprint, anticlockwise. A cylinder's is a polygon of the same area."""
        if not self.is_round:
            return corners_of_a_box((self.x_m, self.y_m), (self.half_x_m, self.half_y_m), (self.cosine, self.sine))
        step = 2 * math.pi / _CORNERS_OF_A_CIRCLE
        radius_m = self.half_x_m * math.sqrt(step / math.sin(step))
        angles = [number * step for number in range(_CORNERS_OF_A_CIRCLE)]
        return [(self.x_m + radius_m * math.cos(angle), self.y_m + radius_m * math.sin(angle)) for angle in angles]

    @property
    def footprint(self) -> Shape:
        """It from above, for shapely."""
        return polygon_of(self.corners_m)


def boxes_round(some: list[Solid]) -> tuple[Floats, Floats]:
    """Return the least and the greatest coordinates of each, both [solid, xyz]."""
    table = np.fromiter(chain(*some), np.float64).reshape(-1, len(Solid._fields))
    _, x_m, y_m, half_x_m, half_y_m, bottom_m, top_m, cosine, sine, _ = table.T
    reach_x_m = half_x_m * np.abs(cosine) + half_y_m * np.abs(sine)
    reach_y_m = half_x_m * np.abs(sine) + half_y_m * np.abs(cosine)
    low_m = np.array([x_m - reach_x_m, y_m - reach_y_m, bottom_m])
    high_m = np.array([x_m + reach_x_m, y_m + reach_y_m, top_m])
    return low_m.T, high_m.T


def solids(scene: Scene) -> list[Solid]:
    """Return the boxes, the cylinders, the bystanders and the inner walls, in metres."""
    return [*furniture(scene), *inner_walls(scene)] if scene.obstacle_count else []


def shading(scene: Scene) -> list[Solid]:
    """Return all that light can meet before it leaves the room."""
    return [] if scene.is_an_empty_box else [*absorbing(scene), *opaque_walls(scene), *sides_of(scene.room)]


def absorbing(scene: Scene) -> list[Solid]:
    """Return the furniture and the glass. To light, a pane is a sheet, so that two in a row never count twice."""
    panes = [wall._replace(half_y_m=_HALF_A_SHEET_M) for wall in inner_walls(scene) if wall.transmittance]
    return [*furniture(scene), *panes]


def furniture(scene: Scene) -> list[Solid]:
    """Return the boxes, the cylinders and the bystanders."""
    given = scene.obstacles
    skin_m = scene.floor.rounding_m
    found = []
    for box in given.boxes:
        cosine, sine = heading_of(box.rotation_deg)
        half_sides_m = box.length_m / 2 - skin_m, box.width_m / 2 - skin_m
        found.append(Solid(0.0, box.x_m, box.y_m, *half_sides_m, *_heights_m(box), cosine, sine))
    for cylinder in given.cylinders:
        radius_m = cylinder.radius_m - skin_m
        found.append(Solid(1.0, cylinder.x_m, cylinder.y_m, radius_m, radius_m, *_heights_m(cylinder)))
    return found + _bystanders(scene)


def _heights_m(item: Upright | Wall) -> tuple[float, float]:
    bottom_m = item.bottom_m + SKIN_M if item.bottom_m > 0 else _UNDER_THE_FLOOR_M
    return bottom_m, (item.top_m or math.inf) - SKIN_M


def _bystanders(scene: Scene) -> list[Solid]:
    """Return people at uniform places that the scene's seed draws."""
    count = scene.bystander_count
    if not count:
        return []
    floor = scene.floor
    draws = count
    places_m = np.empty((0, 2))
    while len(places_m) < count:  # Some of the bounding box may be no floor.
        places_m = floor.at_shares(uniforms(scene.seed, BYSTANDERS, 2 * draws).reshape(-1, 2))
        places_m = places_m[floor.contains(*places_m.T)][:count]
        draws *= 2
    radius_m = scene.obstacles.bystander_radius_m - floor.rounding_m
    top_m = scene.obstacles.bystander_height_m - SKIN_M
    return [Solid(1.0, x_m, y_m, radius_m, radius_m, _UNDER_THE_FLOOR_M, top_m) for x_m, y_m in places_m.tolist()]


def inner_walls(scene: Scene) -> list[Solid]:
    """Return the walls and the panes. Each is a little longer than it was given, so that no ray passes a joint."""
    if not scene.obstacles.walls:
        return []
    skin_m = scene.floor.rounding_m
    ceiling_m = scene.room.height_m
    found = []
    for wall in scene.obstacles.walls:
        bottom_m, top_m = _heights_m(wall)
        if top_m + 2 * SKIN_M >= ceiling_m:
            top_m = ceiling_m + 1
        solid = _between(wall.from_m, wall.to_m, wall.thickness_m / 2 - skin_m, bottom_m, top_m)
        found.append(solid._replace(half_x_m=solid.half_x_m + 4 * skin_m, transmittance=wall.transmittance))
    return found


def opaque_walls(scene: Scene) -> list[Solid]:
    """Return the inner walls that are not glass."""
    return [wall for wall in inner_walls(scene) if not wall.transmittance]


def sides_of(room: Room) -> list[Solid]:
    """Return a sheet just outside each side of an outline. Where two sides point into the room, their sheets cross."""
    floor = room.floor
    if floor.is_plain:
        return []
    gap_m = 2 * floor.rounding_m
    outwards_m = gap_m + _HALF_A_SHEET_M
    found = []
    for start_m, end_m in pairwise([*floor.corners_m, floor.corners_m[0]]):
        side = _between(start_m, end_m, _HALF_A_SHEET_M, _UNDER_THE_FLOOR_M, room.height_m + 1)
        x_m = side.x_m + side.sine * outwards_m
        y_m = side.y_m - side.cosine * outwards_m
        found.append(side._replace(x_m=x_m, y_m=y_m, half_x_m=max(side.half_x_m - gap_m, 0)))
    return found


def _between(start_m: Point, end_m: Point, half_thickness_m: float, bottom_m: float, top_m: float) -> Solid:
    dx, dy = end_m[0] - start_m[0], end_m[1] - start_m[1]
    span_m = math.hypot(dx, dy)
    middle_m = start_m[0] + dx / 2, start_m[1] + dy / 2
    return Solid(0.0, *middle_m, span_m / 2, half_thickness_m, bottom_m, top_m, dx / span_m, dy / span_m)
