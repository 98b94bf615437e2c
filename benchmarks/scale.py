"""Time and memory of large sweeps and a large scene."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import IS_QUICK, command, duration, row, speed_up
from benchmarks.releases import OURS, environment_for, folder_of

SCENE = """
import owcsim
array = {"size": 50, "positions_m": [[0.3, 0.17]]}
scene = owcsim.Scene(grid={"resolution_m": 0.004}, array=array, beam={"width_scale": 0.075})
assert scene.grid_shape == (2001, 2001) and owcsim.coverage(scene, [0.5, 1, 1.5, 2], range(1, 21)).max() > 80
"""


def distinct_scenes(count: int) -> str:
    """Return an override that makes so many scenes."""
    return f"array.max_angle_deg={{start: 40, stop: 80, num: {count}}}"


def run(count: int, folder: str, code: Path = OURS) -> tuple[float, float]:
    """Return the seconds and the driver's peak memory of a whole command on Ray, with its report."""
    words = "run", "paper-fit", "method=exhaustive", distinct_scenes(count), "--executor=ray", "--no-tracking"
    return command(sys.executable, "-m", "sweeps", *words, f"--out={folder}", cwd=code, env=environment_for(code))


def growth() -> None:
    """Compare the memory for ten times the scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        _, small_mb = run(40_000, f"{folder}/small")
        _, large_mb = run(400_000, f"{folder}/large")
    ratio = large_mb / small_mb
    against = f"40,000: {small_mb:.0f} MB"
    work = "the driver's peak memory for 400,000"
    row(work, f"{large_mb:.0f} MB", against, f"{ratio:.2f}x as much", "at most 1.4x", ratio <= 1.4)


def many(count: int) -> None:
    """Compute so many scenarios, and give the same command again."""
    with tempfile.TemporaryDirectory() as folder:
        released_s, released_mb = run(count, f"{folder}/released", folder_of("1.1.0"))
        first_s, first_mb = run(count, f"{folder}/ours")
        speed_up(f"{count:,} scenarios on Ray, whole command", first_s, [("1.1.0", released_s)], 2.5)
        ratio = first_mb / released_mb
        against = f"1.1.0 {released_mb:.0f} MB"
        row(
            "the driver's peak memory for them",
            f"{first_mb:.0f} MB",
            against,
            f"{ratio:.2f}x as much",
            "1x",
            ratio <= 1,
        )
        if not IS_QUICK:
            again_s, again_mb = run(count, f"{folder}/ours")
            row("the same command again", f"{duration(again_s)}, {again_mb:.0f} MB")


def large_scene() -> None:
    seconds, megabytes = command(sys.executable, "-c", SCENE)
    ours = f"{megabytes:.0f} MB, {duration(seconds)}"
    row("2001 x 2001 points, 2,500 beams, 4 x 20", ours, target="under 1 GB", met=megabytes < 1000)


if __name__ == "__main__":
    many(100_000 if IS_QUICK else 1_000_000)
    if not IS_QUICK:
        growth()
        large_scene()
