"""What the best design takes for granted, and which way of looking decides its eye safety."""

from typing import NamedTuple

import numpy as np
import polars as pl

import owcsim
from owcsim import Scene
from owcsim.geometry.service_area import outside_obstacles
from sweeps.report.common.eye_limit import deciding_case
from sweeps.report.common.modems import shares_a_modem
from sweeps.results.analysis import spread_out
from sweeps.results.sweep import Sweep
from sweeps.scales import prefixed

_MOST_HEIGHTS = 4
_PLACES_A_SIDE = 3
_RAYS = 2**14
_NOTICEABLE_PCT = 0.1
_NOTICEABLE_SHARE = 0.01


class Best(NamedTuple):
    """A design, with its optimal divergence at some of its heights."""

    scene: Scene
    choices: list[tuple[float, float]]

    @classmethod
    def of(cls, scene: Scene, optima: pl.DataFrame) -> "Best":
        """Take a few heights from across the optima."""
        return cls(scene, spread_out(optima.select("height_m", "divergence_deg").rows(), _MOST_HEIGHTS))


def any_share_a_modem(sweep: Sweep) -> bool:
    """Whether beams of several access points can add up in any scenario."""
    has_several = ~pl.col("array.positions_m").str.contains(r"^\[\[[^\[]*$")
    has_several = has_several.fill_null(~pl.col("array.access_points").str.contains(r"^\[\{[^{]*$"))
    may_add_up = has_several & (pl.col("link.cooperation") == "any")
    batches = sweep.plan_file.batches(["array.positions_m", "array.access_points", "link.cooperation"])
    return any(batch.select(may_add_up.any()).item() for batch in batches)


def one_modem(best: Best) -> list[str]:
    """Say what is lost if each access point has a modem of its own."""
    if not shares_a_modem(best.scene):
        return []
    scenes = best.scene, best.scene.with_settings({"link.cooperation": "access_point"})
    together, apart = ([owcsim.measure(scene, *choice) for choice in best.choices] for scene in scenes)
    together_pct, apart_pct = (np.mean([each.coverage_pct for each in found]) for found in (together, apart))
    together_bps, apart_bps = (np.mean([each.rate_mean_bps or 0 for each in found]) for found in (together, apart))
    if together_pct - apart_pct >= _NOTICEABLE_PCT:
        loss = f"it would cover {together_pct - apart_pct:.1f} points less"
    elif apart_bps < (1 - _NOTICEABLE_SHARE) * together_bps:
        loss = f"its mean rate would be {100 * (1 - apart_bps / together_bps):.0f} % lower"
    else:
        return []
    return [
        "This assumes that beams of several access points add up, which needs one modem behind them all. "
        f"With link.cooperation=access_point {loss}."
    ]


def eye_safety_case(best: Best) -> list[str]:
    """Say how someone would have to look, at the height with the least margin."""
    scene = best.scene
    if scene.beam.wavelength_nm is None or scene.beam.profile == "lambertian":
        return []
    estimates = [owcsim.eye_safety(scene, angle_deg, height_m) for height_m, angle_deg in best.choices]
    worst = int(np.argmin([estimate.max_safe_power_w for estimate in estimates]))
    if scene.array.is_one_point and estimates[worst].margin_db >= 0:  # There is but one case, and no fault to find.
        return []
    height_m, angle_deg = best.choices[worst]
    return [
        f"The eye-safety estimate is decided by {deciding_case(owcsim.worst_exposure(scene, angle_deg, height_m))}."
    ]


def echo_caution(scene: Scene, height_m: float, divergence_deg: float) -> str | None:
    """Say if the room's reflections pass less than the signal's band, at any of a few places with direct light."""
    if scene.link.model != "electrical" or not scene.reflections.is_on:
        return None
    x_m, y_m = (each.ravel() for each in np.meshgrid(*scene.floor.cell_middles_m((_PLACES_A_SIDE, _PLACES_A_SIDE))))
    is_free = outside_obstacles(scene, height_m, x_m, y_m)
    passed_hz = []
    for place_m in zip(x_m[is_free].tolist(), y_m[is_free].tolist(), strict=True):
        response = owcsim.impulse_response(scene, height_m, divergence_deg, *place_m, serving_only=True, rays=_RAYS)
        direct_w, *reflected_w = response.by_bounce_w
        if direct_w > _NOTICEABLE_SHARE * sum(reflected_w):  # Else the place is a hole, whatever the band.
            passed_hz.append(response.bandwidth_hz)
    band_hz = scene.bandwidth_used_hz * scene.link.channels
    too_narrow_hz = [each for each in passed_hz if each < band_hz]
    if not too_narrow_hz:
        return None
    scale = prefixed("Hz", [band_hz])
    fitting_hz = float(f"{0.95 * min(too_narrow_hz):.2g}")
    return (
        f"the signal's band of {band_hz / scale.stored_per_unit:.3g} {scale.unit} is wider than the room's reflections "
        f"pass at {len(too_narrow_hz)} of {len(passed_hz)} places tried. The rates there need a modem that equalises. "
        f"Set link.bandwidth_hz={fitting_hz:g}, or a narrower receiver.fov_deg"
    )
