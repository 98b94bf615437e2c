"""Where the grid points and the beams of a scene are."""

from typing import NamedTuple

import numpy as np

from owcsim.scene import Scene
from owcsim.scene.aiming import LAYOUTS, Directions, Mounting, Places, leaning
from owcsim.scene.build import Build
from owcsim.scene.emitters import Array, Beam
from owcsim.scene.proved import unproved_setting
from owcsim.scene.section import Floats


class Beams(NamedTuple):
    """All beams, access point after access point; within one, emitter (i, j) is number ``i * ny + j``."""

    origin_m: Floats  # [xyz, beam]
    direction: Floats  # [xyz, beam], unit vectors
    power_w: Floats  # [beam]
    width: Floats  # [beam], the half-angle divided by the divergence


class Symmetry(NamedTuple):
    """The mirrors that map a scene onto itself. The diagonal counts only together with the other two."""

    x: bool
    y: bool
    diagonal: bool


NO_MIRRORS = Symmetry(x=False, y=False, diagonal=False)


class _Emitters(NamedTuple):
    """The emitters of all access points. Apart from an axis for xyz, each broadcasts to [access point, nx, ny]."""

    origin_m: Floats
    direction: Directions
    power_w: Floats | float
    off_centre: Places  # where in the array, in any unit


def grid_axes(scene: Scene) -> tuple[Floats, Floats]:
    """Return the x and y of the grid lines in metres, wall to wall."""
    return scene.floor.grid_lines_m(scene.grid_shape)


def beams(scene: Scene, height_m: float) -> Beams:
    """Return the beams, as docs/model.md defines them under "Arrays" and "Beams".

    ``height_m`` is the receiver's, and matters only to a layout that follows it.
    """
    if isinstance(scene, Build):
        return _with_errors(scene, beams(scene.planned, height_m))
    emitters = (
        _listed_emitters(scene) if scene.array.beams else _laid_out_emitters(scene, height_m, scene.array.max_angle_deg)
    )
    shape = emitters.origin_m.shape[1:]
    direction = np.empty((3, *shape))
    for axis, component in enumerate(emitters.direction):
        direction[axis] = component
    origin_m = emitters.origin_m
    if scene.array.access_points:
        origin_m, direction = _turned(scene, origin_m, direction)
    power_w = np.empty(shape)
    power_w[:] = emitters.power_w
    width = np.empty(shape)
    width[:] = _widths(scene.beam, emitters.off_centre)
    return Beams(origin_m.reshape(3, -1), direction.reshape(3, -1), power_w.ravel(), width.ravel())


def _with_errors(build: Build, planned: Beams) -> Beams:
    """Move each array as one body, and scale its beams."""
    array = build.planned.array
    errors = build.errors
    by_access_point = 3, array.access_point_count, -1
    pivot_m = np.column_stack([array.places_m, array.heights_m(build.planned.room.height_m)]).T[..., None]
    offset_m = np.einsum("aij,jab->iab", errors.turn, planned.origin_m.reshape(by_access_point) - pivot_m)
    direction = np.einsum("aij,jab->iab", errors.turn, planned.direction.reshape(by_access_point))
    beams_each = direction.shape[2]
    return Beams(
        origin_m=np.ascontiguousarray(pivot_m + errors.shift_m.T[..., None] + offset_m).reshape(3, -1),
        direction=np.ascontiguousarray(direction).reshape(3, -1),
        power_w=planned.power_w * errors.power_scale.repeat(beams_each),
        width=planned.width * errors.width_scale.repeat(beams_each),
    )


def beams_of_variants(scene: Scene, max_angles_deg: Floats, powers_w: Floats, width_scales: Floats) -> Beams:
    """Return the beams for other values of those three keys, each [variant], with an axis of variants in front.

    The array must have a layout that does not follow the receiver, and hang at ``positions_m``.
    """
    emitters = _laid_out_emitters(scene, 0.0, max_angles_deg[:, None, None, None])
    variants = len(max_angles_deg)
    shape = variants, *emitters.origin_m.shape[1:]
    direction = np.stack([np.broadcast_to(component, shape) for component in emitters.direction], axis=1)
    widths = np.broadcast_to(_widths(scene.beam, emitters.off_centre), shape[1:]).ravel()
    return Beams(
        origin_m=emitters.origin_m.reshape(1, 3, -1),
        direction=direction.reshape(variants, 3, -1),
        power_w=np.outer(powers_w, np.ones_like(widths)),
        width=np.outer(width_scales / scene.beam.width_scale, widths),
    )


def _origins(scene: Scene, offset_x_m: Floats, offset_y_m: Floats) -> Floats:
    """Return [xyz, access point, nx, ny] in metres, for emitters at these offsets from each access point."""
    array = scene.array
    origin_m = np.empty((3, array.access_point_count, *array.shape))
    for access_point, (x_m, y_m) in enumerate(array.places_m):
        origin_m[0, access_point] = x_m + offset_x_m
        origin_m[1, access_point] = y_m + offset_y_m
    origin_m[2].T[:] = array.heights_m(scene.room.height_m)
    return origin_m


def _turned(scene: Scene, origin_m: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Turn each array about its access point, with its beams as aimed. All are [xyz, access point, nx, ny]."""
    array = scene.array
    turns = np.array([access_point.turn for access_point in array.access_points])
    pivot_m = np.column_stack([array.places_m, array.heights_m(scene.room.height_m)]).T[..., None, None]
    offset_m = np.einsum("aij,jaxy->iaxy", turns, origin_m - pivot_m)
    return np.ascontiguousarray(pivot_m + offset_m), np.ascontiguousarray(np.einsum("aij,jaxy->iaxy", turns, direction))


def _laid_out_emitters(scene: Scene, height_m: float, max_angle_deg: float | Floats) -> _Emitters:
    array = scene.array
    layout = LAYOUTS[array.layout]
    places = layout.place(*array.shape)
    origin_m = _origins(scene, places.i * array.pitch_m, places.j * array.pitch_m)
    mounting = Mounting(
        shape=array.shape,
        places=places,
        origin_m=origin_m,
        floor=scene.floor,
        max_angle_deg=max_angle_deg,
        aim_height_m=array.aim_height_m,
        receiver_height_m=height_m,
    )
    return _Emitters(origin_m, layout.aim(mounting), array.power_w, places)


def _listed_emitters(scene: Scene) -> _Emitters:
    """Return the emitters of ``array.beams``, which count as one row."""
    array = scene.array
    rows = [
        (beam.x_m, beam.y_m, beam.tilt_deg, beam.azimuth_deg, beam.power_w or array.power_w) for beam in array.beams
    ]
    x_m, y_m, tilt_deg, azimuth_deg, power_w = np.array(rows).T[:, :, None]
    u_rad = np.radians(tilt_deg) * np.cos(np.radians(azimuth_deg))
    v_rad = np.radians(tilt_deg) * np.sin(np.radians(azimuth_deg))
    return _Emitters(_origins(scene, x_m, y_m), leaning(u_rad, v_rad), power_w, Places(u_rad, v_rad))


def _widths(beam: Beam, off_centre: Places) -> Floats | float:
    """Return width_scale x (1 + (edge_scale - 1) r), where r is 0 in the array's middle and 1 at its edge."""
    if beam.edge_scale == 1:
        return beam.width_scale
    distance = np.hypot(off_centre.i, off_centre.j)
    farthest = max(float(distance.max()), 1e-300)
    return np.asarray(beam.width_scale * (1 + (beam.edge_scale - 1) * distance / farthest))


def symmetry(scene: Scene) -> Symmetry:
    """Find the mirrors of a scene. With a symmetric layout in an empty room, the access points' places decide."""
    is_tilted = scene.receiver.tilt_deg != 0 or scene.receiver.posture != "fixed"
    if is_tilted or not scene.is_an_empty_box or not _is_symmetric(scene.array) or unproved_setting(scene):
        return NO_MIRRORS
    places = sorted(scene.array.positions_m)
    in_x = places == sorted((-x, y) for x, y in places)
    in_y = places == sorted((x, -y) for x, y in places)
    swaps_onto_itself = places == sorted((y, x) for x, y in places)
    nx, ny = scene.array.shape
    is_square = nx == ny and scene.floor.is_square
    if scene.reflections.is_on:
        low_x, high_x, low_y, high_y, *_ = scene.reflections.by_face
        in_x &= low_x == high_x
        in_y &= low_y == high_y
        swaps_onto_itself &= low_x == low_y
    return Symmetry(x=in_x, y=in_y, diagonal=in_x and in_y and is_square and swaps_onto_itself)


def _is_symmetric(array: Array) -> bool:
    return not (array.beams or array.access_points) and LAYOUTS[array.layout].is_symmetric
