"""What an executor takes and gives."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import polars as pl

from sweeps.planning.scenario import Scenario
from sweeps.store.columns import Failure

#: A batch is cut off after this, so that results flow and little is lost in a crash.
BUDGET_S = 0.25


class Task(NamedTuple):
    """A scenario with some of its seeds; (None,) if it is deterministic."""

    scenario: Scenario
    seeds: tuple[int | None, ...]


class TaskQueue:
    """The tasks that wait. They are made only as they are taken, so that their number costs no memory."""

    def __init__(self, tasks: Iterable[Task], count: int) -> None:
        self._unmade = iter(tasks)
        self._returned: deque[Task] = deque()
        self._count = count

    def __len__(self) -> int:
        return self._count

    def take(self, most: int) -> list[Task]:
        """Take the first tasks."""
        tasks = [self._returned.popleft() for _ in range(min(most, len(self._returned)))]
        tasks += islice(self._unmade, most - len(tasks))
        self._count -= len(tasks)
        return tasks

    def put_back(self, tasks: Sequence[Task]) -> None:
        """Return tasks to the front."""
        self._returned.extendleft(reversed(tasks))
        self._count += len(tasks)


class Batch(NamedTuple):
    """What came of some tasks."""

    tasks_done: int  # The first so many of those that were offered.
    runs: int
    rows: pl.DataFrame | None
    failures: list[Failure]
    seconds: float


#: An executor yields this while it waits, so that the driver can save and show progress.
EMPTY_BATCH = Batch(tasks_done=0, runs=0, rows=None, failures=[], seconds=0.0)


def failed(task: Task, why: str) -> Batch:
    """Record all of a task's runs as failed."""
    failures = [Failure(task.scenario.id, seed, why) for seed in task.seeds]
    return Batch(tasks_done=1, runs=len(task.seeds), rows=None, failures=failures, seconds=0.0)


class Executor(Protocol):
    """Does tasks in any order."""

    name: str

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        """Take tasks from the queue until each has rows or a failure."""

    def close(self) -> None:
        """Release every process."""
