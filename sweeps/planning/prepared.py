"""A config with its checked scenarios, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from owcsim.scene import Grid
from sweeps.config.keys import PARTS, part_of
from sweeps.config.loading import Origin
from sweeps.config.messages import shown
from sweeps.config.schema import Config
from sweeps.config.units import typed
from sweeps.errors import InputError
from sweeps.planning.axes import Point
from sweeps.planning.hints import likely_mistakes, unswept_lists
from sweeps.planning.plan import plan, whole_plan
from sweeps.planning.scenario import Scenario
from sweeps.plugins.methods import BUILT_IN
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
    idle_values: list[Point]
    """The swept values that give only scenarios which other values give too."""
    idle_exclusions: list[Point]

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
        planned = whole_plan(config, None, code)
    return Prepared(config, origin, planned.scenarios, code, planned.idle_values, planned.idle_exclusions)


def warnings_of(prepared: Prepared) -> list[str]:
    """Return all that the user should hear of a config before any work."""
    mistakes = likely_mistakes(scenario.pieces for scenario in prepared.scenarios)
    idle = dict.fromkeys(idle_settings(prepared).values())
    unmatched = [f"sweep.exclude has {shown(entry)}, which matches no scenario" for entry in prepared.idle_exclusions]
    if any(part_of(key) in PARTS for key in prepared.origin.overridden):
        unmatched = []  # An override may have narrowed the sweep to what the entry does not concern.
    return [*idle, *unmatched, *_about_options(prepared), *unswept_lists(prepared.config.sweep), *mistakes]


def _about_options(prepared: Prepared) -> list[str]:
    options = prepared.config.method_options
    overridden = {part_of(key) for key in prepared.origin.overridden}
    # A config's own options are rightly idle when another method is tried in place of the user's.
    is_meant_to_count = "method_options" in overridden or "method" not in {*overridden, *prepared.config.tune.space}
    if options and is_meant_to_count and prepared.methods <= BUILT_IN.keys():
        return ["method_options has no effect on a built-in method, whose keys are such as q_learning.alpha"]
    tables = [name for name, value in options.items() if isinstance(value, dict) and any(map(typed, value))]
    return [f"method_options.{name} has numbers as keys, which reach the method as text" for name in tables]


def idle_settings(prepared: Prepared) -> dict[str, str]:
    """Return a warning for each key that has values which are not computed."""
    by_keys: dict[tuple[str, ...], list[Point]] = {}
    for point in prepared.idle_values:
        by_keys.setdefault(tuple(point), []).append(point)
    messages: dict[str, str] = {}
    for keys, points in by_keys.items():
        values = ", ".join(map(shown, points[0].values())) or "{}"
        more = f" and at {len(points) - 1:,} more of its values" if len(points) > 1 else ""
        message = (
            f"{' with '.join(keys) or 'an axis'} has no effect at {values}{more}: "
            "an earlier value gives the same scenarios, and they run once"
        )
        messages |= dict.fromkeys(keys or ["sweep"], message)
    return messages | _idle_grid_keys(prepared)


def _idle_grid_keys(prepared: Prepared) -> dict[str, str]:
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
