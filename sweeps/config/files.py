"""Replaces the files and tables that a config names by their content, which is what counts and what travels."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from owcsim.scene.section import listed
from sweeps.config.detector_files import is_a_file, read_detector
from sweeps.config.file_names import FILE_KEYS, marks_of
from sweeps.config.floor_tables import READERS
from sweeps.config.frames import CsvSource, as_csv, is_frame
from sweeps.config.motion_files import read_lens_policy, read_trace
from sweeps.config.overrides import parse
from sweeps.config.paths import expanded
from sweeps.config.patterns import pattern_in
from sweeps.config.tables import read_beams
from sweeps.errors import InputError

log = logging.getLogger("owcsweep")


def with_files(data: dict[str, Any], folders: list[Path], paths: dict[str, str]) -> dict[str, Any]:
    """Read each file under FILE_KEYS. ``paths`` is given each one's path, by the marks of its content."""

    def content_of(key: str, name: Any) -> Any:
        if not isinstance(name, str) or (key == "receiver.part" and not is_a_file(name)):
            return name
        content: Any
        if key == "receiver.part":
            content = read_detector(_located(name, folders), name)
            name = content["name"]
        elif key == "lens_table.policy":
            content = read_lens_policy(_located(name, folders))
        else:
            content = _table_in(key, _located(name, folders))
        for mark in marks_of(key, content):
            paths.setdefault(mark, name)
        return content

    return _with_lists_joined(dict(_replaced(data, "", content_of)))


def files_named(data: Mapping[str, Any]) -> set[str]:
    """Return the names of the files that ``with_files`` would read."""
    names = set()

    def note(key: str, name: str) -> None:
        if key != "receiver.part" or is_a_file(name):
            names.add(name)

    _replaced(data, "", note)
    return names


def _with_lists_joined(data: dict[str, Any]) -> dict[str, Any]:
    """A list of things on the floor may name files among its entries, and then has their rows too."""
    for key in READERS.keys() - {"room.outline_m"}:
        holder, name = _holder_of(data, key)
        if isinstance(holder.get(name), list):
            holder[name] = [item for entry in holder[name] for item in (entry if isinstance(entry, list) else [entry])]
    return data


def _holder_of(data: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    section, _, name = key.rpartition(".")
    holder = data.get(section) if section else data
    return holder if isinstance(holder, dict) else {}, name


def warn_of_lost_parts(data: dict[str, Any], overrides: Sequence[str]) -> None:
    """Someone who adds desks or glass from a file does not mean to lose the walls and the core of an imported room."""
    for override in overrides:
        key, values = parse(override)
        holder, name = _holder_of(data, key)
        own = [entry for entry in listed(holder.get(name)) if isinstance(entry, dict)]
        lost = {"obstacles.walls": own, "zones": [zone for zone in own if zone.get("exclude")]}.get(key)
        if lost and isinstance(values[0], str):
            what = "walls" if key == "obstacles.walls" else "excluded zones"
            cure = f"To keep them, add '- {values[0]}' to that list in the config"
            log.warning("%s replaces the config's own %s (%d). %s", override, what, len(lost), cure)


def with_frames(data: Mapping[str, Any]) -> dict[str, Any]:
    """Read each DataFrame under those keys as its file would be read."""

    def content_of(key: str, value: Any) -> Any:
        if not is_frame(value) or key in ("receiver.part", "lens_table.policy"):
            return value
        try:
            return _table_in(key, as_csv(value))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    return dict(_replaced(data, "", content_of))


def _replaced(value: Any, place: str, content_of: Callable[[str, Any], Any]) -> Any:
    """Call ``content_of`` for what stands under a file's key: in a section, on an axis or among a study's choices.

    ``place`` is the dotted way to the value.
    """
    if isinstance(value, Mapping) and ".method_options" not in place:
        inner_places = {name: place if name == "choices" else f"{place}.{name}" for name in value}
        return {name: _replaced(inner, inner_places[name], content_of) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], int | float):  # It names no file. The text in a trace's row is a user.
            return value
        return [_replaced(item, place, content_of) for item in value]
    if not isinstance(value, str) and not is_frame(value):
        return value
    key = next((key for key in FILE_KEYS if place.endswith(f".{key}")), None)
    return value if key is None or ".method_options" in place else content_of(key, value)


def _located(name: str, folders: list[Path]) -> Path:
    candidates = [folder / expanded(name) for folder in folders]
    return next(filter(os.path.lexists, candidates), candidates[0])


def _table_in(key: str, source: CsvSource) -> list[Any]:
    if key == "motion.trace":
        return read_trace(source)
    if key != "beam.pattern":
        return READERS.get(key, read_beams)(source)
    pattern = pattern_in(source)
    log.info("%s", pattern.summary)
    return [list(point) for point in pattern.points]
