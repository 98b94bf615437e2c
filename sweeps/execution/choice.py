"""Picks the executor."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from sweeps.config.schema import Execution
from sweeps.errors import InputError
from sweeps.execution.base import Batch, Executor, Task
from sweeps.execution.inline import Inline

#: Starting Ray, loading the kernels in its actors, and stopping it.
RAY_OVERHEAD_S = 8.0


def cores() -> int:
    """Return the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_execution(settings: Execution) -> None:
    """Raise InputError if the settings contradict each other."""
    if settings.address and settings.executor == "inline":
        raise InputError(f"execution.address = {settings.address}: a cluster cannot be used with executor inline")


def executor_for(settings: Execution, user_code: Sequence[Path]) -> Executor:
    """Return an executor. ``auto`` gives users' code and time limits to Ray, whose actors can die or be killed."""
    if settings.executor == "inline":
        return Inline(settings.timeout_s)
    if settings.executor == "ray" or settings.address or settings.timeout_s or user_code:
        return _pool(settings, user_code)
    return _Auto(settings)


def _pool(settings: Execution, user_code: Sequence[Path]) -> Executor:
    from sweeps.execution.pool import ActorPool

    return ActorPool(settings, settings.workers or cores(), user_code)


class _Auto:
    """Starts in this process, and moves to Ray once the measured pace shows that Ray would win."""

    def __init__(self, settings: Execution) -> None:
        self._settings = settings
        self._executor: Executor = Inline(None)
        self._paces: deque[float] = deque(maxlen=4)
        self._spent_s = 0.0
        self.name = self._executor.name

    def run(self, queue: deque[Task]) -> Iterator[Batch]:
        if isinstance(self._executor, Inline):
            for batch in self._executor.run(queue):
                yield batch
                self._spent_s += batch.seconds
                self._paces.append(batch.seconds / batch.tasks)
                if self._ray_would_win(len(queue)):
                    self._executor = _pool(self._settings, ())
                    self.name = self._executor.name
                    break
        yield from self._executor.run(queue)

    def _ray_would_win(self, tasks: int) -> bool:
        if len(self._paces) < 2 or not tasks:
            return False
        # The best recent pace leaves out batches that compiled a kernel. A study asks for little at a time, so
        # there the time already spent stands for the time still to come.
        left_s = max(min(self._paces) * tasks, self._spent_s - 3 * RAY_OVERHEAD_S)
        return left_s * (1 - 1 / min(self._settings.workers or cores(), tasks)) > RAY_OVERHEAD_S

    def close(self) -> None:
        self._executor.close()
