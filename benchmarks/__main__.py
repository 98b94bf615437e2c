"""Runs each group in a process of its own, and prints one table. Name groups to run only those."""

import platform
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from benchmarks.measuring import IS_QUICK
from sweeps.execution.cpus import cores

HEADLINES = ("general", "tune_peer", "driver", "studies", "scale")
GROUPS = (*HEADLINES, "area", "engine", "light", "links", "receivers", "rooms", "traffic", "design", "learning")
GROUPS += ("motion", "planner", "commands", "tracking")

groups = sys.argv[1:] or (HEADLINES if IS_QUICK else GROUPS)
if not set(groups) <= set(GROUPS):
    sys.exit(f"The groups are {', '.join(GROUPS)}")
info = Path("/proc/cpuinfo")
names = (
    [line.partition(": ")[2] for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
)
versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numba", "numpy", "jax", "ray", "mlflow"))
print(f"{names[0] if names else platform.machine()}, {cores()} cores, Python {platform.python_version()}, {versions}\n")
print("| Work | Ours | Against | Result | Target |\n|---|---|---|---|---|", flush=True)
sys.exit(max(subprocess.run([sys.executable, "-m", f"benchmarks.{group}"], check=False).returncode for group in groups))
