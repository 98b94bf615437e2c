"""One command's hold on one folder: it computes the runs that the folder lacks, and saves them as they come."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import polars as pl

from sweeps.config.loading import as_data
from sweeps.driver.ledger import Ledger
from sweeps.driver.manifest import Kind, Manifest, State
from sweeps.driver.replacement import warn_of_replacing
from sweeps.errors import OwcsweepError
from sweeps.execution.base import Batch, Executor, Task
from sweeps.execution.choice import executor_for
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario
from sweeps.results.study import StudyRecord
from sweeps.results.sweep import Sweep
from sweeps.store.columns import STORED
from sweeps.store.files import replacing
from sweeps.store.folder import PLAN, REPORT, RESULTS_FILE
from sweeps.store.location import folder_in
from sweeps.store.tables import plan_table, wanted_rows, with_settings

#: Called with how many runs or trials are done, and how many there are.
Progress = Callable[[int, int], object]

_SAVE_EVERY_S = 2.0
_SEEDS_PER_TASK = 25


@dataclass(frozen=True)
class Options:
    """The flags of a command, which are not part of its config."""

    out: str | Path = "runs"
    tracking: bool = True
    report: bool = True
    retry_failed: bool = False


class Work(Protocol):
    """A checked sweep, study or calibration."""

    kind: Kind
    prepared: Prepared
    """Its code has every function of the user's that a run can need."""

    def run(self, session: "Session", progress: Progress) -> Sweep:
        """Do the work in an opened session, and finish the session."""


def manifest_of(work: Work) -> Manifest:
    """Return the manifest with which some work starts."""
    config = work.prepared.config
    return Manifest(work.kind, config.name, as_data(config, defaults=True), work.prepared.origin.source)


class Session:
    """Holds a folder. Everything but ``opened`` must be called inside that block."""

    def __init__(self, work: Work, options: Options) -> None:
        self.config = work.prepared.config
        self._work = work
        self._retry_failed = options.retry_failed
        self._location = folder_in(options.out, self.config.name)
        self.store = self._location.store
        self._manifest = manifest_of(work)
        self._executor: Executor | None = None  # Started only once something is missing.
        self._unsaved: list[pl.DataFrame] = []
        self._saved_at = time.monotonic()
        #: Called whenever results have been saved.
        self.on_save: Callable[[], None] = lambda: None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder. However the block ends, finished runs are saved and no process is left."""
        with ExitStack() as stack:
            stack.enter_context(self._location.held())
            self.store.set_damaged_aside()
            self.ledger = Ledger(self.store, self._retry_failed)
            ids = (scenario.id for scenario in self._work.prepared.scenarios)
            warn_of_replacing(self._location, self._manifest.as_data(), ids)
            self.set_plan(self._work.prepared.scenarios, self.config.seed_list)
            stack.callback(self._release_workers)
            try:
                yield
            except BaseException:
                if self._manifest.state == "running":
                    with suppress(OwcsweepError):  # The first error is the one to show.
                        self.finish(state="interrupted")
                raise

    def set_plan(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> None:
        """Say which results the folder stands for."""
        with replacing(self.store.path / PLAN) as temporary:
            plan_table(scenarios).write_parquet(temporary)
        earlier = self.store.manifest() or {}
        if earlier.get("config") != self._manifest.config:  # Then these show another plan.
            (self.store.path / RESULTS_FILE).unlink(missing_ok=True)
            (self.store.path / REPORT).unlink(missing_ok=True)
        self._manifest.seeds = seeds
        self.store.write_manifest(self._manifest.as_data())

    def compute(self, scenarios: Sequence[Scenario], seeds: Sequence[int], progress: Progress) -> None:
        """Compute and store those of the runs that are neither stored nor given up."""
        queue = self._missing_tasks(scenarios, seeds)
        total = sum(len(task.seeds) for task in queue)
        done = 0
        for batch in self._execute(queue):
            done += batch.runs
            progress(done, total)

    def rows(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> pl.DataFrame:
        """Return the sorted rows of these runs, computing those that are missing."""
        by_id = {scenario.id: scenario for scenario in scenarios}
        distinct = list(by_id.values())
        frames = []
        if any(self.ledger.has_results(scenario) for scenario in distinct):  # Most trials are new, and read no file.
            frames.append(self.store.rows())
            frames += [frame.lazy() for frame in self._unsaved]
        for batch in self._execute(self._missing_tasks(distinct, seeds)):
            if batch.rows is not None:
                frames.append(batch.rows.lazy())
        rows = pl.concat(frames, how="diagonal") if frames else self.store.rows()
        return wanted_rows(rows, list(by_id), seeds, STORED)

    def _missing_tasks(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> deque[Task]:
        # Runs that may be slow or fatal go alone, so that only they are repeated or given up.
        has_users_code = bool(self._work.prepared.code.functions)
        all_go_alone = has_users_code or self.config.execution.timeout_s is not None
        queue: deque[Task] = deque()
        for scenario in scenarios:
            missing = self.ledger.missing(scenario, seeds)
            size = 1 if all_go_alone or scenario.is_heavy else _SEEDS_PER_TASK
            for first in range(0, len(missing), size):
                queue.append(Task(scenario, tuple(missing[first : first + size])))
        return queue

    def _execute(self, queue: deque[Task]) -> Iterator[Batch]:
        """Yield the executor's batches, each once it has been recorded."""
        if not queue:
            return
        if self._executor is None:
            self._executor = executor_for(self.config.execution, self._work.prepared.code)
        for batch in self._executor.run(queue):
            self._manifest.computed += batch.runs
            if batch.rows is not None:
                self._unsaved.append(batch.rows)
            self.ledger.record(batch)
            self.save_if_due()
            yield batch

    def save_if_due(self) -> None:
        """Save if the last time was a while ago."""
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Write what has come in since the last time, as one part."""
        if self._unsaved:
            self.store.append(self._unsaved)
            self._unsaved = []
        self.ledger.save_failures(self.store)
        self.on_save()
        self._saved_at = time.monotonic()

    def _release_workers(self) -> None:
        executor = self._executor
        if executor is None:
            return
        self._executor = None  # First, so that an executor that fails to close is not closed again.
        self._manifest.executor = executor.name
        executor.close()

    def finish(self, study: StudyRecord | None = None, state: State | None = None) -> Sweep:
        """Release the workers, and write ``results.parquet`` and the final manifest."""
        self.save()
        self._release_workers()
        sweep = Sweep(self.store, self._location.mirror)
        with replacing(self.store.path / RESULTS_FILE) as temporary:
            with_settings(sweep.rows, sweep.plan).sink_parquet(temporary, row_group_size=20_000)
        self._manifest.state = state or ("failed" if len(sweep.failures) else "done")
        self._manifest.study = study
        sweep.manifest = self._manifest.as_data()
        self.store.write_manifest(sweep.manifest)
        _ = sweep.trials  # Read now, as the plan and the rows are: a later study may take the folder.
        return sweep
