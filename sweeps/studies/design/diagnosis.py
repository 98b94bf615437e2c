"""What holds a design back, and what it loses if it is built or used a little differently."""

from typing import Any

import numpy as np

import owcsim
from owcsim import Cause, Scene
from owcsim.physics.rates import rate_steps
from owcsim.physics.sinr import most_sinr
from owcsim.scene.requirement import Require
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.planning.scenario import settings_of
from sweeps.results.design import Deviation, Result
from sweeps.studies.design import requirement
from sweeps.studies.design.confirmation import Checked
from sweeps.studies.design.trials import Trials

_CAUSES = {
    Cause.TOO_WEAK: "noise",
    Cause.INTERFERENCE: "interference",
    Cause.BLOCKED: "shadow",
    Cause.OUTSIDE_FOV: "field of view",
    Cause.REFLECTED: "reflected light",
    Cause.DAYLIGHT: "daylight",
    Cause.BODY: "the user's body",
}
_MAP_POINTS = 10_000
_MOST_ORIENTATIONS = 8
_OFF_M = 0.1
_OFF_SHARE = 0.1
_SAMPLES = 50_000
_PLACEMENTS = 100_000
_MOST_SEEDS = 5


def held_back_by(require: Require, checked: Checked) -> dict[str, float]:
    """Return each cause of a shortfall with its share, the greatest first."""
    settings = settings_of(checked.scenario.pieces)
    scene = settings.scene(checked.seeds[0])
    angle_deg = settings.divergences_deg[0]
    result = checked.result
    steps = rate_steps(scene)
    if steps and steps.fall_short_of(max(require.rate_bps or 0, require.user_rate_bps or 0)):
        return {"the modem": 1.0}
    covers_enough = (result.coverage_low_pct or 0) >= (require.required_coverage_pct or 0)
    if covers_enough and require.user_rate_bps:
        holes = _of_the_users(require, scene, settings)
    else:
        holes = _holes(scene, settings.heights_m, angle_deg)
    is_at_the_eye_limit = require.eye_safe and (result.eye_margin_db or 0) < 0.2
    if is_at_the_eye_limit and "noise" in holes:  # More power would cure these holes, and is not allowed.
        holes["safety"] = holes.pop("noise")
    total = sum(holes.values())
    return {cause: holes[cause] / total for cause in sorted(holes, key=lambda cause: -holes[cause])}


def _of_the_users(require: Require, scene: Scene, settings: Settings) -> dict[str, float]:
    """If one user alone would get the rate, the others are in the way. If not, the places where it would not are."""
    assert require.user_rate_bps
    angle_deg = settings.divergences_deg[0]
    alone = scene.with_settings({"traffic.users": 1, "traffic.drops": _PLACEMENTS})
    rates_bps = owcsim.serve(alone, settings.heights_m, angle_deg).user_rate_p5_bps
    assert rates_bps is not None
    if rates_bps.min() >= require.user_rate_bps:
        return {"other users": 1.0}
    needed = scene.with_settings({"link.threshold_db": requirement.sinr_db_for(scene, require.user_rate_bps)})
    holes = _holes(needed, settings.heights_m, angle_deg)
    if scene.traffic.activation == "serving":  # A map lights every beam.
        holes.pop("interference", None)
    return holes


def _holes(scene: Scene, heights_m: tuple[float, ...], angle_deg: float) -> dict[str, float]:
    """Count the holes by cause, at the height that has most."""
    step_m = min((scene.floor.area_m2 / _MAP_POINTS) ** 0.5, *scene.floor.sides_m)
    orientations = min(scene.receiver.orientation_count, _MOST_ORIENTATIONS)
    grid = {"sampling": "points", "resolution_m": step_m}
    mapped = scene.with_settings({"grid": grid, "receiver.orientations": orientations})
    height_m = heights_m[int(owcsim.coverage(mapped, heights_m, angle_deg).argmin())]
    causes = np.array([owcsim.sinr_map(mapped, height_m, angle_deg, each).cause for each in range(orientations)])
    counts = {name: float(np.count_nonzero(causes == cause)) for cause, name in _CAUSES.items()}
    if scene.link.threshold >= most_sinr(scene):  # No power would cure these holes.
        counts["laser noise"] = counts.pop("noise")
    return {name: count for name, count in counts.items() if count}


def deviations(trials: Trials, checked: Checked) -> list[Deviation]:
    """Compute the design with one thing off at a time, all on the same samples. The power does not adapt."""
    require = trials.config.require
    seeds = checked.seeds[:_MOST_SEEDS]
    as_built: dict[str, Any] = checked.values | trials.effort_of(_SAMPLES, _PLACEMENTS, len(seeds)) | {"metrics": []}
    if not require.user_rate_bps:
        as_built["traffic.users"] = 0
    scenarios = {}
    for change, ways in _changes(settings_of(checked.scenario.pieces)).items():
        for way, values in enumerate(ways):
            try:
                scenarios[change, way] = trials.scenario_with(as_built | values)
            except InputError:  # Such as a receiver under the floor.
                continue
    rows = trials.rows(list(scenarios.values()), seeds)

    def margin(result: Result) -> float:
        return requirement.margin(require, result.coverage_pct, result.user_rate_bps)

    worst: dict[str, Result] = {}
    for (change, _), scenario in scenarios.items():
        if scenario.id in rows:
            result = requirement.result_of(require, rows[scenario.id])
            worst[change] = min(worst.get(change, result), result, key=margin)
    return [
        Deviation(change, result, margin(result) >= 0 and requirement.is_safe_enough(require, result))
        for change, result in worst.items()
    ]


def _changes(settings: Settings) -> dict[str, list[dict[str, Any]]]:
    """Return each change with the ways in which it can happen. The worst of those counts."""
    array = settings.array
    angle_deg = settings.divergences_deg[0]
    positions_m = np.array(array.positions_m)
    from_the_middle = np.sign(positions_m - positions_m.mean(axis=0)) / np.sqrt(2)
    shifts = [(1, 0), (-1, 0), (0, 1), (0, -1), from_the_middle, -from_the_middle]
    moved = [{"array.positions_m": (positions_m + _OFF_M * np.asarray(shift)).tolist()} for shift in shifts]
    weaker = array.scaled_to((1 - _OFF_SHARE) * array.strongest_power_w)
    per_cent = f"{100 * _OFF_SHARE:g} %"
    centimetres = f"{100 * _OFF_M:g} cm"
    changes: dict[str, list[dict[str, Any]]] = {
        "none": [{}],
        f"divergence {per_cent} narrower": [{"divergences_deg": [angle_deg * (1 - _OFF_SHARE)]}],
        f"divergence {per_cent} wider": [{"divergences_deg": [angle_deg * (1 + _OFF_SHARE)]}],
        f"receivers {centimetres} higher": [{"heights_m": [height_m + _OFF_M for height_m in settings.heights_m]}],
        f"receivers {centimetres} lower": [{"heights_m": [height_m - _OFF_M for height_m in settings.heights_m]}],
        f"access points {centimetres} off, the worst of six ways": moved,
        f"power {per_cent} lower": [{"array": weaker.model_dump(include={"power_w", "beams"})}],
    }
    if "max_angle_deg" not in array.unused() and array.beam_count > 1:
        fans = [{"array.max_angle_deg": array.max_angle_deg + off_deg} for off_deg in (-2, 2)]
        changes["largest beam tilt 2° off, the worse way"] = fans
    return changes
