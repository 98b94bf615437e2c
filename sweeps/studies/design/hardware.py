"""Turns a point of ``design.space`` into settings, with the divergence, the threshold and the power that follow."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import owcsim
from owcsim import Scene
from owcsim.scene.requirement import CUT
from owcsim.scene.section import Floats
from owcsim.solvers.build_yield import worst_eye_margin_db
from sweeps.config.keys import given_in, part_of
from sweeps.config.schema import Config, Settings
from sweeps.scales import rounded_down
from sweeps.studies.design import geometry, requirement
from sweeps.studies.space import Params, Space

POWER = "array.power_w"
SIZE = "array.size"
FAN = "array.max_angle_deg"

#: The power stays this far under the estimate's limit, which is twice the error of its arithmetic.
_HEADROOM = 0.98


class Candidate(NamedTuple):
    """A design, in the terms in which it is searched."""

    params: Params
    width: float
    """From 0 to 1, as ``geometry.divergence_at`` takes it."""
    positions_m: Floats
    channels: Sequence[int] = ()
    """Each access point's, from 0. Without them, they take the channels in turn."""


class Hardware:
    """The config from which a design starts, and its space. Workers get a copy."""

    def __init__(self, config: Config, space: Space) -> None:
        self.config = config
        self.space = space

    def settings(self, params: Params, changes: dict[str, Any] | None = None) -> Settings:
        """Return the config with a point of the space and any other values. Raise ValueError if it is impossible."""
        return _with_values(self.config, self._searched(params) | (changes or {}))

    def _searched(self, params: Params) -> dict[str, Any]:
        """Nobody builds to more than three digits."""
        values = self.space.settings(params)
        return {key: float(f"{value:.3g}") if isinstance(value, float) else value for key, value in values.items()}

    def start(self, shares: dict[str, float]) -> Params:
        """Return the config's own values, or the middle of a range that lacks its value. ``shares`` replace some."""
        middle = self.space.point_at(min(max(shares.get(key, 0.5), 0), 1) for key in self.space.distributions)
        return middle | {key: value for key, value in self.space.start().items() if key not in shares}

    def sizes(self, params: Params) -> dict[Any, int]:
        """Return the possible sizes with the emitters of one access point, the fewest first. None is a fixed size."""
        emitters = {}
        for size in self.space.values_of(SIZE) if SIZE in self.space.distributions else ():
            with suppress(ValueError):
                emitters[size] = self.settings(params | {SIZE: size}).array.beam_count
        return dict(sorted(emitters.items(), key=lambda pair: pair[1])) or {None: self.config.array.beam_count}

    def placement(self, candidate: Candidate) -> dict[str, Any]:
        """Return its searched keys and its access points, by dotted key."""
        positions_m = candidate.positions_m.tolist()
        values = self._searched(candidate.params) | {"array.positions_m": positions_m}
        turn_deg = self.config.design.mounting.rotation_deg
        channels = candidate.channels if values.get("link.channels", self.config.link.channels) > 1 else ()
        if turn_deg or channels:
            turn = {"rotation_deg": turn_deg} if turn_deg else {}
            values["array.access_points"] = [{"x_m": x_m, "y_m": y_m} | turn for x_m, y_m in positions_m]
            for access_point, channel in zip(values["array.access_points"], channels, strict=False):
                access_point["channel"] = channel + 1
        return values

    def values(self, candidate: Candidate) -> dict[str, Any]:
        """Return all that makes it, by dotted key. Raise ValueError if it is impossible."""
        values = self.placement(candidate)
        settings = _with_values(self.config, values)
        angle_deg = geometry.divergence_at(settings, candidate.width)
        values["divergences_deg"] = [angle_deg]
        values["link.threshold_db"] = requirement.threshold_db(self.config.require, settings)
        if settings.array.power_limit == "none":
            return values
        scene = _unlimited(settings.scene())
        margins_db = [worst_eye_margin_db(scene, h, angle_deg, self.config.tolerances) for h in settings.heights_m]
        array = self._with_a_safe_power(scene, min(margins_db)).array
        beams = {"array.beams": [beam.model_dump() for beam in array.beams]} if array.beams else {}
        return values | {POWER: array.power_w, "array.power_limit": "none"} | beams

    def one_access_point(self, params: Params, width: float) -> tuple[Scene, float]:
        """Return a scene with just one, and its divergence. Raise ValueError if it is impossible."""
        start_m = np.array(self.config.array.positions_m)
        settings = _with_values(self.config, self.placement(Candidate(params, width, start_m)))
        angle_deg = geometry.divergence_at(settings, width)
        return self.at_its_power(settings.scene(), angle_deg), angle_deg

    def at_its_power(self, scene: Scene, angle_deg: float) -> Scene:
        """Apply any limit, sooner than ``values`` does: the narrowest beams are taken to be the least safe."""
        if scene.array.power_limit == "none":
            return scene
        scene = _unlimited(scene)
        tolerances = self.config.tolerances
        narrowest_deg = angle_deg * (1 - CUT * tolerances.divergence_pct / 100)
        margin_db = owcsim.eye_safety(scene, narrowest_deg, min(self.config.heights_m)).margin_db
        return self._with_a_safe_power(scene, margin_db - tolerances.most_power_db)

    def _with_a_safe_power(self, scene: Scene, margin_db: float) -> Scene:
        """``margin_db`` is that of the worst build, at the scene's own power."""
        full_w = scene.array.strongest_power_w
        safe_w = full_w * 10 ** ((margin_db - self.config.require.eye_margin_db) / 10)
        return scene.model_copy(update={"array": scene.array.scaled_to(min(rounded_down(_HEADROOM * safe_w), full_w))})


def _unlimited(scene: Scene) -> Scene:
    return scene.model_copy(update={"array": scene.array.model_copy(update={"power_limit": "none"})})


def _with_values(config: Config, values: dict[str, Any]) -> Settings:
    parts = {}
    for name in dict.fromkeys(map(part_of, values)):
        section = getattr(config, name)
        inside = {key.removeprefix(f"{name}."): value for key, value in values.items() if part_of(key) == name}
        parts[name] = section.model_validate(given_in(section) | inside)
    return config.model_copy(update=parts)
