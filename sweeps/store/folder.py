"""A sweep's folder. Results are kept in parts that never change, each named by the hash of its bytes."""

import hashlib
import io
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from sweeps.errors import InputError
from sweeps.store.columns import FAILURES, KEY, STORED, Failure
from sweeps.store.files import write
from sweeps.version import FORMAT_VERSION

log = logging.getLogger("owcsweep")

MANIFEST, PLAN, RESULTS_FILE, REPORT = "manifest.json", "plan.parquet", "results.parquet", "report.html"
TRIALS, JOURNAL, BEST, RESIDUALS = "trials.parquet", "study.journal", "best.yaml", "residuals.csv"


def _part_name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.parquet"


class Store:
    """Reads and writes one folder. Writing needs ``locked``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._columns: dict[Path, list[str] | None] = {}  # Of each part that has been checked; None if damaged.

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
    def locked(self) -> Iterator[None]:
        """Hold the folder against other runs. The system frees the lock if the process dies."""
        self.manifest()
        lock = FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0.3)
        except Timeout:
            raise InputError(f"{self.path} is in use by another run: wait for it, or choose another name") from None
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}: choose another --out") from None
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
        except OSError as error:
            return isinstance(error, Timeout)

    def _parts(self, intact: bool) -> list[Path]:
        paths = sorted((self.path / "parts").glob("[!.]*.parquet"))
        for path in set(paths) - self._columns.keys():
            content = path.read_bytes()
            self._columns[path] = list(pl.read_parquet_schema(content)) if _part_name(content) == path.name else None
        return [path for path in paths if bool(self._columns[path]) == intact]

    def damaged(self) -> list[Path]:
        """Return the parts whose bytes have changed. Readers leave them out."""
        return self._parts(intact=False)

    def set_damaged_aside(self) -> None:
        """Move damaged parts to ``damaged/``."""
        for path in self.damaged():
            (self.path / "damaged").mkdir(exist_ok=True)
            path.replace(self.path / "damaged" / path.name)
            del self._columns[path]
            log.warning("%s is damaged: it was moved to damaged/, and its scenarios are computed again", path)

    def append(self, frames: list[pl.DataFrame]) -> None:
        """Add rows as one part."""
        buffer = io.BytesIO()
        pl.concat(frames, how="diagonal").write_parquet(buffer, compression_level=1, statistics=False)
        write(self.path / "parts" / _part_name(buffer.getvalue()), buffer.getvalue())

    def rows(self) -> pl.LazyFrame:
        """Return every stored row, of the present plan or of an earlier one, with the columns that any part has."""
        paths = self._parts(intact=True)
        present = set(KEY).union(*(self._columns[path] or () for path in paths))
        schema = pl.Schema({name: kind for name, kind in STORED.items() if name in present})
        if not paths:
            return pl.LazyFrame(schema=schema)
        return pl.scan_parquet(
            paths, schema=schema, missing_columns="insert", extra_columns="ignore", glob=False, hive_partitioning=False
        )

    def failures(self) -> list[Failure]:
        """Return the recorded failures. If their file is damaged, they are simply tried again."""
        try:
            return [Failure(**entry) for entry in json.loads((self.path / "failures.json").read_bytes())]
        except (OSError, ValueError, TypeError):
            return []

    def write_failures(self, failures: Iterable[Failure]) -> None:
        """Replace the recorded failures."""
        write(self.path / "failures.json", json.dumps([failure._asdict() for failure in failures], indent=1))

    def failure_table(self) -> pl.DataFrame:
        """Return the recorded failures as a table."""
        return pl.DataFrame(self.failures(), schema=FAILURES, orient="row")
