"""The whole curve of coverage against divergence, and its global maximum. docs/exact.md has the proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from owcsim.arguments import checked_divergences, checked_heights
from owcsim.counting import beyond_intervals, covered_intervals, question_for
from owcsim.kernels.intervals import HIGH_U, LOW_U, POINT_WEIGHT
from owcsim.kernels.views import sharpness, views
from owcsim.lattice import for_search
from owcsim.samples import over_bands, sample_of
from owcsim.scene import Scene
from owcsim.section import Floats

#: ``Optimum.tolerance_deg`` holds the angles that lose no more than this.
TOLERANCE_PCT = 1.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best divergence at one height, and the step function C(theta) whose maximum it is.

    With ``grid.sampling: area`` the angle, the plateau and the tolerance come from one set of points, and the coverage
    and the curve from another, so that the choice does not flatter them. The curve can then be a little higher nearby.
    """

    height_m: float
    divergence_deg: float
    """The middle of the best plateau; of several equal plateaus, the narrowest angles win."""
    coverage_pct: float
    plateau_deg: tuple[float, float]
    """The ends of that plateau."""
    tolerance_deg: tuple[float, float]
    """The unbroken range around it in which coverage stays within 1 point of the best."""
    edges_deg: Floats
    """Ascending angles at which coverage changes, with both ends of the range."""
    curve_pct: Floats
    """Coverage between each edge and the next."""

    def coverage_at(self, divergences_deg: ArrayLike) -> Floats:
        """Read the curve at angles within its range."""
        angles = checked_divergences(divergences_deg)
        if angles.min() < self.edges_deg[0] or angles.max() > self.edges_deg[-1]:
            raise ValueError(f"the curve runs from {self.edges_deg[0]:g} to {self.edges_deg[-1]:g} degrees only")
        return self.curve_pct[np.searchsorted(self.edges_deg[1:-1], angles)]


def check_exact(scene: Scene) -> None:
    """Raise ValueError if the scene has an option for which the optimum would not be exact."""
    if setting := beyond_intervals(scene.link):
        raise ValueError(f"method = exact cannot solve {setting}: use exhaustive with fine steps")


def exact_optimum(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> list[Optimum]:
    """Return the optimum at each height over all angles from the least to the greatest of ``divergences_deg``."""
    check_exact(scene)
    heights, angles = checked_heights(scene, heights_m), checked_divergences(divergences_deg)
    ends = np.array([angles.min(), angles.max()])
    optima = list(_optima(for_search(scene), heights, ends))
    if scene.grid.sampling == "points":
        return optima
    confirmed = []
    for optimum, fresh in zip(optima, _optima(scene, heights, ends), strict=True):
        coverage_pct = float(fresh.coverage_at(optimum.divergence_deg)[0])
        confirmed.append(
            replace(optimum, coverage_pct=coverage_pct, edges_deg=fresh.edges_deg, curve_pct=fresh.curve_pct)
        )
    return confirmed


def _optima(scene: Scene, heights_m: Floats, ends_deg: Floats) -> Iterator[Optimum]:
    """Yield for each height the maximum of the count on the scene's own points."""
    high_u, low_u = sharpness(ends_deg)
    question = question_for(scene.link, low_u, high_u)
    sample = sample_of(scene, weighted=True)
    for plane in views(scene, heights_m.tolist(), math.degrees(low_u**-0.5)):
        height_m = plane[0].height
        # An interval of weight 0 over the whole range makes the curve span it.
        found = [np.array([[low_u], [high_u], [0.0], [0.0]])]
        for orientation, view in enumerate(plane):
            found += over_bands(sample, orientation, partial(covered_intervals, view, question))
        points = max(int(sample.service_counts(height_m).sum()), 1)
        yield _optimum(height_m, np.concatenate(found, axis=1), ends_deg, points)


def _steps(intervals: Floats) -> tuple[Floats, Floats]:
    """Return the values of u at which the count changes, descending, and the count between each and the next."""
    low, high, weight = intervals[LOW_U], intervals[HIGH_U], intervals[POINT_WEIGHT]
    # Making the intervals half-open gives every step a width, even where one interval ends as another starts.
    events = np.concatenate([np.nextafter(high, np.inf), low])
    order = events.argsort()[::-1]
    events, counts = events[order], np.concatenate([weight, -weight])[order].cumsum()
    last = np.flatnonzero(events[:-1] != events[1:])
    counts = counts[last]
    changed = np.concatenate([[True], counts[1:] != counts[:-1]])
    return np.concatenate([events[last[changed]], events[-1:]]), counts[changed]


def _optimum(height_m: float, intervals: Floats, ends_deg: Floats, points: int) -> Optimum:
    edges_u, counts = _steps(intervals)
    edges, curve = np.degrees(1 / np.sqrt(edges_u)), 100 * counts / points
    edges[0], edges[-1] = ends_deg
    best = int(curve.argmax())
    worse = np.flatnonzero(curve < curve[best] - TOLERANCE_PCT - 1e-12)
    place = int(worse.searchsorted(best))
    first, stop = worse[place - 1] + 1 if place else 0, worse[place] if place < len(worse) else len(curve)
    low, high, near_low, near_high = edges[[best, best + 1, first, stop]].tolist()
    return Optimum(height_m, (low + high) / 2, float(curve[best]), (low, high), (near_low, near_high), edges, curve)
