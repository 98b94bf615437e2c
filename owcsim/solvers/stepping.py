"""Packs a scene for ``kernels.motion``, and takes walks through it a stretch at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from owcsim.geometry.drops import Users
from owcsim.geometry.routes import routes_of
from owcsim.geometry.trace_check import check_trace
from owcsim.geometry.walks import Walk
from owcsim.kernels.motion import state as rows
from owcsim.kernels.motion.state import Course, State, Timeline, Work
from owcsim.kernels.motion.steps import Stretch
from owcsim.kernels.packed import WIDTH_CLASS
from owcsim.kernels.stages.profiles import RATE, RING_SCALE, SCALE, TERMS
from owcsim.kernels.stages.rates import pack_modem
from owcsim.kernels.stages.serving import NO_BEAM, pack_groups
from owcsim.kernels.stages.sinr import pack_link
from owcsim.physics.motion import hysteresis, peaks_w, rate_floor_bps
from owcsim.physics.serving import channels_in_use
from owcsim.scene import Scene
from owcsim.scene.motion import EPISODE_STEPS
from owcsim.scene.section import Floats
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.lens_safety import lens_powers_w
from owcsim.solvers.optics import OpticsPacker
from owcsim.solvers.reflected import normals_for_users
from owcsim.solvers.users import pack_users, packed_for_users, reflected_by_source

MAX_LINKS = 5_000_000  # Of users x beams.
MAX_USER_STEPS = 10**10
MAX_LENSES = 200
_MOST_REFLECTED = 160_000  # Of beams x divergences x orientations.
_STRETCH_VALUES = 2**18  # Of steps x (users + beams). This bounds the memory.
_REPORT_ERRORS = 4096


def check_motion(scene: Scene, heights_m: Sequence[float]) -> None:
    """Raise ValueError unless the scene's users can walk at these heights."""
    motion = scene.motion
    users = scene.traffic.users
    beams = scene.array.beam_count
    if not motion.is_on:
        raise ValueError("motion.model = none: nobody walks")
    if not users:
        raise ValueError(f"motion.model = {motion.model}: needs traffic.users of 1 or more")
    if users * beams > MAX_LINKS:
        raise ValueError(
            f"motion with {users:,} users and {beams:,} beams: the limit on their product is {MAX_LINKS:,}"
        )
    if not motion.steps:
        raise ValueError(f"motion.step_s = {motion.step_s:g}: the walk is shorter than one step")
    if users * motion.steps > MAX_USER_STEPS:
        raise ValueError(
            f"motion.step_s = {motion.step_s:g} gives {motion.steps:,} steps of {users:,} users: "
            f"the limit on their product is {MAX_USER_STEPS:,}"
        )
    for height_m in heights_m:
        if motion.followed_trace:
            check_trace(scene, height_m)
        has_waypoints = motion.moves_lenses if motion.followed_trace else motion.speed_m_per_s > 0
        if has_waypoints:
            routes_of(scene, height_m)


def check_lenses(scene: Scene, divergences_deg: Sequence[float] | Floats) -> None:
    """Raise ValueError unless each beam can have a lens with these divergences."""
    lenses = len(divergences_deg)
    if scene.link.model != "electrical":
        raise ValueError(
            "motion.lens = per_beam: lenses are set for the data rate, which needs link.model = electrical"
        )
    if not 2 <= lenses <= MAX_LENSES or (np.diff(divergences_deg) <= 0).any():
        raise ValueError(f"motion.lens = per_beam: needs 2 to {MAX_LENSES} divergences_deg, in ascending order")
    tables = scene.array.beam_count * lenses * len(normals_for_users(scene)) if scene.reflections.is_on else 0
    if tables > _MOST_REFLECTED:
        raise ValueError(
            f"motion.lens = per_beam with reflections: beams x divergences x orientations of the receiver is "
            f"{tables:,}, and the limit is {_MOST_REFLECTED:,}"
        )


def _padded(count: int) -> int:
    return WIDTH * math.ceil(count / WIDTH)


@lru_cache(maxsize=2)
def course_of(scene: Scene, height_m: float, divergences_deg: tuple[float, ...], rest: int) -> Course:
    """Pack a scene whose lenses can take these divergences. With only one, they are fixed."""
    angles_deg = np.array(divergences_deg)
    power_scales = lens_powers_w(scene, height_m, divergences_deg) / scene.array.strongest_power_w
    (packed,) = packed_for_users(scene, [height_m])
    profile = OpticsPacker(scene).profile(height_m, angles_deg, negligible_w=None)
    terms = profile.terms.reshape(len(profile.terms), -1, TERMS)  # This is a view: [class of width, angle, term].
    terms[..., [SCALE, RING_SCALE]] *= power_scales[:, None]
    reflected = reflected_by_source(scene, height_m, angles_deg, of_each_beam=True)
    if scene.reflections.is_on:
        reflected.watts[:, : len(angles_deg)] *= power_scales

    beams = scene.array.beam_count
    beacons = np.zeros((rows.BEACON_ROWS, _padded(beams)))
    at_rest = terms[packed.beams[WIDTH_CLASS, :beams].astype(np.int64), rest]
    beacons[[rows.REST_RATE, rows.REST_SCALE, rows.REST_RING_SCALE], :beams] = at_rest[:, [RATE, SCALE, RING_SCALE]].T
    beacons[rows.PEAK_W, :beams] = peaks_w(scene, height_m, divergences_deg[rest]) * power_scales[rest]
    return Course(
        scene=packed,
        profile=profile,
        reflected=reflected,
        link=pack_link(scene),
        modem=pack_modem(scene),
        groups=np.pad(pack_groups(scene), ((0, 0), (0, WIDTH))),
        power_scales=power_scales,
        beacons=beacons,
        report_errors=report_errors(scene),
        beam_count=beams,
        channels=channels_in_use(scene),
        lenses=len(divergences_deg),
        rest=rest,
        resting_over_widest=divergences_deg[rest] / divergences_deg[-1],
        hysteresis=hysteresis(scene),
        handover_steps=scene.motion.handover_steps,
        floor_bps=rate_floor_bps(scene),
    )


def report_errors(scene: Scene) -> Floats:
    """Return equally likely factors by which a reported beacon is wrong."""
    from scipy.special import ndtri

    deviations = ndtri((np.arange(_REPORT_ERRORS) + 0.5) / _REPORT_ERRORS)
    return np.asarray(10 ** (deviations * scene.motion.report_noise_db / 10))


def new_states(course: Course, users: int, walks: int = 1) -> State:
    """Return those of some walks before their first step."""
    user_columns = _padded(users)
    beam_columns = _padded(course.beam_count)

    def matrices(count: int, columns: int) -> Floats:
        return aligned_zeros(walks * count, columns).reshape(walks, count, columns)

    states = State(
        argument=matrices(user_columns, beam_columns),
        gain=matrices(user_columns, beam_columns),
        beacons_w=matrices(user_columns, beam_columns),
        servers=matrices(course.link.serving_beams, user_columns),
        users=matrices(rows.USER_ROWS, user_columns),
        beams=np.zeros((walks, rows.BEAM_ROWS, course.beam_count), np.int64),
        reports=matrices(rows.REPORT_ROWS, beam_columns),
        lit=np.zeros((walks, course.beam_count), np.int64),
        lit_count=np.zeros((walks, 1), np.int64),
    )
    states.servers[:] = NO_BEAM
    states.users[:, [rows.BRANCH, rows.LAST_BEAM]] = -1
    states.beams[:, rows.LENS] = course.rest
    return states


def new_work(course: Course, branches: int) -> Work:
    """Return working memory."""
    beam_columns = _padded(course.beam_count)
    return Work(
        solid_angles=aligned_zeros(branches, WIDTH),
        gains=aligned_zeros(branches, beam_columns),
        beacons_w=aligned_zeros(branches, beam_columns),
        servers=np.zeros((branches, course.link.serving_beams), np.int64),
        scores_w=aligned_zeros(1, beam_columns),
    )


def new_timeline(scene: Scene, steps: int) -> Timeline:
    """Return one to be filled."""
    shape = steps, scene.traffic.users
    return Timeline(
        sinr=np.empty(shape),
        rate_bps=np.empty(shape),
        beam=np.empty(shape, np.int32),
        is_in_handover=np.empty(shape, np.bool_),
        lens=np.empty((steps, scene.array.beam_count), np.int32),
        lit_w=np.empty(steps),
    )


def stretch_steps(scene: Scene, walks: int = 1) -> int:
    """Return how many steps are worked on at once. They are whole episodes."""
    values_in_an_episode = walks * EPISODE_STEPS * (scene.traffic.users + scene.array.beam_count)
    return EPISODE_STEPS * max(_STRETCH_VALUES // values_in_an_episode, 1)


def next_stretch(scene: Scene, walks: Sequence[Walk], steps: int) -> Stretch:
    """Return the next steps of some walks that are equally far on."""
    first_step = walks[0].steps_taken
    by_walk = [walk.next_steps(steps) for walk in walks]
    users = by_walk[0] if len(walks) == 1 else Users(*map(np.concatenate, zip(*by_walk, strict=True)))
    return Stretch(pack_users(scene, users), np.array([walk.seed for walk in walks]), first_step, steps)


def stretches(scene: Scene, walk: Walk, steps: int) -> Iterator[Stretch]:
    """Yield so many more steps of a walk."""
    at_once = stretch_steps(scene)
    for first in range(0, steps, at_once):
        yield next_stretch(scene, [walk], min(at_once, steps - first))
