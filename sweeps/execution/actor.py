"""The long-lived process that computes scenarios. It keeps its compiled kernels and its recent environments."""

import os

from sweeps.execution.base import BUDGET_S, Batch, Task
from sweeps.execution.evaluation import run_batch
from sweeps.execution.time_limit import compile_kernels
from sweeps.plugins.user_methods import search_in


class Worker:
    """The body of a Ray actor."""

    def start(self, folders: list[str], environment: dict[str, str], timeout_s: float | None) -> str:
        """Set environment variables, look for users' modules in the folders, and return the id of this node."""
        import ray

        os.environ.update(environment)
        search_in(folders)
        self._timeout_s = timeout_s
        if timeout_s is not None:
            compile_kernels()
        return str(ray.get_runtime_context().get_node_id())

    def run(self, tasks: list[Task]) -> Batch:
        """Do the first tasks, as many as fit in the time."""
        return run_batch(tasks, BUDGET_S, self._timeout_s)
