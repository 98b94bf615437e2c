"""An estimate of eye safety. It is no certification: docs/model.md lists what it assumes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from owcsim.geometry.layout import Beams, beams
from owcsim.kernels.pupil import DISTANCE_M, Shapes, Viewer, climb, crossings, on_peaks
from owcsim.physics import profiles
from owcsim.scene import Room, Scene
from owcsim.scene.arguments import check_height, checked_divergences_for
from owcsim.scene.emitters import Array, Beam
from owcsim.scene.section import Floats, Ints
from owcsim.solvers.apart import are_each_alone, is_faint_from_afar, may_each_be_alone

Tables = TypeVar("Tables")

_MAX_AXES = 1000
CLIMBS = 4
_WORTH_A_CLIMB = 0.25  # Of the worst so far.
_BINOCULARS_AT_M = 2.0
_SHAPE_STEPS = 4096
_WIDTH_STEP = 0.01  # Beams whose widths agree to this share have the same shape.


class EyeSafety(NamedTuple):
    """The worst case for an eye, bare or behind binoculars, with all beams added."""

    pupil_power_w: float
    limit_w: float
    margin_db: float
    """Limit over pupil power; negative means over the limit."""
    max_safe_power_w: float
    """Of the strongest emitter, with all emitters scaled alike."""


@dataclass(frozen=True)
class Exposure:
    """The case that decides an ``EyeSafety``."""

    viewer: Literal["bare eye", "binoculars"]
    distance_m: float
    """From the emitter into whose beam it looks."""
    aperture_m: float
    """The diameter of the pupil or the lens."""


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
    """Estimate the worst power through a pupil, after ``array.power_limit``. This is no certification.

    It is the worse of a bare pupil at 0.1 m or more, and of binoculars at 2 m. ``worst_exposure`` says which.
    margin_db = 10 log10(limit_w / pupil_power_w).

    :param scene: It needs ``beam.wavelength_nm``.
    :param divergence_deg: The beams' half-angle.
    :param height_m: The receiver's height, which matters only to the layout ``steered``.
    :returns: An ``EyeSafety``.

    >>> safety = owcsim.eye_safety(owcsim.Scene(beam={"wavelength_nm": 850}), 2.25)
    >>> f"{safety.margin_db:.1f} dB; at most {safety.max_safe_power_w * 1e3:.3f} mW"
    '-10.2 dB; at most 0.965 mW'
    """
    found, _ = _estimate(scene, divergence_deg, height_m)
    if scene.array.power_limit == "eye_safe" and found.margin_db < 0:
        return found._replace(pupil_power_w=found.limit_w, margin_db=0.0)
    return found


def worst_exposure(scene: Scene, divergence_deg: float, height_m: float = 0.0) -> Exposure:
    """Say how someone would have to look to get the power of ``eye_safety``.

    :param scene: It needs ``beam.wavelength_nm``.
    :param divergence_deg: The beams' half-angle.
    :param height_m: The receiver's height, which matters only to the layout ``steered``.
    :returns: An ``Exposure``.

    >>> parallel = owcsim.Scene(array={"max_angle_deg": 0, "pitch_m": 0.005}, beam={"wavelength_nm": 1550})
    >>> owcsim.worst_exposure(parallel, 1)
    Exposure(viewer='binoculars', distance_m=2.0, aperture_m=0.0245)
    """
    _, exposure = _estimate(scene, divergence_deg, height_m)
    return exposure


def _estimate(scene: Scene, divergence_deg: float, height_m: float) -> tuple[EyeSafety, Exposure]:
    if scene.beam.wavelength_nm is None:
        raise ValueError("beam.wavelength_nm is not set: without it nothing can be said of eye safety")
    check_height(scene, height_m)
    angle_deg = checked_divergences_for(scene, [divergence_deg]).item()
    aimed_at_m = float(height_m) if scene.array.follows_receiver else 0.0  # So that all heights share one estimate.
    return _at_full_power(scene.room, scene.array, scene.beam, angle_deg, aimed_at_m)


def power_used_w(scene: Scene, divergence_deg: float, height_m: float = 0.0) -> float:
    """Return the power of the strongest emitter, after ``array.power_limit``."""
    full_w = scene.array.strongest_power_w
    if scene.array.power_limit == "none":
        return full_w
    return min(full_w, eye_safety(scene, divergence_deg, height_m).max_safe_power_w)


def with_power_used(scene: Scene, height_m: float, divergence_deg: float) -> Scene:
    """Return the scene with the powers that its limit allows at a divergence, in place of that limit."""
    if scene.array.power_limit == "none":
        return scene
    return scene.model_copy(update={"array": scene.array.scaled_to(power_used_w(scene, divergence_deg, height_m))})


def at_each_power(
    compute: Callable[[Scene, Floats, Floats], Tables], scene: Scene, heights_m: Floats, divergences_deg: Floats
) -> Tables:
    """Put together a dataclass of tables [height, divergence], each part at the power that its limit allows."""
    groups_of_heights = heights_m[:, None] if scene.array.follows_receiver else heights_m[None]
    parts = []
    for its_heights_m in groups_of_heights:
        scenes = [with_power_used(scene, its_heights_m[0], angle_deg) for angle_deg in divergences_deg.tolist()]
        parts.append([compute(each, its_heights_m, divergences_deg[[column]]) for column, each in enumerate(scenes)])
    first = parts[0][0]
    names = [name for name, table in vars(first).items() if table is not None]
    tables = {name: np.block([[getattr(part, name) for part in row] for row in parts]) for name in names}
    return type(first)(**vars(first) | tables)


@lru_cache(maxsize=1024)
def _at_full_power(
    room: Room, array: Array, beam: Beam, divergence_deg: float, height_m: float
) -> tuple[EyeSafety, Exposure]:
    """Only these sections matter, so scenes that differ in others share an estimate."""
    scene = Scene.model_construct(room=room, array=array, beam=beam)
    if may_each_be_alone(scene):
        lone = array.model_copy(update={"positions_m": ((0.0, 0.0),), "access_points": (), "height_m": None})
        climbs = math.ceil(CLIMBS / array.access_point_count)  # The worst few starts would be the same ones in each.
        safety, exposure = _of_one_access_point(lone, beam, divergence_deg, climbs)
        if are_each_alone(scene, divergence_deg, *_viewers(scene), safety.pupil_power_w):
            return safety, exposure
    return _searched(scene, divergence_deg, height_m, CLIMBS)


@lru_cache(maxsize=1024)
def _of_one_access_point(array: Array, beam: Beam, divergence_deg: float, climbs: int) -> tuple[EyeSafety, Exposure]:
    """This serves wherever such arrays hang, in any room."""
    return _searched(Scene.model_construct(array=array, beam=beam), divergence_deg, 0.0, climbs)


def _searched(scene: Scene, divergence_deg: float, height_m: float, climbs: int) -> tuple[EyeSafety, Exposure]:
    return worst_place(scene, beams(scene, height_m), divergence_deg, climbs)


def worst_place(
    scene: Scene, source: Beams, divergence_deg: float, climbs: int, lenses: int = 1
) -> tuple[EyeSafety, Exposure]:
    """Climb from the worst few starts of each search. Each so many ``lenses`` in a row are one beam's alternatives."""
    assert scene.beam.wavelength_nm is not None
    _, limit_w = exposure_limit(scene.beam.wavelength_nm)
    thetas = source.width * math.radians(divergence_deg)
    shapes, shape_of_beam = _shapes(scene.beam, thetas)
    is_an_alternative = np.arange(len(thetas)) % lenses > 0
    # Its rows are those that kernels/pupil.py names.
    table = np.vstack([source.origin_m, source.direction, source.power_w, thetas, shape_of_beam, is_an_alternative])

    pupil_power_w = 0.0
    for name, viewer, starts, distances_m in _searches(scene, divergence_deg, table, _beams_to_try(source)):
        on_peak_w = np.empty(len(starts))
        on_peaks(table, shapes, viewer, starts, distances_m, on_peak_w)
        worst_few = np.argsort(-on_peak_w, kind="stable")[:climbs]
        for n in worst_few[on_peak_w[worst_few] >= _WORTH_A_CLIMB * pupil_power_w]:
            power_w, distance_m = climb(table, shapes, viewer, starts[n], distances_m[n])
            if power_w > pupil_power_w:
                pupil_power_w = power_w
                exposure = Exposure(name, distance_m, 2 * viewer.radius_m)
    safety = EyeSafety(
        pupil_power_w=pupil_power_w,
        limit_w=limit_w,
        margin_db=10 * math.log10(limit_w / pupil_power_w),
        max_safe_power_w=float(source.power_w.max()) * limit_w / pupil_power_w,
    )
    return safety, exposure


class _Search(NamedTuple):
    """Places from which a viewer looks for the most light: on some beams, each at a distance."""

    name: Literal["bare eye", "binoculars"]
    viewer: Viewer
    starts: Ints
    distances_m: Floats


def _viewers(scene: Scene) -> tuple[Viewer, Viewer]:
    """Return the bare eye, and binoculars."""
    assert scene.beam.wavelength_nm is not None
    pupil_m, _ = exposure_limit(scene.beam.wavelength_nm)
    diagonal_m = math.hypot(*scene.floor.sides_m, scene.room.height_m)
    lens_m = 24.5e-3 if scene.beam.wavelength_nm == 1550 else 50e-3
    eye = Viewer(pupil_m, DISTANCE_M, max(diagonal_m, DISTANCE_M))
    binoculars = Viewer(lens_m / 2, _BINOCULARS_AT_M, _BINOCULARS_AT_M)
    return eye, binoculars


def _searches(scene: Scene, divergence_deg: float, table: Floats, tried: Ints) -> list[_Search]:
    """Light from one point only spreads, and binoculars at 2 m take in a narrower cone of it than an eye at 0.1 m."""
    eye, binoculars = _viewers(scene)
    nearest_m = np.full(len(tried), DISTANCE_M)
    if scene.array.is_one_point:
        return [_Search("bare eye", eye._replace(farthest_m=DISTANCE_M), tried, nearest_m)]
    close_up = _Search("bare eye", eye, tried, nearest_m)
    if is_faint_from_afar(scene, divergence_deg, eye, binoculars):
        return [close_up]
    crossing_m = np.empty(len(tried))
    crossings(table, eye, tried, crossing_m)
    return [
        close_up,
        _Search("bare eye", eye, tried[crossing_m > 0], crossing_m[crossing_m > 0]),
        _Search("binoculars", binoculars, tried, np.full(len(tried), _BINOCULARS_AT_M)),
    ]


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
