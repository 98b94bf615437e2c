"""One step of users who move: the shade of their bodies, the beams that they keep, and what they report.

A *beacon* is what a beam would deliver at the resting divergence. ``traffic.served`` then gives the SINR and the shares
of time, from the beams that were kept here and the light of the lenses as they stand.
"""

import math
from typing import NamedTuple

import numpy as np

from owcsim.geometry.device import BODY_RADIUS_M, body_height_m, body_offset_m
from owcsim.geometry.layout import beams
from owcsim.geometry.solids import Solid
from owcsim.physics import profiles
from owcsim.physics.serving import FAINTEST_W, by_channel, channels_of, first_of_the_best, teams_of
from owcsim.physics.shadows import through
from owcsim.physics.sinr import Reflected, sinr
from owcsim.scene import Scene
from owcsim.scene.section import Floats, Ints

#: A user reports the beacons that are at most so far under that of its own beam.
REPORTED_RANGE_DB = 30.0
#: The fair rate adds this share of the band to each rate, so that a user without data does not count as minus infinity.
FLOOR_BITS_PER_HZ = 0.01
_LEAST_DESCENT = 0.05  # The cosine for a beam that hardly points down.


class Reports(NamedTuple):
    """What an access point can learn of each beam from its users, each [beam]."""

    offset: Floats
    """How far its worst user seems to be from its axis: 0 on it, and 1 where the widest divergence suits best."""
    harm: Floats
    """Its beacon at the user whom it disturbs most: 0 if out of the reported range, 1 if as strong as the user's."""
    users: Ints
    """How many take it."""


def past_the_bodies(scene: Scene, points_m: Floats, normals: Floats, origin_m: Floats) -> Floats:
    """Return the share that gets past all users' bodies, [user, origin]. The others are each [user or origin, xyz]."""
    receiver = scene.receiver
    axes_m = points_m[:, :2] + body_offset_m(receiver, normals) if receiver.body else np.empty((0, 2))
    bodies = [Solid(1.0, x_m, y_m, BODY_RADIUS_M, BODY_RADIUS_M, -1.0, body_height_m(receiver)) for x_m, y_m in axes_m]
    return through(bodies, origin_m, points_m[:, None] - origin_m)


def hysteresis(scene: Scene) -> float:
    """Return ``motion.hysteresis_db`` as a ratio."""
    return float(10 ** (scene.motion.hysteresis_db / 10))


def kept_beams(scene: Scene, beacons_w: Floats, held: Ints) -> Ints:
    """Return the serving beams [user, rank] from the beacons [user, beam] and those held so far. -1 stands for none.

    The leader is the strongest, and the others are the strongest of its team. In each of these two choices, what was
    chosen before counts as stronger by the hysteresis.
    """
    numbers = np.arange(beacons_w.shape[1])
    seen_w = np.where(beacons_w > FAINTEST_W, beacons_w, 0.0)
    leaders = (seen_w * np.where(numbers == held[:, :1], hysteresis(scene), 1.0)).argmax(axis=1)[:, None]
    was_held = (numbers == held[..., None]).any(axis=1)
    teams = teams_of(scene)
    scores_w = seen_w * np.where(was_held, hysteresis(scene), 1.0) * (teams == teams[leaders])
    scores_w[(numbers == leaders) & (seen_w > 0)] = np.inf
    ranked = np.argsort(-scores_w, axis=1, kind="stable")[:, : held.shape[1]]
    return np.where(np.take_along_axis(scores_w, ranked, axis=1) > 0, ranked, -1)


def kept_branches(scene: Scene, beacons_w: Floats, reflected_w: Floats, servers: Ints, held: Ints) -> Ints:
    """Return each user's branch: that with the best SINR of the beacons, where the held one gains the hysteresis.

    The light is [branch, user, beam], ``servers`` [branch, user, rank] and ``held`` [user].
    """
    ratios = []
    for branch, its_servers in enumerate(servers):
        reflected = Reflected(by_channel(scene, reflected_w[branch]), by_channel(scene, reflected_w[branch] ** 2))
        ratio = sinr(scene, beacons_w[branch], reflected, its_servers) * np.where(held == branch, hysteresis(scene), 1)
        ratios.append(np.where(its_servers[:, 0] >= 0, ratio, -1.0))
    return first_of_the_best(np.array(ratios), axis=0)


def peaks_w(scene: Scene, height_m: float, resting_deg: float) -> Floats:
    """Return what a level receiver gets of each beacon [beam] where that is brightest, if nothing is in the way."""
    source = beams(scene, height_m)
    theta_rad = source.width * math.radians(resting_deg)
    off_axis_rad = np.linspace(0, 1.5, 31)[:, None] * theta_rad
    brightest = profiles.intensity(scene.beam, off_axis_rad, theta_rad).max(axis=0)
    descent = np.maximum(-source.direction[2], _LEAST_DESCENT)
    distance_m = (source.origin_m[2] - height_m) / descent
    return np.asarray(source.power_w * brightest * scene.receiver.collecting_area_m2 * descent / distance_m**2)


def reports(
    scene: Scene, beacons_w: Floats, errors: Floats, servers: Ints, peak_w: Floats, resting_over_widest: float
) -> Reports:
    """Return what the users tell. ``errors`` [user, beam] are the factors by which they misjudge the beacons.

    A Gaussian beacon that is a factor f under its peak is resting x sqrt(ln(f) / 2) off its axis, and the divergence
    that is brightest there is sqrt(2) times that.
    """
    reported_w = beacons_w * errors
    takes = (np.arange(len(peak_w)) == servers[..., None]).any(axis=1)  # [user, beam]
    weakest_w = np.where(takes, reported_w, np.inf).min(axis=0)
    nats_under_peak = np.log(peak_w / np.minimum(weakest_w, peak_w))
    offset = np.minimum(resting_over_widest * np.sqrt(nats_under_peak), 1)

    leaders = servers[:, :1]
    channels = channels_of(scene)
    faintest_w = np.take_along_axis(beacons_w, leaders, axis=1) * 10 ** (-REPORTED_RANGE_DB / 10)
    disturbs = ~takes & (leaders >= 0) & (channels == channels[leaders]) & (beacons_w > faintest_w)
    disturbs &= takes.any(axis=0) | (scene.traffic.activation == "all")  # Only lit beams do.
    own_w = np.take_along_axis(reported_w, leaders, axis=1)
    strongest = np.divide(reported_w, own_w, out=np.zeros_like(reported_w), where=disturbs).max(axis=0)
    harm_db = 10 * np.log10(np.maximum(strongest, FAINTEST_W))
    return Reports(offset, np.clip(1 + harm_db / REPORTED_RANGE_DB, 0, 1), takes.sum(axis=0))


def rate_floor_bps(scene: Scene) -> float:
    """Return the c of the fair rate, which is exp(mean(ln(rate + c))) - c."""
    return FLOOR_BITS_PER_HZ * scene.bandwidth_used_hz
