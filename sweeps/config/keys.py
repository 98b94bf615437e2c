"""The dotted keys of a scenario's settings: their kinds, and how values are put under them."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from owcsim.scene.section import Section
from sweeps.config.messages import key_suggestion, shown
from sweeps.config.schema import Config, Settings
from sweeps.errors import InputError

#: The top-level settings, each with its default.
PARTS: dict[str, Any] = {
    name: field.get_default(call_default_factory=True) for name, field in Settings.model_fields.items()
}

#: In these mappings a dotted key is one name, and not a path.
HOLDERS_OF_DOTTED_KEYS = ("sweep.product", "sweep.zip", "sweep.sample.space", "tune.space", "design.space")


def _plain_types(annotation: Any) -> Iterator[Any]:
    """Yield the types that an annotation allows. Lists, mappings and choices count as str."""
    origin = get_origin(annotation)
    if origin is None:
        yield annotation
    elif origin in (tuple, dict, Literal):
        yield str
    else:  # A union, or a type with constraints.
        for argument in get_args(annotation):
            yield from _plain_types(argument)


def _kind(field: FieldInfo) -> type:
    allowed = list(_plain_types(field.annotation))
    return next((kind for kind in (bool, int, float) if kind in allowed), str)


@cache
def kinds() -> dict[str, type]:
    """Return bool, int, float or str for each dotted key. Lists and mappings count as str."""
    found = {}
    for name, default in PARTS.items():
        if isinstance(default, Section):
            for key, field in type(default).model_fields.items():
                found[f"{name}.{key}"] = _kind(field)
        else:
            found[name] = _kind(Settings.model_fields[name])
    return found


def part_of(key: str) -> str:
    """Return the top-level setting that a dotted key lies in."""
    return key.partition(".")[0]


def is_within(key: str, outer: str) -> bool:
    """Whether a dotted key is ``outer``, or lies under it."""
    return key == outer or key.startswith(f"{outer}.")


def is_section(key: str) -> bool:
    """Whether a key holds keys of its own."""
    return isinstance(PARTS.get(key), Section | dict)


def check_key(key: str, where: str) -> None:
    """Raise InputError unless the key is a setting of a scenario, or a section of them."""
    is_a_methods_option = key.startswith("method_options.") and key.count(".") == 1
    if key in kinds() or key in PARTS or is_a_methods_option:
        return
    if part_of(key) in Config.model_fields and part_of(key) not in PARTS:
        raise InputError(f"{where}.{key}: {key} belongs to the whole sweep, and cannot vary")
    raise InputError(f"{where}.{key}: unknown key: {key_suggestion(key, [*PARTS, *kinds()])}")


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


def given_in(section: Section | Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that a section was given, without the defaults that it took by itself."""
    if isinstance(section, Section):
        return {name: getattr(section, name) for name in section.model_fields_set}
    return dict(section)


def is_whole(key: str, low: Any, high: Any) -> bool:
    """Whether a dimension takes whole numbers. For a method's own option, its bounds tell."""
    if key in kinds():
        return kinds()[key] is int
    return isinstance(low, int) and isinstance(high, int)
