"""A piece as a *form* with blanks, and the free numbers that fill them.

Scenarios of one form are variants of one scene (``owcsim.scene.free_numbers``). So what is slow to work out of a piece
is done once for each form.
"""

import re
from functools import cache, lru_cache
from typing import Any

from owcsim.scene.free_numbers import FREE_NUMBERS
from sweeps.planning.scenario import PART_NAMES, Pieces

#: The text of a piece without its free numbers: some text, the name of a number, more text, another name, and so on.
Form = tuple[Any, ...]


def _pattern(part: str) -> re.Pattern[str]:
    names = [key.removeprefix(f"{part}.") for key in FREE_NUMBERS if key.startswith(f"{part}.")]
    return re.compile(rf'(?<=[{{,])"({"|".join(names)})":([^,}}]+)')


_PATTERNS = {part: _pattern(part) for part in dict.fromkeys(key.partition(".")[0] for key in FREE_NUMBERS)}


@lru_cache(maxsize=64)
def split(part: str, piece: str | None) -> tuple[Form, dict[str, float]]:
    """Return a piece's form, and its free numbers by dotted key. Those at their defaults are in neither."""
    if piece is None or part not in _PATTERNS or '"beams":' in piece:  # Listed beams have powers of their own.
        return (piece,), {}
    fragments = _PATTERNS[part].split(piece)
    numbers = {f"{part}.{name}": float(text) for name, text in zip(fragments[1::3], fragments[2::3], strict=True)}
    del fragments[2::3]
    return tuple(fragments), numbers


@cache
def _places_of_numbers(names: tuple[str, ...]) -> list[tuple[int, str]]:
    return [(place, name) for place, name in enumerate(names) if name in _PATTERNS]


def split_all(pieces: Pieces, names: tuple[str, ...] = PART_NAMES) -> tuple[object, dict[str, float]]:
    """Do the same for the pieces of some parts together."""
    forms: list[object] = list(pieces)
    numbers: dict[str, float] = {}
    for place, name in _places_of_numbers(names):
        forms[place], its_numbers = split(name, pieces[place])
        numbers |= its_numbers
    return tuple(forms), numbers


def template_of(part: str, form: Form) -> str:
    """Return the text that gives a piece of this form, if ``%`` fills it with numbers by dotted key."""
    texts = [text.replace("%", "%%") for text in form[::2]]
    blanks = [f'"{name}":%({part}.{name})r' for name in form[1::2]]
    return "".join(text + blank for text, blank in zip(texts, [*blanks, ""], strict=True))
