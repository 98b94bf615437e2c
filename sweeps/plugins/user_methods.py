"""A user's ``module:function`` as a method."""

import hashlib
import importlib
import inspect
import random
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from owcsim import Outcome, VCSELEnv
from owcsim.arguments import checked_divergences
from owcsim.methods.outcome import history
from sweeps.errors import InputError, reason

_searched: list[str] = []  # What was added to sys.path.
_imported: set[str] = set()  # The top-level names of users' modules that were imported here.
_digests: dict[str, str] = {}  # By the method's name.


def search_in(folders: Iterable[str | Path]) -> None:
    """Look for users' modules in these folders from now on, and read them afresh.

    Otherwise a notebook would store the results of a module's old code under the id of its edited file.
    """
    stale = [name for name in sys.modules if name.partition(".")[0] in _imported]
    for name in stale:
        del sys.modules[name]
    _imported.clear()
    _digests.clear()

    sys.path[:] = [folder for folder in sys.path if folder not in _searched]
    _searched.clear()
    for folder in map(str, folders):
        if folder not in sys.path:
            sys.path.append(folder)
            _searched.append(folder)
    importlib.invalidate_caches()


def is_installed(path: Path) -> bool:
    """Tell a library from a user's own code."""
    return bool({"site-packages", "dist-packages"} & set(path.parts))


def user_function(name: str) -> Callable[..., Any]:
    """Import ``module:function``."""
    module_name, _, function_name = name.partition(":")
    top_name = module_name.partition(".")[0]
    is_new = top_name not in sys.modules
    try:
        module = importlib.import_module(module_name)
        if is_new and module.__file__ and not is_installed(Path(module.__file__)):
            _imported.add(top_name)
        function = getattr(module, function_name)
    except (Exception, SystemExit) as error:
        hint = ": put the module beside the config" if isinstance(error, ModuleNotFoundError) else ""
        raise InputError(f"method = {name}: cannot be imported ({reason(error)}){hint}") from None
    if not callable(function):
        raise InputError(f"method = {name}: {function_name} is not a function")
    return function  # type: ignore[no-any-return]


def check_call(name: str, options: Mapping[str, Any]) -> None:
    """Raise InputError unless the user's function can be called with these options."""
    function = user_function(name)
    try:
        inspect.signature(function).bind(None, 0, **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"method = {name}: must take (env, seed, **method_options): {error}") from None


def _file_of(module: ModuleType) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name) if name else None


def top_module(name: str) -> Path | None:
    """Return the file or the folder of the top-level module that holds a user's method."""
    user_function(name)
    module_name = name.partition(":")[0]
    module = sys.modules[module_name.partition(".")[0]]
    package_folders = list(getattr(module, "__path__", ()))
    return Path(package_folders[0]) if package_folders else _file_of(module)


def source_digest(name: str) -> str:
    """Hash the module of a user's method, so that editing it makes new scenarios."""
    if name not in _digests:
        user_function(name)
        path = _file_of(sys.modules[name.partition(":")[0]])
        source = path.read_bytes() if path else b""
        # A checkout on Windows must give the same ids.
        _digests[name] = hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
    return _digests[name]


def run_user_method(name: str, env: VCSELEnv, options: Mapping[str, Any], seed: int) -> Outcome:
    """Call a user's function on a fresh run of the environment, with the global generators seeded too."""
    env.forget()
    env.reset(seed=seed)
    env.action_space.seed(seed)
    random.seed(seed)
    np.random.seed(seed % 2**32)
    answer = user_function(name)(env, seed, **options)
    if isinstance(answer, Outcome):
        return answer
    if answer is None or np.shape(answer) != env.heights_m.shape:
        raise ValueError(
            f"{name} must return a divergence for each of {len(env.heights_m)} heights, not {answer!r:.80}"
        )
    steps = history(env, env.totals) if env.totals.size else None
    return Outcome(checked_divergences(answer), env.evaluations, steps)
