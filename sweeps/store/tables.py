"""The plan as a table, and the results that come of joining it with the stored rows."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from owcsim.section import Section
from sweeps.config.keys import PARTS, kinds
from sweeps.planning.scenario import PART_NAMES, Scenario, make_part, parsed
from sweeps.plugins.methods import BUILT_IN
from sweeps.store.columns import DTYPES, KEY

PIECES = tuple(f"piece:{name}" for name in PART_NAMES)
_LONGEST = 400


def as_text(value: Any) -> str | None:
    """Write a list or mapping as JSON; a long one as its length, ends and hash."""
    if value is None or isinstance(value, str):
        return value
    text = json.dumps(value, default=lambda section: section.model_dump(exclude_none=True), ensure_ascii=False)
    if len(text) <= _LONGEST:
        return text
    span = f" from {value[0]:g} to {value[-1]:g}" if isinstance(value, tuple) and isinstance(value[0], float) else ""
    return f"{len(value)} entries{span} #{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _settings(name: str, pieces: Sequence[str | None]) -> Iterator[pl.Series]:
    """Yield a column for each key of a part, with a row for each piece. A key that has no effect is null."""
    default = PARTS[name]
    if not isinstance(default, Section):
        yield pl.Series(name, [piece and as_text(parsed(name, piece)) for piece in pieces], pl.String)
        return
    rows: list[dict[str, Any]] = []
    for piece in pieces:
        section = parsed(name, piece)
        rows.append(vars(section) | dict.fromkeys(section.unused()) if piece else {})
    for field in type(default).model_fields:
        key, values = f"{name}.{field}", [row.get(field) for row in rows]
        if kinds()[key] is str:
            texts = {id(value): value for value in values}  # Most rows share the default.
            texts = {identity: as_text(value) for identity, value in texts.items()}
            values = [texts[id(value)] for value in values]
        elif any(isinstance(value, tuple) for value in values):  # array.size, if an array is not square
            yield pl.Series(key, [v and "x".join(map(str, v if isinstance(v, tuple) else (v, v))) for v in values])
            continue
        yield pl.Series(key, values, DTYPES[kinds()[key]])


def plan_table(scenarios: Sequence[Scenario]) -> pl.DataFrame:
    """Return a row per scenario, in the plan's order: its id, its settings by dotted key, and its pieces."""
    columns = [
        pl.Series("scenario_id", [scenario.id for scenario in scenarios], pl.String),
        pl.Series("is_seeded", [scenario.is_seeded for scenario in scenarios], pl.Boolean),
    ]
    for at, name in enumerate(PART_NAMES):
        distinct: dict[str | None, int] = {}
        index = [distinct.setdefault(scenario.pieces[at], len(distinct)) for scenario in scenarios]
        small = pl.DataFrame([*_settings(name, list(distinct)), pl.Series(PIECES[at], list(distinct), pl.String)])
        columns += small[pl.Series(index, dtype=pl.UInt32)].get_columns()
    # Where dynamics.episodes is set, a method's own length has no effect.
    own_lengths = [f"{name}.episodes" for name, method in BUILT_IN.items() if method.has_own_length]
    is_unset = pl.col("dynamics.episodes").is_null()
    return pl.DataFrame(columns).with_columns(pl.when(is_unset).then(key).alias(key) for key in own_lengths)


def with_later_keys(plan: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of keys that did not exist yet when a plan was stored."""
    lacking = dict.fromkeys(key.partition(".")[0] for key in kinds() if key not in plan.columns)
    for name in lacking:
        piece = f"piece:{name}"
        if piece not in plan.columns:  # The whole part is new. A new method's settings have no effect in old scenarios.
            default = None if name in BUILT_IN else make_part(name, PARTS[name]).piece
            plan = plan.with_columns(pl.lit(default, pl.String).alias(piece))
        distinct = plan[piece].unique().to_list()
        new = [column for column in _settings(name, distinct) if column.name not in plan.columns]
        settings = pl.DataFrame([pl.Series(piece, distinct, pl.String), *new])
        plan = plan.join(settings, on=piece, how="left", nulls_equal=True, maintain_order="left")
    return plan


def has_seed(seeds: Sequence[int]) -> pl.Expr:
    """Select the rows of these seeds, and of deterministic scenarios."""
    return pl.col("seed").is_null() | pl.col("seed").is_in(pl.Series(seeds, dtype=pl.Int64).implode())


def wanted_rows(
    rows: pl.LazyFrame, ids: Sequence[str] | pl.Series, seeds: Sequence[int], columns: pl.Schema
) -> pl.DataFrame:
    """Return the stored rows of these scenarios and seeds, once each, sorted.

    Columns that no row has are added last, when they take no memory.
    """
    present = [name for name in rows.collect_schema() if name in columns]
    wanted = rows.select(present).filter(
        has_seed(seeds), pl.col("scenario_id").is_in(pl.Series(ids, dtype=pl.String).implode())
    )
    is_new = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in KEY)
    table = wanted.collect().sort(*KEY).filter(is_new)
    return table.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in columns.items() if name not in present
    ).select(*columns)


def with_settings(rows: pl.DataFrame, plan: pl.DataFrame) -> pl.LazyFrame:
    """Put each scenario's settings beside its rows. Those that never differ are not joined, which saves memory."""
    settings = plan.drop("is_seeded", *PIECES, strict=False)
    same = [column for column in settings.drop("scenario_id") if column.eq_missing(column.head(1)).all()]
    differing = settings.lazy().drop(column.name for column in same)
    joined = rows.lazy().join(differing, on="scenario_id", how="left", maintain_order="left")
    joined = joined.with_columns(pl.lit(column[0], column.dtype).alias(column.name) for column in same)
    return joined.select(*dict.fromkeys(["scenario_id", "method", *rows.columns, *settings.columns]))
