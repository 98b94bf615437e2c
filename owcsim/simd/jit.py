"""How kernels are compiled and cached."""

import hashlib
import inspect
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which cost more than a tile's arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from (owcsim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

#: Every kernel, so that a test can tell whether all are compiled.
KERNELS: list[Any] = []


def helper(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """Compile a long function once, for a kernel that calls it in several places."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _file_of(module: str) -> Path | None:
    place = _ROOT.joinpath(*module.split("."))
    return next((file for file in (place.with_suffix(".py"), place / "__init__.py") if file.is_file()), None)


@cache
def _imported_by(file: Path) -> set[Path]:
    """Return the files of owcsim from which a file imports. What it takes from a package may be a module."""
    found = set()
    for module, names in _IMPORT.findall(_source(file)):
        its_file = _file_of(module)
        if its_file and its_file.name == "__init__.py":
            found |= {_file_of(f"{module}.{name}") or its_file for name in re.findall(r"(\w+)(?: as \w+)?", names)}
        elif its_file:
            found.add(its_file)
    return found


def sources_of(file: Path) -> list[Path]:
    """Return a file and all that it imports of owcsim, directly or not. A kernel holds their helpers and constants."""
    found = {file}
    unread = [file]
    while unread:
        new = _imported_by(unread.pop()) - found
        found |= new
        unread += new
    return sorted(found)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Load a cached kernel, or return None to have it compiled.

    Numba would first import all of its compiler, which takes longer than most sweeps. Kernels that allocate nothing
    need none of it.
    """
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return cache._load_overload(signature, context)


def _index_or_empty(read_index: Callable[[], dict[Any, str]]) -> dict[Any, str]:
    """Numba unpickles a cache's index before it sees that it is stale. The types named there may have moved since."""
    try:
        return read_index()
    except (ImportError, AttributeError):
        return {}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    KERNELS.append(compiled)
    with suppress(RuntimeError):  # No folder is writable: compile in each process.
        compiled.enable_caching()
        # Numba watches the kernel's own file only, and would miss an edit to a helper or a constant in another.
        sources = "".join(map(_source, sources_of(Path(inspect.getfile(function)))))
        cache_file = compiled._cache._cache_file
        cache_file._source_stamp = hashlib.sha256(sources.encode()).digest()
        cache_file._load_index = partial(_index_or_empty, cache_file._load_index)
        compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(F, compiled)
