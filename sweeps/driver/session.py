"""One command's hold on one folder: it computes the runs that the folder lacks, and saves them as they come."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

import polars as pl

from sweeps.config.keys import part_of
from sweeps.config.loading import as_data
from sweeps.driver.ledger import Ledger
from sweeps.driver.manifest import Kind, Manifest, State
from sweeps.driver.missing import Missing
from sweeps.driver.replacement import warn_of_replacing
from sweeps.errors import OwcsweepError
from sweeps.execution.base import Batch, Call, Executor, TaskQueue
from sweeps.execution.choice import executor_for
from sweeps.metrics import WORST_ZONE
from sweeps.planning.packed import Scenarios
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario
from sweeps.results.design import DesignRecord
from sweeps.results.sensitivity import SensitivityRecord
from sweeps.results.study import StudyRecord
from sweeps.results.sweep import Sweep
from sweeps.results.zones import zone_tables
from sweeps.store.folder import PAPERS, PLAN, REPORT, RESULTS_FILE, ZONES_FILE
from sweeps.store.location import folder_in
from sweeps.store.owner import owner_after
from sweeps.store.plan_file import write_plan
from sweeps.store.spooling import write_parquet
from sweeps.store.tables import wanted_rows

T = TypeVar("T")

#: Called with how many runs or trials are done, and how many there are.
Progress = Callable[[int, int], object]

_SAVE_EVERY_S = 2.0
_SEEDS_PER_TASK = 25
_WRITERS = 8


@dataclass(frozen=True)
class Options:
    """The flags of a command, which are not part of its config."""

    out: str | Path = "runs"
    tracking: bool = True
    report: bool = True
    retry_failed: bool = False


class Work(Protocol):
    """A checked sweep, study, calibration or design."""

    kind: Kind
    prepared: Prepared
    """Its code has every function of the user's that a run can need."""

    def run(self, session: "Session", progress: Progress) -> Sweep:
        """Do the work in an opened session, and finish the session."""


def manifest_of(work: Work) -> Manifest:
    """Return the manifest with which some work starts."""
    config = work.prepared.config
    origin = work.prepared.origin
    pairs = zip(origin.overridden, origin.overrides, strict=True)
    # These two change no result, and may hold a password.
    overrides = [override for key, override in pairs if part_of(key) not in ("tracking", "execution")]
    return Manifest(work.kind, config.name, as_data(config, defaults=True), origin.source, overrides)


class Session:
    """Holds a folder. Everything but ``opened`` must be called inside that block."""

    def __init__(self, work: Work, options: Options) -> None:
        self.config = work.prepared.config
        self._work = work
        self._retry_failed = options.retry_failed
        self.location = folder_in(options.out, self.config.name)
        self.store = self.location.store
        self._manifest = manifest_of(work)
        self._executor: Executor | None = None  # Started only once something is missing.
        self._unsaved: list[pl.DataFrame] = []
        self._writers = ThreadPoolExecutor(_WRITERS)  # So that the workers of a wide pool do not wait for the disk.
        self._parts_under_way: list[Future[None]] = []
        self._saved_at = time.monotonic()
        #: Called whenever results have been saved.
        self.on_save: Callable[[], None] = lambda: None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder. However the block ends, finished runs are saved and no process is left."""
        with ExitStack() as stack:
            stack.enter_context(self.location.held())
            stack.enter_context(self._writers)
            self._manifest.owner = owner_after(self.store.manifest(), self.location.shown)
            self.store.set_damaged_aside()
            self.ledger = Ledger(self.store, self._retry_failed)
            warn_of_replacing(self.location, self._manifest.as_data(), self._work.prepared.scenarios)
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
        write_plan(self.store.path / PLAN, Scenarios.of(scenarios))
        earlier = self.store.manifest() or {}
        if earlier.get("config") != self._manifest.config:  # Then these show another plan.
            for name in (RESULTS_FILE, ZONES_FILE, REPORT, *PAPERS):
                (self.store.path / name).unlink(missing_ok=True)
        self._manifest.seeds = seeds
        self.store.write_manifest(self._manifest.as_data())

    def compute(self, scenarios: Scenarios, seeds: Sequence[int], progress: Progress) -> None:
        """Compute and store those of the runs that were neither stored nor given up when the folder was opened."""
        queue, total = self._missing(seeds).queue(scenarios)
        done = 0
        if total:
            progress(done, total)
        for batch in self._execute(queue):
            done += batch.runs
            progress(done, total)

    def rows(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> pl.DataFrame:
        """Return the sorted rows of these runs, computing those that are missing."""
        by_id = {scenario.id: scenario for scenario in scenarios}
        distinct = list(by_id.values())
        frames = []
        if any(self.ledger.has_results(scenario) for scenario in distinct):  # Most trials are new, and read no file.
            self._wait_for_parts()
            frames.append(self.store.rows())
            frames += [frame.lazy() for frame in self._unsaved]
        tasks = self._missing(seeds).tasks(distinct)
        for batch in self._execute(TaskQueue([tasks], len(tasks))):
            if (table := batch.table()) is not None:
                self.ledger.remember(table)
                frames.append(table.lazy())
        rows = pl.concat(frames, how="diagonal") if frames else self.store.rows()
        return wanted_rows([rows], list(by_id), seeds)

    @property
    def workers(self) -> int:
        """How many tasks could be done at a time, as far as is known yet."""
        return self._executor.workers if self._executor else 1

    def task_count(self, scenarios: Scenarios, seeds: Sequence[int]) -> int:
        """Return how many workers all runs of some scenarios can keep busy."""
        return int(self._missing(seeds).task_counts(scenarios, scenarios.run_counts(len(seeds))).sum())

    def _missing(self, seeds: Sequence[int]) -> Missing:
        """Runs that may be slow or fatal go alone, so that only they are repeated or given up."""
        has_users_code = bool(self._work.prepared.code.functions)
        go_alone = has_users_code or self.config.execution.timeout_s is not None
        return Missing(self.ledger, seeds, 1 if go_alone else _SEEDS_PER_TASK)

    def answers(self, functions: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Call functions on all cores, or on Ray's workers. Yield each one's place and answer as it comes."""
        if functions:
            yield from self._started_executor().answers([Call(*numbered) for numbered in enumerate(functions)])

    def show_search(self, stage: str, trials: int) -> None:
        """Put in the manifest how far a search has come."""
        self._manifest.search = {"stage": stage, "trials": trials}
        self.store.write_manifest(self._manifest.as_data())

    def _started_executor(self) -> Executor:
        if self._executor is None:
            self._executor = executor_for(self.config.execution, self._work.prepared.code)
        return self._executor

    def _execute(self, queue: TaskQueue) -> Iterator[Batch]:
        """Yield the executor's batches, each once it has been recorded."""
        if not queue:
            return
        for batch in self._started_executor().run(queue):
            self._manifest.computed += batch.runs
            if isinstance(batch.rows, bytes):
                self._parts_under_way.append(self._writers.submit(self.store.add_part, batch.rows))
            elif batch.rows is not None:
                self._unsaved.append(batch.rows)
            self.ledger.record_failures(batch)
            self.save_if_due()
            yield batch

    def save_if_due(self) -> None:
        """Save if the last time was a while ago."""
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Write what has come in since the last time, as one part, and finish the parts that workers made."""
        if self._unsaved:
            self.store.append(self._unsaved)
            self._unsaved = []
        self._wait_for_parts()
        self.ledger.save_failures(self.store)
        self.on_save()
        self._saved_at = time.monotonic()

    def _wait_for_parts(self) -> None:
        while self._parts_under_way:
            self._parts_under_way.pop().result()

    def _release_workers(self) -> None:
        executor = self._executor
        if executor is None:
            return
        self._executor = None  # First, so that an executor that fails to close is not closed again.
        self._manifest.executor = executor.name
        executor.close()

    def finish(
        self,
        study: StudyRecord | None = None,
        state: State | None = None,
        design: DesignRecord | None = None,
        sensitivity: SensitivityRecord | None = None,
    ) -> Sweep:
        """Release the workers, and write ``results.parquet`` and the final manifest."""
        self.save()
        self._release_workers()
        sweep = Sweep(self.store, self.location.mirror)
        write_parquet(self.store.path / RESULTS_FILE, sweep.result_tables(), row_group_size=20_000)
        if sweep.slices.has_values(WORST_ZONE.column):
            zones = zone_tables(sweep.slices, self.store.parts(), sweep.seeds)
            write_parquet(self.store.path / ZONES_FILE, zones, row_group_size=20_000)
        self._manifest.state = state or ("failed" if len(sweep.failures) else "done")
        self._manifest.study = study
        self._manifest.design = design
        self._manifest.sensitivity = sensitivity
        sweep.manifest = self._manifest.as_data()
        self.store.write_manifest(sweep.manifest)
        _ = sweep.trials  # Read now, as the plan and the rows are: a later study may take the folder.
        return sweep
