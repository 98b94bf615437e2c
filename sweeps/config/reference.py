"""The config as a JSON Schema, for editors."""

from typing import Any

from sweeps.config.file_names import FILE_KEYS
from sweeps.config.schema import Config
from sweeps.config.units import quantity_of

#: Pydantic leaves a bound that follows a validator under its own name.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _with_standard_bounds(node: Any) -> Any:
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _with_standard_bounds(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_with_standard_bounds(item) for item in node]
    return node


def _with_units(node: Any, has_a_unit: bool = False) -> Any:
    """Let each number under a key with a unit be a text that starts with a number."""
    if isinstance(node, list):
        return [_with_units(item, has_a_unit) for item in node]
    if not isinstance(node, dict):
        return node
    if has_a_unit and node.get("type") == "number":
        return node | {"type": ["number", "string"], "pattern": r"^[+-]?[.0-9]"}
    return {key: _with_units(value, has_a_unit or _can_have_a_unit(key)) for key, value in node.items()}


def _can_have_a_unit(key: str) -> bool:
    return key in ("Range", "Dimension") or quantity_of(key) is not None


def json_schema() -> dict[str, Any]:
    """Return the schema of a config. The program also takes looser spellings, such as a choice in capitals."""
    body = _with_units(_with_standard_bounds(Config.model_json_schema()))
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **body}
    for key in FILE_KEYS[:-1]:  # Loading replaces a file's name by its content. A part is a name anyway.
        section, _, name = key.rpartition(".")
        field = (schema["$defs"][section.title()] if section else schema)["properties"][name]
        if "anyOf" in field:
            field["anyOf"].append({"type": "string"})
        else:
            field["type"] = ["array", "string"]
    return schema
