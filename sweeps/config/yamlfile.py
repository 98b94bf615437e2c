"""YAML 1.2 to plain data, with bounds on its size and with the line of every key."""

import io
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import yaml as pyyaml
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import ScalarNode

from sweeps.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000

_CHARACTERS_PER_VALUE = 16  # A long text counts as several values.
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
#: A longer text goes to libyaml, which is far faster, but knows only the syntax of YAML 1.1.
_LONG_TEXT = 20_000
_CHECK_EVERY = 1000  # items or keys
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(\.[0-9]+)?")
_OWN_TAGS = "tag:yaml.org,2002:"

#: Now and then in a long text, this is told the dotted key and its list's length so far. It may raise InputError.
Check = Callable[[str, int], None]


class _Built(NamedTuple):
    """A value, and how large and how deep it is with its aliases expanded."""

    value: Any
    size: int
    depth: int


def events_of(text: str) -> Iterator[Any]:
    """Parse a text. Both libraries give events with the same names and fields."""
    if len(text) > _LONG_TEXT and pyyaml.__with_libyaml__:
        yield from pyyaml.parse(text, pyyaml.CSafeLoader)
    else:
        yield from YAML(typ="safe", pure=True).parse(text)


def is_event(event: Any, name: str) -> bool:
    """Tell an event's kind, whichever library made it."""
    return type(event).__name__ == name


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


@lru_cache(maxsize=1)
def _scalar_rules() -> YAML:
    return YAML(typ="safe", pure=True)


@lru_cache(maxsize=1024)
def _kind_of_bare(text: str) -> str:
    """Return ``int``, ``bool``, ``str`` and so on for a scalar without quotes or a tag."""
    return str(_scalar_rules().resolver.resolve(ScalarNode, text, (True, False))).removeprefix(_OWN_TAGS)


def _kind(event: Any, untagged: str) -> str:
    """Return ``str``, ``map`` and so on for YAML's own tags, and any other tag as it is."""
    return untagged if event.tag in (None, "!") else str(event.tag).removeprefix(_OWN_TAGS)


def _scalar_kind(event: Any) -> str:
    return _kind(event, "str" if event.style else _kind_of_bare(event.value))


class Document:
    """A parsed text. ``data`` holds only dicts, lists, text, numbers, booleans and None.

    It is built from the parser's events as they come, so a text is refused at its first fault, however long it is.
    """

    def __init__(self, text: str, source: str, check: Check = lambda key, items: None) -> None:
        self.source = source
        #: The line of each dotted key.
        self.lines: dict[str, int] = {}
        self._check = check
        self._anchors: dict[str, _Built | None] = {}  # None while the anchor's value is still being built.
        self._aliased_values = 0
        self._events = events_of(text)
        try:
            self.data = self._only_document()
        except InputError:
            raise
        except (YAMLError, pyyaml.YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise _syntax_error(error, text, source) from None

    def _only_document(self) -> Any:
        next(self._events)  # The start of the stream.
        if not is_event(next(self._events), "DocumentStartEvent"):
            return None
        root = self._build(next(self._events), prefix="", level=0)
        next(self._events)  # The end of the document.
        after_it = next(self._events)
        if is_event(after_it, "DocumentStartEvent"):
            raise self._error(after_it, "a second document starts here: a config is one")
        return root.value

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.source}, line {_line(event)}: {cause}")

    def _foreign_tag(self, event: Any) -> InputError:
        return self._error(event, f"the tag {event.tag} is not allowed: a config holds plain values only")

    def _build(self, event: Any, prefix: str, level: int) -> _Built:
        """Build the value that starts with an event, and stands under the dotted ``prefix``, so many levels down."""
        if level > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if is_event(event, "AliasEvent"):
            return self._aliased(event, level)
        if event.anchor:
            self._anchors[event.anchor] = None
        if is_event(event, "ScalarEvent"):
            built = _Built(self._scalar(event), 1 + len(event.value) // _CHARACTERS_PER_VALUE, 0)
        elif is_event(event, "SequenceStartEvent") and _kind(event, "seq") == "seq":
            built = self._list(event, prefix, level)
        elif is_event(event, "MappingStartEvent") and _kind(event, "map") == "map":
            built = self._mapping(event, prefix, level)
        else:
            raise self._foreign_tag(event)
        if event.anchor:
            self._anchors[event.anchor] = built
        return built

    def _aliased(self, event: Any, level: int) -> _Built:
        if event.anchor not in self._anchors:
            raise self._error(event, f"not valid YAML: no anchor &{event.anchor} stands before its alias")
        built = self._anchors[event.anchor]
        if built is None or level + built.depth > MAX_DEPTH:  # None: the value would hold itself.
            raise self._error(event, _TOO_DEEP)
        self._aliased_values += built.size
        if self._aliased_values > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases expand to over the limit of {MAX_ALIASED_VALUES:,} values")
        return built

    def _scalar(self, event: Any) -> Any:
        number = _PLAIN_NUMBER.fullmatch(event.value)
        if number and not event.style and event.tag is None:  # Long files are mostly these.
            return float(event.value) if number[1] else int(event.value)
        kind = _scalar_kind(event)
        if kind in ("str", "timestamp", "value", "merge"):
            return event.value
        if kind not in ("int", "float", "bool", "null"):
            raise self._foreign_tag(event)
        construct = getattr(_scalar_rules().constructor, f"construct_yaml_{kind}")
        try:
            return construct(ScalarNode(_OWN_TAGS + kind, event.value))
        except (ValueError, LookupError):
            raise self._error(event, f"{event.value[:40]} is not a usable {kind}") from None

    def _list(self, start: Any, prefix: str, level: int) -> _Built:
        items: list[Any] = []
        size = 1
        depth = 0
        commas = _Commas()
        for event in self._events:
            if is_event(event, "SequenceEndEvent"):
                break
            if start.flow_style:
                commas.see(event)
            item = self._build(event, prefix, level + 1)
            items.append(item.value)
            size += item.size
            depth = max(depth, item.depth)
            if len(items) % _CHECK_EVERY == 0:
                self._check_so_far(start, prefix.removesuffix("."), len(items))
        if commas.doubtful and commas.has_spaced:
            event, written = commas.doubtful
            raise self._error(event, f"{written} may be a decimal comma: write a point, or add a space")
        return _Built(items, size, depth + 1)

    def _check_so_far(self, start: Any, key: str, items: int) -> None:
        try:
            self._check(key, items)
        except InputError as error:
            raise self._error(start, str(error)) from None

    def _mapping(self, start: Any, prefix: str, level: int) -> _Built:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}  # Through <<, where the first mapping to have a key wins.
        lines: dict[str, int] = {}
        size = 1
        depth = 0
        for key_event in self._events:
            if is_event(key_event, "MappingEndEvent"):
                break
            value_event = next(self._events)
            key = self._key(start, key_event, value_event)
            if key in own:
                raise self._error(key_event, f"the key {key} is repeated (first on line {lines[key]}): keep one")
            lines[key] = _line(key_event)
            self.lines.setdefault(prefix + key, lines[key])
            if len(self.lines) % _CHECK_EVERY == 0:
                self._check_so_far(key_event, prefix + key, items=0)
            child = self._build(value_event, f"{prefix}{key}.", level + 1)
            size += child.size
            depth = max(depth, child.depth)
            if key == "<<" and not key_event.style:
                inherited = self._merged(key_event, child.value) | inherited
            else:
                own[key] = child.value
        return _Built(inherited | own, size, depth + 1)

    def _merged(self, key_event: Any, parents: Any) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for parent in parents if isinstance(parents, list) else [parents]:
            if not isinstance(parent, dict):
                raise self._error(key_event, "<< must be followed by a mapping")
            merged = parent | merged
        return merged

    def _key(self, mapping_start: Any, key_event: Any, value_event: Any) -> str:
        if is_event(key_event, "AliasEvent"):
            aliased = self._aliased(key_event, level=0).value
            if isinstance(aliased, str):
                return aliased
        if not is_event(key_event, "ScalarEvent"):
            raise self._error(key_event, "a key must be plain text")
        key: str = key_event.value
        if key_event.anchor:
            self._anchors[key_event.anchor] = _Built(key, size=1, depth=0)
        # YAML reads {a: 7,5} as a = 7, and a key 5 with no value.
        if mapping_start.flow_style and key[:1].isdigit() and getattr(value_event, "value", None) == "":
            raise self._error(key_event, f"',{key}' looks like a decimal comma: write numbers with a point, as 7.5")
        return key


class _Commas:
    """Finds [0,5, 1,5]: digits joined by a bare comma, in a list that elsewhere has spaces after its commas."""

    def __init__(self) -> None:
        self.has_spaced = False
        self.doubtful: tuple[Any, str] | None = None
        self._left: Any = None

    def see(self, right: Any) -> None:
        """Take note of the first event of the list's next item."""
        left, self._left = self._left, right
        if not is_event(left, "ScalarEvent") or not is_event(right, "ScalarEvent"):
            return
        if right.start_mark.index - left.end_mark.index > 1:
            self.has_spaced |= left.end_mark.line == right.start_mark.line
        elif self.doubtful is None:
            written = f"{left.value},{right.value}"
            if re.fullmatch(r"-?\d+,\d+(e-?\d+)?( ?[^\d\s.]+)?", written):
                self.doubtful = (left, written)


def _syntax_error(error: Exception, text: str, source: str) -> InputError:
    if not isinstance(error, MarkedYAMLError | pyyaml.MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}")
    lines = text.split("\n")
    index = error.problem_mark.line
    place = f"{source}, line {index + 1}"
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and so meets its own limit before ours.
        return InputError(f"{place}: {_TOO_DEEP}")
    if index < len(lines) and "\t" in lines[index]:
        return InputError(f"{place}: YAML allows no tab here: use spaces")
    context = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
    return InputError(f"{place}: not valid YAML: {error.problem}{context}")


def dump(data: Any) -> str:
    """Write plain data as YAML, in the order given. The innermost lists and mappings stand on one line."""
    return _dumped(data, flow_style=None, width=116)


def on_one_line(value: Any) -> str:
    """Write a value as it can stand anywhere, also within brackets."""
    in_a_mapping = _dumped({"key": value}, flow_style=True, width=MAX_BYTES)
    return in_a_mapping.strip().removeprefix("{key: ").removesuffix("}")


def _dumped(data: Any, flow_style: bool | None, width: int) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = flow_style
    yaml.width = width
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()
