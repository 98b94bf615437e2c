"""How kernels are compiled and cached."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which cost more than a tile's arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def helper(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Load a cached kernel, or return None to have it compiled.

    Numba would first import all of its compiler, which takes longer than most sweeps. Kernels that allocate nothing
    need none of it.
    """
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return cache._load_overload(signature, context)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder is writable: compile in each process.
        compiled.enable_caching()
        own_source = Path(inspect.getfile(function)).read_bytes()
        # Numba watches the kernel's own file only, and would miss an edit to a helper in this package.
        compiled._cache._cache_file._source_stamp = hashlib.sha256(_SOURCES + own_source).digest()
        compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(F, compiled)
