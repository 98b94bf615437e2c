"""Timing, and the rows of the table."""

import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

#: ``make bench-quick`` sets this. Only the headline rows are then measured, on less work where that says the same.
IS_QUICK = bool(os.environ.get("BENCH_QUICK"))


def use_one_core() -> None:
    """Call this before importing a library that counts its threads."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def best_times(*works: Callable[[], object], rounds: int = 5, seconds: float = 0.2) -> list[float]:
    """Return the shortest warm time of each. They take turns, so that a slow spell of the machine hits all alike."""
    best = [math.inf] * len(works)
    for work in works:
        work()
    for _ in range(rounds):
        for at, work in enumerate(works):
            stop = time.perf_counter() + seconds
            while (start := time.perf_counter()) < stop:
                work()
                best[at] = min(best[at], time.perf_counter() - start)
    return best


def command(*words: str, **options: Any) -> tuple[float, float]:
    """Run a command. Return its seconds, and its peak memory in MB."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=output, **options)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            output.seek(0)
            raise RuntimeError(output.read().decode()[-2000:])
        return time.perf_counter() - start, usage.ru_maxrss / 1024


def duration(seconds: float) -> str:
    """Write a time with three digits."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(work: str, ours: str, against: str = "", result: str = "", target: str = "", met: bool = True) -> None:
    """Print a row."""
    print(f"| {work} | {ours} | {against} | {result} | {target}{'' if met else ' MISSED'} |", flush=True)


def speed_up(work: str, ours_s: float, peers: Sequence[tuple[str, float]], target: float) -> None:
    """Print how many times faster we are than each peer. The target is for the first."""
    against = "; ".join(f"{name} {duration(seconds)}" for name, seconds in peers)
    ratios = "; ".join(f"{seconds / ours_s:,.{0 if seconds > 10 * ours_s else 1}f}x" for _, seconds in peers)
    row(work, duration(ours_s), against, ratios, f"{target:g}x", peers[0][1] / ours_s >= target)
