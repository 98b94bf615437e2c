"""What holds a design back, and what it loses if it is built or used a little differently."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

import owcsim
from owcsim import Cause, Scene
from owcsim.geometry.layout import grid_axes
from owcsim.physics.rates import rate_steps
from owcsim.physics.sinr import most_sinr
from owcsim.scene.emitters import Array
from owcsim.scene.requirement import Require
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Shape
from owcsim.solvers import build_yield
from owcsim.solvers.build_yield import ErrorCost
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.planning.scenario import settings_of
from sweeps.results.design import Deviation, Result, Step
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
_FOR_THE_LAST_HOLES = 1.5  # They take more access points than the first.
_MOST_GUESSED = 30  # Times the most.


def held_back_by(require: Require, checked: Checked) -> dict[str, float]:
    """Return each cause of a shortfall with its share, the greatest first."""
    settings = settings_of(checked.scenario.pieces)
    scene = settings.scene(checked.seeds[0])
    angle_deg = settings.divergences_deg[0]
    result = checked.result
    steps = rate_steps(scene)
    if steps and steps.fall_short_of(max(requirement.rates_asked(scene, require).values(), default=0)):
        return {"the modem": 1.0}
    worst_zone = min(result.zones, key=lambda zone: zone.coverage_low_pct - zone.required_pct, default=None)
    if (result.coverage_low_pct or 0) < (require.required_coverage_pct or 0):
        holes = _holes(scene, settings.heights_m, angle_deg)
    elif worst_zone and not worst_zone.is_met:
        holes = _of_a_zone(worst_zone.name, scene, settings)
    elif (result.second_coverage_low_pct or 0) < (require.second_coverage_pct or 0):
        holes = {"second coverage": 1.0}
    elif (result.user_rate_low_bps or 0) < (require.user_rate_bps or 0):
        holes = _of_the_users(require, scene, settings)
    else:
        holes = {"the tolerances": 1.0}
    is_at_the_eye_limit = require.eye_safe and (result.least_eye_margin_db or 0) < require.eye_margin_db + 0.2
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


def _of_a_zone(name: str, scene: Scene, settings: Settings) -> dict[str, float]:
    zone = next(zone for zone in scene.zones if zone.name == name)
    if zone.require.rate_bps:
        scene = scene.with_settings({"link.threshold_db": requirement.sinr_db_for(scene, zone.require.rate_bps)})
    heights_m = settings.heights_m if zone.height_m is None else (zone.height_m,)
    return _holes(scene, heights_m, settings.divergences_deg[0], zone.footprint)


def _holes(scene: Scene, heights_m: tuple[float, ...], angle_deg: float, within: Shape = None) -> dict[str, float]:
    """Count the holes by cause, at the height that has most."""
    step_m = min((scene.floor.area_m2 / _MAP_POINTS) ** 0.5, *scene.floor.sides_m)
    orientations = min(scene.receiver.orientation_count, _MOST_ORIENTATIONS)
    grid = {"sampling": "points", "resolution_m": step_m}
    mapped = scene.with_settings({"grid": grid, "receiver.orientations": orientations})
    height_m = heights_m[int(owcsim.coverage(mapped, heights_m, angle_deg).argmin())]
    causes = np.array([owcsim.sinr_map(mapped, height_m, angle_deg, each).cause for each in range(orientations)])
    if within:
        causes = causes[:, shapely.intersects_xy(within, *np.meshgrid(*grid_axes(mapped), indexing="ij"))]
    counts = {name: float(np.count_nonzero(causes == cause)) for cause, name in _CAUSES.items()}
    if scene.link.threshold >= most_sinr(scene):  # No power would cure these holes.
        counts["laser noise"] = counts.pop("noise")
    return {name: count for name, count in counts.items() if count}


def error_costs(config: Settings, checked: Checked) -> list[ErrorCost]:
    """Return what each of the tolerances costs by itself."""
    settings = settings_of(checked.scenario.pieces)
    scene = settings.scene(checked.seeds[0])
    return build_yield.error_costs(
        scene, settings.heights_m, settings.divergences_deg, config.require, config.tolerances
    )


def wanted_access_points(require: Require, steps: list[Step], closest: Checked, most: int) -> int | None:
    """If the closest design has the most that it may, and the last ones still helped, guess how many it would take."""
    shortfall = -requirement.margin(require, closest.result, errors=1)
    fewer = [step for step in steps if step.access_points < most]
    if closest.trial.access_points < most or shortfall <= 0:
        return None
    if fewer:
        gain = requirement.margin(require, closest.result) - requirement.margin(require, fewer[-1].result)
        gain_of_each = gain / (most - fewer[-1].access_points)
    else:
        gain_of_each = closest.result.coverage_pct or 0
    more = _FOR_THE_LAST_HOLES * shortfall / gain_of_each if gain_of_each > 0 else math.inf
    return most + math.ceil(more) if more <= _MOST_GUESSED * most else None


def deviations(trials: Trials, checked: Checked) -> list[Deviation]:
    """Compute the design with one thing off at a time, all on the same samples. The power does not adapt."""
    require = trials.config.require
    seeds = checked.seeds[:_MOST_SEEDS]
    as_built: dict[str, Any] = checked.values | trials.effort_of(_SAMPLES, _PLACEMENTS, 0, len(seeds)) | {"metrics": []}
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

    by_change: dict[str, list[Result]] = {}
    for (change, _), scenario in scenarios.items():
        if scenario.id in rows:
            by_change.setdefault(change, []).append(requirement.result_of(trials.config, rows[scenario.id], builds=0))
    return [_worst_of(require, change, results) for change, results in by_change.items()]


def _worst_of(require: Require, change: str, ways: list[Result]) -> Deviation:
    """The way that covers least need not be the one that is least safe."""
    eye_margins_db = [way.eye_margin_db for way in ways if way.eye_margin_db is not None]
    least_covered = min(ways, key=lambda way: requirement.margin(require, way))
    worst = replace(least_covered, eye_margin_db=min(eye_margins_db, default=None))
    is_met = requirement.margin(require, worst) >= 0 and requirement.is_safe_enough(require, worst)
    return Deviation(change, worst, is_met)


def _hung_at(array: Array, positions_m: Floats) -> dict[str, Any]:
    if not array.access_points:
        return {"array.positions_m": positions_m.tolist()}
    pairs = zip(array.access_points, positions_m.tolist(), strict=True)
    return {"array.access_points": [each.model_dump() | {"x_m": x_m, "y_m": y_m} for each, (x_m, y_m) in pairs]}


def _with_receivers_moved(settings: Settings, up_m: float) -> list[dict[str, Any]]:
    """A receiver on a desk cannot be lower: it would be in it, or under it. So that is no way for it to be off."""
    obstacles = settings.obstacles
    tops_m = [item.top_m for item in (*obstacles.boxes, *obstacles.cylinders)]
    heights_m = [*settings.heights_m, *(zone.height_m for zone in settings.zones if zone.height_m is not None)]
    if any(height_m + up_m < top_m <= height_m for height_m in heights_m for top_m in tops_m):
        return []
    zones = [zone.model_dump(exclude_defaults=True) for zone in settings.zones]
    zones = [zone | {"height_m": zone["height_m"] + up_m} if "height_m" in zone else zone for zone in zones]
    return [{"heights_m": [height_m + up_m for height_m in settings.heights_m], "zones": zones}]


def _changes(settings: Settings) -> dict[str, list[dict[str, Any]]]:
    """Return each change with the ways in which it can happen. The worst of those counts."""
    array = settings.array
    angle_deg = settings.divergences_deg[0]
    positions_m = np.array(array.places_m)
    from_the_middle = np.sign(positions_m - positions_m.mean(axis=0)) / np.sqrt(2)
    shifts = [(1, 0), (-1, 0), (0, 1), (0, -1), from_the_middle, -from_the_middle]
    moved = [_hung_at(array, positions_m + _OFF_M * np.asarray(shift)) for shift in shifts]
    weaker = array.scaled_to((1 - _OFF_SHARE) * array.strongest_power_w)
    per_cent = f"{100 * _OFF_SHARE:g} %"
    centimetres = f"{100 * _OFF_M:g} cm"
    changes: dict[str, list[dict[str, Any]]] = {
        "none": [{}],
        f"divergence {per_cent} narrower": [{"divergences_deg": [angle_deg * (1 - _OFF_SHARE)]}],
        f"divergence {per_cent} wider": [{"divergences_deg": [angle_deg * (1 + _OFF_SHARE)]}],
        f"receivers {centimetres} higher": _with_receivers_moved(settings, _OFF_M),
        f"receivers {centimetres} lower": _with_receivers_moved(settings, -_OFF_M),
        f"access points {centimetres} off, the worst of six ways": moved,
        f"power {per_cent} lower": [{"array": weaker.model_dump(include={"power_w", "beams"})}],
    }
    if "max_angle_deg" not in array.unused() and array.beam_count > 1:
        fans = [{"array.max_angle_deg": array.max_angle_deg + off_deg} for off_deg in (-2, 2)]
        changes["largest beam tilt 2° off, the worse way"] = fans
    return changes
