"""Checks that what a scene places is in its room."""

from collections.abc import Sequence
from itertools import starmap

from owcsim.scene.emitters import Array
from owcsim.scene.floor import Point
from owcsim.scene.obstacles import Obstacles
from owcsim.scene.room import Room, positions_text


def check_inside(room: Room, x_m: float, y_m: float, setting: str, what: str, given_m: Sequence[Point] = ()) -> None:
    """Do as ``Scene.check_inside`` does."""
    floor = room.floor
    if floor.contains(x_m, y_m):
        return
    message = f"{setting}: {what} must lie in the room, {floor.limits_text}"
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
    for x_m, y_m in array.positions_m:
        farthest_x_m = max(abs(x_m + extent.low_x), abs(x_m + extent.high_x))
        farthest_y_m = max(abs(y_m + extent.low_y), abs(y_m + extent.high_y))
        setting = f"array.positions_m = [{x_m:g}, {y_m:g}]{spacing}"
        check_inside(room, farthest_x_m, farthest_y_m, setting, "emitters", array.positions_m)


def check_obstacles(room: Room, obstacles: Obstacles) -> None:
    """Raise ValueError unless the middle of every obstacle is."""
    for key, items in (("boxes", obstacles.boxes), ("cylinders", obstacles.cylinders)):
        middles_m = [(item.x_m, item.y_m) for item in items]
        for item in items:
            setting = f"obstacles.{key} has x_m = {item.x_m:g}, y_m = {item.y_m:g}"
            check_inside(room, item.x_m, item.y_m, setting, "an obstacle's middle", middles_m)
