"""What MLflow adds to a command that computes for about a minute, with its report, in a new workspace."""

import sys
import tempfile

from benchmarks.measuring import command, duration, row
from benchmarks.scale import distinct_scenes

ROUNDS = 3


def seconds(*words: str) -> float:
    """Time a sweep on Ray."""
    with tempfile.TemporaryDirectory() as folder:
        run = "run", *words, "--executor=ray", f"--out={folder}"
        return command(sys.executable, "-m", "sweeps", *run)[0]


def compare(work: str, *words: str) -> None:
    """The two take turns, and each one's best time counts."""
    tracked_s = []
    untracked_s = []
    for _ in range(ROUNDS):
        tracked_s.append(seconds(*words))
        untracked_s.append(seconds(*words, "--no-tracking"))
    longer_pct = 100 * (min(tracked_s) / min(untracked_s) - 1)
    against = f"without {duration(min(untracked_s))}"
    row(work, duration(min(tracked_s)), against, f"{longer_pct:.0f} % longer", "at most 15 %", longer_pct <= 15)


if __name__ == "__main__":
    fine_rooms = "rooms", distinct_scenes(28), "grid.samples=150000"
    compare("960 scenarios of `rooms` with MLflow, all logged", *fine_rooms)
    many_scenes = "paper-fit", "method=exhaustive", distinct_scenes(60_000)
    compare("60,000 scenarios with MLflow, the best 1000 logged", *many_scenes)
