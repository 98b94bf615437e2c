"""The sweep loop against Ray Tune with reused actors: the same kernel, on the same Ray, which is started already."""

import contextlib
import io
import logging
import os
import tempfile
import time
from typing import Any

import numpy as np
import polars as pl

import sweeps
from benchmarks.measuring import speed_up
from ray_jobs.connection import environment, local_cluster
from sweeps.execution.cpus import cores
from sweeps.execution.shipping import ONE_THREAD
from sweeps.tracking.backend import OFFLINE

logging.getLogger("owcsweep").setLevel(logging.ERROR)  # These sweeps count a coarse grid on purpose.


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


def with_ours(angles: list[float], folder: str, tracking: bool) -> list[float]:
    config = {"beam": {"width_scale": 0.25}, "sweep": {"product": {"array.max_angle_deg": angles}}}
    sweep = sweeps.run(config, folder, executor="ray", tracking=tracking, report=False)
    return (
        sweep.results.group_by("array.max_angle_deg")
        .agg(pl.mean("coverage_pct"))
        .sort(pl.first())["coverage_pct"]
        .to_list()
    )


def timed(work: Any, count: int, tracking: bool) -> tuple[float, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        answer = work(np.linspace(40, 80, count).tolist(), folder, tracking)
        return time.perf_counter() - start, answer


def lean_tune(angles: list[float], folder: str, tracking: bool) -> list[float]:
    """Tune without the CSV and JSON files that it writes for each trial by default."""
    with environment({"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1"}):
        return with_tune(angles, folder, tracking)


def compare(name: str, count: int, tracking: bool, target: float, *, without_start_up: bool) -> None:
    """Start-up is what the same call takes for four scenes: actors, imports and loading the kernel."""
    times, answers = [], []
    for work in (with_ours, lean_tune, with_tune):
        start_up_s = min(timed(work, 4, tracking)[0] for _ in range(3))
        runs = [timed(work, count, tracking) for _ in range(3)]
        times.append(min(seconds for seconds, _ in runs) - start_up_s * without_start_up)
        answers.append(runs[0][1])
    np.testing.assert_allclose(answers[1:], [answers[0]] * 2, rtol=1e-12)
    speed_up(name, times[0], [("Tune without its loggers", times[1]), ("with them", times[2])], target)


if __name__ == "__main__":
    os.environ |= OFFLINE | {"MLFLOW_LOGGING_LEVEL": "ERROR"}
    with local_cluster(cores(), ONE_THREAD):
        compare("2000 distinct scenes on Ray, start-up left out", 2000, False, 35, without_start_up=True)
        compare("300 scenarios with MLflow", 300, True, 3, without_start_up=False)
