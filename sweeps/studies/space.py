"""``tune.space`` in Optuna's terms."""

import json
import math
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from sweeps.config.keys import is_whole, value_of
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import check_space
from sweeps.planning.scenario import resolved
from sweeps.plugins.methods import BUILT_IN


def _label(choice: Any) -> Any:
    """Optuna's choices must be plain values, so a list or mapping goes as JSON."""
    return json.dumps(choice, sort_keys=True) if isinstance(choice, list | dict) else choice


class Space:
    """The keys to search. Those of a method that no scenario uses are left out."""

    def __init__(self, config: Config, methods: set[str]) -> None:
        check_space(config.tune.space, "tune.space")
        idle = set() if "method" in config.tune.space else BUILT_IN.keys() - methods
        self._dimensions = {key: each for key, each in config.tune.space.items() if key.partition(".")[0] not in idle}
        if not self._dimensions:
            has = f"has no key that affects method {', '.join(sorted(methods))}" if config.tune.space else "is empty"
            raise InputError(
                f"tune.space: {has}: name what to search, such as array.max_angle_deg: {{low: 40, high: 80}}"
            )
        self.distributions = {key: self._distribution(key) for key in self._dimensions}
        self.identity = [(key, each.model_dump(exclude_defaults=True)) for key, each in self._dimensions.items()]
        self._config = config

    def _distribution(self, key: str) -> BaseDistribution:
        each = self._dimensions[key]
        if each.low is None or each.high is None:
            return CategoricalDistribution([_label(choice) for choice in each.choices or ()])
        if is_whole(key, each.low, each.high) and (each.step or 1) % 1 == 0:
            return IntDistribution(int(each.low), int(each.high), each.log, int(each.step or 1))
        return FloatDistribution(each.low, each.high, each.log, each.step)

    def start(self) -> dict[str, Any]:
        """Return the config's own values, for the keys whose dimensions hold them."""
        params: dict[str, Any] = {}
        for key, each in self._dimensions.items():
            value, distribution = value_of(self._config, key), self.distributions[key]
            if each.choices is not None:
                params.update((key, _label(choice)) for choice in each.choices if resolved(key, choice) == value)
            elif isinstance(value, int | float) and math.isfinite(value) and distribution._contains(value):
                params[key] = value
        return params

    def settings(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that a trial's parameters stand for."""
        settings = {}
        for key, value in params.items():
            each = self._dimensions[key]
            if each.choices is not None:
                value = next(choice for choice in each.choices if _label(choice) == value)
            elif each.step and isinstance(value, float):
                value = float(f"{value:.12g}")  # 0.3, not 0.30000000000000004
            settings[key] = value
        return settings
