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

_BATCHES_PER_S = 50
_LONGEST_BUDGET_S = 2.0


def budget_s_among(actors: int) -> float:
    """Return how long a batch may take. In a wide pool it is longer, so that the driver does not get ever more."""
    return min(max(actors / _BATCHES_PER_S, BUDGET_S), _LONGEST_BUDGET_S)


class BatchSize:
    """How many tasks an actor gets at once: as many as should fit in a batch's time, at the last batch's pace."""

    MOST_PER_S = 8000
    FILLED = 0.8  # Aiming a little short spares sending tasks that would come back undone.

    def __init__(self) -> None:
        self._tasks_per_s = 0.0

    def observe(self, batch: Batch) -> None:
        """Take note of a batch's pace."""
        seconds = max(batch.seconds, 1e-6)
        self._tasks_per_s = min(self.FILLED * batch.tasks_done / seconds, self.MOST_PER_S)

    def next(self, queued_tasks: int, actors: int) -> int:
        """Return the size of the next batch. Near the end, the rest is shared evenly so that no actor idles."""
        budget_s = budget_s_among(actors)
        fitting = max(int(self._tasks_per_s * budget_s), 1)
        fair_share = math.ceil(queued_tasks / actors)
        worth_a_call = int(self._tasks_per_s * (budget_s - BUDGET_S) / 4)  # Or a wide pool would end in a flood.
        return min(fitting, max(fair_share, worth_a_call))


class Nodes:
    """How many actors each node can take: one per CPU, fewer if its memory ran out, and none if they cannot start."""

    #: A node is given up once so many actors for each of its CPUs have died while starting, and none has started since.
    FAILED_STARTS = 5

    def __init__(self) -> None:
        #: The CPUs of each node that is alive.
        self.cpus: dict[str, int] = {}
        #: Why actors cannot start, for the nodes that are given up.
        self.broken: dict[str, str] = {}
        self._memory_limits: dict[str, int] = {}
        self._failed_starts: Counter[str] = Counter()

    def is_limited(self, node: str) -> bool:
        """Whether a node takes fewer actors than Ray would place on it."""
        return node in self.broken or node in self._memory_limits

    def room_on(self, node: str) -> int:
        """Return the most actors to have on a node."""
        if node in self.broken:
            return 0
        return self._memory_limits.get(node, self.cpus.get(node, 0))

    @property
    def room(self) -> int:
        """The most actors that the cluster takes."""
        return sum(self.room_on(node) for node in self.cpus)

    @property
    def are_all_broken(self) -> bool:
        """Whether there are nodes with CPUs, and all are given up."""
        return any(self.cpus.values()) and self.room == 0

    def after_start(self, node: str) -> None:
        """Take note that an actor has started, which shows that actors can."""
        self._failed_starts[node] = 0

    def after_failed_start(self, node: str, cause: str, *, is_certain: bool) -> None:
        """Count an actor that did not start. An exception is certain to recur; a death may have been chance."""
        self._failed_starts[node] += 1
        if is_certain or self._failed_starts[node] >= self.FAILED_STARTS * self.cpus.get(node, 1):
            self.broken[node] = cause

    def after_out_of_memory(self, node: str, actors: int) -> None:
        """Halve the actors of a node whose memory did not hold so many."""
        self._memory_limits[node] = max(actors // 2, 1)

    def lift_memory_limits(self) -> None:
        """Go back to full width, since a scenario that fits nowhere has been found and given up."""
        self._memory_limits.clear()


@dataclass(frozen=True)
class PoolSize:
    """How many actors to have. Asking for more than can start lets a cluster's autoscaler see the demand."""

    workers: int | None
    """``execution.workers``."""

    #: An actor that has had nothing to do for this long gives its CPU back.
    IDLE_S = 60.0

    def target(self, nodes: Nodes) -> int:
        """Return the most actors to have: as many as were set, or else as the nodes take."""
        if self.workers is None:
            return max(nodes.room, 1)
        for_the_autoscaler = max(self.workers - sum(nodes.cpus.values()), 0)
        return min(self.workers, nodes.room + for_the_autoscaler)

    def wanted(self, nodes: Nodes, waiting_tasks: int, busy_actors: int) -> int:
        """Return how many actors there should be now. No actor is started without a task for it."""
        return min(self.target(nodes), waiting_tasks + busy_actors)

    def drops_unplaced(self, nodes: Nodes, actors: int) -> bool:
        """Whether to stop waiting for a place for an actor, because the cluster has shrunk."""
        return actors > self.target(nodes)

    def drops_idle(self, waiting_tasks: int, idle_s: float) -> bool:
        """Whether to release an actor that has no task."""
        return waiting_tasks == 0 and idle_s > self.IDLE_S


class Retries:
    """What becomes of the tasks of an actor that gave no result.

    Any task of its batch may be the cause, so each is tried again alone. Only a task that fails alone is given up.
    """

    ATTEMPTS = 3
    #: A lost node is seldom a task's doing. But a task that does bring nodes down must not do so for ever.
    ATTEMPTS_ON_LOST_NODES = 10
    #: An actor reports a timeout by itself. One that is stuck in compiled code is killed this much later.
    GRACE_S = 3.0

    def __init__(self, timeout_s: float | None) -> None:
        #: The tasks that wait to be tried alone.
        self.suspects: deque[Task] = deque()
        self._timeout_s = timeout_s
        self._counts: Counter[tuple[Task, str]] = Counter()

    def after_death(self, tasks: Sequence[Task]) -> Batch:
        """Return the failure of a task that is given up, or an empty batch if the tasks are tried again."""
        why = f"its process died {self.ATTEMPTS} times (a crash, or out of memory)"
        return self._try_again(tasks, self.ATTEMPTS, why)

    def after_out_of_memory(self, tasks: Sequence[Task]) -> Batch:
        """As ``after_death``, for an actor that had its node's memory to itself."""
        why = f"it ran out of memory {self.ATTEMPTS} times, with no other worker on its node"
        return self._try_again(tasks, self.ATTEMPTS, why)

    def after_lost_node(self, tasks: Sequence[Task]) -> Batch:
        """As ``after_death``, for an actor whose node died or cannot be reached."""
        why = f"the node that ran it was lost {self.ATTEMPTS_ON_LOST_NODES} times"
        return self._try_again(tasks, self.ATTEMPTS_ON_LOST_NODES, why)

    def after_error(self, tasks: Sequence[Task], why: str) -> Batch:
        """As ``after_death``, for an actor that raised. That would recur, so there is no second attempt."""
        return self._try_again(tasks, 1, why)

    def _try_again(self, tasks: Sequence[Task], attempts: int, why: str) -> Batch:
        if len(tasks) == 1:
            (task,) = tasks
            self._counts[task, why] += 1
            if self._counts[task, why] >= attempts:
                return failed(task, why)
        self.suspects.extend(tasks)
        return EMPTY_BATCH

    def is_overdue(self, busy_s: float, budget_s: float = BUDGET_S) -> bool:
        """Whether an actor has been on one batch for so long that it must be stuck."""
        return self._timeout_s is not None and busy_s > budget_s + self._timeout_s + self.GRACE_S

    def after_timeout(self, tasks: Sequence[Task]) -> Batch:
        """As ``after_death``, for an actor that was overdue. A task that hangs alone gets no second attempt."""
        assert self._timeout_s is not None
        return self.after_error(tasks, f"TimeoutError: {timeout_reason(self._timeout_s)}")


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
