"""Has attempts made side by side, and keeps their answers, so that a search which is repeated makes none again."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sweeps.driver.session import Session
from sweeps.store.files import write
from sweeps.store.folder import ATTEMPTS
from sweeps.studies.design.attempt import Attempt, attempted
from sweeps.studies.design.hardware import Candidate, Hardware
from sweeps.studies.design.mounting import Ceiling
from sweeps.version import __version__

_NO_BEARING = {"name", "description", "execution", "tracking", "file_names", "metrics"}


class Attempts:
    """Those of one design."""

    def __init__(self, session: Session, hardware: Hardware, ceiling: Ceiling) -> None:
        self._session = session
        self._attempt = partial(attempted, hardware, ceiling)
        self._path = session.store.path / ATTEMPTS
        self._config = _digest([__version__, hardware.config.model_dump(mode="json", exclude=_NO_BEARING)])
        self._answers: dict[str, Any] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):  # Then they are made again.
            self._answers = json.loads(self._path.read_text("utf-8"))[self._config]

    def run(self, attempts: Sequence[Attempt]) -> list[Candidate]:
        """Return what each finds."""
        keys = list(map(_digest, attempts))
        new = {key: attempt for key, attempt in zip(keys, attempts, strict=True) if key not in self._answers}
        for place, found in self._session.answers([partial(self._attempt, attempt) for attempt in new.values()]):
            self._answers[list(new)[place]] = json.loads(_as_json(found))
            write(self._path, _as_json({self._config: self._answers}))
        stored = [Candidate(*self._answers[key]) for key in keys]
        return [candidate._replace(positions_m=np.array(candidate.positions_m)) for candidate in stored]


def _as_json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _digest(value: Any) -> str:
    return hashlib.sha256(_as_json(value).encode()).hexdigest()[:16]
