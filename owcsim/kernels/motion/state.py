"""What is the same throughout a walk, what changes from step to step, and what is written down."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.packed import PackedScene
from owcsim.kernels.reflected import ReflectedBySource
from owcsim.kernels.stages.profiles import PackedProfile
from owcsim.kernels.stages.rates import PackedModem
from owcsim.kernels.stages.sinr import PackedLink
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.simd.jit import helper

# Rows of ``Course.beacons``, which has a column for each beam: its terms at rest, and its ``physics.motion.peaks_w``.
REST_RATE, REST_SCALE, REST_RING_SCALE, PEAK_W, BEACON_ROWS = range(5)

# Rows of ``State.users``. The pose is that at which the beacons were last heard: x, y, and the normal's x, y and z.
POSE = 0
BRANCH, LAST_BEAM, STEPS_TO_WAIT, TIME_SHARE, OWN_CHANNEL = range(5, 10)
RECEIVED = 10  # The six fields of ``stages.sinr.Received``.
AMONG_REFLECTED = 16  # The row and the four weights of ``reflected.Between``.
USER_ROWS = 21

# Rows of ``State.beams``.
LENS, SHARERS, BEAM_ROWS = range(3)
# Rows of ``State.reports``.
OFFSET, HARM, REPORT_ROWS = range(3)
#: In a ``Timeline``, the lens of a beam that is not lit.
DARK = -1


class Course(NamedTuple):
    """A scene at one height, with its divergences."""

    scene: PackedScene
    profile: PackedProfile  # Its scales allow for the power at each divergence.
    reflected: ReflectedBySource  # of each beam; the angles are those of the profile
    link: PackedLink
    modem: PackedModem
    groups: Floats  # of ``stages.serving``, with the columns of ``scene.beams``
    power_scales: Floats  # [lens]: the factors on the beams' powers
    beacons: Floats
    report_errors: Floats  # equally likely factors
    beam_count: int
    channels: int  # in use
    lenses: int  # how many divergences there are
    rest: int  # the place of the resting one
    resting_over_widest: float
    hysteresis: float  # as a ratio
    handover_steps: int
    floor_bps: float


class State(NamedTuple):
    """Where one walk stands. Users and beams are padded to whole lanes. Several walks have one more axis in front."""

    argument: Floats  # [user, beam]: the profile's q
    gain: Floats  # [user, beam]: the watts for each unit of intensity, on the user's branch
    beacons_w: Floats  # [user, beam]
    servers: Floats  # [rank, user], or NO_BEAM
    users: Floats  # [USER_ROWS, user]
    beams: Ints  # [BEAM_ROWS, beam]
    reports: Floats  # [REPORT_ROWS, beam]
    lit: Ints  # the numbers of the lit beams, ascending
    lit_count: Ints  # [1]: how many those are


class Work(NamedTuple):
    """Working memory for one user."""

    solid_angles: Floats  # [branch, WIDTH]
    gains: Floats  # [branch, beam]
    beacons_w: Floats  # [branch, beam]
    servers: Ints  # [branch, rank]
    scores_w: Floats  # [1, beam]


class Timeline(NamedTuple):
    """What happened at some steps. The arrays are [step, user], but for the last two."""

    sinr: Floats
    rate_bps: Floats  # after sharing and handovers; 0 on an optical link
    beam: NDArray[np.int32]  # the leading beam, or while there is none the last one; -1 before the first
    is_in_handover: Flags
    lens: NDArray[np.int32]  # [step, beam]: the place of its divergence, or DARK
    lit_w: Floats  # [step]: the power of all lit beams


@helper
def of_walk(states: State, walk: int) -> State:
    """Return one of several."""
    return State(
        states.argument[walk],
        states.gain[walk],
        states.beacons_w[walk],
        states.servers[walk],
        states.users[walk],
        states.beams[walk],
        states.reports[walk],
        states.lit[walk],
        states.lit_count[walk],
    )
