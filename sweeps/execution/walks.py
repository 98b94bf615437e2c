"""The metrics of users who move. They come from the run's own walk, on which nothing was learnt or chosen."""

from functools import lru_cache
from typing import Any

from owcsim import Outcome, VCSELEnv, Walked
from owcsim.control.lenses import Lenses
from owcsim.control.walking import judged
from owcsim.methods.lens_methods import resting_lenses
from owcsim.solvers.lens_safety import lens_powers_w, safety_of_lenses
from sweeps import metrics
from sweeps.execution.quantities import Values
from sweeps.metrics import Metric

_OF_USERS = (*(metric for metric in metrics.TRAFFIC_METRICS if not metric.error_of), metrics.FAIR_RATE)
_OF_CHANGES = (metrics.OUTAGE, metrics.OUTAGE_P95, metrics.HANDOVERS, metrics.BEAM_SWITCHES)

_judged = lru_cache(maxsize=64)(judged)


def of_walk(env: VCSELEnv, outcome: Outcome, seed: int) -> Values:
    """Return what the users get under the method, and at the best fixed divergence on the same walk."""
    by_height = []
    for row, lenses in enumerate(resting_lenses(env)):
        fixed = _judged(lenses.fixed_at_rest, None, seed)
        if outcome.walked:
            values = _of_users(outcome.walked[row], fixed) | _of_moving_lenses(lenses)
        else:
            chosen = Lenses.fixed(lenses.scene, lenses.height_m, outcome.divergences_deg.item(row))
            values = _of_users(_judged(chosen, None, seed), fixed)
        by_height.append(values)
    return {metric: [values[metric] for values in by_height] for metric in by_height[0]}


def _of_users(walked: Walked, fixed: Walked) -> dict[Metric, Any]:
    values = {metric: getattr(walked, metric.column) for metric in (*_OF_USERS, *_OF_CHANGES)}
    values |= {metrics.AT_THE_OPTIMUM[metric]: getattr(fixed, metric.column) for metric in _OF_USERS}
    gain_pct = None
    if walked.fair_rate_bps is not None and fixed.fair_rate_bps:
        gain_pct = 100 * (walked.fair_rate_bps / fixed.fair_rate_bps - 1)
    return values | {metrics.FAIR_RATE_GAIN: gain_pct}


def _of_moving_lenses(lenses: Lenses) -> dict[Metric, Any]:
    """Eye safety is that of the worst that the lenses can do together. The powers are those at rest."""
    scene, height_m, divergences_deg, rest = lenses
    power_w = lens_powers_w(scene, height_m, divergences_deg).item(rest)
    if scene.beam.wavelength_nm is None:
        return {metrics.POWER_USED: power_w}
    safety = safety_of_lenses(scene, height_m, divergences_deg)
    return {
        metrics.POWER_USED: power_w,
        metrics.PUPIL_POWER: safety.pupil_power_w,
        metrics.EYE_MARGIN: safety.margin_db,
        metrics.MAX_SAFE_POWER: power_w * safety.limit_w / safety.pupil_power_w,
    }
