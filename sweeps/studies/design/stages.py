"""Tells how far a design has come. Nobody knows how many trials it will take, but its stages are always the same."""

import logging
import time
from enum import Enum

from sweeps.driver.session import Progress, Session

log = logging.getLogger("owcsweep")

_LOG_EVERY_S = 15.0


class Stage(Enum):
    """In their order. Some may be skipped."""

    ENOUGH = "finding enough access points"
    FEWER = "trying fewer"
    SMALLER = "trying smaller arrays"
    MARGIN = "widening the margin"
    CONFIRMING = "confirming on fresh samples"


class Stages:
    """Writes to the log and to the manifest."""

    def __init__(self, session: Session, progress: Progress) -> None:
        self._session = session
        self._progress = progress
        self._stage = Stage.ENOUGH
        self._trials = 0
        self._logged_at = time.monotonic()

    @property
    def _text(self) -> str:
        return f"{list(Stage).index(self._stage) + 1} of {len(Stage)}, {self._stage.value}"

    def begin(self, stage: Stage, so_far: str = "") -> None:
        """Start the next."""
        self._stage = stage
        log.info("Stage %s%s", self._text, so_far and f": {so_far}")
        self._progress(list(Stage).index(stage), len(Stage))
        self._logged_at = time.monotonic()
        self._save()

    def count(self, trials: int) -> None:
        """Take note of the number of trials so far."""
        self._trials = trials
        self._save()
        if time.monotonic() - self._logged_at > _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            log.info("Stage %s: %s trials so far", self._text, f"{trials:,}")

    def _save(self) -> None:
        self._session.show_search(self._text, self._trials)

    def end(self) -> None:
        """Say that all are done."""
        self._progress(len(Stage), len(Stage))
