"""A scene as it came to be built."""

from typing import NamedTuple

from pydantic import SkipValidation

from owcsim.scene.scene import Scene
from owcsim.scene.section import Floats


class Errors(NamedTuple):
    """How each access point differs from its plan. The axis of access points may have others in front."""

    shift_m: Floats  # [access point, xyz]
    turn: Floats  # [access point, 3, 3], about the access point itself
    width_scale: Floats  # [access point]
    power_scale: Floats  # [access point]


class Build(Scene):
    """Its access points hang where they came to be. Its beams are those that were planned, with the errors."""

    planned: SkipValidation[Scene]
    errors: SkipValidation[Errors]

    model_config = Scene.model_config | {"arbitrary_types_allowed": True}
