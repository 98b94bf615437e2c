"""Seeded random kills on a real two-node cluster with a real MLflow server. `make soak` runs this, and CI does not.

Sweeps follow each other until the kills are used up, so that these hit every stage of a command. Each second sweep
adds seeds to the one before, which replaces its MLflow runs.
"""

import itertools
import json
import os
import random
import shutil
import subprocess
from collections import Counter
from contextlib import suppress

import psutil
from mlflow import MlflowClient
from polars.testing import assert_frame_equal

import sweeps
from clusters import mlflow_server, ray_cluster
from support import DATA, Command, quick, wait_for
from sweeps.tracking.summary import download

KILLS = int(os.environ.get("KILLS", 200))
SEED = int(os.environ.get("SEED", 0))
WEIGHTS = {"actor": 60, "node": 20, "driver": 10, "driver and tracker": 4, "tracker": 6}
PAUSE_S = (0.1, 3.0)
SIZES = list(range(3, 18))


class Killer:
    def __init__(self, cluster):
        self.cluster = cluster
        self.random = random.Random(SEED)
        self.kills = Counter()

    def disturb(self, command):
        """Kill things until the command ends."""
        while self.kills.total() < KILLS:
            with suppress(subprocess.TimeoutExpired):
                command.process.wait(self.random.uniform(*PAUSE_S))
                return
            (kind,) = self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))
            with suppress(psutil.NoSuchProcess):
                self.kills[kind] += self.kill(kind, command)

    def kill(self, kind, command):
        """Return whether there was something of this kind to kill."""
        if kind == "node":
            self.cluster.kill(self.cluster.nodes[0])
            self.cluster.add()
            return True
        victims = [command.process] if "driver" in kind else []
        if "tracker" in kind:
            victims += [each for each in command.processes() if "sweeps.tracking.watcher" in each.info["cmdline"]]
        if kind == "actor":
            actors = self.cluster.actors()
            victims = [self.random.choice(actors)] if actors else []
        for victim in victims:
            victim.kill()
        return bool(victims)


def write_config(folder, number):
    """Return the results of an undisturbed run."""
    config = {
        "name": f"soak {number // 2}",
        "seeds": 20 * (1 + number % 2),
        "method_options": {"flags": str(folder)},
        "sweep": {"product": {"method": ["trouble:method", "q_learning"], "array.size": SIZES}},
    }
    (folder / "c.yaml").write_text(json.dumps(config))
    (folder / "slow").unlink(missing_ok=True)
    expected = quick(folder / "c.yaml", folder / "expected")
    (folder / "slow").touch()
    return expected


def run_to_the_end(killer, folder, uri):
    words = "run", "c.yaml", "--address", killer.cluster.address, f"tracking.uri={uri}"
    while True:
        with Command(*words, cwd=folder) as command:
            killer.disturb(command)
            status, _, err = command.result()
            wait_for(lambda: not command.processes(), seconds=15)
        if status != -9:
            assert status == 0 and "MLflow is up to date" in err, err
            return


def check(expected, folder, uri):
    sweep = sweeps.load(folder / "runs" / expected.name)
    assert_frame_equal(sweep.results, expected.results, check_exact=True)

    client = MlflowClient(uri)
    every_run = client.search_runs([client.get_experiment_by_name(sweep.name).experiment_id], run_view_type=3)
    assert "RUNNING" not in {run.info.status for run in every_run}
    runs = [run for run in every_run if run.info.lifecycle_stage == "active"]
    assert {run.info.status for run in runs} == {"FINISHED"}
    logged = [(run.data.tags["owcsweep.key"], run.data.metrics.get("coverage_pct")) for run in runs]
    assert Counter(logged) == Counter(
        [("summary", None), *expected.summary.select("scenario_id", "coverage_pct").rows()]
    )
    assert all(client.list_artifacts(run.info.run_id) for run in runs)

    download(uri, sweep.name, None, folder / "fetched")
    assert_frame_equal(sweeps.load(folder / "fetched").results, expected.results, check_exact=True)
    shutil.rmtree(folder / "fetched")


def test_soak(tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("servers")
    shutil.copy(DATA / "trouble.py", folder)
    with mlflow_server(home) as port, ray_cluster(home, head_cpus=1) as cluster:
        uri = f"http://127.0.0.1:{port}"
        cluster.add()
        killer = Killer(cluster)
        for number in itertools.count():
            expected = write_config(folder, number)
            run_to_the_end(killer, folder, uri)
            check(expected, folder, uri)
            print(f"Sweep {number + 1} is right after {killer.kills.total()} kills: {dict(killer.kills)}", flush=True)
            if killer.kills.total() >= KILLS:
                break
