"""``sweep.exclude``: the combinations to leave out."""

from collections.abc import Set
from typing import Any

from sweeps.config.keys import dotted, value_of
from sweeps.config.schema import Config
from sweeps.planning.axes import Axis, Combination, Point
from sweeps.planning.scenario import resolved

#: One entry of ``sweep.exclude``: for each of its dotted keys, the values that match.
_Rule = dict[str, list[Any]]


class Exclusions:
    """Tells which combinations a rule matches.

    There can be millions of combinations, so values are compared only once for each point of each axis. That gives
    the rules which the point leaves possible, and a combination is excluded if all of its points share one.
    """

    def __init__(self, config: Config, axes: list[Axis]) -> None:
        self._config = config
        self._rules = [_rule(entry) for entry in config.sweep.exclude]
        #: The numbers of the entries that have matched no combination so far.
        self.unmatched = set(range(len(self._rules)))
        ruled_keys = {key for rule in self._rules for key in rule}
        swept_keys = [axis.keys for axis in axes]

        self._possible_at_all = self._possible_rules({}, ruled_keys.difference(*swept_keys))
        self._possible_by_point = [self._by_point(axis, axis.keys & ruled_keys) for axis in axes]  # [axis][point]

    def _by_point(self, axis: Axis, keys: Set[str]) -> list[frozenset[int]]:
        shared: dict[frozenset[int], frozenset[int]] = {}  # Equal sets are one object, since an axis can be long.
        possible = (self._possible_rules(point, keys) for point in axis)
        return [shared.setdefault(rules, rules) for rules in possible]

    def match(self, combination: Combination) -> bool:
        """Whether the combination has all the values of some rule."""
        possible = self._possible_at_all
        for axis, index in enumerate(combination):
            possible = possible & self._possible_by_point[axis][index]
        self.unmatched -= possible
        return bool(possible)

    def _possible_rules(self, point: Point, keys: Set[str]) -> frozenset[int]:
        """Return the numbers of the rules that a point's values of these keys do not contradict."""
        values = {key: resolved(key, point[key]) if key in point else value_of(self._config, key) for key in keys}
        possible = set()
        for number, rule in enumerate(self._rules):
            if all(values[key] in rule[key] for key in keys if key in rule):
                possible.add(number)
        return frozenset(possible)


def _rule(entry: dict[str, Any]) -> _Rule:
    rule = {}
    for key, value in dotted(entry, "sweep.exclude").items():
        # A list stands for itself, or for any of its values.
        alternatives = [value, *value] if isinstance(value, list) else [value]
        rule[key] = [resolved(key, alternative) for alternative in alternatives]
    return rule
