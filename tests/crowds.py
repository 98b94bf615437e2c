"""Several users at once, worked out from docs/model.md with none of owcsim's code, and with NumPy's own draws."""

import math
from typing import NamedTuple

import numpy as np

from independent import AREA_M2, FOV_DEG, INDEX, NOISE_W, THRESHOLD_DB, directions


class Means(NamedTuple):
    served_pct: float
    active_beams: float
    user_rate_mean_bps: float
    user_rate_p5_bps: float
    fairness: float


def electrical_sinr(signal_w, others_w):
    total_a = 0.7 * (signal_w + others_w.sum(axis=-1))
    noise = 1e9 * (4 * 1.380649e-23 * 298 * 10**0.5 / 50 + 2 * 1.602177e-19 * total_a + 10**-15.5 * total_a**2)
    return (0.7 * signal_w / 3) ** 2 / (((0.7 * others_w / 3) ** 2).sum(axis=-1) + noise)


def received_w(design, positions, points, normals, divergence_deg, power_w, fov_deg=FOV_DEG, pillar=None):
    """Return watts [point, beam]. A pillar (x, y, radius) goes from the floor to the ceiling."""
    theta = math.radians(divergence_deg)
    gain = AREA_M2 * (INDEX / math.sin(math.radians(fov_deg))) ** 2
    blocks = []
    for position in positions:
        rays = points - (*position, design.ceiling_m)
        distance = np.linalg.norm(rays, axis=1)
        facing = -(rays * normals).sum(axis=1) / distance
        is_open = facing >= math.cos(math.radians(fov_deg))
        if pillar:
            to_pillar = np.subtract(pillar[:2], position)
            along = (rays[:, :2] @ to_pillar / (rays[:, :2] ** 2).sum(axis=1)).clip(0, 1)
            is_open &= np.linalg.norm(rays[:, :2] * along[:, None] - to_pillar, axis=1) > pillar[2]
        axes = directions(design._replace(position_m=position), points[0, 2])
        angles = np.arccos((rays @ axes.T / distance[:, None]).clip(-1, 1))
        peak = 2 * power_w / (math.pi * (theta * distance) ** 2) * gain * facing * is_open
        blocks.append(peak[:, None] * np.exp(-2 * (angles / theta) ** 2))
    return np.hstack(blocks)


def simulate(design, positions, height_m, divergence_deg, users, serving, *, electrical, walking, pillar, power_w):
    """Only the serving beams are lit. It places 400,000 users, which gives the served share to about 0.1 points."""
    random = np.random.default_rng(5)
    drops = 10_000 // users
    served, lit, rates = [], [], []
    for _ in range(40):
        floor = (random.random((2 * drops * users, 2)) - 0.5) * (design.length_m, design.width_m)
        if pillar:
            floor = floor[np.linalg.norm(floor - pillar[:2], axis=1) > pillar[2]]
        points = np.column_stack([floor[: drops * users], np.full(drops * users, height_m)])
        tilt = np.radians(random.normal(29.67, 7.78, len(points)).clip(0, 90)) * walking
        turn = random.uniform(0, 2 * math.pi, len(points))
        normals = np.column_stack([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)])
        watts = received_w(design, positions, points, normals, divergence_deg, power_w, pillar=pillar)
        watts = watts.reshape(drops, users, -1)
        takes = (watts >= np.partition(watts, -serving)[..., -serving, None]) & (watts > 0)
        loads = takes.sum(axis=1, keepdims=True)
        signal_w, others_w = (watts * takes).sum(axis=2), watts * (~takes & (loads > 0))
        sinr = electrical_sinr(signal_w, others_w) if electrical else signal_w / (others_w.sum(axis=2) + NOISE_W)
        served.append(np.mean(sinr >= 10 ** (THRESHOLD_DB / 10)))
        lit.append((loads > 0).sum() / drops)
        rates.append(1e9 * np.log2(1 + sinr * 1.5 / -math.log(5e-3)) / (loads * takes).max(axis=2).clip(min=1))
    rates = np.vstack(rates)
    with_a_rate = rates[rates.sum(axis=1) >= 1]
    jain = with_a_rate.sum(axis=1) ** 2 / (users * (with_a_rate**2).sum(axis=1))
    return Means(100 * np.mean(served), np.mean(lit), rates.mean(), np.percentile(rates, 5), jain.mean())
