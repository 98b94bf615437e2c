"""Runs tasks in this process."""

from collections.abc import Iterator, Sequence
from multiprocessing.pool import ThreadPool
from typing import Any

from sweeps.execution.base import BUDGET_S, Batch, Call, TaskQueue
from sweeps.execution.cpus import cores
from sweeps.execution.evaluation import run_batch
from sweeps.execution.time_limit import compile_kernels
from sweeps.plugins.user_code import UserCode

_MOST_TASKS = 5000  # More than a batch can do in its time, and few enough to copy quickly.


class Inline:
    """The executor for small work. A scenario that kills its process ends the whole sweep."""

    name = "inline"
    workers = 1

    def __init__(self, timeout_s: float | None, code: UserCode | None = None, threads: int | None = None) -> None:
        self._threads = threads
        self._code = code
        self._timeout_s = timeout_s
        if timeout_s is not None:
            compile_kernels()

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        while queue:
            offered = queue.take(_MOST_TASKS)
            batch = run_batch(offered, BUDGET_S, self._timeout_s, self._code)
            queue.put_back(offered[batch.tasks_done :])
            yield batch

    def answers(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Calls spend their time in kernels, so threads will do. An interrupt does not wait for these."""
        with ThreadPool(self._threads or cores()) as pool:
            yield from pool.imap_unordered(lambda call: (call.number, call.function()), calls)

    def close(self) -> None:
        """There is nothing to release."""
