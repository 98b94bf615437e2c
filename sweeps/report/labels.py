"""Settings and numbers as short text, for the terminal, the report and MLflow."""

from collections.abc import Mapping, Sequence
from typing import Any

ROOM = ("room.length_m", "room.width_m", "room.height_m")


def text(value: Any, digits: int = 6) -> str:
    """Write a setting's value."""
    if value is None:
        return "-"
    written = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
    written = "".join(character if character.isprintable() else "?" for character in written)
    return written if len(written) <= 48 else written[:45] + "..."


def number(value: float | None, decimals: int = 1, interval: float | None = None, scale: float = 1.0) -> str:
    """Write a result, with half the width of its interval if it has one."""
    if value is None:
        return "-"
    written = f"{round(value * scale, decimals) + 0.0:,.{decimals}f}"
    return written if interval is None else f"{written} ± {interval * scale:,.{decimals}f}"


def sampling_error(error_pct: float | None) -> str:
    """Write half the width of a sampling interval as ``± 0.2``. A small one gets a digit more, so it is never 0."""
    if error_pct is None:
        return "-"
    return f"± {error_pct:.1f}" if error_pct >= 0.095 else f"± {max(error_pct, 0.01):.2f}"


def coverage_text(coverage_pct: float, error_pct: float | None) -> str:
    """Write a coverage for a sentence or a title, with its sampling error if it has one."""
    return f"{coverage_pct:.1f} %" + ("" if error_pct is None else f" ({sampling_error(error_pct)})")


def factors(keys: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Name the things that vary. Sides of the room that vary together are one thing."""
    sides = tuple(key for key in keys if key in ROOM)
    named = {"room (m)": sides} if len(sides) > 1 else {}
    return named | {key: (key,) for key in keys if key not in named.get("room (m)", ())}


def level(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    """Write a row's value of one factor."""
    return "x".join(text(row[key]) for key in keys)


def short_names(names: Sequence[str]) -> list[str]:
    """Drop the section from each key where that is unambiguous."""
    tails = [name.rpartition(".")[2] for name in names]
    return [tail if tails.count(tail) == 1 else name for name, tail in zip(names, tails, strict=True)]


def describe(row: Mapping[str, Any], keys: Sequence[str], separator: str = ", ") -> str:
    """Name a row by its values of these keys."""
    shown = factors([key for key in keys if row[key] is not None])
    return separator.join(
        level(row, group) if name == "method" else f"{name.removesuffix(' (m)')}={level(row, group)}"
        for name, group in zip(short_names(list(shown)), shown.values(), strict=True)
    )


def count(amount: int, noun: str) -> str:
    """Write ``1 run`` or ``2,000 runs``."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
