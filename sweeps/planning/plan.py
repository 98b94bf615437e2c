"""From a config to its distinct scenarios, every one checked."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from operator import and_
from typing import Any

from pydantic import ValidationError

from owcsim import Scene
from owcsim.env import check_env
from owcsim.methods.outcome import DEFAULT_EPISODES
from owcsim.section import Section
from sweeps.config.keys import dotted, value_of
from sweeps.config.messages import explain, shown
from sweeps.config.schema import SCENE_PARTS, Config, Settings
from sweeps.errors import InputError
from sweeps.planning.axes import Point, axes_of, keys_of
from sweeps.planning.scenario import ABSENT, ENV_PARTS, PART_NAMES, Part, Scenario, check_part, make_part, scenario_id
from sweeps.plugins.methods import BUILT_IN, check_method
from sweeps.plugins.user_methods import source_digest

MAX_EPISODES_TIMES_SEEDS = 10**10
_REMEMBERED = 20_000  # Checked sections and scenes, at 2 kB each.


def plan(config: Config, fixed: Mapping[str, Any] | None = None) -> list[Scenario]:
    """Return the scenarios, those with the same environment next to each other. Raise InputError if any is impossible.

    ``fixed`` gives values to dotted keys on top of the config.
    """
    axes = axes_of(config.sweep, len(config.seed_list))
    if fixed:
        axes.append([dotted(fixed, "tune.space")])
    builder = _Builder(config, axes)
    scenarios: dict[str, Scenario] = {}
    for indices in _combinations(config, axes):
        try:
            scenario = builder.scenario(indices)
        except ValueError as error:
            point = {key: value for axis, at in zip(axes, indices, strict=True) for key, value in axis[at].items()}
            message = str(error)
            others = ", ".join(f"{key} = {shown(value)}" for key, value in point.items() if key not in message)
            raise InputError(f"{message} (in the scenario with {others})" if others else message) from None
        scenarios.setdefault(scenario.id, scenario)
    if not scenarios:
        raise InputError("sweep.exclude: leaves no scenario")
    groups: dict[object, list[Scenario]] = {}
    for scenario in scenarios.values():
        groups.setdefault(scenario.pieces[: len(ENV_PARTS)], []).append(scenario)
    return [scenario for group in groups.values() for scenario in group]


def resolved(key: str, value: Any) -> Any:
    """Return a value as its key would hold it, so that 8, 8.0 and "8" compare equal."""
    name, _, inner = key.partition(".")
    with suppress(ValueError):
        part = check_part(name, {inner: value} if inner else value)
        return part if not inner else part[inner] if isinstance(part, dict) else getattr(part, inner)
    return value


def _combinations(config: Config, axes: list[list[Point]]) -> Iterator[tuple[int, ...]]:
    """Yield an index per axis, for each combination that no entry of ``exclude`` matches."""
    every = itertools.product(*(range(len(axis)) for axis in axes))
    if not config.sweep.exclude:
        return every
    rules = []
    for entry in config.sweep.exclude:  # A list stands for itself, or for any of its values.
        options = {key: [v, *v] if isinstance(v, list) else [v] for key, v in dotted(entry, "sweep.exclude").items()}
        rules.append({key: [resolved(key, value) for value in values] for key, values in options.items()})

    def matches(keys: set[str], point: Point) -> int:
        """Return a bit for each rule that these keys' values leave possible."""
        values = {key: resolved(key, point[key]) if key in point else value_of(config, key) for key in keys}
        return sum(all(values[key] in rule[key] for key in rule.keys() & keys) << n for n, rule in enumerate(rules))

    named, varied = set[str]().union(*rules), [keys_of(axis) for axis in axes]
    base = matches(named.difference(*varied), {})
    masks = [[matches(keys & named, point) for point in axis] for keys, axis in zip(varied, axes, strict=True)]
    return (indices for indices in every if not reduce(and_, map(list.__getitem__, masks, indices), base))


class _Builder:
    """Makes scenarios, and checks each distinct section and environment once."""

    def __init__(self, config: Config, axes: list[list[Point]]) -> None:
        self._config, self._axes = config, axes
        names = [{key.partition(".")[0] for key in keys_of(axis)} for axis in axes]
        touching = {name: [n for n, found in enumerate(names) if name in found] for name in PART_NAMES}
        self._varied = {name: found for name, found in touching.items() if found}
        self._constant = {name: self._make(name, []) for name in PART_NAMES if name not in self._varied}
        self._parts: dict[object, Part] = {}
        self._envs: dict[object, Scene] = {}

    def _make(self, name: str, points: list[Point]) -> Part:
        value = getattr(self._config, name)
        changes = {
            key.partition(".")[2]: new for p in points for key, new in p.items() if key.partition(".")[0] == name
        }
        try:
            if changes:
                value = check_part(name, changes[""] if "" in changes else dict(value) | changes)
            is_users = name == "method" and value not in BUILT_IN
            return make_part(name, value, salt=source_digest(value) if is_users else "")
        except ValidationError as error:
            raise InputError(
                explain(error, type(value) if isinstance(value, Section) else Settings, f"{name}.")
            ) from None

    def _ignore(self, parts: dict[str, Part], name: str, keys: set[str]) -> None:
        """Write a section again, with exactly these keys left out."""
        key = name, parts[name].value if name in SCENE_PARTS else parts[name].piece, frozenset(keys)
        if key not in self._parts:
            self._parts[key] = make_part(name, parts[name].value, key[2])
        parts[name] = self._parts[key]

    def scenario(self, indices: tuple[int, ...]) -> Scenario:
        if len(self._parts) + len(self._envs) > _REMEMBERED:
            self._parts, self._envs = {}, {}
        parts = dict(self._constant)
        for name, axes in self._varied.items():
            key = name, *(indices[axis] for axis in axes)
            if key not in self._parts:
                self._parts[key] = self._make(name, [self._axes[axis][indices[axis]] for axis in axes])
            parts[name] = self._parts[key]
        method, dynamics = parts["method"].value, parts["dynamics"].value
        for name in {key.partition(".")[0] for change in dynamics.changes for key in change.set} & set(SCENE_PARTS):
            self._ignore(parts, name, set())  # A change can give an effect to a key that starts without one.
        scene, built_in = self._scene(parts), BUILT_IN.get(method)
        check_method(method, scene, dynamics, parts["reward"].value, parts["method_options"].value)

        for name in PART_NAMES[len(ENV_PARTS) + 1 :]:
            if name != (method if built_in else "method_options"):
                parts[name] = ABSENT
        own_length = built_in and built_in.has_own_length
        episodes = dynamics.episodes or (parts[method].value.episodes if own_length else DEFAULT_EPISODES)
        if dynamics.episodes and built_in and not (built_in.is_stepped or dynamics.is_on):
            self._ignore(parts, "dynamics", {"episodes", *dynamics.unused()})
        elif dynamics.episodes and own_length:
            self._ignore(parts, method, {"episodes"})

        is_seeded = not built_in or built_in.is_random or scene.is_random or dynamics.is_random
        if is_seeded and episodes * len(self._config.seed_list) > MAX_EPISODES_TIMES_SEEDS:
            raise InputError(
                f"seeds = {len(self._config.seed_list):,} with {episodes:,} episodes each: "
                f"the limit on episodes x seeds is {MAX_EPISODES_TIMES_SEEDS:,}"
            )
        pieces = tuple([parts[name].piece for name in PART_NAMES])
        return Scenario(scenario_id(parts.values()), pieces, is_seeded, scene.is_random or episodes > 50_000)

    def _scene(self, parts: dict[str, Part]) -> Scene:
        """Check the environment. Return its scene, or a later phase's if only that is random."""
        key = tuple([parts[name].piece for name in ENV_PARTS])
        if key not in self._envs:
            heights, angles, reward, dynamics = (parts[name].value for name in ENV_PARTS[len(SCENE_PARTS) :])
            scene = None
            try:
                scene = Scene(**{name: parts[name].value for name in SCENE_PARTS})
                phases = check_env(scene, heights, len(angles), dynamics, reward)
            except ValueError as error:
                in_change = scene is not None and isinstance(error, ValidationError)
                raise InputError("dynamics.changes: " * in_change + explain(error, Scene)) from None
            self._envs[key] = next((phase for phase in phases if phase.is_random), scene)
        return self._envs[key]
