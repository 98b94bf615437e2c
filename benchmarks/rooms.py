"""A whole floor with its walls, furniture and zones, and one of ten times that size."""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.measuring import best_times, duration, row, use_one_core

ANGLES = list(range(6, 26))


def floor(times: int, **changes: Any) -> dict[str, Any]:
    """Return so many times 600 m^2, 200 corners, 100 walls, 200 boxes, 50 zones and 60 access points."""
    import numpy as np

    from sweeps.config.loading import load_config

    random = np.random.default_rng(0)
    length_m, width_m = 30 * math.sqrt(times), 20 * math.sqrt(times)

    def spread(count: int, columns: int) -> list[list[float]]:
        """The middles of even cells, row by row."""
        rows, places = np.divmod(np.arange(count), columns)
        return np.column_stack([(places + 0.5) * length_m / columns, (rows + 0.5) * width_m / (rows[-1] + 1)]).tolist()

    # Both long sides have bays, which give and take as much.
    steps = 50 * times
    bays = [(length_m * (step + end) / steps, 0.2 * (-1) ** step) for step in range(steps) for end in (0, 1)]
    outline_m = bays + [(length_m - x_m, width_m + y_m) for x_m, y_m in bays]
    columns = 10 if times == 1 else 30
    access_points = spread(60 * times, columns)
    walls = []
    for number in random.permutation(120 * times)[: 100 * times].tolist():  # On the edges of the access points' cells.
        x_m, y_m = access_points[number // 2]
        start_m = x_m - length_m / columns / 2, y_m - 1.5
        end_m = (start_m[0], start_m[1] + 2.4) if number % 2 else (start_m[0] + 2.4, start_m[1])
        kind = ({}, {"top_m": 1.5}, {"transmittance": 0.66, "thickness_m": 0.02})[number % 3]
        walls.append({"from_m": start_m, "to_m": end_m} | kind)
    places_m = random.uniform((1, 1), (length_m - 1, width_m - 1), (250 * times, 2)).tolist()
    pieces = [{"x_m": x_m, "y_m": y_m, "rotation_deg": random.uniform(0, 180)} for x_m, y_m in places_m]
    boxes = [each | {"length_m": 1, "width_m": 0.4, "top_m": random.uniform(0.8, 2)} for each in pieces[50 * times :]]
    desks = enumerate(pieces[: 50 * times])
    settings = load_config("office")[0].scene().model_dump(exclude_defaults=True)
    settings["room"]["outline_m"] = outline_m
    settings["array"] |= {"access_points": [{"x_m": x, "y_m": y} for x, y in access_points], "power_limit": "none"}
    settings["obstacles"] = {"walls": walls, "boxes": boxes}
    settings["zones"] = [each | {"name": number, "length_m": 1.6, "width_m": 0.8} for number, each in desks]
    return settings | changes


def tables(settings: dict[str, Any], angles: list[int] = ANGLES) -> None:
    """Check the scene, and work out the room and any zones, with nothing remembered."""
    import owcsim
    from owcsim.scene.floor import floor_within
    from owcsim.solvers.levels import level_of
    from owcsim.solvers.reflected import remembered_surfaces

    for remembering in (floor_within, level_of, remembered_surfaces):
        remembering.cache_clear()
    scene = owcsim.Scene(**settings)
    owcsim.estimate(scene, 0.75, angles)
    if scene.zones:
        owcsim.estimate_zones(scene, 0.75, angles)


def _peak_mb(work: Callable[[], None]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def growth(work: str, small: Callable[[], None], large: Callable[[], None], most_s: float | None = None) -> None:
    small_s, large_s = best_times(small, large, rounds=3 if most_s else 1)
    small_mb, large_mb = _peak_mb(small), _peak_mb(large)
    target = f"{most_s:g} s" if most_s else ""
    row(work, f"{duration(small_s)}, {small_mb:.0f} MB", target=target, met=small_s < (most_s or math.inf))
    ratios = large_s / small_s, large_mb / small_mb
    result = f"{ratios[0]:.1f}x the time, {ratios[1]:.1f}x the memory"
    row("ten times that", f"{duration(large_s)}, {large_mb:.0f} MB", "", result, "10x", max(ratios) <= 10)


if __name__ == "__main__":
    use_one_core()
    growth("a floor of 600 m² and its 50 zones, 1 x 20", *(partial(tables, floor(times)) for times in (1, 10)), 1)
    as_dense = [floor(times, zones=[], grid={"sampling": "area", "samples": 30_000 * times}) for times in (1, 10)]
    growth("the same without zones, with 50 samples a m²", *(partial(tables, each) for each in as_dense))
    reflecting = [floor(times, zones=[], link={}, reflections={"bounces": "all"}) for times in (1, 10)]
    growth("the same with `bounces: all`, `optical`, 1 x 1", *(partial(tables, each, [14]) for each in reflecting))
