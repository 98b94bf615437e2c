"""``owcsweep design`` as a whole command: against independent code, plain annealing and release 1.1.0."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import independent_floor as independent
from benchmarks.independent_floor import LARGE_FLOOR, OFFICE, Design
from benchmarks.measuring import command, duration, row
from benchmarks.plain_annealing import annealed
from benchmarks.releases import environment_for, folder_of
from sweeps.execution.cpus import cores

SEEDS = range(5)
RATE_BPS = 3e8

ON_A_GRID: dict[str, Any] = {
    "divergences_deg": {"start": 1, "stop": 25, "step": 0.5},
    "require": {"coverage_pct": 99, "rate_bps": RATE_BPS, "eye_safe": True},
    "design": {"mounting": {"grid_m": 0.6, "origin_m": [0.3, 0.3]}, "max_access_points": 80},
}
FOR_A_YIELD = ON_A_GRID | {
    "require": ON_A_GRID["require"] | {"yield_pct": 95},
    "tolerances": {"position_m": 0.03, "tilt_deg": 1, "divergence_pct": 5, "power_pct": 5},
}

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


class Found(NamedTuple):
    seconds: float
    record: dict[str, Any]

    @property
    def access_points(self) -> int:
        return self.record["access_points"]

    @property
    def design(self) -> Design:
        return Design.of(self.record["best"])


def _file(folder: str, name: str, config: dict[str, Any]) -> str:
    Path(folder, f"{name}.yaml").write_text(json.dumps(config))
    return f"{folder}/{name}.yaml"


def _record_in(out: str) -> dict[str, Any]:
    (manifest,) = Path(out).glob("*/manifest.json")
    record = json.loads(manifest.read_text())["design"]
    assert record["is_met"]
    return record


def _designed(folder: str, config: str, seed: int) -> Found:
    out = tempfile.mkdtemp(dir=folder)
    seconds, *_ = command(sys.executable, "-m", "sweeps", "design", config, f"design.seed={seed}", f"--out={out}")
    return Found(seconds, _record_in(out))


def _span(values: Any, written: Any = str) -> str:
    return " to ".join(dict.fromkeys(map(written, (min(values), max(values)))))


def _ours(found: list[Found]) -> str:
    seconds = _span([each.seconds for each in found], duration)
    return f"{_span([each.access_points for each in found])} access points, {seconds}"


def _slowest_s(found: list[Found]) -> float:
    return max(each.seconds for each in found)


def lab(folder: str) -> None:
    found = [_designed(folder, "lab", seed) for seed in SEEDS]
    is_met = max(each.access_points for each in found) <= 4 and _slowest_s(found) < 120
    row("`owcsweep design lab`", _ours(found), "", "", "4, 2 minutes", is_met)


def office(folder: str) -> None:
    plain = [_designed(folder, _file(folder, "office", OFFICE.config() | ON_A_GRID), seed) for seed in SEEDS]
    covered_pct = [independent.coverage_pct(OFFICE, each.design, RATE_BPS) for each in plain]
    margins_db = [independent.eye_margin_db(each.design) for each in plain]
    theirs = f"{_span(covered_pct, '{:.2f}'.format)} %, an eye margin of {_span(margins_db, '{:.2f}'.format)} dB"
    is_met = max(each.access_points for each in plain) <= 7 and _slowest_s(plain) < 60
    is_met &= min(covered_pct) >= 99 and min(margins_db) >= 0
    row("`design` of the office", _ours(plain), "independent code", theirs, "7, 1 minute, 99 %", is_met)

    robust = [_designed(folder, _file(folder, "office", OFFICE.config() | FOR_A_YIELD), seed) for seed in SEEDS]
    deviations = [0.03, 1, 0.05, 0.05]
    builds = [independent.coverage_of_builds(OFFICE, each.design, RATE_BPS, deviations, 1000) for each in robust]
    yields_pct = [100 * np.mean(covered_pct >= 99) for covered_pct in builds]
    margins_db = [independent.eye_margin_db(each.design, 0.85, 1.15) for each in robust]
    theirs = f"{_span(yields_pct, '{:.1f}'.format)} %, {_span(margins_db, '{:.2f}'.format)} dB at the worst end"
    is_met = all(more.access_points <= fewer.access_points + 2 for more, fewer in zip(robust, plain, strict=True))
    is_met &= min(yields_pct) >= 93 and min(margins_db) >= 0
    row("the same for a yield of 95 %", _ours(robust), "1,000 independent builds", theirs, "2 more, 93 %", is_met)


def large_floor(folder: str) -> None:
    """Annealing gets the hardware of the design with the most access points, and tries with one fewer."""
    found = [_designed(folder, _file(folder, "floor", LARGE_FLOOR.config() | ON_A_GRID), seed) for seed in SEEDS]
    covered_pct = [independent.coverage_pct(LARGE_FLOOR, each.design, RATE_BPS, per_m2=1000) for each in found]
    theirs = f"{_span(covered_pct, '{:.2f}'.format)} %"
    is_met = _slowest_s(found) < 300 and min(covered_pct) >= 99
    row("`design` of 600 m²", _ours(found), "independent code", theirs, "5 minutes, 99 %", is_met)

    worst = max(found, key=lambda each: (each.access_points, each.seconds))
    chain = partial(annealed, LARGE_FLOOR, worst.design, worst.access_points - 1, RATE_BPS, 10 * worst.seconds)
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        layouts = list(pool.map(chain, range(cores())))
    best_pct = max(independent.coverage_pct(LARGE_FLOOR, each, RATE_BPS, per_m2=1000) for each in layouts)
    against = f"annealing of {worst.access_points - 1}, for {10 * worst.seconds / 60:.0f} minutes on each core"
    row("the same", f"{worst.access_points} access points", against, f"{best_pct:.2f} %", "under 99 %", best_pct < 99)


def as_in_release_1_1_0(folder: str) -> None:
    release = folder_of("1.1.0")
    configs = {name: _file(folder, name, _LINK | own | {"design": _SPACE}) for name, own in ROOMS.items()}
    for name, config in ({"its `lab`": str(release / "configs" / "lab.yaml")} | configs).items():
        ours = _designed(folder, config, seed=0)
        out = tempfile.mkdtemp(dir=folder)
        words = sys.executable, "-m", "sweeps", "design", config, f"--out={out}", "--no-tracking", "--no-report"
        subprocess.run(words, env=environment_for(release), check=True, capture_output=True)
        theirs = _record_in(out)["access_points"]
        row(
            f"`design`, {name}",
            _ours([ours]),
            "1.1.0",
            f"{theirs} access points",
            "no more",
            ours.access_points <= theirs,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="owcsweep-") as temporary:
        for part in (lab, office, large_floor, as_in_release_1_1_0):
            part(temporary)
