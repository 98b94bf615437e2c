"""Rewrites the table and the film of docs/learning.md and docs/motion.md: what lenses gain, room by room."""

import tempfile
from typing import Any

import numpy as np

import owcsim
import sweeps
from benchmarks.documents import DOCS, fill
from sweeps.config.loading import load_config
from sweeps.report.common.labels import number
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.motion_pictures import motion_pictures

USER_HOURS = 4  # for each of the preset's seeds
PRESET, _ = load_config("walk")
OFFICE, _ = load_config("office")
ROOM = PRESET.scene()
TRIAL_DEG = np.geomspace(2, 24, 12).tolist()
WALKERS = {"traffic": ROOM.traffic, "motion": ROOM.motion}
ARRAY = {"size": [8, 6], "layout": "plane", "aim_height_m": 1, "power_w": 0.1}
TRIAL = owcsim.Scene(room=ROOM.room, array=ARRAY, link={"model": "electrical"}, **WALKERS)

HELD = {"receiver.posture": "walking"}
BODIES = HELD | {"receiver.body": True}
LAB = {
    "beam.wavelength_nm": 940,
    "receiver": {"part": "S8890-30", "multiplication": 50, "fov_deg": 55, "filter_nm": 50},
    "link.daylight_w_per_m2_nm": 0.005,
}
DESKS = [{"x_m": x, "y_m": y, "length_m": 1.6, "width_m": 0.8, "top_m": 0.75} for x in (-3, 0, 3) for y in (-2, 2)]
TWO_CELLS = {
    "size": 6,
    "layout": "equiangular",
    "max_angle_deg": 45,
    "power_w": 0.05,
    "positions_m": [[-2.5, 0], [2.5, 0]],
}


def room(length_m: float, width_m: float, height_m: float) -> dict[str, Any]:
    return {"room": {"length_m": length_m, "width_m": width_m, "height_m": height_m}}


OF_THE_TRIAL: dict[str, dict[str, Any]] = {
    "The trial": {},
    "with 4 users": {"traffic.users": 4},
    "7 x 5 x 2.9 m, 35 beams": room(7, 5, 2.9) | {"array.size": [7, 5]},
    "10 x 8 x 3.5 m, 80 beams, desks": room(10, 8, 3.5) | {"array.size": [10, 8], "obstacles.boxes": DESKS},
    "12 x 9 x 4 m, 0.2 W": room(12, 9, 4) | {"array.power_w": 0.2},
    "5 x 5 x 2.7 m, 25 beams": room(5, 5, 2.7) | {"array.size": 5},
    "10 x 6 x 3 m, two access points of 36 beams": room(10, 6, 3) | {"array": TWO_CELLS},
    "The trial with `activation: all`": {"traffic.activation": "all"},
    "The trial with hand-held tilt": HELD,
    "with tilt and bodies": BODIES,
    "with the receiver of `lab`": LAB,
    "with all three": LAB | BODIES,
}
OF_THE_PRESET: dict[str, dict[str, Any]] = {
    "`walk`, at 1 m/s": {},
    "`walk` with tilt and bodies": BODIES,
    "`walk` with all the power that is eye-safe": {"array.power_w": 0.1},
}


def row_of(name: str, scene: owcsim.Scene, angles_deg: Any, workspace: str) -> list[str]:
    scene = scene.with_settings({"motion.duration_s": USER_HOURS * 3600 / scene.traffic.users})
    config = scene.model_dump(exclude={"seed"}, exclude_defaults=True) | {"heights_m": 1, "divergences_deg": angles_deg}
    config |= {"name": name, "q_learning": PRESET.q_learning.model_dump(), "seeds": PRESET.seeds}
    config["sweep"] = {"product": {"method": ["fixed_angle", "q_learning", "lens_rule", "lens_greedy"]}}
    fixed, *others = sweeps.run(config, workspace, executor="inline", tracking=False, report=False).summary.to_dicts()
    gains = [number(each["fair_rate_gain_pct"], interval=each["fair_rate_gain_pct_ci95"]) for each in others]
    return [name, f"{fixed['fair_rate_bps'] / 1e6:,.0f}", f"{fixed['outage_pct']:.0f}", *gains]


def main(workspace: str) -> None:
    rows = [row_of(name, TRIAL.with_settings(each), TRIAL_DEG, workspace) for name, each in OF_THE_TRIAL.items()]
    rows += [
        row_of(name, ROOM.with_settings(each), PRESET.divergences_deg, workspace)
        for name, each in OF_THE_PRESET.items()
    ]
    office = OFFICE.scene().model_copy(update=WALKERS)
    rows.append(row_of("`office`, whose power is at the eye's limit", office, PRESET.divergences_deg, workspace))
    headers = ["Scene", "Fixed: fair Mbit/s", "Outage %", "Gain %: `q_learning`", "`lens_rule`", "`lens_greedy`"]
    fill("learning.md", "lenses", headers, rows)

    overrides = ["method=q_learning", "traffic.users=12", "motion.speed_m_per_s=1", "motion.pause_s=3", "seeds=1"]
    walks = Findings(sweeps.run("walk", workspace, overrides=overrides, tracking=False, report=False)).walks
    assert walks
    (DOCS / "figures/walk.gif").write_bytes(motion_pictures(walks)[-1].gif or b"")


with tempfile.TemporaryDirectory() as folder:
    main(folder)
