"""What an executor takes and gives."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, overload

import polars as pl

from sweeps.errors import OwcsweepError
from sweeps.planning.packed import Scenarios
from sweeps.planning.scenario import Scenario
from sweeps.store.columns import Failure

#: A batch is cut off after this, so that results flow and little is lost in a crash.
BUDGET_S = 0.25

Seeds = tuple[int | None, ...]


class Task(NamedTuple):
    """A scenario with some of its seeds; (None,) if it is deterministic."""

    scenario: Scenario
    seeds: Seeds


class Call(NamedTuple):
    """Work that gives the driver an answer, and no rows. Its function must be one that Ray can send."""

    number: int
    function: Callable[[], Any]


class Tasks(Sequence[Task]):
    """Many tasks, which stay packed until a worker does them. So the driver does nothing for each."""

    def __init__(self, scenarios: Scenarios, seeds: list[Seeds]) -> None:
        self._scenarios = scenarios
        self._seeds = seeds

    def __len__(self) -> int:
        return len(self._seeds)

    @overload
    def __getitem__(self, which: int) -> Task: ...
    @overload
    def __getitem__(self, which: slice) -> "Tasks": ...
    def __getitem__(self, which: int | slice) -> "Task | Tasks":
        if isinstance(which, int):
            return Task(self._scenarios[which], self._seeds[which])
        return Tasks(self._scenarios[which], self._seeds[which])

    def __iter__(self) -> Iterator[Task]:
        return map(Task, self._scenarios, self._seeds)


class TaskQueue:
    """The tasks that wait, in rows. A row is made only when it is reached, so that their number costs no memory."""

    def __init__(self, rows: Iterable[Sequence[Task]], count: int) -> None:
        self._unmade = iter(rows)
        self._made: deque[tuple[Sequence[Task], int]] = deque()  # Each with the place of its first task that waits.
        self._count = count

    def __len__(self) -> int:
        return self._count

    def take(self, most: int) -> Sequence[Task]:
        """Take the first tasks. At the end of a row, they may be fewer."""
        row, first = self._made.popleft() if self._made else (next(self._unmade), 0)
        if first + most < len(row):
            self._made.appendleft((row, first + most))
        tasks = row[first : first + most]
        self._count -= len(tasks)
        return tasks

    def put_back(self, tasks: Sequence[Task]) -> None:
        """Return tasks to the front."""
        if tasks:
            self._made.appendleft((tasks, 0))
            self._count += len(tasks)


class Batch(NamedTuple):
    """What came of some tasks."""

    tasks_done: int  # The first so many of those that were offered.
    runs: int
    rows: pl.DataFrame | bytes | None  # In a wide pool, workers send many rows as the content of a part.
    failures: list[Failure]
    seconds: float
    answers: tuple[tuple[int, Any], ...] = ()  # Each with the number of its call.

    def table(self) -> pl.DataFrame | None:
        """Return its rows as a table."""
        return pl.read_parquet(self.rows) if isinstance(self.rows, bytes) else self.rows


#: An executor yields this while it waits, so that the driver can save and show progress.
EMPTY_BATCH = Batch(tasks_done=0, runs=0, rows=None, failures=[], seconds=0.0)


def failed(task: Task | Call, why: str) -> Batch:
    """Record all of a task's runs as failed. The driver cannot go on without the answer to a call."""
    if isinstance(task, Call):
        raise OwcsweepError(f"a step of the search failed: {why}")
    failures = [Failure(task.scenario.id, seed, why) for seed in task.seeds]
    return Batch(tasks_done=1, runs=len(task.seeds), rows=None, failures=failures, seconds=0.0)


class Executor(Protocol):
    """Does tasks in any order."""

    name: str

    @property
    def workers(self) -> int:
        """How many tasks it could do at a time."""

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        """Take tasks from the queue until each has rows or a failure."""

    def answers(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Make calls side by side. Yield each one's number and answer."""

    def close(self) -> None:
        """Release every process."""
