"""Draws what a room holds, from above: its outline, furniture, walls, glass, zones and access points."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.patheffects import withStroke

from owcsim import Scene
from owcsim.geometry.solids import furniture, opaque_walls
from owcsim.scene.shapes import Point, number_text
from owcsim.scene.zones import Zone
from sweeps.report.common.labels import shortened

OUTLINE_COLOUR = "#555555"
_MARGIN = 0.015  # Round an outline, as a share of its longer side.
_SURVEYED_M = 1e4  # Such coordinates are long.
_MOST_NUMBERED = 100
_MOST_NAMED = 24
_LONGEST_NAME = 24


def _edged(width: float) -> dict[str, Any]:
    """A pale edge lets a line show on dark colours too."""
    return {"linewidth": width, "path_effects": [withStroke(linewidth=width + 0.8, foreground="white")]}


_FURNITURE: Any = {"facecolor": "none", "snap": False, "edgecolor": OUTLINE_COLOUR, **_edged(0.7)}
_WALL: Any = {"facecolor": "#333333", "edgecolor": "#333333", **_edged(1.0)}
_GLASS: Any = {"color": "#00B8E6", **_edged(1.8)}
_ZONE: Any = {"facecolor": "none", "edgecolor": "#C2189B", "linestyle": (0, (3, 1.5)), **_edged(0.9)}
_EXCLUDED: Any = {"facecolor": "none", "edgecolor": OUTLINE_COLOUR, "hatch": "////", "linewidth": 0.5}
_KEEP_OUT: Any = {"facecolor": "none", "edgecolor": "#D55E00", "hatch": "xx", "linewidth": 0.6, "alpha": 0.6}
_ACCESS_POINT: Any = {"marker": "^", "linestyle": "none", "color": "white", "markeredgecolor": "black", "markersize": 6}
_CHOSEN_POINT: Any = _ACCESS_POINT | {"marker": "X", "color": "#FF4FD8", "markersize": 8, "clip_on": False}
_LABEL: Any = {"fontsize": "x-small", "parse_math": False, "zorder": 4, "in_layout": False}
_BEHIND_A_NAME = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
_LABEL["path_effects"] = [withStroke(linewidth=2, foreground="white")]


def draw_plan(plot: Axes, scene: Scene) -> None:
    """Draw the room by itself."""
    draw_over(plot, scene)
    plot.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    plot.grid(False)


def draw_over(plot: Axes, scene: Scene, picture: Artist | None = None, *, numbered: bool = True) -> None:
    """Draw the room over a picture of its bounding box, and cut that to its outline."""
    draw_room(plot, scene, picture)
    _draw_access_points(plot, scene, numbered=numbered)


def draw_room(plot: Axes, scene: Scene, picture: Artist | None = None) -> None:
    """Do the same, without the access points."""
    floor = scene.floor
    margin_m = 0.0
    if not floor.is_plain:
        outline = Polygon(floor.corners_m, fill=False, edgecolor="black", linewidth=1.2, zorder=2.5)
        plot.add_patch(outline)
        if picture:
            picture.set_clip_path(outline)
        margin_m = _MARGIN * max(floor.sides_m)
    layers = (
        ([solid.corners_m for solid in furniture(scene)], _FURNITURE),
        ([corners_of(zone) for zone in scene.excluded_zones], _EXCLUDED),
        ([corners_of(zone) for zone in scene.judged_zones], _ZONE),
        ([wall.corners_m for wall in opaque_walls(scene)], _WALL),
    )
    for shapes, style in layers:
        if shapes:
            plot.add_collection(PolyCollection(shapes, **style), autolim=False)
    if _panes(scene):
        plot.add_collection(LineCollection(_panes(scene), **_GLASS), autolim=False)

    (low_x_m, low_y_m), (high_x_m, high_y_m) = floor.low_m, floor.high_m
    plot.set(xlim=(low_x_m - margin_m, high_x_m + margin_m), ylim=(low_y_m - margin_m, high_y_m + margin_m))
    is_surveyed = max(map(abs, floor.low_m)) > _SURVEYED_M
    plot.locator_params(nbins=3 if is_surveyed else 4)
    plot.ticklabel_format(style="plain", useOffset=False)
    plot.spines[:].set_visible(floor.is_plain)


def draw_keep_out(plot: Axes, outlines_m: Sequence[Sequence[Point]]) -> list[Patch]:
    """Draw where nothing may hang. Return a legend's entry for that, if there is any."""
    plot.add_collection(PolyCollection(list(outlines_m), **_KEEP_OUT), autolim=False)
    return [Patch(label="keep out", **_KEEP_OUT)] if outlines_m else []


def corners_of(zone: Zone) -> list[Point]:
    """Return those of a zone's outline."""
    return list(zone.footprint.exterior.coords)


def _panes(scene: Scene) -> list[tuple[Point, Point]]:
    return [(wall.from_m, wall.to_m) for wall in scene.obstacles.walls if wall.transmittance]


def _draw_access_points(plot: Axes, scene: Scene, *, numbered: bool) -> None:
    places_m = scene.array.places_m
    plot.plot(*zip(*places_m, strict=True), zorder=3, **_ACCESS_POINT)
    if not (numbered and 1 < len(places_m) <= _MOST_NUMBERED):
        return
    names = [each.name for each in scene.array.access_points] if len(places_m) <= _MOST_NAMED else []
    for number, (place_m, name) in enumerate(zip_longest(places_m, names), start=1):
        label = f"{number} {shortened(name, _LONGEST_NAME)}" if name else str(number)
        plot.annotate(label, place_m, xytext=(3, 2), textcoords="offset points", **_LABEL)


def name_zones(plot: Axes, scene: Scene, remarks: dict[str, str] | None = None) -> None:
    """Write each zone's name in it, unless they are many. ``remarks`` choose the zones, and add to their names."""
    zones = [zone for zone in scene.zones if remarks is None or zone.name in remarks]
    for zone in zones if len(zones) <= _MOST_NAMED else ():
        inside = zone.footprint.intersection(scene.floor.shape).representative_point()
        lines = [shortened(zone.name, _LONGEST_NAME), *([remarks[zone.name]] if remarks else [])]
        plot.text(inside.x, inside.y, "\n".join(lines), ha="center", va="center", bbox=_BEHIND_A_NAME, **_LABEL)


def outline_legend(scene: Scene) -> list[Any]:
    """Return a legend's entries for those kinds of thing that the room has."""
    entries = [
        (furniture(scene), Patch(label="obstacle", **_FURNITURE)),
        (opaque_walls(scene), Patch(label="wall", **_WALL)),
        (_panes(scene), Line2D([], [], label="glass", **_GLASS)),
        (scene.judged_zones, Patch(label="zone", **_ZONE)),
        (scene.excluded_zones, Patch(label="excluded", **_EXCLUDED)),
    ]
    return [entry for things, entry in entries if things]


def mark_point(plot: Axes, point_m: Point | None) -> None:
    """Mark the point that the user has asked about, if there is one."""
    if point_m:
        plot.plot(*point_m, **_CHOSEN_POINT)


def point_label(point_m: Point) -> str:
    """Name that point."""
    return f"x = {number_text(point_m[0])} m, y = {number_text(point_m[1])} m"


def marker_legend(point_m: Point | None = None) -> list[Line2D]:
    """Return a legend's entries for the access points, and for that point."""
    entries = [Line2D([], [], label="access point", **_ACCESS_POINT)]
    if point_m:
        entries.append(Line2D([], [], label=point_label(point_m), **_CHOSEN_POINT))
    return entries
