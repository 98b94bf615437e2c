"""The one reader for tables of numbers, as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from sweeps.config.text import read_text
from sweeps.errors import InputError

MAX_BYTES = 50_000_000
MAX_ROWS = 100_000
_HEADER_WITHIN = 100  # rows

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
#: What may follow a number, by the last word of its column's name.
_UNITS = {"pct": ("%",), "deg": ("°", "deg"), "m": ("m",), "w": ("W",)}


class Row(NamedTuple):
    """A row's numbers by column. An empty cell of an optional column is left out."""

    line: int
    values: dict[str, float]
    with_unit: frozenset[str]


class _Record(NamedTuple):
    """A row of the file as text, and the line on which it ends."""

    line: int
    cells: list[str]


class _Header(NamedTuple):
    """The row that names the columns."""

    line: int
    names: list[str]
    delimiter: str
    required: Sequence[str]  # The first of the wanted sets of columns that it has.


class _Number(NamedTuple):
    value: float
    has_unit: bool


def read_numbers(path: Path, wanted: Sequence[Sequence[str]], optional: Sequence[str] = ()) -> list[Row]:
    """Read the first of the ``wanted`` sets of columns that the file has, and the optional ones. Ignore others."""
    text = read_text(path, MAX_BYTES)
    header = _find_header(path, text, wanted)
    columns = [column for column in (*header.required, *optional) if column in header.names]
    for column in columns:
        if header.names.count(column) > 1:
            raise InputError(f"{path}, line {header.line}: the column {column} is repeated: keep one")

    below_header = (record for record in _records(path, text, header.delimiter) if record.line > header.line)
    records = list(islice(below_header, MAX_ROWS + 1))
    if not 0 < len(records) <= MAX_ROWS:
        count = "too many" if records else "no"
        raise InputError(f"{path}: has {count} rows under its header: the limit is 1 to {MAX_ROWS:,}")
    return [_row(path, record, header, columns) for record in records]


def _records(path: Path, text: str, delimiter: str) -> Iterator[_Record]:
    """Yield the rows that are neither blank nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and not cells[0].startswith("# "):
                yield _Record(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}: is a quote left open?") from None


def _column_name(heading: str) -> str:
    """Turn ``Height (m)`` or ``Coverage %`` into ``height_m`` or ``coverage_pct``."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()  # This takes camelCase apart.
    words = words.replace("%", " pct").replace("°", " deg")
    return "_".join(re.findall(r"[a-z0-9]+", words))


def _find_header(path: Path, text: str, wanted: Sequence[Sequence[str]]) -> _Header:
    """Try each delimiter, and return the first row that has one of the wanted sets of columns."""
    most_matches = 0
    closest_row = ":"
    for delimiter in ",;\t|":
        for record in islice(_records(path, text, delimiter), _HEADER_WITHIN):
            names = [_column_name(cell) for cell in record.cells]
            for columns in wanted:
                if set(columns) <= set(names):
                    return _Header(record.line, names, delimiter, columns)
            matches = len(set(names) & set(wanted[0]))
            if matches > most_matches:
                most_matches = matches
                closest_row = f", line {record.line}: the header has {', '.join(filter(None, names))}, but"
    needed = " or ".join(", ".join(columns) for columns in wanted)
    raise InputError(f"{path}{closest_row} a header with the columns {needed} is needed")


def _row(path: Path, record: _Record, header: _Header, columns: Sequence[str]) -> Row:
    place = f"{path}, line {record.line}"
    _check_cells(record.cells, header, place)
    cells = dict(zip(header.names, record.cells, strict=False))
    numbers = {}
    for column in columns:
        cell = cells.get(column, "")
        if column in header.required or cell.strip():
            numbers[column] = _number(cell, column, place)
    return Row(
        line=record.line,
        values={column: number.value for column, number in numbers.items()},
        with_unit=frozenset(column for column, number in numbers.items() if number.has_unit),
    )


def _check_cells(cells: list[str], header: _Header, place: str) -> None:
    another_row = rf"\n *[-+.\d].*{re.escape(header.delimiter)}"
    if any(re.search(another_row, cell) for cell in cells):
        raise InputError(f"{place}: a quoted cell that ends here has swallowed rows: is a quote left open?")
    beyond_the_header = cells[len(header.names) :]
    if any(cell.strip() for cell in beyond_the_header):
        hint = ": with decimal commas, separate cells by semicolons" if header.delimiter == "," else ""
        raise InputError(f"{place}: {len(cells)} cells under {len(header.names)} headings{hint}")


def _number(cell: str, column: str, place: str) -> _Number:
    text = cell.strip().removeprefix("'")  # A spreadsheet's mark for text.
    bare = text
    for unit in _UNITS.get(column.rpartition("_")[2], ()):
        bare = bare.removesuffix(unit).strip()
    with_point = bare.replace(",", ".")
    value = float(with_point) if _NUMBER.fullmatch(with_point) else math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: {column} = {text[:40] or 'an empty cell'}: must be a finite number")
    return _Number(value, has_unit=bare != text)
