"""An estimate of eye safety. It is no certification: docs/model.md lists what it assumes."""

import math
from typing import NamedTuple

import numpy as np

from owcsim import profiles
from owcsim.arguments import check_height, checked_divergences_for
from owcsim.emitters import Beam
from owcsim.kernels.pupil import Shapes, climb, on_peaks
from owcsim.layout import Beams, beams
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

_MAX_AXES = 1000
_CLIMBS = 4
_SHAPE_STEPS = 4096
_WIDTH_STEP = 0.01  # Beams whose widths agree to this share have the same shape.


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

    The pupil is tried where each beam is brightest, and then moved from the worst few to where it collects most.
    margin_db = 10 log10(limit_w / pupil_power_w).
    """
    if scene.beam.wavelength_nm is None:
        raise ValueError("beam.wavelength_nm is not set: without it nothing can be said of eye safety")
    check_height(scene, height_m)
    divergence_rad = math.radians(checked_divergences_for(scene, [divergence_deg])[0])
    radius_m, limit_w = exposure_limit(scene.beam.wavelength_nm)
    source = beams(scene, height_m)
    thetas = source.width * divergence_rad
    shapes, shape_of_beam = _shapes(scene.beam, thetas)
    # Its rows are those that kernels/pupil.py names.
    table = np.vstack([source.origin_m, source.direction, source.power_w, thetas, shape_of_beam])

    tried = _beams_to_try(source)
    on_peak_w = np.empty(len(tried))
    on_peaks(table, shapes, radius_m, tried, on_peak_w)
    worst_first = tried[np.argsort(-on_peak_w, kind="stable")]
    pupil_power_w = max(climb(table, shapes, radius_m, beam) for beam in worst_first[:_CLIMBS])
    return EyeSafety(
        pupil_power_w=pupil_power_w,
        limit_w=limit_w,
        margin_db=10 * math.log10(limit_w / pupil_power_w),
        max_safe_power_w=float(source.power_w.max()) * limit_w / pupil_power_w,
    )


def _shapes(beam: Beam, thetas: Floats) -> tuple[Shapes, Ints]:
    """Tabulate the profile for each width, and return each beam's row. A pupil is so small that it counts as flat."""
    if beam.profile == "gaussian":
        return Shapes(np.empty((0, 0)), np.empty(0), 0.0), np.zeros(len(thetas), np.int64)
    width_steps = np.round(np.log(thetas) / _WIDTH_STEP)
    _, first_beams, shape_of_beam = np.unique(width_steps, return_index=True, return_inverse=True)
    theta = thetas[first_beams, None]  # [shape, 1]
    edge_rad = profiles.reach(beam, theta, 1e-10)
    outer = np.arange(1, _SHAPE_STEPS + 1) / _SHAPE_STEPS * edge_rad  # [shape, ring]
    ring_width = outer[:, :1]
    middle = outer - ring_width / 2
    intensity = profiles.intensity(beam, middle, theta)
    within = np.cumsum(intensity * 2 * np.pi * middle * ring_width, axis=1)
    encircled = within / (outer / theta) ** 2
    is_brightest = intensity[0] >= (1 - 1e-3) * intensity[0].max()
    peak = 0.0 if is_brightest[0] else float(middle[0, intensity[0].argmax()] / theta[0, 0])
    return Shapes(np.hstack([encircled[:, :1], encircled]), (edge_rad / theta).ravel(), peak), shape_of_beam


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
