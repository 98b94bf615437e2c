"""A config with its checked scenarios, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from owcsim.scene import Grid
from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.plan import plan
from sweeps.planning.scenario import Scenario
from sweeps.plugins.user_code import UserCode

_ONLY_BY_AREA = "with grid.sampling = points, which counts a fixed grid: set grid.sampling=area"
_GRID_CURES = {
    "grid.resolution_m": (
        "with grid.sampling = area, which places its own points: "
        "raise grid.samples for a smaller error, or set grid.sampling=points to count on a grid"
    ),
    "grid.samples": _ONLY_BY_AREA,
    "grid.seed": _ONLY_BY_AREA,
}


@dataclass(frozen=True)
class Prepared:
    """A config all of whose scenarios have been checked."""

    config: Config
    origin: Origin
    scenarios: list[Scenario]
    code: UserCode

    def scenarios_with(self, values: Mapping[str, Any]) -> list[Scenario]:
        """Return the scenarios with other values of some dotted keys, and the same code."""
        return plan(self.config, values, self.code)

    @cached_property
    def methods(self) -> set[str]:
        """The methods that the scenarios use."""
        return {scenario.part("method") for scenario in self.scenarios}


def prepare(config: Config, origin: Origin) -> Prepared:
    """Check everything that can be checked before work starts."""
    execution = config.execution
    config_folder = origin.folders[0]
    python_path = [config_folder / Path(folder).expanduser() for folder in execution.python_path]
    code = UserCode([*origin.folders, *python_path], origin.functions)
    with origin.blamed():
        if execution.address and execution.executor == "inline":
            raise InputError(f"execution.address = {execution.address}: a cluster cannot be used with executor inline")
        return Prepared(config, origin, plan(config, code=code), code)


def idle_grid_keys(prepared: Prepared) -> dict[str, str]:
    """Return why, for each key of ``grid`` that the user set and that the scenarios' sampling does not use."""
    config = prepared.config
    searched = config.tune.space.keys() | config.sweep.sample.space.keys()
    if "grid.sampling" in searched:
        return {}
    named = {*prepared.origin.overridden, *config.sweep.product, *config.sweep.zip, *searched}
    named |= {f"grid.{key}" for key in config.grid.model_dump(exclude_defaults=True)}
    if "resolution_m" in config.grid.model_fields_set:  # Even at its default, it says that a grid is expected.
        named.add("grid.resolution_m")
    if not named & _GRID_CURES.keys():
        return {}
    grids: set[Grid] = {scenario.part("grid") for scenario in prepared.scenarios}
    unused_by_all = set.intersection(*(grid.unused() for grid in grids))
    unused = {f"grid.{key}" for key in unused_by_all}
    return {key: f"{key} has no effect {_GRID_CURES[key]}" for key in sorted(named & unused)}
