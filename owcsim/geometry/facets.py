"""The faces of a room's sides and of its opaque inner walls, as rectangles."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from owcsim.geometry.solids import Solid
from owcsim.scene import Room
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Shape

_SLIVER_M = 1e-7  # Steps in a face that are smaller than this come of rounding.
_NUDGE_M = 1e-5


class Facets(NamedTuple):
    """Each has two edges from one corner, and faces the way of their cross product. All are [facet, xyz]."""

    corner_m: Floats
    first_edge_m: Floats
    second_edge_m: Floats

    @property
    def sides_m(self) -> Floats:
        """The lengths of both edges, [facet, 2]."""
        return np.asarray(np.linalg.norm([self.first_edge_m, self.second_edge_m], axis=2).T)

    @property
    def normal(self) -> Floats:
        """Unit vectors into the room."""
        return np.asarray(np.cross(self.first_edge_m, self.second_edge_m) / self.sides_m.prod(axis=1, keepdims=True))


def between_walls(room: Room, walls: Sequence[Solid]) -> Shape:
    """Return the floor less the footprints of some walls."""
    return room.floor.shape.difference(_joined(room, walls))


def _joined(room: Room, walls: Sequence[Solid]) -> Shape:
    """Solids are shrunk by their skin. Here they are a little over their size, so that those which touch are joined."""
    import shapely

    skin_m = 2 * room.floor.rounding_m
    grown = [wall._replace(half_x_m=wall.half_x_m + skin_m, half_y_m=wall.half_y_m + skin_m) for wall in walls]
    return shapely.union_all([wall.footprint for wall in grown])


def facets_of(room: Room, walls: Sequence[Solid]) -> Facets:
    """Return all but the floor and the ceiling. None runs on behind a wall that is as high as the room."""
    import shapely

    by_heights: dict[tuple[float, float], list[Solid]] = {}
    for wall in walls:
        by_heights.setdefault((max(wall.bottom_m, 0), min(wall.top_m, room.height_m)), []).append(wall)
    free = between_walls(room, by_heights.pop((0, room.height_m), []))
    shapely.prepare(free)
    rows = [_upright(start_m, end_m, 0, room.height_m) for end_m, start_m in _edges(free)]
    for (bottom_m, top_m), its_walls in by_heights.items():
        for start_m, end_m in _edges(_joined(room, its_walls).intersection(free)):
            dx, dy = (end_m - start_m) * _NUDGE_M / np.linalg.norm(end_m - start_m)
            if shapely.contains_xy(free, *((start_m + end_m) / 2 + (dy, -dx))):  # Else it abuts a higher wall.
                rows.append(_upright(start_m, end_m, bottom_m, top_m))
        for wall in its_walls:
            corner_m, along_m, _, across_m = np.array(wall.corners_m)
            along = *(along_m - corner_m), 0
            across = *(across_m - corner_m), 0
            if top_m < room.height_m:
                rows.append([(*corner_m, top_m), along, across])
            if bottom_m > 0:
                rows.append([(*corner_m, bottom_m), across, along])
    return Facets(*np.reshape(rows, (-1, 3, 3)).swapaxes(0, 1))


def _edges(shape: Shape) -> Iterator[tuple[Floats, Floats]]:
    """Yield the start and the end of each edge, with the shape on its left."""
    import shapely

    polygons = [part for part in shapely.get_parts(shape.simplify(_SLIVER_M)) if part.area > 0]
    for ring in shapely.get_rings(shapely.orient_polygons(polygons)):
        for start_m, end_m in pairwise(shapely.get_coordinates(ring)):
            if np.linalg.norm(end_m - start_m) > _SLIVER_M:
                yield start_m, end_m


def _upright(start_m: Floats, end_m: Floats, bottom_m: float, top_m: float) -> list[tuple[float, ...]]:
    """Return one that faces to the right of its way from the start to the end."""
    return [(*start_m, bottom_m), (*(end_m - start_m), 0), (0, 0, top_m - bottom_m)]
