"""The names of the files that a config's values were read from. Ids hash a file's content, and views show its name."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter

from owcsim.scene.section import Section
from sweeps.config.keys import PARTS
from sweeps.config.schema import Settings

#: The keys that take a file.
FILE_KEYS = (
    *("array.beams", "beam.pattern", "array.access_points", "room.outline_m"),
    *("obstacles.boxes", "obstacles.cylinders", "obstacles.walls", "zones", "receiver.part"),
    *("motion.trace", "lens_table.policy"),
)

#: For the mark of each content, its file.
FileNames = Mapping[str, str]

_ENDS_IN_A_MARK = re.compile(r"#[0-9a-f]{8}$")


def as_json(value: Any) -> str:
    """Write a setting that is a list or a mapping."""
    return json.dumps(value, default=_keys_of, ensure_ascii=False)


def _keys_of(section: Section) -> dict[str, Any]:
    """A box that is not turned is written as release 1.1.0 wrote it, so that old and new tables agree."""
    keys = section.model_dump(exclude_none=True)
    return {key: value for key, value in keys.items() if (key, value) not in (("rotation_deg", 0), ("require", {}))}


def mark_of(text: str) -> str:
    """Return the short hash that stands for a value, from its JSON or from a text that ends in that hash."""
    found = _ENDS_IN_A_MARK.search(text)
    return found[0] if found else "#" + hashlib.sha256(text.encode()).hexdigest()[:8]


def marks_of(key: str, content: Any) -> list[str]:
    """Return the marks of a file's content: as it was read, which a study's trials show, and as a scenario has it."""
    section, _, name = key.partition(".")
    field = type(PARTS[section]).model_fields[name] if name else Settings.model_fields[key]
    annotation = field.rebuild_annotation()
    forms = [content]
    with suppress(ValueError):  # The config's own check names the fault.
        forms.append(TypeAdapter(annotation).validate_python(content))
    return [mark_of(as_json(form)) for form in forms]


def without_folders(paths: FileNames) -> dict[str, str]:
    """Keep the last name of each path, unless that of another is the same. A part's file stays as its label has it."""
    uses = Counter(PurePath(path).name for path in set(paths.values()))
    whole = {path for path in paths.values() if uses[PurePath(path).name] > 1 or path.endswith((".yaml", ".yml"))}
    return {mark: path if path in whole else PurePath(path).name for mark, path in paths.items()}


def joined(several: list[FileNames]) -> dict[str, str]:
    """Join the names of several configs. Files that share a name and not their content get their marks too."""
    names: dict[str, str] = {}
    for its_names in several:
        taken = {name for mark, name in names.items() if mark not in its_names}
        for mark, name in its_names.items():
            names.setdefault(mark, f"{name} {mark}" if name in taken else name)
    return names


def shown_as(value: Any, names: FileNames) -> Any:
    """Return the name of the file that a setting's text is from, or else the text."""
    return names.get(mark_of(value), value) if isinstance(value, str) else value
