"""Regenerates the table of keys in docs/config.md from the config's own definitions."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

from benchmarks.documents import fill
from sweeps.config.schema import Config


def rows(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Yield each key with its default and its meaning."""
    for name, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        if isinstance(default, BaseModel):
            yield from rows(type(default), f"{prefix}{name}.")
        else:
            text = (
                "1 to 20"
                if name == "divergences_deg"
                else json.dumps(default).strip('"').replace(".0,", ",").removesuffix(".0")
            )
            yield f"`{prefix}{name}`", text, " ".join((field.description or "").split())


if __name__ == "__main__":
    fill("config.md", "keys", ["Key", "Default", "Meaning"], rows(Config))
