"""Checks and runs a method by its name, whether it is built in or a user's function."""

from typing import Any

from owcsim import Dynamics, Outcome, Scene, VCSELEnv
from owcsim.control.env import REWARDS_IN_POINTS
from owcsim.methods.catalogue import BUILT_IN, Method
from sweeps.errors import InputError
from sweeps.plugins.user_code import UserCode
from sweeps.plugins.user_methods import run_user_method

__all__ = ["BUILT_IN", "Method", "check_built_in", "run_method", "settings_part"]


def settings_part(name: str) -> str | None:
    """Name the part of the config that holds a method's settings, if it has any."""
    if name not in BUILT_IN:
        return "method_options"
    return name if BUILT_IN[name].settings else None


def check_built_in(name: str, scene: Scene, dynamics: Dynamics, reward: str) -> None:
    """Raise ValueError unless the method can run in this environment."""
    method = BUILT_IN[name]
    if method.check:
        method.check(scene, dynamics)
    if scene.motion.moves_lenses and not method.takes_lenses:
        able = ", ".join(other for other in BUILT_IN if BUILT_IN[other].takes_lenses)
        raise InputError(f"method = {name} cannot take motion.lens = per_beam: use {able} or your own")
    if method.needs_coverage and reward not in REWARDS_IN_POINTS:
        raise InputError(f"method = {name} works in points of coverage, and cannot take reward = {reward}")
    if name == "exact" and reward != "coverage":
        raise InputError(f"method = exact maximises coverage, and cannot take reward = {reward}: use exhaustive")


def run_method(name: str, env: VCSELEnv, settings: Any, seed: int, code: UserCode) -> Outcome:
    """Run a method with the settings that ``settings_part`` names."""
    if name in BUILT_IN:
        return BUILT_IN[name].run(env, settings, seed)
    return run_user_method(code.function(name, "method"), env, settings, seed)
