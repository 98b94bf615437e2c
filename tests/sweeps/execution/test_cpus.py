"""A container's CPU limit."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from sweeps.execution.cpus import cpu_limit


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, None),
        ("0::/job/step", {"job/cpu.max": "200000 100000\n", "job/step/cpu.max": "max 100000\n"}, 2),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/abc",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n"},
            4,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
    ],
)
def test_both_versions_of_control_groups_are_read(tmp_path, groups, files, limit):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_limit(tmp_path) == limit
    assert cpu_limit(tmp_path / "not Linux") is None


def test_a_process_that_sees_a_limit_uses_fewer_cores(tmp_path):
    """In a mount namespace of its own, it sees the control group of a container with half a core."""
    mount = ["unshare", "--map-root-user", "--mount", "bash", "-c"]
    script = "mount -t tmpfs none /sys/fs/cgroup && echo 50000 100000 > /sys/fs/cgroup/cpu.max"
    can_mount = Path("/usr/bin/unshare").exists() and subprocess.run([*mount, script], check=False).returncode == 0
    if not can_mount or len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs mount namespaces and two cores")
    code = "from sweeps.execution.cpus import cores; print(cores())"
    assert subprocess.check_output([*mount, f'{script} && "$@"', "-", sys.executable, "-c", code], text=True) == "1\n"
