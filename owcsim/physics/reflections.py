"""The light that reaches a receiver from the walls, the floor and the ceiling, by the classic method of patches.

``solvers.surfaces`` has nodes in place of patches, so the two agree to a few per cent, and not to the last digit.
"""

from typing import NamedTuple

import numpy as np

from owcsim.geometry.facets import Facets, facets_of
from owcsim.geometry.layout import beams
from owcsim.geometry.solids import opaque_walls, sides_of
from owcsim.physics import aperture, profiles
from owcsim.physics.line_of_sight import Paths
from owcsim.physics.receiver import relative_gain
from owcsim.physics.shadows import through, transmitted
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats

_NUDGE_M = 1e-7


class _Patches(NamedTuple):
    """The walls, the floor and the ceiling, cut into small rectangles."""

    middle_m: Floats  # [patch, xyz]
    normal: Floats  # [patch, xyz], into the room
    area_m2: Floats
    reflectance: Floats


def _faces(scene: Scene) -> tuple[Facets, Floats]:
    """Return the walls, the floor and the ceiling, with their reflectances. The last two span the bounding box."""
    walls = facets_of(scene.room, opaque_walls(scene))
    along_x_m, along_y_m, _ = np.diag([*scene.floor.sides_m, 0])
    floor = (*scene.floor.low_m, 0), along_x_m, along_y_m
    ceiling = (*scene.floor.low_m, scene.room.height_m), along_y_m, along_x_m
    levels = np.array([floor, ceiling]).swapaxes(0, 1)
    faces = Facets(*np.concatenate([np.array(walls), levels], axis=1))
    # Walls have one reflectance, unless they are the four of a plain rectangle.
    x, y, _ = walls.normal.T
    sides = np.where(np.abs(x) > 0.5, x < 0, 2 + (y < 0))
    return faces, np.array(scene.reflections.by_face)[[*sides, 4, 5]]


def _patches(scene: Scene, patch_m: float) -> _Patches:
    faces, reflectances = _faces(scene)
    parts = []
    for corner_m, *edges_m, sides_m, normal, reflectance in zip(
        *faces, faces.sides_m, faces.normal, reflectances, strict=True
    ):
        counts = np.ceil(sides_m / patch_m).astype(int)
        shares = (np.indices(counts.tolist()).reshape(2, -1).T + 0.5) / counts
        ones = np.ones(len(shares))
        area_m2 = sides_m.prod() / len(shares)
        parts.append((corner_m + shares @ edges_m, np.outer(ones, normal), area_m2 * ones, reflectance * ones))
    patches = _Patches(*map(np.concatenate, zip(*parts, strict=True)))
    in_front_m = patches.middle_m + _NUDGE_M * patches.normal
    is_in_no_wall = _past_the_walls(scene, in_front_m, np.zeros_like(in_front_m)[None])[0] > 0
    is_open = is_in_no_wall & scene.floor.contains(*in_front_m[:, :2].T)
    return _Patches(*(column[is_open] for column in patches))


def _past_the_walls(scene: Scene, origin_m: Floats, ray_m: Floats) -> Floats:
    """Do as ``transmitted`` does, as if nothing absorbed."""
    return through(opaque_walls(scene) + sides_of(scene.room), origin_m, ray_m)


def first_hits(scene: Scene, origin_m: Floats, direction: Floats) -> tuple[Floats, Flags]:
    """Return where rays [ray, xyz] from one origin meet a surface that reflects, and which an obstacle stops before."""
    faces, _ = _faces(scene)
    from_corner_m = origin_m - faces.corner_m  # [face, xyz]
    approach = -direction @ faces.normal.T  # [ray, face]
    distance_m = np.vecdot(from_corner_m, faces.normal) / np.where(approach > 0, approach, np.nan)
    on_its_plane_m = from_corner_m + distance_m[..., None] * direction[:, None]
    meets = distance_m > -_NUDGE_M
    for edge_m in (faces.first_edge_m, faces.second_edge_m):
        share = np.vecdot(on_its_plane_m, edge_m) / np.vecdot(edge_m, edge_m)
        meets &= np.abs(share - 0.5) < 0.5 + _NUDGE_M
    ray_m = direction * np.where(meets, distance_m, np.inf).min(axis=1, keepdims=True).clip(min=0)
    return origin_m + ray_m, transmitted(scene, origin_m[None], ray_m[:, None])[:, 0] == 0


def _from_patches(scene: Scene, patches: _Patches, points_m: Floats, normal: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, each [point, patch]: W/m^2 at a point for a watt that leaves a patch, cos(psi), and the share let past.

    A Lambertian patch gives cos(exit) cos(psi) / (pi d^2). Its area in the divisor keeps that finite next to it.
    """
    ray_m = points_m[:, None, :] - patches.middle_m
    distance_m = np.linalg.norm(ray_m, axis=2).clip(min=1e-12)
    cos_exit = ((ray_m * patches.normal).sum(axis=2) / distance_m).clip(min=0)
    cos_incidence = (-(ray_m * normal).sum(axis=2) / distance_m).clip(min=0)
    irradiance_per_w = cos_exit * cos_incidence / (np.pi * distance_m**2 + patches.area_m2)
    return irradiance_per_w, cos_incidence, transmitted(scene, patches.middle_m, ray_m)


def reflected_power(path: Paths, divergence_deg: float, patch_m: float = 0.3, rays: int = 1000) -> Floats:
    """Return the watts that each beam delivers after reflection, [point, beam].

    Rays take each beam to the patches. At every bounce a patch reflects its share of what arrives, to the receiver and
    to the other patches.
    """
    scene = path.scene
    source = beams(scene, height_m=path.points_m[0, 2])
    patches = _patches(scene, patch_m)
    arriving_w = np.zeros((len(patches.area_m2), len(source.power_w)))  # [patch, beam]
    for beam, (origin_m, axis) in enumerate(zip(source.origin_m.T, source.direction.T, strict=True)):
        fan = profiles.fan_of(scene.beam, source.width[beam] * np.radians(divergence_deg), rays)
        frame = np.vstack([aperture.plane_axes(tuple(axis)), axis])
        hit_m, _ = first_hits(scene, origin_m, fan.directions.T @ frame)
        share = transmitted(scene, origin_m[None], (hit_m - origin_m)[:, None])[:, 0]
        to_hit_m = hit_m[:, None] - patches.middle_m
        distance_m = np.linalg.norm(to_hit_m, axis=2)
        if scene.has_own_walls:
            distance_m[_past_the_walls(scene, patches.middle_m, to_hit_m) == 0] = np.inf
        np.add.at(arriving_w[:, beam], distance_m.argmin(axis=1), share * source.power_w[beam] * fan.carried / rays)

    irradiance_per_w, _, in_sight = _from_patches(scene, patches, patches.middle_m, patches.normal[:, None])
    shares = irradiance_per_w * patches.area_m2[:, None]  # [to, from]
    if_empty = shares * _past_the_walls(scene, patches.middle_m, patches.middle_m[:, None] - patches.middle_m)
    shares *= in_sight / if_empty.sum(axis=0)  # In an empty room, all that leaves a patch arrives at some other.
    one_bounce = patches.reflectance[:, None] * shares
    first_w = patches.reflectance[:, None] * arriving_w
    bounces = scene.reflections.bounces
    if bounces == "all":
        leaving_w = np.linalg.solve(np.eye(len(shares)) - one_bounce, first_w)
    else:
        leaving_w = np.zeros_like(first_w)
        for _ in range(bounces):
            leaving_w = first_w + one_bounce @ leaving_w

    irradiance_per_w, cos_incidence, in_sight = _from_patches(scene, patches, path.points_m, np.array(path.normal))
    gets_in = in_sight * relative_gain(scene.receiver, cos_incidence)
    return np.asarray((irradiance_per_w * gets_in * scene.receiver.collecting_area_m2) @ leaving_w)
