"""Aggregations of one or several sweeps, and CSV that a spreadsheet opens safely."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from sweeps.config.keys import kinds
from sweeps.config.messages import suggestion
from sweeps.errors import InputError
from sweeps.results.analysis import aggregate_slices
from sweeps.results.slices import Slice, Slices, slices_needed
from sweeps.results.sweep import Sweep
from sweeps.store.columns import KEY
from sweeps.store.files import write
from sweeps.store.tables import with_size_as_text

_OTHER_KEYS = ("height_m", "seed", "scenario_id", "sweep")
_FORMULA_START = r"^([=+\-@\t\r])"


def grouping_keys(sweeps: Sequence[Sweep], by: Sequence[str]) -> list[str]:
    """Check what to group by: settings, whole sections (their keys that vary), ``height_m``, ``seed`` or ``sweep``."""
    allowed = [*kinds(), *_OTHER_KEYS]
    keys: list[str] = []
    for key in by:
        inside = [other for other in kinds() if other.startswith(f"{key}.")]
        if inside:
            values = pl.concat([sweep.plan_file.sample.select(inside) for sweep in sweeps], how="diagonal_relaxed")
            varying = [other for other in inside if values[other].drop_nulls().n_unique() > 1]
            keys += varying or inside[:1]
        elif key in allowed:
            keys.append(key)
        else:
            hint = suggestion(key, allowed)
            raise InputError(f"--by {key}: not a setting, a section, height_m, seed or sweep: {hint}")
    return list(dict.fromkeys(keys))


def grouped(sweeps: Sequence[Sweep], keys: Sequence[str]) -> pl.DataFrame:
    """Aggregate the sweeps together."""
    by_label = _by_label(sweeps)
    # Cut alike, the sweeps have a scenario that they share in the same slice.
    count = max(slices_needed(sweep.plan_file, sweep.store.parts()) for sweep in by_label.values())
    cuts = [Slices(sweep.plan_file, sweep.store.parts(), sweep.seeds, count) for sweep in by_label.values()]
    together = (_together(dict(zip(by_label, pieces, strict=True)), keys) for pieces in zip(*cuts, strict=True))
    return aggregate_slices(together, keys)


def _together(pieces: Mapping[str, Slice], keys: Sequence[str]) -> pl.DataFrame:
    tables = [piece.table(keys).with_columns(sweep=pl.lit(label)) for label, piece in pieces.items()]
    size_types = {table.schema.get("array.size") for table in tables}
    if len(size_types) > 1:
        tables = [with_size_as_text(table) for table in tables]
    # A run that two sweeps share counts once, unless they are kept apart.
    row_keys = [*KEY, "sweep"] if "sweep" in keys else [*KEY]
    return pl.concat(tables, how="diagonal_relaxed").unique(row_keys, maintain_order=True)


def _by_label(sweeps: Sequence[Sweep]) -> dict[str, Sweep]:
    """Know each sweep by its name, or by its folder if two share a name. A folder that is given twice counts once."""
    distinct = list({sweep.path.resolve(): sweep for sweep in sweeps}.values())
    have_own_names = len({sweep.name for sweep in distinct}) == len(distinct)
    return {sweep.name if have_own_names else sweep.location: sweep for sweep in distinct}


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write the columns that hold anything. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not table.is_empty():
        table = table.select(column.name for column in table if column.is_not_null().any())
    table = table.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$1"))
    write(path, table.write_csv())
