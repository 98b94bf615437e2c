"""The one reader for tables of numbers, as people and spreadsheets save them."""

import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from sweeps.config.cells import NoUnitError, Number, decimal_mark_of, mixes_units, number_in
from sweeps.config.frames import CsvSource, FrameText
from sweeps.config.headings import Heading, advice, headings_of, is_our_name, looks_like
from sweeps.config.text import read_text
from sweeps.config.units import OWN, Unit, quantity_of, unit_named
from sweeps.errors import InputError

log = logging.getLogger("owcsweep")

MAX_BYTES = 50_000_000
MAX_ROWS = 100_000
_HEADER_WITHIN = 100  # rows
_SUMMARY_ROWS = 5  # At the end of a table.
_MOST_NAMED = 10  # Unused columns, in a warning.

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|summe|gesamt|mittelwert|somme|moyenne)\W*", re.I
)
#: A number, or what a program or a spreadsheet writes for one that went wrong.
_VALUE = re.compile(r"[+-]?([.,]?\d|nan$|inf(inity)?$)|#", re.I)
#: These columns hold words.
_TEXT_COLUMNS = ("name", "exclude", "user")
_NO_UNIT = ("", "-", "--", "1", "none", "n/a")


class Row(NamedTuple):
    """A row's numbers by column, in the unit of the column's name. An empty cell of an optional one is left out."""

    line: int
    values: dict[str, float]
    with_unit: frozenset[str]
    texts: dict[str, str]


class _Record(NamedTuple):
    """A row of the file as text, and the line on which it ends."""

    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        text = self.cells[place] if place < len(self.cells) else ""
        return text.strip().removeprefix("'")  # A spreadsheet's mark for text.


class _Header(NamedTuple):
    """The row that names the columns."""

    line: int
    headings: list[Heading]
    delimiter: str
    required: Sequence[str]  # The first of the wanted sets of columns that it has.


class _Column(NamedTuple):
    """A column that is read."""

    name: str
    heading: Heading
    unit: Unit | None  # None if each cell must bring its own.


def read_numbers(
    path: CsvSource, wanted: Sequence[Sequence[str]], optional: Sequence[str] = (), most_rows: int = MAX_ROWS
) -> list[Row]:
    """Read the first of the ``wanted`` sets of columns that the file has, and the optional ones.

    Any other column is refused if it looks like one of those that the file lacks, and else named in a warning.
    """
    text = path.text if isinstance(path, FrameText) else read_text(path, MAX_BYTES)
    header = _find_header(path, text, wanted, optional)
    place = f"{path}, line {header.line}"
    names = (*header.required, *optional)
    used = [heading for heading in header.headings if heading.column in names]
    _refuse_look_alikes(header.headings, names, place)
    numeric = [heading for heading in used if heading.column not in _TEXT_COLUMNS]

    below_header = (record for record in _records(path, text, header.delimiter) if record.line > header.line)
    records = list(islice(below_header, most_rows + 2))
    unit_row = records.pop(0) if records and _is_a_row_of_units(records[0], numeric) else None
    if not 0 < len(records) <= most_rows:
        count = "too many" if records else "no"
        raise InputError(f"{path}: has {count} rows under its header: the limit is 1 to {most_rows:,}")

    _refuse_summaries(path, records)
    columns = _columns(path, header, used, unit_row)
    cells = (record.cell(heading.place) for record in records for heading in numeric)
    decimal_mark = decimal_mark_of(cells, header.delimiter)
    rows = [_row(path, record, header, columns, decimal_mark) for record in records]
    _warn_of_mixed_units(path, columns, records)
    _warn_of_unused(path, [heading for heading in header.headings if heading not in used], records)
    return rows


def _records(path: CsvSource, text: str, delimiter: str, *, comments: bool = False) -> Iterator[_Record]:
    """Yield the rows that are not blank: the comments, or else all others."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and cells[0].startswith("# ") == comments:
                yield _Record(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}: is a quote left open?") from None


def _find_header(path: CsvSource, text: str, wanted: Sequence[Sequence[str]], optional: Sequence[str]) -> _Header:
    """Try each delimiter, and return the first row that has one of the wanted sets of columns."""
    known = [*(column for columns in wanted for column in columns), *optional]
    candidates = []
    for comments, delimiter in product((False, True), ",;\t|"):  # NumPy's savetxt writes its header as a comment.
        for record in islice(_records(path, text, delimiter, comments=comments), _HEADER_WITHIN):
            for columns in wanted:
                headings = headings_of(record.cells, [*columns, *known])
                found = {heading.column for heading in headings}
                header = _Header(record.line, headings, delimiter, columns)
                if found.issuperset(columns):
                    return header
                candidates.append((len(found.intersection(columns)), header))

    choices = " or ".join(", ".join(columns) for columns in sorted(wanted, key=len))
    needed = f"a header with the columns {choices} is needed"
    matches, closest = max(candidates, key=lambda each: (each[0], -len(each[1].required)), default=(0, None))
    if closest is None or not matches:
        raise InputError(f"{path}: {needed}")
    place = f"{path}, line {closest.line}"
    _refuse_look_alikes(closest.headings, closest.required, place)
    has = ", ".join(heading.shown for heading in closest.headings[:_MOST_NAMED] if heading.text)
    raise InputError(f"{place}: the header has {has}, but {needed}")


def _refuse_look_alikes(headings: list[Heading], names: Sequence[str], place: str) -> None:
    present = {heading.column for heading in headings}
    lacking = [name for name in names if name not in present]
    for heading in headings:
        for name in lacking:
            if heading.column is None and looks_like(heading, name):
                raise InputError(f"{place}: the column {heading.shown} looks like {name}: {advice(heading, name)}")


def _unit_in(cell: str) -> str:
    unit = cell.strip("()[]{} ")
    return "" if unit.lower() in _NO_UNIT else unit


def _is_a_row_of_units(record: _Record, used: list[Heading]) -> bool:
    cells = [record.cell(heading.place) for heading in used]
    has_values = any(_VALUE.match(cell) for cell in cells)
    return not has_values and any(cell.lower() != "n/a" and cell for cell in cells)


def _refuse_summaries(path: CsvSource, records: list[_Record]) -> None:
    """A spreadsheet's row of totals would be one more beam. In the first row, such a word is only a label."""
    labels = {cell.strip() for cell in records[0].cells}
    for record in records[1:][-_SUMMARY_ROWS:]:
        for cell in map(str.strip, record.cells):
            if _SUMMARY.fullmatch(cell) and cell not in labels:
                raise InputError(f"{path}, line {record.line}: '{cell}' seems to sum up the other rows: remove its row")


def _columns(path: CsvSource, header: _Header, used: list[Heading], unit_row: _Record | None) -> list[_Column]:
    """Find each column's unit. Of two for one quantity, that in our own unit comes first."""
    columns = [_column(path, header.line, heading, unit_row) for heading in used]
    seen = set()
    for column in columns:
        if (column.name, column.unit) in seen:
            raise InputError(f"{path}, line {header.line}: the column {column.name} is repeated: keep one")
        seen.add((column.name, column.unit))
    return sorted(columns, key=lambda column: column.unit != OWN)


def _column(path: CsvSource, line: int, heading: Heading, unit_row: _Record | None) -> _Column:
    assert heading.column is not None
    quantity = quantity_of(heading.column)
    if quantity is None:
        return _Column(heading.column, heading, OWN)
    under_it = _unit_in(unit_row.cell(heading.place)) if unit_row else ""
    try:
        unit = unit_named(heading.unit, quantity) if heading.unit else None
        if unit_row and under_it:
            line = unit_row.line
            unit_under_it = unit_named(under_it, quantity)
            if unit not in (None, unit_under_it) and not is_our_name(heading):
                raise ValueError(f"the unit under it is {under_it}: keep one")
            unit = unit_under_it
    except ValueError as error:
        raise InputError(f"{path}, line {line}: the column {heading.shown}: {error}") from None
    if unit is None and len(quantity.units) == 1:
        unit = OWN
    return _Column(heading.column, heading, unit)


def _row(path: CsvSource, record: _Record, header: _Header, columns: list[_Column], decimal_mark: str) -> Row:
    place = f"{path}, line {record.line}"
    _check_cells(record.cells, header, place)
    numbers: dict[str, Number] = {}
    texts: dict[str, str] = {}
    for column in columns:
        cell = record.cell(column.heading.place)
        if not cell:
            continue
        if column.name in _TEXT_COLUMNS:
            texts[column.name] = unicodedata.normalize("NFC", cell)
            continue
        try:
            number = number_in(cell, quantity_of(column.name), column.unit, decimal_mark)
        except ValueError as error:
            cure = advice(column.heading, column.name)
            cause = f"the column has no unit: {cure}" if isinstance(error, NoUnitError) else error
            raise InputError(f"{place}: {column.heading.shown} = {cell[:40]}: {cause}") from None
        first = numbers.setdefault(column.name, number)
        if not math.isclose(first.value, number.value, rel_tol=0.02, abs_tol=1e-12):  # One may be rounded.
            raise InputError(f"{place}: {column.name} is repeated as {column.heading.shown}, which differs: keep one")
    for name in header.required:
        if name not in numbers and name not in _TEXT_COLUMNS:
            raise InputError(f"{place}: {name} = an empty cell: must be a finite number")
    return Row(
        line=record.line,
        values={name: number.value for name, number in numbers.items()},
        with_unit=frozenset(name for name, number in numbers.items() if number.has_unit),
        texts=texts,
    )


def _check_cells(cells: list[str], header: _Header, place: str) -> None:
    another_row = rf"\n *[-+.\d].*{re.escape(header.delimiter)}"
    if any(re.search(another_row, cell) for cell in cells):
        raise InputError(f"{place}: a quoted cell that ends here has swallowed rows: is a quote left open?")
    beyond_the_header = cells[len(header.headings) :]
    if any(cell.strip() for cell in beyond_the_header):
        hint = ": with decimal commas, separate cells by semicolons" if header.delimiter == "," else ""
        raise InputError(f"{place}: {len(cells)} cells under {len(header.headings)} headings{hint}")


def _warn_of_mixed_units(path: CsvSource, columns: list[_Column], records: list[_Record]) -> None:
    """Under ``power_w``, a bare 2 beside 5 mW is two watts."""
    for column in columns:
        quantity = quantity_of(column.name)
        cells = [record.cell(column.heading.place) for record in records]
        if quantity and mixes_units(cells, quantity, column.unit):
            log.warning("%s: cells of %s without a unit are in that of the heading", path, column.heading.shown)


def _warn_of_unused(path: CsvSource, headings: list[Heading], records: list[_Record]) -> None:
    filled = [heading for heading in headings if any(record.cell(heading.place) for record in records)]
    names = [heading.shown for heading in filled[:_MOST_NAMED]]
    if len(filled) > _MOST_NAMED:
        names.append(f"{len(filled) - _MOST_NAMED} more")
    if names:
        log.warning("%s: unused %s: %s", path, "column" if len(filled) == 1 else "columns", ", ".join(names))
