"""The impulse response at one point, by following rays through the room.

From each place where a ray meets a surface, the light that goes straight to the receiver is worked out exactly, and
the ray goes on in a quasi-random direction. So a result repeats exactly.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owcsim.analysis.place import at_the_best_branch
from owcsim.geometry.layout import beams
from owcsim.geometry.solids import absorbing, opaque_walls
from owcsim.kernels.impulse_tracing import DIRECTION, PLACE, POWER, RAY_ROWS, Probe, bounce
from owcsim.kernels.stages.receiver import pack_receiver
from owcsim.physics.profiles import equal_rings
from owcsim.physics.serving import serving_beams
from owcsim.scene import Room, Scene
from owcsim.scene.arguments import check_height, check_orientation, checked_divergences_for
from owcsim.scene.display import brief
from owcsim.scene.section import Floats, Ints
from owcsim.simd.draws import SCATTERING, uniforms
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.nodes import enclosure, is_large, shortest_side_m
from owcsim.solvers.safety import with_power_used

LIGHT_M_PER_S = 299_792_458.0

_MOST_RAYS = 2**23
_EVEN_LEGS = 4
_BINS_PER_DIAGONAL = 128
_BINS_PER_SHORTEST_SIDE = 32
_MOST_BINS_PER_DIAGONAL = 4096
_SPENT = 1e-5  # Of the light that was sent. With `all`, the rays are followed until this is left.
_FEWEST_FREQUENCIES = 2**14


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """When the light of a flash arrives. Powers are those of steady light, so they add up to the received power."""

    time_s: Floats
    """Even steps, counted from the flash."""
    power_w: Floats
    """What arrives in each step. Divided by the step and by the emitted power, it is h(t)."""
    by_bounce_w: Floats
    """The power on the line of sight, and then after one reflection, two, and so on."""
    delay_spread_s: float
    """The standard deviation of the time of arrival, weighted by power."""
    bandwidth_hz: float
    """The lowest frequency at which the electrical power has fallen by 3 dB. It is infinite if it never does."""

    def __repr__(self) -> str:
        figures = {"delay_spread_s": self.delay_spread_s, "bandwidth_hz": self.bandwidth_hz}
        return brief(self, total_w=float(self.by_bounce_w.sum()), by_bounce_w=self.by_bounce_w, **figures)


class _Arrivals(NamedTuple):
    """The light of one bounce."""

    binned_w: Floats  # by the length of its path
    first_moment: float  # the sum of watts x path
    second_moment: float  # the sum of watts x path^2


def impulse_response(
    scene: Scene,
    height_m: float,
    divergence_deg: float,
    x_m: float,
    y_m: float,
    orientation: int = 0,
    *,
    serving_only: bool = False,
    rays: int = 2**17,
) -> ImpulseResponse:
    """Return when the light of a flash arrives at a point, with as many bounces as ``scene.reflections`` has.

    :param scene: The room, its arrays and the receiver.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param x_m: The point's x, from the middle of the room or as its outline is measured.
    :param y_m: The point's y.
    :param orientation: Which of the orientations that a posture draws.
    :param serving_only: Whether only the beams that serve the point flash, which gives the channel of its own link.
    :param rays: With the default, each bounce's power is good to about 1 % at half a metre or more from the walls. Four
        times as many halve the error.
    :returns: An ``ImpulseResponse``.

    >>> scene = owcsim.Scene(array={"size": 1}, beam={"profile": "lambertian"}, reflections={"bounces": 3})
    >>> response = owcsim.impulse_response(scene, 0.8, 60, x_m=2, y_m=1)
    >>> f"{response.delay_spread_s * 1e9:.0f} ns, {len(response.by_bounce_w) - 1} bounces"
    '11 ns, 3 bounces'
    """
    if not 1 <= rays <= _MOST_RAYS:
        raise ValueError(f"rays = {rays}: must be from 1 to {_MOST_RAYS:,}")
    check_height(scene, height_m)
    check_orientation(scene, orientation)
    checked_divergences_for(scene, [divergence_deg])
    scene.check_inside(x_m, y_m, f"x = {x_m:g}, y = {y_m:g}", "the point")
    scene = with_power_used(scene, height_m, divergence_deg)
    point_m = np.array([x_m, y_m, height_m], np.float64)
    _, path, (direct_w,) = at_the_best_branch(scene, point_m, orientation, divergence_deg)
    lit = serving_beams(scene, direct_w[None], path.off_axis_rad)[0] if serving_only else np.arange(len(direct_w))
    lit = lit[lit >= 0]

    bins_per_metre = _bins_per_diagonal(scene.room) / _diagonal_m(scene.room)
    arrivals = [_direct(path.distance_m[0, lit], direct_w[lit], bins_per_metre)]
    if scene.reflections.bounces != 0:
        place_m = float(x_m), float(y_m), float(height_m)
        probe = Probe(pack_receiver(scene.receiver), place_m, path.normal, bins_per_metre)
        arrivals += _reflected(scene, _emitted(scene, height_m, divergence_deg, lit, rays), probe)
    return _digest(arrivals, step_s=1 / (bins_per_metre * LIGHT_M_PER_S))


def _diagonal_m(room: Room) -> float:
    return math.hypot(*room.floor.sides_m, room.height_m)


def _bins_per_diagonal(room: Room) -> int:
    """Echoes follow each other as quickly in a hall as in an office of its height, so they need as fine a step."""
    if not is_large(room):
        return _BINS_PER_DIAGONAL
    needed = round(_BINS_PER_SHORTEST_SIDE * _diagonal_m(room) / shortest_side_m(room))
    return min(max(needed, _BINS_PER_DIAGONAL), _MOST_BINS_PER_DIAGONAL)


def _direct(path_m: Floats, power_w: Floats, bins_per_metre: float) -> _Arrivals:
    bins = np.rint(path_m * bins_per_metre).astype(np.int64)
    binned_w = np.bincount(bins, power_w).astype(np.float64)
    return _Arrivals(binned_w, float((power_w * path_m).sum()), float((power_w * path_m**2).sum()))


def _emitted(scene: Scene, height_m: float, divergence_deg: float, lit: Ints, count: int) -> Floats:
    """Return the table of rays that ``kernels.impulse_tracing`` takes, with as many for each beam."""
    source = beams(scene, height_m)
    each = WIDTH * math.ceil(count / len(lit) / WIDTH)
    widths, fan_numbers = np.unique(source.width[lit].round(6), return_inverse=True)
    rings = [equal_rings(scene.beam, width * math.radians(divergence_deg), each) for width in widths.tolist()]
    sine, cosine = np.array([(ring.sines, ring.cosines) for ring in rings])[fan_numbers].transpose(1, 0, 2)
    across_x, across_y = _turns(sine.size).reshape(2, *sine.shape) * sine  # [beam, ray]
    axis = source.direction.T[lit]
    # Mirroring z onto the axis carries a fan over. Of the two mirrors, take that which is far from the identity.
    sign = np.where(axis[:, 2:] < 0, -1.0, 1.0)
    mirror = axis + sign * np.array([0.0, 0.0, 1.0])
    mirror /= np.linalg.norm(mirror, axis=1, keepdims=True)
    onto_the_axis = sign[:, :, None] * (2 * mirror[:, :, None] * mirror[:, None, :] - np.eye(3))

    rays = np.zeros((RAY_ROWS, len(lit), each))
    rays[PLACE : PLACE + 3] = source.origin_m[:, lit, None]
    for xyz, (from_x, from_y, from_z) in enumerate(onto_the_axis.transpose(1, 2, 0)[..., None]):
        rays[DIRECTION + xyz] = from_x * across_x + from_y * across_y + from_z * cosine
    carried = np.array([ring.carried for ring in rings])[fan_numbers]
    rays[POWER] = (source.power_w[lit] * carried / each)[:, None]
    return rays.reshape(RAY_ROWS, -1)


@lru_cache(maxsize=2)
def _even_draws(count: int) -> Floats:
    """Return Sobol's points as [leg of the path, 2, ray], with the very first draw ascending as a beam's rings do."""
    from scipy.stats import qmc

    points = qmc.Sobol(2 * _EVEN_LEGS, rng=0).random_base2(math.ceil(math.log2(count)))[:count]
    in_order = points[points[:, 0].argsort()]
    return np.ascontiguousarray(in_order.T).reshape(_EVEN_LEGS, 2, count)


@lru_cache(maxsize=2)
def _turns(count: int) -> Floats:
    """Return the cosine and the sine [2, ray] of each ray's turn about its beam's axis."""
    azimuths = 2 * np.pi * _even_draws(count)[0, 1]
    return np.array([np.cos(azimuths), np.sin(azimuths)])


def _scattering_draws(count: int) -> Iterator[Floats]:
    """Yield the draws [2, ray] of each bounce. After a few, even points are no better than random ones."""
    yield from _even_draws(count)[1:]
    for seed in itertools.count():
        yield uniforms(seed, SCATTERING, 2 * count).reshape(2, count)


def _reflected(scene: Scene, rays: Floats, probe: Probe) -> list[_Arrivals]:
    """Return what arrives after each bounce."""
    room = enclosure(scene.room, tuple(absorbing(scene)), tuple(opaque_walls(scene)))
    reflectances = np.array([scene.reflections.by_face], np.float64)
    bounces = scene.reflections.bounces
    spent_w = _SPENT * rays[POWER].sum()
    draws = _scattering_draws(rays.shape[1])
    arrivals: list[_Arrivals] = []
    while len(arrivals) != bounces and (bounces != "all" or rays[POWER].sum() > spent_w):
        legs = len(arrivals) + 2  # None is longer than the room's diagonal.
        binned_w = np.zeros(legs * _bins_per_diagonal(scene.room) + 1)
        moments = bounce(room, reflectances, probe, next(draws), rays, binned_w)
        arrivals.append(_Arrivals(np.trim_zeros(binned_w, "b").copy(), *moments))
    return arrivals


def _digest(by_bounce: list[_Arrivals], step_s: float) -> ImpulseResponse:
    power_w = np.zeros(max(2, *(len(arrivals.binned_w) for arrivals in by_bounce)))
    for arrivals in by_bounce:
        power_w[: len(arrivals.binned_w)] += arrivals.binned_w
    total_w = float(power_w.sum()) or 1.0
    mean_m = sum(arrivals.first_moment for arrivals in by_bounce) / total_w
    variance_m2 = sum(arrivals.second_moment for arrivals in by_bounce) / total_w - mean_m**2
    is_only_rounding = variance_m2 < 1e-14 * mean_m**2
    return ImpulseResponse(
        time_s=np.arange(len(power_w), dtype=np.float64) * step_s,
        power_w=power_w,
        by_bounce_w=np.array([arrivals.binned_w.sum() for arrivals in by_bounce]),
        delay_spread_s=0.0 if is_only_rounding else math.sqrt(variance_m2) / LIGHT_M_PER_S,
        bandwidth_hz=_bandwidth_hz(power_w, step_s),
    )


def _bandwidth_hz(power_w: Floats, step_s: float) -> float:
    """Find where |H(f)|^2 first falls to half of its value at 0 Hz. It is 0 if no light arrives."""
    if not power_w.any():
        return 0.0
    length = max(_FEWEST_FREQUENCIES, 16 * len(power_w))
    gain = np.abs(np.fft.rfft(power_w / power_w.sum(), length)) ** 2
    under = np.flatnonzero(gain <= 0.5)
    if not len(under):
        return math.inf
    before, after = gain[under[0] - 1], gain[under[0]]
    return float((under[0] - 1 + (before - 0.5) / (before - after)) / (length * step_s))
