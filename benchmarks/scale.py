"""Time and memory of large sweeps and a large scene, and how many scenarios one driver can take in."""

import sys
import tempfile
import time
from collections.abc import Iterator

from ray import cloudpickle

from benchmarks.measuring import command, duration, row, speed_up
from sweeps.api import make_request
from sweeps.driver.session import Session
from sweeps.execution.base import Batch, TaskQueue
from sweeps.execution.evaluation import run_batch
from sweeps.plugins.user_code import UserCode

SCENE = """
import owcsim
array = {"size": 50, "positions_m": [[0.3, 0.17]]}
scene = owcsim.Scene(grid={"resolution_m": 0.004}, array=array, beam={"width_scale": 0.075})
assert scene.grid_shape == (2001, 2001) and owcsim.coverage(scene, [0.5, 1, 1.5, 2], range(1, 21)).max() > 80
"""


def distinct_scenes(count: int) -> str:
    """Return an override that makes so many scenes."""
    return f"array.max_angle_deg={{start: 40, stop: 80, num: {count}}}"


def run(count: int, folder: str) -> tuple[float, float]:
    """Return the seconds and the driver's peak memory of a whole command on Ray, with its report."""
    words = "run", "paper-fit", "method=exhaustive", distinct_scenes(count), "--executor=ray", "--no-tracking"
    return command(sys.executable, "-m", "sweeps", *words, f"--out={folder}")


def growth() -> None:
    """Compare the memory for ten times the scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        _, small_mb = run(40_000, f"{folder}/small")
        _, large_mb = run(400_000, f"{folder}/large")
    ratio = large_mb / small_mb
    against = f"40,000: {small_mb:.0f} MB"
    work = "the driver's peak memory for 400,000"
    row(work, f"{large_mb:.0f} MB", against, f"{ratio:.2f}x as much", "at most 1.4x", ratio <= 1.4)


def a_million() -> None:
    """Compute a million scenarios, and give the same command again."""
    with tempfile.TemporaryDirectory() as folder:
        first_s, first_mb = run(1_000_000, folder)
        again_s, again_mb = run(1_000_000, folder)
    work = "1,000,000 scenarios on Ray, whole command"
    row(work, f"{first_mb:.0f} MB, {duration(first_s)}", target="under 1 GB", met=first_mb < 1000)
    speed_up(f"the same command again ({again_mb:.0f} MB)", again_s, [("computing", first_s)], 10)


class _Clocked:
    """An executor that computes here, serialises as Ray would, and keeps the time that belongs to the workers."""

    name, worker_s, batches = "clocked", 0.0, 0

    def run(self, queue: TaskQueue) -> Iterator[Batch]:
        while queue:
            sent = cloudpickle.dumps(queue.take(200))
            start = time.perf_counter()
            answer = cloudpickle.dumps(run_batch(cloudpickle.loads(sent), 1e9))
            self.worker_s, self.batches = self.worker_s + time.perf_counter() - start, self.batches + 1
            yield cloudpickle.loads(answer)

    def close(self) -> None:
        pass


def call_cost_s() -> float:
    """Return the driver's processor time for one call to an actor."""
    import ray

    from ray_jobs.connection import local_cluster
    from sweeps.execution.actor import Worker

    with local_cluster(1, {}):
        actor = ray.remote(Worker).remote()
        ray.get(actor.start.remote(UserCode(), {}, None))
        start = time.process_time()
        for _ in range(2000):
            ray.get(ray.wait([actor.run.remote([])])[0])
        return (time.process_time() - start) / 2000


def saturation(count: int = 20_000) -> None:
    """Two cores cannot saturate the driver, so its own time per scenario is measured, and inverted."""
    with tempfile.TemporaryDirectory() as folder:
        request = make_request("run", "paper-fit", folder, overrides=["method=exhaustive", distinct_scenes(count)])
        session, executor = Session(request.work, request.options), _Clocked()
        with session.opened():
            session._executor, start = executor, time.perf_counter()
            session.compute(request.work.prepared.scenarios, [0], lambda done, total: None)
            session.save()
            driver_s = time.perf_counter() - start - executor.worker_s + executor.batches * (call_s := call_cost_s())
    worker = f"a worker {count / executor.worker_s:,.0f}/s; a call {duration(call_s)}"
    row(
        "scenarios that the driver can take in",
        f"{count / driver_s:,.0f}/s",
        worker,
        f"{executor.worker_s / driver_s:.0f} workers",
    )


if __name__ == "__main__":
    a_million()
    growth()
    scene_s, scene_mb = command(sys.executable, "-c", SCENE)
    row(
        "2001 x 2001 points, 2,500 beams, 4 x 20",
        f"{scene_mb:.0f} MB, {duration(scene_s)}",
        target="under 1 GB",
        met=scene_mb < 1000,
    )
    saturation()
