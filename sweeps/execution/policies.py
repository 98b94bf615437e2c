"""The decisions of the executors: how much to send, how many actors to have, what to retry, and when to start Ray.

Nothing here knows Ray or reads a clock, so each rule can be tested by itself.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from sweeps.execution.base import BUDGET_S, EMPTY_BATCH, Batch, Task, failed
from sweeps.execution.time_limit import timeout_reason

#: Starting Ray, loading the kernels in its actors, and stopping it.
RAY_OVERHEAD_S = 8.0


class BatchSize:
    """How many tasks an actor gets at once: as many as should fit in a batch's time, at the last batch's pace."""

    MOST = 2000
    FILLED = 0.8  # Aiming a little short spares sending tasks that would come back undone.

    def __init__(self) -> None:
        self._tasks = 1

    def observe(self, batch: Batch) -> None:
        """Take note of a batch's pace."""
        seconds = max(batch.seconds, 1e-6)
        fitting = int(self.FILLED * BUDGET_S * batch.tasks_done / seconds)
        self._tasks = max(1, min(fitting, self.MOST))

    def next(self, queued_tasks: int, actors: int) -> int:
        """Return the size of the next batch. Near the end, the rest is shared evenly so that no actor idles."""
        fair_share = math.ceil(queued_tasks / actors)
        return min(self._tasks, fair_share)


@dataclass(frozen=True)
class PoolSize:
    """How many actors to have. Asking for more than can start lets a cluster's autoscaler see the demand."""

    workers: int | None
    """``execution.workers``."""

    #: An actor that has had nothing to do for this long gives its CPU back.
    IDLE_S = 60.0

    def target(self, cluster_cpus: int) -> int:
        """Return the most actors to have: as many as were set, or else one per CPU."""
        return self.workers or max(cluster_cpus, 1)

    def wanted(self, cluster_cpus: int, waiting_tasks: int, busy_actors: int) -> int:
        """Return how many actors there should be now. No actor is started without a task for it."""
        return min(self.target(cluster_cpus), waiting_tasks + busy_actors)

    def drops_unstarted(self, cluster_cpus: int, actors: int) -> bool:
        """Whether to stop waiting for an actor to start, because the cluster has shrunk."""
        return actors > self.target(cluster_cpus)

    def drops_idle(self, waiting_tasks: int, idle_s: float) -> bool:
        """Whether to release an actor that has no task."""
        return waiting_tasks == 0 and idle_s > self.IDLE_S


class Retries:
    """What becomes of the tasks of an actor that died or hung.

    Any task of its batch may be the cause, so each is tried again alone. Only a task that fails alone is given up.
    """

    ATTEMPTS = 3
    #: An actor reports a timeout by itself. One that is stuck in compiled code is killed this much later.
    GRACE_S = 3.0

    def __init__(self, timeout_s: float | None) -> None:
        #: The tasks that wait to be tried alone.
        self.suspects: deque[Task] = deque()
        self._timeout_s = timeout_s
        self._deaths: Counter[Task] = Counter()
        self._failed_starts = 0

    def after_death(self, tasks: Sequence[Task]) -> Batch:
        """Return the failure of a task that is given up, or an empty batch if the tasks are tried again."""
        if len(tasks) == 1:
            (task,) = tasks
            self._deaths[task] += 1
            if self._deaths[task] >= self.ATTEMPTS:
                return failed(task, f"its process died {self.ATTEMPTS} times (a crash, or out of memory)")
        self.suspects.extend(tasks)
        return EMPTY_BATCH

    def is_overdue(self, busy_s: float) -> bool:
        """Whether an actor has been on one batch for so long that it must be stuck."""
        return self._timeout_s is not None and busy_s > BUDGET_S + self._timeout_s + self.GRACE_S

    def after_timeout(self, tasks: Sequence[Task]) -> Batch:
        """As ``after_death``, for an actor that was overdue. A task that hangs alone gets no second attempt."""
        assert self._timeout_s is not None
        if len(tasks) == 1:
            return failed(tasks[0], f"TimeoutError: {timeout_reason(self._timeout_s)}")
        self.suspects.extend(tasks)
        return EMPTY_BATCH

    def after_start(self) -> None:
        """Take note that an actor has started, which shows that actors can."""
        self._failed_starts = 0

    def count_failed_start(self, target_actors: int) -> bool:
        """Count an actor that died while starting. Return whether so many have in a row that none ever will start."""
        self._failed_starts += 1
        return self._failed_starts >= self.ATTEMPTS * target_actors


class MoveToRay:
    """Whether work that has begun in this process would end sooner on Ray, going by its pace so far."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._recent_s_per_task: deque[float] = deque(maxlen=4)
        self._spent_s = 0.0

    def observe(self, batch: Batch) -> None:
        """Take note of a batch that was done in this process."""
        self._spent_s += batch.seconds
        self._recent_s_per_task.append(batch.seconds / batch.tasks_done)

    def would_pay(self, queued_tasks: int) -> bool:
        """Whether the time saved on the tasks to come is more than Ray's overhead."""
        if len(self._recent_s_per_task) < 2 or queued_tasks == 0:
            return False
        # The best recent pace leaves out batches that compiled a kernel.
        queued_s = min(self._recent_s_per_task) * queued_tasks
        # A study queues little at a time, so there the time already spent stands for the time still to come.
        # The first three overheads' worth does not count: a study that is over by then would not have gained.
        to_come_s = max(queued_s, self._spent_s - 3 * RAY_OVERHEAD_S)
        saved_share = 1 - 1 / min(self._workers, queued_tasks)
        return to_come_s * saved_share > RAY_OVERHEAD_S
