"""Eye safety where each beam has a lens of its own. A narrow beam may then have wide neighbours."""

from functools import lru_cache

import numpy as np

from owcsim.geometry.layout import Beams, beams
from owcsim.scene import Room, Scene
from owcsim.scene.emitters import Array, Beam
from owcsim.scene.section import Floats
from owcsim.solvers.safety import CLIMBS, EyeSafety, power_used_w, worst_place


def lens_powers_w(scene: Scene, height_m: float, divergences_deg: tuple[float, ...]) -> Floats:
    """Return the power of the strongest emitter at each divergence, if every beam may take any of them by itself.

    Under a limit, each has the power that is safe if all beams share it, times one factor that makes any mix safe.
    """
    powers_w = np.array([power_used_w(scene, angle_deg, height_m) for angle_deg in divergences_deg])
    if scene.array.power_limit == "none" or len(divergences_deg) == 1:
        return powers_w
    worst = _worst_mix(scene.room, scene.array, scene.beam, height_m, divergences_deg, tuple(powers_w))
    return np.asarray(powers_w * min(worst.limit_w / worst.pupil_power_w, 1))


def safety_of_lenses(scene: Scene, height_m: float, divergences_deg: tuple[float, ...]) -> EyeSafety:
    """Do as ``eye_safety`` does, for the worst that those lenses can do together."""
    powers_w = tuple(power_used_w(scene, angle_deg, height_m) for angle_deg in divergences_deg)
    worst = _worst_mix(scene.room, scene.array, scene.beam, height_m, divergences_deg, powers_w)
    if scene.array.power_limit == "eye_safe" and worst.margin_db < 0:
        return worst._replace(pupil_power_w=worst.limit_w, margin_db=0.0)
    return worst


@lru_cache(maxsize=64)
def _worst_mix(
    room: Room,
    array: Array,
    beam: Beam,
    height_m: float,
    divergences_deg: tuple[float, ...],
    powers_w: tuple[float, ...],
) -> EyeSafety:
    scene = Scene.model_construct(room=room, array=array, beam=beam)
    source = beams(scene, height_m)
    lenses = len(divergences_deg)
    narrowest_deg = min(divergences_deg)
    alternatives = Beams(
        origin_m=source.origin_m.repeat(lenses, axis=1),
        direction=source.direction.repeat(lenses, axis=1),
        power_w=np.outer(source.power_w / array.strongest_power_w, powers_w).ravel(),
        width=np.outer(source.width / narrowest_deg, divergences_deg).ravel(),
    )
    worst, _ = worst_place(scene, alternatives, narrowest_deg, CLIMBS * lenses, lenses)
    return worst
