"""An estimate of eye safety. It is no certification: docs/model.md lists what it assumes."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.arguments import check_height, checked_divergences
from owcsim.kernels.pupil import climb, on_axes
from owcsim.layout import Beams, beams
from owcsim.scene import Scene
from owcsim.section import Ints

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
    """Return the pupil's radius in metres, and the watts allowed through it for 10 s or more.

        700 to 1050 nm:  10 x 10^(0.002 (nm - 700)) W/m^2 over a pupil of 7 mm
        1550 nm:         1000 W/m^2 over 3.5 mm

    These are the usual limits for a continuous point source. No standard's text was used.
    """
    if wavelength_nm == 1550:
        radius_m = 1.75e-3
        w_per_m2 = 1000.0
    else:
        radius_m = 3.5e-3
        w_per_m2 = 10 ** (0.002 * wavelength_nm - 0.4)
    return radius_m, w_per_m2 * math.pi * radius_m**2


def eye_safety(scene: Scene, divergence_deg: float, height_m: float = 0.0) -> EyeSafety:
    """Estimate the worst power through a pupil. The receiver's height matters to the ``steered`` layout only.

    The pupil is tried on each beam's axis, and then moved from the worst few to where it collects most.
    margin_db = 10 log10(limit_w / pupil_power_w).
    """
    if scene.beam.wavelength_nm is None:
        raise ValueError("beam.wavelength_nm is not set: without it nothing can be said of eye safety")
    check_height(scene, height_m)
    divergence_rad = math.radians(checked_divergences([divergence_deg])[0])
    radius_m, limit_w = exposure_limit(scene.beam.wavelength_nm)
    source = beams(scene, height_m)
    # Its rows are those that kernels/pupil.py names.
    table = np.vstack([source.origin_m, source.direction, source.power_w, source.width * divergence_rad])

    tried = _beams_to_try(source)
    on_axis_w = np.empty(len(tried))
    on_axes(table, radius_m, tried, on_axis_w)
    worst_first = tried[np.argsort(-on_axis_w, kind="stable")]
    pupil_power_w = max(climb(table, radius_m, beam) for beam in worst_first[:_CLIMBS])
    return EyeSafety(
        pupil_power_w=pupil_power_w,
        limit_w=limit_w,
        margin_db=10 * math.log10(limit_w / pupil_power_w),
        max_safe_power_w=float(source.power_w.max()) * limit_w / pupil_power_w,
    )


def _beams_to_try(source: Beams) -> Ints:
    """Return all beams' numbers; of very many, an even sample and those that are the most intense by themselves."""
    count = len(source.power_w)
    numbers = np.arange(count)
    if count <= _MAX_AXES:
        return numbers
    intensity = source.power_w / source.width**2
    most_intense = np.argsort(-intensity, kind="stable")[: _MAX_AXES // 2]
    even_sample = numbers[:: 2 * count // _MAX_AXES]
    return np.union1d(even_sample, most_intense)
