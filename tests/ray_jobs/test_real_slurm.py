"""`owcsweep slurm` on a real Slurm, whose two nodes are both this machine. It needs root.

Slurm gets a network of its own, with two addresses and no route out, as compute nodes often have.
"""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import sweeps
from clusters import QUIET
from support import BARE, background, pids, trouble, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("clusters")]

NETWORK = """
ip link set lo up
ip address add 10.7.0.1/32 dev lo label lo:slurm
ip address add 10.8.0.1/32 dev lo label lo:fast
touch ready
exec sleep infinity
"""
CONFIG = """
ClusterName=test
SlurmctldHost={host}(10.7.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdSpoolDir={folder}/%n
SlurmdPidFile={folder}/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
MpiDefault=none
MailProg=/bin/true
NodeName=first NodeHostname={host} NodeAddr=10.7.0.1 Port=7001 CPUs=1
NodeName=second NodeHostname={host} NodeAddr=10.7.0.1 Port=7002 CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""
# `ray start` refuses to join a cluster that is confined to loopback. This lifts that refusal, and nothing else.
ON_LOOPBACK = """
import sys, types
if "ray_jobs.slurm_node" in sys.orig_argv and "worker" in sys.orig_argv:
    from ray.scripts import scripts
    scripts.ray_constants = types.SimpleNamespace(**vars(scripts.ray_constants) | {"ENABLE_RAY_CLUSTER": True})
"""


class Site:
    def __init__(self, folder, network):
        self.folder = folder
        self.inside = ["nsenter", f"--net=/proc/{network.pid}/ns/net", "env", f"SLURM_CONF={folder}/slurm.conf"]
        self.scratch = folder / "tmp"

    def ask(self, *words):
        return subprocess.run([*self.inside, *words], capture_output=True, text=True, check=False).stdout.strip()

    def submit(self, *words):
        variables = [f"PYTHONPATH={self.folder}:{os.environ['PYTHONPATH']}", f"TMPDIR={self.scratch}"]
        command = [*self.inside, *variables, sys.executable, "-m", "sweeps", "slurm", *words, *BARE]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    def state_of(self, job):
        return self.ask("squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}")

    def release(self, job):
        """Slurm would hold a job back for two minutes once it is queued again. Return its state."""
        state = self.state_of(job)
        if state == "PENDING":
            time.sleep(2)  # A node refuses a job within the second in which it revoked that job's credential.
            self.ask("scontrol", "update", f"JobId={job}", "StartTime=now")
            time.sleep(1)
        return state


@pytest.fixture(scope="module")
def site():
    is_installed = all(map(shutil.which, ["slurmctld", "slurmd", "ip"]))
    if not is_installed or subprocess.run(["unshare", "--net", "true"], check=False, **QUIET).returncode:
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)("Slurm is not installed, or we are not root")
    with ExitStack() as stack:
        # The name is short, since Ray's sockets are in it.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="", dir="/tmp")))
        site = Site(folder, stack.enter_context(background("unshare", "--net", "sh", "-ec", NETWORK, cwd=folder)))
        wait_for((folder / "ready").exists, seconds=10)
        for name in ("first", "second", "tmp"):
            (folder / name).mkdir()
        (folder / "slurm.conf").write_text(CONFIG.format(host=socket.gethostname().partition(".")[0], folder=folder))
        (folder / "sitecustomize.py").write_text(ON_LOOPBACK)
        (folder / "key-file").write_bytes(secrets.token_bytes(128))
        files = [f"--{name}={folder / name}" for name in ("key-file", "pid-file", "seed-file")]
        stack.enter_context(background("munged", "-F", "--force", f"--socket={folder}/munge", *files, **QUIET))
        wait_for((folder / "munge").exists)
        for daemon in (["slurmctld"], ["slurmd", "-N", "first"], ["slurmd", "-N", "second"]):
            stack.enter_context(background("nice", "-n", -5, *site.inside, *daemon, "-D", **QUIET))
        wait_for(lambda: site.ask("sinfo", "--noheader", "--format=%D %T") == "2 idle")
        yield site


@pytest.fixture
def slurm(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield site
    site.ask("scancel", "--user=root")
    wait_for(lambda: not site.ask("squeue", "--noheader"))


def test_a_job_that_is_shorter_than_the_warning_works_and_resumes(slurm, tmp_path):
    expected = trouble(tmp_path, 6000)
    (tmp_path / "slow").touch()
    job = slurm.submit("--nodes=2", "--time=2", "--interface=lo:fast", "--", "run", "c.yaml").stdout.strip()
    log = tmp_path / f"slurm-{job}.out"
    for attempt in (1, 2, 3):  # On a busy machine Ray may need all of the minute to start.
        slurm.release(job)
        wait_for(lambda n=attempt: log.exists() and log.read_text().count("queued again") == n, seconds=240)
        wait_for(lambda: slurm.state_of(job) == "PENDING")
        nodes = set(re.findall(r"Node (\w+) computed", log.read_text().rpartition("Starting Ray")[2]))
        if len(nodes) == 2:
            break
    saved = sweeps.load(tmp_path / "runs/it's $(a) b").status()
    assert saved["state"] == "interrupted" and 0 < saved["done"] < 6000, log.read_text()
    assert len(nodes) == 2
    assert "with its head at 10.8.0.1:" in log.read_text()

    (tmp_path / "slow").unlink()
    wait_for(lambda: slurm.release(job) in ("COMPLETED", "FAILED"), seconds=400)
    assert slurm.state_of(job) == "COMPLETED", log.read_text()
    assert_frame_equal(sweeps.load(tmp_path / "runs/it's $(a) b").results, expected, check_exact=True)
    assert list(slurm.scratch.glob("owcsweep-*")) == []


def test_a_cancelled_job_saves_its_work_and_leaves_nothing(slurm, tmp_path):
    trouble(tmp_path, 6000)
    (tmp_path / "slow").touch()
    job = slurm.submit("--nodes=2", "--", "run", "c.yaml").stdout.strip()
    wait_for(lambda: len(pids(tmp_path)) == 2 and list(tmp_path.glob("runs/*/parts/*.parquet")), seconds=150)
    assert len(list(slurm.scratch.glob("owcsweep-*"))) >= 3
    slurm.ask("scancel", job)
    wait_for(lambda: slurm.state_of(job) == "CANCELLED")
    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert list(slurm.scratch.glob("owcsweep-*")) == [], log
    assert sweeps.load(tmp_path / "runs/it's $(a) b").manifest["state"] == "interrupted", log
    assert "queued again" not in log and "\nError:" not in log
    assert "with its head at 10.7.0.1:" in log


def test_a_test_of_the_options_queues_nothing(slurm):
    answer = slurm.submit("--test-only", "--", "run", "paper")
    assert answer.stdout == "" and "to start at" in answer.stderr
    assert "Nothing was queued" in answer.stderr and "Queued" not in answer.stderr
    assert slurm.ask("squeue", "--noheader") == ""


def test_an_interface_that_the_node_lacks_is_named(slurm, tmp_path):
    job = slurm.submit("--interface=ib9", "--", "run", "paper").stdout.strip()
    wait_for(lambda: slurm.state_of(job) == "FAILED")
    assert "--interface ib9: this node has IPv4 addresses only on lo" in (tmp_path / f"slurm-{job}.out").read_text()
