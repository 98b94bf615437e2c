"""The coverage tables of many small scenes that differ only in ``scene.free_numbers``, in a few compiled calls."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise, product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from owcsim.geometry.layout import beams_of_variants
from owcsim.kernels.packed import LOG_WEIGHT, PackedScene
from owcsim.kernels.shortcuts.angle_index import index_of
from owcsim.kernels.shortcuts.gaussian import u_of, weights_and_spreads
from owcsim.kernels.shortcuts.gaussian_count import count_variants
from owcsim.kernels.shortcuts.intervals import IntervalSearch
from owcsim.kernels.stages.receiver import PackedReceiver, pack_receiver
from owcsim.scene import Scene
from owcsim.scene.section import Floats, Section
from owcsim.solvers.catalogue import GAUSSIAN_COUNT
from owcsim.solvers.cutoffs import cutoffs, negligible_w
from owcsim.solvers.engine import coverage
from owcsim.solvers.intervals import search_for
from owcsim.solvers.packing import packed_scenes, scratch_for, table_of_beams
from owcsim.solvers.samples import GridSample, only_in_service

#: For some of the free numbers, by dotted key, a value for each variant.
Numbers = Mapping[str, Floats]

_OF_THE_BEAMS = ("array.max_angle_deg", "array.power_w", "beam.width_scale")


class _Reception(NamedTuple):
    """Some variants in a row that have the same receiver and link."""

    variants: slice
    receiver: PackedReceiver
    search: IntervalSearch


def has_quick_variants(scene: Scene) -> bool:
    """Whether ``coverage_of_variants`` serves a scene. By area the kernel is nearly all the work, and needs no help."""
    array = scene.array
    is_plain = not (array.beams or array.access_points or array.follows_receiver) and array.power_limit == "none"
    return is_plain and scene.grid.sampling == "points" and GAUSSIAN_COUNT.serves(scene)


def values_of(scene: Scene, numbers: Numbers, key: str, count: int) -> Floats:
    """Return a key's value in each of so many variants, whether it varies or not."""
    return numbers[key] if key in numbers else np.full(count, attrgetter(key)(scene))


def coverage_of_variants(scene: Scene, numbers: Numbers, heights_m: Floats, divergences_deg: Floats) -> Floats:
    """Return ``coverage`` [variant, height, divergence] with other numbers in a scene. All must have been checked."""
    count = len(next(iter(numbers.values())))
    widest_first = (-divergences_deg).argsort()
    ascending_u = u_of(divergences_deg[widest_first])
    index = index_of(ascending_u)
    source = beams_of_variants(scene, *(values_of(scene, numbers, key, count) for key in _OF_THE_BEAMS))
    beams = table_of_beams(source, *weights_and_spreads(scene, source))
    widest_rad = source.width.max(axis=1) * np.radians(divergences_deg.max())
    # Narrower beams are brighter, so for the cutoff each counts as a wide one of the same peak.
    peak_powers_w = (source.power_w * (source.width.max(axis=1, keepdims=True) / source.width) ** 2).sum(axis=1)

    receptions = []
    negligible = np.empty(count)
    for variants, its_scene in _by_reception(scene, numbers, count):
        area_ratio = its_scene.receiver.collecting_area_m2 / scene.receiver.collecting_area_m2
        beams[variants, LOG_WEIGHT] += np.log(area_ratio)
        negligible[variants] = negligible_w(its_scene) / area_ratio
        search = search_for(its_scene, ascending_u[0], ascending_u[-1])
        receptions.append(_Reception(variants, pack_receiver(its_scene.receiver), search))

    sample = GridSample(scene, weighted=True)
    changes = np.zeros((len(heights_m), count, sample.groups, len(ascending_u) + 1), np.int64)
    is_undecided = np.zeros(count, np.bool_)

    def count_band(row: int, packed: PackedScene, tiles: Floats) -> None:
        chords = cutoffs(scene, widest_rad, packed.height_m, peak_powers_w, negligible)
        work = scratch_for(packed), np.empty(len(tiles), np.int64)
        for some, receiver, search in receptions:
            outputs = changes[row, some], is_undecided[some]
            count_variants(
                packed._replace(receiver=receiver), beams[some], chords[some], search, index, tiles, work, *outputs
            )

    for row, orientations in enumerate(packed_scenes(scene, heights_m.tolist(), widest_deg=None)):
        for (orientation, packed), band in product(enumerate(orientations), range(sample.bands)):
            only_in_service(scene, packed.height_m, partial(count_band, row, packed))(sample.tiles(orientation, band))

    covered = changes.sum(axis=2).cumsum(axis=2)[..., widest_first.argsort()].swapaxes(0, 1)
    in_service = np.array([max(sample.service_counts(height_m).sum(), 1) for height_m in heights_m.tolist()])
    tables: Floats = 100 * covered / in_service[:, None]
    for variant in np.flatnonzero(is_undecided).tolist():  # Some point of it is all but at the threshold.
        tables[variant] = coverage(_variant(scene, numbers, variant), heights_m, divergences_deg)
    return tables


def _by_reception(scene: Scene, numbers: Numbers, count: int) -> Iterator[tuple[slice, Scene]]:
    """Yield each row of variants that have the same receiver and link, with a scene that has those."""
    theirs = {key: values for key, values in numbers.items() if key not in _OF_THE_BEAMS}
    is_a_change = np.any([np.diff(values) != 0 for values in theirs.values()], axis=0)
    for first, stop in pairwise([0, *(np.flatnonzero(is_a_change) + 1).tolist(), count]):
        yield slice(first, stop), _variant(scene, theirs, first)


def _variant(scene: Scene, numbers: Numbers, variant: int) -> Scene:
    sections: dict[str, Section] = {}
    for key, values in numbers.items():
        part, _, name = key.partition(".")
        sections[part] = sections.get(part, getattr(scene, part)).model_copy(update={name: values.item(variant)})
    return scene.model_copy(update=sections)
