"""Every edit comes down to new values of some dotted keys. This puts them into a config's raw data."""

from typing import Any

from sweeps.errors import InputError
from sweeps.planner.reading import Reading

#: None takes a key out.
Changes = dict[str, Any]


def given(data: dict[str, Any], key: str) -> Any:
    """Return a key's value as the text has it, or None."""
    if key in data:
        return data[key]
    section, _, rest = key.partition(".")
    return given(data[section], rest) if isinstance(data.get(section), dict) else None


def changed(reading: Reading, changes: Changes) -> dict[str, Any]:
    """Return the data with the changes. Raise InputError if the sweep would hide one."""
    data = reading.data
    for key, value in changes.items():
        if key in reading.swept:
            raise InputError(f"{key} is swept, and the plan shows its first value: change it under sweep in the YAML")
        data = _with_value(data, key, value)
    return data


def _with_value(data: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A key may be written with its dots at the top level. A section that is left empty goes."""
    if key in data or "." not in key:
        others = {name: inner for name, inner in data.items() if name != key}
        return others if value is None else data | {key: value}
    section, _, rest = key.partition(".")
    if value is None and given(data, key) is None:
        return data
    return _with_value(data, section, _with_value(data.get(section) or {}, rest, value) or None)
