"""From a config to its distinct scenarios, every one checked."""

import hashlib
import math
from array import array
from collections.abc import Mapping
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweeps.config.keys import dotted
from sweeps.config.messages import shown
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import Axis, Combination, Point, axes_of, combinations, merged
from sweeps.planning.builder import ScenarioBuilder
from sweeps.planning.exclusions import Exclusions
from sweeps.planning.packed import Packer, Scenarios
from sweeps.planning.scenario import Scenario
from sweeps.planning.sharing import shared_out
from sweeps.planning.variants import VariantBuilder
from sweeps.plugins.methods import BUILT_IN
from sweeps.plugins.user_code import UserCode

_FEWEST_IN_A_SHARE = 75_000  # combinations. The quickest take as long as a process does to start.
_MOST_SHARES = 8


class IdleValues(NamedTuple):
    """The points of an axis that set the same keys, and give only scenarios which other points give too."""

    first: Point
    number: int


class Plan(NamedTuple):
    """The distinct scenarios, the swept values that added none, and the exclusions that removed none."""

    scenarios: Scenarios
    idle_values: list[IdleValues]
    idle_exclusions: list[Point]


class _Entries(NamedTuple):
    """The combinations that are not excluded, and the distinct scenarios among them."""

    combination_numbers: NDArray[np.int64]
    ids: NDArray[np.uint64]
    is_new: NDArray[np.bool_]
    scenarios: Scenarios
    idle_exclusions: list[Point]


def plan(config: Config, fixed: Mapping[str, Any] | None = None, code: UserCode | None = None) -> list[Scenario]:
    """Return the scenarios, those with the same environment next to each other. Raise InputError if any is impossible.

    ``fixed`` gives values to dotted keys on top of the config, as a study's trial does. ``code`` has the user's
    functions.
    """
    return list(whole_plan(config, fixed, code).scenarios)


def whole_plan(config: Config, fixed: Mapping[str, Any] | None, code: UserCode | None, cores: int = 1) -> Plan:
    """Do as ``plan`` does, and also tell which values were given in vain. A long plan is shared among the cores."""
    axes = axes_of(config.sweep, len(config.seed_list))
    sample_axis = len(axes) - 1 if config.sweep.sample.space else None
    if fixed:
        axes.append(Axis.of([dotted(fixed, "tune.space")]))
    entries = _entries(config, axes, code or UserCode(), cores)
    idle_values = _idle_values(axes, entries.combination_numbers, entries.is_new, sample_axis)
    return Plan(entries.scenarios, idle_values, entries.idle_exclusions)


def plan_at_points(
    config: Config, points: Axis, code: UserCode
) -> tuple[Scenarios, NDArray[np.int64], NDArray[np.uint64]]:
    """Return the scenarios with one more axis. Also return each combination's point, and the id of its scenario."""
    entries = _entries(config, [*axes_of(config.sweep, len(config.seed_list)), points], code)
    return entries.scenarios, entries.combination_numbers % points.length, entries.ids


class _Share(NamedTuple):
    """The scenarios of some combinations in a row, repeats and all."""

    packer: Packer
    environments: "array[int]"  # A hash of each.
    combination_numbers: "array[int]"
    unmatched_exclusions: set[int]


def _share(config: Config, axes: list[Axis], code: UserCode, numbers: range) -> _Share:
    builder = VariantBuilder(ScenarioBuilder(config, axes, code), axes)
    exclusions = Exclusions(config, axes) if config.sweep.exclude else None
    share = _Share(Packer(), array("q"), array("q"), exclusions.unmatched if exclusions else set())
    for number, combination in zip(numbers, islice(combinations(axes), numbers.start, None), strict=False):
        if exclusions and exclusions.match(combination):
            continue
        try:
            scenario = builder.scenario(combination)
        except ValueError as error:
            raise InputError(_with_its_place(str(error), axes, combination)) from None
        share.packer.add(scenario)
        environment = " ".join(filter(None, scenario.environment_pieces))
        share.environments.frombytes(hashlib.sha256(environment.encode()).digest()[:8])
        share.combination_numbers.append(number)
    return share


def _may_name_functions(config: Config, axes: list[Axis]) -> bool:
    """A user's functions must be read by the process that goes on to send them to the workers."""
    points = (point for axis in axes if not axis.keys.isdisjoint(("method", "metrics")) for point in axis)
    settings = chain([{"method": config.method, "metrics": config.metrics}], points)
    return any(each.get("metrics") or str(each.get("method", config.method)) not in BUILT_IN for each in settings)


def _entries(config: Config, axes: list[Axis], code: UserCode, cores: int = 1) -> _Entries:
    count = math.prod(axis.length for axis in axes)
    shares = min(cores, _MOST_SHARES, count // _FEWEST_IN_A_SHARE)
    if shares < 2 or _may_name_functions(config, axes):
        shares = 1
    ranges = [range(count * share // shares, count * (share + 1) // shares) for share in range(shares)]
    done = shared_out(partial(_share, config, axes, code), ranges)
    packer, environments, combination_numbers, unmatched = next(done)
    for share in done:
        packer.extend(share.packer)
        environments += share.environments
        combination_numbers += share.combination_numbers
        unmatched &= share.unmatched_exclusions
    if not packer.ids:
        raise InputError("sweep.exclude: leaves no scenario")

    # Combinations that differ only in keys without an effect are one scenario.
    is_new = _first_equal(np.asarray(packer.ids)) == np.arange(len(packer.ids))
    new_entries = np.flatnonzero(is_new)
    # With one environment's scenarios together, an actor computes its table once for all of its methods.
    order = np.argsort(_first_equal(np.asarray(environments)[new_entries]), kind="stable")
    return _Entries(
        combination_numbers=np.asarray(combination_numbers),
        ids=np.asarray(packer.ids),
        is_new=is_new,
        scenarios=Scenarios(packer, new_entries[order].astype(np.int32)),
        idle_exclusions=[config.sweep.exclude[number] for number in sorted(unmatched)],
    )


def _first_equal(values: NDArray[np.integer]) -> NDArray[np.intp]:
    """Return, for each value, the index at which it first occurs."""
    _, first_indices, which = np.unique(values, return_index=True, return_inverse=True)
    return first_indices[which]


def _idle_values(
    axes: list[Axis], combination_numbers: NDArray[np.int64], is_new: NDArray[np.bool_], sample_axis: int | None
) -> list[IdleValues]:
    """Return the points that were in repeats alone."""
    if is_new.all():
        return []
    idle: dict[tuple[str, ...], IdleValues] = {}
    for number, axis in enumerate(axes):
        combinations_per_point = math.prod(later.length for later in axes[number + 1 :])
        indices = combination_numbers // combinations_per_point % axis.length
        in_a_new_one = np.unique(indices[is_new])
        if number == sample_axis and len(in_a_new_one) > 1:  # The sample has an effect, so its repeats are chance.
            continue
        for index in np.setdiff1d(indices[~is_new], in_a_new_one):
            point = axis.point(int(index))
            earlier = idle.get(tuple(point), IdleValues(point, 0))
            idle[tuple(point)] = IdleValues(earlier.first, earlier.number + 1)
    return list(idle.values())


def _with_its_place(message: str, axes: list[Axis], combination: Combination) -> str:
    """Add the swept values that an error does not name already."""
    values = merged(axis.point(index) for axis, index in zip(axes, combination, strict=True))
    others = [f"{key} = {shown(value)}" for key, value in values.items() if key not in message]
    if not others:
        return message
    return f"{message} (in the scenario with {', '.join(others)})"
