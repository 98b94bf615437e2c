"""The config as a JSON Schema, for editors."""

from typing import Any

from sweeps.config.schema import Config

#: Pydantic leaves a bound that follows a validator under its own name.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _with_standard_bounds(node: Any) -> Any:
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _with_standard_bounds(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_with_standard_bounds(item) for item in node]
    return node


def json_schema() -> dict[str, Any]:
    """Return the schema of a config in its plain spelling. The program also takes looser ones."""
    body = _with_standard_bounds(Config.model_json_schema())
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **body}
    beams = schema["$defs"]["Array"]["properties"]["beams"]
    beams["type"] = ["array", "string"]  # Loading replaces the name of a file by its beams.
    return schema
