"""Checks that what a scene places is in its room, and in the open."""

import math
from collections.abc import Sequence
from itertools import starmap

import numpy as np

from owcsim.scene.emitters import NO_EXTENT, Array
from owcsim.scene.obstacles import Obstacles, Wall
from owcsim.scene.room import Room, positions_text
from owcsim.scene.shapes import Point, number_text, point_text
from owcsim.scene.zones import Zone

_RECESS_M = 0.02  # The edge of an array that leans may lie so far within the ceiling.
_ON_A_FACE_M = 1e-6


def check_inside(room: Room, x_m: float, y_m: float, setting: str, what: str, given_m: Sequence[Point] = ()) -> None:
    """Do as ``Scene.check_inside`` does."""
    floor = room.floor
    if floor.contains(x_m, y_m):
        return
    message = f"{setting}: {what} must lie in the room, {floor.limits_text(x_m, y_m)}"
    if not floor.is_plain:
        raise ValueError(message)
    points_m = given_m or [(x_m, y_m)]
    centred_m = room.from_the_middle(points_m)
    if all(starmap(floor.contains, centred_m)) and not all(starmap(floor.contains, points_m)):
        message += f". If you measured from a corner, the values from the middle are {positions_text(centred_m)}"
    raise ValueError(message)


def check_emitters(room: Room, array: Array) -> None:
    """Raise ValueError unless every emitter is within the walls."""
    floor = room.floor
    is_simple = not array.access_points and array.extent_m == NO_EXTENT
    if is_simple and all(starmap(floor.contains, array.positions_m)):  # A plan checks millions of scenes.
        return
    spacing = ""
    if array.beams:
        spacing = " with the offsets in array.beams"
    elif array.pitch_m:
        spacing = f" with array.pitch_m = {array.pitch_m:g}"
    corners_m = array.corners_m(room.height_m)
    is_inside = np.asarray(floor.contains(corners_m[..., 0], corners_m[..., 1]))
    if not is_inside.all():
        number, corner = np.argwhere(~is_inside)[0]
        x_m, y_m, _ = corners_m[number, corner].tolist()
        check_inside(room, x_m, y_m, f"{access_point_text(array, number)}{spacing}", "emitters", array.places_m)
    for number, access_point in enumerate(array.access_points):
        if (access_point.height_m or 0) > room.height_m or corners_m[number, :, 2].max() > room.height_m + _RECESS_M:
            raise ValueError(
                f"{access_point_text(array, number)}{spacing}: reaches {corners_m[number, :, 2].max():g} m, "
                f"which is above the ceiling (room.height_m = {room.height_m:g}): lower its height_m"
            )


def access_point_text(array: Array, number: int) -> str:
    """Begin a message on one access point."""
    place = point_text(*array.places_m[number])
    if not array.access_points:
        return f"array.positions_m = {place}"
    name = array.access_points[number].name
    return f"array.access_points has {repr(name) if name else f'number {number + 1}'} at {place}"


def check_channels(array: Array, channels: int) -> None:
    """Raise ValueError if an access point names a channel that the link does not have."""
    for number, access_point in enumerate(array.access_points):
        if (access_point.channel or 1) > channels:
            raise ValueError(
                f"{access_point_text(array, number)} with channel = {access_point.channel}: "
                f"must be from 1 to link.channels = {channels}"
            )


def check_in_the_open(room: Room, array: Array, obstacles: Obstacles) -> None:
    """Raise ValueError if an access point is inside something. Released configs may have positions_m in a box."""
    if not array.access_points:
        if not obstacles.walls:
            return
        obstacles = Obstacles(walls=obstacles.walls)
    fault = buried_access_point(room, array, obstacles)
    if fault:
        raise ValueError(fault)


def buried_access_point(room: Room, array: Array, obstacles: Obstacles) -> str | None:
    """Say which access point is the first that lies inside an obstacle or a wall, if any does."""
    heights_m = array.heights_m(room.height_m)
    tall = obstacles.reaching(min(heights_m))
    if not tall:
        return None
    import shapely

    footprints = shapely.STRtree([item.footprint for item in tall])
    pairs = footprints.query(shapely.points(array.places_m).tolist(), predicate="within")
    for number, which in sorted(pairs.T.tolist()):
        item = tall[which]
        is_on_its_face = item.footprint.exterior.distance(shapely.Point(array.places_m[number])) < _ON_A_FACE_M
        is_under_its_top = (item.top_m or math.inf) > min(heights_m[number], room.height_m - _ON_A_FACE_M)
        if item.bottom_m < heights_m[number] and is_under_its_top and not is_on_its_face:
            return f"{access_point_text(array, number)}: lies inside {item.description}: move it"
    return None


def check_obstacles(room: Room, obstacles: Obstacles) -> None:
    """Raise ValueError unless the middle of every obstacle is, and some of every wall."""
    floor = room.floor
    for key, items in (("boxes", obstacles.boxes), ("cylinders", obstacles.cylinders)):
        middles_m = [(item.x_m, item.y_m) for item in items]
        for x_m, y_m in middles_m:
            if not floor.contains(x_m, y_m):
                setting = f"obstacles.{key} has x_m = {number_text(x_m)}, y_m = {number_text(y_m)}"
                check_inside(room, x_m, y_m, setting, "an obstacle's middle", middles_m)
    if obstacles.walls:
        _check_walls(room, obstacles.walls)


def _check_walls(room: Room, walls: Sequence[Wall]) -> None:
    import shapely

    floor = room.floor
    shapely.prepare(floor.shape)
    centre_lines = shapely.linestrings([(wall.from_m, wall.to_m) for wall in walls])
    reach_the_room = shapely.dwithin(floor.shape, centre_lines, [wall.thickness_m / 2 for wall in walls])
    for wall, reaches_the_room in zip(walls, reach_the_room, strict=True):
        setting = f"obstacles.walls has {wall.description}"
        if not reaches_the_room:
            raise ValueError(f"{setting}: some of a wall must lie in the room, {floor.limits_text(*wall.from_m)}")
        if wall.bottom_m >= room.height_m:
            raise ValueError(
                f"{setting} with bottom_m = {wall.bottom_m:g}: "
                f"must be below the ceiling (room.height_m = {room.height_m:g})"
            )


def check_zones(room: Room, zones: Sequence[Zone], emitter_height_m: float, emitter_level: str) -> None:
    """Raise ValueError unless some of each zone is in the room, and under the emitters."""
    import shapely

    floor = room.floor
    shapely.prepare(floor.shape)
    for zone in zones:
        setting = f"zones has '{zone.name}'"
        footprint = zone.footprint
        if not floor.shape.intersects(footprint.buffer(-_ON_A_FACE_M)):
            middle_m = footprint.centroid.coords[0]
            limits = floor.limits_text(*middle_m)
            raise ValueError(f"{setting} at {point_text(*middle_m)}: some of it must lie in the room, {limits}")
        if (zone.height_m or 0) > emitter_height_m - _ON_A_FACE_M:
            raise ValueError(f"{setting} with height_m = {zone.height_m:g}: must be below {emitter_level}")
