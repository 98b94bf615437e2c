"""Computes runs. Sweeps and studies both come through here, in this process or in an actor."""

import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import polars as pl

from owcsim import VCSELEnv
from sweeps.errors import reason
from sweeps.execution.base import Batch, Task
from sweeps.execution.rows import RunRows, UnfitValueError, own_values, rows_of_run, table_of_runs
from sweeps.execution.time_limit import time_limit
from sweeps.planning.scenario import Pieces, Scenario, environment_of
from sweeps.plugins.methods import run_method, settings_part
from sweeps.plugins.user_code import UserCode
from sweeps.redaction import redacted
from sweeps.store.columns import Failure


def run_batch(
    tasks: Sequence[Task], budget_s: float, timeout_s: float | None = None, code: UserCode | None = None
) -> Batch:
    """Do tasks in order until ``budget_s`` is used, and at least one. A run that passes ``timeout_s`` fails."""
    code = code or UserCode()
    started = time.monotonic()
    tasks_done = 0
    runs: list[RunRows] = []
    failures: list[Failure] = []
    for task in tasks:
        for seed in task.seeds:
            # Seeds share a task only if they share their scene, so one curve of coverage serves them all.
            with_curve = seed == task.seeds[0]
            try:
                with time_limit(timeout_s):
                    rows = _run(task.scenario, seed, code, with_curve=with_curve)
                runs.append(rows)
            except (Exception, SystemExit) as error:
                failures.append(Failure(task.scenario.id, seed, reason(error), redacted(traceback.format_exc())))
        tasks_done += 1
        if time.monotonic() - started > budget_s:
            break
    count = len(runs) + len(failures)
    table, unfit = _table_of(runs)
    return Batch(tasks_done, runs=count, rows=table, failures=failures + unfit, seconds=time.monotonic() - started)


def _table_of(runs: list[RunRows]) -> tuple[pl.DataFrame | None, list[Failure]]:
    """Return the rows of the runs. A user's method may give a value that fits no column, and then fails alone."""
    with suppress(UnfitValueError):
        return (table_of_runs(runs) if runs else None), []
    fit = []
    failures = []
    for run in runs:
        try:
            table_of_runs([run])
            fit.append(run)
        except UnfitValueError as error:
            failures.append(Failure(run["scenario_id"][0], run["seed"][0], str(error)))
    return (table_of_runs(fit) if fit else None), failures


def _run(scenario: Scenario, seed: int | None, code: UserCode, *, with_curve: bool) -> RunRows:
    """Build the environment, let the method choose its divergences, and measure them."""
    env = _environment_for(scenario, seed or 0)
    method = scenario.part("method")
    part = settings_part(method)
    method_settings = scenario.part(part) if part else None
    outcome = run_method(method, env, method_settings, seed or 0, code)
    rows = rows_of_run(scenario.id, seed, env, outcome, with_curve=with_curve)
    metrics = [code.function(name, "metrics") for name in scenario.part("metrics")]
    return rows | own_values(metrics, env, outcome) if metrics else rows


def _environment_for(scenario: Scenario, seed: int) -> VCSELEnv:
    """All seeds share one environment, and with it one table of coverage, unless a seed changes the scene."""
    shared = _remembered_environment(scenario.environment_pieces, 0)
    if seed != 0 and any(scene.is_random for scene in shared.phases):
        return _remembered_environment(scenario.environment_pieces, seed)
    return shared


@lru_cache(maxsize=64)
def _remembered_environment(pieces: Pieces, seed: int) -> VCSELEnv:
    return environment_of(pieces, seed)
