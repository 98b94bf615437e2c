"""What several users get at once, as means over many drops. docs/model.md has the model, under "Traffic"."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.drops import users_of
from owcsim.kernels import drop_totals
from owcsim.kernels.packed import POWER, PackedScene
from owcsim.kernels.reflected import ReflectedBySource
from owcsim.kernels.stages.profiles import SQUARED_CUTOFF, TERMS, PackedProfile, with_angles_in_lanes
from owcsim.kernels.stages.rates import pack_modem
from owcsim.kernels.stages.serving import pack_groups
from owcsim.kernels.stages.sinr import pack_link
from owcsim.kernels.traffic import Stages, serve_drops
from owcsim.kernels.user_paths import PATH_ROWS, Work
from owcsim.physics.serving import channels_in_use, has_teams
from owcsim.scene import Scene
from owcsim.scene.arguments import check_height, checked_divergences_for, checked_heights
from owcsim.scene.display import brief
from owcsim.scene.section import Floats, Ints
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.catalogue import TRAFFIC
from owcsim.solvers.cutoffs import negligible_w
from owcsim.solvers.neighbours import cells_of
from owcsim.solvers.optics import OpticsPacker
from owcsim.solvers.safety import at_each_power, with_power_used
from owcsim.solvers.users import pack_users, packed_for_users, reflected_by_source

_BATCH_USERS = 2**15  # Bounds the memory, and is enough work to be worth a thread.
_ANGLES_AT_ONCE = 4 * WIDTH
_TOLERANCE = 5e-6  # Of an SINR, for all the beams that are cut off.


@dataclass(frozen=True, eq=False)
class Service:
    """What the users of ``scene.traffic`` get, each [height, divergence]. An optical link has no rates."""

    served_pct: Floats
    """The share of users whose SINR reaches the threshold."""
    served_error_pct: Floats
    """Half the width of its 95 % interval, from the differences between drops."""
    active_beams: Floats
    """The mean number of beams that are lit."""
    user_rate_mean_bps: Floats | None = None
    """After sharing, over all users, served or not."""
    user_rate_p5_bps: Floats | None = None
    """The 5th percentile of those rates."""
    sum_rate_bps: Floats | None = None
    """The mean of the sum of a drop's rates."""
    fairness: Floats | None = None
    """The mean of Jain's index of a drop's rates. It is NaN if no drop has any rate."""
    optical_j_per_bit: Floats | None = None
    """The mean lit power over the sum rate. It is NaN if there is no rate."""

    def __repr__(self) -> str:
        return brief(self, **vars(self))


class _Tally(NamedTuple):
    """All drops at one height."""

    totals: Floats  # [drop_totals.TOTALS, angle]
    rate_counts: Ints  # [angle, bin]


def check_traffic(scene: Scene) -> None:
    """Raise ValueError unless the scene has users, and they can be served."""
    users = scene.traffic.users
    if not users:
        raise ValueError("traffic.users = 0: there is nobody to serve")
    refusal = TRAFFIC.refusal(scene)
    if refusal:
        default = attrgetter(refusal.key)(Scene())
        raise ValueError(f"traffic.users = {users:,}: needs {refusal.key} = {default}")


def serve(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Service:
    """Return who is served, at what rate and for how much light. Every divergence meets the same drops.

    :param scene: It needs ``traffic.users``.
    :param heights_m: The receiver's heights above the floor, [height]. One number will do.
    :param divergences_deg: The beams' half-angles, [divergence]. One number will do.
    :returns: A ``Service``, whose tables are [height, divergence].
    :raises ValueError: If the scene has no users, or its detector is a disc.

    >>> scene = owcsim.Scene(traffic={"users": 16, "activation": "serving"})
    >>> owcsim.serve(scene, 1, [4, 8]).served_pct.round()
    array([[97., 88.]])
    """
    check_traffic(scene)
    heights = checked_heights(scene, heights_m)
    angles = checked_divergences_for(scene, divergences_deg)
    if scene.array.power_limit != "none":
        return at_each_power(serve, scene, heights, angles)
    narrowest_first = np.argsort(angles, kind="stable")
    tables: dict[str, Floats] = {}
    keeps_each_beam = scene.reflections.is_on and scene.traffic.activation == "serving"
    at_once = WIDTH if keeps_each_beam else _ANGLES_AT_ONCE
    for first in range(0, len(angles), at_once):
        neighbours = narrowest_first[first : first + at_once]
        columns = neighbours[::-1]  # The kernel takes the widest first.
        for row, tally in enumerate(_tallies(scene, heights, angles[columns])):
            for name, values in _means(scene, tally).items():
                table = tables.setdefault(name, np.empty((len(heights), len(angles))))
                table[row, columns] = values[: len(columns)]
    return Service(**tables)


def user_rate_percentiles(scene: Scene, height_m: float, divergence_deg: float, percents: ArrayLike) -> Floats:
    """Return percentiles of the users' rates after sharing.

    :param scene: It needs ``traffic.users`` and an electrical link.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param percents: [percentile], each over 0 and 100 at most.
    :returns: Rates in bit/s, [percentile]. They are good to 0.5 %.

    >>> scene = owcsim.Scene(array={"power_w": 0.1}, link={"model": "electrical"}, traffic={"users": 16})
    >>> (owcsim.user_rate_percentiles(scene, 1, 3, [50, 95]) / 1e9).round()
    array([ 2., 10.])
    """
    check_traffic(scene)
    check_height(scene, height_m)
    if scene.link.model != "electrical":
        raise ValueError("a data rate needs link.model = electrical")
    shares = np.atleast_1d(percents) / 100
    if not ((shares > 0) & (shares <= 1)).all():
        raise ValueError("percents: must be over 0, and 100 at most")
    scene = with_power_used(scene, height_m, divergence_deg)
    (tally,) = _tallies(scene, np.array([height_m], np.float64), checked_divergences_for(scene, [divergence_deg]))
    return rates_at(tally.rate_counts[0], shares)


def rates_at(counts: Ints, shares: Floats) -> Floats:
    """Return the rates under which some shares lie, from counts in the bins of ``drop_totals``."""
    so_far = counts.cumsum()
    wanted = shares * so_far[-1]
    bins = so_far.searchsorted(wanted)
    past_the_start = 1 - (so_far[bins] - wanted) / counts[bins]
    return np.where(bins > 0, np.exp((bins - 1 + past_the_start) / drop_totals.BINS_PER_E_FOLD), 0.0)


def _means(scene: Scene, tally: _Tally) -> dict[str, Floats]:
    """Return the fields of ``Service`` for one height."""
    from scipy.special import stdtrit

    users = scene.traffic.users
    drops = scene.traffic.drop_count
    per_drop = tally.totals / drops
    variance = (per_drop[drop_totals.SERVED_SQUARED] - per_drop[drop_totals.SERVED] ** 2).clip(min=0) / (drops - 1)
    # If every user of every drop is served, 3 more that are not could still have been missed one time in twenty.
    error = np.maximum(stdtrit(drops - 1, 0.975) * np.sqrt(variance), 3 / drops)
    means = {
        "served_pct": 100 * per_drop[drop_totals.SERVED] / users,
        "served_error_pct": np.minimum(100 * error / users, 100),
        "active_beams": per_drop[drop_totals.LIT],
    }
    if scene.link.model == "optical":
        return means
    has_a_rate = per_drop[drop_totals.WITH_A_RATE] > 0
    return means | {
        "user_rate_mean_bps": per_drop[drop_totals.RATES] / users,
        "user_rate_p5_bps": np.concatenate([rates_at(counts, np.array([0.05])) for counts in tally.rate_counts]),
        "sum_rate_bps": per_drop[drop_totals.RATES],
        "fairness": per_drop[drop_totals.JAIN] / np.where(has_a_rate, per_drop[drop_totals.WITH_A_RATE], np.nan),
        "optical_j_per_bit": per_drop[drop_totals.LIT_W] / np.where(has_a_rate, per_drop[drop_totals.RATES], np.nan),
    }


def _tallies(scene: Scene, heights_m: Floats, widest_first: Floats) -> Iterator[_Tally]:
    """Yield a tally for each height. Its angles are padded to whole lanes."""
    padded = np.pad(widest_first, (0, -len(widest_first) % WIDTH), mode="edge")
    packer = OpticsPacker(scene)
    negligible = negligible_w(scene, _TOLERANCE)
    may_be_dark = scene.traffic.activation != "all"
    for packed in packed_for_users(scene, heights_m.tolist()):
        profile = packer.profile(packed.height_m, padded, negligible)
        reflected = reflected_by_source(scene, packed.height_m, widest_first, of_each_beam=may_be_dark)
        yield _Server(scene, packed, profile, reflected).tally()


class _Server:
    """Runs the kernel on batches of drops, for one height and some angles."""

    def __init__(self, scene: Scene, packed: PackedScene, profile: PackedProfile, reflected: ReflectedBySource) -> None:
        self._scene = scene
        self._packed = packed
        in_lanes = with_angles_in_lanes(profile)
        self._angles = in_lanes.terms.shape[1]
        self._link = pack_link(scene)
        widest_cutoff = math.sqrt(profile.terms[:, SQUARED_CUTOFF::TERMS].max())
        self._stages = Stages(
            scene=packed,
            profile=in_lanes,
            reflected=reflected,
            link=self._link,
            modem=pack_modem(scene),
            cells=cells_of(scene, packed, widest_cutoff),
            groups=pack_groups(scene),
            has_teams=has_teams(scene),
            channels=channels_in_use(scene),
        )

    def tally(self) -> _Tally:
        """Add up the batches in their order, so that the number of threads changes nothing."""
        traffic = self._scene.traffic
        drops = range(traffic.drop_count)
        batch = max(_BATCH_USERS // traffic.users, 1)
        threads = numba.config.NUMBA_NUM_THREADS
        totals, rate_counts = self._empty_tally()
        with ThreadPoolExecutor(threads) as pool:
            for first in drops[:: batch * threads]:
                batches = [drops[start : start + batch] for start in drops[first : first + batch * threads : batch]]
                for tally in (pool.map if len(batches) > 1 else map)(self._of_batch, batches):
                    totals += tally.totals
                    rate_counts += tally.rate_counts
        if traffic.activation == "all":
            totals[drop_totals.LIT] = len(drops) * self._scene.array.beam_count
            totals[drop_totals.LIT_W] = len(drops) * self._packed.beams[POWER].sum()
        return _Tally(totals, rate_counts)

    def _empty_tally(self) -> _Tally:
        bins = drop_totals.RATE_BINS if self._link.is_electrical else 0
        return _Tally(aligned_zeros(drop_totals.TOTALS, self._angles), np.zeros((self._angles, bins), np.int64))

    def _of_batch(self, drops: range) -> _Tally:
        tally = self._empty_tally()
        users = pack_users(self._scene, users_of(self._scene, self._packed.height_m, drops))
        serve_drops(self._stages, users, self._work(), *tally)
        return tally

    def _work(self) -> Work:
        beams = self._scene.array.beam_count
        users = self._scene.traffic.users
        links = (users + 1) * self._link.serving_beams
        return Work(
            paths=aligned_zeros(PATH_ROWS, WIDTH * (beams // WIDTH + 2)),
            rank_w=aligned_zeros(links, self._angles),
            rank_beam=aligned_zeros(links, self._angles),
            branch=aligned_zeros(users, self._angles),
            sinr=aligned_zeros(1, self._angles),
            sharers=aligned_zeros(beams, self._angles),
            is_lit=np.zeros(beams, np.int64),
            lit_beams=np.zeros(beams, np.int64),
            drop=aligned_zeros(drop_totals.DROP_ROWS, self._angles),
        )
