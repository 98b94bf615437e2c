"""Stages 5 and 6 of a step: what the lit beams give each user, and what another lens for one of them would."""

from owcsim.kernels.motion.state import (
    AMONG_REFLECTED,
    DARK,
    LAST_BEAM,
    LENS,
    OWN_CHANNEL,
    RECEIVED,
    STEPS_TO_WAIT,
    TIME_SHARE,
    Course,
    State,
    Timeline,
)
from owcsim.kernels.packed import POWER, WIDTH_CLASS
from owcsim.kernels.reflected import SOURCES_IF_ALL_LIT, at_users
from owcsim.kernels.stages.profiles import intensity, terms_of_angle
from owcsim.kernels.stages.rates import rate_bps
from owcsim.kernels.stages.serving import CHANNEL
from owcsim.kernels.stages.sinr import Received, sinr
from owcsim.simd.functions import log
from owcsim.simd.jit import helper, subroutine
from owcsim.simd.lanes import (
    WIDTH,
    Lanes,
    fill,
    fma,
    item,
    lane,
    load,
    looked_up,
    maximum,
    nowhere,
    numbers,
    store,
    where,
)


@helper
def _power_w(course: Course, state: State, users: Lanes, beam: int, lens: int) -> Lanes:
    if lens == course.rest:
        return looked_up(state.beacons_w.T, beam, users)
    terms = terms_of_angle(course.profile, int(item(course.scene.beams, WIDTH_CLASS, beam)), lens)
    q = looked_up(state.argument.T, beam, users)
    return intensity(course.profile, terms, q, is_rough=False) * looked_up(state.gain.T, beam, users)


@helper
def _with_beam(
    light: Received, sign: float, course: Course, state: State, first: int, beam: int, lens: int
) -> Received:
    """Add what a beam gives eight users at one of its divergences, or with a ``sign`` of -1 take that away."""
    power_w = _power_w(course, state, numbers() + first, beam, lens)
    serves = nowhere()
    for rank in range(course.link.serving_beams):
        serves |= load(state.servers, rank, first) == beam
    is_own = load(state.users, OWN_CHANNEL, first) == item(course.groups, CHANNEL, beam)
    others_w = where(is_own & ~serves, power_w, 0.0)
    apart_w = where(is_own, 0.0, power_w)

    reflected_w = fill(0.0)
    if len(course.reflected.watts):
        source = course.channels * SOURCES_IF_ALL_LIT + beam
        all_reflected_w = at_users(course.reflected, state.users, AMONG_REFLECTED, first, source, lens)
        reflected_w = where(is_own, all_reflected_w, 0.0)
        apart_w += where(is_own, 0.0, all_reflected_w)
    return Received(
        fma(where(serves, power_w, 0.0), sign, light.signal_w),
        fma(others_w, sign, light.others_w),
        fma(others_w * others_w, sign, light.others_w2),
        fma(reflected_w, sign, light.reflected_w),
        fma(reflected_w * reflected_w, sign, light.reflected_w2),
        fma(apart_w, sign, light.apart_w),
    )


@helper
def _received(state: State, first: int) -> Received:
    users = state.users
    return Received(
        load(users, RECEIVED, first),
        load(users, RECEIVED + 1, first),
        load(users, RECEIVED + 2, first),
        load(users, RECEIVED + 3, first),
        load(users, RECEIVED + 4, first),
        load(users, RECEIVED + 5, first),
    )


@helper
def _keep(state: State, first: int, light: Received) -> None:
    for field in range(len(light)):
        store(state.users, RECEIVED + field, first, light[field])


@subroutine
def add_up(course: Course, state: State, at_rest: bool) -> None:
    """Work out the light at every user: with the lenses as they stand, or as if all were at rest."""
    for first in range(0, state.users.shape[1], WIDTH):
        light = Received(fill(0.0), fill(0.0), fill(0.0), fill(0.0), fill(0.0), fill(0.0))
        for beam in state.lit[: state.lit_count[0]]:
            light = _with_beam(
                light, 1.0, course, state, first, beam, course.rest if at_rest else state.beams[LENS, beam]
            )
        _keep(state, first, light)


@helper
def _with_lens(course: Course, state: State, first: int, beam: int, lens: int) -> Received:
    """Return the light at eight users if one beam had another lens. Rounding must leave no sum under 0."""
    light = _with_beam(_received(state, first), -1.0, course, state, first, beam, state.beams[LENS, beam])
    others = Received(
        maximum(light[0], 0.0),
        maximum(light[1], 0.0),
        maximum(light[2], 0.0),
        maximum(light[3], 0.0),
        maximum(light[4], 0.0),
        maximum(light[5], 0.0),
    )
    return _with_beam(others, 1.0, course, state, first, beam, lens)


@helper
def _rate_bps(course: Course, state: State, first: int, ratio: Lanes) -> Lanes:
    return rate_bps(course.modem, ratio) * load(state.users, TIME_SHARE, first)


@helper
def _worth(course: Course, state: State, first: int, light: Received) -> Lanes:
    """Return ln(1 + rate / floor), which is 0 in the lanes that hold no user."""
    return log(fma(_rate_bps(course, state, first, sinr(course.link, light)), 1 / course.floor_bps, 1.0))


@helper
def _total(values: Lanes) -> float:
    total = 0.0
    for number in range(WIDTH):
        total += lane(values, number)
    return total


@subroutine
def worth(course: Course, state: State) -> float:
    """Return the sum over the users of ln(1 + rate / floor), once the light is added up."""
    total = fill(0.0)
    for first in range(0, state.users.shape[1], WIDTH):
        total += _worth(course, state, first, _received(state, first))
    return _total(total)


@subroutine
def worth_with(course: Course, state: State, beam: int, lens: int) -> float:
    """Return what that would be if one beam had another lens."""
    total = fill(0.0)
    for first in range(0, state.users.shape[1], WIDTH):
        total += _worth(course, state, first, _with_lens(course, state, first, beam, lens))
    return _total(total)


@subroutine
def set_lens(course: Course, state: State, beam: int, lens: int) -> None:
    """Give a beam another lens, and keep the sums of the light up to date."""
    for first in range(0, state.users.shape[1], WIDTH):
        _keep(state, first, _with_lens(course, state, first, beam, lens))
    state.beams[LENS, beam] = lens


@helper
def write_down(course: Course, state: State, timeline: Timeline, row: int) -> None:
    """Fill a row of a timeline, once the light is added up."""
    users = timeline.sinr.shape[1]
    for first in range(0, users, WIDTH):
        ratio = sinr(course.link, _received(state, first))
        rates_bps = _rate_bps(course, state, first, ratio) if course.link.is_electrical else fill(0.0)
        for user in range(first, min(first + WIDTH, users)):
            timeline.sinr[row, user] = lane(ratio, user - first)
            timeline.rate_bps[row, user] = lane(rates_bps, user - first)
            timeline.beam[row, user] = state.users[LAST_BEAM, user]
            timeline.is_in_handover[row, user] = state.users[STEPS_TO_WAIT, user] > 0
    for beam in range(course.beam_count):
        timeline.lens[row, beam] = DARK
    lit_w = 0.0
    for beam in state.lit[: state.lit_count[0]]:
        lens = state.beams[LENS, beam]
        timeline.lens[row, beam] = lens
        lit_w += item(course.scene.beams, POWER, beam) * course.power_scales[lens]
    timeline.lit_w[row] = lit_w
