"""``--where KEY=VALUE``: the part of some sweeps that a figure or a table is of."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from sweeps.config.file_names import shown_as
from sweeps.config.units import SHARE, quantity_of, typed, unit_named
from sweeps.errors import InputError
from sweeps.report.common.labels import Factor, Row
from sweeps.results.analysis import has_no_effect_if_null, hash_of
from sweeps.results.best_per import best_per
from sweeps.results.exports import Together
from sweeps.results.intervals import with_key

#: Texts such as ``array.size=8,12``, or a mapping of keys to a value or a list of them.
WhereLike = str | Iterable[str] | Mapping[str, Any] | None

_MOST_LISTED = 8
_MOST_NAMED = 10_000


class Where(NamedTuple):
    """A condition on rows that have some keys."""

    keys: list[str]
    condition: pl.Expr
    given: list[str]
    """As the user wrote it."""
    best_per: Sequence[str] = ()
    """If there are any, only the best scenario for each value of these keys meets it."""


def factor_named(together: Together, name: str, flag: str) -> Factor:
    """Return the factor for a key, or for a section: those of its keys that vary. A room has all three sides."""
    if name == "room" and "room.outline_m" not in together.varying:
        return Factor("room (m)", ("room.length_m", "room.width_m", "room.height_m"))
    keys = together.keys_named([name], flag)
    return Factor(name if len(keys) > 1 else keys[0], tuple(keys))


def where_in(together: Together, where: WhereLike) -> Where:
    """Check each condition against the values that there are. A row in which the key has no effect meets it."""
    keys: list[str] = []
    condition = pl.lit(True)
    pairs = _pairs(where)
    for name, written in pairs:
        factor = factor_named(together, name, "--where")
        tables = together.tables(factor.keys)
        levels = pl.concat([table.select(factor.keys).unique() for table in tables]).unique().sort(factor.keys)
        value = shown_as(written, together.file_names)  # A file can be given by its content too.
        matches = [_equal_to(row) for row in _levels_named(factor, levels, name, value)]
        if all(map(has_no_effect_if_null, factor.keys)):
            matches.append(pl.all_horizontal(pl.col(factor.keys).is_null()))
        keys += factor.keys
        condition &= pl.any_horizontal(matches)
    return Where(keys, condition, [f"{name}={written}" for name, written in pairs])


def only_the_best(together: Together, keys: Sequence[str], where: Where) -> tuple[pl.DataFrame, Where]:
    """Return the best of the chosen scenarios for each value of some keys, and a condition that only those meet."""

    def chosen(settings: Sequence[str]) -> Iterator[pl.DataFrame]:
        return (table.filter(where.condition) for table in together.tables([*settings, *where.keys]))

    best = best_per(chosen, keys, together.varying, together.reward)
    row = hash_of(with_key(keys, "scenario_id"))
    is_among_them = row.is_in(best.select(row).to_series().implode())
    return best, Where([*where.keys, *keys], where.condition & is_among_them, where.given, keys)


def _pairs(where: WhereLike) -> list[tuple[str, str]]:
    if isinstance(where, Mapping):
        return [(name, _as_typed(value)) for name, value in where.items()]
    pairs = []
    for word in [where] if isinstance(where, str) else where or ():
        name, equals, written = word.partition("=")
        if not equals:
            raise InputError(f"--where {word}: must be KEY=VALUE, such as method=exhaustive")
        pairs.append((name.strip(), written.strip()))
    return pairs


def _as_typed(value: Any) -> str:
    is_a_list = isinstance(value, Iterable) and not isinstance(value, str)
    return ",".join(map(str, value)) if is_a_list else str(value)


def _equal_to(level: Row) -> pl.Expr:
    return pl.all_horizontal(pl.col(key).eq_missing(value) for key, value in level.items())


def _levels_named(factor: Factor, levels: pl.DataFrame, name: str, written: str) -> list[Row]:
    """Read the text as one value, which may hold commas, or else as several."""
    whole = _level_named(factor, levels, written)
    if whole:
        return [whole]
    found = []
    for word in written.split(","):
        level = _level_named(factor, levels, word)
        if level is None:
            raise InputError(
                f"--where {name}={written}: no result has {word}: the values are {choices_in(factor, levels)}"
            )
        found.append(level)
    return found


def _level_named(factor: Factor, levels: pl.DataFrame, word: str) -> Row | None:
    first_key = factor.keys[0]
    if word.strip().lower() in ("null", "none") and levels[first_key].has_nulls():
        return dict.fromkeys(factor.keys)
    if len(factor.keys) == 1 and levels[first_key].dtype.is_numeric():
        return _number_named(levels[first_key].drop_nulls(), word)
    rows = levels.head(_MOST_NAMED).to_dicts()
    for row, label in zip(rows, factor.levels(rows), strict=True):
        if word in (label, row[first_key]):
            return row
    return next((row for row in rows if _plain(word) in _spellings(factor, row)), None)


def _number_named(values: pl.Series, word: str) -> Row | None:
    """Return the nearest value, if it agrees to the six digits that tables show."""
    number = typed(word)
    if number is None or values.is_empty():
        return None
    try:
        unit = unit_named(number.unit, quantity_of(values.name) or SHARE) if number.unit else None
    except ValueError:
        return None
    wanted = unit.value_of(number.number) if unit else float(number.number)
    nearest = values[(values - wanted).abs().arg_min() or 0]
    return {values.name: nearest} if math.isclose(nearest, wanted, rel_tol=1e-5) else None


def _spellings(factor: Factor, row: Row) -> set[str]:
    label = _plain(factor.level(row))
    side, _, other_side = label.partition("x")
    is_a_square_array = factor.keys == ("array.size",) and side == other_side
    return {label, side} if is_a_square_array else {label}


def _plain(text: str) -> str:
    """Drop what people write in different ways: case, spaces, outer brackets and the .0 of a whole number."""
    bare = text.lower().replace("\N{MULTIPLICATION SIGN}", "x").replace(" ", "").strip("[]")
    return ",".join(item.removesuffix(".0") for item in bare.split(","))


def choices_in(factor: Factor, levels: pl.DataFrame) -> str:
    """List a factor's first values as ``--where`` takes them."""
    labels = factor.levels(levels.head(_MOST_LISTED).to_dicts())
    more = f" or {len(levels) - _MOST_LISTED:,} more" if len(levels) > _MOST_LISTED else ""
    return ", ".join(labels) + more
