"""A requirement as a list of needs, each a share of some ground at one height, and how much of each a scene covers."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from owcsim.geometry.lattice import frame_round, sampling_error_pct
from owcsim.geometry.service_area import NO_AREA_M2, ServiceArea
from owcsim.kernels.general import QUANTITIES, SERVER, SINR
from owcsim.kernels.packed import LOG_WEIGHT, POWER, PackedScene
from owcsim.kernels.points import GROUP, WEIGHT
from owcsim.physics.rates import sinr_for
from owcsim.scene import Scene, SceneSections
from owcsim.scene.requirement import USUAL_COVERAGE_PCT, Require
from owcsim.scene.section import Flags, Floats
from owcsim.scene.zones import Zone
from owcsim.simd.lanes import WIDTH
from owcsim.solvers.cutoffs import negligible_w
from owcsim.solvers.fields import KernelCall, SinrSolver
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.safety import with_power_used
from owcsim.solvers.samples import AreaSample, tiles_with

_LOG_WEIGHT_IF_HIDDEN = -600.0
_MOST_HOLES_SHARE = 0.02  # A need that allows more holes still gets as many points.


class Need(NamedTuple):
    """That so much of the room or of a zone reaches an SINR."""

    zone: Zone | None
    height_m: float
    threshold: float  # as a ratio
    least_pct: float
    is_second: bool = False  # Then each place's best access point is hidden from it.


def required_sinr(scene: SceneSections, require: Require) -> float:
    """Return the ratio from which a place has both ``link.threshold_db`` and any required rate."""
    return max(scene.link.threshold, sinr_for(scene, require.rate_bps) if require.rate_bps else 0.0)


def needs_of(scene: SceneSections, require: Require, heights_m: Iterable[float]) -> list[Need]:
    """Return those of the room and of its zones, each once."""
    threshold = required_sinr(scene, require)
    needs = []
    for height_m in heights_m:
        if require.required_coverage_pct:
            needs.append(Need(None, height_m, threshold, require.required_coverage_pct))
        if require.second_coverage_pct:
            needs.append(Need(None, height_m, threshold, require.second_coverage_pct, is_second=True))
        for zone in scene.zones:
            own = zone.require
            if own.is_given:
                its_height_m = height_m if zone.height_m is None else zone.height_m
                its_threshold = sinr_for(scene, own.rate_bps) if own.rate_bps else threshold
                needs.append(Need(zone, its_height_m, its_threshold, least_pct_of(zone, require)))
    return list(dict.fromkeys(needs))


def least_pct_of(zone: Zone, require: Require) -> float:
    """Return the coverage that a zone with a need of its own must have."""
    return zone.require.coverage_pct or require.required_coverage_pct or USUAL_COVERAGE_PCT


def check_requirement(scene: SceneSections, require: Require) -> None:
    """Raise ValueError unless something is required, and the scene has what that needs."""
    shares = {key: getattr(require, key) for key in ("coverage_pct", "second_coverage_pct", "yield_pct")}
    shares = {f"require.{key}": share_pct for key, share_pct in shares.items()}
    shares |= {f"zones has '{zone.name}' with require.coverage_pct": zone.require.coverage_pct for zone in scene.zones}
    for key, share_pct in shares.items():
        if share_pct is not None and share_pct <= 1:
            raise ValueError(f"{key} = {share_pct:g}: is in per cent. Did you mean {min(100 * share_pct, 99.99):g}?")
    for key in ("rate_bps", "user_rate_bps"):
        if getattr(require, key) and scene.link.model != "electrical":
            raise ValueError(f"require.{key}: a data rate needs link.model = electrical")
    if require.user_rate_bps and not scene.traffic.users:
        raise ValueError("require.user_rate_bps: needs traffic.users of 1 or more")
    if require.eye_safe and scene.beam.wavelength_nm is None:
        raise ValueError("require.eye_safe = true: needs beam.wavelength_nm")
    if require.eye_margin_db and not require.eye_safe:
        raise ValueError(f"require.eye_margin_db = {require.eye_margin_db:g}: needs require.eye_safe = true")
    if not (require.user_rate_bps or needs_of(scene, require, [0.0])):
        raise ValueError(
            "require: is empty, and a design or a yield is for a need: "
            "give one, as in require: {coverage_pct: 99, rate_bps: 1e9}"
        )


def samples_for(scene: Scene, need: Need, holes: float, per_m2: float) -> float:
    """Return how many points a need must have for so many to be holes if it is just met, and for such a density."""
    area_m2 = min(need.zone.footprint.area if need.zone else math.inf, scene.floor.area_m2)
    return max(holes / min(1 - need.least_pct / 100, _MOST_HOLES_SHARE), per_m2 * area_m2)


def points_for(scene: Scene, need: Need, count: float) -> list[Floats]:
    """Return random points of a need's ground, as tiles for each orientation. ``count`` is as ``grid.samples`` is.

    A need that has no ground has no points.
    """
    area = ServiceArea(scene, need.height_m)
    ground = area.ground_of(need.zone)
    if ground.area <= NO_AREA_M2:
        return []
    sample = AreaSample(scene, frame_round(scene, ground, count * math.cbrt(scene.receiver.orientation_count)))
    in_service = area.holds_within(ground, *sample.places_m)
    return sample.tiles_in(in_service) if in_service.any() else []


class Judge:
    """Says which points of some needs a scene covers, at one height and divergence."""

    def __init__(self, scene: Scene, height_m: float, divergence_deg: float) -> None:
        self._solver = SinrSolver(scene)
        self._angles_deg = np.array([divergence_deg], np.float64)
        self._negligible_w = negligible_w(scene)
        (self._orientations,) = packed_scenes(scene, [height_m], divergence_deg)
        self._calls = [self._call(packed) for packed in self._orientations]

    def _call(self, packed: PackedScene) -> KernelCall:
        return self._solver.call(packed, self._angles_deg, self._negligible_w)

    def covered(self, need: Need, points: Sequence[Floats]) -> Flags:
        """Return [tile, lane], for the tiles of all orientations in a row. Points without weight are not covered."""
        found = []
        for packed, call, tiles in zip(self._orientations, self._calls, points, strict=True):
            sinr = self._second_sinr(packed, call, tiles) if need.is_second else _values(call, tiles, 1)[SINR]
            found.append((sinr >= need.threshold) & (tiles[:, WEIGHT : WEIGHT + WIDTH] > 0))
        return np.concatenate(found)

    def coverage_pct(self, need: Need, points: Sequence[Floats]) -> float:
        """Return the covered share."""
        in_service = sum(np.count_nonzero(tiles[:, WEIGHT : WEIGHT + WIDTH]) for tiles in points)
        return float(100 * np.count_nonzero(self.covered(need, points)) / in_service)

    def _second_sinr(self, packed: PackedScene, call: KernelCall, tiles: Floats) -> Floats:
        """Hide from each point the direct light of the access point of its strongest beam."""
        best = _values(call, tiles, QUANTITIES)[SERVER] // packed.beams_each
        sinr = np.zeros(best.shape)
        for access_point in np.unique(best[best >= 0]).astype(int).tolist():
            its_beams = slice(access_point * packed.beams_each, (access_point + 1) * packed.beams_each)
            beams = packed.beams.copy()
            beams[POWER, its_beams] = 0
            beams[LOG_WEIGHT, its_beams] = _LOG_WEIGHT_IF_HIDDEN
            is_its_own = best == access_point
            without_it = _values(self._call(packed._replace(beams=beams)), tiles_with(tiles, is_its_own), 1)[SINR]
            sinr[is_its_own] = without_it[is_its_own[is_its_own.any(axis=1)]]
        return sinr


def _values(call: KernelCall, tiles: Floats, quantities: int) -> Floats:
    """Return [quantity, tile, lane]."""
    out = np.empty((quantities, 1, len(tiles) * WIDTH))
    call(tiles, out)
    return out.reshape(quantities, -1, WIDTH)


def second_coverage(scene: Scene, height_m: float, divergence_deg: float, threshold: float) -> tuple[float, float]:
    """Return the per cent of the area that reach an SINR without their best access point, and its sampling error."""
    need = Need(None, height_m, threshold, least_pct=0.0, is_second=True)
    points = points_for(scene, need, scene.grid.samples)
    if not points:
        return 0.0, 0.0
    is_covered = Judge(with_power_used(scene, height_m, divergence_deg), height_m, divergence_deg).covered(need, points)
    tiles = np.concatenate(points)
    groups = tiles[:, GROUP : GROUP + WIDTH].astype(int)
    in_service = np.bincount(groups[tiles[:, WEIGHT : WEIGHT + WIDTH] > 0], minlength=AreaSample.groups)
    covered = np.bincount(groups[is_covered], minlength=AreaSample.groups)
    return float(100 * covered.sum() / in_service.sum()), sampling_error_pct(covered[:, None], in_service).item()
