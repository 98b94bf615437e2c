"""YAML 1.2 to plain data, with bounds on its size and with the line of every key."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from sweeps.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000

_CHARACTERS_PER_VALUE = 16  # A long text counts as several values.
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"


class _Built(NamedTuple):
    """A node's value, and how large and how deep it is with its aliases expanded."""

    value: Any
    size: int
    depth: int


def _container(value: Any, children: Sequence[_Built]) -> _Built:
    size = 1 + sum(child.size for child in children)
    depth = 1 + max((child.depth for child in children), default=0)
    return _Built(value, size, depth)


def _kind(node: Node) -> str:
    """Return ``str``, ``map`` and so on for YAML's own tags, and any other tag as it is."""
    return str(node.tag).removeprefix("tag:yaml.org,2002:")


def _line(node: Node) -> int:
    return int(node.start_mark.line) + 1


class Document:
    """A parsed text. ``data`` holds only dicts, lists, text, numbers, booleans and None."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        #: The line of each dotted key.
        self.lines: dict[str, int] = {}
        self._built: dict[int, _Built] = {}  # By the node's id. An alias is the same node again.
        self._aliased_values = 0
        self._yaml = YAML(typ="safe", pure=True)
        self._yaml.max_depth = MAX_DEPTH
        try:
            root = self._yaml.compose(text)
        except (MaxDepthExceededError, RecursionError):
            raise InputError(f"{source}: {_TOO_DEEP}") from None
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise _syntax_error(error, text, source) from None
        self.data = None if root is None else self._build(root, prefix="", level=0).value

    def _error(self, node: Node, cause: str) -> InputError:
        return InputError(f"{self.source}, line {_line(node)}: {cause}")

    def _foreign_tag(self, node: Node) -> InputError:
        return self._error(node, f"the tag {node.tag} is not allowed: a config holds plain values only")

    def _build(self, node: Node, prefix: str, level: int) -> _Built:
        """Build a node that stands under the dotted ``prefix``, so many levels down."""
        if id(node) in self._built:
            built = self._built[id(node)]
            self._aliased_values += built.size
            if self._aliased_values > MAX_ALIASED_VALUES:
                raise self._error(node, f"aliases expand to over the limit of {MAX_ALIASED_VALUES:,} values")
        elif level > MAX_DEPTH:  # Only a node that holds itself gets here.
            raise self._error(node, _TOO_DEEP)
        elif isinstance(node, ScalarNode):
            built = _Built(self._scalar(node), size=1 + len(node.value) // _CHARACTERS_PER_VALUE, depth=0)
        elif isinstance(node, SequenceNode) and _kind(node) == "seq":
            self._check_commas(node)
            items = [self._build(item, prefix, level + 1) for item in node.value]
            built = _container([item.value for item in items], items)
        elif isinstance(node, MappingNode) and _kind(node) == "map":
            built = self._mapping(node, prefix, level)
        else:
            raise self._foreign_tag(node)
        if level + built.depth > MAX_DEPTH:
            raise self._error(node, _TOO_DEEP)
        self._built[id(node)] = built
        return built

    def _scalar(self, node: ScalarNode) -> Any:
        kind = _kind(node)
        if kind in ("str", "timestamp", "value", "merge"):
            return node.value
        if kind not in ("int", "float", "bool", "null"):
            raise self._foreign_tag(node)
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, LookupError):
            raise self._error(node, f"{node.value[:40]} is not a usable {kind}") from None

    def _mapping(self, node: MappingNode, prefix: str, level: int) -> _Built:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}  # Through <<, where the first mapping to have a key wins.
        lines: dict[str, int] = {}
        children = []
        for key_node, value_node in node.value:
            key = self._key(node, key_node, value_node)
            if key in own:
                raise self._error(key_node, f"the key {key} is repeated (first on line {lines[key]}): keep one")
            lines[key] = _line(key_node)
            self.lines.setdefault(prefix + key, lines[key])
            child = self._build(value_node, f"{prefix}{key}.", level + 1)
            children.append(child)
            if _kind(key_node) != "merge":
                own[key] = child.value
                continue
            parents = child.value if isinstance(child.value, list) else [child.value]
            for parent in parents:
                if not isinstance(parent, dict):
                    raise self._error(key_node, "<< must be followed by a mapping")
                inherited = parent | inherited
        return _container(inherited | own, children)

    def _key(self, mapping: MappingNode, key_node: Node, value_node: Node) -> str:
        if not isinstance(key_node, ScalarNode):
            raise self._error(key_node, "a key must be plain text")
        key: str = key_node.value
        # YAML reads {a: 7,5} as a = 7, and a key 5 with no value.
        if mapping.flow_style and key[:1].isdigit() and value_node.value == "":
            raise self._error(key_node, f"',{key}' looks like a decimal comma: write numbers with a point, as 7.5")
        return key

    def _check_commas(self, node: SequenceNode) -> None:
        """Refuse [0,5, 1,5]: digits joined by a bare comma, in a list that elsewhere has spaces after its commas."""
        if not node.flow_style:
            return
        has_spaced_commas = False
        joined = []
        for left, right in pairwise(node.value):
            characters_between = right.start_mark.index - left.end_mark.index
            if characters_between == 1:
                joined.append((left, right))
            elif characters_between > 1 and left.end_mark.line == right.start_mark.line:
                has_spaced_commas = True
        if not has_spaced_commas:
            return
        for left, right in joined:
            written = f"{left.value},{right.value}"
            if re.fullmatch(r"-?\d+,\d+(e-?\d+)?", written):
                raise self._error(left, f"{written} may be a decimal comma: write a point, or add a space")


def _syntax_error(error: Exception, text: str, source: str) -> InputError:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}")
    lines = text.split("\n")
    index = error.problem_mark.line
    place = f"{source}, line {index + 1}"
    if index < len(lines) and "\t" in lines[index]:
        return InputError(f"{place}: YAML allows no tab here: use spaces")
    context = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
    return InputError(f"{place}: not valid YAML: {error.problem}{context}")


def dump(data: Any) -> str:
    """Write plain data as YAML, in the order given."""
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None  # The innermost lists and mappings then stand on one line.
    yaml.width = 116
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()
