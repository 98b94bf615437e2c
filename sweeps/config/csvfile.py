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
_UNITS = {"pct": ("%",), "deg": ("°", "deg"), "m": ("m",), "w": ("W",)}


class Row(NamedTuple):
    """A row's numbers by column. An empty cell of an optional column is left out."""

    line: int
    values: dict[str, float]
    with_unit: frozenset[str]


def _column_name(header: str) -> str:
    """Turn ``Height (m)`` or ``Coverage %`` into ``height_m`` or ``coverage_pct``."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower().replace("%", " pct").replace("°", " deg")
    return "_".join(re.findall(r"[a-z0-9]+", words))


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and not cells[0].startswith("# "):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}: is a quote left open?") from None


def _header(path: Path, text: str, wanted: Sequence[Sequence[str]]) -> tuple[str, int, list[str]]:
    """Return the delimiter, line and names of the first row that has one of the wanted sets of columns."""
    closest: tuple[int, int, list[str]] = (0, 1, [])
    for delimiter in ",;\t|":
        for line, cells in islice(_records(path, text, delimiter), _HEADER_WITHIN):
            names = [_column_name(cell) for cell in cells]
            if any(set(columns) <= set(names) for columns in wanted):
                return delimiter, line, names
            closest = max(closest, (len(set(names) & set(wanted[0])), line, names), key=lambda found: found[0])
    needs = " or ".join(", ".join(columns) for columns in wanted)
    found = f", line {closest[1]}: the header has {', '.join(filter(None, closest[2]))}, but" if closest[0] else ":"
    raise InputError(f"{path}{found} a header with the columns {needs} is needed")


def _number(cell: str, column: str, place: str) -> tuple[float, bool]:
    text = bare = cell.strip().removeprefix("'")
    for unit in _UNITS.get(column.rpartition("_")[2], ()):
        bare = bare.removesuffix(unit).strip()
    if not _NUMBER.fullmatch(bare.replace(",", ".")) or not math.isfinite(value := float(bare.replace(",", "."))):
        raise InputError(f"{place}: {column} = {text[:40] or 'an empty cell'}: must be a finite number")
    return value, bare != text


def read_numbers(path: Path, wanted: Sequence[Sequence[str]], optional: Sequence[str] = ()) -> list[Row]:
    """Read the first of the ``wanted`` sets of columns that the file has, and the optional ones. Ignore others."""
    text = read_text(path, MAX_BYTES)
    delimiter, header_line, names = _header(path, text, wanted)
    required = next(columns for columns in wanted if set(columns) <= set(names))
    places = {column: names.index(column) for column in (*required, *optional) if column in names}
    for column in places:
        if names.count(column) > 1:
            raise InputError(f"{path}, line {header_line}: the column {column} is repeated: keep one")

    below = (record for record in _records(path, text, delimiter) if record[0] > header_line)
    records = list(islice(below, MAX_ROWS + 1))
    if not 0 < len(records) <= MAX_ROWS:
        count = "too many" if records else "no"
        raise InputError(f"{path}: has {count} rows under its header: the limit is 1 to {MAX_ROWS:,}")
    rows = []
    for line, cells in records:
        place = f"{path}, line {line}"
        if any(re.search(rf"\n *[-+.\d].*{re.escape(delimiter)}", cell) for cell in cells):
            raise InputError(f"{place}: a quoted cell that ends here has swallowed rows: is a quote left open?")
        if any(cell.strip() for cell in cells[len(names) :]):
            hint = ": with decimal commas, separate cells by semicolons" if delimiter == "," else ""
            raise InputError(f"{place}: {len(cells)} cells under {len(names)} headings{hint}")
        cells += [""] * (len(names) - len(cells))
        given = {column: cells[at] for column, at in places.items() if column in required or cells[at].strip()}
        numbers = {column: _number(cell, column, place) for column, cell in given.items()}
        units = frozenset(column for column, (_, has_unit) in numbers.items() if has_unit)
        rows.append(Row(line, {column: value for column, (value, _) in numbers.items()}, units))
    return rows
