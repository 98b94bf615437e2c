"""Users who walk, against plain NumPy on one core; through Gymnasium; and the memory of a long walk."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import best_times, command, duration, row, speed_up, use_one_core

with tempfile.TemporaryDirectory() as folder:
    preset_s, _ = command(sys.executable, "-m", "sweeps", "run", "walk", "--out", folder)
use_one_core()
sys.path.append(str(Path(__file__).parent.parent / "tests"))

import gymnasium  # noqa: E402
import numpy as np  # noqa: E402

import owcsim  # noqa: E402
import walkers  # noqa: E402
from owcsim.methods.lens_methods import lens_rule  # noqa: E402

ANGLES = walkers.ANGLES_DEG
REST = 7
SCENE = owcsim.Scene(**walkers.SCENE).with_settings({"motion.duration_s": 6000})
_NUMPY_STEPS = 3000
_WALK = (
    "import owcsim; motion = dict(model='waypoint', duration_s={}); "
    "owcsim.walk(owcsim.Scene(traffic=dict(users=12), motion=motion), 1, 8)"
)


def walk_s(scene: owcsim.Scene, controller: object) -> float:
    (seconds,) = best_times(partial(owcsim.walk, scene, 1, ANGLES, controller, resting_deg=ANGLES[REST]), rounds=3)
    return seconds / scene.motion.steps


def episode(env: gymnasium.Env | gymnasium.vector.VectorEnv, actions: list[np.ndarray]) -> None:
    env.reset()
    for action in actions:
        env.step(action)


def main() -> None:
    (policy,) = lens_rule(owcsim.VCSELEnv(SCENE, [1], ANGLES)).controllers or ()
    places = walkers.places(12, _NUMPY_STEPS)
    for name, controller, table in (("lenses that follow a table", policy, policy.table), ("fixed lenses", None, None)):
        ours = partial(owcsim.walk, SCENE, 1, ANGLES, controller, resting_deg=ANGLES[REST])
        plain = partial(walkers.simulate, places, REST, table)
        np.testing.assert_allclose(ours().fair_rate_bps, plain().fair_rate_bps, rtol=0.1)  # The walks differ.
        ours_s, numpy_s = best_times(ours, plain, rounds=5)
        per_thousand = [("NumPy", 1000 * numpy_s / _NUMPY_STEPS)]
        speed_up(f"1000 steps of 12 users and 48 beams, {name}", 1000 * ours_s / SCENE.motion.steps, per_thousand, 50)

    held = SCENE.with_settings({"receiver": {"posture": "walking", "body": True}})
    others_s = walk_s(SCENE, "greedy"), walk_s(held, policy)
    times = "; ".join(duration(1000 * seconds) for seconds in others_s)
    row("the same, greedy; by a table with tilt and bodies", times, target="20 ms", met=max(others_s) < 20e-6)

    arguments = {"scene": SCENE, "divergences_deg": ANGLES, "resting_deg": ANGLES[REST]}
    for count, env in (
        (1, gymnasium.make("owcsim:Lenses-v0", **arguments)),
        (64, gymnasium.make_vec("owcsim:Lenses-v0", 64, **arguments)),
    ):
        actions = [env.action_space.sample() for _ in range(100)]
        (seconds,) = best_times(lambda env=env, actions=actions: [episode(env, actions) for _ in range(50)], rounds=3)
        rate = 5000 * count / seconds
        row(f"`Lenses-v0`, {count} at once", f"{rate:,.0f} steps a second", target="10,000", met=rate >= 10_000)

    short_mb, long_mb = (command(sys.executable, "-c", _WALK.format(seconds))[1] for seconds in (600, 60_000))
    ratio = long_mb / short_mb
    row(
        "peak memory for a walk of 17 hours",
        f"{long_mb:.0f} MB",
        f"10 minutes: {short_mb:.0f} MB",
        f"{ratio:.2f}x as much",
        "1.1x",
        ratio < 1.1,
    )
    row("`owcsweep run walk`", duration(preset_s), target="60 s", met=preset_s < 60)


main()
