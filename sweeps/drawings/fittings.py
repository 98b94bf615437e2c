"""Turns the shape of a room into settings: an outline, columns and inner walls."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from owcsim.scene.shapes import Point, Shape

#: A plan has no heights.
CEILING_M = 2.8
#: The transmittance of 6 mm at 940 nm.
CLEAR_GLASS = 0.66
_GLASS_M = 0.02
_FRAME_M = 0.15
_OVER_ANY_CEILING_M = 20
_NARROWEST_M = 0.25  # What is narrower is the inside of a wall, or a flaw of the drawing.
_TOLERANCE_M = 0.015
_SHORTEST_WALL_M = 0.15
_LINE_THICKNESS_M = 0.05  # Of a wall that is drawn as one line.
_THICKEST_M = 1.5  # Of a column. A larger block has rooms or shafts in it.


def tidied(shape: Shape) -> Shape:
    """Return the largest part of a room without its slits, and with only the corners that matter."""
    radius_m = _NARROWEST_M / 2
    simple = shape.simplify(_TOLERANCE_M / 3)
    opened = simple.buffer(-radius_m, join_style="mitre").buffer(radius_m, join_style="mitre", mitre_limit=20)
    parts = shapely.get_parts(opened.intersection(simple.buffer(1e-4, join_style="mitre")))
    largest = max(parts, key=shapely.area, default=shapely.Polygon())
    return shapely.orient_polygons(shapely.set_precision(largest.simplify(_TOLERANCE_M), 1e-3).normalize())


def settings_of(room: Shape, walls: Shape, glass: Shape) -> dict[str, Any]:
    """Return a config for a tidied room, with one access point where it is most open. The others are all lines."""
    cylinders = []
    inner_walls = []
    zones: list[dict[str, Any]] = []
    for ring in room.interiors:
        hole = shapely.Polygon(ring)
        if column := _as_a_cylinder(hole):
            cylinders.append(column)
        elif wall := _as_a_wall(hole):
            inner_walls.append(wall)
        else:
            inner_walls += _along(ring, _TOLERANCE_M)
            zones.append({"name": f"enclosed {len(zones) + 1}", "outline_m": _corners(ring), "exclude": True})
    single_lines = walls.intersection(room.buffer(-2 * _TOLERANCE_M))
    for line in shapely.get_parts(shapely.line_merge(single_lines)):
        if line.length >= _SHORTEST_WALL_M:
            inner_walls += _along(_reaching_the_sides(line.simplify(_TOLERANCE_M), room), _LINE_THICKNESS_M)
    inner_walls += _panes(room, glass, single_lines)

    x_m, y_m = open_place(room.difference(single_lines.union(glass).buffer(_LINE_THICKNESS_M)))
    obstacles = {key: items for key, items in (("cylinders", cylinders), ("walls", inner_walls)) if items}
    settings = {
        "room": {"height_m": CEILING_M, "outline_m": _corners(room.exterior)},
        "obstacles": obstacles,
        "zones": zones,
        "array": {"access_points": [{"x_m": round(x_m, 2), "y_m": round(y_m, 2)}]},
        "grid": {"sampling": "area"},
        "heights_m": [0.75],
    }
    return {key: value for key, value in settings.items() if value}


def _panes(room: Shape, glass: Shape, walls: Shape) -> list[dict[str, Any]]:
    """Return the glass that stands in the room. Of the lines that draw one pane and its frame, the longest counts."""
    inside = shapely.get_parts(shapely.line_merge(glass.intersection(room.buffer(-2 * _TOLERANCE_M))))
    pieces = [shapely.linestrings(ends) for line in inside for ends in pairwise(line.simplify(_TOLERANCE_M).coords)]
    taken = room.boundary.union(walls).buffer(_FRAME_M)
    panes = []
    for piece in sorted(pieces, key=lambda piece: -piece.length):
        if piece.length >= _SHORTEST_WALL_M and piece.difference(taken).length > piece.length / 3:
            taken = taken.union(piece.buffer(_FRAME_M, cap_style="flat"))
            panes += _along(_reaching_the_sides(piece, room), _GLASS_M)
    return [pane | {"transmittance": CLEAR_GLASS} for pane in panes]


def open_place(shape: Shape) -> Point:
    """Return a point that is far from a shape's sides: its middle, if that is nearly the farthest."""
    radius = shapely.maximum_inscribed_circle(shape, tolerance=0.02)
    middle = shape.centroid
    is_open = shape.contains(middle) and shape.boundary.distance(middle) > 0.8 * radius.length
    x_m, y_m = (middle if is_open else radius).coords[0]
    return x_m, y_m


def _rounded(points_m: Any) -> Any:
    return (np.round(points_m, 3) + 0).tolist()


def _corners(ring: Shape) -> Any:
    return _rounded(ring.coords[:-1])


def _as_a_cylinder(hole: Shape) -> dict[str, float] | None:
    radius_m = hole.hausdorff_distance(hole.centroid)
    has_many_corners = len(hole.exterior.coords) > 6
    if not (has_many_corners and hole.area > 0.85 * math.pi * radius_m**2 and 2 * radius_m <= _THICKEST_M):
        return None
    x_m, y_m = _rounded(hole.centroid.coords[0])
    return {"x_m": x_m, "y_m": y_m, "radius_m": round(radius_m, 3), "top_m": _OVER_ANY_CEILING_M}


def _as_a_wall(hole: Shape) -> dict[str, Any] | None:
    """A square column is a short wall too, since that reaches any ceiling."""
    box = hole.oriented_envelope
    corners_m = np.array(box.exterior.coords[:4])
    if math.dist(*corners_m[:2]) > math.dist(*corners_m[1:3]):
        corners_m = np.roll(corners_m, 1, axis=0)
    thickness_m = math.dist(*corners_m[:2])
    if hole.area < 0.9 * box.area or thickness_m > _THICKEST_M:
        return None
    from_m, to_m = sorted(_rounded([corners_m[:2].mean(axis=0), corners_m[2:].mean(axis=0)]))
    return {"from_m": from_m, "to_m": to_m, "thickness_m": round(thickness_m, 3)}


def _reaching_the_sides(line: Shape, room: Shape) -> Shape:
    """A line was cut off a little short of the room's sides. Light must not pass there."""
    points_m = np.array(line.coords)
    for end, before in ((0, 1), (-1, -2)):
        if room.boundary.distance(shapely.Point(points_m[end])) < 2.1 * _TOLERANCE_M:
            step_m = points_m[end] - points_m[before]
            onwards = shapely.linestrings([points_m[end], points_m[end] + step_m / np.hypot(*step_m)])
            meetings_m = shapely.get_coordinates(onwards.intersection(room.boundary)).tolist()
            points_m[end] = min(meetings_m, key=partial(math.dist, points_m[end]), default=points_m[end])
    return shapely.linestrings(points_m)


def _along(line: Shape, thickness_m: float) -> list[dict[str, Any]]:
    pieces = pairwise(_rounded(line.coords))
    return [{"from_m": [*start], "to_m": [*end], "thickness_m": thickness_m} for start, end in pieces if start != end]
