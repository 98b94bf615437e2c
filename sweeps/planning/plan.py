"""From a config to its distinct scenarios, every one checked."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from sweeps.config.keys import dotted
from sweeps.config.messages import shown
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import Axis, Combination, axes_of, merged
from sweeps.planning.builder import ScenarioBuilder
from sweeps.planning.exclusions import Exclusions
from sweeps.planning.scenario import Pieces, Scenario
from sweeps.plugins.user_code import UserCode


def plan(config: Config, fixed: Mapping[str, Any] | None = None, code: UserCode | None = None) -> list[Scenario]:
    """Return the scenarios, those with the same environment next to each other. Raise InputError if any is impossible.

    ``fixed`` gives values to dotted keys on top of the config, as a study's trial does. ``code`` has the user's
    functions.
    """
    axes = axes_of(config.sweep, len(config.seed_list))
    if fixed:
        axes.append([dotted(fixed, "tune.space")])
    builder = ScenarioBuilder(config, axes, code or UserCode())
    by_id: dict[str, Scenario] = {}  # Combinations that differ only in keys without an effect are one scenario.
    for combination in _combinations(config, axes):
        try:
            scenario = builder.scenario(combination)
        except ValueError as error:
            raise InputError(_with_its_place(str(error), axes, combination)) from None
        by_id.setdefault(scenario.id, scenario)
    if not by_id:
        raise InputError("sweep.exclude: leaves no scenario")
    return _grouped_by_environment(by_id.values())


def _combinations(config: Config, axes: list[Axis]) -> Iterable[Combination]:
    every = itertools.product(*(range(len(axis)) for axis in axes))
    if not config.sweep.exclude:
        return every
    return itertools.filterfalse(Exclusions(config, axes).match, every)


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
