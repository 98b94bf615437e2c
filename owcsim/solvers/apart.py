"""When access points are too far apart for their light to add up in an eye.

Over a cone of p half-angles, Gaussian beams have on average at least (1 - exp(-2 p^2)) / (2 p^2) of their intensity in
its middle. So the worst pupil at an access point bounds its intensity, and with that all that is collected farther off.
"""

import math
from itertools import combinations

import numpy as np

from owcsim.geometry.layout import beams
from owcsim.kernels.pupil import Viewer
from owcsim.scene import Scene
from owcsim.scene.aiming import LAYOUTS
from owcsim.scene.emitters import NO_EXTENT

_WELL_APART_M = 1.0
_NEGLIGIBLE = 1e-7  # Of the worst pupil's power. The search for that ignores smaller gains too.


def _is_bounded(scene: Scene) -> bool:
    return scene.beam.profile == "gaussian" and scene.array.extent_m == NO_EXTENT


def _peak_over_mean(scene: Scene, divergence_deg: float, eye: Viewer) -> float:
    """Return the most that the intensity can be, over its mean in the worst pupil."""
    narrowest_rad = math.radians(divergence_deg) * scene.beam.width_scale * min(scene.beam.edge_scale, 1)
    exponent = 2 * (eye.radius_m / eye.nearest_m / narrowest_rad) ** 2
    return exponent / -math.expm1(-exponent)


def _solid_angle_ratio(eye: Viewer, binoculars: Viewer) -> float:
    return (binoculars.radius_m / binoculars.nearest_m * eye.nearest_m / eye.radius_m) ** 2


def is_faint_from_afar(scene: Scene, divergence_deg: float, eye: Viewer, binoculars: Viewer) -> bool:
    """Whether a few access points, each one point, are together weaker from afar than one is from close up."""
    if not _is_bounded(scene):
        return False
    positions_m = scene.array.places_m
    most_share = len(positions_m) * _solid_angle_ratio(eye, binoculars) * _peak_over_mean(scene, divergence_deg, eye)
    return most_share < 1 and all(math.dist(*pair) >= _WELL_APART_M for pair in combinations(positions_m, 2))


def are_each_alone(scene: Scene, divergence_deg: float, eye: Viewer, binoculars: Viewer, alone_w: float) -> bool:
    """Whether no viewer gets more than ``alone_w``, which the worst pupil gets of one access point by itself."""
    array = scene.array
    source = beams(scene, 0.0)
    thetas = source.width * math.radians(divergence_deg)
    beams_each = math.prod(array.shape)
    places_m = source.origin_m[:, ::beams_each]
    peak = _peak_over_mean(scene, divergence_deg, eye)
    for number, place_m in enumerate(places_m.T):
        ways_m = place_m[:, None] - places_m
        apart_m = np.sqrt(np.square(ways_m).sum(axis=0))
        apart_m[number] = np.inf
        if apart_m.min() < _WELL_APART_M:
            return False

        # Binoculars count as 2 m from every access point that is nearer. This holds for those that look at this one.
        reach_m = binoculars.nearest_m
        in_view = 1 + np.square(reach_m / np.maximum(apart_m - reach_m, reach_m)).sum()
        # An eye to which this one is the nearest is at least half the way from each other.
        left_for_its_own = 1 / peak - np.square(2 * eye.nearest_m / apart_m).sum()
        if in_view * _solid_angle_ratio(eye, binoculars) * peak >= 1 or left_for_its_own <= 0:
            return False

        # So an eye can only get more within this distance of it, where the others must then add next to nothing.
        near_m = eye.nearest_m / math.sqrt(left_for_its_own)
        if near_m > apart_m.min() / 2:
            return False
        pupil_rad = (eye.radius_m / (apart_m - near_m)).repeat(beams_each)
        cosines = np.einsum("xb,xb->b", (ways_m / apart_m).repeat(beams_each, axis=1), source.direction)
        off_axis_rad = np.arccos(cosines.clip(-1, 1)) - np.arcsin(near_m / apart_m).repeat(beams_each) - pupil_rad
        shares = 2 * np.square(pupil_rad / thetas) * np.exp(-2 * np.square(off_axis_rad.clip(min=0) / thetas))
        if shares @ source.power_w > _NEGLIGIBLE * alone_w:
            return False
    return True


def may_each_be_alone(scene: Scene) -> bool:
    """Whether ``are_each_alone`` can tell: there are several access points, all alike and each one point."""
    array = scene.array
    are_alike = bool(array.beams) or LAYOUTS[array.layout].is_the_same_anywhere
    return array.access_point_count > 1 and are_alike and _is_bounded(scene)
