"""The columns of a user's own metrics: which names they may have, and how they are told from ours."""

import re
from collections.abc import Collection, Iterable

import polars as pl

from sweeps.config.keys import kinds
from sweeps.metrics import MOTION_METRICS, NEWER_COLUMNS, OBJECTIVES, OPTIMAL_WORST_ZONE, RMS_ERROR, WORST_ZONE
from sweeps.store.columns import STORED

#: In the parts they stand under this prefix, so that no column of a later release can be mistaken for one.
PREFIX = "own:"

_NAME = re.compile(r"[^\W\d_]\w{0,99}")
#: Plans, summaries, trials, rankings and MLflow's runs have these beside the stored columns and the settings.
_OF_OTHER_TABLES = (
    *("is_seeded", "scenarios", "seeds", "sweep", "design", "place", "is_exact", "optimal_max_safe_power_w"),
    *("trial", "state", "on_front", "reason", "epsilon"),
)
#: Release 1.1.0 left these to users' metrics, which therefore keep them in scenes without zones.
NAMES_OF_ZONES = {"zones", WORST_ZONE.objective, WORST_ZONE.column, OPTIMAL_WORST_ZONE.column}
#: And these in scenes without motion.
NAMES_OF_MOTION = {name for metric in MOTION_METRICS for name in (metric.column, metric.objective) if name}
_OURS = {*STORED, *kinds(), *OBJECTIVES, RMS_ERROR.objective, *_OF_OTHER_TABLES}
_TAKEN = _OURS - {*NEWER_COLUMNS, *NAMES_OF_ZONES, *NAMES_OF_MOTION}


def _is_taken(name: str, others: Collection[str]) -> bool:
    stem = re.sub("_(sd|ci95)$", "", name)
    is_a_spread = stem != name and (stem in _TAKEN or stem in others)
    return name.lower() in _TAKEN or is_a_spread


def check_names(names: Collection[object], *, with_zones: bool = False, with_motion: bool = False) -> None:
    """Raise ValueError unless each key that the metrics returned can name a column."""
    of_the_scene = (NAMES_OF_ZONES if with_zones else set()) | (NAMES_OF_MOTION if with_motion else set())
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ValueError(f"a metric returns the key {name!r:.80}: use letters, digits and _, and a letter first")
        if _is_taken(name, list(map(str, names))) or name in of_the_scene:
            raise ValueError(f"a metric returns the key {name}, which the results use for something else: rename it")


def stored_own_columns(names: Iterable[str]) -> dict[str, pl.DataType]:
    """Return the types of those of a part's columns that are a user's, in the order of their names."""
    return {name: pl.Float64() for name in sorted(names) if name.startswith(PREFIX)}


def own_names(stored: Iterable[str]) -> dict[str, str]:
    """Return what each of a part's own columns is called in the results: without the prefix, if that name is free."""
    plain = {name: name.removeprefix(PREFIX) for name in stored}
    return {name: name if _is_taken(new, ()) else new for name, new in plain.items()}


def displaced(name: str) -> str:
    """Return what one of our ``NEWER_COLUMNS`` is called where a user's metric has its name."""
    return f"owcsweep.{name}"


def ours_in(table: pl.DataFrame, name: str) -> str:
    """Return what one of them is called in some results."""
    return displaced(name) if displaced(name) in table.columns else name


def own_columns(table: pl.DataFrame) -> list[str]:
    """Name the columns of results, or of their means, that hold a user's own numbers."""
    numbers = [name for name, dtype in table.schema.items() if dtype == pl.Float64]
    # Results show that such a name is a user's by having ours beside it, and means by counting its missing values.
    ours = [name for name in NEWER_COLUMNS if not {displaced(name), f"{name}_missing"} & {*table.columns}]
    return [name for name in numbers if _NAME.fullmatch(name) and name not in ours and not _is_taken(name, numbers)]
