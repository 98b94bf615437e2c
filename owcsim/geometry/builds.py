"""Draws the errors with which access points are built."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from owcsim.geometry.ceiling import open_ceiling
from owcsim.scene import Scene
from owcsim.scene.access_points import AccessPoint
from owcsim.scene.build import Build, Errors
from owcsim.scene.requirement import CUT, Tolerances
from owcsim.scene.section import Floats
from owcsim.simd.draws import BUILDS, uniforms

_DRAWS = 8  # of one access point: three of its place, three of its turn, its divergence and its power
_SEED_STEP = 2**32 + 15


def draw_errors(scene: Scene, tolerances: Tolerances) -> Errors:
    """Return those of all builds, [build, access point, ...]. They follow from ``grid.seed`` and the scene's seed."""
    from scipy.spatial.transform import Rotation
    from scipy.special import ndtr, ndtri

    shape = tolerances.builds, scene.array.access_point_count
    seed = (scene.grid.seed + _SEED_STEP * scene.seed) % 2**63
    shares = uniforms(seed, BUILDS, _DRAWS * shape[0] * shape[1]).reshape(*shape, _DRAWS)
    deviates = ndtri(ndtr(-CUT) + shares * (ndtr(CUT) - ndtr(-CUT)))

    shift_m = deviates[..., :3] * (tolerances.position_m, tolerances.position_m, tolerances.height_m)
    about_the_vertical_deg = deviates[..., 3:6] * (0, 0, tolerances.rotation_deg)
    about_a_level_axis_deg = deviates[..., 3:6] * (tolerances.tilt_deg, tolerances.tilt_deg, 0)
    turned = Rotation.from_rotvec(about_the_vertical_deg.reshape(-1, 3), degrees=True)
    leaned = Rotation.from_rotvec(about_a_level_axis_deg.reshape(-1, 3), degrees=True)
    return Errors(
        shift_m=shift_m,
        turn=(leaned * turned).as_matrix().reshape(*shape, 3, 3),
        width_scale=1 + deviates[..., 6] * tolerances.divergence_pct / 100,
        power_scale=1 + deviates[..., 7] * tolerances.power_pct / 100,
    )


def _short_of_the_walls(scene: Scene, shift_m: Floats) -> Floats:
    """Nobody hangs an access point in a wall by mistake. One that would be there, or beyond, keeps its place."""
    import shapely

    ceiling = open_ceiling(scene, scene.emitter_height_m)
    shapely.prepare(ceiling)
    planned_m = np.broadcast_to(scene.array.places_m, shift_m[..., :2].shape)
    ways = shapely.linestrings(np.stack([planned_m, planned_m + shift_m[..., :2]], axis=-2))
    is_in_the_open = shapely.covers(ceiling, ways)[..., None]
    return np.where(is_in_the_open | (False, False, True), shift_m, 0.0)


def builds_of(scene: Scene, tolerances: Tolerances, errors: Errors) -> Iterator[Build]:
    """Yield the scene with the errors of each build. It must have no ``array.power_limit``."""
    array = scene.array
    planned = array.access_points or [AccessPoint.model_construct(x_m=0.0, y_m=0.0)] * array.access_point_count
    planned_m = np.column_stack([array.places_m, array.heights_m(scene.room.height_m)])
    # The ceiling makes way for those that hang too high.
    room = scene.room.model_copy(update={"height_m": scene.room.height_m + CUT * tolerances.height_m})
    if tolerances.position_m:
        errors = errors._replace(shift_m=_short_of_the_walls(scene, errors.shift_m))
    for its_errors in map(Errors._make, zip(*errors, strict=True)):
        places = [{"x_m": x, "y_m": y, "height_m": z} for x, y, z in (planned_m + its_errors.shift_m).tolist()]
        hung = tuple(each.model_copy(update=place) for each, place in zip(planned, places, strict=True))
        sections: dict[str, Any] = vars(scene) | {
            "room": room,
            "array": array.model_copy(update={"access_points": hung}),
        }
        yield Build.model_construct(**sections, planned=scene, errors=its_errors)
