"""Stages 1 to 3 for ``kernels.traffic``: the beams that get into one user's receiver, and what each delivers."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.kernels.floor import shares_of
from owcsim.kernels.line_of_sight import Sight, sight_at
from owcsim.kernels.packed import AXIS, ORIGIN, POWER, WIDTH_CLASS, PackedScene
from owcsim.kernels.stages.profiles import PackedProfile, argument, intensity, terms_of_angles
from owcsim.kernels.stages.receiver import relative_gain
from owcsim.kernels.stages.shadows import past_the_body, transmitted
from owcsim.scene.floor import Bounds
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, item, lane, load, store
from owcsim.simd.vectors import Vector, difference, in_every_lane, scaled, vector_at

# Rows of ``Work.paths``, which has a column for each beam that gets into one user's receiver.
BEAM, SQUARED_CHORD, _WATTS_PER_INTENSITY, PATH_WIDTH, _ARGUMENT, PATH_ROWS = range(6)


class BeamLists(NamedTuple):
    """Ascending numbers of beams for each cell."""

    starts: Ints  # [cell + 1]
    beams: Ints


class Cells(NamedTuple):
    """The floor in cells, with y running fastest."""

    shape: tuple[int, int]
    floor: Bounds
    may_serve: BeamLists
    reaching: BeamLists


class PackedUsers(NamedTuple):
    """The users of some drops, drop after drop."""

    x_m: Floats
    y_m: Floats
    normal: Floats  # [branch, user, xyz]
    orientation: Ints  # [branch, user]: that of the reflected light which is nearest to its own
    body_offset_m: Floats  # [user, xy]
    body_top_m: float  # 0 if they have none
    per_drop: int
    all_are_lit: bool


class Work(NamedTuple):
    """Working memory. ``sharers`` and ``is_lit`` are zero between drops."""

    paths: Floats  # [PATH_ROWS, beam + WIDTH]
    rank_w: Floats  # [user x rank, angle]: the watts of each serving beam. One more user stands for a branch on trial
    rank_beam: Floats  # [user x rank, angle]: its number, or NO_BEAM
    branch: Floats  # [user, angle]: the one that it takes
    sinr: Floats  # [1, angle]: of the user in hand
    sharers: Floats  # [beam, angle]: how many users take it
    is_lit: Ints  # [beam]: whether any does at any angle
    lit_beams: Ints  # the numbers of those
    drop: Floats  # [DROP_ROWS, angle]


@helper
def _sight(scene: PackedScene, users: PackedUsers, user: int, branch: int, origin_m: Vector) -> Sight:
    """Return the way from an emitter to a user. For one point, plain numbers are quicker than lanes."""
    ray_m = difference((users.x_m[user], users.y_m[user], scene.height_m), origin_m)
    dx, dy, dz = ray_m
    normal = users.normal
    inverse_m = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    cos_incidence = -(dx * normal[branch, user, 0] + dy * normal[branch, user, 1] + dz * normal[branch, user, 2])
    cos_incidence *= inverse_m
    share = fill(1.0)
    if len(scene.solids) and bits(relative_gain(scene.receiver, cos_incidence) > 0.0):  # Else no shadow matters.
        share = transmitted(scene.solids, in_every_lane(origin_m), in_every_lane(ray_m), fill(1.0))
    if users.body_top_m:
        offset_x_m, offset_y_m = users.body_offset_m[user, 0], users.body_offset_m[user, 1]
        share *= past_the_body(offset_x_m, offset_y_m, users.body_top_m, origin_m[2], in_every_lane(ray_m))
    return sight_at(scene.receiver, scaled(ray_m, inverse_m), cos_incidence, inverse_m, share)


@helper
def trace(
    scene: PackedScene,
    profile: PackedProfile,
    cells: Cells,
    lists: BeamLists,
    users: PackedUsers,
    user: int,
    branch: int,
    work: Work,
    only_lit: bool,
) -> int:
    """Fill ``work.paths`` from the list of a user's cell, and return their number."""
    nx, ny = cells.shape
    share_x, share_y = shares_of(cells.floor, users.x_m[user], users.y_m[user])
    cell = min(int(share_x * nx), nx - 1) * ny + min(int(share_y * ny), ny - 1)
    paths = work.paths
    listed = 0
    for entry in range(lists.starts[cell], lists.starts[cell + 1]):
        beam = np.uint64(lists.beams[np.uint64(entry)])  # An unsigned index spares Numba's test for a negative one.
        paths[BEAM, np.uint64(listed)] = beam
        listed += work.is_lit[beam] if only_lit else 1  # One that is dark is overwritten, which spares a branch.

    beams = scene.beams
    origin_m = (math.inf, math.inf, math.inf)
    direction = (0.0, 0.0, 0.0)
    solid_angle = 0.0
    count = 0
    for column in range(listed):
        number = int(item(paths, BEAM, column))
        if vector_at(beams, ORIGIN, number) != origin_m:
            origin_m = vector_at(beams, ORIGIN, number)
            sight = _sight(scene, users, user, branch, origin_m)
            direction = sight.direction
            solid_angle = lane(sight.solid_angle, 0)
        dx, dy, dz = difference(direction, vector_at(beams, AXIS, number))
        paths[BEAM, np.uint64(count)] = number
        paths[SQUARED_CHORD, np.uint64(count)] = dx * dx + dy * dy + dz * dz
        paths[_WATTS_PER_INTENSITY, np.uint64(count)] = solid_angle * item(beams, POWER, number)
        paths[PATH_WIDTH, np.uint64(count)] = item(beams, WIDTH_CLASS, number)
        count += solid_angle > 0
    for first in range(0, count, WIDTH):
        store(paths, _ARGUMENT, first, argument(profile, load(paths, SQUARED_CHORD, first)))
    return count


@helper
def power_of_path(profile: PackedProfile, paths: Floats, path: int, angle: int, is_rough: bool) -> Lanes:
    """Return what one of the traced beams delivers, at eight divergences."""
    terms = terms_of_angles(profile, int(item(paths, PATH_WIDTH, path)), angle)
    q = fill(item(paths, _ARGUMENT, path))
    return intensity(profile, terms, q, is_rough) * item(paths, _WATTS_PER_INTENSITY, path)
