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


def factors(keys: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Name the things that vary. Sides of the room that vary together are one thing."""
    sides = tuple(key for key in keys if key in ROOM)
    named = {"room (m)": sides} if len(sides) > 1 else {}
    return named | {key: (key,) for key in keys if key not in named.get("room (m)", ())}


def level(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    """Write a row's value of one factor."""
    return "x".join(text(row[key]) for key in keys)


def describe(row: Mapping[str, Any], keys: Sequence[str], separator: str = ", ") -> str:
    """Name a row by its values of these keys. The method stands alone, and other keys lose their section if they can."""
    shown = factors([key for key in keys if row[key] is not None])
    tails = [name.rpartition(".")[2] for name in shown]
    words = []
    for (name, group), tail in zip(shown.items(), tails, strict=True):
        short = tail.removesuffix(" (m)") if tails.count(tail) == 1 else name
        words.append(level(row, group) if name == "method" else f"{short}={level(row, group)}")
    return separator.join(words)


def count(amount: int, noun: str) -> str:
    """Write ``1 run`` or ``2,000 runs``."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def spread_out(items: Sequence[Any], most: int) -> list[Any]:
    """Pick at most so many items, evenly, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(at * (len(items) - 1) / (most - 1))] for at in range(most)]
