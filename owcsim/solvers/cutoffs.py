"""How far from its axis a beam can matter. A *cutoff* is that angle, as the chord between two unit vectors.

Each is a bound: even if every beam were just at its cutoff, and at the least distance, their sum would be negligible.
"""

import math
from typing import NamedTuple

import numpy as np

from owcsim.kernels.packed import NO_CUTOFF
from owcsim.kernels.shortcuts.intervals import TOLERANCE
from owcsim.physics import profiles
from owcsim.physics.sinr import noise_sources, total_noise
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.solvers.catalogue import GAUSSIAN_SINR


class BeamTotals(NamedTuple):
    """What the bounds need to know of all beams together."""

    power_w: float
    weight: float  # of ``shortcuts.gaussian``
    greatest_width: float


def negligible_w(scene: Scene, tolerance: float = TOLERANCE) -> float:
    """Return a power so small that leaving it out changes no SINR near or over the threshold by this share.

    It goes by the least noise that there can be, so further sources of noise leave it valid.
    """
    link = scene.link
    threshold = min(link.threshold, 1.0)
    if link.model == "optical":
        return tolerance * total_noise(scene).constant * threshold
    thermal = noise_sources(scene)["thermal noise"].constant
    return tolerance * math.sqrt(thermal * threshold) / (link.responsivity_a_per_w * scene.receiver.multiplication)


def cutoffs(
    scene: Scene, theta_rad: Floats, height_m: float, total_power_w: Floats | float, negligible: Floats | float
) -> Floats:
    """Return the cutoff for each of some half-angles, beyond which all beams deliver under ``negligible`` watts."""
    receiver = scene.receiver
    below_m = scene.emitter_height_m - height_m
    radius_m = receiver.aperture_radius_m if receiver.aperture == "disc" else 0.0
    if radius_m >= below_m:
        return np.full(theta_rad.shape, NO_CUTOFF)
    scale, ring_scale = profiles.scales(scene.beam, theta_rad)
    peak_w = total_power_w * (scale + ring_scale) * receiver.collecting_area_m2 / (below_m - radius_m) ** 2
    cone_rad = profiles.reach(scene.beam, theta_rad, negligible / peak_w) + math.asin(radius_m / below_m)
    return np.where(cone_rad < math.pi, 2 * np.sin(cone_rad / 2), NO_CUTOFF)


def cutoff_at_each_height(scene: Scene, totals: BeamTotals, heights_m: list[float], widest_deg: float) -> list[float]:
    """Return one for each height, which holds for every beam at every divergence up to ``widest_deg``."""
    divergence_rad = math.radians(widest_deg)
    widest_rad = totals.greatest_width * divergence_rad
    negligible = negligible_w(scene)
    if not GAUSSIAN_SINR.serves(scene):
        theta_rad = np.array(widest_rad)
        return [float(cutoffs(scene, theta_rad, height_m, totals.power_w, negligible)) for height_m in heights_m]

    # This shortcut gives the same for Gaussian beams, without the arrays that would slow a small table.
    emitter_height_m = scene.emitter_height_m
    found = []
    for height_m in heights_m:
        peak_w = totals.weight / (divergence_rad * (emitter_height_m - height_m)) ** 2
        exponent = max(math.log(peak_w / negligible), 1)
        cone_rad = widest_rad * math.sqrt(exponent / 2)
        found.append(2 * math.sin(cone_rad / 2) if cone_rad < math.pi else NO_CUTOFF)
    return found
