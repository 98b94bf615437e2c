"""Runs tasks in this process."""

from collections.abc import Iterator

from sweeps.execution.base import BUDGET_S, Batch, TaskQueue
from sweeps.execution.evaluation import run_batch
from sweeps.execution.time_limit import compile_kernels
from sweeps.plugins.user_code import UserCode

_MOST_TASKS = 5000  # More than a batch can do in its time, and few enough to copy quickly.


class Inline:
    """The executor for small work. A scenario that kills its process ends the whole sweep."""

    name = "inline"
    workers = 1

    def __init__(self, timeout_s: float | None, code: UserCode | None = None) -> None:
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

    def close(self) -> None:
        """There is nothing to release."""
