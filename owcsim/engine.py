"""Coverage and data rates of a scene, by the compiled kernels."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from owcsim.arguments import checked_divergences, checked_heights
from owcsim.dense import rate_bps
from owcsim.kernels.fields import LAYERS, SINR, Detector, fill_fields
from owcsim.kernels.intervals import INTERVAL_ROWS, Question, find_intervals, tally
from owcsim.kernels.lanes import WIDTH
from owcsim.kernels.tiles import View
from owcsim.kernels.views import negligible_w, scratch_for, views
from owcsim.link import BIAS_RATIO, Link
from owcsim.samples import GridSample, Sample, over_bands
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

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
    return _by_intervals(scene, heights, angles)


def beyond_intervals(link: Link) -> str | None:
    """Name the setting, if any, that the interval solver does not handle."""
    if link.serving_beams > 1:
        return f"link.serving_beams = {link.serving_beams}"
    return "link.model = electrical" if link.model == "electrical" else None


def sharpness(divergences_deg: Floats) -> Floats:
    """Return u = 1 / divergence^2 in radians, the variable in which the kernels work."""
    return 1 / np.square(np.radians(divergences_deg))


def question_for(link: Link, low_u: float, high_u: float) -> Question:
    """Pack a link and a range of u for the interval solver."""
    return Question(float(low_u), float(high_u), math.log(link.threshold), math.log(link.noise_w))


def covered_intervals(view: View, question: Question, tiles: Floats) -> Floats:
    """Return the intervals of u on which the tiles' points are covered, a column for each."""
    found = len(tiles) * WIDTH
    while True:
        intervals = np.empty((INTERVAL_ROWS, found + 1))
        found = find_intervals(view, question, tiles, scratch_for(view), intervals)
        if found < intervals.shape[1]:
            return np.ascontiguousarray(intervals[:, :found])


def _count_changes(view: View, question: Question, ascending_u: Floats, groups: int, tiles: Floats) -> Ints:
    """Return [group, u + 1], whose running sums along u are the numbers of covered points."""
    changes = np.zeros((groups, len(ascending_u) + 1), np.int64)
    tally(covered_intervals(view, question, tiles), ascending_u, changes)
    return changes


def _by_intervals(scene: Scene, heights: Floats, angles: Floats) -> Measures:
    sample = GridSample(scene, mirrored=True)
    order = (-angles).argsort()
    ascending_u = sharpness(angles[order])
    question = question_for(scene.link, ascending_u[0], ascending_u[-1])
    table = np.empty((len(heights), len(angles)))
    for row, plane in enumerate(views(scene, heights.tolist(), math.degrees(question.low**-0.5))):
        changes = np.zeros((sample.groups, len(angles) + 1), np.int64)
        service = 0
        for orientation, view in enumerate(plane):
            count = partial(_count_changes, view, question, ascending_u, sample.groups)
            changes += sum(over_bands(sample, orientation, count))
            service += sample.service_counts(view.height, orientation).sum()
        table[row, order] = 100 * changes.sum(axis=0).cumsum()[:-1] / max(service, 1)
    return Measures(table)


def fields(
    link: Link, view: View, sample: Sample, orientation: int, divergences_deg: Floats, *, complete: bool = False
) -> Floats:
    """Return [layer, divergence, x, y]: the SINR alone, or if ``complete`` every layer with no beam skipped."""
    noise = (link.noise_w, 0.0, 0.0)
    if link.model == "electrical":
        thermal, shot, intensity = (BIAS_RATIO**2 * term for term in link.noise_terms)
        noise = (thermal / link.responsivity_a_per_w**2, shot / link.responsivity_a_per_w, intensity)
    floor = -math.inf if complete else math.log(negligible_w(link))
    detector = Detector(link.serving_beams, link.model == "electrical", *noise, floor)
    layers = LAYERS if complete else 1
    u = sharpness(divergences_deg)

    def of_band(tiles: Floats) -> Floats:
        out = np.empty((layers, len(u), len(tiles) * WIDTH))
        fill_fields(view, detector, u, tiles, scratch_for(view), out)
        return out

    values = np.concatenate(over_bands(sample, orientation, of_band), axis=2)
    return sample.arranged(values.reshape(layers, len(u), -1, WIDTH))


def _by_fields(scene: Scene, heights: Floats, angles: Floats) -> Measures:
    link, table = scene.link, np.zeros((3, len(heights), len(angles)))
    sample = GridSample(scene, mirrored=False)
    chunk = max(_CHUNK_VALUES // (math.prod(scene.grid_shape) * scene.receiver.orientation_count), 1)
    for row, plane in enumerate(views(scene, heights.tolist(), float(angles.max()))):
        free = sample.in_service(plane[0].height, 0)
        for start in range(0, len(angles) if free.any() else 0, chunk):
            part = slice(start, start + chunk)
            layers = [fields(link, view, sample, at, angles[part])[SINR][:, free] for at, view in enumerate(plane)]
            # Rows in C order are summed in the same way however many angles share the chunk.
            sinr = np.ascontiguousarray(np.hstack(layers))
            table[0, row, part] = 100 * np.count_nonzero(sinr >= link.threshold, axis=1) / sinr.shape[1]
            if link.model == "electrical":
                table[1, row, part] = rate_bps(link, sinr).mean(axis=1)
                rank = (sinr.shape[1] - 1) // 20
                table[2, row, part] = rate_bps(link, np.partition(sinr, rank, axis=1)[:, rank])
    return Measures(*table) if link.model == "electrical" else Measures(table[0])
