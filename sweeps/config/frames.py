"""A Polars or pandas table, given where a CSV file is wanted. It is read as that file would be."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class FrameText:
    """A table as CSV."""

    text: str

    def __str__(self) -> str:
        return "the DataFrame (whose header is line 1)"


CsvSource = Path | FrameText


def is_frame(value: Any) -> bool:
    """Tell a table by what it can do, so that neither library need be imported."""
    return hasattr(value, "columns") and (hasattr(value, "write_csv") or hasattr(value, "to_csv"))


def as_csv(frame: Any) -> FrameText:
    """Write a table out. An index of pandas counts as columns if it has names."""
    if hasattr(frame, "write_csv"):
        return FrameText(frame.write_csv())
    return FrameText(frame.to_csv(index=any(frame.index.names)))
