"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def cores() -> int:
    """Return the cores that this process is bound to, or fewer if its container has a CPU limit."""
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = cpu_limit(Path("/"))
    return bound if limit is None else min(bound, math.ceil(limit))


def cpu_limit(root: Path) -> float | None:
    """Return the lowest limit, in cores, of this process's Linux control groups. ``root`` holds /proc and /sys."""
    limits = [_limit_of(group) for group in _control_groups(root)]
    return min((limit for limit in limits if limit is not None), default=None)


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the process's groups and all above them. In a container, only the topmost may exist."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        is_version_2 = not controllers
        if is_version_2 or "cpu" in controllers.split(","):
            path = PurePosixPath(group.lstrip("/"))
            for each in (path, *path.parents):
                yield root / "sys/fs/cgroup" / controllers / each


def _limit_of(group: Path) -> float | None:
    try:
        if (group / "cpu.max").exists():
            quota_us, period_us = (group / "cpu.max").read_text().split()
        else:
            quota_us = (group / "cpu.cfs_quota_us").read_text().strip()
            period_us = (group / "cpu.cfs_period_us").read_text()
    except OSError:
        return None
    return None if quota_us in ("max", "-1") else int(quota_us) / int(period_us)
