"""``owcsweep design`` as a whole command, and against a brute-force search with twenty times as many trials."""

import json
import math
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import owcsim
import sweeps
from benchmarks.measuring import command, duration, row

BUDGET = 20
_SHORTLIST = 20
_CHUNKS = 40

_LINK = {"beam": {"wavelength_nm": 940}, "receiver": {"fov_deg": 60}, "heights_m": [0.8]}
_LINK |= {"divergences_deg": {"start": 1, "stop": 20, "step": 0.25}}
_SPACE = {"space": {"array.size": {"low": 4, "high": 12}, "array.max_angle_deg": {"low": 10, "high": 55}}}
_SHELF = {"length_m": 0.4, "width_m": 2.4, "top_m": 2.2}
ROOMS: dict[str, dict[str, Any]] = {
    "a long room": {
        "room": {"length_m": 14, "width_m": 2.6, "height_m": 2.8},
        "link": {"model": "electrical", "serving_beams": 4},
        "require": {"coverage_pct": 98, "rate_bps": 1e9, "eye_safe": True},
    },
    "a furnished room": {
        "room": {"length_m": 6, "width_m": 5, "height_m": 2.9},
        "obstacles": {
            "boxes": [{"x_m": -0.8, "y_m": 1.3, **_SHELF}, {"x_m": 1.4, "y_m": -1.3, **_SHELF}],
            "cylinders": [{"x_m": 1.2, "y_m": 1.1, "radius_m": 0.25, "top_m": 2.9}],
        },
        "link": {"model": "electrical", "serving_beams": 4},
        "require": {"coverage_pct": 95, "rate_bps": 1e9, "eye_safe": True},
    },
    "a room with 12 users": {
        "room": {"length_m": 6, "width_m": 4, "height_m": 3},
        "traffic": {"users": 12, "activation": "serving"},
        "link": {"model": "electrical", "serving_beams": 2},
        "require": {"user_rate_bps": 4e8, "eye_safe": True},
    },
}


def _share_of_the_need(config: dict[str, Any], settings: dict[str, Any], samples: int, seed: int) -> float:
    """Return what a design delivers over what is required, at its greatest safe power."""
    angle_deg = settings["angle"]
    need = config["require"]
    sections = {
        name: config[name] for name in ("room", "beam", "receiver", "link", "obstacles", "traffic") if name in config
    }
    array = {key: settings[key] for key in ("size", "max_angle_deg", "positions_m")}
    scene = owcsim.Scene(**sections, array=array | {"power_w": 1, "power_limit": "eye_safe"})
    if "user_rate_bps" in need:
        scene = scene.with_settings({"traffic.drops": samples // 4, "traffic.seed": seed})
        return owcsim.serve(scene, config["heights_m"], angle_deg).user_rate_p5_bps.min() / need["user_rate_bps"]
    threshold_db = 10 * math.log10(scene.link.sinr_gap * (2 ** (need["rate_bps"] / scene.link.bandwidth_hz) - 1))
    grid = {"sampling": "area", "samples": samples, "seed": seed}
    scene = scene.with_settings({"link.threshold_db": threshold_db, "grid": grid})
    return owcsim.coverage(scene, config["heights_m"], angle_deg).min() / need["coverage_pct"]


def _random_trials(config: dict[str, Any], count: int, trials: int, seed: int) -> list[tuple[float, dict[str, Any]]]:
    """Draw a third of the positions anywhere, a third on stretched grids, and a third near those."""
    generator = np.random.default_rng(seed)
    sides_m = np.array([config["room"]["length_m"], config["room"]["width_m"]])
    scored = []
    for number in range(trials):
        shares = generator.random((count, 2))
        if number % 3:
            strips = np.array_split(np.arange(count), generator.integers(1, count + 1))
            grid = [
                ((i + 0.5) / len(strips), (j + 0.5) / len(strip))
                for i, strip in enumerate(strips)
                for j in range(len(strip))
            ]
            shares = 0.5 + (np.array(grid)[:, :: generator.choice([1, -1])] - 0.5) * generator.uniform(0.6, 1.4, 2)
            shares += generator.normal(0, 0.06, shares.shape) * (number % 3 == 2)
        settings = {
            "positions_m": ((shares.clip(0.01, 0.99) - 0.5) * sides_m).tolist(),
            "size": int(generator.integers(4, 13)),
            "max_angle_deg": generator.uniform(10, 55),
            "angle": generator.integers(4, 81) / 4,
        }
        scored.append((_share_of_the_need(config, settings, 2000, 0), settings))
    return sorted(scored, key=lambda pair: -pair[0])[:_SHORTLIST]


def brute_force(config: dict[str, Any], count: int, trials: int) -> float:
    """Return the most of the requirement that random designs with so many access points deliver, on fresh samples."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        chunks = pool.map(partial(_random_trials, config, count, trials // _CHUNKS + 1), range(_CHUNKS))
        shortlist = sorted((pair for chunk in chunks for pair in chunk), key=lambda pair: -pair[0])[:_SHORTLIST]
    return max(_share_of_the_need(config, settings, 100_000, 1) for _, settings in shortlist)


def lab(folder: str) -> None:
    seconds = []
    found = []
    for seed in range(5):
        out = f"{folder}/{seed}"
        seconds.append(
            command(sys.executable, "-m", "sweeps", "design", "lab", f"design.seed={seed}", f"--out={out}")[0]
        )
        found.append(json.loads(Path(out, "lab", "manifest.json").read_text())["design"])
    most = [max(record[name] for record in found) for name in ("access_points", "emitters")]
    result = f"at most {most[0]} access points and {most[1]} emitters"
    is_met = most[0] <= 4 and most[1] <= 144 and max(seconds) < 120
    times = f"{duration(min(seconds))} to {duration(max(seconds))}"
    row("`owcsweep design lab`, five seeds", times, "", result, "4, 144, 2 minutes", is_met)

    start = time.perf_counter()
    impossible = sweeps.design("lab", folder, overrides={"require.rate_bps": 8e9})
    taken_s = time.perf_counter() - start
    assert not impossible.manifest["design"]["is_met"]
    row("the same at 8 Gbit/s, which is impossible", duration(taken_s), "", "", "1 minute", taken_s < 60)


def rooms(folder: str) -> None:
    for name, own in ROOMS.items():
        config = _LINK | own | {"design": _SPACE, "name": name}
        start = time.perf_counter()
        sweep = sweeps.design(config, folder, tracking=False, report=False)
        taken_s = time.perf_counter() - start
        record = sweep.manifest["design"]
        count = record["access_points"]
        assert record["is_met"] and count > 1
        trials = BUDGET * len(sweep.trials)
        share = brute_force(config, count - 1, trials)
        ours = f"{count} access points, {record['emitters']} emitters, {duration(taken_s)}"
        against = f"{trials:,} random designs with {count - 1}"
        row(f"`design`, {name}", ours, against, f"they reach {100 * share:.1f} % of the need", "under 100 %", share < 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="owcsweep-") as temporary:
        lab(temporary)
        rooms(temporary)
