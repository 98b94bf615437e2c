"""Several users at once: which beams are lit, and how their users share them."""

from typing import NamedTuple

import numpy as np

from owcsim.physics.serving import FAINTEST_W, by_channel, first_of_the_best, serving_beams
from owcsim.physics.sinr import Reflected, sinr
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats, Ints


class Served(NamedTuple):
    """The outcome of one drop."""

    servers: Ints  # [user, rank], or -1
    is_lit: Flags  # [beam]
    sinr: Floats  # [user]
    time_share: Floats  # [user]


def chosen_branches(scene: Scene, power_w: Floats, by_beam: Reflected | None = None) -> Ints:
    """Return each user's branch: that with the best SINR while every beam is lit. All light is [branch, user, beam]."""
    ratios = []
    for branch, its_power_w in enumerate(power_w):
        reflected = Reflected(*(by_channel(scene, values[branch]) for values in by_beam)) if by_beam else None
        has_a_beam = its_power_w.max(axis=1) > FAINTEST_W  # Its SINR may still be too small for a float.
        ratios.append(np.where(has_a_beam, sinr(scene, its_power_w, reflected), -1.0))
    return first_of_the_best(np.array(ratios), axis=0)


def served(scene: Scene, power_w: Floats, by_beam: Reflected | None = None, servers: Ints | None = None) -> Served:
    """Serve the users of one drop, from the watts [user, beam] that each beam would deliver if it were lit.

    Each user takes its strongest beams, unless ``servers`` gives them. The users of a beam share its time equally, and
    one with several beams gets the share of the busiest. Only lit beams interfere and reflect. Here the reflected light
    is [user, beam] too.
    """
    strongest = serving_beams(scene, power_w) if servers is None else servers
    is_seen = strongest >= 0
    if servers is None:
        is_seen &= np.take_along_axis(power_w, strongest, axis=1) > FAINTEST_W
    users_of_beam = np.bincount(strongest[is_seen], minlength=power_w.shape[1])
    busiest = np.where(is_seen, users_of_beam[strongest], 1).max(axis=1)
    is_lit = (users_of_beam > 0) | (scene.traffic.activation == "all")
    reflected = Reflected(*(by_channel(scene, values * is_lit) for values in by_beam)) if by_beam else None
    ratio = sinr(scene, power_w * is_lit, reflected, servers)
    return Served(np.where(is_seen, strongest, -1), is_lit, ratio, 1 / busiest)
