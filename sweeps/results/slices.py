"""A sweep's plan and rows, cut by scenario id into slices that each fit in little memory."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from sweeps.results.intervals import mean
from sweeps.store.columns import ID_NUMBER, RESULTS
from sweeps.store.own_columns import stored_own_columns
from sweeps.store.parts import Parts
from sweeps.store.plan_file import PlanFile
from sweeps.store.spooling import SpooledTables, in_buckets
from sweeps.store.tables import PIECES, completed, has_seed, once_each

ROWS_PER_SLICE = 50_000
#: A scenario's place in the plan.
POSITION = "position in the plan"


class Slice(NamedTuple):
    """Some whole scenarios."""

    plan: pl.DataFrame
    """``scenario_id``, ``POSITION``, ``is_seeded``, and the settings that are not the same throughout the sweep."""
    rows: pl.DataFrame
    """As ``Sweep.rows``."""
    constants: pl.DataFrame
    """One row, with the other settings."""

    def settings(self, keys: Sequence[str]) -> pl.DataFrame:
        """Return ``scenario_id`` and some more of the plan's columns."""
        wanted = list(dict.fromkeys(["scenario_id", *keys]))
        return self._with_constants(self.plan, wanted).select(wanted)

    def table(self, keys: Sequence[str]) -> pl.DataFrame:
        """Return the rows, and after their columns those of the keys that are settings."""
        known = {*self.plan.columns, *self.constants.columns} - {*self.rows.columns}  # A user's metric may be zones.
        wanted = [key for key in dict.fromkeys(keys) if key in known]
        differing = self.plan.select("scenario_id", *[key for key in wanted if key in self.plan.columns])
        joined = self.rows.join(differing, on="scenario_id", maintain_order="left")
        return self._with_constants(joined, wanted).select(*self.rows.columns, *wanted)

    def scenario_means(self, column: str) -> pl.DataFrame:
        """Average a column over heights and then over seeds, and add ``POSITION``."""
        rows = self.rows.lazy()
        runs = rows.group_by("scenario_id", "seed", maintain_order=True).agg(mean(column))
        means = runs.group_by("scenario_id", maintain_order=True).agg(mean(column))
        places = self.plan.lazy().select("scenario_id", POSITION)
        return means.join(places, on="scenario_id", maintain_order="left").collect()

    def _with_constants(self, table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
        """As literals, they take no memory."""
        constants = [self.constants[key] for key in keys if key in self.constants.columns]
        return table.with_columns(pl.lit(column[0], column.dtype).alias(column.name) for column in constants)


class Slices:
    """The slices in the order of their ids. Making them reads the parts once; they then depend on no folder."""

    def __init__(self, plan: PlanFile, parts: Parts, seeds: Sequence[int], count: int | None = None) -> None:
        count = count or slices_needed(plan, parts)
        settings = plan.sample.drop("scenario_id", "is_seeded", *PIECES, strict=False)
        #: The plan's settings, in its order.
        self.setting_keys = settings.columns
        differing = [column.name for column in settings if column.n_unique() > 1]
        self._constants = settings.drop(differing).head(1)

        bucket = ID_NUMBER // pl.lit(2**64 // count + 1, pl.UInt64) if count > 1 else pl.lit(0)
        self._plans = SpooledTables(
            in_buckets(_numbered(plan, ["scenario_id", "is_seeded", *differing]), bucket, count)
        )
        self._rows = SpooledTables()
        #: The scenarios and the runs that have a result.
        self.scenarios = 0
        self.runs = 0
        self._columns_with_values: set[str] = set()
        stored = in_buckets(_result_rows(parts, seeds), bucket, count)
        for its_plan, rows in zip(self._plans, stored, strict=True):
            self._add(once_each(rows.join(its_plan, on="scenario_id", how="semi")))

    def _add(self, rows: pl.DataFrame) -> None:
        self._rows.add(rows)
        self.scenarios += rows["scenario_id"].n_unique()
        self.runs += rows.n_unique(["scenario_id", "seed"])
        self._columns_with_values.update(column.name for column in rows if column.null_count() < len(rows))

    @property
    def row_count(self) -> int:
        """The rows of all slices."""
        return self._rows.row_count

    def has_values(self, column: str) -> bool:
        """Whether one of our columns is anything but null."""
        return column in self._columns_with_values

    @property
    def has_own_columns(self) -> bool:
        """Whether a user's metrics gave any value."""
        return bool(stored_own_columns(self._columns_with_values))

    def __len__(self) -> int:
        return len(self._plans)

    def __iter__(self) -> Iterator[Slice]:
        return map(self._slice, self._plans, self._rows)

    def only(self, scenario_ids: Sequence[str] | pl.Series) -> Slice:
        """Return the slice of a few scenarios."""
        is_wanted = pl.col("scenario_id").is_in(pl.Series(scenario_ids, dtype=pl.String).implode())
        plan = pl.concat([table.filter(is_wanted) for table in self._plans])
        rows = pl.concat([table.filter(is_wanted) for table in self._rows], rechunk=True)
        return self._slice(plan, rows)

    def _slice(self, plan: pl.DataFrame, rows: pl.DataFrame) -> Slice:
        return Slice(plan, completed(rows, RESULTS, stored_own_columns(self._columns_with_values)), self._constants)


def slices_needed(plan: PlanFile, parts: Parts) -> int:
    """Return into how many slices a sweep is cut."""
    return math.ceil(max(plan.count, parts.row_count, 1) / ROWS_PER_SLICE)


def _numbered(plan: PlanFile, columns: list[str]) -> Iterator[pl.DataFrame]:
    first = 0
    for batch in plan.batches(columns):
        yield batch.with_row_index(POSITION, first)
        first += len(batch)


def _result_rows(parts: Parts, seeds: Sequence[int]) -> Iterator[pl.DataFrame]:
    columns = [*(name for name in parts.schema if name in RESULTS), *stored_own_columns(parts.schema)]
    for rows in parts.in_groups():
        yield rows.select(columns).filter(has_seed(seeds)).collect()
