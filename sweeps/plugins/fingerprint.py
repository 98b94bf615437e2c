"""A hash of a function with all that it reaches, which is the same in every process of one version of Python.

Pickled bytes will not do: they hold file names, line numbers, the order of sets and ids that are drawn at random.
"""

import dis
import hashlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import CellType, CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from owcsim.scene import Scene
from owcsim.scene.emitters import Array
from owcsim.scene.link import Link
from owcsim.scene.obstacles import Box, Obstacles
from owcsim.scene.receiver import Receiver
from owcsim.scene.room import Room
from owcsim.scene.section import Section
from sweeps.plugins.reductions import CACHED_FUNCTION, library_name, special_reduction
from sweeps.plugins.snapshot import names_imported

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range}
#: These say where something was defined, or are Python's own bookkeeping.
_NOT_CONTENT = {
    *("__module__", "__doc__", "__file__", "__path__", "__package__", "__firstlineno__", "__annotations__"),
    *("__slotnames__", "_abc_impl", "__signature__"),
}
#: Of each section that has grown since release 1.1.0, the first key that it gained.
_FIRST_LATER_KEYS: dict[type, str] = {
    Receiver: "bandwidth_hz",
    Link: "daylight_w_per_m2_nm",
    Scene: "zones",
    Room: "outline_m",
    Array: "access_points",
    Box: "rotation_deg",
    Obstacles: "walls",
}


class _Import(NamedTuple):
    module: str
    level: int
    from_names: tuple[str, ...]


class _Uses(NamedTuple):
    """What some code takes from outside."""

    global_names: list[str]
    imports: list[_Import]


@lru_cache(maxsize=4096)
def _uses(code: CodeType) -> _Uses:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")}
    imports = []
    for index, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":  # The two steps before it load its arguments.
            imports.append(_Import(step.argval, steps[index - 2].argval, steps[index - 1].argval or ()))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_uses(constant).global_names)
            imports += _uses(constant).imports
    return _Uses(sorted(names), imports)


def _hash(kind: str, parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256(kind.encode() + b"\0")
    for part in parts:
        digest.update(part)
    return digest.digest()


def _content(members: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Keep those members of a class or a module that say what it does, in the order of their names."""
    kept = {}
    for name, member in members:
        is_a_slot = isinstance(member, GetSetDescriptorType | MemberDescriptorType)
        # Pydantic derives the rest from the fields and the methods, and puts addresses in it.
        is_derived = name.startswith("__pydantic_") and name != "__pydantic_fields__"
        if name not in _NOT_CONTENT and not is_derived and not is_a_slot:
            kept[name] = member
    return sorted(kept.items())


class Fingerprint:
    """Hashes a value. A library's functions count by their names, and the user's own by their code and their values.

    Raises whatever pickle would for something that cannot be copied, such as a lock. Its notes are the variables
    that lead there, the innermost first.
    """

    def __init__(self, value: Any) -> None:
        #: The functions, classes and modules that count by their content.
        self.definitions: list[Any] = []
        #: The modules that those functions may import as they run.
        self.imports: list[str] = []
        #: How many results each of the user's ``functools`` caches has taken in. The digest ignores them.
        self.cache_misses: list[int] = []
        # By id. Each value is kept, so that its id is not given to another.
        self._known: dict[int, tuple[Any, bytes]] = {}
        self._depth = 0
        self.digest = self._of(value).hex()

    def _of(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _PLAIN or (kind in (list, tuple) and _PLAIN.issuperset(map(type, value))):
            return _hash("plain", [ascii(value).encode()])
        if id(value) not in self._known:
            # If it leads back to itself, it is named there by how deep it lies.
            self._known[id(value)] = (value, _hash(f"outer {self._depth}", []))
            self._depth += 1
            digest = self._of_compound(value)
            self._depth -= 1
            self._known[id(value)] = (value, digest)
        return self._known[id(value)][1]

    def _of_compound(self, value: Any) -> bytes:
        kind = type(value)
        if kind in (list, tuple):
            return _hash(kind.__name__, map(self._of, value))
        if kind is dict:
            return _hash("dict", map(self._of, list(value.items())))
        if kind in (set, frozenset):
            return _hash(kind.__name__, sorted(map(self._of, value)))
        if kind is bytearray:
            return _hash("bytearray", [value])
        if kind is np.ndarray and not value.dtype.hasobject:
            return _hash(f"array {value.dtype} {value.shape}", [value.tobytes()])
        name = library_name(value)
        if name:
            return _hash(f"library {name}", [])
        return _hash("object", map(self._of, self._parts_of(value)))

    def _parts_of(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            arguments = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags)
            names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
            return [value.co_code, value.co_consts, value.co_exceptiontable, arguments, names]
        if isinstance(value, CellType):
            return [] if value == CellType() else [value.cell_contents]
        if isinstance(value, FunctionType | type | ModuleType):
            self.definitions.append(value)
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, type):
            return [value.__name__, value.__bases__, _content(vars(value).items())]
        if isinstance(value, CACHED_FUNCTION):
            self.cache_misses.append(value.cache_info().misses)
        reduction = _reduction(value)
        if type(value) in _FIRST_LATER_KEYS:
            reduction = (*reduction[:2], _without_later_defaults(value, reduction[2]), *reduction[3:])
        if isinstance(value, ModuleType):
            return [_content(reduction[2].items())]
        return [list(part) if isinstance(part, Iterator) else part for part in reduction]

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        uses = _uses(function.__code__)
        namespace = function.__globals__
        for module, level, from_names in uses.imports:
            self.imports += names_imported(module, level, from_names, namespace.get("__package__"))
        used_globals = {name: namespace[name] for name in uses.global_names if name in namespace}
        captured = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, value in (*used_globals.items(), *captured):
            try:
                self._of(value)
            except Exception as error:
                error.add_note(name)
                raise
        defaults = (function.__defaults__, function.__kwdefaults__)
        return [function.__code__, defaults, function.__closure__, used_globals, _content(vars(function).items())]


def _without_later_defaults(section: Section, state: dict[str, Any]) -> dict[str, Any]:
    """Leave out the newer keys that are at their defaults, so that a function which holds a scene keeps its id."""
    fields = type(section).model_fields
    later = list(fields)[list(fields).index(_FIRST_LATER_KEYS[type(section)]) :]
    later = [name for name in later if name != "seed"]  # A scene's comes after all its sections.
    idle = {name for name in later if getattr(section, name) == fields[name].default}
    values = {name: value for name, value in state["__dict__"].items() if name not in idle}
    return state | {"__dict__": values, "__pydantic_fields_set__": state["__pydantic_fields_set__"] - idle}


def _reduction(value: Any) -> tuple[Any, ...]:
    """Take an object apart as pickle would."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduction = special_reduction(value) or (reducer(value) if reducer else value.__reduce_ex__(4))
    if isinstance(reduction, str):  # It is known by this name in its module.
        return (getattr(value, "__module__", None), reduction)
    return tuple(reduction)
