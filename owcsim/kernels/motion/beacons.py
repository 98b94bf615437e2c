"""Stages 1 to 4 of a step: each user hears the beacons, and keeps or changes its beams."""

from owcsim.geometry.device import BODY_RADIUS_M
from owcsim.kernels.line_of_sight import sight_at
from owcsim.kernels.motion.state import (
    AMONG_REFLECTED,
    BRANCH,
    LAST_BEAM,
    LENS,
    OWN_CHANNEL,
    POSE,
    REST_RATE,
    REST_RING_SCALE,
    REST_SCALE,
    SHARERS,
    STEPS_TO_WAIT,
    TIME_SHARE,
    Course,
    State,
    Work,
)
from owcsim.kernels.packed import AXIS, ORIGIN, POWER
from owcsim.kernels.reflected import SOURCES_IF_ALL_LIT, at_user, between_receivers
from owcsim.kernels.stages.profiles import Terms, argument, intensity
from owcsim.kernels.stages.serving import CHANNEL, TEAM, strongest_beam
from owcsim.kernels.stages.shadows import past_the_body, transmitted
from owcsim.kernels.stages.sinr import Received, sinr
from owcsim.kernels.user_paths import PackedUsers
from owcsim.physics.serving import FAINTEST_W, TIE
from owcsim.simd.jit import helper, subroutine
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, greatest, item, lane, load, sqrt, store, where
from owcsim.simd.vectors import Vector, difference, dot, in_every_lane, length, scaled, squared_chord, vectors_at


@subroutine
def listen(course: Course, users: PackedUsers, first: int, state: State, work: Work) -> None:
    """Let the users of one step choose their beams, and light those. They are those from ``first`` on."""
    for user in range(users.per_drop):
        state.users[STEPS_TO_WAIT, user] = max(state.users[STEPS_TO_WAIT, user] - 1, 0.0)
        if _hears_the_same(users, first + user, user, state):
            continue
        _hear(course, users, first, user, state, work)
        branch = _choose(course, users, first + user, user, state, work)
        _take(course, users, first + user, user, branch, state, work)
    _light(course, users, state)


@helper
def _hears_the_same(users: PackedUsers, entry: int, user: int, state: State) -> bool:
    """Most users stand at any time. But others' bodies move, and a choice of branch can take two steps to settle."""
    if users.body_top_m or len(users.normal) > 1:
        return False
    normal = users.normal[0, entry]
    pose = users.x_m[entry], users.y_m[entry], normal[0], normal[1], normal[2]
    is_the_same = True
    for part in range(len(pose)):
        is_the_same &= state.users[POSE + part, user] == pose[part]
        state.users[POSE + part, user] = pose[part]
    return is_the_same


@helper
def _hear(course: Course, users: PackedUsers, first: int, user: int, state: State, work: Work) -> None:
    """Write what each branch of a user gets of each beam."""
    beams = course.scene.beams
    direction = in_every_lane((0.0, 0.0, 0.0))
    for beam in range(0, course.beam_count, WIDTH):
        origin_m = vectors_at(beams, ORIGIN, beam)
        if beam == 0 or _differ(origin_m, vectors_at(beams, ORIGIN, beam - WIDTH)):
            direction = _look(course, users, first, user, origin_m, work)
        q = argument(course.profile, squared_chord(direction, vectors_at(beams, AXIS, beam)))
        store(state.argument, user, beam, q)
        rate = load(course.beacons, REST_RATE, beam)
        scale = load(course.beacons, REST_SCALE, beam)
        ring_scale = load(course.beacons, REST_RING_SCALE, beam)
        at_rest = intensity(course.profile, Terms(rate, scale, ring_scale, fill(0.0)), q, is_rough=False)
        for branch in range(len(users.normal)):
            gain = load(work.solid_angles, branch, 0) * load(beams, POWER, beam)
            store(work.gains, branch, beam, gain)
            store(work.beacons_w, branch, beam, where(gain * at_rest > FAINTEST_W, gain * at_rest, 0.0))


@helper
def _differ(a: Vector, b: Vector) -> bool:
    return bool(bits(~((a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2]))))


@helper
def _look(course: Course, users: PackedUsers, first: int, user: int, origin_m: Vector, work: Work) -> Vector:
    """Write each branch's solid angle as eight emitters see it, and return the directions from those to the user."""
    scene = course.scene
    entry = first + user
    ray_m = difference((users.x_m[entry], users.y_m[entry], scene.height_m), origin_m)
    inverse_m = 1.0 / length(ray_m)
    direction = scaled(ray_m, inverse_m)
    share = transmitted(scene.solids, origin_m, ray_m, fill(1.0))
    if users.body_top_m:
        share *= _past_the_bodies(users, first, entry, origin_m[2], ray_m)
    for branch in range(len(users.normal)):
        normal = users.normal[branch, entry]
        cos_incidence = -dot(direction, (normal[0], normal[1], normal[2]))
        sight = sight_at(scene.receiver, direction, cos_incidence, inverse_m, share)
        store(work.solid_angles, branch, 0, sight.solid_angle)
    return direction


@helper
def _past_the_bodies(users: PackedUsers, first: int, entry: int, origin_z_m: Lanes, ray_m: Vector) -> Lanes:
    share_under_heads = (origin_z_m + ray_m[2] - users.body_top_m) / ray_m[2]
    reach_m = greatest(share_under_heads * sqrt(ray_m[0] * ray_m[0] + ray_m[1] * ray_m[1])) + BODY_RADIUS_M
    share = fill(1.0)
    for other in range(first, first + users.per_drop):
        dx = users.x_m[other] + users.body_offset_m[other, 0] - users.x_m[entry]
        dy = users.y_m[other] + users.body_offset_m[other, 1] - users.y_m[entry]
        if not dx * dx + dy * dy > reach_m * reach_m:
            share *= past_the_body(dx, dy, users.body_top_m, origin_z_m, ray_m)
    return share


@helper
def _choose(course: Course, users: PackedUsers, entry: int, user: int, state: State, work: Work) -> int:
    """Write the beams that each branch would take, and return the branch to use."""
    best = 0
    best_ratio = -1.0
    for branch in range(len(users.normal)):
        _rank(course, user, branch, state, work)
        if len(users.normal) > 1 and work.servers[branch, 0] >= 0:
            ratio = _sinr_of_beacons(course, users, entry, branch, work)
            ratio *= course.hysteresis if branch == state.users[BRANCH, user] else 1.0
            if ratio > best_ratio * (1 + TIE):
                best = branch
                best_ratio = ratio
    return best


@helper
def _rank(course: Course, user: int, branch: int, state: State, work: Work) -> None:
    """This is ``physics.motion.kept_beams``."""
    beacons_w = work.beacons_w
    leader = strongest_beam(beacons_w, branch)
    held = int(state.servers[0, user])
    if held >= 0 and leader >= 0 and beacons_w[branch, held] * course.hysteresis > beacons_w[branch, leader]:
        leader = held
    work.servers[branch, 0] = leader
    ranks = course.link.serving_beams
    if ranks == 1:
        return

    scores_w = work.scores_w
    team = item(course.groups, TEAM, max(leader, 0))
    for beam in range(0, course.beam_count, WIDTH):
        store(scores_w, 0, beam, where(load(course.groups, TEAM, beam) == team, load(beacons_w, branch, beam), 0.0))
    for rank in range(ranks):
        if state.servers[rank, user] >= 0:
            scores_w[0, int(state.servers[rank, user])] *= course.hysteresis
    for rank in range(1, ranks):
        scores_w[0, max(work.servers[branch, rank - 1], 0)] = 0.0
        work.servers[branch, rank] = strongest_beam(scores_w, 0)


@helper
def _sinr_of_beacons(course: Course, users: PackedUsers, entry: int, branch: int, work: Work) -> float:
    """Return a branch's SINR as if all beams were lit and at rest."""
    others_w = work.scores_w
    for beam in range(0, course.beam_count, WIDTH):
        store(others_w, 0, beam, load(work.beacons_w, branch, beam))
    signal_w = 0.0
    for beam in work.servers[branch]:
        if beam >= 0:
            signal_w += others_w[0, beam]
            others_w[0, beam] = 0.0

    grid = course.reflected
    channel = course.groups[CHANNEL, work.servers[branch, 0]]
    own_w = own_w2 = reflected_w = reflected_w2 = apart_w = 0.0
    for beam in range(course.beam_count):
        power_w = others_w[0, beam]
        is_own = course.groups[CHANNEL, beam] == channel
        own_w += power_w * is_own
        own_w2 += power_w * power_w * is_own
        apart_w += power_w * (not is_own)
    if len(grid.watts):
        place = between_receivers(grid, users.orientation[branch, entry], users.x_m[entry], users.y_m[entry])
        for beam in range(course.beam_count):
            source = course.channels * SOURCES_IF_ALL_LIT + beam
            power_w = lane(at_user(grid, place, source, course.rest // WIDTH * WIDTH), course.rest % WIDTH)
            is_own = course.groups[CHANNEL, beam] == channel
            reflected_w += power_w * is_own
            reflected_w2 += power_w * power_w * is_own
            apart_w += power_w * (not is_own)
    return float(lane(sinr(course.link, Received(signal_w, own_w, own_w2, reflected_w, reflected_w2, apart_w)), 0))


@helper
def _take(course: Course, users: PackedUsers, entry: int, user: int, branch: int, state: State, work: Work) -> None:
    """Make a branch and its beams the user's. A leader of another access point than the last begins a handover."""
    for beam in range(0, course.beam_count, WIDTH):
        store(state.gain, user, beam, load(work.gains, branch, beam))
        store(state.beacons_w, user, beam, load(work.beacons_w, branch, beam))
    for rank in range(course.link.serving_beams):
        state.servers[rank, user] = work.servers[branch, rank]
    state.users[BRANCH, user] = branch

    leader = work.servers[branch, 0]
    last = int(state.users[LAST_BEAM, user])
    if leader >= 0 and leader != last:
        if last >= 0 and leader // course.scene.beams_each != last // course.scene.beams_each:
            state.users[STEPS_TO_WAIT, user] = course.handover_steps
        state.users[LAST_BEAM, user] = leader
        state.users[OWN_CHANNEL, user] = course.groups[CHANNEL, leader]

    grid = course.reflected
    if len(grid.watts):
        place = between_receivers(grid, users.orientation[branch, entry], users.x_m[entry], users.y_m[entry])
        state.users[AMONG_REFLECTED, user] = place.row
        for corner in range(len(place.weights)):
            state.users[AMONG_REFLECTED + 1 + corner, user] = place.weights[corner]


@helper
def _light(course: Course, users: PackedUsers, state: State) -> None:
    """Count each beam's users, list the lit ones, put the others at rest, and give each user its share of the time."""
    beams = state.beams
    for beam in range(course.beam_count):
        beams[SHARERS, beam] = 0
    for rank in range(course.link.serving_beams):
        for user in range(users.per_drop):
            if state.servers[rank, user] >= 0:
                beams[SHARERS, int(state.servers[rank, user])] += 1

    count = 0
    for beam in range(course.beam_count):
        is_lit = users.all_are_lit | (beams[SHARERS, beam] > 0)
        state.lit[count] = beam  # One that is dark is overwritten, which spares a branch.
        beams[LENS, beam] = beams[LENS, beam] if is_lit else course.rest
        count += is_lit
    state.lit_count[0] = count

    for user in range(users.per_drop):
        busiest = 1
        for rank in range(course.link.serving_beams):
            if state.servers[rank, user] >= 0:
                busiest = max(busiest, beams[SHARERS, int(state.servers[rank, user])])
        state.users[TIME_SHARE, user] = 0.0 if state.users[STEPS_TO_WAIT, user] else 1 / busiest
