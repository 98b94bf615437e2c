"""``plan.parquet``, written and read a batch at a time."""

import copy
import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from sweeps.config.file_names import FileNames
from sweeps.config.keys import part_of
from sweeps.errors import InputError
from sweeps.planning.packed import Scenarios
from sweeps.store.columns import ID_NUMBER
from sweeps.store.files import damage_in
from sweeps.store.spooling import reduced, write_parquet
from sweeps.store.tables import NUMBER_OR_TEXT, plan_table, with_file_names, with_later_keys, with_numbers_as_text

_BATCH = 10_000


def plan_tables(scenarios: Scenarios) -> Iterator[pl.DataFrame]:
    """Yield the plan's table in batches, which all have the same types."""
    text_keys = [key for key, sign in NUMBER_OR_TEXT.items() if scenarios.any_piece_has(part_of(key), sign)]
    for batch in scenarios.batches(_BATCH):
        yield with_numbers_as_text(plan_table(batch), text_keys)


def write_plan(path: Path, scenarios: Scenarios) -> None:
    """Replace a plan, unless it is a long one that is there already."""
    if len(scenarios) <= _BATCH or not _holds(path, scenarios):
        write_parquet(path, plan_tables(scenarios), _BATCH)


def _holds(path: Path, scenarios: Scenarios) -> bool:
    """Whether a file can be read to its end, and has these ids in this order. An id stands for all its settings."""
    try:
        stored = PlanFile(path, str(path))
        if stored.count != len(scenarios):
            return False
        pairs = zip(stored.batches(), scenarios.batches(_BATCH), strict=True)
        return all((table.select(ID_NUMBER).to_series().to_numpy() == batch.ids).all() for table, batch in pairs)
    except InputError:
        return False


class PlanFile:
    """A plan as it was when opened, so that a later run may replace the file. It is kept compressed."""

    def __init__(self, path: Path, shown: str) -> None:
        self._damage = damage_in(shown)
        try:
            self._content = path.read_bytes()
        except OSError:
            raise self._damage from None
        self._file_names: FileNames = {}
        self.count: int = self._collect(self._scan().select(pl.len())).item()

    def named(self, file_names: FileNames) -> "PlanFile":
        """Return the same plan, with the names of files in place of their content."""
        other = copy.copy(self)
        other._file_names = file_names
        for cached in ("whole", "sample"):
            vars(other).pop(cached, None)
        return other

    def _scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(io.BytesIO(self._content))

    def _collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            table = query.collect()
        except (OSError, pl.exceptions.PolarsError):
            raise self._damage from None
        return with_file_names(table, self._file_names) if self._file_names else table

    @cached_property
    def whole(self) -> pl.DataFrame:
        """A row per scenario, with its settings."""
        return with_later_keys(self._collect(self._scan()))

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the rows in order, with all columns or with some."""
        if self.count <= _BATCH:
            yield self.whole.select(columns) if columns else self.whole
            return
        are_stored = columns is not None and set(columns) <= set(self._scan().collect_schema())
        for first in range(0, self.count, _BATCH):
            rows = self._scan().slice(first, _BATCH)
            if are_stored:
                yield self._collect(rows.select(columns))
            else:
                yield with_later_keys(self._collect(rows)).select(columns or pl.all())

    def rows_of(self, ids: Sequence[str] | pl.Series) -> pl.DataFrame:
        """Return the rows of a few scenarios, in the plan's order."""
        is_wanted = pl.col("scenario_id").is_in(pl.Series(ids, dtype=pl.String).implode())
        if self.count <= _BATCH:
            return self.whole.filter(is_wanted)
        return with_later_keys(self._collect(self._scan().filter(is_wanted)))

    @cached_property
    def sample(self) -> pl.DataFrame:
        """A few rows that show of each column whether it varies, whether it has nulls, and its first values."""
        return self.whole if self.count <= _BATCH else reduced(self.batches(), _telling_rows)


def _telling_rows(plan: pl.DataFrame) -> pl.DataFrame:
    """Keep, for each column, the rows of its first null, its first value, and its first other value."""
    column = pl.all()
    is_another_value = column != column.first(ignore_nulls=True)
    places = {0}
    for condition in (column.is_null(), column.is_not_null(), is_another_value):
        places.update(plan.select(condition.arg_true().first()).row(0))
    return plan[sorted(place for place in places if place is not None)]
