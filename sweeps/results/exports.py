"""Aggregations of one or several sweeps, and CSV that a spreadsheet opens safely."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from sweeps.config.keys import kinds
from sweeps.config.messages import suggestion
from sweeps.errors import InputError
from sweeps.results.analysis import aggregate
from sweeps.results.sweep import Sweep
from sweeps.store.files import write


def grouped(sweeps: Sequence[Sweep], by: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """Aggregate by settings, whole sections (their keys that vary), ``height_m``, ``seed`` or ``sweep``."""
    keys: list[str] = []
    for key in by:
        inside = [other for other in kinds() if other.startswith(f"{key}.")]
        if inside:
            values = pl.concat([sweep.plan.select(inside) for sweep in sweeps], how="diagonal_relaxed")
            keys += [other for other in inside if values[other].drop_nulls().n_unique() > 1] or inside[:1]
        elif key in (allowed := [*kinds(), "height_m", "seed", "scenario_id", "sweep"]):
            keys.append(key)
        else:
            raise InputError(
                f"--by {key}: not a setting, a section, height_m, seed or sweep: {suggestion(key, allowed)}"
            )
    keys = list(dict.fromkeys(keys))
    tables = [sweep.table(keys).with_columns(sweep=pl.lit(sweep.name)) for sweep in sweeps]
    if len({table.schema.get("array.size") for table in tables}) > 1:
        square = pl.format("{}x{}", "array.size", "array.size").alias("array.size")
        tables = [table.with_columns(square) if table["array.size"].dtype.is_integer() else table for table in tables]
    # A run that two sweeps share counts once, unless they are kept apart.
    once = ["scenario_id", "seed", "height_m", *({"sweep"} & set(keys))]
    return aggregate(pl.concat(tables, how="diagonal_relaxed").unique(once, maintain_order=True), keys), keys


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write the columns that hold anything. Text that a spreadsheet would run as a formula gets an apostrophe."""
    filled = table.select(column.name for column in table if column.null_count() < len(column) or not len(column))
    write(path, filled.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1")).write_csv())
