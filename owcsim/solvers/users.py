"""Packs users for the kernels, with the scene and the reflected light as they meet them."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from owcsim.geometry.device import body_height_m, body_offset_m, branch_normals
from owcsim.geometry.drops import Users
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.reflected import SOURCES_IF_ALL_LIT, SUM, SUM_OF_SQUARES, ReflectedBySource
from owcsim.kernels.user_paths import PackedUsers
from owcsim.physics.serving import by_channel
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.levels import plain_level
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.reflected import ReflectedLight, light_by_channel, nearest_for_users, normals_for_users


def packed_for_users(scene: Scene, heights_m: list[float]) -> Iterator[PackedScene]:
    """Yield the scene at each height. Users bring their own orientations."""
    one_orientation = scene.model_copy(update={"receiver": scene.receiver.model_copy(update={"orientations": 1})})
    for (packed,) in packed_scenes(one_orientation, heights_m, widest_deg=None):
        yield packed


def pack_users(scene: Scene, users: Users) -> PackedUsers:
    """Return the users of some drops or steps, with their branches and bodies."""
    receiver = scene.receiver
    normals = branch_normals(receiver, users.normal)
    return PackedUsers(
        x_m=users.x_m,
        y_m=users.y_m,
        normal=normals,
        orientation=nearest_for_users(scene, normals),
        body_offset_m=body_offset_m(receiver, users.normal) if receiver.body else np.empty((0, 2)),
        body_top_m=body_height_m(receiver),
        per_drop=scene.traffic.users,
        all_are_lit=scene.traffic.activation == "all",
    )


def reflected_by_source(
    scene: Scene, height_m: float, divergences_deg: Floats, *, of_each_beam: bool
) -> ReflectedBySource:
    """Return the reflected light of all beams together, or of each."""
    if not scene.reflections.is_on:
        return ReflectedBySource(np.empty((0, 0)), 0, plain_level(scene.floor, (0, 0)), 0.0)
    lights = light_by_channel(scene)
    normals = normals_for_users(scene)
    level = lights[0].level
    first_beam = SOURCES_IF_ALL_LIT * len(lights)
    sources = first_beam + (scene.array.beam_count if of_each_beam else 0)
    angles = len(divergences_deg)
    watts = np.zeros((len(normals), math.prod(level.shape), sources, WIDTH * math.ceil(angles / WIDTH)))
    sums_w = watts[:, :, SUM:first_beam:SOURCES_IF_ALL_LIT]  # [orientation, receiver, channel, angle]
    squares_w2 = watts[:, :, SUM_OF_SQUARES:first_beam:SOURCES_IF_ALL_LIT]
    if not of_each_beam:
        for (orientation, normal), (channel, light) in product(enumerate(normals), enumerate(lights)):
            grid = light.on_grid(height_m, normal, divergences_deg)
            sums_w[orientation, :, channel, :angles] = grid.sums_w
            squares_w2[orientation, :, channel, :angles] = grid.squares_w2
    else:
        for column, divergence_deg in enumerate(divergences_deg.tolist()):
            by_beam_w = ReflectedLight(scene).by_beam(height_m, normals, divergence_deg).transpose(0, 2, 1)
            watts[:, :, first_beam:, column] = by_beam_w
            if scene.receiver.branch_count > 1:  # Users choose their branch while all beams are lit.
                sums_w[..., column] = by_channel(scene, by_beam_w)
                squares_w2[..., column] = by_channel(scene, by_beam_w**2)
    return ReflectedBySource(watts.reshape(-1, watts.shape[-1]), sources, level, height_m)
