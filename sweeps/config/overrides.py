"""``key=value`` on the command line, after Hydra: a value sets, ``a,b,c`` sweeps, ``[a,b]`` is one list."""

import re
from typing import Any

from sweeps.config.keys import PARTS, is_section, kinds
from sweeps.config.ranges import is_range
from sweeps.config.yamlfile import Document
from sweeps.errors import InputError

_TEXT_KEYS = ("name", "description", "tracking.uri", "execution.address")
_DOTTED_UNDER = ("sweep.product.", "sweep.zip.", "sweep.sample.space.", "tune.space.")
_DIMENSION_FIELDS = ("low", "high", "log", "step", "choices", "start", "stop", "num")


def parse(override: str) -> tuple[str, list[Any]]:
    """Return the key and its values; more than one make an axis."""
    key, equals, text = (part.strip() for part in override.partition("="))
    key = key.lstrip("+")
    if not equals or not re.fullmatch(r"\w+(\.\w+){0,8}", key):
        raise InputError(f"{override[:80]}: an override is key=value, such as array.size=20 or heights_m=[0.5,1]")
    if not text:
        raise InputError(f"{key}=: the value is missing; null clears a key")
    if key in _TEXT_KEYS and text != "null":
        return key, [text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text]
    # YAML wants a space after a mapping's colon, which would need quotes in a shell.
    spaced = re.sub(r"([{,]\s*[\w.]+):(?=\S)", r"\1: ", text) if "{" in text else text
    values = Document(f"[{spaced}]", f"{key}={text[:80]}").data
    if not isinstance(values, list) or not values:
        raise InputError(f"{key}={text[:80]}: the value cannot be read")
    return key, values


def apply(data: dict[str, Any], override: str) -> str:
    """Change a config's raw data by an override, and return its key."""
    key, values = parse(override)
    if key.partition(".")[0] not in PARTS:
        if len(values) > 1:
            text = override.partition("=")[2]
            raise InputError(f"{override}: only a scenario's settings can be swept; for one list write {key}=[{text}]")
        put(data, key, values[0])
    elif len(values) > 1 or (is_range(values[0]) and kinds().get(key) in (int, float)):
        drop_axis(data, key)
        _mapping(_mapping(data, "sweep"), "product")[key] = values if len(values) > 1 else values[0]
    else:
        apply_value(data, key, values[0])
    return key


def apply_value(data: dict[str, Any], key: str, value: Any) -> None:
    """Give a scenario's setting one value in raw data, in place of any axis. A section's values are merged in."""
    if is_section(key) and isinstance(value, dict):
        for name, inner in value.items():
            apply_value(data, f"{key}.{name}", inner)
    else:
        drop_axis(data, key if is_section(key.partition(".")[0]) else key.partition(".")[0])
        put(data, key, value)


def _mapping(data: dict[str, Any], key: str) -> dict[str, Any]:
    """Return a private copy of the mapping under a key, since YAML's aliases share theirs."""
    inner = data.get(key)
    data[key] = copy = dict(inner) if isinstance(inner, dict) else {}
    return copy


def put(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in raw data."""
    path = key.split(".")
    for prefix in _DOTTED_UNDER:
        if key.startswith(prefix):
            inner, _, last = key.removeprefix(prefix).rpartition(".")
            tail = [inner, last] if inner and last in _DIMENSION_FIELDS else [key.removeprefix(prefix)]
            path = [*prefix.split(".")[:-1], *tail]
    if path[0] == "divergences_deg" and len(path) > 1:
        data.setdefault("divergences_deg", {"start": 1, "stop": 20, "step": 1})
    for name in path[:-1]:
        data = _mapping(data, name)
    data[path[-1]] = value


def drop_axis(data: dict[str, Any], key: str) -> None:
    """Stop a key, or all keys of a section, from varying in raw data."""
    if not isinstance(data.get("sweep"), dict):
        return
    sweep, (section, _, name) = _mapping(data, "sweep"), key.partition(".")
    holders = [(sweep, "product"), (sweep, "zip")]
    if isinstance(sweep.get("sample"), dict):
        holders.append((_mapping(sweep, "sample"), "space"))
    for holder, kind in holders:
        if not isinstance(axes := holder.get(kind), dict):
            continue
        holder[kind] = axes = {other: axis for other, axis in axes.items() if not f"{other}.".startswith(f"{key}.")}
        if name and isinstance(axes.get(section), list):
            axes[section] = [
                {inner: value for inner, value in entry.items() if inner != name} if isinstance(entry, dict) else entry
                for entry in axes[section]
            ]
