"""Work that this checkout and the releases can all do. ``releases.py`` runs this file, and asks for it by name."""

import json
import logging
import sys
import tempfile
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import owcsim

Settings = dict[str, Any]


@cache
def _scene(settings: str) -> owcsim.Scene:
    return owcsim.Scene().with_settings(json.loads(settings))


def coverage(settings: Settings, heights_m: list[float], angles_deg: list[float]) -> Any:
    return owcsim.coverage(_scene(json.dumps(settings)), heights_m, angles_deg).tolist()


def rates(settings: Settings, heights_m: list[float], angles_deg: list[float]) -> Any:
    return np.array(owcsim.measure(_scene(json.dumps(settings)), heights_m, angles_deg)).tolist()


def served(settings: Settings, heights_m: list[float], angles_deg: list[float]) -> Any:
    return owcsim.serve(_scene(json.dumps(settings)), heights_m, angles_deg).served_pct.tolist()


def in_a_new_room(settings: Settings, heights_m: list[float], angles_deg: list[float]) -> Any:
    for name, value in vars(import_module("owcsim.surfaces")).items():
        if "surfaces" in name and hasattr(value, "cache_clear"):
            value.cache_clear()
    return coverage(settings, heights_m, angles_deg)


def study(config: Settings) -> Any:
    """Return the processor time of a study in this process, and its trials' scores."""
    import sweeps

    logging.getLogger("owcsweep").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        found = sweeps.tune(config, folder, executor="inline", tracking=False, report=False)
        return time.process_time() - start, found.trials["coverage"].to_list()


def scenes_with_ours(angles: list[float], folder: str, tracking: bool) -> list[float]:
    import polars as pl

    import sweeps

    logging.getLogger("owcsweep").setLevel(logging.ERROR)  # These sweeps count a coarse grid on purpose.
    config = {"beam": {"width_scale": 0.25}, "sweep": {"product": {"array.max_angle_deg": angles}}}
    sweep = sweeps.run(config, folder, executor="ray", tracking=tracking, report=False)
    means = sweep.results.group_by("array.max_angle_deg").agg(pl.mean("coverage_pct"))
    return means.sort(pl.first())["coverage_pct"].to_list()


def timed_scenes(work: Any, count: int, tracking: bool, runs: int) -> tuple[float, float, list[float]]:
    """Return the best seconds for so many scenes, those for four, and the coverages. The two sizes take turns."""
    best_s = {4: np.inf, count: np.inf}
    for size in [4, count] * runs:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            answer = work(np.linspace(40, 80, size).tolist(), folder, tracking)
            best_s[size] = min(best_s[size], time.perf_counter() - start)
    return best_s[count], best_s[4], answer


def scenes_on_ray(count: int, runs: int) -> Any:
    """Do that on a Ray of its own."""
    from ray_jobs.connection import local_cluster
    from sweeps.execution.cpus import cores
    from sweeps.execution.shipping import ONE_THREAD

    with local_cluster(cores(), ONE_THREAD):
        return timed_scenes(scenes_with_ours, count, False, runs)


if __name__ == "__main__":
    assert Path(owcsim.__file__).parent.parent.samefile(sys.argv[1]), "this is not the code that was asked for"
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print("answer", json.dumps(globals()[name](*arguments)), flush=True)
