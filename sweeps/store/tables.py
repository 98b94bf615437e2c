"""The plan as a table, and the results that come of joining it with the stored rows."""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import polars as pl

from owcsim import LensPolicy
from owcsim.scene.detectors import Detector
from owcsim.scene.free_numbers import FREE_NUMBERS
from owcsim.scene.receiver import Branch
from owcsim.scene.section import Section
from sweeps.config.file_names import FILE_KEYS, FileNames, as_json, mark_of, shown_as
from sweeps.config.keys import PARTS, kinds, part_of
from sweeps.planning.forms import split
from sweeps.planning.packed import Scenarios, id_text
from sweeps.planning.scenario import LABEL, PART_NAMES, Scenario, make_part, parsed
from sweeps.plugins.methods import BUILT_IN
from sweeps.store.columns import DTYPES, KEY, STORED
from sweeps.store.own_columns import displaced, own_names, stored_own_columns

_LONGEST_TEXT = 400
#: The keys whose column is text if any value in a sweep is no number, and what their piece then holds.
NUMBER_OR_TEXT = {
    "array.size": '"size":[',
    "receiver.bandwidth_hz": '"bandwidth_hz":"',
    "reflections.bounces": '"bounces":"',
    "reflections.walls": '"walls":[',
}


def piece_column(name: str) -> str:
    """Name the plan's column of a part's pieces."""
    return f"piece:{name}"


#: The plan's columns from which a scenario's settings can be rebuilt exactly.
PIECES = tuple(piece_column(name) for name in PART_NAMES)


def as_text(value: Any) -> str | None:
    """Write a list or mapping as JSON; a long one as its length, ends and hash."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Detector):
        return value.name
    if isinstance(value, LensPolicy):
        return f"a table {mark_of(as_json(value))}"
    text = as_json(value)
    is_branches = isinstance(value, tuple) and len(value) > 1 and isinstance(value[0], Branch)  # Tables compare these.
    if len(text) <= _LONGEST_TEXT and not is_branches:
        return text
    is_numbers = isinstance(value, tuple) and isinstance(value[0], float)
    span = f" from {value[0]:g} to {value[-1]:g}" if is_numbers else ""
    return f"{len(value)} entries{span} {mark_of(text)}"


def with_file_names(table: pl.DataFrame, names: FileNames) -> pl.DataFrame:
    """Put the name of each file in place of its content."""
    for key in FILE_KEYS:
        if table.schema.get(key) == pl.String:
            shown = {text: shown_as(text, names) for text in table[key].drop_nulls().unique()}
            table = table.with_columns(pl.col(key).replace(shown))
    return table


def plan_table(scenarios: Sequence[Scenario]) -> pl.DataFrame:
    """Return a row per scenario, in the plan's order: its id, its settings by dotted key, and its pieces."""
    packed = Scenarios.of(scenarios)
    columns = [
        pl.Series("scenario_id", [id_text(number) for number in packed.ids.tolist()], pl.String),
        pl.Series("is_seeded", packed.is_seeded),
    ]
    for name in PART_NAMES:
        columns += _part_table(name, packed.pieces(name)).get_columns()
    # Where dynamics.episodes is set, a method's own length has no effect.
    own_lengths = [f"{name}.episodes" for name, method in BUILT_IN.items() if method.has_own_length]
    is_unset = pl.col("dynamics.episodes").is_null()
    return pl.DataFrame(columns).with_columns(pl.when(is_unset).then(key).alias(key) for key in own_lengths)


def with_later_keys(plan: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of keys that did not exist yet when a plan was stored."""
    incomplete_parts = dict.fromkeys(part_of(key) for key in kinds() if key not in plan.columns)
    for name in incomplete_parts:
        pieces: list[str | None]
        if piece_column(name) in plan.columns:
            pieces = plan[piece_column(name)].to_list()
        elif name in BUILT_IN:  # The settings of a newer method have no effect in older scenarios.
            pieces = [None] * len(plan)
        else:
            pieces = [make_part(name, PARTS[name]).piece] * len(plan)
        plan = plan.with_columns(column for column in _part_table(name, pieces) if column.name not in plan.columns)
    return plan


def _part_table(name: str, pieces: Sequence[str | None]) -> pl.DataFrame:
    """Return a row per piece of one part, with its keys and the piece itself. Each distinct piece is read once."""
    distinct = list(dict.fromkeys(pieces))
    if isinstance(PARTS[name], Section):
        columns = _section_columns(name, distinct)
    else:
        texts = [None if piece is None else as_text(parsed(name, piece)) for piece in distinct]
        columns = [pl.Series(name, texts, pl.String)]
    table = pl.DataFrame([*columns, pl.Series(piece_column(name), distinct, pl.String)])
    row_of = {piece: row for row, piece in enumerate(distinct)}
    return table[pl.Series([row_of[piece] for piece in pieces], dtype=pl.UInt32)]


def _section_columns(name: str, pieces: Sequence[str | None]) -> list[pl.Series]:
    """Return a column for each key of a section. A key that has no effect is null."""
    forms, numbers = zip(*(split(name, piece) for piece in pieces), strict=True)
    one_of_each = dict(zip(forms, pieces, strict=True))
    rows = [_keys_with_an_effect(name, piece) for piece in one_of_each.values()]
    row_of_form = {form: row for row, form in enumerate(one_of_each)}
    row_of_piece = pl.Series([row_of_form[form] for form in forms], dtype=pl.UInt32)
    columns = []
    for field in type(PARTS[name]).model_fields:
        key = f"{name}.{field}"
        column = _setting_column(key, [row.get(field) for row in rows]).gather(row_of_piece)
        if key in FREE_NUMBERS:
            column = pl.Series(key, [each.get(key) for each in numbers], pl.Float64).fill_null(column)
        columns.append(column)
    return columns


def _keys_with_an_effect(name: str, piece: str | None) -> dict[str, Any]:
    if piece is None:
        return {}
    section = parsed(name, piece)
    written = json.loads(piece)
    unused = section.unused() - written.keys()  # A piece keeps those that a scheduled change can wake.
    values = {key: value for key, value in vars(section).items() if key not in unused}
    return values | {LABEL: written.get(LABEL)} if name == "receiver" else values


def _setting_column(key: str, values: list[Any]) -> pl.Series:
    kind = kinds()[key]
    if kind is str:
        # Most rows hold the very same object, the default, which is then written only once.
        objects = {id(value): value for value in values}
        texts = {identity: as_text(value) for identity, value in objects.items()}
        return pl.Series(key, [texts[id(value)] for value in values], pl.String)
    if any(isinstance(value, tuple | str) for value in values):
        write = _size_as_text if key == "array.size" else as_text
        return pl.Series(key, [write(value) for value in values], pl.String)
    return pl.Series(key, values, DTYPES[kind])


def _size_as_text(size: Any) -> str | None:
    if size is None:
        return None
    nx, ny = size if isinstance(size, tuple) else (size, size)
    return f"{nx}x{ny}"


def with_numbers_as_text(table: pl.DataFrame, keys: Iterable[str]) -> pl.DataFrame:
    """Write some of NUMBER_OR_TEXT as they stand beside values that are no numbers. A size of 15 is 15x15."""
    for key in keys:
        if table[key].dtype.is_numeric():
            text = pl.format("{}x{}", key, key) if key == "array.size" else pl.col(key).cast(pl.String)
            table = table.with_columns(text.alias(key))
    return table


def has_seed(seeds: Sequence[int]) -> pl.Expr:
    """Select the rows of these seeds, and of deterministic scenarios."""
    wanted = pl.Series(seeds, dtype=pl.Int64).implode()
    return pl.col("seed").is_null() | pl.col("seed").is_in(wanted)


def wanted_rows(scans: Iterable[pl.LazyFrame], ids: Sequence[str] | pl.Series, seeds: Sequence[int]) -> pl.DataFrame:
    """Return the stored rows of a few scenarios with all their columns, once each, sorted."""
    has_id = pl.col("scenario_id").is_in(pl.Series(ids, dtype=pl.String).implode())
    rows = pl.concat([scan.filter(has_seed(seeds), has_id).collect() for scan in scans], how="diagonal")
    # A user's column that is empty here belongs to scenarios of another plan.
    own = [name for name in stored_own_columns(rows.columns) if rows[name].is_not_null().any()]
    return completed(once_each(rows), STORED, own)


def once_each(rows: pl.DataFrame) -> pl.DataFrame:
    """Sort stored rows, and drop those that were stored twice."""
    differs_from_row_above = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in KEY)
    return rows.sort(*KEY).filter(differs_from_row_above)


@cache
def _nulls(name: str, dtype: pl.DataType) -> pl.Expr:
    return pl.lit(None, dtype).alias(name)


def completed(rows: pl.DataFrame, columns: pl.Schema, own: Iterable[str]) -> pl.DataFrame:
    """Return exactly these columns of stored rows, and then a user's own. Those that no row has take no memory."""
    absent = [_nulls(name, dtype) for name, dtype in columns.items() if name not in rows.columns]
    names = own_names(own)
    ours = [pl.col(name).alias(displaced(name)) if name in names.values() else name for name in columns]
    theirs = [pl.col(stored).alias(name) for stored, name in names.items()]
    return rows.with_columns(absent).select(*ours, *theirs)
