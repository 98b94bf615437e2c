"""Counts covered points for an optical link with one serving beam, where coverage is an interval of angles."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from owcsim.kernels.intervals import INTERVAL_ROWS, Question, find_intervals, tally
from owcsim.kernels.ladder import Ladder, ladder_of
from owcsim.kernels.lanes import WIDTH
from owcsim.kernels.screening import screen
from owcsim.kernels.tiles import View
from owcsim.kernels.views import scratch_for, sharpness, views
from owcsim.link import Link
from owcsim.samples import Sample, over_bands
from owcsim.scene import Scene
from owcsim.section import Floats, Ints


def beyond_intervals(link: Link) -> str | None:
    """Name the setting, if any, that the interval solver does not handle."""
    if link.serving_beams > 1:
        return f"link.serving_beams = {link.serving_beams}"
    return "link.model = electrical" if link.model == "electrical" else None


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


def _count_changes(view: View, question: Question, ladder: Ladder, groups: int, tiles: Floats) -> Ints:
    """Return [group, u + 1], whose running sums along u are the numbers of covered points."""
    ascending_u = ladder.rungs[0, 1:-1]
    changes = np.zeros((groups, len(ascending_u) + 1), np.int64)
    doubtful = np.empty(len(tiles), np.int64)
    doubts = screen(view, question, ladder, tiles, scratch_for(view), changes, doubtful)
    if doubts:
        tally(covered_intervals(view, question, tiles[doubtful[:doubts]]), ascending_u, changes)
    return changes


def covered_counts(scene: Scene, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Ints]:
    """Yield for each height the number of covered points [group, divergence], summed over orientations."""
    widest_first = (-divergences_deg).argsort()
    places = widest_first.argsort()
    ascending_u = sharpness(divergences_deg[widest_first])
    question = question_for(scene.link, ascending_u[0], ascending_u[-1])
    ladder = ladder_of(ascending_u)
    for plane in views(scene, heights_m.tolist(), math.degrees(question.low**-0.5)):
        changes = np.zeros((sample.groups, len(ascending_u) + 1), np.int64)
        for orientation, view in enumerate(plane):
            count = partial(_count_changes, view, question, ladder, sample.groups)
            for band in over_bands(sample, orientation, count):
                changes += band
        yield changes.cumsum(axis=1)[:, places]
