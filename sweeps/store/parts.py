"""The parts that a folder had at one moment, for reading."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sweeps.store.columns import KEY, STORED
from sweeps.store.own_columns import stored_own_columns

_ROWS_PER_GROUP = 50_000


class PartFacts(NamedTuple):
    """What an intact part holds."""

    columns: tuple[str, ...]
    rows: int


class Parts:
    """Every stored row, of the present plan or of an earlier one, with the columns that any part has."""

    def __init__(self, facts: Mapping[Path, PartFacts]) -> None:
        self._facts = facts
        self.row_count = sum(part.rows for part in facts.values())
        present = {*KEY, *(name for part in facts.values() for name in part.columns)}
        ours = {name: dtype for name, dtype in STORED.items() if name in present}
        self.schema = pl.Schema(ours | stored_own_columns(present))

    def rows(self) -> pl.LazyFrame:
        """Scan them all."""
        return self._scan(list(self._facts))

    def in_groups(self) -> Iterator[pl.LazyFrame]:
        """Scan a few parts at a time, so that each scan's rows fit in little memory. There is at least one."""
        paths: list[Path] = []
        rows = 0
        for path, part in self._facts.items():
            if paths and rows + part.rows > _ROWS_PER_GROUP:
                yield self._scan(paths)
                paths = []
                rows = 0
            paths.append(path)
            rows += part.rows
        yield self._scan(paths)

    def _scan(self, paths: list[Path]) -> pl.LazyFrame:
        if not paths:
            return pl.LazyFrame(schema=self.schema)
        return pl.scan_parquet(
            paths,
            schema=self.schema,
            missing_columns="insert",
            extra_columns="ignore",
            glob=False,
            hive_partitioning=False,
        )
