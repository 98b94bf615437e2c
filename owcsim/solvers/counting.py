"""The shortcuts that count covered points without keeping any SINR.

Each tries a quick way first, and an exact one on the few tiles that this leaves undecided.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from owcsim.kernels.general import RANKS, SINR
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.points import GROUP, WEIGHT
from owcsim.kernels.shortcuts.angle_index import AngleIndex, index_of
from owcsim.kernels.shortcuts.bounded_count import count_within_bounds
from owcsim.kernels.shortcuts.gaussian import u_of
from owcsim.kernels.shortcuts.gaussian_count import count_gaussian
from owcsim.kernels.shortcuts.intervals import IntervalSearch, tally
from owcsim.kernels.shortcuts.rough_count import MARGIN, count_roughly
from owcsim.kernels.stages.sinr import pack_link
from owcsim.scene import Scene
from owcsim.scene.section import Floats, Ints
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.catalogue import BOUNDED_COUNT, GAUSSIAN_COUNT, ROUGH_COUNT
from owcsim.solvers.cutoffs import negligible_w
from owcsim.solvers.fields import general_call
from owcsim.solvers.intervals import covered_intervals, search_for
from owcsim.solvers.looks import exact_look, rough_look
from owcsim.solvers.optics import OpticsPacker
from owcsim.solvers.packing import packed_scenes, scratch_for
from owcsim.solvers.samples import Sample, only_in_service, over_bands

_ANGLES_AT_ONCE = 128  # With more, most tiles would have a tie at one of them.


def gaussian_counts(scene: Scene, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Ints]:
    """Yield for each height the number of covered points [group, divergence], summed over orientations."""
    # The kernels work in ascending u, which is descending divergence.
    widest_first = (-divergences_deg).argsort()
    callers_order = widest_first.argsort()
    ascending_u = u_of(divergences_deg[widest_first])
    search = search_for(scene, ascending_u[0], ascending_u[-1])
    index = index_of(ascending_u)

    for orientations in packed_scenes(scene, heights_m.tolist(), math.degrees(search.low**-0.5)):
        changes = np.zeros((sample.groups, len(ascending_u) + 1), np.int64)
        for orientation, packed in enumerate(orientations):
            count_band = partial(_gaussian_changes, packed, search, index, sample.groups)
            for changes_in_band in over_bands(sample, orientation, only_in_service(scene, packed.height_m, count_band)):
                changes += changes_in_band
        counts = changes.cumsum(axis=1)
        yield counts[:, callers_order]


def _gaussian_changes(
    packed: PackedScene, search: IntervalSearch, index: AngleIndex, groups: int, tiles: Floats
) -> Ints:
    """Return [group, u + 1], whose running sums along u are the numbers of covered points."""
    ascending_u = index.entries[0, 1:-1]
    changes = np.zeros((groups, len(ascending_u) + 1), np.int64)
    undecided = np.empty(len(tiles), np.int64)
    undecided_count = count_gaussian(packed, search, index, tiles, scratch_for(packed), changes, undecided)
    if undecided_count:
        intervals = covered_intervals(packed, search, tiles[undecided[:undecided_count]])
        tally(intervals, ascending_u, changes)
    return changes


def rough_counts(scene: Scene, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Ints]:
    """Do as ``gaussian_counts`` does, for any profile and with reflected light."""
    packer = OpticsPacker(scene)
    widest_first = np.argsort(-divergences_deg, kind="stable")
    for orientations in packed_scenes(scene, heights_m.tolist(), float(divergences_deg.max())):
        counts = np.zeros((sample.groups, len(divergences_deg)), np.int64)
        for orientation, packed in enumerate(orientations):
            for first in range(0, len(widest_first), _ANGLES_AT_ONCE):
                columns = widest_first[first : first + _ANGLES_AT_ONCE]
                count_band = _rough_counter(scene, packed, packer, divergences_deg[columns], sample.groups)
                count_band = only_in_service(scene, packed.height_m, count_band)
                counts[:, columns] += sum(over_bands(sample, orientation, count_band))
        yield counts


def _rough_counter(
    scene: Scene, packed: PackedScene, packer: OpticsPacker, widest_first: Floats, groups: int
) -> Callable[[Floats], Ints]:
    """Return a function from some tiles to their covered points [group, divergence]."""
    link = pack_link(scene)
    angles = len(widest_first)
    optics = packer.optics(packed, widest_first, negligible_w(scene))
    fill_exactly = general_call(packed, optics, link, np.arange(angles))

    reflected_w = optics.reflected.sums_w
    least_competition_w = link.noise.constant + (reflected_w.min(axis=0) if len(reflected_w) else 0)
    within_the_margin_w = MARGIN / 2 * min(link.threshold, 1) * least_competition_w
    rough_optics = optics._replace(profile=packer.profile(packed.height_m, widest_first, within_the_margin_w))

    def count(tiles: Floats) -> Ints:
        changes = np.zeros((groups, angles), np.int64)
        undecided = np.empty(len(tiles), np.int64)
        work = scratch_for(packed), aligned_zeros(angles, RANKS + WIDTH), np.empty(angles, np.int64)
        undecided_count = count_roughly(packed, rough_optics, link, tiles, work, changes, undecided)
        counts = changes.cumsum(axis=1)

        left = tiles[undecided[:undecided_count]]
        values = np.empty((1, angles, undecided_count * WIDTH))
        fill_exactly(left, values)
        weights = left[:, WEIGHT : WEIGHT + WIDTH].ravel().astype(np.int64)
        group_of_point = left[:, GROUP : GROUP + WIDTH].ravel().astype(np.int64)
        np.add.at(counts, group_of_point, (weights * (values[SINR] >= link.threshold)).T)
        return counts

    return count


def bounded_counts(scene: Scene, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Ints]:
    """Do as ``gaussian_counts`` does, for any link."""
    link = pack_link(scene)
    all_u = u_of(divergences_deg)
    negligible = negligible_w(scene)

    def count_band(packed: PackedScene, tiles: Floats) -> Ints:
        looks = rough_look(packed, link, all_u), exact_look(packed, link, all_u, negligible)
        changes = np.zeros((sample.groups, len(all_u)), np.int64)
        count_within_bounds(*looks, link, tiles, np.empty(len(all_u), np.int64), changes)
        return changes.cumsum(axis=1)

    for orientations in packed_scenes(scene, heights_m.tolist(), float(divergences_deg.max())):
        counts = np.zeros((sample.groups, len(all_u)), np.int64)
        for orientation, packed in enumerate(orientations):
            in_service = only_in_service(scene, packed.height_m, partial(count_band, packed))
            counts += sum(over_bands(sample, orientation, in_service))
        yield counts


#: By the name of their solver.
COUNTERS = {GAUSSIAN_COUNT.name: gaussian_counts, ROUGH_COUNT.name: rough_counts, BOUNDED_COUNT.name: bounded_counts}
