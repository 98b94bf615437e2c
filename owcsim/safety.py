"""An estimate of eye safety. It is no certification: docs/model.md lists what it assumes."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.arguments import check_height, checked_divergences
from owcsim.kernels.pupil import climb, on_axes
from owcsim.layout import beams
from owcsim.scene import Scene

_MAX_AXES = 1000
_CLIMBS = 4


class EyeSafety(NamedTuple):
    """The worst case for an eye 0.1 m from an access point, with all beams added."""

    pupil_power_w: float
    limit_w: float
    margin_db: float
    """Limit over pupil power; negative means over the limit."""
    max_safe_power_w: float
    """Of the strongest emitter, with all emitters scaled alike."""


def exposure_limit(wavelength_nm: float) -> tuple[float, float]:
    """Return the pupil's radius in metres and the watts allowed through it, for 10 s or more."""
    radius_m, w_per_m2 = (1.75e-3, 1000.0) if wavelength_nm == 1550 else (3.5e-3, 10 ** (0.002 * wavelength_nm - 0.4))
    return radius_m, w_per_m2 * math.pi * radius_m**2


def eye_safety(scene: Scene, divergence_deg: float, height_m: float = 0.0) -> EyeSafety:
    """Estimate the worst power through a pupil. The receiver's height matters to the ``steered`` layout only."""
    if scene.beam.wavelength_nm is None:
        raise ValueError("beam.wavelength_nm is not set: without it nothing can be said of eye safety")
    check_height(scene, height_m)
    angle = math.radians(checked_divergences([divergence_deg])[0])
    radius_m, limit_w = exposure_limit(scene.beam.wavelength_nm)
    source = beams(scene, height_m)
    table = np.vstack([source.origin_m, source.direction, source.power_w, source.width * angle])

    starts = np.arange(table.shape[1])
    if len(starts) > _MAX_AXES:  # An even sample, and the beams that are the most intense by themselves.
        intense = np.argsort(-source.power_w / source.width**2, kind="stable")[: _MAX_AXES // 2]
        starts = np.union1d(starts[:: 2 * len(starts) // _MAX_AXES], intense)
    on_axis = np.empty(len(starts))
    on_axes(table, radius_m, starts, on_axis)
    worst = max(climb(table, radius_m, start) for start in starts[np.argsort(-on_axis, kind="stable")[:_CLIMBS]])
    return EyeSafety(worst, limit_w, 10 * math.log10(limit_w / worst), float(source.power_w.max()) * limit_w / worst)
