"""The plain reason why a design covers nothing."""

from collections.abc import Sequence

import numpy as np

import owcsim
from owcsim import Cause, Scene, SinrMap
from owcsim.maps import FLOOR_DB, fine_step_m, spot_radius_m

_TOO_SMALL = "the spots are so small that they fall between the sample points: allow wider divergences"


def why_nothing_is_covered(scene: Scene, height_m: float, divergences_deg: Sequence[float]) -> str:
    """Look at the narrowest beams that a map can show. Wider ones are only weaker, and overlap more."""
    for divergence_deg in sorted(divergences_deg):
        if spot_radius_m(scene, height_m, divergence_deg) >= fine_step_m(scene, height_m, divergence_deg):
            return _reason(scene, owcsim.fine_map(scene, height_m, divergence_deg), divergence_deg)
    return _TOO_SMALL


def _reason(scene: Scene, found: SinrMap, divergence_deg: float) -> str:
    causes = set(map(Cause, np.unique(found.cause))) - {Cause.INSIDE_OBSTACLE}
    if not causes:
        return "obstacles fill the room at this height"
    if Cause.COVERED in causes:
        return "what is covered is so small that it falls between the sample points: see `owcsweep map`"
    if causes == {Cause.OUTSIDE_FOV}:
        return "no emitter is in the receiver's field of view: check receiver.fov_deg and receiver.tilt_deg"
    if causes <= {Cause.BLOCKED, Cause.OUTSIDE_FOV}:
        return "obstacles block every line of sight"

    best_db = float(found.sinr_db[found.cause != Cause.INSIDE_OBSTACLE].max())
    shortfall = (
        f"at {divergence_deg:g}° the best SINR is {best_db:.1f} dB, "
        f"and link.threshold_db is {scene.link.threshold_db:g}"
    )
    if Cause.INTERFERENCE in causes:
        return f"the beams overlap, and interference drowns the signal ({shortfall}): allow narrower divergences"
    if Cause.BLOCKED in causes:
        return "obstacles block the beams, and the light that passes them is too weak"
    if best_db <= FLOOR_DB:
        return "the light that reaches the receiver is too weak to count: check the beams' aim, the power and the noise"
    noise = "link.noise_w" if scene.link.model == "optical" else "link.bandwidth_hz"
    return f"the signal is too weak against the noise ({shortfall}): check array.power_w, receiver.area_m2 and {noise}"
