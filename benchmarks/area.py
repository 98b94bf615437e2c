"""Coverage by area against release 1.0.0 on a grid that is about as accurate, and against dense JAX, on one core."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import best_times, speed_up, use_one_core

RELEASE_COMMIT = "0a3e36a"
HEIGHTS = [0.5, 1.0, 1.5, 2.0]
ANGLES = [float(angle) for angle in range(1, 21)]
FIT = {"beam.width_scale": 0.25}
OFF_CENTRE = FIT | {"array.positions_m": [[0.3, 0.17]]}
AREA = {"grid.sampling": "area"}
FINE_GRID = {"grid.resolution_m": 0.0125}

# Answers each line of settings, heights and angles with their table. It imports owcsim from the folder that it runs in.
_SERVER = """
import json, sys, owcsim
assert not hasattr(owcsim, "estimate"), "this is not the release"
for line in sys.stdin:
    settings, heights, angles = json.loads(line)
    print(json.dumps(owcsim.coverage(owcsim.Scene().with_settings(settings), heights, angles).tolist()), flush=True)
"""


@contextmanager
def released_coverage() -> Iterator[Callable[[dict[str, Any]], list[list[float]]]]:
    """Yield a function from settings to the table, as the release computes it. Its code comes from git's history."""
    archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT, "owcsim"], cwd=Path(__file__).parent.parent)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, **pipes) as server:

            def coverage(settings: dict[str, Any]) -> list[list[float]]:
                print(json.dumps([settings, HEIGHTS, ANGLES]), file=server.stdin, flush=True)
                return json.loads(server.stdout.readline())

            yield coverage


def main() -> None:
    use_one_core()
    import numpy as np

    import owcsim
    from benchmarks import peers

    cases = {"`paper-fit` table by `area`, 4 x 20": (FIT, 5), "the same, access point at (0.3, 0.17)": (OFF_CENTRE, 20)}
    with released_coverage() as released:
        for name, (settings, target) in cases.items():
            ours = partial(owcsim.coverage, owcsim.Scene().with_settings(settings | AREA), HEIGHTS, ANGLES)
            rival = partial(released, settings | FINE_GRID)
            np.testing.assert_allclose(rival(), ours(), atol=0.6)
            ours_s, rival_s = best_times(ours, rival)
            speed_up(name, ours_s, [("1.0.0 on a 0.0125 m grid", rival_s)], target)

    scene = owcsim.Scene().with_settings(OFF_CENTRE | AREA)
    ours = partial(owcsim.coverage, scene, HEIGHTS, ANGLES)
    rivals = peers.with_jax(scene, HEIGHTS, np.array(ANGLES))
    for rival in rivals:
        np.testing.assert_allclose(rival(), ours(), rtol=1e-12)
    ours_s, *jax_s = best_times(ours, *rivals, rounds=3)
    speed_up("the same", ours_s, [("JAX on the same points", min(jax_s))], 100)


main()
