"""The dotted keys of a scenario's settings: their kinds, and how values are put under them."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin

from owcsim.section import Section
from sweeps.config.messages import shown, suggestion
from sweeps.config.schema import Config, Settings
from sweeps.errors import InputError

#: The top-level settings, each with its default.
PARTS: dict[str, Any] = {
    name: field.get_default(call_default_factory=True) for name, field in Settings.model_fields.items()
}


def _leaves(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin in (tuple, dict, Literal):
        yield str
    elif origin is None:
        yield annotation
    for argument in get_args(annotation) if origin not in (tuple, dict, Literal) else ():
        yield from _leaves(argument)


@cache
def kinds() -> dict[str, type]:
    """Return int, float or str for each dotted key. Lists and mappings count as str."""
    fields: dict[str, Any] = {}
    for name, default in PARTS.items():
        if isinstance(default, Section):
            fields |= {f"{name}.{key}": field for key, field in type(default).model_fields.items()}
        else:
            fields[name] = Settings.model_fields[name]
    leaves = {key: list(_leaves(field.annotation)) for key, field in fields.items()}
    return {key: next(kind for kind in (int, float, str) if kind in found) for key, found in leaves.items()}


def part_of(key: str) -> str:
    """Return the top-level setting that a dotted key lies in."""
    return key.partition(".")[0]


def is_section(key: str) -> bool:
    """Whether a key holds keys of its own."""
    return isinstance(PARTS.get(key), Section | dict)


def check_key(key: str, where: str) -> None:
    """Raise InputError unless the key is a setting of a scenario, or a section of them."""
    if key in kinds() or key in PARTS or (key.startswith("method_options.") and key.count(".") == 1):
        return
    if key.partition(".")[0] in Config.model_fields.keys() - PARTS.keys():
        raise InputError(f"{where}.{key}: {key} belongs to the whole sweep, and cannot vary")
    raise InputError(f"{where}.{key}: unknown key: {suggestion(key, [*PARTS, *kinds()])}")


def dotted(values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Spell out whole sections as dotted keys, and check every key."""
    result = {}
    for key, value in values.items():
        if not is_section(key):
            result[key] = value
        elif isinstance(value, Mapping):
            result |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            raise InputError(f"{where}.{key} = {shown(value)}: must be a mapping of the keys of {key} to values")
    for key in result:
        check_key(key, where)
    return result


def value_of(settings: Settings, key: str) -> Any:
    """Return the value under a dotted key."""
    name, _, inner = key.partition(".")
    part = getattr(settings, name)
    if not inner:
        return part
    return part.get(inner) if isinstance(part, dict) else getattr(part, inner)


def is_whole(key: str, low: Any, high: Any) -> bool:
    """Whether a dimension takes whole numbers. For a method's own option, its bounds tell."""
    return kinds()[key] is int if key in kinds() else isinstance(low, int) and isinstance(high, int)
