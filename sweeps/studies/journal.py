"""Optuna's journal, saved in whole rounds so that a study that was killed resumes as if it never had been."""

import json
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from optuna.storages.journal import BaseJournalBackend

from sweeps.store.files import set_aside, write

log = logging.getLogger("owcsweep")


class Journal(BaseJournalBackend):
    """Holds the log in memory. The file has the format of Optuna's ``JournalFileBackend``."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines = path.read_bytes().splitlines() if path.exists() else []
        try:
            for line in self._lines:
                json.loads(line)
        except ValueError:
            set_aside(path, path.parent)
            log.warning("%s is damaged: it was moved to damaged/, and the study is replayed from stored results", path)
            self._lines = []
        self._ended_lines = len(self._lines)  # Those of rounds that have ended.
        self._saved_lines = len(self._lines)

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        return map(json.loads, self._lines[log_number_from:])

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += [json.dumps(entry, separators=(",", ":")).encode() for entry in logs]

    def end_round(self) -> None:
        """Mark everything so far as fit to be saved."""
        self._ended_lines = len(self._lines)

    def save(self) -> None:
        """Write the rounds that have ended."""
        if self._ended_lines > self._saved_lines:
            lines = self._lines[: self._ended_lines]
            write(self._path, b"\n".join(lines) + b"\n")
            self._saved_lines = self._ended_lines
