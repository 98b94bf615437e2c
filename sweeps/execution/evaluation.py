"""Computes runs. Sweeps and studies both come through here, in this process or in an actor."""

import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import polars as pl

from owcsim import VCSELEnv
from sweeps.errors import reason
from sweeps.execution.base import BUDGET_S, Batch, Task
from sweeps.execution.quantities import choice_of
from sweeps.execution.required import of_requirement
from sweeps.execution.rows import RunRows, UnfitValueError, own_values, rows_of_run, table_of_runs
from sweeps.execution.stacks import can_follow, most_in_a_stack, rows_of_stack
from sweeps.execution.time_limit import time_limit
from sweeps.planning.forms import split_all
from sweeps.planning.scenario import Pieces, Scenario, environment_of
from sweeps.plugins.methods import run_method, settings_part
from sweeps.plugins.user_code import UserCode
from sweeps.redaction import redacted
from sweeps.store.columns import Failure
from sweeps.store.folder import as_a_part

#: Tasks of one form, each with its free numbers.
_Stack = list[tuple[Task, dict[str, float]]]

_FEWEST_ROWS_IN_A_PART = 500
_FEWEST_IN_A_STACK = 4
_MOST_STACKS = 32  # Their environments must all still be remembered.
_COST_OF_THE_FIRST = 6  # It takes as long as so many others.


def run_batch(
    tasks: Sequence[Task], budget_s: float, timeout_s: float | None = None, code: UserCode | None = None
) -> Batch:
    """Do tasks in order until ``budget_s`` is used, and at least one. A run that passes ``timeout_s`` fails."""
    started = time.monotonic()
    done = _Done(code or UserCode(), timeout_s)
    tasks_done = 0
    for some, stacks in _in_turns(tasks) if timeout_s is None else (([task], []) for task in tasks):
        for task in some:
            done.add(task)
        for stack in stacks:
            done.add_stack(stack)
        tasks_done += len(some) + sum(map(len, stacks))
        if time.monotonic() - started > budget_s:
            break
    table, unfit = _table_of(done.runs)
    tables = done.tables if table is None else [table, *done.tables]
    rows = pl.concat(tables, how="diagonal", rechunk=True) if done.tables else table
    return Batch(tasks_done, done.count, rows, done.failures + unfit, seconds=time.monotonic() - started)


def ready_to_send(batch: Batch, budget_s: float) -> Batch:
    """Batches are longer in a wide pool. There the workers also compress the rows, which the driver has no time for."""
    if budget_s > BUDGET_S and isinstance(batch.rows, pl.DataFrame) and len(batch.rows) >= _FEWEST_ROWS_IN_A_PART:
        return batch._replace(rows=as_a_part(batch.rows))
    return batch


class _Done:
    """Does tasks, and keeps what comes of them."""

    def __init__(self, code: UserCode, timeout_s: float | None) -> None:
        self._code = code
        self._timeout_s = timeout_s
        self.count = 0  # of runs
        self.runs: list[RunRows] = []
        self.tables: list[pl.DataFrame] = []
        self.failures: list[Failure] = []

    def add(self, task: Task) -> RunRows | None:
        """Do a task. Return the rows of its last run that did not fail."""
        rows = None
        for seed in task.seeds:
            # Seeds share a task only if they share their scene, so one curve of coverage serves them all.
            with_curve = seed == task.seeds[0]
            try:
                with time_limit(self._timeout_s):
                    rows = _run(task.scenario, seed, self._code, with_curve=with_curve)
                self.runs.append(rows)
            except (Exception, SystemExit) as error:
                self.failures.append(Failure(task.scenario.id, seed, reason(error), redacted(traceback.format_exc())))
        self.count += len(task.seeds)
        return rows

    def add_stack(self, stack: _Stack) -> None:
        """Do tasks of one form."""
        (first, _), *others = stack
        first_rows = self.add(first)
        if len(others) < _FEWEST_IN_A_STACK or not (first_rows and can_follow(first_rows)):
            for task, _ in others:
                self.add(task)
            return
        env = _environment_for(first.scenario, 0)
        ids = [task.scenario.id for task, _ in others]
        self.tables.append(rows_of_stack(env, first_rows, ids, [numbers for _, numbers in others]))
        self.count += len(others)


def _in_turns(tasks: Sequence[Task]) -> Iterator[tuple[list[Task], list[_Stack]]]:
    """Yield the tasks in order: one that must be done alone, or else a row of others, sorted into stacks."""
    stacks: dict[object, _Stack] = {}
    room: dict[object, int] = {}
    share = 0.0  # Of the time for a turn.
    for task in tasks:
        scenario = task.scenario
        form = None
        if not scenario.is_seeded and scenario.part("method") == "exhaustive" and not scenario.part("metrics"):
            form, numbers = split_all(scenario.pieces)
            if form not in room:
                room[form] = most_in_a_stack(_environment_for(scenario, 0)) if numbers else 0
        if room.get(form):
            share += (1 if form in stacks else _COST_OF_THE_FIRST) / room[form]
            stacks.setdefault(form, []).append((task, numbers))
        if stacks and (share >= 1 or len(stacks) == _MOST_STACKS or not room.get(form)):
            yield [], list(stacks.values())
            stacks, share = {}, 0.0
        if not room.get(form):
            yield [task], []
    yield [], list(stacks.values())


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
    require, tolerances = scenario.part("require"), scenario.part("tolerances")
    if require.second_coverage_pct or tolerances.given:
        required = of_requirement(choice_of(env, outcome), require, tolerances)
        rows |= {metric.column: values for metric, values in required.items()}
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
