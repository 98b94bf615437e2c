"""The plan as a table, and the results that come of joining it with the stored rows."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import polars as pl

from owcsim.section import Section
from sweeps.config.keys import PARTS, kinds, part_of
from sweeps.planning.scenario import PART_NAMES, Scenario, make_part, parsed
from sweeps.plugins.methods import BUILT_IN
from sweeps.store.columns import DTYPES, KEY
from sweeps.store.own_columns import stored_own_columns, under_own_names

_LONGEST_TEXT = 400


def _piece_column(name: str) -> str:
    return f"piece:{name}"


#: The plan's columns from which a scenario's settings can be rebuilt exactly.
PIECES = tuple(_piece_column(name) for name in PART_NAMES)


def as_text(value: Any) -> str | None:
    """Write a list or mapping as JSON; a long one as its length, ends and hash."""
    if value is None or isinstance(value, str):
        return value
    text = json.dumps(value, default=lambda section: section.model_dump(exclude_none=True), ensure_ascii=False)
    if len(text) <= _LONGEST_TEXT:
        return text
    is_numbers = isinstance(value, tuple) and isinstance(value[0], float)
    span = f" from {value[0]:g} to {value[-1]:g}" if is_numbers else ""
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    return f"{len(value)} entries{span} #{digest}"


def plan_table(scenarios: Sequence[Scenario]) -> pl.DataFrame:
    """Return a row per scenario, in the plan's order: its id, its settings by dotted key, and its pieces."""
    columns = [
        pl.Series("scenario_id", [scenario.id for scenario in scenarios], pl.String),
        pl.Series("is_seeded", [scenario.is_seeded for scenario in scenarios], pl.Boolean),
    ]
    for place, name in enumerate(PART_NAMES):
        pieces = [scenario.pieces[place] for scenario in scenarios]
        columns += _part_table(name, pieces).get_columns()
    # Where dynamics.episodes is set, a method's own length has no effect.
    own_lengths = [f"{name}.episodes" for name, method in BUILT_IN.items() if method.has_own_length]
    is_unset = pl.col("dynamics.episodes").is_null()
    return pl.DataFrame(columns).with_columns(pl.when(is_unset).then(key).alias(key) for key in own_lengths)


def with_later_keys(plan: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of keys that did not exist yet when a plan was stored."""
    incomplete_parts = dict.fromkeys(part_of(key) for key in kinds() if key not in plan.columns)
    for name in incomplete_parts:
        pieces: list[str | None]
        if _piece_column(name) in plan.columns:
            pieces = plan[_piece_column(name)].to_list()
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
    table = pl.DataFrame([*columns, pl.Series(_piece_column(name), distinct, pl.String)])
    row_of = {piece: row for row, piece in enumerate(distinct)}
    return table[pl.Series([row_of[piece] for piece in pieces], dtype=pl.UInt32)]


def _section_columns(name: str, pieces: Sequence[str | None]) -> list[pl.Series]:
    """Return a column for each key of a section. A key that has no effect is null."""
    rows = [_keys_with_an_effect(name, piece) for piece in pieces]
    columns = []
    for field in type(PARTS[name]).model_fields:
        columns.append(_setting_column(f"{name}.{field}", [row.get(field) for row in rows]))
    return columns


def _keys_with_an_effect(name: str, piece: str | None) -> dict[str, Any]:
    if piece is None:
        return {}
    section = parsed(name, piece)
    unused = section.unused() - json.loads(piece).keys()  # A piece keeps those that a scheduled change can wake.
    return {key: value for key, value in vars(section).items() if key not in unused}


def _setting_column(key: str, values: list[Any]) -> pl.Series:
    kind = kinds()[key]
    if kind is str:
        # Most rows hold the very same object, the default, which is then written only once.
        objects = {id(value): value for value in values}
        texts = {identity: as_text(value) for identity, value in objects.items()}
        return pl.Series(key, [texts[id(value)] for value in values], pl.String)
    if any(isinstance(value, tuple) for value in values):  # array.size, if any array is not square.
        return pl.Series(key, [_size_as_text(value) for value in values], pl.String)
    return pl.Series(key, values, DTYPES[kind])


def _size_as_text(size: int | tuple[int, int] | None) -> str | None:
    if size is None:
        return None
    nx, ny = size if isinstance(size, tuple) else (size, size)
    return f"{nx}x{ny}"


def has_seed(seeds: Sequence[int]) -> pl.Expr:
    """Select the rows of these seeds, and of deterministic scenarios."""
    wanted = pl.Series(seeds, dtype=pl.Int64).implode()
    return pl.col("seed").is_null() | pl.col("seed").is_in(wanted)


def wanted_rows(
    rows: pl.LazyFrame, ids: Sequence[str] | pl.Series, seeds: Sequence[int], columns: pl.Schema
) -> pl.DataFrame:
    """Return the stored rows of these scenarios and seeds, once each, sorted. A user's metrics follow ``columns``."""
    own = stored_own_columns(rows.collect_schema())
    present = [name for name in rows.collect_schema() if name in columns]
    has_id = pl.col("scenario_id").is_in(pl.Series(ids, dtype=pl.String).implode())
    table = rows.select(*present, *own).filter(has_seed(seeds), has_id).collect().sort(*KEY)

    differs_from_row_above = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in KEY)
    table = table.filter(differs_from_row_above)

    # Added last, columns that no row has take no memory.
    absent = [pl.lit(None, dtype).alias(name) for name, dtype in columns.items() if name not in present]
    return under_own_names(table.with_columns(absent).select(*columns, *own))


def with_settings(rows: pl.DataFrame, plan: pl.DataFrame) -> pl.LazyFrame:
    """Put each scenario's settings beside its rows. Those that never differ are not joined, which saves memory."""
    settings = plan.drop("is_seeded", *PIECES, strict=False)
    constant = [column for column in settings.drop("scenario_id") if column.eq_missing(column.head(1)).all()]
    differing = settings.lazy().drop(column.name for column in constant)
    joined = rows.lazy().join(differing, on="scenario_id", how="left", maintain_order="left")
    joined = joined.with_columns(pl.lit(column[0], column.dtype).alias(column.name) for column in constant)
    order = dict.fromkeys(["scenario_id", "method", *rows.columns, *settings.columns])
    return joined.select(*order)
