"""The config as a JSON Schema, for editors."""

from typing import Any

from sweeps.config.schema import Config

#: Pydantic leaves a bound that follows a validator under its own name.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _standard(node: Any) -> Any:
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _standard(value) for key, value in node.items()}
    return [_standard(item) for item in node] if isinstance(node, list) else node


def json_schema() -> dict[str, Any]:
    """Return the schema of a config in its plain spelling. The program also takes looser ones."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **_standard(Config.model_json_schema())}
    beams = schema["$defs"]["Array"]["properties"]["beams"]
    beams["type"] = ["array", "string"]
    return schema
