"""A pool of Ray actors that follows the cluster's size, and outlives its actors."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError

from ray_jobs.connection import ClusterError, attached, local_cluster
from sweeps.config.schema import Execution
from sweeps.errors import InputError, OwcsweepError, redacted
from sweeps.execution.actor import Worker
from sweeps.execution.base import BUDGET_S, Batch, Task, failed
from sweeps.execution.shipping import ONE_THREAD, shipped_modules
from sweeps.execution.time_limit import timeout_reason

log = logging.getLogger("owcsweep")

_ATTEMPTS = 3
_POLL_S = 0.5
_GRACE_S = 3.0  # An actor reports a timeout by itself; one that is stuck in compiled code is killed this much later.
_PATIENCE_S = 10.0
_NOTHING = Batch(0, 0, None, [], 0.0)


@dataclass(eq=False)
class _Actor:
    handle: Any
    call: Any  # What it is doing; None if idle.
    node: str | None = None  # None until it has started.
    tasks: list[Task] = field(default_factory=list)
    since: float = field(default_factory=time.monotonic)


class ActorPool:
    """Gives each actor one batch at a time. The work of an actor that dies is retried task by task."""

    name = "ray"

    def __init__(self, settings: Execution, local_workers: int, user_code: Sequence[Path]) -> None:
        self._settings, self._folders = settings, [str(path.parent) for path in user_code]
        self._actors: list[_Actor] = []
        self._suspects: deque[Task] = deque()
        self._deaths: Counter[Task] = Counter()
        self.runs_by_node: Counter[str] = Counter()
        self._failed_starts, self._batch_size, self._target = 0, 1, 0
        self._sized_at = self._warned_at = -_PATIENCE_S
        self._stack = ExitStack()
        self._environment: dict[str, str] = {}
        try:
            if ray.is_initialized():
                log.info("Using the Ray session that this program has started")
            elif settings.address:
                modules = self._stack.enter_context(shipped_modules(user_code))
                self._stack.enter_context(attached(settings.address, modules, ONE_THREAD))
            else:
                log.info("Starting Ray with %d workers", local_workers)
                self._environment = self._stack.enter_context(local_cluster(local_workers, ONE_THREAD))
        except ClusterError as error:
            self._stack.close()
            raise InputError(str(error)) from None
        self._remote: Any = ray.remote(num_cpus=1)(Worker)

    def run(self, queue: deque[Task]) -> Iterator[Batch]:
        while queue or self._suspects or any(actor.tasks for actor in self._actors):
            self._resize(len(queue) + len(self._suspects))
            for actor in self._actors:
                if actor.call is None and (queue or self._suspects):
                    self._feed(actor, queue)
            calls = {actor.call: actor for actor in self._actors if actor.call is not None}
            ready, _ = ray.wait(list(calls), timeout=_POLL_S)
            for call in ready:
                yield self._collect(calls[call], queue)
            if not ready:
                yield _NOTHING
            if self._settings.timeout_s is not None:
                yield from self._end_overdue(self._settings.timeout_s)

    def _feed(self, actor: _Actor, queue: deque[Task]) -> None:
        if self._suspects:
            actor.tasks = [self._suspects.popleft()]
        else:
            fair_share = -(-len(queue) // len(self._actors))
            actor.tasks = [queue.popleft() for _ in range(min(self._batch_size, fair_share))]
        actor.call, actor.since = actor.handle.run.remote(actor.tasks), time.monotonic()

    def _collect(self, actor: _Actor, queue: deque[Task]) -> Batch:
        try:
            answer = ray.get(actor.call)
        except RayError as error:
            return self._bury(actor, error)
        tasks, actor.tasks, actor.call, actor.since = actor.tasks, [], None, time.monotonic()
        if actor.node is None:
            actor.node, self._failed_starts = answer, 0
            return _NOTHING
        batch: Batch = answer
        queue.extendleft(reversed(tasks[batch.tasks :]))
        self._batch_size = max(1, min(int(0.8 * BUDGET_S * batch.tasks / max(batch.seconds, 1e-6)), 2000))
        self.runs_by_node[actor.node] += batch.runs
        return batch

    def _bury(self, actor: _Actor, error: RayError) -> Batch:
        self._dismiss(actor)
        if actor.node is None:
            self._failed_starts += 1
            if self._failed_starts >= _ATTEMPTS * max(self._target, 1):
                cause = redacted(str(error)).strip().splitlines()[-1]
                raise OwcsweepError(f"Ray's workers cannot start: {cause}. Is owcsweep installed on every node?")
        elif len(actor.tasks) == 1:
            self._deaths[actor.tasks[0]] += 1
            if self._deaths[actor.tasks[0]] >= _ATTEMPTS:
                return failed(actor.tasks[0], f"its process died {_ATTEMPTS} times (a crash, or out of memory)")
        log.warning("A worker died; its work is tried again")
        self._suspects.extend(actor.tasks)
        return _NOTHING

    def _end_overdue(self, timeout_s: float) -> Iterator[Batch]:
        for actor in list(self._actors):
            overdue = actor.tasks and time.monotonic() - actor.since > BUDGET_S + timeout_s + _GRACE_S
            if overdue and not ray.wait([actor.call], timeout=0)[0]:
                self._dismiss(actor)
                if len(actor.tasks) == 1:
                    yield failed(actor.tasks[0], f"TimeoutError: {timeout_reason(timeout_s)}")
                else:
                    self._suspects.extend(actor.tasks)

    def _resize(self, waiting_tasks: int) -> None:
        """Ask for an actor per CPU, or for as many as were set, so that an autoscaler sees the demand."""
        now = time.monotonic()
        if now - self._sized_at > 1:
            cpus = int(ray.cluster_resources().get("CPU", 0))
            self._target, self._sized_at = self._settings.workers or max(cpus, 1), now
            self._say_if_waiting(now, cpus)
            for actor in [actor for actor in self._actors if not actor.tasks]:
                is_surplus = actor.node is None and len(self._actors) > self._target
                if is_surplus or (not waiting_tasks and now - actor.since > 6 * _PATIENCE_S):
                    self._dismiss(actor)
        wanted = min(self._target, waiting_tasks + sum(bool(actor.tasks) for actor in self._actors))
        for _ in range(wanted - len(self._actors)):
            handle = self._remote.remote()
            self._actors.append(
                _Actor(handle, handle.start.remote(self._folders, self._environment, self._settings.timeout_s))
            )

    def _say_if_waiting(self, now: float, cpus: int) -> None:
        late = sum(actor.node is None and now - actor.since > _PATIENCE_S for actor in self._actors)
        if late and now - self._warned_at > 6 * _PATIENCE_S:
            working = sum(actor.node is not None for actor in self._actors)
            free = ray.available_resources().get("CPU", 0)
            log.warning(
                "Waiting for resources: %d of %d workers run; the cluster has %d CPUs, %d of them free",
                *(working, len(self._actors), cpus, free),
            )
            self._warned_at = now

    def _dismiss(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        ray.kill(actor.handle)

    def close(self) -> None:
        with self._stack:
            for actor in list(self._actors):
                self._dismiss(actor)
        if self._settings.address:
            for node, runs in sorted(self.runs_by_node.items()):
                log.info("Node %s computed %d runs", node[:8], runs)
