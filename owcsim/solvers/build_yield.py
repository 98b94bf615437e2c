"""The share of builds that meet a requirement, when every access point is a little off."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.builds import builds_of, draw_errors
from owcsim.scene import Scene
from owcsim.scene.arguments import MIN_DROP_M, checked_divergences_for, checked_heights
from owcsim.scene.build import Errors
from owcsim.scene.display import brief
from owcsim.scene.requirement import CUT, Require, Tolerances
from owcsim.scene.section import Flags, Floats
from owcsim.solvers.needs import Judge, Need, check_requirement, needs_of, points_for, samples_for
from owcsim.solvers.safety import eye_safety, with_power_used
from owcsim.solvers.service import serve

#: In a margin, a user rate that is wholly missing counts as so many points of coverage.
POINTS_PER_RATE = 10.0

_Z_95 = 1.96
_HOLES_SAMPLED = 300  # In a build that just meets a need.
_HOLES_SAMPLED_IN_A_ZONE = 50
_SAMPLES_PER_M2 = 200
_SAMPLES_IN_TURN = 4  # The luck of one sample would be that of all builds.
_BUILDS_APART = 1_000_003  # More than a seed can have.
_PLACEMENTS = 12_000
_WIDTHS_TRIED = np.linspace(-CUT, CUT, 5)  # in tolerances
_BUILDS_FOR_A_COST = 50


@dataclass(frozen=True, eq=False)
class Yield:
    """How the builds of a scene fare."""

    yield_pct: float
    """The share that meets every need at every height."""
    low_pct: float
    high_pct: float
    """These are the ends of its 95 % interval."""
    margin_pct: Floats
    """[build]: by how many points each passes its tightest need. Under 0, it misses that."""
    is_eye_safe: Flags
    """[build]. All are, unless that is required."""

    def __repr__(self) -> str:
        return brief(self, **vars(self))


@dataclass(frozen=True)
class ErrorCost:
    """What one error does to some builds that have no other."""

    key: str
    yield_pct: float
    loss_pct: float  # The points of margin that the worst tenth of them lose.


def interval_pct(share_pct: float, builds: int) -> tuple[float, float]:
    """Return Wilson's 95 % interval of a share of so many builds."""
    share = share_pct / 100
    spread = _Z_95**2 / builds
    middle = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return max(100 * (middle - half), 0.0), min(100 * (middle + half), 100.0)


def check_tolerances(scene: Scene, heights_m: Iterable[float], widest_deg: float, tolerances: Tolerances) -> None:
    """Raise ValueError if the largest errors would make a scene that cannot be."""
    key = f"tolerances.divergence_pct = {tolerances.divergence_pct:g} with divergences_deg"
    checked_divergences_for(scene, widest_deg * (1 + CUT * tolerances.divergence_pct / 100), key)
    highest_m = max(*heights_m, *(zone.height_m or 0 for zone in scene.zones), 0)
    if scene.emitter_height_m - CUT * tolerances.height_m < highest_m + MIN_DROP_M:
        raise ValueError(f"tolerances.height_m = {tolerances.height_m:g}: three times that reaches down to a receiver")


def build_yield(
    scene: Scene,
    heights_m: ArrayLike,
    divergences_deg: ArrayLike,
    require: Require | Mapping[str, Any],
    tolerances: Tolerances | Mapping[str, Any],
) -> Yield:
    """Return the share of builds that meet a requirement, if each access point draws errors of its own.

    Nothing is adjusted for the errors: ``array.power_limit`` sets the power of the plan. Coverage is always by area.

    :param scene: The plan. Its ``grid.seed`` draws the errors, and its zones may have needs of their own.
    :param heights_m: The receiver's heights, [height]. A build must meet the requirement at all of them.
    :param divergences_deg: The beams' half-angle at each height, or one for all.
    :param require: The keys of a config's ``require``.
    :param tolerances: The keys of a config's ``tolerances``.
    :returns: A ``Yield``.
    :raises ValueError: If nothing is required, or something that the scene cannot tell.

    >>> scene = owcsim.Scene(array={"size": 8})
    >>> found = owcsim.build_yield(scene, 1, 5, {"coverage_pct": 88}, {"divergence_pct": 10, "builds": 100})
    >>> found.yield_pct, round(found.low_pct), round(found.high_pct)
    (71.0, 61, 79)
    """
    require = Require.model_validate(require)
    tolerances = Tolerances.model_validate(tolerances)
    heights = checked_heights(scene, heights_m)
    angles_deg = checked_divergences_for(scene, divergences_deg)
    if len(angles_deg) not in (1, len(heights)):
        raise ValueError(f"divergences_deg has {len(angles_deg)} values: give one for each height, or one for all")
    check_requirement(scene, require)
    check_tolerances(scene, heights.tolist(), float(angles_deg.max()), tolerances)

    errors = draw_errors(scene, tolerances)
    margin_pct = np.full(tolerances.builds, np.inf)
    is_eye_safe = np.ones(tolerances.builds, np.bool_)
    for height_m, angle_deg in zip(heights.tolist(), np.broadcast_to(angles_deg, heights.shape).tolist(), strict=True):
        planned = with_power_used(scene, height_m, angle_deg)
        margin_pct = np.minimum(margin_pct, _margins_pct(planned, height_m, angle_deg, require, tolerances, errors))
        if require.eye_safe:
            margins_db = _eye_margins_db(planned, height_m, angle_deg, tolerances, errors)
            is_eye_safe &= margins_db >= require.eye_margin_db - 1e-9
    yield_pct = float(100 * np.mean((margin_pct >= 0) & is_eye_safe))
    return Yield(yield_pct, *interval_pct(yield_pct, tolerances.builds), margin_pct, is_eye_safe)


def _margins_pct(
    scene: Scene, height_m: float, angle_deg: float, require: Require, tolerances: Tolerances, errors: Errors
) -> Floats:
    """Return each build's margin at one of the receiver's heights."""
    needs = needs_of(scene, require, [height_m])
    samples = [] if scene.is_random else [_points_of(scene, needs, turn) for turn in range(_SAMPLES_IN_TURN)]
    if require.user_rate_bps:
        drops = min(scene.traffic.drop_count, math.ceil(_PLACEMENTS / scene.traffic.users))
        scene = scene.model_copy(update={"traffic": scene.traffic.model_copy(update={"drops": drops})})

    def margin_pct(number: int, build: Scene) -> float:
        if scene.is_random:  # If the builds shared their bystanders, they would not be so many independent draws.
            draw = {"seed": (scene.seed * _BUILDS_APART + number) % 2**63}
            build = build.model_copy(update=draw)
            points = _points_of(scene.model_copy(update=draw), needs, number)
        else:
            points = samples[number % _SAMPLES_IN_TURN]
        judges = {each_m: Judge(build, each_m, angle_deg) for each_m in {need.height_m for need in points}}
        margins = [judges[need.height_m].coverage_pct(need, points[need]) - need.least_pct for need in points]
        if require.user_rate_bps:
            rate_bps = serve(build, height_m, angle_deg).user_rate_p5_bps
            assert rate_bps is not None
            margins.append(POINTS_PER_RATE * (rate_bps.item() / require.user_rate_bps - 1))
        return min(margins, default=0.0)

    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        return np.array(list(pool.map(margin_pct, range(tolerances.builds), builds_of(scene, tolerances, errors))))


def _points_of(scene: Scene, needs: list[Need], turn: int) -> dict[Need, list[Floats]]:
    """Return points for each need that has any ground."""
    grid = scene.grid.model_copy(update={"seed": scene.grid.seed ^ (turn + 1) << 40})
    scene = scene.model_copy(update={"grid": grid})
    found = {}
    for need in needs:
        holes = _HOLES_SAMPLED_IN_A_ZONE if need.zone else _HOLES_SAMPLED
        count = min(samples_for(scene, need, holes, _SAMPLES_PER_M2), scene.grid.samples)
        found[need] = points_for(scene, need, count)
    return {need: points for need, points in found.items() if points}


def _margins_by_width(scene: Scene, height_m: float, angle_deg: float, tolerances: Tolerances) -> tuple[Floats, Floats]:
    """Return some scales of the divergence from across its errors, and the eye margin in dB if all beams have each."""
    scales = np.unique(1 + _WIDTHS_TRIED * tolerances.divergence_pct / 100)
    return scales, np.array([eye_safety(scene, angle_deg * scale, height_m).margin_db for scale in scales])


def _eye_margins_db(scene: Scene, height_m: float, angle_deg: float, tolerances: Tolerances, errors: Errors) -> Floats:
    """Return the margin of each build, as if all its access points were like the least safe one."""
    by_width_db = np.interp(errors.width_scale, *_margins_by_width(scene, height_m, angle_deg, tolerances))
    return np.asarray((by_width_db - 10 * np.log10(errors.power_scale)).min(axis=1))


def worst_eye_margin_db(scene: Scene, height_m: float, divergence_deg: float, tolerances: Tolerances) -> float:
    """Return the eye margin if all access points have the most power, and the least safe divergence, that they can."""
    planned = with_power_used(scene, height_m, divergence_deg)
    _, margins_db = _margins_by_width(planned, height_m, divergence_deg, tolerances)
    return float(margins_db.min() - tolerances.most_power_db)


def error_costs(
    scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike, require: Require, tolerances: Tolerances
) -> list[ErrorCost]:
    """Return what each error costs by itself, the dearest first."""
    few = tolerances.model_copy(update={"builds": _BUILDS_FOR_A_COST})
    planned_pct = build_yield(scene, heights_m, divergences_deg, require, Tolerances(builds=few.builds)).margin_pct
    costs = []
    for key in tolerances.given:
        found = build_yield(scene, heights_m, divergences_deg, require, few.only(key))
        costs.append(ErrorCost(key, found.yield_pct, float(np.quantile(planned_pct - found.margin_pct, 0.9))))
    return sorted(costs, key=lambda cost: (cost.yield_pct, -cost.loss_pct))
