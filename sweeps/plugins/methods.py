"""Checks and runs a method by its name, whether it is built in or a user's ``module:function``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from owcsim import Dynamics, Outcome, Scene, VCSELEnv
from owcsim.methods.catalogue import BUILT_IN, Method
from sweeps.errors import InputError
from sweeps.plugins.user_methods import check_call, run_user_method, top_module

__all__ = ["BUILT_IN", "Method", "check_method", "run_method", "settings_part", "user_code"]


def settings_part(name: str) -> str | None:
    """Name the part of the config that holds a method's settings, if it has any."""
    if name not in BUILT_IN:
        return "method_options"
    return name if BUILT_IN[name].settings else None


def check_method(name: str, scene: Scene, dynamics: Dynamics, reward: str, options: Mapping[str, Any]) -> None:
    """Raise ValueError unless the method can run in this environment. ``options`` are those of a user's method."""
    if name not in BUILT_IN:
        check_call(name, options)
        return
    method = BUILT_IN[name]
    if method.check:
        method.check(scene, dynamics)
    if method.needs_coverage and reward != "coverage":
        raise InputError(f"method = {name} works in points of coverage, and cannot take reward = {reward}")


def run_method(name: str, env: VCSELEnv, settings: Any, seed: int) -> Outcome:
    """Run a method with the settings that ``settings_part`` names."""
    if name in BUILT_IN:
        return BUILT_IN[name].run(env, settings, seed)
    return run_user_method(name, env, settings, seed)


def user_code(names: set[str]) -> list[Path]:
    """Return the top-level modules of those of the methods that are not built in."""
    paths = {top_module(name) for name in names if name not in BUILT_IN}
    return sorted(path for path in paths if path is not None)
