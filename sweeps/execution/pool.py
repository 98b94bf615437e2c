"""A pool of Ray actors that follows the cluster's size and outlives its actors. ``policies.py`` has its rules."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from ray_jobs.connection import ClusterError, attached, local_cluster
from sweeps.config.schema import Execution
from sweeps.errors import InputError, OwcsweepError, redacted
from sweeps.execution.actor import Worker
from sweeps.execution.base import EMPTY_BATCH, Batch, Task
from sweeps.execution.policies import BatchSize, PoolSize, Retries
from sweeps.execution.shipping import ONE_THREAD, shipped_modules
from sweeps.plugins.user_code import UserCode

log = logging.getLogger("owcsweep")

_POLL_S = 0.5
_COUNT_CPUS_EVERY_S = 1.0
_SLOW_START_S = 10.0
_WARN_EVERY_S = 60.0


@dataclass(eq=False)
class _Actor:
    """An actor is starting (no ``node``), idle (no ``call``) or busy (it has ``tasks``)."""

    handle: Any
    call: Any  # Ray's reference to the answer that it is working on.
    node: str | None = None
    tasks: list[Task] = field(default_factory=list)
    since: float = field(default_factory=time.monotonic)

    def begin(self, tasks: list[Task]) -> None:
        self.tasks = tasks
        self.call = self.handle.run.remote(tasks)
        self.since = time.monotonic()

    def become_idle(self) -> None:
        self.tasks = []
        self.call = None
        self.since = time.monotonic()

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
        self._cluster_cpus = 0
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

    def run(self, queue: deque[Task]) -> Iterator[Batch]:
        while queue or self._retries.suspects or self._busy_actors():
            self._resize(waiting_tasks=len(queue) + len(self._retries.suspects))
            self._hand_out(queue)
            answered = self._wait_for_an_answer()
            yield self._collect(answered, queue) if answered else EMPTY_BATCH
            yield from self._end_stuck_actors()

    def _busy_actors(self) -> list[_Actor]:
        return [actor for actor in self._actors if actor.tasks]

    def _hand_out(self, queue: deque[Task]) -> None:
        """Give each idle actor a suspect task, or else some from the queue."""
        for actor in self._actors:
            if actor.call is not None:
                continue
            if self._retries.suspects:
                actor.begin([self._retries.suspects.popleft()])
            elif queue:
                size = self._batch_size.next(len(queue), len(self._actors))
                actor.begin([queue.popleft() for _ in range(size)])

    def _wait_for_an_answer(self) -> _Actor | None:
        by_call = {actor.call: actor for actor in self._actors if actor.call is not None}
        ready, _ = ray.wait(list(by_call), timeout=_POLL_S)
        return by_call[ready[0]] if ready else None

    def _collect(self, actor: _Actor, queue: deque[Task]) -> Batch:
        """Take an actor's answer: its node if it was starting, or else a batch."""
        try:
            answer = ray.get(actor.call)
        except RayError as error:
            return self._handle_death(actor, error)
        if actor.node is None:
            actor.node = answer
            actor.become_idle()
            self._retries.after_start()
            return EMPTY_BATCH

        batch: Batch = answer
        undone = actor.tasks[batch.tasks_done :]
        queue.extendleft(reversed(undone))
        actor.become_idle()
        self._batch_size.observe(batch)
        self._runs_by_node[actor.node] += batch.runs
        return batch

    def _handle_death(self, actor: _Actor, error: RayError) -> Batch:
        self._dismiss(actor)
        if actor.node is None:
            is_hopeless = self._retries.count_failed_start(self._size.target(self._cluster_cpus))
            if is_hopeless:
                cause = redacted(str(error)).strip().splitlines()[-1]
                raise OwcsweepError(f"Ray's workers cannot start: {cause}. Is owcsweep installed on every node?")
        batch = self._retries.after_death(actor.tasks)
        if not batch.failures:
            log.warning("A worker died; its work is tried again")
        return batch

    def _end_stuck_actors(self) -> Iterator[Batch]:
        for actor in self._busy_actors():
            if not self._retries.is_overdue(actor.seconds_in_state):
                continue
            # It may have answered while the driver was busy with something else.
            ready, _ = ray.wait([actor.call], timeout=0)
            if not ready:
                self._dismiss(actor)
                yield self._retries.after_timeout(actor.tasks)

    def _resize(self, waiting_tasks: int) -> None:
        if time.monotonic() - self._counted_at > _COUNT_CPUS_EVERY_S:
            self._counted_at = time.monotonic()
            self._cluster_cpus = int(ray.cluster_resources().get("CPU", 0))
            self._warn_if_waiting()
            self._dismiss_spare_actors(waiting_tasks)
        wanted = self._size.wanted(self._cluster_cpus, waiting_tasks, len(self._busy_actors()))
        while len(self._actors) < wanted:
            handle = self._actor_class.remote()
            call = handle.start.remote(self._code, self._variables, self._settings.timeout_s)
            self._actors.append(_Actor(handle, call))

    def _dismiss_spare_actors(self, waiting_tasks: int) -> None:
        without_tasks = [actor for actor in self._actors if not actor.tasks]
        for actor in without_tasks:
            has_no_place = actor.node is None and self._size.drops_unstarted(self._cluster_cpus, len(self._actors))
            if has_no_place or self._size.drops_idle(waiting_tasks, actor.seconds_in_state):
                self._dismiss(actor)

    def _warn_if_waiting(self) -> None:
        starting = [actor for actor in self._actors if actor.node is None]
        is_slow = any(actor.seconds_in_state > _SLOW_START_S for actor in starting)
        if not is_slow or time.monotonic() - self._warned_at <= _WARN_EVERY_S:
            return
        self._warned_at = time.monotonic()
        log.warning(
            "Waiting for resources: %d of %d workers run; the cluster has %d CPUs, %d of them free",
            len(self._actors) - len(starting),
            len(self._actors),
            self._cluster_cpus,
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
