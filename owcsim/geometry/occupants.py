"""How users hold their receivers."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.draws import ORIENTATIONS, uniforms

# A device's tilt, after Soltani et al. (arXiv:1805.07999). The two figures for sitting are not checked against it.
_WALKING_TILT_DEG = NormalDist(mu=29.67, sigma=7.78)
_SITTING_MEAN_DEG = 41.39
_SITTING_DEVIATION_DEG = 7.68
_TILTS = 4096


def tilt_under(posture: str, share: float) -> float:
    """Return the tilt under which a share of devices lie: Gaussian when walking, Laplace when sitting. 0 to 90."""
    if posture == "walking":
        tilt_deg = _WALKING_TILT_DEG.inv_cdf(share)
    else:
        scale_deg = _SITTING_DEVIATION_DEG / math.sqrt(2)
        tail = min(share, 1 - share)
        tilt_deg = _SITTING_MEAN_DEG - math.copysign(scale_deg, share - 0.5) * math.log(2 * tail)
    return min(max(tilt_deg, 0.0), 90.0)


def tilts_rad(posture: str, shares: Floats) -> Floats:
    """Do the same for many shares, from a table."""
    return _equally_likely_tilts_rad(posture).take((shares * _TILTS).astype(np.int64), mode="clip")


@cache
def _equally_likely_tilts_rad(posture: str) -> Floats:
    return np.radians([tilt_under(posture, (number + 0.5) / _TILTS) for number in range(_TILTS)])


def normal_of(tilt_deg: float, azimuth_deg: float) -> tuple[float, float, float]:
    """Return the unit vector that leans so far from straight up, and that way."""
    tilt = math.radians(tilt_deg)
    azimuth = math.radians(azimuth_deg)
    return math.sin(tilt) * math.cos(azimuth), math.sin(tilt) * math.sin(azimuth), math.cos(tilt)


def normals_of(tilt_rad: Floats, azimuth_rad: Floats) -> Floats:
    """Do the same for many, [device, xyz]."""
    lean = np.sin(tilt_rad)
    return np.column_stack([lean * np.cos(azimuth_rad), lean * np.sin(azimuth_rad), np.cos(tilt_rad)])


def normals(scene: Scene) -> list[tuple[float, float, float]]:
    """Return the receiver's unit normal for each orientation: (sin t cos a, sin t sin a, cos t).

    The tilt t is from straight up, and the azimuth a from +x towards +y. A posture draws both from the scene's seed.
    """
    receiver = scene.receiver
    if receiver.posture == "fixed":
        return [normal_of(receiver.tilt_deg, receiver.azimuth_deg)]
    draws = uniforms(scene.seed, ORIENTATIONS, 2 * receiver.orientations).reshape(-1, 2)
    found = []
    for tilt_share, azimuth_share in draws.tolist():
        found.append(normal_of(tilt_under(receiver.posture, tilt_share), 360 * azimuth_share))
    return found
