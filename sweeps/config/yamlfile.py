"""YAML 1.2 to plain data, with bounds on its size and with the line of every key."""

import io
import re
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from sweeps.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000

_CORE = "tag:yaml.org,2002:"


class Document:
    """A parsed text. ``data`` holds only dicts, lists, text, numbers, booleans and None."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines: dict[str, int] = {}
        self._built: dict[int, tuple[Any, int, int]] = {}
        self._aliased = 0
        self._yaml = YAML(typ="safe", pure=True)
        self._yaml.max_depth = MAX_DEPTH
        try:
            root = self._yaml.compose(text)
        except (MaxDepthExceededError, RecursionError):
            raise InputError(f"{source}: nested deeper than the limit of {MAX_DEPTH} levels") from None
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise _syntax_error(error, text, source) from None
        self.data = None if root is None else self._build(root, "", 0)[0]

    def _error(self, node: Node, cause: str) -> InputError:
        return InputError(f"{self.source}, line {node.start_mark.line + 1}: {cause}")

    def _build(self, node: Node, path: str, depth: int) -> tuple[Any, int, int]:
        """Return the value, and its size and depth with aliases expanded."""
        if id(node) in self._built:
            built = self._built[id(node)]
            self._aliased += built[1]
            if self._aliased > MAX_ALIASED_VALUES:
                raise self._error(node, f"aliases expand to over the limit of {MAX_ALIASED_VALUES:,} values")
        elif depth > MAX_DEPTH:
            built = None, 0, 0
        elif isinstance(node, ScalarNode):
            built = self._scalar(node), 1 + len(node.value) // 16, 0
        elif isinstance(node, SequenceNode) and str(node.tag) == _CORE + "seq":
            self._check_commas(node)
            items = [self._build(item, path, depth + 1) for item in node.value]
            built = [item[0] for item in items], 1 + sum(item[1] for item in items), _depth(items)
        elif isinstance(node, MappingNode) and str(node.tag) == _CORE + "map":
            built = self._mapping(node, path, depth)
        else:
            raise self._error(node, f"the tag {node.tag} is not allowed: a config holds plain values only")
        if depth + built[2] > MAX_DEPTH:
            raise self._error(node, f"nested deeper than the limit of {MAX_DEPTH} levels")
        self._built[id(node)] = built
        return built

    def _scalar(self, node: ScalarNode) -> Any:
        kind = str(node.tag).removeprefix(_CORE)
        if kind in ("str", "timestamp", "value", "merge"):
            return node.value
        if kind not in ("int", "float", "bool", "null"):
            raise self._error(node, f"the tag {node.tag} is not allowed: a config holds plain values only")
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, LookupError):
            raise self._error(node, f"{node.value[:40]} is not a usable {kind}") from None

    def _mapping(self, node: MappingNode, path: str, depth: int) -> tuple[dict[str, Any], int, int]:
        data: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        items, lines = [], dict[str, int]()
        for key_node, value_node in node.value:
            if not isinstance(key_node, ScalarNode):
                raise self._error(key_node, "a key must be plain text")
            key = key_node.value
            if node.flow_style and key[:1].isdigit() and value_node.value == "":
                raise self._error(key_node, f"',{key}' looks like a decimal comma: write numbers with a point, as 7.5")
            if key in data:
                raise self._error(key_node, f"the key {key} is repeated (first on line {lines[key]}): keep one")
            lines[key] = key_node.start_mark.line + 1
            self.lines.setdefault(path + key, lines[key])
            items.append(self._build(value_node, f"{path}{key}.", depth + 1))
            if str(key_node.tag) != _CORE + "merge":
                data[key] = items[-1][0]
                continue
            for other in items[-1][0] if isinstance(items[-1][0], list) else [items[-1][0]]:
                if not isinstance(other, dict):
                    raise self._error(key_node, "<< must be followed by a mapping")
                merged = other | merged
        return merged | data, 1 + sum(item[1] for item in items), _depth(items)

    def _check_commas(self, node: SequenceNode) -> None:
        """Refuse [0,5, 1,5]: digits joined by a bare comma, in a list that elsewhere has spaces after its commas."""
        pairs = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(node.value)]
        if node.flow_style and any(gap > 1 and a.end_mark.line == b.start_mark.line for a, b, gap in pairs):
            for a, b, gap in pairs:
                if gap == 1 and re.fullmatch(r"-?\d+,\d+(e-?\d+)?", f"{a.value},{b.value}"):
                    raise self._error(a, f"{a.value},{b.value} may be a decimal comma: write a point, or add a space")


def _depth(items: list[tuple[Any, int, int]]) -> int:
    return 1 + max((item[2] for item in items), default=0)


def _syntax_error(error: Exception, text: str, source: str) -> InputError:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}")
    line = error.problem_mark.line
    if "\t" in "".join(text.split("\n")[line : line + 1]):
        return InputError(f"{source}, line {line + 1}: YAML allows no tab here: use spaces")
    context = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
    return InputError(f"{source}, line {line + 1}: not valid YAML: {error.problem}{context}")


def dump(data: Any) -> str:
    """Write plain data as YAML, in the order given."""
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.width = None, 116
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(data, stream)
    return stream.getvalue()
