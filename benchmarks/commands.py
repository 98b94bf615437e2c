"""How soon the command line answers, with kernels that are compiled already."""

import sys
import tempfile

from benchmarks.measuring import command, duration, row


def seconds(*words: str, runs: int = 5) -> float:
    """Return the median of some runs after a first one, each in a new folder."""
    times = []
    for _ in range(runs + 1):
        with tempfile.TemporaryDirectory() as folder:
            times.append(command(sys.executable, "-m", "sweeps", *(word.format(folder) for word in words))[0])
    return sorted(times[1:])[runs // 2]


for words, limit in ((["--help"], 0.5), (["run", "paper", "--no-tracking", "--out={}"], 3)):
    taken = seconds(*words)
    row(f"`owcsweep {' '.join(words[:3])}`", duration(taken), target=f"under {limit} s", met=taken < limit)
taken = seconds("run", "rooms", "--out={}", runs=3)
row("`owcsweep run rooms`, the demo", duration(taken), target="under 40 s", met=taken < 40)
