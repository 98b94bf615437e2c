"""Turns what a method returned into rows of the store, one for each height."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from owcsim import LensPolicy, Outcome, VCSELEnv
from owcsim.scene.section import Floats
from sweeps.execution import quantities
from sweeps.execution.walks import of_walk
from sweeps.metrics import EPISODES, FAIR_RATE
from sweeps.plugins.user_code import UserFunction
from sweeps.plugins.user_metrics import measure_with
from sweeps.store.columns import DETAILS, STORED, ZONE_ROWS, curve_edges, zone_rows
from sweeps.store.own_columns import PREFIX, check_names, stored_own_columns

#: The rows of one run, by the names of ``store.columns``. Columns that the run does not have are left out.
RunRows = dict[str, Sequence[Any]]


class UnfitValueError(ValueError):
    """A method's outcome has a value of the wrong type."""


def rows_of_run(scenario_id: str, seed: int | None, env: VCSELEnv, outcome: Outcome, *, with_curve: bool) -> RunRows:
    """Return a run's rows. ``with_curve`` adds the coverage that the method saw at every divergence."""
    heights = len(env.heights_m)
    rows: RunRows = {
        "scenario_id": [scenario_id] * heights,
        "seed": [seed] * heights,
        "height_m": env.heights_m.tolist(),
    }
    for metric, values in quantities.of_run(env, outcome).items():
        rows[metric.column] = values
    if env.scene.motion.is_on:
        rows |= {metric.column: values for metric, values in of_walk(env, outcome, seed or 0).items()}
        rows |= _of_lenses(outcome)
    if zones := quantities.zones_of(quantities.choice_of(env, outcome)):
        rows[ZONE_ROWS] = [zone_rows(found) for found in zones]
    if with_curve:
        phase = quantities.last_phase(env, outcome)
        rows["coverage_curve"] = list(env.coverage_pct[phase])
    if outcome.values is not None:
        rows["values"] = list(outcome.values.reshape(heights, -1))
    if outcome.history is not None:
        rows["reward_curve"] = _in_first_row(outcome.history.reward, heights)
        rows["regret_curve"] = _in_first_row(quantities.regret_curve_pct(env, outcome), heights)
        if outcome.epsilon is not None:
            rows["epsilon_curve"] = _in_first_row(outcome.epsilon, heights)
    return rows


def _of_lenses(outcome: Outcome) -> RunRows:
    """Return the tables that the lenses followed, and how they were learnt."""
    heights = len(outcome.divergences_deg)
    rows: RunRows = {}
    tables = [each.table.ravel() for each in outcome.controllers or () if isinstance(each, LensPolicy)]
    if len(tables) == heights:
        rows["values"] = tables
    if outcome.fair_rates_bps is not None and outcome.epsilon is not None:
        rows[EPISODES.column] = [len(outcome.epsilon)] * heights
        rows["reward_curve"] = _in_first_row(outcome.fair_rates_bps / FAIR_RATE.stored_per_unit, heights)
        rows["epsilon_curve"] = _in_first_row(outcome.epsilon, heights)
    return rows


def own_values(functions: Sequence[UserFunction], env: VCSELEnv, outcome: Outcome) -> RunRows:
    """Return the columns of a user's metrics, at the chosen divergences in the scene that the run ended in."""
    scene = env.phases[quantities.last_phase(env, outcome)]
    choices = zip(env.heights_m.tolist(), outcome.divergences_deg.tolist(), strict=True)
    by_height = [measure_with(functions, scene, height_m, divergence_deg) for height_m, divergence_deg in choices]
    keys = {key for values in by_height for key in values}
    check_names(keys, with_zones=bool(scene.zones), with_motion=scene.motion.is_on)
    return {PREFIX + key: [values.get(key) for values in by_height] for key in keys}


def _in_first_row(curve: Floats, heights: int) -> list[Floats | None]:
    """Shorten a curve over episodes to the means of equal stretches. It belongs to the run, so it is stored once."""
    edges = curve_edges(len(curve))
    sums = np.add.reduceat(curve, edges[:-1])
    lengths = edges[1:] - edges[:-1]
    return [sums / lengths, *[None] * (heights - 1)]


def table_of_runs(runs: Sequence[RunRows]) -> pl.DataFrame:
    """Put runs under each other. Columns that no run has are left out, which keeps batches small."""
    present = {name for run in runs for name in run}
    nulls = [[None] * len(run["height_m"]) for run in runs]
    columns = []
    for name, dtype in {**STORED, **stored_own_columns(present)}.items():
        if name not in present:
            continue
        values: list[Any] = []
        for run, its_nulls in zip(runs, nulls, strict=True):
            values += run.get(name, its_nulls)
        columns.append(_column(name, values, dtype))
    return pl.DataFrame(columns)


def _column(name: str, values: list[Any], dtype: pl.DataType) -> pl.Series:
    try:
        return _column_of_lists(name, values).cast(dtype) if name in DETAILS else pl.Series(name, values, dtype)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        wanted = "a whole number" if dtype.is_integer() else "numbers"
        raise UnfitValueError(f"its outcome has {name} = {values[0]!r:.80}: it must be {wanted}") from None


def _column_of_lists(name: str, arrays: list[Floats | None]) -> pl.Series:
    """Build the column from one flat array, since Polars is slow to take arrays one by one."""
    given: list[Floats] = []
    places: list[int | None] = []  # For each row, where its array is among those given.
    for array in arrays:
        if array is None:
            places.append(None)
        else:
            places.append(len(given))
            given.append(array)
    owners = np.repeat(np.arange(len(given)), [len(array) for array in given])
    flat = pl.DataFrame({"owner": owners, name: np.concatenate(given)})
    lists = flat.group_by("owner", maintain_order=True).agg(name)[name]
    return lists.gather(pl.Series(places, dtype=pl.UInt32))
