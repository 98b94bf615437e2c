"""The files of walks: a recorded trace, and a table for the lenses."""

from pathlib import Path
from typing import Any

from owcsim import LensPolicy
from owcsim.scene.trace import COLUMNS, MAX_ROWS, RowError, checked_trace
from sweeps.config.csvfile import read_numbers
from sweeps.config.frames import CsvSource
from sweeps.config.messages import explain
from sweeps.config.text import read_text
from sweeps.errors import InputError

_MOST_BYTES = 10_000_000
_ONLY_USER = "1"


def read_trace(path: CsvSource) -> list[list[Any]]:
    """Return ``motion.trace``. A file without the column ``user`` is of one user."""
    with_users = COLUMNS[:4]
    of_one_user = ("time_s", "x_m", "y_m")
    rows = read_numbers(path, [with_users, of_one_user], optional=("user", *COLUMNS[4:]), most_rows=MAX_ROWS)
    names_users = any("user" in row.texts for row in rows)
    trace: list[Any] = []
    for row in rows:
        if names_users and "user" not in row.texts:
            raise InputError(f"{path}, line {row.line}: user is empty, but given in other rows")
        cells = row.values | {"user": row.texts.get("user", _ONLY_USER)}
        trace.append(tuple(cells.get(column) for column in COLUMNS))
    try:
        checked_trace(tuple(trace))
    except RowError as error:
        may_be_several = not names_users and "must ascend" in error.fault
        hint = ". If it has several users, name them in a column user" if may_be_several else ""
        raise InputError(f"{path}, line {rows[error.row].line}: {error.fault}{hint}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return list(map(list, trace))


def read_lens_policy(path: Path) -> dict[str, Any]:
    """Return ``lens_table.policy``."""
    text = read_text(path, _MOST_BYTES)
    try:
        return LensPolicy.model_validate_json(text).model_dump(mode="json")
    except ValueError as error:
        cause = explain(error, LensPolicy).splitlines()[0]
        raise InputError(f"{path}: is no table for lenses, as `owcsweep report --policy` writes it: {cause}") from None
