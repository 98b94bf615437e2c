"""The numbers in a table's cells, with either decimal mark, and perhaps with thousands and a unit."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sweeps.config.units import Quantity, Typed, Unit, typed, unit_named

#: This could be a fraction or a number of thousands.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?![\deE])")
#: These can only be thousands: 1,250.5 or 1.250,5 or 1 250.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,])\d{3}(?:\1\d{3})*(?=(?!\1)[.,]\d)|(?: \d{3})+(?!\d))")


class Number(NamedTuple):
    """A cell's value, and whether the cell itself gave the unit."""

    value: float
    has_unit: bool


class NoUnitError(ValueError):
    """Neither a cell nor its column has a unit."""


def decimal_mark_of(cells: Iterable[str], delimiter: str) -> str:
    """Return the mark of the first number that can only be a fraction, or else the one that goes with the delimiter."""
    for cell in cells:
        mark = re.match(r"[+-]?\d*([.,])\d", cell)
        if mark and not _GROUPED.match(cell):
            return mark[1]
    return "," if delimiter == ";" else "."


def _taken_apart(cell: str) -> Typed | None:
    thousands = _THOUSANDS.match(cell)
    if thousands:
        cell = re.sub("[., ]", "", thousands[0]) + cell[thousands.end() :]
    return typed(cell.replace(",", "."))


def number_in(cell: str, quantity: Quantity | None, columns_unit: Unit | None, decimal_mark: str) -> Number:
    """Return a cell's number in the quantity's own unit, or raise ValueError."""
    parts = _taken_apart(cell)
    if parts is None or (parts.unit and quantity is None):
        raise ValueError("must be a finite number")
    unit = unit_named(parts.unit, quantity) if quantity and parts.unit else columns_unit
    if unit is None:
        raise NoUnitError
    doubtful = None if _THOUSANDS.match(cell) else _GROUPED.match(cell)
    # In our own units no value reaches a thousand, but a height in mm does.
    if doubtful and doubtful[1] != decimal_mark and unit.factor < 1:
        raise ValueError(f"'{doubtful[1]}' may mark thousands: leave it out, or write a fraction with '{decimal_mark}'")
    value = unit.value_of(parts.number)
    if not math.isfinite(value):
        raise ValueError("must be a finite number")
    return Number(value, has_unit=bool(parts.unit))


def mixes_units(cells: Sequence[str], quantity: Quantity, columns_unit: Unit | None) -> bool:
    """Whether some readable cells have another unit than their column, and others have none."""
    has_letters = re.search(r"[^\d.,eE+\s-]", "".join(cells))
    numbers = list(filter(None, map(_taken_apart, cells))) if has_letters else []
    has_another_unit = any(each.unit and unit_named(each.unit, quantity) != columns_unit for each in numbers)
    return has_another_unit and any(each.number and not each.unit for each in numbers)
