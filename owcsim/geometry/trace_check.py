"""Checks that a recorded trace keeps to its room."""

import numpy as np

from owcsim.geometry.solids import Solid, furniture, inner_walls
from owcsim.scene import Scene
from owcsim.scene.section import Flags
from owcsim.scene.shapes import Shape
from owcsim.scene.trace import RowError, Track, tracks_of

_CUT_CORNER_M = 0.1  # The straight line between two rows may pass so deep through furniture.


def check_trace(scene: Scene, height_m: float) -> None:
    """Raise ValueError for the first row that is outside the room, or in or beyond what stands at this height."""
    rows = scene.motion.followed_trace
    assert rows
    given = scene.obstacles.model_copy(update={"bystanders_per_m2": 0})
    walls = [wall for wall in inner_walls(scene) if wall.bottom_m < height_m < wall.top_m]
    things = furniture(scene.model_copy(update={"obstacles": given}))
    things = [thing for thing in things if thing.bottom_m < height_m < thing.top_m]
    floor = scene.floor.shape.buffer(2 * scene.floor.rounding_m)
    shapes = floor, _joined(walls), _joined(things), _joined(list(map(_core_of, things)))

    faults = []
    for track in tracks_of(rows):
        for fault, has_it in _faults(track, *shapes).items():
            if has_it.any():
                first = has_it.argmax()
                place = f"x = {track.x_m[first]:.10g} m, y = {track.y_m[first]:.10g} m"
                faults.append((track.rows.item(first), f"{fault}, at {place}"))
    if faults:
        raise ValueError(f"motion.trace, {RowError(rows, *min(faults, key=lambda fault: fault[0]))}")


def _joined(solids: list[Solid]) -> Shape:
    import shapely

    shape = shapely.union_all([solid.footprint for solid in solids])
    shapely.prepare(shape)
    return shape


def _core_of(solid: Solid) -> Solid:
    half_x_m, half_y_m = (max(half_m - _CUT_CORNER_M, half_m / 2) for half_m in (solid.half_x_m, solid.half_y_m))
    return solid._replace(half_x_m=half_x_m, half_y_m=half_y_m)


def _faults(track: Track, floor: Shape, walls: Shape, things: Shape, cores: Shape) -> dict[str, Flags]:
    """Say which rows have each fault."""
    import shapely

    places_m = np.column_stack([track.x_m, track.y_m])
    steps = shapely.linestrings(np.stack([places_m[:-1], places_m[1:]], axis=1))
    cuts_a_wall = shapely.crosses(walls, steps) | shapely.crosses(steps, floor)
    return {
        "is outside the room": ~shapely.intersects_xy(floor, places_m),
        "is in a wall": shapely.contains_xy(walls, places_m),
        "is in an obstacle": shapely.contains_xy(things, places_m),
        "has passed through a wall since its last row": np.append(False, cuts_a_wall),
        "has passed through an obstacle since its last row": np.append(False, shapely.crosses(cores, steps)),
    }
