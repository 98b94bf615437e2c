"""Functions in a config that comes from Python. Each is frozen, and the config gets its name."""

from collections.abc import Mapping
from typing import Any

import owcsim
from owcsim.methods.catalogue import BUILT_IN
from sweeps.errors import InputError
from sweeps.plugins.freezing import Frozen, freeze

_KEYS = ("method", "metrics")
_MOST_LEVELS = 8  # No key that takes a function lies deeper, and a mapping may hold itself.


def with_named_functions(config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Frozen]]:
    """Return the config with a name in place of each function, and the functions by those names."""
    functions: dict[str, Frozen] = {}

    def named(value: Any, key: str, level: int) -> Any:
        if level > _MOST_LEVELS:
            return value
        if isinstance(value, Mapping):
            return {name: named(inner, _inner_key(key, name), level + 1) for name, inner in value.items()}
        if isinstance(value, list | tuple):
            return [named(item, key, level + 1) for item in value]
        if not callable(value):
            return value
        if key not in _KEYS:
            raise InputError(f"{key}: only method and metrics take a function: bind it to one with functools.partial")
        built_in = getattr(value, "__name__", "")
        if key == "method" and built_in in BUILT_IN and getattr(owcsim, built_in, None) is value:
            return built_in
        frozen = freeze(value, key)
        functions[frozen.name] = frozen
        return frozen.name

    return named(config, key="", level=0), functions


def _inner_key(key: str, name: Any) -> str:
    """Return the setting to which the value under a name belongs."""
    if name == "choices" or key.startswith("method_options"):
        return key
    last_name = str(name).rpartition(".")[2]
    return last_name if last_name in _KEYS and "method_options" not in str(name) else str(name)
