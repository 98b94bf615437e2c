"""Takes users on a walk under a controller of the lenses, and finds the best fixed divergence."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from owcsim.analysis.walked import Steps, Tally, Walked
from owcsim.control.lens_policy import LensPolicy
from owcsim.control.lenses import Lenses, Stepper
from owcsim.geometry.walks import Purpose, Walk
from owcsim.kernels.motion.lenses import MOVES
from owcsim.kernels.motion.state import Timeline
from owcsim.kernels.motion.steps import AT_REST, BY_TABLE, GREEDY, Singles, Stretch, run
from owcsim.scene import Scene
from owcsim.scene.arguments import check_height, checked_divergences_for
from owcsim.solvers.service import check_traffic
from owcsim.solvers.stepping import check_lenses, check_motion, new_states, new_timeline, new_work, stretches

#: A table, the greedy one that knows everything, or a function from an observation of ``LensesEnv`` to an action.
Controller = LensPolicy | Literal["greedy"] | Callable[[Singles], ArrayLike]

_USER_STEPS_TO_CHOOSE = 200_000  # These tell divergences apart whose fair rates differ by about 1 %.
_WALKS_TO_CHOOSE = 8  # They follow each other. In one alone, users would never leave a part of the floor without doors.


def walk(
    scene: Scene,
    height_m: float,
    divergences_deg: ArrayLike,
    controller: Controller | None = None,
    *,
    seed: int = 0,
    resting_deg: float | None = None,
) -> Walked:
    """Return what the users get on a walk from which nothing has been learnt or chosen.

    :param scene: It needs ``motion.model``, and ``traffic.users`` or a trace.
    :param height_m: The receivers' height above the floor.
    :param divergences_deg: The half-angles that a lens can take, ascending. One number will do.
    :param controller: A ``LensPolicy``, ``"greedy"``, or a function from an observation of ``LensesEnv`` to an action.
        Those need ``motion.lens = per_beam``. With None, all lenses stay at rest.
    :param seed: Draws the walk and the errors of the reports.
    :param resting_deg: One of the divergences. By default the best fixed one: by the fair rate, or else by the outage.
    :returns: A ``Walked``.

    >>> scene = owcsim.Scene(traffic={"users": 4, "activation": "serving"}, motion={"model": "waypoint"})
    >>> walked = owcsim.walk(scene, 1, 8)
    >>> round(walked.outage_pct), round(walked.beam_switches_per_min)
    (2, 35)
    """
    return judged(lenses_of(scene, height_m, divergences_deg, resting_deg), controller, seed)


def walk_steps(
    scene: Scene,
    height_m: float,
    divergences_deg: ArrayLike,
    controller: Controller | None = None,
    *,
    seed: int = 0,
    resting_deg: float | None = None,
) -> Iterator[Steps]:
    """Yield every step of the walk that ``walk`` adds up, some thousands at a time.

    :param scene: It needs ``motion.model``, and ``traffic.users`` or a trace.
    :param height_m: The receivers' height above the floor.
    :param divergences_deg: The half-angles that a lens can take, ascending. One number will do.
    :param controller: As for ``walk``.
    :param seed: Draws the walk and the errors of the reports.
    :param resting_deg: As for ``walk``.
    :returns: An iterator of ``Steps``.

    >>> scene = owcsim.Scene(traffic={"users": 4}, motion={"model": "waypoint", "duration_s": 60})
    >>> [steps.x_m.shape for steps in owcsim.walk_steps(scene, 1, 8)]
    [(600, 4)]
    """
    return judged_steps(lenses_of(scene, height_m, divergences_deg, resting_deg), controller, seed)


def lenses_of(scene: Scene, height_m: float, divergences_deg: ArrayLike, resting_deg: float | None) -> Lenses:
    """Check the arguments of a walk, or raise ValueError."""
    check_height(scene, height_m)
    angles_deg = tuple(checked_divergences_for(scene, divergences_deg).tolist())
    check_motion(scene, [height_m])
    check_traffic(scene)
    if resting_deg is None and len(angles_deg) > 1:
        fixed = fixed_walks(scene, height_m, angles_deg)
        resting_deg = max(fixed, key=lambda walked: (walked.fair_rate_bps or 0, -walked.outage_pct)).resting_deg
    is_it = [resting_deg is None or math.isclose(angle_deg, resting_deg) for angle_deg in angles_deg]
    if not any(is_it):
        raise ValueError(f"resting_deg = {resting_deg:g}: must be one of divergences_deg")
    return Lenses(scene, float(height_m), angles_deg, is_it.index(True))


def fixed_walks(scene: Scene, height_m: float, divergences_deg: tuple[float, ...]) -> list[Walked]:
    """Return what each divergence gives if it is fixed, on the walks that serve to choose, or on the trace."""
    without_effect = {"duration_s": 1.0, "report_noise_db": 0.0, "lens": "shared"}
    motion = scene.motion.model_copy(update=without_effect)
    seed = scene.seed if scene.bystander_count else 0
    return _fixed_walks(scene.model_copy(update={"motion": motion, "seed": seed}), float(height_m), divergences_deg)


@lru_cache(maxsize=64)
def _fixed_walks(scene: Scene, height_m: float, divergences_deg: tuple[float, ...]) -> list[Walked]:
    fixed = [Lenses.fixed(scene, height_m, angle_deg) for angle_deg in divergences_deg]
    if scene.motion.followed_trace:
        return [judged(lenses, None, seed=0) for lenses in fixed]
    steps = math.ceil(_USER_STEPS_TO_CHOOSE / scene.traffic.users / _WALKS_TO_CHOOSE)
    walks = [Walk(scene, height_m, seed, Purpose.CHOOSING) for seed in range(_WALKS_TO_CHOOSE)]
    whole_walk = [stretch for each in walks for stretch in stretches(scene, each, steps)]
    return [_added_up(lenses, _compiled_steps(lenses, None, whole_walk)) for lenses in fixed]


def judged(lenses: Lenses, controller: Controller | None, seed: int) -> Walked:
    """Do as ``walk`` does, for checked arguments."""
    if controller is None:  # This spares numbering the resting lens anew in each step.
        lenses = lenses.fixed_at_rest
    return _added_up(lenses, judged_steps(lenses, controller, seed))


def judged_steps(lenses: Lenses, controller: Controller | None, seed: int) -> Iterator[Steps]:
    """Do as ``walk_steps`` does, for checked arguments."""
    scene = lenses.scene
    if controller is not None:
        _check_controller(lenses, controller)
    its_walk = Walk(scene, lenses.height_m, seed, Purpose.JUDGING)
    if callable(controller):
        return _steps_in_python(lenses, controller, its_walk)
    return _compiled_steps(lenses, controller, stretches(scene, its_walk, scene.motion.steps))


def _check_controller(lenses: Lenses, controller: Controller) -> None:
    if not lenses.scene.motion.moves_lenses:
        raise ValueError("motion.lens = shared: a controller needs motion.lens = per_beam")
    check_lenses(lenses.scene, lenses.divergences_deg)
    if isinstance(controller, LensPolicy):
        controller.check_fits(lenses.divergences_deg)
    elif not (callable(controller) or (isinstance(controller, str) and controller == "greedy")):
        raise ValueError(f"a controller must be a LensPolicy, 'greedy' or a function, and not {controller!r:.80}")


def _added_up(lenses: Lenses, all_steps: Iterable[Steps]) -> Walked:
    tally = Tally(lenses.scene)
    for steps in all_steps:
        tally.add(steps)
    return tally.walked(lenses.resting_deg)


def _compiled_steps(lenses: Lenses, controller: Controller | None, whole_walk: Iterable[Stretch]) -> Iterator[Steps]:
    scene = lenses.scene
    course = (lenses if controller else lenses.fixed_at_rest).course
    kind = GREEDY if controller else AT_REST
    values = np.empty((0, MOVES))
    if isinstance(controller, LensPolicy):
        kind = BY_TABLE
        values = np.array(controller.values)
    states = new_states(course, scene.traffic.users)
    work = new_work(course, scene.receiver.branch_count)
    for stretch in whole_walk:
        timeline = new_timeline(scene, stretch.steps)
        run(course, stretch, states, work, kind, values, timeline)
        if not controller and lenses.rest:  # The kernel has had only the resting divergence.
            timeline.lens[timeline.lens == 0] = lenses.rest
        yield _steps_of(scene, stretch, timeline)


def _steps_in_python(lenses: Lenses, controller: Callable[[Singles], ArrayLike], its_walk: Walk) -> Iterator[Steps]:
    scene = lenses.scene
    stepper = Stepper(lenses, [its_walk])
    rows = []
    for step in range(scene.motion.steps):
        (observation,) = stepper.observe()
        rows.append(stepper.act(controller(observation), (scene.array.beam_count,)).timeline)
        if len(rows) == stepper.stretch.steps or step + 1 == scene.motion.steps:
            yield _steps_of(scene, stepper.stretch, Timeline(*map(np.concatenate, zip(*rows, strict=True))))
            rows = []


def _steps_of(scene: Scene, stretch: Stretch, timeline: Timeline) -> Steps:
    """The timeline may be of only the first steps of the stretch."""
    steps = len(timeline.sinr)
    return Steps(
        time_s=(stretch.first_step + np.arange(steps, dtype=np.float64)) * scene.motion.step_s,
        x_m=stretch.users.x_m.reshape(stretch.steps, -1)[:steps],
        y_m=stretch.users.y_m.reshape(stretch.steps, -1)[:steps],
        is_out=timeline.is_in_handover | (timeline.sinr < scene.link.threshold),
        **timeline._asdict(),
    )
