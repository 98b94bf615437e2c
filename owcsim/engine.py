"""Coverage and data rates of a scene, by the compiled kernels."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from owcsim.arguments import checked_divergences, checked_heights
from owcsim.dense import rate_bps
from owcsim.kernels.fields import LAYERS, SINR, Detector, fill_fields
from owcsim.kernels.intervals import Question, find_intervals, tally
from owcsim.kernels.tiles import View
from owcsim.kernels.views import negligible_w, over_bands, scratch_for, views
from owcsim.layout import Symmetry, symmetry
from owcsim.link import BIAS_RATIO, Link
from owcsim.occupants import service_area
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

T = TypeVar("T")

_CHUNK_VALUES = 2**22  # SINR values held at once, unless a single angle has more.


class Measures(NamedTuple):
    """What a scene delivers over its service area, each [height, divergence]. An optical link has no rates."""

    coverage_pct: Floats
    rate_mean_bps: Floats | None = None
    rate_p5_bps: Floats | None = None


def coverage(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Floats:
    """Return the percentage of the service area that is covered, as an array [height, divergence].

    The counts are those of ``owcsim.dense``; only a point within 1e-9 (relative) of the threshold may differ.
    Raises ValueError for a height outside the room or an angle that is not positive.
    """
    return measure(scene, heights_m, divergences_deg).coverage_pct


def measure(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Measures:
    """Return coverage, and for an electrical link the mean and the 5th percentile of the data rate."""
    heights, angles = checked_heights(scene, heights_m), checked_divergences(divergences_deg)
    if beyond_intervals(scene.link):
        return _by_fields(scene, heights, angles)
    order = (-angles).argsort()
    ascending_u = sharpness(angles[order])

    def count(intervals: Floats, found: int) -> Ints:
        covered = np.zeros(len(angles) + 1, np.int64)
        tally(intervals, found, ascending_u, covered)
        return covered

    bands = covered_intervals(scene, heights, ascending_u[0], ascending_u[-1], count)
    table = np.empty((len(heights), len(angles)))
    table[:, order] = np.array(bands).sum(axis=1)[:, :-1]
    return Measures(100 * table / [[service_count(scene, height)] for height in heights.tolist()])


def beyond_intervals(link: Link) -> str | None:
    """Name the setting, if any, that the interval solver does not handle."""
    if link.serving_beams > 1:
        return f"link.serving_beams = {link.serving_beams}"
    return "link.model = electrical" if link.model == "electrical" else None


def sharpness(divergences_deg: Floats) -> Floats:
    """Return u = 1 / divergence^2 in radians, the variable in which the kernels work."""
    return 1 / np.square(np.radians(divergences_deg))


def service_count(scene: Scene, height_m: float) -> int:
    """Return what a count of covered points is divided by: points outside obstacles, times orientations."""
    points = int(service_area(scene, height_m).sum()) if scene.obstacle_count else math.prod(scene.grid_shape)
    return max(points, 1) * scene.receiver.orientation_count


def covered_intervals(
    scene: Scene, heights_m: Floats, low_u: float, high_u: float, digest: Callable[[Floats, int], T]
) -> list[list[T]]:
    """Find on which intervals of u each point is covered. Return ``digest(intervals, found)`` per height and band."""
    mirrors = symmetry(scene)
    question = Question(float(low_u), float(high_u), math.log(scene.link.threshold), math.log(scene.link.noise_w))

    def bands(view: View) -> list[T]:
        return over_bands(view, view.ny // 2 if mirrors.y else 0, partial(_band, view, mirrors, question, digest))

    planes = views(scene, heights_m.tolist(), math.degrees(low_u**-0.5))
    return [[band for view in plane for band in bands(view)] for plane in planes]


def _band(
    view: View, mirrors: Symmetry, question: Question, digest: Callable[[Floats, int], T], first_j: int, stop_j: int
) -> T:
    scratch, found = scratch_for(view), view.nx * (stop_j - first_j)
    while True:
        intervals = np.empty((3, found + 1))
        found = find_intervals(view, mirrors, question, first_j, stop_j, scratch, intervals)
        if found < intervals.shape[1]:
            return digest(intervals, found)


def fields(link: Link, view: View, divergences_deg: Floats, *, complete: bool = False) -> Floats:
    """Return [layer, divergence, x, y]: the SINR alone, or if ``complete`` every layer with no beam skipped."""
    noise = (link.noise_w, 0.0, 0.0)
    if link.model == "electrical":
        thermal, shot, intensity = (BIAS_RATIO**2 * term for term in link.noise_terms)
        noise = (thermal / link.responsivity_a_per_w**2, shot / link.responsivity_a_per_w, intensity)
    floor = -math.inf if complete else math.log(negligible_w(link))
    detector = Detector(link.serving_beams, link.model == "electrical", *noise, floor)
    out, u = np.empty((LAYERS if complete else 1, len(divergences_deg), view.nx, view.ny)), sharpness(divergences_deg)
    over_bands(view, 0, lambda first, stop: fill_fields(view, detector, u, out, first, stop, scratch_for(view)))
    return out


def _by_fields(scene: Scene, heights: Floats, angles: Floats) -> Measures:
    link, table = scene.link, np.zeros((3, len(heights), len(angles)))
    chunk = max(_CHUNK_VALUES // (math.prod(scene.grid_shape) * scene.receiver.orientation_count), 1)
    for row, plane in enumerate(views(scene, heights.tolist(), float(angles.max()))):
        free = service_area(scene, plane[0].height)
        for start in range(0, len(angles) if free.any() else 0, chunk):
            part = slice(start, start + chunk)
            # Rows in C order are summed in the same way however many angles share the chunk.
            sinr = np.ascontiguousarray(np.hstack([fields(link, view, angles[part])[SINR][:, free] for view in plane]))
            table[0, row, part] = 100 * np.count_nonzero(sinr >= link.threshold, axis=1) / sinr.shape[1]
            if link.model == "electrical":
                table[1, row, part] = rate_bps(link, sinr).mean(axis=1)
                rank = (sinr.shape[1] - 1) // 20
                table[2, row, part] = rate_bps(link, np.partition(sinr, rank, axis=1)[:, rank])
    return Measures(*table) if link.model == "electrical" else Measures(table[0])
