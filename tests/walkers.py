"""Walking users and their lenses, worked out from docs/motion.md in plain NumPy, with none of owcsim's code.

The room is 8 x 6 x 3 m, with 8 x 6 beams of 0.1 W from the middle of its ceiling, and the users' devices at 1 m.
"""

import math
from typing import NamedTuple

import numpy as np
from crowds import electrical_sinr

from independent import AREA_M2, FOV_DEG, INDEX

ANGLES_DEG = np.geomspace(2, 24, 12)
SCENE = {
    "room": {"length_m": 8, "width_m": 6, "height_m": 3},
    "array": {"size": [8, 6], "layout": "plane", "aim_height_m": 1, "power_w": 0.1},
    "link": {"model": "electrical"},
    "traffic": {"users": 12, "activation": "serving"},
    "motion": {"model": "waypoint", "lens": "per_beam", "report_noise_db": 0.5},
}
_TARGETS = np.array([(x - 3.5, y - 2.5, -2.0) for x in range(8) for y in range(6)])
_AXES = _TARGETS / np.linalg.norm(_TARGETS, axis=1, keepdims=True)
_WATTS = 2 * 0.1 / math.pi * AREA_M2 * (INDEX / math.sin(math.radians(FOV_DEG))) ** 2


class Means(NamedTuple):
    fair_rate_bps: float
    beam_switches_per_min: float
    outage_pct: float


def places(users, steps, seed=0):
    """Return [step, user, xy], at 1 m/s and with pauses of 10 s."""
    random = np.random.default_rng(seed)
    times = 300 + 0.1 * np.arange(steps)
    found = np.empty((steps, users, 2))
    for user in range(users):
        waypoints = ((random.random((int(times[-1] / 5), 2)) - 0.5) * (8, 6)).repeat(2, axis=0)
        takes = np.linalg.norm(np.diff(waypoints, axis=0), axis=1)
        takes[::2] = random.exponential(10, len(takes[::2]))
        for axis in range(2):
            found[:, user, axis] = np.interp(times, np.append(0, takes.cumsum()), waypoints[:, axis])
    return found


def simulate(walk, rest, table=None):
    """``table`` is [lens, offset, harm, load, move]. Without one, the lenses stay at rest."""
    random = np.random.default_rng(1)
    thetas = np.radians(ANGLES_DEG)
    peaks = _WATTS / thetas[rest] ** 2 * 2 / np.linalg.norm(_TARGETS, axis=1) ** 3
    everyone = np.arange(walk.shape[1])
    lenses = np.full(48, rest)
    held = None
    logs = switches = out = 0
    for here in walk:
        rays = np.column_stack([here, np.full(len(here), -2.0)])
        distances = np.linalg.norm(rays, axis=1, keepdims=True)
        squared_angles = np.arccos((rays @ _AXES.T / distances).clip(-1, 1)) ** 2
        gains = _WATTS * 2 / distances**3
        beacons = gains / thetas[rest] ** 2 * np.exp(-2 * squared_angles / thetas[rest] ** 2)
        best = beacons.argmax(axis=1)
        if held is not None:
            best = np.where(beacons[everyone, held] * 10**0.1 > beacons[everyone, best], held, best)
            switches += np.count_nonzero(best != held)
        held = best
        takes = np.arange(48) == held[:, None]
        loads = takes.sum(axis=0)

        watts = beacons
        if table is not None:
            reported = beacons * 10 ** (random.normal(0, 0.5, beacons.shape) / 10)
            under = np.log(peaks / np.minimum(np.where(takes, reported, np.inf).min(axis=0), peaks))
            offsets = np.minimum(16 * thetas[rest] / thetas[-1] * np.sqrt(under), 15).astype(int)
            is_heard = ~takes & (beacons > 1e-3 * beacons[takes][:, None])
            harms_db = 10 * np.log10(np.where(is_heard, reported / reported[takes][:, None], 1e-3).max(axis=0))
            values = table[lenses, offsets, (3 + harms_db / 10).clip(0, 2).astype(int), np.minimum(loads, 2)]
            lenses = np.where(loads > 0, (lenses + values.argmax(axis=1) - 1).clip(0, 11), rest)
            watts = gains / thetas[lenses] ** 2 * np.exp(-2 * squared_angles / thetas[lenses] ** 2)

        sinr = electrical_sinr(watts[takes], watts * (~takes & (loads > 0)))
        rates = 1e9 * np.log2(1 + sinr * 1.5 / -math.log(5e-3)) / loads[held]
        logs += np.log(rates + 1e7).sum()
        out += np.count_nonzero(sinr < 10**0.5)
    count = walk[..., 0].size
    return Means(math.exp(logs / count) - 1e7, switches / count * 600, 100 * out / count)
