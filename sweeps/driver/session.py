"""One run on one folder: what is stored already, an executor for the rest, and saving as results come."""

import platform
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import polars as pl

from sweeps.config.loading import as_data
from sweeps.config.schema import Config
from sweeps.errors import OwcsweepError
from sweeps.execution.base import Batch, Executor, Task
from sweeps.execution.choice import executor_for
from sweeps.planning.scenario import Scenario
from sweeps.plugins.methods import BUILT_IN, user_code
from sweeps.results.sweep import Sweep
from sweeps.store.columns import STORED
from sweeps.store.files import folder_name, replacing
from sweeps.store.folder import PLAN, REPORT, RESULTS_FILE, Store
from sweeps.store.remote import Mirror, is_url
from sweeps.store.tables import plan_table, wanted_rows, with_settings
from sweeps.version import FORMAT_VERSION, MODEL_VERSION, __version__

Progress = Callable[[int, int], object]  # done, total

_SAVE_EVERY_S = 2.0
_SEEDS_PER_TASK = 25
_PACKAGES = ("numpy", "numba", "polars", "ray", "optuna", "mlflow")


@dataclass(frozen=True)
class Options:
    """How to run, beyond what the config says."""

    out: str | Path = "runs"
    tracking: bool = True
    report: bool = True
    retry_failed: bool = False
    progress: Progress = lambda done, total: None


def locate(out: str | Path, name: str) -> tuple[Store, Mirror | None]:
    """Return a sweep's store in a workspace. A remote one is empty until its mirror has pulled."""
    if is_url(out):
        mirror = Mirror(f"{str(out).rstrip('/')}/{folder_name(name)}")
        return Store(mirror.local), mirror
    return Store(Path(out).expanduser() / folder_name(name)), None


class Ledger:
    """Which runs need no computing."""

    def __init__(self, store: Store, retry_failed: bool) -> None:
        stored = store.rows().select("scenario_id", "seed").unique().group_by("scenario_id").agg("seed").collect()
        self.stored: dict[str, list[int | None]] = dict(stored.iter_rows())
        self.failed = {failure[:2]: failure for failure in store.failures()}
        self.given_up = set() if retry_failed else set(self.failed)

    def missing(self, scenario: Scenario, seeds: Sequence[int]) -> list[int | None]:
        """Return the seeds still to compute; [None] for a deterministic scenario that is."""
        stored, wanted = set(self.stored.get(scenario.id, ())), seeds if scenario.is_seeded else (None,)
        return [seed for seed in wanted if seed not in stored and (scenario.id, seed) not in self.given_up]

    def failure(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> str | None:
        """Return the reason of the first of these runs that failed."""
        runs = ((each.id, seed) for each in scenarios for seed in (seeds if each.is_seeded else (None,)))
        return next((self.failed[run].reason for run in runs if run in self.failed), None) if self.failed else None


class Session:
    """Holds a folder, and computes what it lacks."""

    def __init__(self, config: Config, options: Options, kind: str, methods: set[str]) -> None:
        self.config, self.options, self._methods = config, options, methods
        self.store, self._mirror = locate(options.out, config.name)
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "model_version": MODEL_VERSION,
            "kind": kind,
            "name": config.name,
            "state": "running",
            "versions": {"owcsweep": __version__, "python": platform.python_version()} | _versions(),
            "computed": 0,
            "config": as_data(config, defaults=True),
        }
        self._executor: Executor | None = None
        self._unsaved: list[pl.DataFrame] = []
        self._saved_at, self._failures_changed = time.monotonic(), False
        #: Called whenever results have been saved.
        self.on_save: Callable[[], None] = lambda: None

    @contextmanager
    def opened(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> Iterator[None]:
        """Hold the folder with this plan. However the block ends, finished work is saved and no process is left."""
        with ExitStack() as stack:
            if self._mirror:
                stack.enter_context(self._mirror.leased())
                self._mirror.pull()
            stack.enter_context(self.store.locked())
            self.store.set_damaged_aside()
            self.ledger = Ledger(self.store, self.options.retry_failed)
            self.set_plan(scenarios, seeds)
            stack.callback(self.release_workers)
            try:
                yield
            except BaseException:
                if self.manifest["state"] == "running":
                    with suppress(OwcsweepError):  # The first error is the one to show.
                        self.finish("interrupted")
                raise
            finally:
                if self._mirror:
                    self._mirror.push()

    def set_plan(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> None:
        """Say which results the folder stands for."""
        with replacing(self.store.path / PLAN) as temporary:
            plan_table(scenarios).write_parquet(temporary)
        if (self.store.manifest() or {}).get("config") != self.manifest["config"]:
            for name in (RESULTS_FILE, REPORT):  # They show another plan.
                (self.store.path / name).unlink(missing_ok=True)
        self._write_manifest(seeds=len(seeds) if seeds == range(len(seeds)) else list(seeds))

    def _write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes | {"updated": datetime.now(UTC).isoformat(timespec="seconds")}
        self.store.write_manifest(self.manifest)
        if self._mirror:
            self._mirror.push()

    def compute(
        self, scenarios: Sequence[Scenario], seeds: Sequence[int], progress: Progress | None = None
    ) -> Iterator[pl.DataFrame]:
        """Compute the runs that are neither stored nor failed. Yield their rows as they come."""
        # Runs that may be slow or fatal go alone, so that only they are repeated or given up.
        alone = bool(self._methods - BUILT_IN.keys()) or self.config.execution.timeout_s is not None
        queue: deque[Task] = deque()
        for scenario in scenarios:
            if missing := self.ledger.missing(scenario, seeds):
                size = 1 if alone or scenario.is_heavy else _SEEDS_PER_TASK
                queue.extend(Task(scenario, tuple(missing[at : at + size])) for at in range(0, len(missing), size))
        done, total = 0, sum(len(task.seeds) for task in queue)
        if not queue:
            return
        self._executor = self._executor or executor_for(self.config.execution, user_code(self._methods))
        for batch in self._executor.run(queue):
            self._take(batch)
            done += batch.runs
            if progress:
                progress(done, total)
            if batch.rows is not None:
                yield batch.rows

    def _take(self, batch: Batch) -> None:
        self.manifest["computed"] += batch.runs
        if batch.rows is not None:
            self._unsaved.append(batch.rows)
            for key in set(batch.rows.select("scenario_id", "seed").iter_rows()):
                self.ledger.stored.setdefault(key[0], []).append(key[1])
                self._failures_changed |= self.ledger.failed.pop(key, None) is not None
        for failure in batch.failures:
            self.ledger.failed[failure[:2]], self._failures_changed = failure, True
            self.ledger.given_up.add(failure[:2])
        self.save_if_due()

    def rows(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> pl.DataFrame:
        """Return the sorted rows of these runs, computing those that are missing."""
        distinct = list({scenario.id: scenario for scenario in scenarios}.values())
        frames = []
        if any(scenario.id in self.ledger.stored for scenario in distinct):
            frames = [self.store.rows(), *(frame.lazy() for frame in self._unsaved)]
        frames += [frame.lazy() for frame in self.compute(distinct, seeds)]
        rows = pl.concat(frames or [self.store.rows()], how="diagonal")
        return wanted_rows(rows, [scenario.id for scenario in distinct], seeds, STORED)

    def save_if_due(self) -> None:
        """Save if the last time was a while ago."""
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Write what has come in since the last time."""
        if self._unsaved:
            self.store.append(self._unsaved)
            self._unsaved = []
        if self._failures_changed:
            self.store.write_failures(self.ledger.failed.values())
        self.on_save()
        if self._mirror:
            self._mirror.push()
        self._saved_at, self._failures_changed = time.monotonic(), False

    def release_workers(self) -> None:
        """Stop the executor, if one was needed."""
        if executor := self._executor:
            self._executor, self.manifest["executor"] = None, executor.name
            executor.close()

    def finish(self, state: str | None = None, **facts: Any) -> Sweep:
        """Write ``results.parquet`` and the final manifest."""
        self.save()
        self.release_workers()
        sweep = Sweep(self.store, self._mirror)
        with replacing(self.store.path / RESULTS_FILE) as temporary:
            with_settings(sweep.rows, sweep.plan).sink_parquet(temporary, row_group_size=20_000)
        self._write_manifest(state=state or ("failed" if len(sweep.failures) else "done"), **facts)
        sweep.manifest = self.manifest
        return sweep


def _versions() -> dict[str, str]:
    versions = {}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
