"""The long-lived process that computes scenarios. It keeps its compiled kernels and its recent environments.

This file imports no library at its top, so that even an actor whose Python lacks one can say on which node it is.
"""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweeps.execution.base import Batch, Task
    from sweeps.plugins.user_code import UserCode


class Worker:
    """The body of a Ray actor."""

    def node(self) -> str:
        """Return the id of this node."""
        import ray

        return str(ray.get_runtime_context().get_node_id())

    def start(self, code: "UserCode", environment: dict[str, str], timeout_s: float | None) -> None:
        """Set environment variables, import the libraries, and take the user's functions."""
        os.environ.update(environment)
        from sweeps.execution.evaluation import run_batch
        from sweeps.execution.time_limit import compile_kernels

        self._run_batch = partial(run_batch, timeout_s=timeout_s, code=code)
        if timeout_s is not None:
            compile_kernels()

    def run(self, tasks: "Sequence[Task]", budget_s: float) -> "Batch":
        """Do the first tasks, as many as fit in the time."""
        from sweeps.execution.base import EMPTY_BATCH, Call
        from sweeps.execution.evaluation import ready_to_send

        first: Task | Call = tasks[0]
        if isinstance(first, Call):
            return EMPTY_BATCH._replace(tasks_done=1, answers=((first.number, first.function()),))
        return ready_to_send(self._run_batch(tasks, budget_s), budget_s)
