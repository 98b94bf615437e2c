"""One drop of users, with all of its details."""

from dataclasses import dataclass

import numpy as np

from owcsim.analysis.place import at_each_branch
from owcsim.geometry.device import branch_normals
from owcsim.geometry.drops import Users, users_of
from owcsim.physics.rates import rate_bps
from owcsim.physics.sinr import Reflected, decibels
from owcsim.physics.traffic import chosen_branches, served
from owcsim.scene import Scene
from owcsim.scene.arguments import check_height, checked_divergences_for
from owcsim.scene.display import brief
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.solvers.levels import corners_round
from owcsim.solvers.reflected import ReflectedLight, nearest_for_users, normals_for_users
from owcsim.solvers.safety import with_power_used
from owcsim.solvers.service import check_traffic


@dataclass(frozen=True, eq=False)
class Drop:
    """One placement of the users. The arrays are [user], unless they say otherwise."""

    x_m: Floats
    y_m: Floats
    serving_beams: Ints
    """[user, rank]: the numbers of its beams, the strongest first, and -1 where it sees no more."""
    is_lit: Flags
    """[beam]"""
    sinr_db: Floats
    is_served: Flags
    rate_bps: Floats | None
    """After sharing, for an electrical link."""

    def __repr__(self) -> str:
        return brief(self, users=len(self.x_m), served=int(self.is_served.sum()), lit=int(self.is_lit.sum()))


def drop(scene: Scene, height_m: float, divergence_deg: float, number: int = 0) -> Drop:
    """Return one of the placements of the users that ``serve`` averages over.

    :param scene: It needs ``traffic.users``.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param number: Which drop, from 0 on.
    :returns: A ``Drop``, whose arrays are [user].

    >>> scene = owcsim.Scene(traffic={"users": 3, "activation": "serving"})
    >>> owcsim.drop(scene, 1, 8)
    Drop(users=3, served=3, lit=3)
    """
    check_traffic(scene)
    check_height(scene, height_m)
    checked_divergences_for(scene, [divergence_deg])
    if not 0 <= number < scene.traffic.drop_count:
        raise ValueError(f"number = {number}: the drops are 0 to {scene.traffic.drop_count - 1:,}")
    scene = with_power_used(scene, height_m, divergence_deg)
    users = users_of(scene, height_m, range(number, number + 1))
    by_user = []
    for x_m, y_m, normal in zip(*users, strict=True):
        branches = at_each_branch(scene, np.array([x_m, y_m, height_m]), tuple(normal), divergence_deg)
        by_user.append([each.power_w[0] for each in branches])
    power_w = np.array(by_user).swapaxes(0, 1)  # [branch, user, beam]
    by_beam = reflected_at_users(scene, height_m, divergence_deg, users) if scene.reflections.is_on else None
    chosen = chosen_branches(scene, power_w, by_beam), np.arange(len(users.x_m))
    if by_beam:
        reflected_w = by_beam.sum_w[chosen]
        all_are_lit = scene.traffic.activation == "all"
        by_beam = Reflected(reflected_w, by_beam.sum_of_squares_w2[chosen] if all_are_lit else reflected_w**2)
    found = served(scene, power_w[chosen], by_beam)
    has_rates = scene.link.model == "electrical"
    return Drop(
        x_m=users.x_m,
        y_m=users.y_m,
        serving_beams=found.servers,
        is_lit=found.is_lit,
        sinr_db=decibels(found.sinr),
        is_served=found.sinr >= scene.link.threshold,
        rate_bps=rate_bps(scene, found.sinr) * found.time_share if has_rates else None,
    )


def reflected_at_users(scene: Scene, height_m: float, divergence_deg: float, users: Users) -> Reflected:
    """Return each beam's reflected light, [branch, user, beam]. The squares are interpolated too, as in a map."""
    reflected = ReflectedLight(scene)
    by_beam_w = reflected.by_beam(height_m, normals_for_users(scene), divergence_deg)
    points_m = np.column_stack([users.x_m, users.y_m, np.full(len(users.x_m), height_m)])
    corners, weights = corners_round(reflected.level, points_m)
    orientations = nearest_for_users(scene, branch_normals(scene.receiver, users.normal))
    at_corners_w = by_beam_w[orientations[..., None], :, corners]  # [branch, user, corner, beam]
    weights = weights[..., None]
    return Reflected((at_corners_w * weights).sum(axis=2), (at_corners_w**2 * weights).sum(axis=2))
