"""The covered area of an empty room, worked out from docs/model.md with none of owcsim's code.

It has its own beam directions, its own sum over the beams, and other sample points (Sobol's).
"""

import math
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

POWER_W, AREA_M2, FOV_DEG, INDEX, NOISE_W, THRESHOLD_DB = 0.01, 1e-4, 75, 1.5, 1e-10, 5


class Design(NamedTuple):
    length_m: float
    width_m: float
    ceiling_m: float
    size: int
    layout: str
    max_angle_deg: float = 65
    position_m: tuple[float, float] = (0, 0)

    def settings(self):
        return {
            "room": {"length_m": self.length_m, "width_m": self.width_m, "height_m": self.ceiling_m},
            "array.size": self.size,
            "array.layout": self.layout,
            "array.max_angle_deg": self.max_angle_deg,
            "array.positions_m": [self.position_m],
        }


def random_designs(count, seed):
    """Yield designs with a receiver's height: each layout in turn, first centred and then not."""
    random = np.random.default_rng(seed)
    for number in range(count):
        length, width = random.uniform(3, 10, 2).round(2).tolist()
        is_centred = number // 4 % 2 == 0
        is_square = number // 8 % 2 == 0
        design = Design(
            length_m=length,
            width_m=length if is_square else width,
            ceiling_m=round(random.uniform(2.5, 4), 2),
            size=int(random.integers(4, 21)),
            layout=("equiangular", "plane", "steered", "hexagonal")[number % 4],
            max_angle_deg=round(random.uniform(35, 70), 1),
            position_m=(0, 0) if is_centred else tuple(random.uniform(-1, 1, 2).round(2).tolist()),
        )
        yield design, round(random.uniform(0.5, 1.5), 2)


def directions(design, height_m):
    middle = (design.size - 1) / 2
    cells = [(i - middle, j - middle, j % 2) for i in range(design.size) for j in range(design.size)]
    if design.layout in ("plane", "steered"):
        aim_m = height_m if design.layout == "steered" else 0
        targets = [(i * design.length_m / design.size, j * design.width_m / design.size, aim_m) for i, j, _ in cells]
        rays = np.array(targets) - (*design.position_m, design.ceiling_m)
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)
    if design.layout == "hexagonal":
        places = np.array([(i + (0.25 if odd else -0.25), j * math.sqrt(3) / 2) for i, j, odd in cells])
    else:
        places = np.array(cells)[:, :2]
    u, v = (places * math.radians(design.max_angle_deg) / places.max()).T
    tilt, azimuth = np.hypot(u, v), np.arctan2(v, u)
    return np.column_stack([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), -np.cos(tilt)])


@numba.njit(cache=True)
def _covered(rays, axes, theta):
    """`axes` is [xyz, beam]. The cosines have a loop of their own, which the compiler can vectorise."""
    gain = AREA_M2 * (INDEX / math.sin(math.radians(FOV_DEG))) ** 2
    least_cosine = math.cos(min(4 * theta, math.pi))  # Farther out, a beam has 1e-14 of its peak.
    covered = np.zeros(len(rays), np.bool_)
    cosines = np.empty(axes.shape[1])
    for point in range(len(rays)):
        x, y, z = rays[point, 0], rays[point, 1], rays[point, 2]
        distance = math.sqrt(x * x + y * y + z * z)
        if -z / distance < math.cos(math.radians(FOV_DEG)):
            continue
        peak_w = 2 * POWER_W / (math.pi * (theta * distance) ** 2) * gain * -z / distance
        x, y, z = x / distance, y / distance, z / distance
        for beam in range(len(cosines)):
            cosines[beam] = x * axes[0, beam] + y * axes[1, beam] + z * axes[2, beam]
        strongest = total = 0.0
        for beam in range(len(cosines)):
            if cosines[beam] > least_cosine:
                power = peak_w * math.exp(-2 * (math.acos(min(cosines[beam], 1.0)) / theta) ** 2)
                strongest = max(strongest, power)
                total += power
        covered[point] = strongest >= 10 ** (THRESHOLD_DB / 10) * (total - strongest + NOISE_W)
    return covered


def is_covered(design, height_m, divergence_deg, shares):
    """Test points given as shares [point, 2] of the room's length and width."""
    floor = (shares - 0.5) * (design.length_m, design.width_m) - design.position_m
    rays = np.column_stack([floor, np.full(len(floor), height_m - design.ceiling_m)])
    axes = np.ascontiguousarray(directions(design, height_m).T)
    return _covered(rays, axes, math.radians(divergence_deg))


@cache
def _sobol_shares():
    """Neighbours follow each other, so that the processor can predict which beams reach a point."""
    from scipy.stats import qmc

    shares = qmc.Sobol(2, rng=1).random_base2(19)
    strips = np.floor(shares[:, 0] * 256)
    return shares[np.lexsort([shares[:, 1], strips])]


def covered_pct(design, height_m, divergence_deg):
    """Good to about 0.015 points."""
    return 100 * is_covered(design, height_m, divergence_deg, _sobol_shares()).mean()
