"""A real floor with the lab's receiver, worked out from docs/model.md with none of owcsim's code.

Its walls all reach the ceiling, so they are lines on the plan. Tests and benchmarks hold designs against it.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from matplotlib.path import Path
from scipy import optimize, stats

FOV_DEG, SERVING, BAND_HZ = 55, 4, 220e6
RECEIVER_M = 0.75
_AREA_M2 = 7e-6 * (1.5 / math.sin(math.radians(FOV_DEG))) ** 2
_DAYLIGHT_A = 0.6 * 0.005 * 50 * 7e-6 * 1.5**2
#: The keys of a config that say the same.
LINK: dict[str, Any] = {
    "beam": {"wavelength_nm": 940},
    "receiver": {"area_m2": 7e-6, "multiplication": 50, "bandwidth_hz": BAND_HZ, "fov_deg": FOV_DEG, "filter_nm": 50},
    "link": {"model": "electrical", "serving_beams": 4, "responsivity_a_per_w": 0.6, "daylight_w_per_m2_nm": 0.005},
    "heights_m": [RECEIVER_M],
}


class Floor(NamedTuple):
    outline_m: list[list[float]]
    pillars_m: list[tuple[float, float]]  # The middles of squares of 0.4 m.
    walls: list[tuple[float, float, float, float, float]]  # The ends of a line, and its transmittance.
    ceiling_m: float = 2.8

    def config(self) -> dict[str, Any]:
        sides = {"length_m": 0.4, "width_m": 0.4, "top_m": self.ceiling_m}
        boxes = [{"x_m": x, "y_m": y, **sides} for x, y in self.pillars_m]
        walls = [
            {"from_m": wall[:2], "to_m": wall[2:4], "thickness_m": 0.02, "transmittance": wall[4]}
            for wall in self.walls
        ]
        room = {"outline_m": self.outline_m, "height_m": self.ceiling_m}
        return LINK | {"room": room, "obstacles": {"boxes": boxes, "walls": walls}}

    def lines(self) -> np.ndarray:
        """Return [line, (x, y, x, y, optical depth)]. An opaque one has a depth of -1."""
        square = np.array([(-0.2, -0.2), (0.2, -0.2), (0.2, 0.2), (-0.2, 0.2)])
        rings = [np.array(self.outline_m), *(square + middle for middle in self.pillars_m)]
        lines = [(*ring[n - 1], *ring[n], -1) for ring in rings for n in range(len(ring))]
        for *ends, share in self.walls:
            depth = optimize.brentq(lambda d, share=share: _through_glass(d, 1.0) - share, 0, 20) if share else -1
            lines.append((*ends, depth))
        return np.array(lines, float)

    def holds(self, points_m: np.ndarray, clearance_m: float = 0.01) -> np.ndarray:
        is_in = Path(self.outline_m).contains_points(points_m)
        for middle_m in self.pillars_m:
            is_in &= np.abs(points_m - middle_m).max(axis=1) > 0.2
        for x1, y1, x2, y2, _ in self.lines():
            step = np.array([x2 - x1, y2 - y1])
            along = ((points_m - (x1, y1)) @ step / (step @ step)).clip(0, 1)
            is_in &= np.hypot(*(points_m - (x1, y1) - along[:, None] * step).T) > clearance_m
        return is_in

    def points_m(self, per_m2: float, seed: int = 0) -> np.ndarray:
        """Return Halton's points on it, in strips."""
        low_m, high_m = np.min(self.outline_m, axis=0), np.max(self.outline_m, axis=0)
        shares = stats.qmc.Halton(2, rng=seed).random(round(per_m2 * np.prod(high_m - low_m)))
        points_m = low_m + shares * (high_m - low_m)
        points_m = points_m[np.lexsort([points_m[:, 1], np.floor(points_m[:, 0] * 4)])]
        return points_m[self.holds(points_m, clearance_m=0)]


OFFICE = Floor([[0, 0], [12, 0], [12, 5.4], [6, 5.4], [6, 9], [0, 9]], [(6.3, 2.7)], [(0, 5.4, 6, 5.4, 0.66)])
#: 600 m², with two rows of pillars, three rooms behind glass and two closed ones.
LARGE_FLOOR = Floor(
    [[0, 0], [36, 0], [36, 12], [21, 12], [21, 20], [0, 20]],
    [(x, y) for x in (6, 12, 18, 24, 30) for y in (4.2, 8.4)],
    [
        (0, 14.4, 21, 14.4, 0.66),
        (7.2, 14.4, 7.2, 20, 0),
        (14.4, 14.4, 14.4, 20, 0),
        (31.8, 0, 31.8, 12, 0),
        (31.8, 6, 36, 6, 0),
    ],
)


def axes_of(size: int, max_angle_deg: float) -> np.ndarray:
    """Return those of an equiangular array, [beam, xyz]."""
    steps = np.linspace(-1, 1, size) * math.radians(max_angle_deg) if size > 1 else np.zeros(1)
    u, v = (each.ravel() for each in np.meshgrid(steps, steps))
    tilt, azimuth = np.hypot(u, v), np.arctan2(v, u)
    return np.column_stack([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), -np.cos(tilt)])


def sinr_for(rate_bps: float, band_hz: float = BAND_HZ) -> float:
    return -math.log(5e-3) / 1.5 * (2 ** (rate_bps / band_hz) - 1)


@numba.njit(cache=True)
def _through_glass(depth: float, cosine: float) -> float:
    inside = math.sqrt(1 - (1 - cosine**2) / 1.52**2)
    passes = math.exp(-depth / inside)
    total = 0.0
    for a, b in ((cosine, 1.52 * inside), (inside, 1.52 * cosine)):
        reflected = ((a - b) / (a + b)) ** 2
        total += (1 - reflected) ** 2 * passes / (1 - (reflected * passes) ** 2) / 2
    return total


@numba.njit(cache=True)
def light_w(
    lines: np.ndarray, place_m: np.ndarray, axes: np.ndarray, theta: float, power_w: float, points_m: np.ndarray
) -> np.ndarray:
    """Return for each point one access point's four strongest beams, and the sum of all and of their squares."""
    found = np.zeros((len(points_m), SERVING + 2))
    drop = place_m[2] - RECEIVER_M
    least_cosine = math.cos(min(3 * theta, math.pi))
    for point in range(len(points_m)):
        dx, dy = points_m[point, 0] - place_m[0], points_m[point, 1] - place_m[1]
        distance = math.sqrt(dx * dx + dy * dy + drop * drop)
        if drop / distance < math.cos(math.radians(FOV_DEG)):
            continue
        peak_w = 2 * power_w / (math.pi * (theta * distance) ** 2) * _AREA_M2 * drop / distance
        for line in lines:
            ex, ey, fx, fy = line[2] - line[0], line[3] - line[1], line[0] - place_m[0], line[1] - place_m[1]
            across = dx * ey - dy * ex
            if across and 0 < (fx * ey - fy * ex) / across < 1 and 0 <= (fx * dy - fy * dx) / across <= 1:
                peak_w *= 0 if line[4] < 0 else _through_glass(line[4], abs(across) / math.hypot(ex, ey) / distance)
        for beam in range(len(axes) if peak_w else 0):
            cosine = (dx * axes[beam, 0] + dy * axes[beam, 1] - drop * axes[beam, 2]) / distance
            if cosine > least_cosine:
                watts = peak_w * math.exp(-2 * (math.acos(min(cosine, 1.0)) / theta) ** 2)
                found[point, SERVING] += watts
                found[point, SERVING + 1] += watts**2
                for rank in range(SERVING):
                    found[point, rank], watts = max(found[point, rank], watts), min(found[point, rank], watts)
    return found


@numba.njit(cache=True, inline="always")
def sinr_of(signal_w: Any, others_w2: Any, total_w: Any, band_hz: float = BAND_HZ) -> Any:
    total_a = 0.6 * total_w
    thermal = 4 * 1.380649e-23 * 298 * 10**0.5 / 50
    per_hz = thermal + 2 * 1.602177e-19 * 50**2.3 * (total_a + _DAYLIGHT_A) + 10**-15.5 * (50 * total_a) ** 2
    return (10 * signal_w) ** 2 / (100 * others_w2 + band_hz * per_hz)


class Design(NamedTuple):
    positions_m: Any
    size: int
    max_angle_deg: float
    divergence_deg: float
    power_w: float

    @classmethod
    def of(cls, best: dict[str, Any]) -> "Design":
        keys = "array.positions_m", "array.size", "array.max_angle_deg"
        return cls(*map(best.get, keys), best["divergences_deg"][0], best["array.power_w"])


def lights_w(floor: Floor, design: Design, points_m: np.ndarray, errors: np.ndarray | None = None) -> np.ndarray:
    """Return [access point, point, ...]. Errors are of x and y in m, two leans in degrees, and two shares."""
    lines = floor.lines()
    errors = np.zeros((len(design.positions_m), 6)) if errors is None else errors
    found = []
    for (x_m, y_m), (dx, dy, lean_x, lean_y, wider, stronger) in zip(design.positions_m, errors, strict=True):
        a, b = np.radians([lean_x, lean_y])
        about_x = np.array([[1, 0, 0], [0, np.cos(a), -np.sin(a)], [0, np.sin(a), np.cos(a)]])
        about_y = np.array([[np.cos(b), 0, np.sin(b)], [0, 1, 0], [-np.sin(b), 0, np.cos(b)]])
        axes = axes_of(design.size, design.max_angle_deg) @ about_x @ about_y
        place_m = np.array([x_m + dx, y_m + dy, floor.ceiling_m])
        theta = math.radians(design.divergence_deg) * (1 + wider)
        found.append(light_w(lines, place_m, axes, theta, design.power_w * (1 + stronger), points_m))
    return np.array(found)


def sinr(lights: np.ndarray) -> np.ndarray:
    """Return it for each point, where the beams of all access points may add up."""
    strongest = np.sort(np.hstack(lights[..., :SERVING]), axis=1)[:, -SERVING:]
    total_w, total_w2 = lights[..., SERVING:].sum(axis=0).T
    return sinr_of(strongest.sum(axis=1), (total_w2 - (strongest**2).sum(axis=1)).clip(min=0), total_w)


def coverage_pct(floor: Floor, design: Design, rate_bps: float, per_m2: float = 2000) -> float:
    points_m = floor.points_m(per_m2)
    parts = np.array_split(points_m, len(points_m) // 20_000 + 1)
    return 100 * np.mean(np.hstack([sinr(lights_w(floor, design, part)) for part in parts]) >= sinr_for(rate_bps))


def coverage_of_builds(floor: Floor, design: Design, rate_bps: float, deviations: list[float], builds: int) -> Any:
    """Return each build's in per cent. ``deviations`` are of position, tilt, divergence and power."""
    errors = stats.truncnorm(-3, 3).rvs((builds, len(design.positions_m), 6), random_state=1)
    errors *= np.repeat(deviations, [2, 2, 1, 1])
    samples = [floor.points_m(300, seed) for seed in range(5)]
    sinrs = (sinr(lights_w(floor, design, samples[number % 5], each)) for number, each in enumerate(errors))
    return np.array([100 * np.mean(each >= sinr_for(rate_bps)) for each in sinrs])


def eye_margin_db(design: Design, width_scale: float = 1, power_scale: float = 1) -> float:
    """A pupil of 3.5 mm radius, 0.1 m from an access point, looks back from every direction of a fine grid."""
    u, v = np.radians(np.meshgrid(*[np.arange(0, design.max_angle_deg + 1, 0.5)] * 2)).reshape(2, -1)
    tilt = np.hypot(u, v)
    looks = np.column_stack([np.sinc(tilt / np.pi) * u, np.sinc(tilt / np.pi) * v, -np.cos(tilt)])
    theta = math.radians(design.divergence_deg) * width_scale
    offsets = np.arccos((looks @ axes_of(design.size, design.max_angle_deg).T).clip(-1, 1)) / theta
    shares = stats.ncx2.cdf(4 * (0.035 / theta) ** 2, 2, 4 * offsets**2 + 1e-300)
    limit_w = 10 * 10 ** (0.002 * 240) * math.pi * 0.0035**2
    return 10 * math.log10(limit_w / (design.power_w * power_scale * shares.sum(axis=1).max()))
