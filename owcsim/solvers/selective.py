"""Packs a scene for ``kernels.selective``."""

import math
from collections.abc import Callable

import numpy as np

from owcsim.geometry.device import body_height_m, body_offset_m, branch_normals
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.reflected import ReflectedGrid
from owcsim.kernels.selective import GAINS, REFLECTED_COLUMNS, Device, Work, selective_sinr
from owcsim.kernels.stages.receiver import pack_receiver
from owcsim.kernels.stages.serving import pack_groups
from owcsim.kernels.stages.sinr import pack_link
from owcsim.physics.serving import channels_in_use, has_teams
from owcsim.scene import Scene
from owcsim.scene.emitters import NO_EXTENT
from owcsim.scene.section import Floats
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.optics import OpticsPacker
from owcsim.solvers.packing import scratch_for
from owcsim.solvers.reflected import light_by_channel, no_reflected_light


class SelectiveSolver:
    """Keeps what the heights and orientations of one scene share."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._link = pack_link(scene)
        self._groups = pack_groups(scene)
        self._packer = OpticsPacker(scene)
        self._lights = light_by_channel(scene) if scene.reflections.is_on else []

    def call(
        self, packed: PackedScene, divergences_deg: Floats, negligible_w: float | None
    ) -> Callable[[Floats, Floats], None]:
        """Return a function that takes some tiles, and fills their values [quantity, divergence, point]."""
        widest_first = np.argsort(-divergences_deg, kind="stable")
        angles_deg = divergences_deg[widest_first]
        profile = self._packer.profile(packed.height_m, angles_deg, negligible_w)
        device = self._device(packed.normal)
        reflected = self._reflected(packed.height_m, device.normals.T, angles_deg)
        with_all_views = packed._replace(receiver=packed.receiver._replace(min_cosine=self._cosine_of_all_views()))

        def call(tiles: Floats, out: Floats) -> None:
            work = self._work(packed, reflected)
            selective_sinr(with_all_views, device, profile, reflected, self._link, widest_first, tiles, work, out)

        return call

    def _device(self, normal: tuple[float, float, float]) -> Device:
        receiver = self._scene.receiver
        offset_x_m, offset_y_m = body_offset_m(receiver, normal).tolist()
        return Device(
            receiver=pack_receiver(receiver),
            normals=np.ascontiguousarray(branch_normals(receiver, normal).T),
            body_m=(offset_x_m, offset_y_m, body_height_m(receiver)),
            groups=self._groups,
            has_teams=has_teams(self._scene),
            channels=channels_in_use(self._scene),
        )

    def _cosine_of_all_views(self) -> float:
        receiver = self._scene.receiver
        widest_deg = receiver.fov_deg + max((branch.tilt_deg for branch in receiver.branches), default=0)
        return math.cos(math.radians(min(widest_deg, 180))) - 1e-9

    def _reflected(self, height_m: float, normals: Floats, angles_deg: Floats) -> ReflectedGrid:
        """Return a grid whose columns are angle x branch x channel."""
        grids = [
            light.on_grid(height_m, tuple(each), angles_deg) for each in normals.tolist() for light in self._lights
        ]
        if not grids:
            return no_reflected_light(self._scene)
        sums_w = np.stack([grid.sums_w for grid in grids], axis=2)
        squares_w2 = np.stack([grid.squares_w2 for grid in grids], axis=2)
        receivers = len(sums_w)
        return grids[0]._replace(sums_w=sums_w.reshape(receivers, -1), squares_w2=squares_w2.reshape(receivers, -1))

    def _work(self, packed: PackedScene, reflected: ReflectedGrid) -> Work:
        array = self._scene.array
        most_sources = array.access_point_count if array.extent_m == NO_EXTENT else array.beam_count
        return Work(
            beams=scratch_for(packed),
            sources=aligned_zeros(most_sources, GAINS + self._scene.receiver.branch_count * WIDTH),
            ranks=aligned_zeros(1, array.beam_count * WIDTH),
            chosen=aligned_zeros(1, self._link.serving_beams * WIDTH),
            reflected=aligned_zeros(reflected.sums_w.shape[1], REFLECTED_COLUMNS),
        )
