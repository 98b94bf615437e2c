"""The warnings beside the map: those of ``run``, and what of a config the page does not show."""

import math

from owcsim import Scene
from sweeps.planner.reading import Reading
from sweeps.planning.idle import warnings_of
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import Row, listing
from sweeps.report.common.sampling import comparison
from sweeps.report.scene.causes import point_detector_caution, why_nothing_is_covered
from sweeps.report.sweep.provisos import Best, echo_caution, one_modem
from sweeps.results.audit import Case, check_case
from sweeps.studies.design.requirement import threshold_db


def cautions_for(reading: Reading, scene: Scene, row: Row) -> list[str]:
    """Return them for a row of ``run``."""
    choice = row["height_m"], row["divergence_deg"]
    messages: list[str | None] = []
    if eye_limit.is_over(row["eye_margin_db"]):
        messages.append(f"This is over the eye-safety estimate. {eye_limit.safe_power(row['max_safe_power_w'])}")
    if row["coverage_pct"] == 0:
        reason = why_nothing_is_covered(scene, row["height_m"], reading.shown.divergences_deg)
        messages.append(f"Nothing is covered: {reason}")
    if scene.grid.sampling == "points":
        check = check_case(Case(row["scenario_id"], scene, *choice, row["coverage_pct"]))
        messages.append(f"The sampling is too coarse: {comparison(check)}" if check.is_misleading else None)
    needed_db = threshold_db(reading.shown.require, scene) if scene.link.model == "electrical" else -math.inf
    if needed_db > scene.link.threshold_db:
        messages.append(f"The map counts places that lack the required rate. Set link.threshold_db={needed_db:g}")
    if row["optimum_at_edge"]:
        messages.append("The best divergence is at an end of its range, so a wider range may do better")
    messages += warnings_of(reading.prepared())
    messages += [point_detector_caution(scene, *choice), echo_caution(scene, *choice)]
    messages += one_modem(Best(scene, [choice]))
    return [message for message in messages if message] + _not_shown(reading, scene)


def _not_shown(reading: Reading, scene: Scene) -> list[str]:
    config = reading.config
    messages = []
    if reading.swept:
        messages.append(f"The config sweeps {listing(sorted(reading.swept))}. This is its first scenario")
    if config.motion.is_on or config.dynamics.is_on:
        messages.append("This is the room at rest. For its motion or its dynamics, run the config")
    if config.method != "exhaustive" and "method" not in reading.swept:
        messages.append(f"This is at the best of divergences_deg. The method {config.method} may choose another")
    if scene.is_random:
        messages.append(f"People and devices are drawn from the seed {scene.seed}. The map is of the first orientation")
    return messages
