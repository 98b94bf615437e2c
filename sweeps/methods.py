"""The methods that a config can name: the built-in ones, and a user's ``module:function``."""

import hashlib
import importlib
import inspect
import random
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import owcsim
from owcsim import Outcome, VCSELEnv
from owcsim.arguments import checked_divergences
from owcsim.methods.outcome import history
from owcsim.methods.tables import exact
from sweeps.errors import InputError, reason


class Method(NamedTuple):
    """A built-in method. Its settings, if it has any, are the config's section of the same name."""

    run: Callable[[VCSELEnv, Any, int], Outcome]
    is_random: bool = False
    is_stepped: bool = True  # It takes steps even where there are no dynamics.


BUILT_IN = {
    "exhaustive": Method(lambda env, _, seed: owcsim.exhaustive(env, seed), is_stepped=False),
    "q_learning": Method(owcsim.q_learning, is_random=True),
    "exact": Method(lambda env, _, __: exact(env), is_stepped=False),
    "ucb": Method(owcsim.ucb),
    "smooth_ucb": Method(owcsim.smooth_ucb),
    "remeasure": Method(owcsim.remeasure),
    "value_iteration": Method(owcsim.value_iteration),
    "stale_table": Method(lambda env, _, seed: owcsim.exhaustive(env, seed), is_stepped=False),
    "fixed_angle": Method(lambda env, _, seed: owcsim.fixed_angle(env, seed), is_stepped=False),
}


def search_in(folders: Iterable[str | Path]) -> None:
    """Let users' modules be imported from these folders."""
    sys.path.extend(folder for folder in dict.fromkeys(map(str, folders)) if folder not in sys.path)
    importlib.invalidate_caches()


def user_function(name: str) -> Callable[..., Any]:
    """Import ``module:function``."""
    module_name, _, function_name = name.partition(":")
    try:
        function = getattr(importlib.import_module(module_name), function_name)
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


def module_file(name: str, *, top: bool = False) -> Path | None:
    """Return the file of a user's method, or with ``top`` the file or folder of its top-level module."""
    user_function(name)
    module_name = name.partition(":")[0]
    module = sys.modules[module_name.partition(".")[0] if top else module_name]
    place = (
        next(iter(module.__path__), None) if top and hasattr(module, "__path__") else getattr(module, "__file__", None)
    )
    return Path(place) if place else None


def source_digest(name: str) -> str:
    """Hash the module of a user's method, so that editing it makes new scenarios."""
    path = module_file(name)
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n") if path else b"").hexdigest()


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
    return Outcome(checked_divergences(answer), env.evaluations, history(env, env.totals) if env.totals.size else None)
