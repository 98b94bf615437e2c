"""A sweep's folder. Results are kept in parts that never change, each named by the hash of its bytes."""

import hashlib
import io
import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from sweeps.errors import InputError
from sweeps.store.columns import FAILURES, Failure
from sweeps.store.files import set_aside, write
from sweeps.store.parts import PartFacts, Parts
from sweeps.version import FORMAT_VERSION

log = logging.getLogger("owcsweep")

MANIFEST = "manifest.json"
PLAN = "plan.parquet"
CHECKED_PLAN = ".plan.npz"
RESULTS_FILE = "results.parquet"
ZONES_FILE = "zones.parquet"
REPORT = "report.html"
FAILURES_FILE = "failures.json"
TRIALS = "trials.parquet"
JOURNAL = "study.journal"
BEST = "best.yaml"
ATTEMPTS = ".attempts.json"
ACCESS_POINTS = "access_points.csv"
PLAN_PDF = "plan.pdf"
PLAN_DXF = "plan.dxf"
PAPERS = (PLAN_PDF, PLAN_DXF, ACCESS_POINTS)
RESIDUALS = "residuals.csv"
SENSITIVITY = "sensitivity.csv"


def as_a_part(rows: pl.DataFrame) -> bytes:
    """Return the content of a part with these rows."""
    buffer = io.BytesIO()
    rows.write_parquet(buffer, compression_level=1, statistics=False)
    return buffer.getvalue()


def _part_name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.parquet"


def _facts_of(content: bytes) -> PartFacts:
    part = pl.scan_parquet(io.BytesIO(content))
    columns = tuple(map(sys.intern, part.collect_schema()))  # There can be thousands of parts.
    return PartFacts(columns, rows=part.select(pl.len()).collect().item())


def files_to_copy(folder: Path) -> list[Path]:
    """Return a folder's files in the order in which to copy them: the manifest last, since it vouches for the rest."""
    files = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return sorted(files, key=lambda path: path.name == MANIFEST)


class Store:
    """Reads and writes one folder. Writing needs ``locked``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._facts: dict[Path, PartFacts | None] = {}  # Parts never change, so each is checked once.

    def manifest(self) -> dict[str, Any] | None:
        """Return the manifest, or None if there is no readable one. Raise InputError if its format is too new."""
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            version = int(manifest["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this owcsweep reads up to {FORMAT_VERSION}: upgrade it"
            )
        return dict(manifest)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        """Replace the manifest."""
        write(self.path / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")

    @contextmanager
    def locked(self, *, can_be_elsewhere: bool = True) -> Iterator[None]:
        """Hold the folder against other runs. The system frees the lock if the process dies.

        :param can_be_elsewhere: Whether the command has a name and an ``--out``, by which it could avoid the folder.
        """
        self.manifest()  # A folder of a newer format is refused before anything is written to it.
        lock = FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0.3)
        except Timeout:
            advice = "wait for it, or choose another name" if can_be_elsewhere else "wait for it"
            raise InputError(f"{self.path} is in use by another run: {advice}") from None
        except OSError as error:
            advice = "choose another --out" if can_be_elsewhere else "copy it to a place where you can"
            raise InputError(f"cannot write to {self.path}: {error.strerror}: {advice}") from None
        try:
            yield
        finally:
            lock.release()

    @property
    def is_in_use(self) -> bool:
        """Whether a run holds the folder."""
        try:
            with FileLock(self.path / ".lock", timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # The folder is read-only, so no run can hold it.
            return False

    def _part_paths(self) -> list[Path]:
        return sorted((self.path / "parts").glob("[!.]*.parquet"))

    @property
    def part_count(self) -> int:
        """This rises whenever a run saves results."""
        return len(self._part_paths())

    def _checked_parts(self) -> dict[Path, PartFacts | None]:
        """Return what each part holds, or None for one whose bytes no longer give its name."""
        paths = self._part_paths()
        for path in paths:
            if path not in self._facts:
                content = path.read_bytes()
                self._facts[path] = _facts_of(content) if _part_name(content) == path.name else None
        return {path: self._facts[path] for path in paths}

    def damaged(self) -> list[Path]:
        """Return the parts whose bytes have changed. Readers leave them out."""
        return [path for path, facts in self._checked_parts().items() if facts is None]

    def set_damaged_aside(self) -> None:
        """Move damaged parts to ``damaged/``."""
        for path in self.damaged():
            set_aside(path, self.path)
            del self._facts[path]
            log.warning("%s is damaged: it was moved to damaged/, and its scenarios are computed again", path)

    def append(self, frames: list[pl.DataFrame]) -> None:
        """Add rows as one part."""
        self.add_part(as_a_part(pl.concat(frames, how="diagonal")))

    def add_part(self, content: bytes) -> None:
        """Add what ``as_a_part`` gave. Several threads may do so at once."""
        write(self.path / "parts" / _part_name(content), content)

    def parts(self) -> Parts:
        """Return the parts that are intact."""
        return Parts({path: facts for path, facts in self._checked_parts().items() if facts is not None})

    def rows(self) -> pl.LazyFrame:
        """Return every stored row, of the present plan or of an earlier one."""
        return self.parts().rows()

    def failures(self) -> list[Failure]:
        """Return the recorded failures. If their file is damaged, they are simply tried again."""
        try:
            return [Failure(**entry) for entry in json.loads((self.path / FAILURES_FILE).read_bytes())]
        except (OSError, ValueError, TypeError):
            return []

    def write_failures(self, failures: Iterable[Failure]) -> None:
        """Replace the recorded failures."""
        write(self.path / FAILURES_FILE, json.dumps([failure._asdict() for failure in failures], indent=1))

    def failure_table(self) -> pl.DataFrame:
        """Return the recorded failures as a table."""
        return pl.DataFrame(self.failures(), schema=FAILURES, orient="row")
