"""The sweep loop against Ray Tune with reused actors: the same kernel, on the same Ray, which is started already.

Release 1.1.0 has a Ray of its own.
"""

import contextlib
import io
import os
from typing import Any

import numpy as np

from benchmarks.measuring import IS_QUICK, speed_up
from benchmarks.releases import folder_of, workloads_of
from benchmarks.workloads import scenes_with_ours, timed_scenes
from ray_jobs.connection import environment, local_cluster
from sweeps.execution.cpus import cores
from sweeps.execution.shipping import ONE_THREAD
from sweeps.tracking.backend import OFFLINE

RUNS = 3 if IS_QUICK else 8
#: The seconds for all scenes and for four, and the coverages.
Timing = tuple[float, float, list[float]]


def trial(config: dict[str, float]) -> dict[str, float]:
    import owcsim

    scene = owcsim.Scene().with_settings({"beam.width_scale": 0.25, "array.max_angle_deg": config["angle"]})
    return {"coverage_pct": float(owcsim.coverage(scene, [0.5, 1, 1.5, 2], range(1, 21)).max(axis=1).mean())}


def with_tune(angles: list[float], folder: str, tracking: bool) -> list[float]:
    from ray import tune
    from ray.air.integrations.mlflow import MLflowLoggerCallback

    callbacks: list[Any] = (
        [MLflowLoggerCallback(f"sqlite:///{folder}/tune.db", experiment_name="peer")] if tracking else []
    )
    tuner = tune.Tuner(
        trial,
        param_space={"angle": tune.grid_search(angles)},
        tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=cores()),
        run_config=tune.RunConfig(storage_path=folder, verbose=0, callbacks=callbacks),
    )
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        results = tuner.fit()
    return [value for _, value in sorted((each.config["angle"], each.metrics["coverage_pct"]) for each in results)]


def lean_tune(angles: list[float], folder: str, tracking: bool) -> list[float]:
    """Tune without the CSV and JSON files that it writes for each trial by default."""
    with environment({"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1"}):
        return with_tune(angles, folder, tracking)


def against_tune(count: int, tracking: bool) -> tuple[list[Timing], list[str]]:
    """Return ours and Tune's timings on one Ray, and the names of the latter."""
    peers = {"Tune without its loggers": lean_tune} | ({} if IS_QUICK else {"with them": with_tune})
    with local_cluster(cores(), ONE_THREAD):
        timings = [timed_scenes(scenes_with_ours, count, tracking, 3 if tracking else RUNS)]
        timings += [timed_scenes(peer, count, tracking, 1 if IS_QUICK else 2) for peer in peers.values()]
    return timings, list(peers)


def check_answers(timings: list[Timing]) -> None:
    ours, *others = (answer for _, _, answer in timings)
    np.testing.assert_allclose(others, [ours] * len(others), rtol=1e-12)


def distinct_scenes() -> None:
    """Start-up is what the same call takes for four scenes: actors, imports and loading the kernel."""
    with workloads_of(folder_of("1.1.0")) as released:
        of_the_release = released("scenes_on_ray", 2000, RUNS)
    timings, names = against_tune(2000, tracking=False)
    check_answers([*timings, of_the_release])
    ours_s, *tune_s, released_s = (whole_s - start_up_s for whole_s, start_up_s, _ in (*timings, of_the_release))
    speed_up("2000 distinct scenes on Ray, start-up left out", ours_s, [("1.1.0", released_s)], 3)
    speed_up("the same", ours_s, list(zip(names, tune_s, strict=True)), 40)


def with_mlflow() -> None:
    timings, names = against_tune(300, tracking=True)
    check_answers(timings)
    ours_s, *tune_s = (whole_s for whole_s, _, _ in timings)
    speed_up("300 scenarios with MLflow", ours_s, list(zip(names, tune_s, strict=True)), 3)


if __name__ == "__main__":
    os.environ |= OFFLINE | {"MLFLOW_LOGGING_LEVEL": "ERROR"}
    distinct_scenes()
    if not IS_QUICK:
        with_mlflow()
