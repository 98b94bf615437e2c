"""How a room passes light on: the part of the reflections that does not depend on the beams, and is done once.

The surfaces carry a grid of nodes. Each node sends out rays as a Lambertian surface does, which gives the share of its
light that reaches every other. A grid of receivers does the same within its field of view. ``dense_surfaces`` and
``sparse_surfaces`` are two ways to hold those shares.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from owcsim.geometry.solids import Solid
from owcsim.kernels.rays import Sources
from owcsim.physics.receiver import relative_gain
from owcsim.scene import Room, Scene
from owcsim.scene.reflections import Reflections
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.nodes import Singles, diffuse_fan, enclosure, in_bundles, nodes_of, weighted_fan
from owcsim.solvers.receiver_grid import receiver_places_m, receivers_a_side, saving

#: A matrix [node, receiver], dense or sparse, by which ``Surfaces.received`` finds what the receivers get.
ResponseMatrix = Any

_RAYS_OF_A_RECEIVER = 8192  # Each node in view needs several, or a narrow spot on it would be seen by chance.


class Surfaces(ABC):
    """One room's nodes, and how light goes round among them. Light takes two steps: ``spread``, and ``received``."""

    #: So many beams are best followed together.
    beams_at_once: int
    #: Whether ``by_beam`` takes responses of its own, and then leaves out no faint light.
    joins_both_steps = False
    #: Responses are remembered up to this size.
    _remembered_mb: int

    def __init__(
        self, room: Room, obstacles: tuple[Solid, ...], walls: tuple[Solid, ...], reflections: Reflections
    ) -> None:
        self.enclosure = enclosure(room, obstacles, walls)
        self.nodes = nodes_of(room, walls)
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

    def by_beam(self, arriving_w: Floats, responses: list[ResponseMatrix], *, only_nearby: bool) -> list[Floats]:
        """Take both steps for rows that are single beams, with responses that were made ``for_beams``."""
        light = self.spread(arriving_w, only_nearby=only_nearby)
        return [self.received(light, response) for response in responses]

    def _for_beams(self, response: ResponseMatrix) -> ResponseMatrix:
        return response

    @abstractmethod
    def _response_to(self, receivers: Sources, fan: Floats, per_watt_leaving: Singles) -> ResponseMatrix:
        """Return the response of receivers that get ``per_watt_leaving`` [node] from a node that fills their view."""

    @abstractmethod
    def _bytes_of(self, response: ResponseMatrix) -> int: ...

    def response(
        self, scene: Scene, height_m: float, normal: tuple[float, float, float], *, for_beams: bool
    ) -> ResponseMatrix:
        """Return ``response_of`` the whole grid, at one height and in one orientation. It is remembered."""
        identity = (height_m, normal, scene.receiver, for_beams and self.joins_both_steps)
        if identity in self._responses:
            return self._responses[identity]
        count = math.prod(receivers_a_side(scene))
        poses = np.full(count, height_m), np.tile(normal, (count, 1))
        response = self.response_of(scene, np.arange(count), *poses, for_beams=for_beams)
        if len(self._responses) * self._bytes_of(response) > self._remembered_mb * 1e6:
            self._responses.popitem()
        self._responses[identity] = response
        return response

    def response_of(
        self, scene: Scene, numbers: Ints, heights_m: Floats, normals: Floats, *, for_beams: bool
    ) -> ResponseMatrix:
        """Return the response of some receivers of the grid. Each has a height, and a normal [receiver, xyz]."""
        receiver = scene.receiver
        x_m, y_m = receiver_places_m(scene, numbers, heights_m)
        is_in_the_room = np.asarray(scene.floor.contains(x_m, y_m))
        axes = np.ascontiguousarray(normals.T)
        receivers = one_watt_from_each(np.array([x_m, y_m, heights_m]), axes, numbers, is_in_the_room)
        rays = WIDTH * round(_RAYS_OF_A_RECEIVER / saving(scene) / WIDTH)
        directions = diffuse_fan(rays, receiver.fov_deg)
        fan = weighted_fan(directions, relative_gain(receiver, cos_incidence=directions[2]))
        area_m2 = np.where(self.nodes.area_m2 > 0, self.nodes.area_m2, np.inf)
        response = self._response_to(receivers, fan, (receiver.diffuse_area_m2 / area_m2).astype(np.float32))
        return self._for_beams(response) if for_beams else response

    def _as_sent(self, fan: Floats) -> Floats:
        """Among walls, rays that stay together have fewer of them to look at."""
        return in_bundles(fan) if len(self.enclosure.facets) else fan

    def _nodes_as_sources(self) -> Sources:
        nodes = self.nodes
        return one_watt_from_each(nodes.place_m, nodes.normal, np.arange(len(nodes.face)), nodes.area_m2 > 0)


def one_watt_from_each(origins_m: Floats, axes: Floats, numbers: Ints, is_in_the_room: Flags) -> Sources:
    """Return sources that have a row each, and send the same fan if they are in the room. Its number turns it."""
    count = len(numbers)
    powers_w = is_in_the_room.astype(np.float64)
    return Sources(origins_m, axes, powers_w, np.zeros(count, np.int64), numbers, np.arange(count))


def some_of(sources: Sources, chosen: slice | Ints) -> Sources:
    """Return some sources, packed as the kernels take them."""
    return Sources._make(np.ascontiguousarray(column[..., chosen]) for column in sources)
