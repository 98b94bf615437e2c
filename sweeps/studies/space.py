"""``tune.space`` in Optuna's terms, and the config from which a search starts."""

import json
import math
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from sweeps.config.keys import is_whole, part_of, value_of
from sweeps.config.loading import Origin, validated
from sweeps.config.overrides import drop_axis, put
from sweeps.config.ranges import Dimension
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import check_space
from sweeps.planning.prepared import Prepared, prepare
from sweeps.planning.scenario import resolved
from sweeps.plugins.methods import BUILT_IN


def prepare_start(config: Config, origin: Origin, fixed: Mapping[str, Any]) -> Prepared:
    """Check a study's starting config, with the ``fixed`` values put in. Those and searched keys stop being axes."""
    data = config.model_dump(exclude_defaults=True, mode="json")
    for key in (*config.tune.space, *fixed):
        drop_axis(data, key)
    for key, value in fixed.items():
        put(data, key, value)
    return prepare(validated(data), origin)


class Space:
    """The keys to search. Those of a method that no scenario uses are left out."""

    def __init__(self, start: Prepared) -> None:
        self._config = start.config
        with start.origin.blamed():
            self._dimensions = _dimensions_with_an_effect(start)
        self.distributions = {key: _distribution(key, dimension) for key, dimension in self._dimensions.items()}
        #: The space as plain data, by which a stored study is recognised.
        self.identity = [
            (key, dimension.model_dump(exclude_defaults=True)) for key, dimension in self._dimensions.items()
        ]

    def start(self) -> dict[str, Any]:
        """Return the config's own values as a trial's parameters, for the keys whose dimensions hold them."""
        params: dict[str, Any] = {}
        for key, dimension in self._dimensions.items():
            value = value_of(self._config, key)
            if dimension.choices is None:
                is_number = isinstance(value, int | float) and math.isfinite(value)
                if is_number and self.distributions[key]._contains(value):
                    params[key] = value
                continue
            for choice in dimension.choices:
                if resolved(key, choice) == value:
                    params[key] = _as_parameter(choice)
        return params

    def settings(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that a trial's parameters stand for."""
        settings = {}
        for key, param in params.items():
            dimension = self._dimensions[key]
            if dimension.choices is not None:
                settings[key] = next(choice for choice in dimension.choices if _as_parameter(choice) == param)
            elif dimension.step and isinstance(param, float):
                settings[key] = float(f"{param:.12g}")  # 0.3, not 0.30000000000000004
            else:
                settings[key] = param
        return settings


def _dimensions_with_an_effect(start: Prepared) -> dict[str, Dimension]:
    space = start.config.tune.space
    check_space(space, "tune.space")
    unused_methods = set() if "method" in space else BUILT_IN.keys() - start.methods
    dimensions = {key: dimension for key, dimension in space.items() if part_of(key) not in unused_methods}
    if not dimensions:
        fault = f"has no key that affects method {', '.join(sorted(start.methods))}" if space else "is empty"
        example = "array.max_angle_deg: {low: 40, high: 80}"
        raise InputError(f"tune.space: {fault}: name what to search, such as {example}")
    return dimensions


def _as_parameter(choice: Any) -> Any:
    """Optuna's choices must be plain values, so a list or mapping goes as JSON."""
    return json.dumps(choice, sort_keys=True) if isinstance(choice, list | dict) else choice


def _distribution(key: str, dimension: Dimension) -> BaseDistribution:
    low, high = dimension.low, dimension.high
    if low is None or high is None:
        return CategoricalDistribution([_as_parameter(choice) for choice in dimension.choices or ()])
    step = dimension.step or 1
    if is_whole(key, low, high) and step == int(step):
        return IntDistribution(int(low), int(high), log=dimension.log, step=int(step))
    return FloatDistribution(low, high, log=dimension.log, step=dimension.step)
