"""The long-lived process that computes scenarios. It keeps its compiled kernels and its recent environments."""

import os

from sweeps.execution.base import BUDGET_S, Batch, Task
from sweeps.execution.evaluation import run_batch
from sweeps.execution.time_limit import compile_kernels
from sweeps.plugins.user_code import UserCode


class Worker:
    """The body of a Ray actor."""

    def start(self, code: UserCode, environment: dict[str, str], timeout_s: float | None) -> str:
        """Set environment variables, take the user's functions, and return the id of this node."""
        import ray

        os.environ.update(environment)
        self._code = code
        self._timeout_s = timeout_s
        if timeout_s is not None:
            compile_kernels()
        return str(ray.get_runtime_context().get_node_id())

    def run(self, tasks: list[Task]) -> Batch:
        """Do the first tasks, as many as fit in the time."""
        return run_batch(tasks, BUDGET_S, self._timeout_s, self._code)
