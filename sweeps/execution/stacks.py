"""Exhaustive search in many variants of a small scene at once, with their rows as columns.

One by one, such scenarios would spend most of their time in Python. The first of a stack is still computed that way.
If it has a column that is not known here, so are the others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from owcsim import VCSELEnv
from owcsim.solvers.variants import coverage_of_variants, has_quick_variants, values_of
from sweeps import metrics
from sweeps.execution.quantities import fixed_actions, is_at_the_edge
from sweeps.execution.rows import RunRows
from sweeps.store.columns import STORED

_MOST_WORK = 600_000_000  # Points x beams at all heights of a stack: a tenth of a second, or a few if beams overlap.
_BEAMS_FOR_A_POINT = 100  # A point costs as much by itself.
_MOST_VARIANTS = 1000
_MOST_VALUES = 500_000  # in its beams and tables

_CHOSEN = (metrics.DIVERGENCE, metrics.COVERAGE, metrics.POWER_USED)
_VARYING = (*_CHOSEN, *map(metrics.AT_THE_OPTIMUM.__getitem__, _CHOSEN))
_VARYING += (metrics.FIXED_DIVERGENCE, metrics.FIXED_COVERAGE, metrics.OPTIMUM_AT_EDGE)
_ALIKE = (metrics.GAP, metrics.SERVICE_AREA, metrics.EVALUATIONS, metrics.EXHAUSTIVE_EVALUATIONS)
_KNOWN = {"scenario_id", "seed", "height_m", "coverage_curve", *(metric.column for metric in (*_VARYING, *_ALIKE))}


def most_in_a_stack(env: VCSELEnv) -> int:
    """Return how many variants of an environment are best searched at once, which is 0 if they cannot be."""
    scene = env.scene
    has_more_metrics = scene.beam.wavelength_nm or scene.traffic.users or scene.judged_zones
    if has_more_metrics or env.reward != "coverage" or env.dynamics.is_on or not has_quick_variants(scene):
        return 0
    heights = len(env.heights_m)
    values = scene.array.beam_count + heights * len(env.divergences_deg)
    work = scene.point_count * heights * (scene.array.beam_count + _BEAMS_FOR_A_POINT)
    return min(_MOST_WORK // work, _MOST_VALUES // values, _MOST_VARIANTS)


def can_follow(first: RunRows) -> bool:
    """Whether ``rows_of_stack`` gives all that the first run of a stack has."""
    return first.keys() == _KNOWN


def rows_of_stack(
    env: VCSELEnv, first: RunRows, ids: Sequence[str], numbers: Sequence[dict[str, float]]
) -> pl.DataFrame:
    """Return the rows of some variants. ``env`` and ``first`` are of another."""
    columns_of_numbers = {key: np.array([each[key] for each in numbers]) for key in numbers[0]}
    tables = coverage_of_variants(env.scene, columns_of_numbers, env.heights_m, env.divergences_deg)
    count, heights, angles = tables.shape

    best = env.best_actions(tables)
    fixed = fixed_actions(env, tables)
    chosen = {
        metrics.DIVERGENCE: env.divergences_deg[best],
        metrics.COVERAGE: tables.max(axis=2),
        metrics.POWER_USED: values_of(env.scene, columns_of_numbers, "array.power_w", count).repeat(heights),
    }
    by_metric = {
        **chosen,
        **{metrics.AT_THE_OPTIMUM[metric]: values for metric, values in chosen.items()},
        metrics.FIXED_DIVERGENCE: env.divergences_deg[fixed].repeat(heights),
        metrics.FIXED_COVERAGE: tables[np.arange(count), :, fixed],
        metrics.OPTIMUM_AT_EDGE: is_at_the_edge(env, tables),
    }
    columns: dict[str, Any] = {metric.column: values.ravel() for metric, values in by_metric.items()}
    columns["scenario_id"] = pl.Series(ids).gather(np.arange(count).repeat(heights))
    columns["coverage_curve"] = pl.Series(tables.reshape(-1, angles)).arr.to_list()
    row_of_the_first = np.tile(np.arange(heights), count)
    for name in first.keys() - columns.keys():
        columns[name] = pl.Series(first[name], dtype=STORED[name]).gather(row_of_the_first)
    return pl.DataFrame({name: columns[name] for name in STORED if name in columns})
