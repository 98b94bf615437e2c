"""Reads a config from a file, a preset or a dict, and applies overrides."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweeps.config import overrides, presets
from sweeps.config.messages import explain, shown
from sweeps.config.schema import Config
from sweeps.config.tables import read_beams
from sweeps.config.text import read_text
from sweeps.config.yamlfile import MAX_BYTES, Document
from sweeps.errors import InputError, redacted

ConfigLike = str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class Origin:
    """Where a config came from, so that an error can point there."""

    path: Path | None = None
    lines: dict[str, int] = field(default_factory=dict)
    overridden: tuple[str, ...] = ()

    @property
    def folders(self) -> list[Path]:
        """Where files and modules that the config names are looked for."""
        return [self.path.parent.resolve(), Path.cwd()] if self.path else [Path.cwd()]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file and line in front of an error that starts with a key."""
        try:
            yield
        except InputError as error:
            key = re.split(r"[ :]", str(error))[0]
            if self.path is None or any(f"{key}.".startswith(f"{other}.") for other in self.overridden):
                raise
            places = [
                f"sweep.product.{key}",
                f"sweep.zip.{key}",
                f"sweep.sample.space.{key}",
                key,
                key.rpartition(".")[0],
            ]
            line = next((f", line {self.lines[place]}" for place in places if place in self.lines), "")
            raise InputError(f"{self.path}{line}: {error}") from None


def load_config(source: ConfigLike, changes: Iterable[str] = ()) -> tuple[Config, Origin]:
    """Return the checked config. Whether its scenarios are possible is the plan's business."""
    path, lines = None, {}
    if isinstance(source, Mapping):
        data = _plain(source)
    else:
        path = presets.find(source)
        document = Document(read_text(path, MAX_BYTES), str(path))
        if not isinstance(document.data, dict | None):
            raise InputError(f"{path}, line 1: a config is a mapping of keys to values, not {shown(document.data)}")
        data, lines = {"name": path.stem} | (document.data or {}), document.lines
    with Origin(path, lines).blamed():
        _undot(data)
    origin = Origin(path, lines, tuple(overrides.apply(data, change) for change in changes))
    data = _with_beams(data, origin.folders)
    with origin.blamed():
        return validated(data), origin


def validated(data: Mapping[str, Any]) -> Config:
    """Check raw data."""
    try:
        return Config.model_validate(data)
    except ValueError as error:
        raise InputError(explain(error, Config)) from None


def as_data(config: Config, *, defaults: bool = False) -> dict[str, Any]:
    """Return a config as plain data without secrets, with or without the values that are defaults."""
    data = config.model_dump(mode="json", exclude_defaults=not defaults)
    for section, key in (("tracking", "uri"), ("execution", "address")):
        if data.get(section, {}).get(key):
            data[section][key] = redacted(data[section][key])
    return data


def _plain(source: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a caller's dict, turning arrays, paths and sections into plain data."""

    def convert(value: Any) -> Any:
        if isinstance(value, Path):
            return str(value)
        if hasattr(value, "model_dump"):
            return value.model_dump()
        return (
            value.tolist() if hasattr(value, "tolist") else dict(value) if isinstance(value, Mapping) else list(value)
        )

    try:
        return dict(json.loads(json.dumps(source, default=convert)))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a config holds plain values only: {error}") from None


def _undot(data: dict[str, Any]) -> None:
    """Accept ``array.size: 20`` at the top level."""
    for key in [key for key in data if "." in key]:
        section, _, name = key.partition(".")
        if isinstance(data.get(section), dict) and name in data[section]:
            raise InputError(f"{key}: is also given under {section}: keep one")
        overrides.put(data, key, data.pop(key))


def _with_beams(value: Any, folders: list[Path], key: str = "") -> Any:
    """Replace each name of a beams file by its content, so that the content is what counts and what travels."""
    if isinstance(value, dict) and not key.startswith("method_options"):
        return {name: _with_beams(inner, folders, key if name == "choices" else name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_beams(item, folders, key) for item in value]
    if isinstance(value, str) and key in ("beams", "array.beams"):
        places = [folder / Path(value).expanduser() for folder in folders]
        return read_beams(next((place for place in places if os.path.lexists(place)), places[0]))
    return value
