"""From a config to its distinct scenarios, every one checked."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sweeps.config.keys import dotted
from sweeps.config.messages import shown
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import Axis, Combination, Point, axes_of, merged
from sweeps.planning.builder import ScenarioBuilder
from sweeps.planning.exclusions import Exclusions
from sweeps.planning.scenario import Pieces, Scenario
from sweeps.plugins.user_code import UserCode


class Plan(NamedTuple):
    """The distinct scenarios, the swept values that added none, and the exclusions that removed none."""

    scenarios: list[Scenario]
    idle_values: list[Point]
    idle_exclusions: list[Point]


def plan(config: Config, fixed: Mapping[str, Any] | None = None, code: UserCode | None = None) -> list[Scenario]:
    """Return the scenarios, those with the same environment next to each other. Raise InputError if any is impossible.

    ``fixed`` gives values to dotted keys on top of the config, as a study's trial does. ``code`` has the user's
    functions.
    """
    return whole_plan(config, fixed, code).scenarios


def whole_plan(config: Config, fixed: Mapping[str, Any] | None, code: UserCode | None) -> Plan:
    """Do as ``plan`` does, and also tell which values were given in vain."""
    axes = axes_of(config.sweep, len(config.seed_list))
    sample_axis = len(axes) - 1 if config.sweep.sample.space else None
    if fixed:
        axes.append([dotted(fixed, "tune.space")])
    builder = ScenarioBuilder(config, axes, code or UserCode())
    by_id: dict[str, Scenario] = {}  # Combinations that differ only in keys without an effect are one scenario.
    in_a_new_scenario: set[tuple[int, int]] = set()  # Each is an axis and one of its points.
    in_a_repeat: set[tuple[int, int]] = set()
    exclusions = Exclusions(config, axes) if config.sweep.exclude else None
    for combination in itertools.product(*(range(len(axis)) for axis in axes)):
        if exclusions and exclusions.match(combination):
            continue
        try:
            scenario = builder.scenario(combination)
        except ValueError as error:
            raise InputError(_with_its_place(str(error), axes, combination)) from None
        seen_points = in_a_repeat if scenario.id in by_id else in_a_new_scenario
        seen_points.update(enumerate(combination))
        by_id.setdefault(scenario.id, scenario)
    if not by_id:
        raise InputError("sweep.exclude: leaves no scenario")

    idle = sorted(in_a_repeat - in_a_new_scenario)
    sample_has_an_effect = sum(axis == sample_axis for axis, _ in in_a_new_scenario) > 1  # Then its repeats are chance.
    idle_values = [axes[axis][index] for axis, index in idle if axis != sample_axis or not sample_has_an_effect]
    return Plan(_grouped_by_environment(by_id.values()), idle_values, exclusions.unmatched if exclusions else [])


def _with_its_place(message: str, axes: list[Axis], combination: Combination) -> str:
    """Add the swept values that an error does not name already."""
    values = merged(axis[index] for axis, index in zip(axes, combination, strict=True))
    others = [f"{key} = {shown(value)}" for key, value in values.items() if key not in message]
    if not others:
        return message
    return f"{message} (in the scenario with {', '.join(others)})"


def _grouped_by_environment(scenarios: Iterable[Scenario]) -> list[Scenario]:
    """An actor then computes an environment's table once for all of its methods."""
    groups: dict[Pieces, list[Scenario]] = {}
    for scenario in scenarios:
        groups.setdefault(scenario.environment_pieces, []).append(scenario)
    return list(itertools.chain.from_iterable(groups.values()))
