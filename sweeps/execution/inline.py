"""Runs tasks in this process."""

import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice

from owcsim import Scene, VCSELEnv, exact_optimum, eye_safety, measure
from sweeps.execution.base import BUDGET_S, timeout_reason
from sweeps.execution.evaluation import Batch, Task, run_batch
from sweeps.plugins.methods import BUILT_IN


class _Alarm(BaseException):
    """Not an Exception, so that a user's ``except Exception`` cannot swallow it."""


@contextmanager
def time_limit(timeout_s: float | None) -> Iterator[None]:
    """Raise TimeoutError if the block takes too long: at once if it is in Python code, else when it returns."""
    if timeout_s is None:
        yield
        return

    def ring(*_: object) -> None:
        raise _Alarm

    can_ring = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    started, before = time.monotonic(), signal.signal(signal.SIGALRM, ring) if can_ring else None
    try:
        try:
            if can_ring:
                signal.setitimer(signal.ITIMER_REAL, timeout_s)
            yield
        finally:
            if can_ring:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.signal(signal.SIGALRM, before)
    except _Alarm:
        raise TimeoutError(timeout_reason(timeout_s)) from None
    if time.monotonic() - started > timeout_s:
        raise TimeoutError(timeout_reason(timeout_s))


def compile_kernels() -> None:
    """Use every kernel once, so that compiling it does not count against a scenario's time limit."""
    scene = Scene.model_validate({"array": {"size": 1}, "beam": {"wavelength_nm": 850}})
    for method in BUILT_IN.values():
        method.run(env := VCSELEnv(scene, [1], [5], {"episodes": 1}), None, 0)
    env.reset()
    env.step(0)
    eye_safety(scene, 5)
    # At the very angle where a point's coverage ends, a table needs the interval solver too.
    (optimum,) = exact_optimum(scene, [1], [1, 5])
    measure(scene, [1], optimum.edges_deg)
    measure(scene.with_settings({"grid.sampling": "area", "grid.samples": 100}), [1], [5])
    measure(scene.with_settings({"link.serving_beams": 2, "receiver.posture": "sitting"}), [1], [5])


class Inline:
    """The executor for small work. A scenario that kills its process kills the run."""

    name = "inline"

    def __init__(self, timeout_s: float | None) -> None:
        self._timeout_s = timeout_s
        if timeout_s is not None:
            compile_kernels()

    def run(self, queue: deque[Task]) -> Iterator[Batch]:
        while queue:
            batch = run_batch(list(islice(queue, 5000)), BUDGET_S, partial(time_limit, self._timeout_s))
            for _ in range(batch.tasks):
                queue.popleft()
            yield batch

    def close(self) -> None:
        """There is nothing to release."""
