"""A user's functions as metrics."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from owcsim import Scene
from sweeps.errors import InputError
from sweeps.plugins.user_code import UserFunction


def check_metric(function: UserFunction) -> None:
    """Raise InputError unless the function can be called as a metric."""
    try:
        function.check_arguments(None, 0.0, 0.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"metrics = {function.name}: must take (scene, height_m, divergence_deg): {error}") from None


def measure_with(
    functions: Sequence[UserFunction], scene: Scene, height_m: float, divergence_deg: float
) -> dict[str, float | None]:
    """Return the values of all the functions by their keys. Raise ValueError for an answer that cannot be stored."""
    values: dict[str, float | None] = {}
    for function in functions:
        answer = function.call(scene.seed, (scene, height_m, divergence_deg), {})
        if not isinstance(answer, Mapping):
            raise ValueError(
                f"{function.name} must return a dict of numbers, such as {{'lobes': 3}}, not {answer!r:.80}"
            )
        for key, value in answer.items():
            if key in values:
                raise ValueError(f"{function.name} returns {key}, as another of the metrics does: rename one")
            values[key] = _as_number(value, f"{function.name} returns {key} = {value!r:.80}")
    return values


def _as_number(value: Any, statement: str) -> float | None:
    """Return a float, or None for no value."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:  # Such as owcsim.coverage at one angle.
        value = value.item()
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or math.isinf(value):
        raise ValueError(f"{statement}: must be a finite number, or None")
    return None if math.isnan(value) else float(value)
