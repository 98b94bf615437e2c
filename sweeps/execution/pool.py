"""A pool of Ray actors that follows the cluster's size and outlives its actors. ``policies.py`` has its rules."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import ray
from ray.exceptions import RayError

from ray_jobs.connection import ClusterError, attached, local_cluster
from sweeps.config.schema import Execution
from sweeps.errors import InputError, OwcsweepError
from sweeps.execution.actor import Worker
from sweeps.execution.base import EMPTY_BATCH, Batch, Call, Task, TaskQueue
from sweeps.execution.losses import Loss, cause_of, cpus_by_node, loss_of
from sweeps.execution.policies import BatchSize, Nodes, PoolSize, Retries, budget_s_among
from sweeps.execution.shipping import ONE_THREAD, shipped_modules
from sweeps.plugins.user_code import UserCode

log = logging.getLogger("owcsweep")

_POLL_S = 0.5
_COUNT_CPUS_EVERY_S = 1.0
_SLOW_START_S = 10.0
_WARN_EVERY_S = 60.0
_LONGEST_PAUSE_S = 60.0


class _State(Enum):
    UNPLACED = auto()  # It has not said yet on which node it is.
    STARTING = auto()
    IDLE = auto()
    UNCONFIRMED = auto()  # It was idle while another died, and must answer before it gets work.
    BUSY = auto()


@dataclass(eq=False)
class _Actor:
    handle: Any
    call: Any  # Ray's reference to the answer that it is working on. None while it is idle.
    avoids: frozenset[str]  # The nodes on which Ray may not place it.
    state: _State = _State.UNPLACED
    node: str | None = None
    tasks: Sequence[Task] = ()
    budget_s: float = 0.0
    since: float = field(default_factory=time.monotonic)

    def enter(self, state: _State, call: Any = None) -> None:
        self.state = state
        self.call = call
        self.tasks = ()
        self.since = time.monotonic()

    def begin(self, tasks: Sequence[Task], budget_s: float) -> None:
        self.enter(_State.BUSY, self.handle.run.remote(tasks, budget_s))
        self.budget_s = budget_s
        self.tasks = tasks

    @property
    def seconds_in_state(self) -> float:
        return time.monotonic() - self.since


class ActorPool:
    """Gives each actor the tasks of one batch at a time."""

    name = "ray"

    def __init__(self, settings: Execution, local_workers: int, code: UserCode) -> None:
        self._settings = settings
        self._batch_size = BatchSize()
        self._size = PoolSize(settings.workers)
        self._retries = Retries(settings.timeout_s)

        self._actors: list[_Actor] = []
        self._runs_by_node: Counter[str] = Counter()
        self._nodes = Nodes()
        self._failed_placings = 0  # In a row.
        self._paused_until = -math.inf
        self._counted_at = -math.inf
        self._warned_at = -math.inf

        self._code = code
        self._connection = ExitStack()
        self._variables = self._connect(local_workers)
        self._actor_class: Any = ray.remote(num_cpus=1)(Worker)

    def _connect(self, local_workers: int) -> dict[str, str]:
        """Use, attach to or start Ray. Return the environment variables that actors must set."""
        if ray.is_initialized():
            log.info("Using the Ray session that this program has started")
            return {}
        try:
            if self._settings.address:
                modules = self._connection.enter_context(shipped_modules(self._code.own_paths()))
                self._connection.enter_context(attached(self._settings.address, modules, ONE_THREAD))
                return {}
            log.info("Starting Ray with %d workers", local_workers)
            return self._connection.enter_context(local_cluster(local_workers, ONE_THREAD))
        except ClusterError as error:
            self._connection.close()
            raise InputError(str(error)) from None

    @property
    def workers(self) -> int:
        return min(self._size.target(self._nodes), self._nodes.room)

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        while queue or self._retries.suspects or self._in(_State.BUSY):
            self._resize(waiting_tasks=len(queue) + len(self._retries.suspects))
            self._hand_out(queue)
            answered = self._wait_for_answers()
            if not answered:
                yield EMPTY_BATCH
            for actor in answered:
                yield self._collect(actor, queue)
            yield from self._end_stuck_actors()

    def answers(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Calls are handed out, and tried again, as tasks are. Each is a row of its own, so it goes alone."""
        rows: list[Any] = [[call] for call in calls]
        for batch in self.run(TaskQueue(rows, len(rows))):
            yield from batch.answers

    def _in(self, *states: _State) -> list[_Actor]:
        return [actor for actor in self._actors if actor.state in states]

    def _on(self, node: str) -> list[_Actor]:
        return [actor for actor in self._actors if actor.node == node]

    def _hand_out(self, queue: TaskQueue) -> None:
        """Give each idle actor a suspect task, or else some from the queue."""
        budget_s = budget_s_among(len(self._actors))
        for actor in self._in(_State.IDLE):
            if self._is_one_too_many(actor):
                self._dismiss(actor)
            elif self._retries.suspects:
                actor.begin([self._retries.suspects.popleft()], budget_s)
            elif queue:
                size = self._batch_size.next(len(queue), len(self._actors))
                actor.begin(queue.take(size), budget_s)

    def _is_one_too_many(self, actor: _Actor) -> bool:
        assert actor.node is not None
        return self._nodes.is_limited(actor.node) and len(self._on(actor.node)) > self._nodes.room_on(actor.node)

    def _wait_for_answers(self) -> list[_Actor]:
        """Return all actors that have answered. A turn looks at every actor, so a busy driver must take few."""
        by_call = {actor.call: actor for actor in self._actors if actor.call is not None}
        if not by_call:
            time.sleep(_POLL_S)
            return []
        first, others = ray.wait(list(by_call), timeout=_POLL_S)
        more, _ = ray.wait(others, num_returns=len(others), timeout=0) if first and others else ([], [])
        return [by_call[call] for call in (*first, *more)]

    def _collect(self, actor: _Actor, queue: TaskQueue) -> Batch:
        """Take an actor's answer, and move it on to its next state."""
        try:
            answer = ray.get(actor.call)
        except RayError as error:
            return self._handle_error(actor, error, queue)
        if actor.state is _State.UNPLACED:
            self._start(actor, node=answer)
            return EMPTY_BATCH
        assert actor.node is not None
        if actor.state is not _State.BUSY:
            self._nodes.after_start(actor.node)
            actor.enter(_State.IDLE)
            return EMPTY_BATCH

        batch: Batch = answer
        undone = actor.tasks[batch.tasks_done :]
        queue.put_back(undone)
        actor.enter(_State.IDLE)
        if not batch.answers:
            self._batch_size.observe(batch)
        self._runs_by_node[actor.node] += batch.runs
        return batch

    def _start(self, actor: _Actor, node: str) -> None:
        actor.node = node
        self._failed_placings = 0
        if self._is_one_too_many(actor):
            self._dismiss(actor)
        else:
            call = actor.handle.start.remote(self._code, self._variables, self._settings.timeout_s)
            actor.enter(_State.STARTING, call)

    def _handle_error(self, actor: _Actor, error: RayError, queue: TaskQueue) -> Batch:
        """Put the blame where it belongs: on a task, on a node, or on nothing."""
        loss = loss_of(error, actor.node)
        tasks = actor.tasks
        if loss is Loss.RAISED and actor.state is _State.BUSY:
            actor.enter(_State.IDLE)
            return self._retries.after_error(tasks, cause_of(error))

        self._dismiss(actor)
        self._counted_at = -math.inf
        for idle in self._in(_State.IDLE):  # They may have died too, which is no fault of their next task.
            idle.enter(_State.UNCONFIRMED, idle.handle.node.remote())
        if actor.node is None:
            if loss not in (Loss.PREEMPTED, Loss.CUT_OFF):
                self._handle_failed_placing(error)
        elif loss is Loss.OUT_OF_MEMORY and self._on(actor.node):
            self._back_off(actor.node)
            queue.put_back(tasks)
        elif actor.state is _State.STARTING and loss not in (Loss.PREEMPTED, Loss.CUT_OFF):
            self._handle_failed_start(actor.node, error, is_certain=loss is Loss.RAISED)
        elif loss is Loss.PREEMPTED:
            log.warning("Node %s was taken away; its work is done elsewhere", actor.node[:8])
            queue.put_back(tasks)
        elif tasks:
            return self._handle_lost_tasks(actor.node, tasks, loss)
        return EMPTY_BATCH

    def _handle_lost_tasks(self, node: str, tasks: Sequence[Task], loss: Loss) -> Batch:
        if loss is Loss.OUT_OF_MEMORY:
            batch = self._retries.after_out_of_memory(tasks)
            if batch.failures:
                self._nodes.lift_memory_limits()
        elif loss is Loss.CUT_OFF:
            batch = self._retries.after_lost_node(tasks)
        else:
            batch = self._retries.after_death(tasks)
        if not batch.failures:
            log.warning("A worker died on node %s (%s); its work is tried again", node[:8], loss.value)
        return batch

    def _back_off(self, node: str) -> None:
        """Ray may kill several actors for one shortage. Those that were over the new limit anyway do not count."""
        actors = len(self._on(node)) + 1
        if self._nodes.is_limited(node) and actors > self._nodes.room_on(node):
            return
        self._nodes.after_out_of_memory(node, actors)
        limit = self._nodes.room_on(node)
        log.warning("Node %s ran out of memory with %d workers, so it goes on with %d", node[:8], actors, limit)

    def _handle_failed_start(self, node: str, error: RayError, *, is_certain: bool) -> None:
        if node in self._nodes.broken:
            return
        self._nodes.after_failed_start(node, cause_of(error), is_certain=is_certain)
        self._nodes.cpus = cpus_by_node()
        if node in self._nodes.broken and not self._nodes.are_all_broken:
            log.warning("Workers cannot start on node %s, so it is left out: %s", node[:8], self._nodes.broken[node])

    def _handle_failed_placing(self, error: RayError) -> None:
        """Ray does not say where it tried, so no node can be left out. Ever longer pauses keep the cost low."""
        self._failed_placings += 1
        if self._failed_placings >= Retries.ATTEMPTS and not self._actors:
            raise _cannot_start(cause_of(error))
        if self._failed_placings == Retries.ATTEMPTS:
            log.warning("Some workers cannot start: %s", cause_of(error))
        pause_s = min(0.25 * 2 ** min(self._failed_placings, 10), _LONGEST_PAUSE_S)
        self._paused_until = time.monotonic() + pause_s

    def _end_stuck_actors(self) -> Iterator[Batch]:
        for actor in self._in(_State.BUSY):
            if not self._retries.is_overdue(actor.seconds_in_state, actor.budget_s):
                continue
            if isinstance(actor.tasks[0], Call):  # The time limit is that of a scenario.
                continue
            # It may have answered while the driver was busy with something else.
            ready, _ = ray.wait([actor.call], timeout=0)
            if not ready:
                self._dismiss(actor)
                yield self._retries.after_timeout(actor.tasks)

    def _resize(self, waiting_tasks: int) -> None:
        if time.monotonic() - self._counted_at > _COUNT_CPUS_EVERY_S:
            self._counted_at = time.monotonic()
            self._nodes.cpus = cpus_by_node()
            self._warn_if_waiting()
            self._dismiss_spare_actors(waiting_tasks)
        if self._nodes.are_all_broken and not self._in(_State.BUSY):
            raise _cannot_start(next(reversed(self._nodes.broken.values())))
        if self._actors and time.monotonic() < self._paused_until:
            return
        wanted = self._size.wanted(self._nodes, waiting_tasks, len(self._in(_State.BUSY)))
        while len(self._actors) < wanted:
            self._add_actor()

    def _add_actor(self) -> None:
        limited = [node for node in self._nodes.cpus if self._nodes.is_limited(node)]
        full = [node for node in limited if len(self._on(node)) >= self._nodes.room_on(node)]
        elsewhere = {"ray.io/node-id": f"!in({','.join(full)})"} if full else None
        strategy = "SPREAD" if self._failed_placings else "DEFAULT"  # By default, Ray would try the same node again.
        handle = self._actor_class.options(label_selector=elsewhere, scheduling_strategy=strategy).remote()
        self._actors.append(_Actor(handle, handle.node.remote(), avoids=frozenset(full)))

    def _dismiss_spare_actors(self, waiting_tasks: int) -> None:
        for actor in self._in(_State.UNPLACED):
            # A node that it avoids may have room again, and only a new actor can be placed there.
            is_outdated = any(len(self._on(node)) < self._nodes.room_on(node) for node in actor.avoids)
            if is_outdated or self._size.drops_unplaced(self._nodes, len(self._actors)):
                self._dismiss(actor)
        for actor in self._in(_State.UNPLACED, _State.IDLE):
            if self._size.drops_idle(waiting_tasks, actor.seconds_in_state):
                self._dismiss(actor)

    def _warn_if_waiting(self) -> None:
        unplaced = self._in(_State.UNPLACED)
        is_slow = any(actor.seconds_in_state > _SLOW_START_S for actor in unplaced)
        if not is_slow or time.monotonic() - self._warned_at <= _WARN_EVERY_S:
            return
        self._warned_at = time.monotonic()
        log.warning(
            "Waiting for resources: %d of %d workers run; the cluster has %d CPUs, %d of them free",
            len(self._actors) - len(unplaced),
            len(self._actors),
            sum(self._nodes.cpus.values()),
            ray.available_resources().get("CPU", 0),
        )

    def _dismiss(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        ray.kill(actor.handle)

    def close(self) -> None:
        with self._connection:
            for actor in list(self._actors):
                self._dismiss(actor)
        if self._settings.address:
            for node, runs in sorted(self._runs_by_node.items()):
                log.info("Node %s computed %d runs", node[:8], runs)


def _cannot_start(cause: str) -> OwcsweepError:
    return OwcsweepError(f"Ray's workers cannot start: {cause}. Is owcsweep installed on every node?")
