"""The long-lived process that computes scenarios. It keeps its compiled kernels and its recent environments."""

import os
from functools import partial

from sweeps.execution.base import BUDGET_S
from sweeps.execution.evaluation import Batch, Task, run_batch
from sweeps.execution.inline import compile_kernels, time_limit
from sweeps.plugins.user_methods import search_in


class Worker:
    """The body of a Ray actor."""

    def start(self, folders: list[str], environment: dict[str, str], timeout_s: float | None) -> str:
        """Get ready, and return the id of this node."""
        import ray

        os.environ.update(environment)
        search_in(folders)
        self._timeout_s = timeout_s
        if timeout_s is not None:
            compile_kernels()
        return str(ray.get_runtime_context().get_node_id())

    def run(self, tasks: list[Task]) -> Batch:
        """Do the first tasks, as many as fit in the time."""
        return run_batch(tasks, BUDGET_S, partial(time_limit, self._timeout_s))
