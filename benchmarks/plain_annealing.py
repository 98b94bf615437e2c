"""Plain annealing of the places on a ceiling's grid, for given hardware, with none of owcsim's code."""

import math
import time

import numba
import numpy as np

from benchmarks.independent_floor import SERVING, Design, Floor, axes_of, light_w, sinr_for, sinr_of

_SAMPLES_PER_M2 = 80
_MOVES_AT_A_TIME = 2000
_TEMPERATURES = (0.03, 0.0005)  # As shares of the samples that one access point has to cover.
_NEAR_M = 6.0  # Access points that are farther apart light no place together.


def annealed(floor: Floor, like: Design, count: int, rate_bps: float, seconds: float, seed: int) -> Design:
    """Return the best layout that is met in so much time of one core. The grid has 0.6 m, through (0.3, 0.3)."""
    started = time.process_time()
    places_m = np.indices(np.ceil(np.max(floor.outline_m, axis=0) / 0.6).astype(int)).reshape(2, -1).T * 0.6 + 0.3
    places_m = places_m[floor.holds(places_m, clearance_m=0.05)]
    points_m = floor.points_m(_SAMPLES_PER_M2, seed)
    table = _table(floor, like, places_m, points_m)

    threshold = sinr_for(rate_bps)
    random = np.random.default_rng(seed)
    chosen = random.choice(len(places_m), count, replace=False)
    is_covered = np.array([_is_covered(table, chosen, point, threshold) for point in range(len(points_m))])
    best, most_covered = chosen.copy(), 0
    while (progress := (time.process_time() - started) / seconds) < 1:
        temperature = len(points_m) / count * _TEMPERATURES[0] * (_TEMPERATURES[1] / _TEMPERATURES[0]) ** progress
        most_covered = _moves(table, places_m, chosen, is_covered, threshold, temperature, best, most_covered, random)
    return like._replace(positions_m=places_m[best])


def _table(floor: Floor, like: Design, places_m: np.ndarray, points_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the rows of light, each row's point, each place's first row, and the row of each [place, point] or -1."""
    lines, axes = floor.lines(), axes_of(like.size, like.max_angle_deg)
    rows, points = [], []
    row_of = np.full((len(places_m), len(points_m)), -1, np.int32)
    firsts = [0]
    for place, place_m in enumerate(places_m):
        hung_m = np.append(place_m, floor.ceiling_m)
        light = light_w(lines, hung_m, axes, math.radians(like.divergence_deg), like.power_w, points_m)
        points.append(np.flatnonzero(light[:, 0]))
        rows.append(light[points[-1]].astype(np.float32))
        row_of[place, points[-1]] = firsts[-1] + np.arange(len(points[-1]))
        firsts.append(firsts[-1] + len(points[-1]))
    return np.vstack(rows), np.hstack(points), np.array(firsts), row_of


@numba.njit(cache=True, inline="always")
def _is_covered(table: tuple[np.ndarray, ...], near: np.ndarray, point: int, threshold: float) -> bool:
    rows, _, _, row_of = table
    a = b = c = d = total = squares = 0.0
    for place in near:
        row = row_of[place, point]
        if row >= 0:
            total += rows[row, SERVING]
            squares += rows[row, SERVING + 1]
            for rank in range(SERVING):
                watts = float(rows[row, rank])
                a, watts = max(a, watts), min(a, watts)
                b, watts = max(b, watts), min(b, watts)
                c, watts = max(c, watts), min(c, watts)
                d = max(d, watts)
    return sinr_of(a + b + c + d, max(squares - a * a - b * b - c * c - d * d, 0.0), total) >= threshold


@numba.njit(cache=True)
def _moves(table, places_m, chosen, is_covered, threshold, temperature, best, most_covered, random):
    """Move one access point at a time: mostly to a place nearby, and now and then to any."""
    _, points, firsts, _ = table
    covered = is_covered.sum()
    flipped = np.empty(len(is_covered), np.int64)
    for _ in range(_MOVES_AT_A_TIME):
        number = random.integers(0, len(chosen))
        old = chosen[number]
        reach_m = 1e3 if random.random() < 0.1 else 1.4
        squared_m2 = (places_m[:, 0] - places_m[old, 0]) ** 2 + (places_m[:, 1] - places_m[old, 1]) ** 2
        options = np.flatnonzero(squared_m2 < reach_m**2)
        new = options[random.integers(0, len(options))]
        if new in chosen:
            continue
        chosen[number] = new
        flips = gain = 0
        for place in (old, new):
            apart_m = np.hypot(places_m[chosen, 0] - places_m[place, 0], places_m[chosen, 1] - places_m[place, 1])
            near = chosen[apart_m < _NEAR_M]
            for point in points[firsts[place] : firsts[place + 1]]:
                if _is_covered(table, near, point, threshold) != is_covered[point]:
                    is_covered[point] = not is_covered[point]
                    gain += 1 if is_covered[point] else -1
                    flipped[flips] = point
                    flips += 1
        if gain >= 0 or random.random() < math.exp(gain / temperature):
            covered += gain
            if covered > most_covered:
                most_covered = covered
                best[:] = chosen
        else:
            chosen[number] = old
            for point in flipped[:flips]:
                is_covered[point] = not is_covered[point]
    return most_covered
