"""Picks the executor."""

from collections.abc import Iterator, Sequence
from typing import Any

from sweeps.config.schema import Execution
from sweeps.execution.base import Batch, Call, Executor, TaskQueue
from sweeps.execution.cpus import cores
from sweeps.execution.inline import Inline
from sweeps.execution.policies import MoveToRay
from sweeps.plugins.user_code import UserCode


def executor_for(settings: Execution, code: UserCode) -> Executor:
    """Return an executor. ``auto`` gives users' code and time limits to Ray, whose actors can die or be killed."""
    if settings.executor == "inline":
        return Inline(settings.timeout_s, code, settings.workers)
    if settings.executor == "ray" or settings.address or settings.timeout_s or code.functions:
        return _pool(settings, code)
    return _Auto(settings)


def _pool(settings: Execution, code: UserCode) -> Executor:
    from sweeps.execution.pool import ActorPool  # Ray takes longer to import than a small sweep to run.

    return ActorPool(settings, settings.workers or cores(), code)


class _Auto:
    """Starts in this process, and moves to Ray once the measured pace shows that Ray would win."""

    def __init__(self, settings: Execution) -> None:
        self._settings = settings
        self._executor: Executor = Inline(timeout_s=None, threads=settings.workers)
        self._move = MoveToRay(settings.workers or cores())
        self.name = self._executor.name

    @property
    def workers(self) -> int:
        return self._executor.workers

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        if isinstance(self._executor, Inline):
            yield from self._run_until_ray_would_pay(queue)
        yield from self._executor.run(queue)

    def _run_until_ray_would_pay(self, queue: TaskQueue) -> Iterator[Batch]:
        for batch in self._executor.run(queue):
            yield batch
            self._move.observe(batch)
            if self._move.would_pay(len(queue)):
                self._executor = _pool(self._settings, UserCode())
                self.name = self._executor.name
                return

    def answers(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        return self._executor.answers(calls)

    def close(self) -> None:
        self._executor.close()
