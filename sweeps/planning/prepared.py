"""A config with its checked scenarios, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweeps.config.loading import Origin
from sweeps.config.paths import expanded
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import Point
from sweeps.planning.packed import Scenarios
from sweeps.planning.plan import IdleValues, Plan, plan, whole_plan
from sweeps.planning.scenario import Scenario, parsed
from sweeps.plugins.user_code import UserCode


@dataclass(frozen=True)
class Prepared:
    """A config all of whose scenarios have been checked."""

    config: Config
    origin: Origin
    scenarios: Scenarios
    code: UserCode
    idle_values: list[IdleValues]
    """The swept values that give only scenarios which other values give too."""
    idle_exclusions: list[Point]

    def scenarios_with(self, values: Mapping[str, Any]) -> list[Scenario]:
        """Return the scenarios with other values of some dotted keys, and the same code."""
        return plan(self.config, values, self.code)

    @cached_property
    def methods(self) -> set[str]:
        """The methods that the scenarios use."""
        return {parsed("method", piece) for (piece,) in self.scenarios.varieties("method")}


def prepare(config: Config, origin: Origin, checked: Plan | None = None, cores: int = 1) -> Prepared:
    """Check everything that can be checked before work starts. ``checked`` is the config's plan, if that is known."""
    execution = config.execution
    config_folder = origin.folders[0]
    python_path = [config_folder / expanded(folder) for folder in execution.python_path]
    code = UserCode([*origin.folders, *python_path], origin.functions)
    with origin.blamed():
        if execution.address and execution.executor == "inline":
            raise InputError(f"execution.address = {execution.address}: a cluster cannot be used with executor inline")
        planned = checked or whole_plan(config, None, code, cores)
    return Prepared(config, origin, planned.scenarios, code, planned.idle_values, planned.idle_exclusions)
