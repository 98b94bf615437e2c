"""How a beam is integrated over the disc of ``receiver.aperture: disc``.

The rule is polar. Its origin is the disc's middle, unless the beam's spot is smaller than the disc: then it is the
point of the disc that is nearest to the beam's axis, and the spokes end where the spot does. So a few thousand nodes
resolve a beam of any width.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from owcsim.physics import profiles
from owcsim.scene import Scene
from owcsim.scene.section import Floats

#: Rings and spokes, for a disc whose angular radius is up to so many times the beam's finest detail.
_RULES = ((0.3, 3, 6), (1.0, 5, 12), (3.0, 12, 32), (math.inf, 32, 128))
_SPOT_EDGE = 1e-12  # Of the peak intensity.
#: At grazing incidence a spot is long. It is never taken to be more than 1 / this times as long as wide.
LEAST_SLANT = 1e-3
#: The origin stays this share of the spot inside the rim, where the spokes' lengths change smoothly with their angle.
INSET = 1 / 16


class Rule(NamedTuple):
    """Nodes for the beams of one divergence."""

    nodes: Floats
    """[node, (x and y of its spoke's direction, its share of the spoke's length, its area over that length squared)]"""
    follows_the_spot: bool


def rule_for(scene: Scene, height_m: float, divergence_deg: float) -> Rule:
    """Choose the rule by the narrowest beam at the least distance."""
    beam = scene.beam
    narrowest = math.radians(divergence_deg) * beam.width_scale * min(beam.edge_scale, 1)
    disc_rad = scene.receiver.aperture_radius_m / (scene.emitter_height_m - height_m)
    ratio = disc_rad / float(profiles.finest_detail(beam, narrowest))
    most, rings, spokes = next(rule for rule in _RULES if ratio <= rule[0])
    if math.isinf(most) and beam.profile == "table":  # The whole of a measured curve, with its kinks, is then in view.
        rings *= 2
    return Rule(_nodes(rings, spokes), follows_the_spot=math.isinf(most))


@cache
def _nodes(rings: int, spokes: int) -> Floats:
    shares, weights = profiles.gauss_nodes(rings)
    azimuths = 2 * np.pi * (np.arange(spokes) + 0.5) / spokes
    areas = 2 * np.pi / spokes * shares * weights
    directions = [np.cos(azimuths).repeat(rings), np.sin(azimuths).repeat(rings)]
    return np.column_stack([*directions, np.tile(shares, spokes), np.tile(areas, spokes)])


def spot_edge_rad(scene: Scene, theta: Floats) -> Floats:
    """Return the angle off the axis at which a spot ends."""
    return profiles.reach(scene.beam, theta, _SPOT_EDGE)


def plane_axes(normal: ArrayLike) -> Floats:
    """Return two unit vectors [2, ..., xyz] that are square to normals [..., xyz] and to each other."""
    normal = np.asarray(normal)
    helper = np.where(np.abs(normal[..., :1]) < 0.9, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    first = np.cross(normal, helper)
    first /= np.sqrt(np.vecdot(first, first))[..., None]
    return np.array([first, np.cross(normal, first)])


def point_detector_error(scene: Scene, height_m: float, divergence_deg: float) -> float:
    """Return how far a point detector's power is from a disc's, at most, as a share of the most that the disc gets.

    It is for the narrowest beam, as if that pointed straight down at a receiver that faces it.
    """
    beam = scene.beam
    theta = math.radians(divergence_deg) * beam.width_scale * min(beam.edge_scale, 1)
    disc_rad = scene.receiver.aperture_radius_m / (scene.emitter_height_m - height_m)
    offsets = np.linspace(0, min(1.5 * theta, 1.5), 31)
    as_a_point = profiles.intensity(beam, offsets, np.asarray(theta)) * np.pi * disc_rad**2
    if disc_rad > 4 * theta:  # The disc holds the whole beam.
        return float(as_a_point.max() - 1)
    spoke_x, spoke_y, along, area = _nodes(32, 96).T
    off_axis = np.hypot(offsets[:, None] + disc_rad * along * spoke_x, disc_rad * along * spoke_y)
    as_a_disc = (profiles.intensity(beam, off_axis, np.asarray(theta)) * area).sum(axis=1) * disc_rad**2
    return float(np.abs(as_a_point - as_a_disc).max() / (as_a_disc.max() or 1))
