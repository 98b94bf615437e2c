"""From the text that is being edited to the one scenario that the page shows, by the checks of ``run``."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.config.loading import Origin, checked_config, parsed_config, undotted, validated
from sweeps.config.overrides import apply_value
from sweeps.config.schema import Config
from sweeps.config.spellings import plainly
from sweeps.errors import InputError
from sweeps.planner.permission import Name, check_names, names_in
from sweeps.planning.axes import Point, axes_of, combinations, merged
from sweeps.planning.exclusions import Exclusions
from sweeps.planning.prepared import Prepared, prepare

_MOST_EXCLUDED = 10_000
#: The page runs no code of the user's, and shows the room at rest with the best of its divergences.
_LEFT_OUT = ("sweep", "tune", "method", "method_options", "metrics", "dynamics", "motion", "execution")


class Source(NamedTuple):
    """A config's text, the file that it is for, and what it may name."""

    text: str
    path: Path
    permitted: frozenset[Name]


@dataclass(frozen=True)
class Reading:
    """A config whose keys are each valid. They may still not fit together."""

    data: dict[str, Any]
    """As the text has it."""
    origin: Origin
    config: Config
    swept: frozenset[str]
    shown: Config
    """Its first scenario."""

    def prepared(self, changes: Mapping[str, Any] | None = None) -> Prepared:
        """Check that scenario, with other values of some dotted keys. Raise InputError if it is impossible."""
        return prepare(_with_values(_as_data(self.shown), changes) if changes else self.shown, self.origin)


@lru_cache(maxsize=4)
def _parsed(text: str, path: Path) -> tuple[dict[str, Any], Origin]:
    """A drag asks for the same text many times."""
    data, origin = parsed_config(text, path)
    if "name" not in origin.lines:
        del data["name"]
    return data, origin


def read(source: Source, data: dict[str, Any] | None = None) -> Reading:
    """Check a text, or other data in its place. Raise InputError if a key is bad, or names what it may not."""
    own_data, origin = _parsed(source.text, source.path)
    data = own_data if data is None else data
    with origin.blamed():
        plain = plainly(undotted({"name": source.path.stem} | data))
        check_names(plain, source.permitted)
    config, origin = checked_config(plain, origin)
    with origin.blamed():
        first, swept = _first_point(config)
        kept = {key: value for key, value in (_as_data(config)).items() if key not in _LEFT_OUT}
        values = {key: value for key, value in first.items() if key.partition(".")[0] not in _LEFT_OUT}
        if values.get("reward", config.reward) == "fair_rate":
            values["reward"] = "coverage"
        return Reading(data, origin, config, swept, _with_values(kept, values))


def _as_data(config: Config) -> dict[str, Any]:
    return config.model_dump(mode="json", exclude_defaults=True)


def _with_values(data: dict[str, Any], values: Mapping[str, Any]) -> Config:
    for key, value in values.items():
        apply_value(data, key, value)
    return validated(data)


def _first_point(config: Config) -> tuple[Point, frozenset[str]]:
    """Return the swept values of the first scenario, and all keys that vary. The others are not planned."""
    sample = config.sweep.sample
    shorter = sample.model_copy(update={"count": min(sample.count, _MOST_EXCLUDED)})
    axes = axes_of(config.sweep.model_copy(update={"sample": shorter}), len(config.seed_list))
    exclusions = Exclusions(config, axes) if config.sweep.exclude else None
    for combination in islice(combinations(axes), _MOST_EXCLUDED):
        if not (exclusions and exclusions.match(combination)):
            first = merged(axis.point(index) for axis, index in zip(axes, combination, strict=True))
            return first, frozenset(key for axis in axes for key in axis.keys)
    raise InputError(f"sweep.exclude: leaves no scenario among the first {_MOST_EXCLUDED:,}")


def names_of(text: str, path: Path) -> set[Name]:
    """Return what a file's text names. One that cannot be parsed names nothing."""
    with suppress(InputError):
        data, _ = _parsed(text, path)
        return set(names_in(undotted(data)))
    return set()


def fault_of(error: Exception, path: Path) -> dict[str, Any]:
    """Take an error's line from its message, for the page to point at."""
    place = re.match(rf"{re.escape(str(path))}(?:, line (\d+))?: ", str(error))
    if not place:
        return {"message": str(error), "line": None}
    return {"message": str(error)[place.end() :], "line": place[1] and int(place[1])}


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Collect the warnings that a command would print."""
    messages: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return False

    log = logging.getLogger("owcsweep")
    log.addFilter(note)
    try:
        yield messages
    finally:
        log.removeFilter(note)
