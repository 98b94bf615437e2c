"""The SINR at every point, for any scene, and the counts and data rates that follow from it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from owcsim.kernels.general import QUANTITIES, RANKS, SINR, Optics, general_sinr
from owcsim.kernels.mean_rates import mean_rates
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.shortcuts.gaussian import u_of
from owcsim.kernels.shortcuts.gaussian_sinr import PRECISION, gaussian_sinr
from owcsim.kernels.stages.rates import pack_modem
from owcsim.kernels.stages.sinr import PackedLink, pack_link
from owcsim.physics.rates import rate_bps
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.catalogue import GENERAL, SELECTIVE, Solver, solver_for_sinr
from owcsim.solvers.cutoffs import negligible_w
from owcsim.solvers.looks import angles_for, exact_look
from owcsim.solvers.optics import OpticsPacker
from owcsim.solvers.packing import packed_scenes, scratch_for
from owcsim.solvers.samples import Sample, values_at
from owcsim.solvers.selective import SelectiveSolver

_CHUNK_VALUES = 2**22  # SINR values held at once, unless a single angle has more.

#: Takes some tiles, and fills their values [quantity, divergence, point].
KernelCall = Callable[[Floats, Floats], None]


class Region(NamedTuple):
    """Some points, and which of them count."""

    sample: Sample
    in_service: Flags  # as ``sample.in_service`` arranges them
    threshold: float | None = None  # if it is not the link's


class Summary(NamedTuple):
    """What one height's SINR comes to. The rates are [divergence], and 0 for an optical link."""

    covered: Ints  # [group, divergence]
    rate_mean_bps: Floats
    rate_p5_bps: Floats


def general_call(packed: PackedScene, optics: Optics, link: PackedLink, rows: Ints) -> KernelCall:
    """Prepare the general kernel. Each divergence of ``optics`` goes to its one of the output's ``rows``."""

    def call(tiles: Floats, out: Floats) -> None:
        sums = aligned_zeros(len(rows), RANKS + link.serving_beams * WIDTH)
        general_sinr(packed, optics, link, rows, tiles, scratch_for(packed), sums, out)

    return call


def _gaussian_call(
    packed: PackedScene, link: PackedLink, divergences_deg: Floats, negligible: float | None
) -> KernelCall:
    all_u = u_of(divergences_deg)
    first_angles = angles_for(packed, link, all_u, PRECISION / 3)

    def call(tiles: Floats, out: Floats) -> None:
        gaussian_sinr(exact_look(packed, link, all_u, negligible), first_angles, link, tiles, out)

    return call


class SinrSolver:
    """Evaluates one scene, with ``GAUSSIAN_SINR``, ``GENERAL`` or ``SELECTIVE``: by default, the first that serves."""

    def __init__(self, scene: Scene, solver: Solver | None = None) -> None:
        self.scene = scene
        self._link = pack_link(scene)
        solver = solver or solver_for_sinr(scene)
        self._packer = OpticsPacker(scene) if solver is GENERAL else None
        self._selective = SelectiveSolver(scene) if solver is SELECTIVE else None

    def at(
        self, packed: PackedScene, sample: Sample, orientation: int, divergences_deg: Floats, *, complete: bool = False
    ) -> Floats:
        """Return the SINR alone, or if ``complete`` every quantity, with no beam within the scene's cutoff skipped.

        The axes are [quantity, divergence], and then those in which the sample arranges its points.
        """
        call = self.call(packed, divergences_deg, None if complete else negligible_w(self.scene))
        return values_at(sample, orientation, (QUANTITIES if complete else 1, len(divergences_deg)), call)

    def call(self, packed: PackedScene, divergences_deg: Floats, negligible: float | None) -> KernelCall:
        """Prepare the kernel. It may skip beams that together deliver under ``negligible`` watts."""
        if self._selective:
            return self._selective.call(packed, divergences_deg, negligible)
        if self._packer is None:
            return _gaussian_call(packed, self._link, divergences_deg, negligible)
        widest_first = np.argsort(-divergences_deg, kind="stable")
        optics = self._packer.optics(packed, divergences_deg[widest_first], negligible)
        return general_call(packed, optics, self._link, widest_first)


def summaries(solver: SinrSolver, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Summary]:
    """Yield for each height the covered points and the data rates of the service area, over all orientations."""
    for orientations in packed_scenes(solver.scene, heights_m.tolist(), float(divergences_deg.max())):
        whole = Region(sample, sample.in_service(orientations[0].height_m))
        yield from summaries_of(solver, orientations, [whole], divergences_deg)


def summaries_of(
    solver: SinrSolver, orientations: list[PackedScene], regions: list[Region], divergences_deg: Floats
) -> list[Summary]:
    """Return the same for each of some regions at one height. They share all that does not depend on the points."""
    scene = solver.scene
    angles = len(divergences_deg)
    found = [Summary(np.zeros((each.sample.groups, angles), np.int64), *np.zeros((2, angles))) for each in regions]
    angles_per_chunk = max(_CHUNK_VALUES // max(region.in_service.size for region in regions), 1)
    for first in range(0, angles, angles_per_chunk):
        chunk = slice(first, first + angles_per_chunk)
        angles_deg = divergences_deg[chunk]
        calls: Iterable[KernelCall] = (solver.call(packed, angles_deg, negligible_w(scene)) for packed in orientations)
        if len(regions) > 1:  # One region needs one call at a time, which can be large.
            calls = list(calls)
        for region, summary in zip(regions, found, strict=True):
            if region.in_service.any():
                its_part = Summary(summary.covered[:, chunk], summary.rate_mean_bps[chunk], summary.rate_p5_bps[chunk])
                _fill(scene, calls, region, its_part)
    return found


def _fill(scene: Scene, calls: Iterable[KernelCall], region: Region, summary: Summary) -> None:
    """Fill a summary from the call of each orientation."""
    sample, in_service, threshold = region
    sinr_in_service = []  # For each orientation, [divergence, point].
    for orientation, call in enumerate(calls):
        sinr = values_at(sample, orientation, (1, len(summary.rate_mean_bps)), call)[SINR]
        is_covered = (sinr >= (threshold or scene.link.threshold)) & in_service[orientation]
        summary.covered[:] += sample.count(is_covered).T
        if scene.link.model == "electrical":
            flat = sinr.reshape(len(sinr), -1)
            counts = in_service[orientation].ravel()
            sinr_in_service.append(np.ascontiguousarray(flat) if counts.all() else flat.compress(counts, axis=1))
    if sinr_in_service:
        summary.rate_mean_bps[:], summary.rate_p5_bps[:] = _rates(scene, sinr_in_service)


def _rates(scene: Scene, sinr_by_orientation: list[Floats]) -> tuple[Floats, Floats]:
    """Return the mean and the 5th percentile of the data rate in bit/s, each [divergence].

    The percentile is the rate of an actual point: the lowest that at least 5 % of the points do not exceed.
    """
    # Rows in C order are summed in the same way however many angles share the chunk.
    sinr = np.hstack(sinr_by_orientation) if len(sinr_by_orientation) > 1 else sinr_by_orientation[0]
    mean_bps = np.empty(len(sinr))
    mean_rates(pack_modem(scene), sinr, mean_bps)
    rank = (sinr.shape[1] - 1) // 20
    sinr.partition(rank, axis=1)  # The rate rises with the SINR, so they share their ranks.
    return mean_bps, rate_bps(scene, sinr[:, rank])
