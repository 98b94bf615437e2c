"""Coverage and data rates of a scene, by the compiled kernels."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.lattice import sampling_error_pct
from owcsim.kernels.general import SINR
from owcsim.scene import Scene
from owcsim.scene.arguments import checked_divergences_for, checked_heights
from owcsim.scene.display import brief
from owcsim.scene.section import Floats, Ints
from owcsim.solvers.catalogue import Solver, solver_for_sinr, solver_for_tables
from owcsim.solvers.counting import COUNTERS
from owcsim.solvers.fields import SinrSolver, summaries
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.safety import at_each_power, with_power_used
from owcsim.solvers.samples import sample_of


class Measures(NamedTuple):
    """What a scene delivers over its service area, each [height, divergence]. An optical link has no rates."""

    coverage_pct: Floats
    rate_mean_bps: Floats | None = None
    rate_p5_bps: Floats | None = None

    def __repr__(self) -> str:
        return brief(self, **self._asdict())


@dataclass(frozen=True, eq=False)
class Estimate:
    """The measures of a scene with the sampling error of its coverage, each [height, divergence]."""

    coverage_pct: Floats
    coverage_error_pct: Floats | None
    """Half the width of the 95 % interval. None with ``grid.sampling: points``, whose error is not known."""
    rate_mean_bps: Floats | None
    rate_p5_bps: Floats | None

    def __repr__(self) -> str:
        return brief(self, **vars(self))


def coverage(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Floats:
    """Return the percentage of the service area that is covered.

    ``scene.grid`` says on which points it is counted. The counts are those of the plain equations; only a point within
    1e-9 (relative) of the threshold may differ.

    :param scene: The room, its arrays and the receiver.
    :param heights_m: The receiver's heights above the floor, [height]. One number will do.
    :param divergences_deg: The beams' half-angles, [divergence]. One number will do.
    :returns: Percentages, [height, divergence].
    :raises ValueError: For a height outside the room, or an angle that is out of range.

    >>> scene = owcsim.Scene(grid={"sampling": "area"})
    >>> owcsim.coverage(scene, [1, 2], [2.25, 2.75, 4]).round()
    array([[91., 88., 74.],
           [53., 54., 51.]])
    """
    return _estimate(scene, heights_m, divergences_deg, with_rates=False).coverage_pct


def measure(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Measures:
    """Return coverage, and for an electrical link the mean and the 5th percentile of the data rate.

    :param scene: The room, its arrays and the receiver.
    :param heights_m: The receiver's heights above the floor, [height]. One number will do.
    :param divergences_deg: The beams' half-angles, [divergence]. One number will do.
    :returns: ``Measures``, each [height, divergence].
    :raises ValueError: For a height outside the room, or an angle that is out of range.

    >>> scene = owcsim.Scene(array={"power_w": 0.1}, link={"model": "electrical"})
    >>> (owcsim.measure(scene, 1, [2, 4]).rate_mean_bps / 1e9).round(1)
    array([[2.1, 3.4]])
    """
    found = estimate(scene, heights_m, divergences_deg)
    return Measures(found.coverage_pct, found.rate_mean_bps, found.rate_p5_bps)


def estimate(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Estimate:
    """Return what ``measure`` does, and with ``grid.sampling: area`` the error of the coverage.

    coverage_pct = 100 x covered points / points outside obstacles, both summed over the receiver's orientations.

    :param scene: The room, its arrays and the receiver.
    :param heights_m: The receiver's heights above the floor, [height]. One number will do.
    :param divergences_deg: The beams' half-angles, [divergence]. One number will do.
    :returns: An ``Estimate``, whose tables are [height, divergence].
    :raises ValueError: For a height outside the room, or an angle that is out of range.

    >>> found = owcsim.estimate(owcsim.Scene(grid={"sampling": "area"}), 1, 2.25)
    >>> found.coverage_pct.round(1), found.coverage_error_pct.round(1)
    (array([[90.8]]), array([[0.3]]))
    """
    return _estimate(scene, heights_m, divergences_deg, with_rates=scene.link.model == "electrical")


def _estimate(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike, with_rates: bool) -> Estimate:
    heights = checked_heights(scene, heights_m)
    angles = checked_divergences_for(scene, divergences_deg)
    if scene.array.power_limit != "none":
        return at_each_power(partial(_estimate, with_rates=with_rates), scene, heights, angles)
    solver = solver_for_sinr(scene) if with_rates else solver_for_tables(scene)
    return estimate_with(solver, scene, heights, angles)


def estimate_with(solver: Solver, scene: Scene, heights: Floats, angles: Floats) -> Estimate:
    """Compute the tables with one of ``catalogue.FOR_TABLES`` that serves the scene, at the powers that are set."""
    only_counts = solver.name in COUNTERS
    # Reflected light is symmetric only to within its own error, and a table must agree with the map.
    sample = sample_of(scene, weighted=only_counts and not scene.reflections.is_on)
    coverage_pct, error_pct, rate_mean_bps, rate_p5_bps = np.zeros((4, len(heights), len(angles)))
    is_area = scene.grid.sampling == "area"

    at_every_height = sample.service_counts(0.0) if scene.is_an_empty_box else None

    def enter_counts(row: int, covered: Ints) -> None:
        """Fill a height's row from its covered points [group, divergence]."""
        in_service = sample.service_counts(heights[row]) if at_every_height is None else at_every_height
        coverage_pct[row] = 100.0 * covered.sum(axis=0) / max(sum(in_service.tolist()), 1)
        if is_area:
            error_pct[row] = sampling_error_pct(covered, in_service)

    if only_counts:
        for row, covered in enumerate(COUNTERS[solver.name](scene, sample, heights, angles)):
            enter_counts(row, covered)
    else:
        for row, summary in enumerate(summaries(SinrSolver(scene, solver), sample, heights, angles)):
            enter_counts(row, summary.covered)
            rate_mean_bps[row] = summary.rate_mean_bps
            rate_p5_bps[row] = summary.rate_p5_bps

    has_rates = scene.link.model == "electrical" and not only_counts
    return Estimate(
        coverage_pct=coverage_pct,
        coverage_error_pct=error_pct if is_area else None,
        rate_mean_bps=rate_mean_bps if has_rates else None,
        rate_p5_bps=rate_p5_bps if has_rates else None,
    )


def sinr_in_service(scene: Scene, height_m: float, divergence_deg: float) -> Floats:
    """Return the SINR, as a ratio, at the points that the coverage counts, in all orientations."""
    scene = with_power_used(scene, height_m, divergence_deg)
    sample = sample_of(scene, weighted=False)
    solver = SinrSolver(scene)
    in_service = sample.in_service(height_m)
    (orientations,) = packed_scenes(scene, [height_m], divergence_deg)
    values = []
    for orientation, packed in enumerate(orientations):
        sinr = solver.at(packed, sample, orientation, np.array([divergence_deg], np.float64))[SINR, 0]
        values.append(sinr[in_service[orientation]])
    return np.concatenate(values)
