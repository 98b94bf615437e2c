"""How many workers one driver can feed. Two cores cannot show that, so stand-ins answer at once for them.

The driver's processor time for each scenario is inverted. Stand-ins in this process leave out Ray's work for a call,
which is measured apart and added. That model is then held against the same stand-ins as real actors, on two nodes.
"""

import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import polars as pl
import ray
from ray import cloudpickle

from benchmarks.measuring import row
from ray_jobs.connection import attached
from sweeps.api import Request, make_request
from sweeps.driver.session import Session
from sweeps.execution import policies, pool
from sweeps.execution.actor import Worker
from sweeps.execution.base import Batch, Task, Tasks
from sweeps.execution.evaluation import run_batch
from sweeps.execution.shipping import ONE_THREAD, shipped_modules
from sweeps.store.folder import as_a_part

SCENARIO_S = 0.001
WIDE = 200  # workers
REAL_WORKERS = 4


def request_for(count: int, folder: str) -> Request:
    scenes = f"array.max_angle_deg={{start: 40, stop: 80, num: {count}}}"
    return make_request("run", "paper-fit", folder, overrides=["method=exhaustive", scenes], executor="ray")


class StandIn(Worker):
    """Says that each scenario took 1 ms, and answers with as many bytes as its real rows would take in a part."""

    part: bytes  # of ``scenarios`` real ones
    scenarios = 2000

    def run(self, tasks: Sequence[Task], budget_s: float) -> Batch:
        count = min(len(tasks), int(budget_s / SCENARIO_S))
        content = os.urandom(8) + self.part[: len(self.part) * count // self.scenarios]
        return Batch(count, count, content, [], count * SCENARIO_S)


class _Call:
    def __init__(self, method: Callable[..., object], *arguments: object) -> None:
        self.answer = cloudpickle.dumps(method(*pickle.loads(cloudpickle.dumps(arguments))))


class _WithoutRay:
    """What the pool uses of Ray, with actors in this process. Their pickling counts as the driver's."""

    def __init__(self) -> None:
        self.calls = 0

    def _calling(self, method: Callable[..., object]) -> SimpleNamespace:
        def remote(*arguments: object) -> _Call:
            self.calls += 1
            return _Call(method, *arguments)

        return SimpleNamespace(remote=remote)

    def _actor(self) -> SimpleNamespace:
        node, start, run = map(self._calling, (lambda: "node", lambda *_: None, StandIn().run))
        return SimpleNamespace(node=node, start=start, run=run)

    def remote(self, **_: object) -> Callable[[type], object]:
        return lambda _: SimpleNamespace(options=lambda **_: SimpleNamespace(remote=self._actor))

    def wait(self, calls: list[_Call], num_returns: int = 1, timeout: float = 0) -> tuple[list[_Call], list[_Call]]:
        return calls[:num_returns], calls[num_returns:]

    def get(self, call: _Call) -> Any:
        return pickle.loads(call.answer)

    def is_initialized(self) -> bool:
        return True

    def kill(self, actor: object) -> None:
        pass


def driver_s(request: Request, when_warm: Callable[[], None] = lambda: None) -> float:
    """Return the time of all this process's threads for handing out and storing one scenario, once actors run."""
    session = Session(request.work, request.options)
    scenarios = request.work.prepared.scenarios
    with session.opened(), patch.object(pool, "Worker", StandIn):
        session.compute(scenarios, [0], lambda done, total: None)
        session.save()
        when_warm()
        start = time.process_time()
        session.compute(scenarios, [0], lambda done, total: None)  # It knows only of what the folder had at first.
        session.save()
        taken_s = time.process_time() - start
    for part in (session.store.path / "parts").iterdir():
        part.unlink()
    return taken_s / len(scenarios)


def modelled_s(request: Request, workers: int, call_s: float) -> float:
    """Return that time with stand-ins in this process, and Ray's for each call."""
    without_ray = _WithoutRay()
    with patch.object(pool, "ray", without_ray), patch.object(pool, "cpus_by_node", lambda: {"node": workers}):
        own_s = driver_s(request, lambda: setattr(without_ray, "calls", 0))
    return own_s + without_ray.calls * call_s / len(request.work.prepared.scenarios)


class _Echo:
    def answer(self, sent: bytes, size: int) -> bytes:
        return bytes(size)


def call_cost_s(request: Request) -> float:
    """Return the driver's processor time for one call to a real actor, with as many bytes each way as a batch has."""
    scenarios = int(policies.BatchSize.FILLED * policies.budget_s_among(WIDE) / SCENARIO_S)
    sent = cloudpickle.dumps(Tasks(request.work.prepared.scenarios[:scenarios], [(None,)] * scenarios))
    answered = len(StandIn.part) * scenarios // StandIn.scenarios
    actor = ray.remote(_Echo).remote()
    ray.get(actor.answer.remote(sent, answered))
    start = time.process_time()
    for _ in range(500):
        ray.get(ray.wait([actor.answer.remote(sent, answered)])[0])
    taken_s = time.process_time() - start
    ray.kill(actor)
    return taken_s / 500


@contextmanager
def two_nodes(folder: Path) -> Iterator[None]:
    """Attach to a cluster of the tests, whose head has no workers."""
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    with import_module("clusters").ray_cluster(folder, head_cpus=0) as cluster:
        for _ in range(2):
            cluster.add(cpus=REAL_WORKERS // 2)
        with shipped_modules([]) as modules, attached(cluster.address, modules, ONE_THREAD):
            yield


def main(folder: str) -> None:
    scenarios = request_for(StandIn.scenarios, folder).work.prepared.scenarios
    rows = run_batch([Task(scenario, (None,)) for scenario in scenarios], 1e9).rows
    assert isinstance(rows, pl.DataFrame)
    StandIn.part = as_a_part(rows)
    request = request_for(1_000_000, folder)
    with two_nodes(Path(folder)):
        call_s = call_cost_s(request)
        wide_s = modelled_s(request, WIDE, call_s)
        # The few real workers get the long batches of a wide pool.
        with patch.object(policies, "_BATCHES_PER_S", policies._BATCHES_PER_S * REAL_WORKERS / WIDE):
            few_s, real_s = modelled_s(request, REAL_WORKERS, call_s), driver_s(request)

    workers = SCENARIO_S / wide_s
    ours = f"{wide_s * 1e6:.2f} µs a scenario; a call {call_s * 1e3:.2f} ms"
    row("workers that the driver can feed, at 1 ms a scenario", ours, "", f"{workers:,.0f}", "200", workers >= 200)
    work = f"the same with {REAL_WORKERS} real actors on two nodes"
    against = f"the model {few_s * 1e6:.2f} µs"
    workers = SCENARIO_S / real_s
    row(work, f"{real_s * 1e6:.2f} µs a scenario", against, f"{workers:,.0f}", "200", workers >= 200)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="owcsweep-") as temporary:
        main(temporary)
