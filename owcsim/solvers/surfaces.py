"""How a room passes light on: the part of the reflections that does not depend on the beams, and is done once.

The surfaces carry a grid of nodes. Each node sends out rays as a Lambertian surface does, which gives the share of its
light that reaches every other. A grid of receivers does the same within its field of view. ``dense_surfaces`` and
``sparse_surfaces`` are two ways to hold those shares.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from owcsim.geometry.solids import Solid
from owcsim.kernels.rays import Sources
from owcsim.physics.receiver import relative_gain
from owcsim.scene import Room, Scene
from owcsim.scene.reflections import Reflections
from owcsim.scene.section import Floats, Ints
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.nodes import (
    Singles,
    diffuse_fan,
    enclosure,
    nodes_of,
    receiver_grid,
    saving,
    stand_ins_for,
    weighted_fan,
)

#: A matrix [node, receiver], dense or sparse, by which ``Surfaces.received`` finds what the receivers get.
ResponseMatrix = Any

_RAYS_OF_A_RECEIVER = 8192  # Each node in view needs several, or a narrow spot on it would be seen by chance.


class Surfaces(ABC):
    """One room's nodes, and how light goes round among them. Light takes two steps: ``spread``, and ``received``."""

    #: So many beams are best followed together.
    beams_at_once: int
    #: Responses are remembered up to this size.
    _remembered_mb: int

    def __init__(self, room: Room, obstacles: tuple[Solid, ...], reflections: Reflections) -> None:
        self.enclosure = enclosure(room, obstacles)
        self.nodes = nodes_of(room)
        self._bounces = reflections.bounces
        self._reflectance = np.array(reflections.by_face, np.float32)[self.nodes.face]
        self._responses: dict[object, ResponseMatrix] = {}

    @abstractmethod
    def spread(self, arriving_w: Floats, *, only_nearby: bool = False) -> Singles:
        """Turn the watts that arrive directly [row, node] into the light that ``received`` takes, for any receivers.

        With ``only_nearby``, each row's light may be left out where it is too faint to count in a sum of squares.
        """

    @abstractmethod
    def received(self, light: Singles, response: ResponseMatrix) -> Floats:
        """Return the reflected watts [row, receiver]. A row has the same bits whatever the others are."""

    @abstractmethod
    def _response_to(self, receivers: Sources, fan: Floats, per_watt_leaving: Singles) -> ResponseMatrix:
        """Return the response of receivers that get ``per_watt_leaving`` [node] from a node that fills their view."""

    @abstractmethod
    def _bytes_of(self, response: ResponseMatrix) -> int: ...

    def response(self, scene: Scene, height_m: float, normal: tuple[float, float, float]) -> ResponseMatrix:
        """Return ``response_of`` the whole grid, at one height and in one orientation. It is remembered."""
        identity = (height_m, normal, scene.receiver)
        if identity in self._responses:
            return self._responses[identity]
        count = len(receiver_grid(scene).x_m)
        response = self.response_of(scene, np.arange(count), np.full(count, height_m), np.tile(normal, (count, 1)))
        if len(self._responses) * self._bytes_of(response) > self._remembered_mb * 1e6:
            self._responses.popitem()
        self._responses[identity] = response
        return response

    def response_of(self, scene: Scene, numbers: Ints, heights_m: Floats, normals: Floats) -> ResponseMatrix:
        """Return the response of some receivers of the grid. Each has a height, and a normal [receiver, xyz]."""
        receiver = scene.receiver
        grid = receiver_grid(scene)
        stand_ins = stand_ins_for(scene, grid, numbers, heights_m)
        origins_m = np.array([grid.x_m[stand_ins], grid.y_m[stand_ins], heights_m])
        receivers = one_watt_from_each(origins_m, np.ascontiguousarray(normals.T), numbers)
        rays = WIDTH * round(_RAYS_OF_A_RECEIVER / saving(scene) / WIDTH)
        directions = diffuse_fan(rays, receiver.fov_deg)
        fan = weighted_fan(directions, relative_gain(receiver, cos_incidence=directions[2]))

        return self._response_to(receivers, fan, (receiver.diffuse_area_m2 / self.nodes.area_m2).astype(np.float32))

    def _nodes_as_sources(self) -> Sources:
        return one_watt_from_each(self.nodes.place_m, self.nodes.normal, np.arange(len(self.nodes.face)))


def one_watt_from_each(origins_m: Floats, axes: Floats, numbers: Ints) -> Sources:
    """Return sources that have a row each, and all send the same fan. Each one's number turns it."""
    count = len(numbers)
    return Sources(origins_m, axes, np.ones(count), np.zeros(count, np.int64), numbers, np.arange(count))


def some_of(sources: Sources, chosen: slice | Ints) -> Sources:
    """Return some sources, packed as the kernels take them."""
    return Sources._make(np.ascontiguousarray(column[..., chosen]) for column in sources)
