"""A long study of quick trials against release 1.1.0."""

from pathlib import Path

from benchmarks.measuring import speed_up
from benchmarks.releases import OURS, folder_of, workloads_of

SPACE = {
    "array.max_angle_deg": {"low": 40, "high": 80},
    "array.power_w": {"low": 0.001, "high": 0.02, "log": True},
    "beam.width_scale": {"low": 0.1, "high": 1},
}


def timed(folder: Path, trials: int) -> tuple[float, list[float]]:
    with workloads_of(folder) as call:
        for count in (25, trials):  # The first imports the libraries and loads the kernels.
            found = call("study", {"tune": {"objective": "coverage", "space": SPACE, "trials": count}})
    return found


(ours_s, our_scores), (released_s, released_scores) = (timed(each, 3000) for each in (OURS, folder_of("1.1.0")))
assert our_scores == released_scores
speed_up("a study of 3,000 trials of three keys, in processor time", ours_s, [("1.1.0", released_s)], 3)
