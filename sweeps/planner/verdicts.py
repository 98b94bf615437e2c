"""Runs the page's scenario as ``run`` does, and holds it against the requirement as ``design`` does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from owcsim.solvers.needs import check_requirement, needs_of
from sweeps.errors import InputError, OwcsweepError
from sweeps.execution.base import Task
from sweeps.execution.evaluation import run_batch
from sweeps.planner.reading import Reading
from sweeps.planning.prepared import Prepared
from sweeps.results.design import Result
from sweeps.store.columns import STORED
from sweeps.studies.design import requirement

#: Changes that leave out the yield, which takes seconds and bears on no other column.
AS_PLANNED = {"tolerances": None, "require.yield_pct": None}


class Verdict(NamedTuple):
    """How a plan with one divergence fares at its worst height."""

    rows: pl.DataFrame
    result: Result | None
    """None if nothing is required."""
    is_met: bool


def rows_of(prepared: Prepared, seeds: Sequence[int]) -> pl.DataFrame:
    """Return the rows that ``run`` would store for the first scenario."""
    scenario = prepared.scenarios[0]
    batch = run_batch([Task(scenario, (seed,)) for seed in scenario.run_seeds(seeds)], math.inf)
    if batch.failures:
        raise OwcsweepError(batch.failures[0].reason)
    assert isinstance(batch.rows, pl.DataFrame)
    return pl.concat([pl.DataFrame(schema=STORED), batch.rows], how="diagonal")


def verdict_on(reading: Reading, divergence_deg: float, seeds: Sequence[int], *, as_built: bool) -> Verdict:
    """Judge by the area that gets the required rate. ``as_built`` adds the yield, if there are tolerances."""
    config = reading.shown
    scene = config.scene()
    require = config.require
    changes = {
        "divergences_deg": [divergence_deg],
        "link.threshold_db": requirement.threshold_db(require, scene),
        "grid.sampling": "area",
    }
    is_required = bool(require.user_rate_bps or needs_of(scene, require, [0.0]))
    if is_required:
        try:
            check_requirement(scene, require)
        except ValueError as error:
            raise InputError(str(error)) from None
    prepared = reading.prepared(changes if as_built else changes | AS_PLANNED)
    rows = rows_of(prepared, seeds)
    if not is_required:
        return Verdict(rows, None, is_met=False)
    tolerances = prepared.config.tolerances
    result = requirement.result_of(prepared.config, rows, tolerances.builds if tolerances.given else 0)
    return Verdict(rows, result, requirement.is_met(require, result))
