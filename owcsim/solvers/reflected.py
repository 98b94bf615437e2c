"""The reflected light of a scene's beams, on the receivers of ``receiver_grid`` and between them."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from owcsim.geometry.device import branch_normals
from owcsim.geometry.layout import Beams, beams
from owcsim.geometry.occupants import normals
from owcsim.geometry.solids import Solid, absorbing, opaque_walls
from owcsim.kernels.rays import Sources, deposit
from owcsim.kernels.reflected import ReflectedGrid
from owcsim.physics.profiles import fan_of
from owcsim.physics.serving import channels_in_use, channels_of
from owcsim.physics.sinr import Reflected
from owcsim.scene import Room, Scene
from owcsim.scene.reflections import Reflections
from owcsim.scene.section import Floats, Ints
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.dense_surfaces import DenseSurfaces
from owcsim.solvers.levels import corners_round, plain_level
from owcsim.solvers.nodes import Singles, is_large, node_count, weighted_fan
from owcsim.solvers.receiver_grid import receiver_level, receivers_a_side
from owcsim.solvers.surfaces import ResponseMatrix, Surfaces, some_of

Normal = tuple[float, float, float]

_MOST_USER_NORMALS = 32
_MOST_BRANCH_NORMALS = 128
_FEWEST_RAYS = 32  # of a beam
_MOST_RAYS = 8192
_RAYS_FOR_EACH_NODE = 8  # of all beams together
_MOST_DENSE_NODES = 2500  # The time to invert their matrix grows with the cube.
_MOST_NODES = 500_000
_MOST_GB_BY_BEAM = 8
_RECEIVERS_AT_ONCE = 1000
_WIDTH_STEP = 0.01  # Beams whose widths agree to this share send the same fan of rays.


def check_reflections(scene: Scene) -> None:
    """Raise ValueError if the reflected light would not fit into memory."""
    if not (scene.reflections.is_on and (is_large(scene.room) or scene.receiver.branches or scene.has_own_walls)):
        return
    nodes = node_count(scene.room, tuple(opaque_walls(scene)))
    if nodes > _MOST_NODES:
        raise ValueError(
            f"reflections.bounces = {scene.reflections.bounces}: a room so wide for its shortest side needs "
            f"{nodes:,} nodes, and the limit is {_MOST_NODES:,}: model a part of it, or set bounces to 0"
        )
    if scene.traffic.users and scene.traffic.activation != "all":
        values = len(normals_for_users(scene)) * math.prod(receivers_a_side(scene)) * scene.array.beam_count
        gigabytes = 8e-9 * values * WIDTH  # So many divergences are served at once.
        if gigabytes > _MOST_GB_BY_BEAM:
            raise ValueError(
                f"traffic.activation = {scene.traffic.activation}: each beam's reflected light in this room needs "
                f"{gigabytes:,.1f} GB, and the limit is {_MOST_GB_BY_BEAM}: model a part of it, or use all"
            )


def surfaces_of(scene: Scene) -> Surfaces:
    """Return the surfaces of a scene's room. Scenes that differ only in their beams or their link share them."""
    return remembered_surfaces(scene.room, tuple(absorbing(scene)), tuple(opaque_walls(scene)), scene.reflections)


@lru_cache(maxsize=3)
def remembered_surfaces(
    room: Room, obstacles: tuple[Solid, ...], walls: tuple[Solid, ...], reflections: Reflections
) -> Surfaces:
    if node_count(room, walls) <= _MOST_DENSE_NODES:
        return DenseSurfaces(room, obstacles, walls, reflections)
    from owcsim.solvers.sparse_surfaces import SparseSurfaces  # Importing SciPy takes longer than a small sweep.

    return SparseSurfaces(room, obstacles, walls, reflections)


class ReflectedLight:
    """Works out one scene's reflected light. It keeps the last light on the surfaces, which most heights share."""

    def __init__(self, scene: Scene, channel: int | None = None) -> None:
        """With a channel, only its beams count."""
        check_reflections(scene)
        self._scene = scene
        self._is_electrical = scene.link.model == "electrical"
        self._beams = slice(None) if channel is None else np.flatnonzero(channels_of(scene) == channel)
        self._surfaces = surfaces_of(scene)
        #: The grid of receivers.
        self.level = receiver_level(scene)
        nodes = len(self._surfaces.nodes.face)
        self._rays_of_all_beams = _RAYS_FOR_EACH_NODE * nodes if is_large(scene.room) else _MOST_RAYS
        self._last: tuple[object, Singles] | None = None

    def _fans(self, source: Beams, divergence_deg: float) -> tuple[Sources, Floats]:
        """Return the beams as sources, which all add to row 0, and their fans."""
        count = len(source.power_w)
        rays = WIDTH * math.ceil(np.clip(self._rays_of_all_beams / count, _FEWEST_RAYS, _MOST_RAYS) / WIDTH)
        steps = np.round(np.log(source.width) / _WIDTH_STEP)
        _, first_beams, fan_numbers = np.unique(steps, return_index=True, return_inverse=True)
        thetas = source.width[first_beams] * math.radians(divergence_deg)
        fans = [fan_of(self._scene.beam, theta, rays) for theta in thetas.tolist()]
        power_w = source.power_w * np.array([fan.carried for fan in fans])[fan_numbers]
        sources = Sources(
            source.origin_m, source.direction, power_w, fan_numbers, np.arange(count), np.zeros(count, np.int64)
        )
        return some_of(sources, self._beams), np.concatenate([weighted_fan(fan.directions) for fan in fans])

    def arriving(self, height_m: float, divergences_deg: Floats) -> Floats:
        """Return the watts that all beams put on each node directly, [divergence, node]."""
        source = beams(self._scene, height_m)
        watts = np.zeros((len(divergences_deg), 1, len(self._surfaces.nodes.face)))
        for row, divergence_deg in zip(watts, divergences_deg.tolist(), strict=True):
            deposit(self._surfaces.enclosure, *self._fans(source, divergence_deg), row)
        return watts[:, 0]

    def _light_of_all(self, height_m: float, divergences_deg: Floats) -> Singles:
        """Return the light on the surfaces, with a row for each divergence."""
        identity = (height_m if self._scene.array.follows_receiver else None, divergences_deg.tolist())
        if self._last is None or self._last[0] != identity:
            self._last = identity, self._surfaces.spread(self.arriving(height_m, divergences_deg))
        return self._last[1]

    def _arriving_by_beam(self, source: Beams, divergence_deg: float) -> Iterator[Floats]:
        """Yield the watts that some beams at a time put on each node directly, [beam, node]."""
        surfaces = self._surfaces
        sources, fans = self._fans(source, divergence_deg)
        for first in range(0, len(sources.powers), surfaces.beams_at_once):
            some = some_of(sources, slice(first, first + surfaces.beams_at_once))
            count = len(some.powers)
            arriving = np.zeros((count, len(surfaces.nodes.face)))
            some = some._replace(turns_rad=some.turns_rad % surfaces.beams_at_once, rows=np.arange(count))
            deposit(surfaces.enclosure, some, fans, arriving)
            yield arriving

    def by_beam(self, height_m: float, orientations: list[Normal], divergence_deg: float) -> Floats:
        """Return the reflected watts [orientation, beam, receiver]."""
        responses = [self._surfaces.response(self._scene, height_m, normal, for_beams=True) for normal in orientations]
        chunks = []
        for arriving_w in self._arriving_by_beam(beams(self._scene, height_m), divergence_deg):
            chunks.append(np.array(self._surfaces.by_beam(arriving_w, responses, only_nearby=False)))
        return np.concatenate(chunks, axis=1)

    def on_grid(self, height_m: float, normal: Normal, divergences_deg: Floats) -> ReflectedGrid:
        """Return the light of all beams at one height and in one orientation."""
        response = self._surfaces.response(self._scene, height_m, normal, for_beams=self._is_electrical)
        sums_w, squares_w2 = self._of_all_beams(height_m, response, divergences_deg)
        return ReflectedGrid(
            np.ascontiguousarray(sums_w.T), np.ascontiguousarray(squares_w2.T), self.level, float(height_m)
        )

    def at_points(self, points_m: Floats, normals: Floats, divergence_deg: float) -> Reflected:
        """Return what ``on_grid`` gives at some points [point, xyz], each with a normal [point, xyz].

        If the beams follow the receiver, the points must share their height.
        """
        height_m = points_m.item(0, 2)
        angles_deg = np.array([divergence_deg], np.float64)
        corners, weights = corners_round(self.level, points_m)
        poses = np.column_stack([points_m[:, 2], normals])
        is_a_small_part = not isinstance(self._surfaces, DenseSurfaces) and corners.size < math.prod(self.level.shape)
        if (poses == poses[0]).all() and not is_a_small_part:
            grid = self.on_grid(height_m, tuple(normals[0].tolist()), angles_deg)
            at_corners = np.array([grid.sums_w[corners, 0], grid.squares_w2[corners, 0]])
            return Reflected(*(at_corners * weights).sum(axis=2))

        # A whole grid for each height and normal would take too long, so only the corners are worked out, each once.
        poses, pose_of_point = np.unique(poses, axis=0, return_inverse=True)
        receivers = math.prod(self.level.shape)
        needed, of_corner = np.unique(pose_of_point[:, None] * receivers + corners, return_inverse=True)
        parts = []
        for first in range(0, len(needed), _RECEIVERS_AT_ONCE):
            pose, numbers = np.divmod(needed[first : first + _RECEIVERS_AT_ONCE], receivers)
            response = self._surfaces.response_of(
                self._scene, numbers, poses[pose, 0], poses[pose, 1:], for_beams=self._is_electrical
            )
            parts.append(np.concatenate(self._of_all_beams(height_m, response, angles_deg)))
        at_corners = np.hstack(parts)[:, of_corner]
        return Reflected(*(at_corners * weights).sum(axis=2))

    def _of_all_beams(
        self, height_m: float, response: ResponseMatrix, divergences_deg: Floats
    ) -> tuple[Floats, Floats]:
        """Return the sum of the beams' watts, and for an electrical link of their squares, [divergence, receiver]."""
        surfaces = self._surfaces
        sums_w = np.zeros((len(divergences_deg), response.shape[1]))
        squares_w2 = np.zeros_like(sums_w)
        if self._is_electrical:
            source = beams(self._scene, height_m)
            for row, divergence_deg in enumerate(divergences_deg.tolist()):
                for arriving_w in self._arriving_by_beam(source, divergence_deg):
                    (watts,) = surfaces.by_beam(arriving_w, [response], only_nearby=True)
                    sums_w[row] += watts.sum(axis=0)
                    squares_w2[row] += np.square(watts).sum(axis=0)
        # The faint light of far beams adds nothing to the squares, but it does to the sum. Dense surfaces keep it.
        if not (self._is_electrical and surfaces.joins_both_steps):
            sums_w = surfaces.received(self._light_of_all(height_m, divergences_deg), response)
        return sums_w, squares_w2


def no_reflected_light(scene: Scene) -> ReflectedGrid:
    """Return the grid of a scene whose surfaces are black."""
    return ReflectedGrid(np.empty((0, 0)), np.empty((0, 0)), plain_level(scene.floor, (0, 0)), 0.0)


def light_by_channel(scene: Scene) -> list[ReflectedLight]:
    """Return that of each channel in use."""
    return [ReflectedLight(scene, channel) for channel in range(channels_in_use(scene))]


def reflected_at(scene: Scene, points_m: Floats, normals: Floats, divergence_deg: float) -> Reflected | None:
    """Do as ``ReflectedLight.at_points`` does, [point, channel], if the scene has reflections."""
    if not scene.reflections.is_on:
        return None
    by_channel = [light.at_points(points_m, normals, divergence_deg) for light in light_by_channel(scene)]
    return Reflected(*np.stack(by_channel, axis=-1))


def normals_for_users(scene: Scene) -> list[Normal]:
    """Return the orientations for which users' reflected light is worked out. Each user takes that of the nearest."""
    by_branch = branch_normals(scene.receiver, normals(scene)[:_MOST_USER_NORMALS])
    by_orientation = by_branch.swapaxes(0, 1).reshape(-1, 3)
    return list(map(tuple, by_orientation[:_MOST_BRANCH_NORMALS].tolist()))


def nearest_for_users(scene: Scene, own_normals: Floats) -> Ints:
    """Return the place among those of the nearest to each of some normals [..., xyz], or 0 without reflections."""
    if not scene.reflections.is_on:
        return np.zeros(own_normals.shape[:-1], np.int64)
    return np.asarray(np.einsum("...x,ox->...o", own_normals, np.array(normals_for_users(scene))).argmax(axis=-1))
