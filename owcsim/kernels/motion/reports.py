"""What the users tell each lit beam. This is ``physics.motion.reports``."""

import math

import numpy as np

from owcsim.kernels.motion.state import HARM, OFFSET, OWN_CHANNEL, PEAK_W, Course, State
from owcsim.kernels.stages.serving import CHANNEL
from owcsim.physics.motion import REPORTED_RANGE_DB
from owcsim.physics.serving import FAINTEST_W
from owcsim.simd.draws import REPORTS, stream_key, uniform
from owcsim.simd.functions import log
from owcsim.simd.jit import helper, subroutine
from owcsim.simd.lanes import WIDTH, fma, load, maximum, minimum, sqrt, store

_FAINTEST_REPORTED = 10 ** (-REPORTED_RANGE_DB / 10)
_RANGE_NATS = -math.log(_FAINTEST_REPORTED)


@subroutine
def report(course: Course, state: State, users: int, seed: int, step: int) -> None:
    """Fill ``state.reports``. First its rows hold the weakest beacon over the peak, and the strongest disturbance."""
    reports = state.reports
    for beam in range(reports.shape[1]):
        reports[OFFSET, beam] = 1.0
        reports[HARM, beam] = _FAINTEST_REPORTED
    key = stream_key(seed, REPORTS)
    for user in range(users):
        if state.servers[0, user] >= 0:
            _add_user(course, state, user, key, (step * users + user) * course.beam_count)

    for beam in range(0, course.beam_count, WIDTH):
        nats_under_peak = maximum(-log(maximum(load(reports, OFFSET, beam), FAINTEST_W)), 0.0)
        store(reports, OFFSET, beam, minimum(sqrt(nats_under_peak) * course.resting_over_widest, 1.0))
        harm = fma(log(load(reports, HARM, beam)), 1 / _RANGE_NATS, 1.0)
        store(reports, HARM, beam, maximum(minimum(harm, 1.0), 0.0))


@helper
def _add_user(course: Course, state: State, user: int, key: np.uint64, first_draw: int) -> None:
    reports = state.reports
    leader = int(state.servers[0, user])
    own_w = _reported_w(course, state, user, leader, key, first_draw)
    faintest_w = state.beacons_w[user, leader] * _FAINTEST_REPORTED
    for rank in range(course.link.serving_beams):
        beam = int(state.servers[rank, user])
        if beam >= 0:
            of_peak = _reported_w(course, state, user, beam, key, first_draw) / course.beacons[PEAK_W, beam]
            reports[OFFSET, beam] = min(reports[OFFSET, beam], of_peak)

    for beam in state.lit[: state.lit_count[0]]:
        if (state.beacons_w[user, beam] > faintest_w) & (beam != leader):
            disturbs = course.groups[CHANNEL, beam] == state.users[OWN_CHANNEL, user]
            for rank in range(1, course.link.serving_beams):
                disturbs &= state.servers[rank, user] != beam
            if disturbs:
                of_own = _reported_w(course, state, user, beam, key, first_draw) / own_w
                reports[HARM, beam] = max(reports[HARM, beam], of_own)


@helper
def _reported_w(course: Course, state: State, user: int, beam: int, key: np.uint64, first_draw: int) -> float:
    error = course.report_errors[int(uniform(key, first_draw + beam) * len(course.report_errors))]
    return float(state.beacons_w[user, beam] * error)
