"""Changes a YAML text so that it holds other data. Whatever stays the same keeps its spelling and its comments.

A library that loads a whole text and writes it again would reformat it, and would drop the comments that follow a
removed entry. So each change is spliced in, at the place that the parser gives.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sweeps.config.yamlfile import Document, events_of, is_event, on_one_line
from sweeps.errors import InputError

_LONGEST_LINE = 80
_INDENT = 2


@dataclass
class _Node:
    """Where a value stands in the text."""

    start: int
    end: int
    is_a_block: bool = False
    entries: list["_Entry"] = field(default_factory=list)


class _Entry(NamedTuple):
    """A key with its value, or an item of a list with any dash before it."""

    key: str | None
    start: int
    after_its_mark: int  # its colon or its dash
    node: _Node


class _Splice(NamedTuple):
    start: int
    end: int
    text: str


def rewritten(text: str, data: dict[str, Any]) -> str:
    """Return a config's text with other data. A comment goes only with a list's item that it is about."""
    text = text if text.endswith("\n") or not text else text + "\n"
    old = Document(text, "the config").data
    if not old:
        comments = "".join(line for line in text.splitlines(keepends=True) if line.startswith("#"))
        return comments + "".join(f"{key}:{_written(value, 0)}\n" for key, value in data.items())
    events = events_of(text)
    next(events), next(events)  # The starts of the stream and of the document.
    root = _node(text, next(events), events)
    splices = _Rewriter(text).within(root, old, data) or ()
    # From the last to the first, so that no place moves. Those at one place keep their order.
    for splice in sorted(splices, key=lambda splice: splice.start)[::-1]:
        text = text[: splice.start] + splice.text + text[splice.end :]
    with suppress(InputError):
        if Document(text, "the config").data == data:
            return text
    raise InputError("This is shared through a YAML anchor, or written in a rare way: change it in the YAML")


def _node(text: str, event: Any, events: Iterator[Any]) -> _Node:
    node = _Node(event.start_mark.index, event.end_mark.index)
    is_a_mapping = is_event(event, "MappingStartEvent")
    if not is_a_mapping and not is_event(event, "SequenceStartEvent"):
        node.end = node.start + len(text[node.start : node.end].rstrip())  # A text of several lines takes in the last.
        return node
    node.is_a_block = not event.flow_style
    for inner in events:
        if is_event(inner, "MappingEndEvent") or is_event(inner, "SequenceEndEvent"):
            node.end = node.entries[-1].node.end if node.is_a_block else inner.end_mark.index
            break
        if is_a_mapping:
            after_colon = text.find(":", inner.end_mark.index) + 1
            value = _node(text, next(events), events)
            if value.start == value.end:  # Nothing is written.
                value = _Node(after_colon, after_colon)
            node.entries.append(_Entry(getattr(inner, "value", None), inner.start_mark.index, after_colon, value))
        else:
            item = _node(text, inner, events)
            dash = text.rfind("-", 0, item.start)
            node.entries.append(_Entry(None, dash if node.is_a_block else item.start, dash + 1, item))
    return node


def _written(value: Any, column: int) -> str:
    """Write what follows the colon of a key at that column. Lists of things, and long values, get a line each."""
    line = on_one_line(value)
    holds_things = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    holds_lists = isinstance(value, dict) and any(isinstance(inner, list | dict) for inner in value.values())
    is_long = isinstance(value, list | dict) and len(line) > _LONGEST_LINE
    if not (holds_things or holds_lists or is_long):
        return f" {line}"
    new_line = "\n" + " " * (column + _INDENT)
    if isinstance(value, list):
        return "".join(f"{new_line}- {on_one_line(item)}" for item in value)
    return "".join(f"{new_line}{on_one_line(key)}:{_written(inner, column + _INDENT)}" for key, inner in value.items())


class _Rewriter:
    """Finds the splices for one text."""

    def __init__(self, text: str) -> None:
        self._text = text

    def within(self, node: _Node, old: Any, new: Any) -> list[_Splice] | None:
        """Change a list or a mapping entry by entry. Return None if it must be written anew."""
        if old == new:
            return []
        if not node.entries or not new or type(old) is not type(new):
            return None
        if isinstance(old, dict):
            places = {entry.key: place for place, entry in enumerate(node.entries)}
            kept = {places[key]: (old[key], new[key]) for key in old if key in new and key in places}
            kept |= {places["<<"]: (None, None)} if "<<" in places else {}
            # What is merged in through << has no place here, and is overridden by a new key.
            added = [(key, new[key]) for key in new if key not in places and (key not in old or old[key] != new[key])]
            return self._entries(node, kept, added, len(node.entries))
        has_outgrown_its_line = len(on_one_line(old)) <= _LONGEST_LINE < len(on_one_line(new)) / 2
        if has_outgrown_its_line and not node.is_a_block and "#" not in self._text[node.start : node.end]:
            return None
        before, after = _alike_at_the_ends(old, new)
        changed = min(len(old), len(new)) - after
        kept = {place: (old[place], new[place]) for place in range(before, changed)}
        kept |= dict.fromkeys([*range(before), *range(len(old) - after, len(old))], (None, None))
        return self._entries(node, kept, [(None, item) for item in new[changed : len(new) - after]], changed)

    def _entries(
        self, node: _Node, kept: dict[int, tuple[Any, Any]], added: list[tuple[str | None, Any]], added_at: int
    ) -> list[_Splice] | None:
        """``kept`` has the old and the new value of the entries that stay, by their places. The others go."""
        first = node.entries[0]
        shares_its_line = node.is_a_block and self._text[self._line_start(first.start) : first.start].strip()
        is_its_start_changed = 0 not in kept or (added and added_at == 0)
        if (shares_its_line and is_its_start_changed) or not (kept or node.is_a_block):
            return None
        splices = []
        for place, entry in enumerate(node.entries):
            if place in kept:
                inner = self.within(entry.node, *kept[place])
                splices += [self._replacing(node, entry, kept[place][1])] if inner is None else inner
            else:
                splices.append(self._removing(node, place, is_in_front=place < min(kept, default=0)))
        return [*splices, self._adding(node, added, added_at)] if added else splices

    def _replacing(self, holder: _Node, entry: _Entry, value: Any) -> _Splice:
        node = entry.node
        if not holder.is_a_block or (entry.key is None and not node.is_a_block):
            space = " " if node.start == node.end else ""
            return _Splice(node.start, node.end, space + on_one_line(value))
        written = _written(value, self._column(entry.start)) if entry.key else f" {on_one_line(value)}"
        if node.is_a_block:  # The comments between its key and it stay.
            comments = self._text[entry.after_its_mark : node.start].rstrip()
            parts = (comments, written) if written.startswith("\n") else (written, comments)
            return _Splice(entry.after_its_mark, self._line_end(node.end), "".join(parts))
        if written.startswith("\n"):
            line_end = self._line_end(node.end)
            return _Splice(entry.after_its_mark, line_end, self._text[node.end : line_end] + written)
        return _Splice(node.start, node.end, written if node.start == node.end else written[1:])

    def _removing(self, holder: _Node, place: int, *, is_in_front: bool) -> _Splice:
        entry = holder.entries[place]
        if holder.is_a_block:
            line_end = self._line_end(entry.node.end)
            comment = self._text[entry.node.end : line_end].strip()
            left = f"{' ' * self._column(entry.start)}{comment}\n" if comment and entry.key else ""
            return _Splice(self._line_start(entry.start), line_end + 1, left)
        if is_in_front:
            return _Splice(entry.start, holder.entries[place + 1].start, "")
        end_before = holder.entries[place - 1].node.end
        between = self._text[end_before : entry.start]
        return _Splice(end_before, entry.node.end, re.sub(r"^\s*,", "", between) if "#" in between else "")

    def _adding(self, holder: _Node, added: list[tuple[str | None, Any]], place: int) -> _Splice:
        first = holder.entries[0]
        end_before = holder.entries[place - 1].node.end
        if not holder.is_a_block:
            written = (on_one_line(value) if key is None else on_one_line({key: value})[1:-1] for key, value in added)
            words = ", ".join(written)
            if place == 0:
                return _Splice(first.start, first.start, f"{words}, ")
            return _Splice(end_before, end_before, f", {words}")
        column = self._column(first.start)
        lines = ""
        for key, value in added:
            words = f"- {on_one_line(value)}" if key is None else f"{on_one_line(key)}:{_written(value, column)}"
            lines += f"{' ' * column}{words}\n"
        at = self._line_end(end_before) + 1 if place else self._line_start(first.start)
        return _Splice(at, at, lines)

    def _line_start(self, index: int) -> int:
        return self._text.rfind("\n", 0, index) + 1

    def _line_end(self, index: int) -> int:
        return self._text.index("\n", index)

    def _column(self, index: int) -> int:
        return index - self._line_start(index)


def _alike_at_the_ends(old: list[Any], new: list[Any]) -> tuple[int, int]:
    """Count the items that two lists share at their start, and then those at their end."""
    shorter = min(len(old), len(new))
    before = next((place for place in range(shorter) if old[place] != new[place]), shorter)
    after = next((count for count in range(shorter - before) if old[-1 - count] != new[-1 - count]), shorter - before)
    return before, after
