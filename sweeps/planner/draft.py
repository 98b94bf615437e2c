"""The text that is being edited, with its history. Each step is on disk before the page hears of it."""

import hashlib
import json
import os
import shutil
from collections import deque
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.config.text import read_text, with_plain_characters
from sweeps.errors import InputError, OwcsweepError
from sweeps.planner.permission import Name
from sweeps.planner.reading import Source, names_of, read
from sweeps.store.files import copy, replacing, write

MOST_TEXT_BYTES = 1_000_000
_MOST_STEPS = 200


class Step(NamedTuple):
    """What undo goes back to."""

    text: str
    backdrop: dict[str, Any] | None = None
    """The drawing or the picture under the plan: its ``file`` in the draft's folder, and a picture's ``sides_m``."""
    room: str = ""
    """A mark that changes when another room is begun."""

    @classmethod
    def of_a_new_room(cls, text: str, backdrop: dict[str, Any] | None = None) -> "Step":
        """Begin one."""
        return cls(text, backdrop, room=mark_of(text))


class ChangedOnDiskError(OwcsweepError):
    """Saving would overwrite what another program wrote."""


def mark_of(content: str | bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(content if isinstance(content, bytes) else content.encode(errors="replace")).hexdigest()[:16]


class Draft:
    """The edits of one config file, which need not exist yet. ``folder`` keeps them until the next start."""

    def __init__(self, path: Path, first_text: str, folder: Path) -> None:
        self.path = path
        self.folder = folder
        self._kept_in = folder / "draft.json"
        #: The file's text when it was last loaded or saved.
        self._base = self._on_disk()
        self._room_on_disk = ""
        self._permitted: set[Name] = names_of(self._base or "", path)
        self._undone: list[Step] = []
        self._steps = deque([Step(first_text if self._base is None else self._base)], _MOST_STEPS)
        self.is_restored = False
        if self._kept_in.exists():
            self._restore()
        for file in folder.glob("backdrop-*"):
            if file.name != (self.step.backdrop or {}).get("file"):
                file.unlink()

    def _restore(self) -> None:
        try:
            kept = json.loads(self._kept_in.read_text(encoding="utf-8"))
            base, room_on_disk, step = kept["base"], kept["room_on_disk"], Step(*kept["step"])
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self._kept_in}: the unsaved edits are damaged: move this file away") from None
        if step.text not in (base, self.step.text):
            self.is_restored = True
            self._base, self._room_on_disk = base, room_on_disk
            self._steps[0] = self.step._replace(room=room_on_disk)
            self._permitted |= names_of(base or "", self.path)
            self._steps.append(step)
        elif self._base is not None:
            self._steps[0] = self.step._replace(backdrop=step.backdrop)

    @property
    def step(self) -> Step:
        """The present one."""
        return self._steps[-1]

    @property
    def source(self) -> Source:
        """The present text, for ``read``."""
        return Source(self.step.text, self.path, frozenset(self._permitted))

    @property
    def standing(self) -> dict[str, Any]:
        """What the page's buttons depend on."""
        return {
            "mark": mark_of(self.step.text),
            "can_undo": len(self._steps) > 1,
            "can_redo": bool(self._undone),
            "is_saved": self.step.text == self._base,
            "has_changed_on_disk": self._has_changed_on_disk(),
        }

    def take(self, step: Step) -> None:
        """Add a step, unless it changes nothing."""
        if len(step.text.encode()) > MOST_TEXT_BYTES:
            raise InputError(f"The config would be over the planner's limit of {MOST_TEXT_BYTES // 10**6} MB")
        # The text that is checked must be the very one that a command would read from the file.
        step = step._replace(text=with_plain_characters(step.text))
        if step != self.step:
            self._keep(step)
            self._steps.append(step)
            self._undone.clear()

    def undo(self) -> None:
        """Go back one step, if there is one."""
        if len(self._steps) > 1:
            self._keep(self._steps[-2])
            self._undone.append(self._steps.pop())

    def redo(self) -> None:
        """Take back an undo."""
        if self._undone:
            self._keep(self._undone[-1])
            self._steps.append(self._undone.pop())

    def load(self) -> None:
        """Take the file's text, as a step that can be undone."""
        text = self._on_disk()
        if text is None:
            raise InputError(f"{self.path} is gone: save to write it again")
        self._permitted |= names_of(text, self.path)
        self.take(self.step._replace(text=text, room=self._room_on_disk))
        self._base = text
        self._keep(self.step)

    def save(self, *, overwrite: bool) -> Path | None:
        """Write the file, whole or not at all. If it held another room, return the copy that is kept of that.

        Another program's text that is overwritten is one undo away.
        """
        read(self.source)
        mine = self.step
        if self._has_changed_on_disk():
            if not overwrite:
                raise ChangedOnDiskError(f"{self.path.name} has changed on disk since it was opened")
            self.load()
            self.take(mine)
        target = self.path.resolve()  # A link stays one.
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{self.path} is read-only: download a copy, or make it writable")
        kept = self._copy_of_the_file() if target.exists() and mine.room != self._room_on_disk else None
        is_from_windows = target.exists() and b"\r\n" in target.read_bytes()
        with replacing(target) as temporary:
            temporary.write_text(mine.text, encoding="utf-8", newline="\r\n" if is_from_windows else "\n")
            if target.exists():
                shutil.copymode(target, temporary)
        self._base, self._room_on_disk = mine.text, mine.room
        self._keep(self.step)
        return kept

    def _copy_of_the_file(self) -> Path:
        names = (self.path.with_stem(f"{self.path.stem}-old-{number}") for number in count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        copy(self.path, kept)
        return kept

    def _on_disk(self) -> str | None:
        return read_text(self.path, MOST_TEXT_BYTES) if self.path.exists() else None

    def _has_changed_on_disk(self) -> bool:
        try:
            return self._on_disk() not in (self._base, None)
        except InputError:
            return True

    def _keep(self, step: Step) -> None:
        write(self._kept_in, json.dumps({"base": self._base, "room_on_disk": self._room_on_disk, "step": step}))
