"""The whole curve of coverage against divergence, and its global maximum. docs/exact.md has the proof."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.lattice import for_search
from owcsim.kernels.shortcuts.gaussian import u_of
from owcsim.kernels.shortcuts.intervals import HIGH_U, INTERVAL_ROWS, LOW_U, POINT_WEIGHT
from owcsim.physics.profiles import lambertian_order
from owcsim.scene import Scene
from owcsim.scene.arguments import checked_divergences, checked_divergences_for, checked_heights
from owcsim.scene.display import brief
from owcsim.scene.emitters import Beam
from owcsim.scene.section import Floats
from owcsim.solvers.catalogue import EXACT
from owcsim.solvers.intervals import covered_intervals, search_for
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.samples import only_in_service, over_bands, sample_of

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

    def __repr__(self) -> str:
        return brief(self, **vars(self))

    def coverage_at(self, divergences_deg: ArrayLike) -> Floats:
        """Read the curve at angles within its range."""
        angles = checked_divergences(divergences_deg)
        if angles.min() < self.edges_deg[0] or angles.max() > self.edges_deg[-1]:
            raise ValueError(f"the curve runs from {self.edges_deg[0]:g} to {self.edges_deg[-1]:g} degrees only")
        return self.curve_pct[np.searchsorted(self.edges_deg[1:-1], angles)]


def check_exact(scene: Scene) -> None:
    """Raise ValueError if the scene has an option for which the optimum would not be exact."""
    refusal = EXACT.refusal(scene)
    if refusal:
        key, value, reason = refusal
        cure = "use exhaustive with fine steps"
        raise ValueError(f"method = exact cannot solve {key} = {value}, because {reason}: {cure}")


def _u_of(beam: Beam, divergences_deg: Floats) -> Floats:
    """Return the variable u in which a beam's power is c u exp(-b u). For a Lambertian beam of order m it is m + 1."""
    if beam.profile == "lambertian":
        return lambertian_order(np.radians(divergences_deg) * beam.width_scale) + 1
    return u_of(divergences_deg)


def _divergences_of(beam: Beam, u: Floats) -> Floats:
    if beam.profile == "lambertian":
        one_less_cosine = -np.expm1(-np.log(2) / (u - 1))
        return np.asarray(np.degrees(2 * np.arcsin(np.sqrt(one_less_cosine / 2))) / beam.width_scale)
    return np.asarray(np.degrees(1 / np.sqrt(u)))


def exact_optimum(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> list[Optimum]:
    """Find the best divergence at each height, over a continuous range. docs/exact.md has the proof.

    :param scene: The room, its arrays and the receiver.
    :param heights_m: The receiver's heights above the floor, [height]. One number will do.
    :param divergences_deg: The least and the greatest of these are the ends of the range.
    :returns: An ``Optimum`` for each height.
    :raises ValueError: For a scene that has no such proof. The message names the setting.

    >>> scene = owcsim.Scene(grid={"sampling": "area"})
    >>> (best,) = owcsim.exact_optimum(scene, 1, [1, 20])
    >>> f"{best.coverage_pct:.0f} % at {best.divergence_deg:.1f} degrees"
    '91 % at 2.3 degrees'
    """
    check_exact(scene)
    heights = checked_heights(scene, heights_m)
    angles = checked_divergences_for(scene, divergences_deg)
    ends_deg = np.array([angles.min(), angles.max()])
    optima = list(_optima(for_search(scene), heights, ends_deg))
    if scene.grid.sampling == "points":
        return optima
    confirmed = []
    for optimum, fresh in zip(optima, _optima(scene, heights, ends_deg), strict=True):
        coverage_pct = fresh.coverage_at(optimum.divergence_deg).item()
        confirmed.append(
            replace(optimum, coverage_pct=coverage_pct, edges_deg=fresh.edges_deg, curve_pct=fresh.curve_pct)
        )
    return confirmed


def _optima(scene: Scene, heights_m: Floats, ends_deg: Floats) -> Iterator[Optimum]:
    """Yield for each height the maximum of the count on the scene's own points."""
    high_u, low_u = _u_of(scene.beam, ends_deg)
    search = search_for(scene, low_u, high_u)
    sample = sample_of(scene, weighted=True)
    # An interval of weight 0 over the whole range makes the curve span it.
    whole_range = np.zeros((INTERVAL_ROWS, 1))
    whole_range[LOW_U] = low_u
    whole_range[HIGH_U] = high_u

    for orientations in packed_scenes(scene, heights_m.tolist(), float(ends_deg[1])):
        height_m = orientations[0].height_m
        intervals = [whole_range]
        for orientation, packed in enumerate(orientations):
            of_band = only_in_service(scene, height_m, partial(covered_intervals, packed, search))
            intervals += over_bands(sample, orientation, of_band)
        edges_u, counts = _steps(np.concatenate(intervals, axis=1))

        edges_deg = _divergences_of(scene.beam, edges_u)
        edges_deg[[0, -1]] = ends_deg  # Going through u has rounded them.
        in_service = max(int(sample.service_counts(height_m).sum()), 1)
        yield _maximum_of_curve(height_m, edges_deg, 100 * counts / in_service)


def _steps(intervals: Floats) -> tuple[Floats, Floats]:
    """Return the values of u at which the count changes, descending, and the count between each and the next.

    Going down in u, a point's weight is added at the top of its interval and taken off at the bottom.
    """
    # Making the intervals half-open gives every step a width, even where one interval ends as another starts.
    tops = np.nextafter(intervals[HIGH_U], np.inf)
    weights = intervals[POINT_WEIGHT]
    events_u = np.concatenate([tops, intervals[LOW_U]])
    changes = np.concatenate([weights, -weights])
    descending = events_u.argsort()[::-1]
    events_u = events_u[descending]
    running_counts = changes[descending].cumsum()

    # Of several events at one u, the last has the count that holds from there on.
    last_at_its_u = np.flatnonzero(events_u[:-1] != events_u[1:])
    counts = running_counts[last_at_its_u]
    starts_a_step = np.concatenate([[True], counts[1:] != counts[:-1]])
    starts_u = events_u[last_at_its_u[starts_a_step]]
    return np.concatenate([starts_u, events_u[-1:]]), counts[starts_a_step]


def _maximum_of_curve(height_m: float, edges_deg: Floats, curve_pct: Floats) -> Optimum:
    """Step n of the curve runs from edge n to edge n + 1."""
    best = int(curve_pct.argmax())
    too_low = np.flatnonzero(curve_pct < curve_pct[best] - TOLERANCE_PCT - 1e-12)
    too_low_before_best = int(too_low.searchsorted(best))
    first_tolerable = too_low[too_low_before_best - 1] + 1 if too_low_before_best > 0 else 0
    end_of_tolerable = too_low[too_low_before_best] if too_low_before_best < len(too_low) else len(curve_pct)
    low_deg = edges_deg.item(best)
    high_deg = edges_deg.item(best + 1)
    return Optimum(
        height_m=height_m,
        divergence_deg=(low_deg + high_deg) / 2,
        coverage_pct=curve_pct.item(best),
        plateau_deg=(low_deg, high_deg),
        tolerance_deg=(edges_deg.item(first_tolerable), edges_deg.item(end_of_tolerable)),
        edges_deg=edges_deg,
        curve_pct=curve_pct,
    )
