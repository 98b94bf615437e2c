"""What every executor offers."""

from collections import deque
from collections.abc import Iterator
from typing import Protocol

from sweeps.execution.evaluation import Batch, Task

#: A batch is cut off after this, so that results flow and little is lost in a crash.
BUDGET_S = 0.25


class Executor(Protocol):
    """Does tasks in any order."""

    name: str

    def run(self, queue: deque[Task]) -> Iterator[Batch]:
        """Take tasks from the queue until each has rows or a failure. An empty batch only marks the time."""

    def close(self) -> None:
        """Release every process."""


def timeout_reason(timeout_s: float) -> str:
    """Say that a run took too long."""
    return f"took longer than execution.timeout_s = {timeout_s:g}"
