"""Stage 4: which beams are a receiver's signal.

A receiver is on the channel of its strongest beam, the *leader*. A *team* is a set of beams that may serve together:
those of one channel, or with ``link.cooperation: access_point`` those of one access point.
"""

import math

import numpy as np

from owcsim.scene import Scene
from owcsim.scene.section import Floats, Ints

#: A user does not see a beam that delivers this or less, which is near the end of what floats can hold.
FAINTEST_W = 1e-280
#: Beams whose powers agree to this share are equal but for rounding.
TIE = 1e-9


def _access_points(scene: Scene) -> Ints:
    return np.arange(scene.array.beam_count) // math.prod(scene.array.shape)


def channels_of(scene: Scene) -> Ints:
    """Return each beam's channel, as its place among those in use. Access points name theirs, or take them in turn."""
    channels = np.arange(scene.array.access_point_count) % scene.link.channels
    if scene.array.access_points:
        named = [(each.channel or 0) - 1 for each in scene.array.access_points]
        _, channels = np.unique(np.where(np.array(named) < 0, channels, named), return_inverse=True)
    return channels[_access_points(scene)]


def channels_in_use(scene: Scene) -> int:
    """Return how many channels have an access point."""
    return int(channels_of(scene).max()) + 1 if scene.link.channels > 1 else 1


def teams_of(scene: Scene) -> Ints:
    """Return each beam's team."""
    return _access_points(scene) if scene.link.keeps_to_one_access_point else channels_of(scene)


def has_teams(scene: Scene) -> bool:
    """Whether some beams may not serve together."""
    return scene.link.keeps_to_one_access_point or scene.link.channels > 1


def first_of_the_best(values: Floats, axis: int) -> Ints:
    """Return where the greatest value is along an axis. Of tied ones, the first wins."""
    return np.asarray((values * (1 + TIE) >= values.max(axis, keepdims=True)).argmax(axis))


def channel_taken(scene: Scene, power_w: Floats) -> Ints:
    """Return each receiver's channel [point], from the watts that the beams deliver [point, beam]."""
    if scene.link.channels == 1:
        return np.zeros(len(power_w), np.int64)
    return channels_of(scene)[first_of_the_best(power_w, axis=1)]


def by_channel(scene: Scene, by_beam: Floats) -> Floats:
    """Add up values [..., beam] for each channel in use, [..., channel]."""
    if scene.link.channels == 1:
        return np.asarray(by_beam.sum(axis=-1, keepdims=True))
    is_on_it = channels_of(scene)[:, None] == np.arange(channels_in_use(scene))
    return np.asarray(by_beam @ is_on_it)


def strongest_first(power_w: Floats, off_axis_rad: Floats | None = None) -> Ints:
    """Return the beams' numbers [point, rank], from the watts that they deliver [point, beam].

    Of equal beams, the first wins; or if the angles off their axes are given, the one that points nearest.
    """
    if off_axis_rad is None:
        return np.argsort(-power_w, axis=1, kind="stable")
    return np.lexsort([off_axis_rad, -power_w], axis=1)


def serving_beams(scene: Scene, power_w: Floats, off_axis_rad: Floats | None = None) -> Ints:
    """Return the ``link.serving_beams`` strongest of the leader's team, [point, rank]. -1 stands for no more."""
    count = scene.link.serving_beams
    if has_teams(scene):
        teams = teams_of(scene)
        is_in_the_team = teams == teams[first_of_the_best(power_w, axis=1), None]
        servers = strongest_first(np.where(is_in_the_team, power_w, -1.0), off_axis_rad)[:, :count]
        return np.where(np.take_along_axis(is_in_the_team, servers, axis=1), servers, -1)
    if count == 1 and off_axis_rad is None:  # This is the same, and far quicker.
        return np.asarray(power_w.argmax(axis=1))[:, None]
    return strongest_first(power_w, off_axis_rad)[:, :count]
