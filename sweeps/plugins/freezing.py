"""A function from a script or a notebook, copied with all that it reaches, as it is at that moment."""

import functools
import inspect
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from sweeps.errors import InputError, reason
from sweeps.plugins.fingerprint import Fingerprint
from sweeps.plugins.locations import is_library
from sweeps.plugins.reductions import special_reduction

_LONGEST_VALUES = 60  # characters, in a function's name


class Frozen(NamedTuple):
    """A copy of a function."""

    name: str
    """Such as ``search(every=4)@3fa9c1d2e4b5``. It ends in the fingerprint, so it names this function and no other."""
    pickled: bytes
    imports: tuple[str, ...]
    """The modules that it may import as it runs."""


def freeze(function: Callable[..., Any], key: str) -> Frozen:
    """Copy a function that a config holds under a key, or raise InputError."""
    try:
        fingerprint = Fingerprint(function)
        with _by_value(fingerprint.definitions), io.BytesIO() as stream:
            _Pickler(stream).dump(function)
            pickled = stream.getvalue()
    except Exception as error:
        variables = getattr(error, "__notes__", ())
        culprit = f"its variable {variables[-1]} holds something" if variables else "it holds something"
        raise InputError(
            f"{key} = {_described(function)}: {culprit} that cannot be copied ({reason(error)}): "
            "make that inside the function, or put the function in a module and name it as module:function"
        ) from None
    return Frozen(f"{_described(function)}@{fingerprint.digest[:12]}", pickled, tuple(fingerprint.imports))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        reduction = special_reduction(value) or super().reducer_override(value)
        is_a_copied_class = isinstance(value, type) and isinstance(reduction, tuple) and len(reduction) > 2
        if not is_a_copied_class:
            return reduction
        # With its id among the arguments, loading here would overwrite the user's own class instead of making a copy.
        make, (*arguments, _class_id, extra), *rest = reduction
        return make, (*arguments, None, extra), *rest


def _module_name(definition: Any) -> str:
    return str(definition.__name__ if isinstance(definition, ModuleType) else definition.__module__)


@contextmanager
def _by_value(definitions: list[Any]) -> Iterator[None]:
    """Have the user's modules copied too. Their files may have been edited since they were imported."""
    names = {_module_name(definition) for definition in definitions} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and not is_library(name)]
    modules = [module for module in modules if module.__name__ in names]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            with suppress(ValueError):  # It has two names, and is gone already.
                cloudpickle.unregister_pickle_by_value(module)


def homes_of(definitions: list[Any]) -> dict[str, ModuleType]:
    """Return modules in which the copies stand under their own names. ``multiprocessing`` looks them up there."""
    homes: dict[str, ModuleType] = {}
    for definition in definitions:
        name = _module_name(definition)
        if isinstance(definition, ModuleType) or is_library(name) or not definition.__qualname__.isidentifier():
            continue
        if name not in homes:
            homes[name] = ModuleType(name)
            vars(homes[name]).update(getattr(sys.modules.get(name), "__dict__", {}))
        setattr(homes[name], definition.__qualname__, definition)
    return homes


def _described(function: Any) -> str:
    """Write a function's name with the plain values that it has captured, by which people can tell it from others."""
    values: dict[str, Any] = {}
    while isinstance(function, functools.partial):
        values = function.keywords | values
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    holder = function.__self__ if inspect.ismethod(function) else function
    if isinstance(holder, FunctionType):
        for variable, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                values.setdefault(variable, cell.cell_contents)
    else:
        values = getattr(holder, "__dict__", {}) | values

    plain = {key: value for key, value in values.items() if isinstance(value, int | float | str) and key[0] != "_"}
    written = ", ".join(f"{key}={value}" for key, value in plain.items())
    name = str(name).strip("<>")
    is_readable = 0 < len(written) <= _LONGEST_VALUES and written.isprintable()
    return f"{name}({written})" if is_readable else name
