"""Shapes on the floor plan. Shapely does their geometry, and is imported only when a scene has such a shape."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from owcsim.scene.section import Number

MAX_CORNERS = 10_000
_LONGEST_SIDE_M = 1e4

Point = tuple[float, float]
#: A geometry of shapely.
Shape = Any
#: Survey coordinates fit. A float holds these to 15 nm.
Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]
Turn = Annotated[Number, Field(ge=-360, le=360)]


def number_text(value_m: float) -> str:
    """Write a coordinate with all the digits that a surveyor has."""
    return f"{round(value_m, 9) + 0:.{6 if abs(value_m) < 1000 else 11}g}"


def point_text(x_m: float, y_m: float) -> str:
    """Write a point as a config does."""
    return f"[{number_text(x_m)}, {number_text(y_m)}]"


def heading_of(rotation_deg: float) -> Point:
    """Return the cosine and the sine of a turn. Those of right angles are exact."""
    cosine = math.cos(math.radians(rotation_deg))
    sine = math.sin(math.radians(rotation_deg))
    return (round(cosine) + 0.0, round(sine) + 0.0) if rotation_deg % 90 == 0 else (cosine, sine)


def corners_of_a_box(middle_m: Point, half_sides_m: Point, heading: Point) -> list[Point]:
    """Return them anticlockwise. The box's own x axis points along ``heading``."""
    x_m, y_m = middle_m
    cosine, sine = heading
    corners_m = []
    for sign_x, sign_y in ((-1, -1), (1, -1), (1, 1), (-1, 1)):
        along_m = sign_x * half_sides_m[0]
        across_m = sign_y * half_sides_m[1]
        corners_m.append((x_m + along_m * cosine - across_m * sine, y_m + along_m * sine + across_m * cosine))
    return corners_m


def polygon_of(corners_m: Sequence[Point]) -> Shape:
    """Return the shape that corners enclose."""
    import shapely

    return shapely.polygons(np.array(corners_m))


def _simple_outline(given_m: tuple[Point, ...]) -> tuple[Point, ...]:
    """Drop corners that are repeated, as the first often is at the end. Raise ValueError unless an area is left."""
    import shapely

    following_m = given_m[1:] + given_m[:1]
    corners_m = tuple(corner for corner, following in zip(given_m, following_m, strict=True) if corner != following)
    if len(corners_m) > MAX_CORNERS:
        raise ValueError(f"has {len(corners_m):,} corners: the limit is {MAX_CORNERS:,}")
    if len(corners_m) < 3:
        raise ValueError("needs three corners or more, each as [x, y]")
    span_m = np.ptp(corners_m, axis=0).max()
    if span_m > _LONGEST_SIDE_M:
        raise ValueError(f"spans {span_m:,.0f} m, and the limit is {_LONGEST_SIDE_M:,.0f}: is it in mm?")
    polygon = polygon_of(corners_m)
    if polygon.convex_hull.area < 1e-8:
        raise ValueError("has no area: its corners lie on one line")
    if not polygon.is_valid:
        x_m, y_m = map(float, shapely.is_valid_reason(polygon).rstrip("]").partition("[")[2].split())
        raise ValueError(
            f"crosses or touches itself at {point_text(x_m, y_m)}: list the corners in their order along the sides"
        )
    return corners_m


#: The corners of a polygon, either way round.
Outline = Annotated[tuple[tuple[Coordinate, Coordinate], ...], AfterValidator(_simple_outline)]
