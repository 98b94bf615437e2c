"""Packs all that depends on the divergences for ``kernels.general``: the profile, the disc and the reflected light."""

from functools import cached_property

import numpy as np

from owcsim.geometry.layout import beams
from owcsim.kernels.disc import PackedDisc
from owcsim.kernels.general import Optics
from owcsim.kernels.packed import NO_CUTOFF, PackedScene
from owcsim.kernels.stages.profiles import PackedProfile, pack_profile
from owcsim.physics import aperture
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.solvers.cutoffs import cutoffs
from owcsim.solvers.reflected import ReflectedLight, no_reflected_light

_POINT = PackedDisc(0.0, np.empty((0, 0)), np.empty((0, 0), np.int64))
_NO_AXES = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
_FAR_BEYOND_ANY_DISC = 1e9


class OpticsPacker:
    """Keeps what the heights and orientations of one scene share. Its divergences must come widest first."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        source = beams(scene, height_m=0.0)
        self._widths = np.unique(source.width)
        self._total_power_w = float(source.power_w.sum())

    @cached_property
    def _reflected(self) -> ReflectedLight | None:
        return ReflectedLight(self._scene) if self._scene.reflections.is_on else None

    def optics(self, packed: PackedScene, divergences_deg: Floats, negligible_w: float | None) -> Optics:
        """Return all of it, for one height and orientation."""
        scene = self._scene
        height_m = packed.height_m
        axes = _NO_AXES
        if scene.receiver.aperture == "disc":
            first_axis, second_axis = aperture.plane_axes(packed.normal).tolist()
            axes = tuple(first_axis), tuple(second_axis)
        reflected = no_reflected_light(scene)
        if self._reflected:
            reflected = self._reflected.on_grid(height_m, packed.normal, divergences_deg)
        profile = self.profile(height_m, divergences_deg, negligible_w)
        return Optics(profile, self.disc(height_m, divergences_deg), axes, reflected)

    def profile(self, height_m: float, divergences_deg: Floats, negligible_w: Floats | float | None) -> PackedProfile:
        """Pack the profile. Beams are cut off where together they deliver under ``negligible_w``, if that is given."""
        scene = self._scene
        theta_rad = np.outer(self._widths, np.radians(divergences_deg))
        never_rising: Floats | float = NO_CUTOFF
        if negligible_w is not None:
            chords = cutoffs(scene, theta_rad, height_m, self._total_power_w, negligible_w)
            never_rising = np.maximum.accumulate(chords[:, ::-1], axis=1)[:, ::-1]
        spot_edge_rad: Floats | float = _FAR_BEYOND_ANY_DISC
        if scene.receiver.aperture == "disc":
            follows_the_spot = [rule.follows_the_spot for rule in self._rules(height_m, divergences_deg)]
            spot_edge_rad = np.where(follows_the_spot, aperture.spot_edge_rad(scene, theta_rad), spot_edge_rad)
        return pack_profile(scene.beam, theta_rad, never_rising, spot_edge_rad)

    def disc(self, height_m: float, divergences_deg: Floats) -> PackedDisc:
        """Pack the rules by which the detector is integrated, if it is a disc."""
        receiver = self._scene.receiver
        if receiver.aperture == "point":
            return _POINT
        rules = self._rules(height_m, divergences_deg)
        by_size = {len(rule.nodes): rule.nodes for rule in rules}
        firsts = dict(zip(by_size, np.cumsum([0, *by_size]).tolist(), strict=False))
        spans = np.array([(firsts[len(rule.nodes)], firsts[len(rule.nodes)] + len(rule.nodes)) for rule in rules])
        return PackedDisc(receiver.aperture_radius_m, np.concatenate(list(by_size.values())), spans)

    def _rules(self, height_m: float, divergences_deg: Floats) -> list[aperture.Rule]:
        return [aperture.rule_for(self._scene, height_m, angle_deg) for angle_deg in divergences_deg.tolist()]
