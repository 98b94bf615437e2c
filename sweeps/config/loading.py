"""Reads a config from a file, a preset or a dict, and applies overrides."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from owcsim.scene import MAX_BEAMS, MAX_OBSTACLES
from owcsim.scene.emitters import MAX_PATTERN_POINTS
from owcsim.scene.link import Link
from owcsim.scene.receiver import Receiver
from owcsim.scene.shapes import MAX_CORNERS
from owcsim.scene.zones import MAX_ZONES
from sweeps.config import overrides, presets
from sweeps.config.file_names import FILE_KEYS, without_folders
from sweeps.config.files import warn_of_lost_parts, with_files, with_frames
from sweeps.config.frames import is_frame
from sweeps.config.keys import is_within, kinds
from sweeps.config.messages import dotted_keys, explain, key_suggestion, shown
from sweeps.config.schema import MAX_ANGLES, MAX_HEIGHTS, MAX_SEEDS, Config
from sweeps.config.spellings import plainly
from sweeps.config.text import read_text
from sweeps.config.yamlfile import MAX_BYTES, Document
from sweeps.errors import InputError
from sweeps.redaction import redacted_uri

ConfigLike = str | Path | Mapping[str, Any]

#: A job's config begins with this and the source of the config that was submitted.
COPY_OF = "# Submitted as a copy of "

_OPEN_MAPPINGS = ("sweep", "tune", "design", "method_options", "file_names", "dynamics.changes")
_LONGEST_LISTS = {
    "heights_m": MAX_HEIGHTS,
    "divergences_deg": MAX_ANGLES,
    "seeds": MAX_SEEDS,
    "array.beams": MAX_BEAMS,
    "array.positions_m": MAX_BEAMS,
    "beam.pattern": MAX_PATTERN_POINTS,
    "obstacles.boxes": MAX_OBSTACLES,
    "obstacles.cylinders": MAX_OBSTACLES,
    "obstacles.walls": MAX_OBSTACLES,
    "array.access_points": MAX_BEAMS,
    "room.outline_m": MAX_CORNERS + 1,  # The first may be repeated.
    "zones": MAX_ZONES,
}


@dataclass(frozen=True)
class Origin:
    """Where a config came from, so that an error can point there."""

    path: Path | None = None
    source: str | None = None
    """What people know it by, wherever it is run: the full path of its file, or the preset's name."""
    lines: dict[str, int] = field(default_factory=dict)
    overridden: tuple[str, ...] = ()
    """The keys of ``overrides``."""
    overrides: tuple[str, ...] = ()
    functions: Mapping[str, Any] = field(default_factory=dict)
    """The functions that came with it from Python, by the names that stand for them in it."""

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
            is_from_an_override = any(is_within(key, overridden) for overridden in self.overridden)
            is_from_an_override |= key not in self.lines and any(is_within(each, key) for each in self.overridden)
            if self.path is None or is_from_an_override:
                raise
            raise InputError(f"{self.path}{self._line_of(key)}: {error}") from None

    def _line_of(self, key: str) -> str:
        """Point at the key's axis, or else at the key, or else at its section."""
        axes = [f"sweep.product.{key}", f"sweep.zip.{key}", f"sweep.sample.space.{key}"]
        section = key.rpartition(".")[0]
        for place in (*axes, key, section):
            if place in self.lines:
                return f", line {self.lines[place]}"
        return ""


def load_config(source: ConfigLike, changes: Iterable[str] = ()) -> tuple[Config, Origin]:
    """Return the checked config, with the overrides in ``changes``. The plan checks that its scenarios are possible."""
    if isinstance(source, Mapping):
        data, origin = plain_data(source), Origin()
    else:
        path = presets.find(source)
        data, origin = parsed_config(read_text(path, MAX_BYTES), path)
    return checked_config(data, origin, changes)


def checked_config(data: dict[str, Any], origin: Origin, changes: Iterable[str] = ()) -> tuple[Config, Origin]:
    """Do as ``load_config`` does, from raw data. This reads the files that the data names."""
    with origin.blamed():
        data = undotted(data)
    changes = list(changes)
    warn_of_lost_parts(data, changes)
    overridden = [overrides.apply(data, change) for change in changes]
    overrides.warn_of_repeats(changes)
    origin = replace(origin, overridden=tuple(overridden), overrides=tuple(changes))
    with origin.blamed():
        data = plainly(data)
    paths: dict[str, str] = {}
    data = with_files(data, origin.folders, paths)
    with origin.blamed():
        config = validated(data)
    if paths:
        config = config.model_copy(update={"file_names": without_folders(paths) | config.file_names})
    return config, origin


def parsed_config(text: str, path: Path) -> tuple[dict[str, Any], Origin]:
    """Return the raw data in the text of a file. No other file is read."""
    document = Document(text, str(path), _check_while_reading)
    if not isinstance(document.data, dict | None):
        raise InputError(f"{path}, line 1: a config is a mapping of keys to values, not {shown(document.data)}")
    data = document.data or {}
    if data.get("name") is None:
        data["name"] = path.stem
    return data, Origin(path, _source_of(path, text), document.lines)


def _source_of(path: Path, text: str) -> str:
    if text.startswith(COPY_OF):
        return text.partition("\n")[0].removeprefix(COPY_OF)
    if path.parent == presets.FOLDER:
        return f"the preset {path.stem}"
    return "".join(character if character.isprintable() else "?" for character in str(path.resolve()))


def _check_while_reading(key: str, items: int) -> None:
    """Refuse a long file as soon as it cannot be right, since reading all of it may take seconds."""
    if not key:
        raise InputError("a config is a mapping of keys to values, not a list")
    known = dotted_keys(Config)
    is_in_an_open_mapping = any(is_within(key, mapping) for mapping in _OPEN_MAPPINGS)
    is_merged_in = "<<" in key
    if key not in known and not is_in_an_open_mapping and not is_merged_in:
        raise InputError(f"{key}: unknown key: {key_suggestion(key, known)}")
    holds_one_value = kinds().get(key) in (bool, int, float) or key in ("name", "description", "method")
    if items and holds_one_value:
        raise InputError(f"{key}: must be one value, not a long list; values to sweep go under sweep.product")
    limit = _LONGEST_LISTS.get(key)
    if limit and items > limit:
        raise InputError(f"{key}: the list has more than the limit of {limit:,} entries")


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
            data[section][key] = redacted_uri(data[section][key])
    return data


def plain_data(source: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a caller's dict, turning arrays, paths and sections into plain data."""

    def convert(value: Any) -> Any:
        if isinstance(value, Path):
            return str(value)
        if is_frame(value):
            raise TypeError(f"a DataFrame can stand only for {', '.join(FILE_KEYS[:-1])}")
        if hasattr(value, "model_dump"):
            return value.model_dump(exclude_unset=isinstance(value, Receiver | Link))  # A part fills in the others.
        if hasattr(value, "tolist"):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else list(value)

    try:
        return dict(json.loads(json.dumps(with_frames(source), default=convert)))
    except InputError:
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a config holds plain values only: {error}") from None


def undotted(data: Mapping[str, Any]) -> dict[str, Any]:
    """Accept ``array.size: 20`` at the top level."""
    data = dict(data)
    with_dots = [key for key in data if "." in key]
    for key in with_dots:
        section, _, name = key.partition(".")
        if isinstance(data.get(section), dict) and name in data[section]:
            raise InputError(f"{key}: is also given under {section}: keep one")
        overrides.put(data, key, data.pop(key))
    return data
