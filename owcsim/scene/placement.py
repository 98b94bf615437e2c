"""Checks that what a scene places is in its room."""

from collections.abc import Sequence
from itertools import product, starmap

from owcsim.scene.emitters import Array
from owcsim.scene.obstacles import Obstacles, Wall
from owcsim.scene.room import Room, positions_text
from owcsim.scene.shapes import Point, number_text, point_text


def check_inside(room: Room, x_m: float, y_m: float, setting: str, what: str, given_m: Sequence[Point] = ()) -> None:
    """Do as ``Scene.check_inside`` does."""
    floor = room.floor
    if floor.contains(x_m, y_m):
        return
    message = f"{setting}: {what} must lie in the room, {floor.limits_text}"
    if not floor.is_plain:
        raise ValueError(message)
    points_m = given_m or [(x_m, y_m)]
    centred_m = room.from_the_middle(points_m)
    if all(starmap(floor.contains, centred_m)) and not all(starmap(floor.contains, points_m)):
        message += f". If you measured from a corner, the values from the middle are {positions_text(centred_m)}"
    raise ValueError(message)


def check_emitters(room: Room, array: Array) -> None:
    """Raise ValueError unless every emitter is within the walls."""
    spacing = ""
    if array.beams:
        spacing = " with the offsets in array.beams"
    elif array.pitch_m:
        spacing = f" with array.pitch_m = {array.pitch_m:g}"
    extent = array.extent_m
    offsets_m = set(product((extent.low_x, extent.high_x), (extent.low_y, extent.high_y)))
    floor = room.floor
    for (x_m, y_m), (offset_x_m, offset_y_m) in product(array.positions_m, offsets_m):
        if not floor.contains(x_m + offset_x_m, y_m + offset_y_m):
            setting = f"array.positions_m = {point_text(x_m, y_m)}{spacing}"
            check_inside(room, x_m + offset_x_m, y_m + offset_y_m, setting, "emitters", array.positions_m)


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
        setting = f"obstacles.walls has one from {point_text(*wall.from_m)} to {point_text(*wall.to_m)}"
        if not reaches_the_room:
            raise ValueError(f"{setting}: some of a wall must lie in the room, {floor.limits_text}")
        if wall.bottom_m >= room.height_m:
            raise ValueError(
                f"{setting} with bottom_m = {wall.bottom_m:g}: "
                f"must be below the ceiling (room.height_m = {room.height_m:g})"
            )
