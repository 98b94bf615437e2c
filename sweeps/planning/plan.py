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
    usage = _Usage(axes)
    exclusions = Exclusions(config, axes) if config.sweep.exclude else None
    for combination in itertools.product(*(range(len(axis)) for axis in axes)):
        if exclusions and exclusions.match(combination):
            continue
        try:
            scenario = builder.scenario(combination)
        except ValueError as error:
            raise InputError(_with_its_place(str(error), axes, combination)) from None
        usage.record(combination, is_new=scenario.id not in by_id)
        by_id.setdefault(scenario.id, scenario)
    if not by_id:
        raise InputError("sweep.exclude: leaves no scenario")

    idle_values = usage.idle_points(sample_axis)
    return Plan(_grouped_by_environment(by_id.values()), idle_values, exclusions.unmatched if exclusions else [])


class _Usage:
    """For each point of each axis, whether it was in a new scenario, and whether in a repeat. An axis can be long."""

    def __init__(self, axes: list[Axis]) -> None:
        self._axes = axes
        self._in_a_new_one = [bytearray(len(axis)) for axis in axes]
        self._in_a_repeat = [bytearray(len(axis)) for axis in axes]

    def record(self, combination: Combination, *, is_new: bool) -> None:
        for flags, index in zip(self._in_a_new_one if is_new else self._in_a_repeat, combination, strict=True):
            flags[index] = True

    def idle_points(self, sample_axis: int | None) -> list[Point]:
        """Return the points that were in repeats alone."""
        idle = []
        for number, axis in enumerate(self._axes):
            in_a_new_one = self._in_a_new_one[number]
            if number == sample_axis and sum(in_a_new_one) > 1:  # The sample has an effect, so its repeats are chance.
                continue
            flagged = zip(axis, self._in_a_repeat[number], in_a_new_one, strict=True)
            idle += [point for point, was_repeated, was_new in flagged if was_repeated and not was_new]
        return idle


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
