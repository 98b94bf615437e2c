"""Coverage and data rates in each zone of a scene."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.lattice import frame_round, sampling_error_pct
from owcsim.geometry.service_area import NO_AREA_M2, ServiceArea
from owcsim.physics.rates import sinr_for
from owcsim.scene import Grid, Scene
from owcsim.scene.arguments import checked_divergences_for, checked_heights
from owcsim.scene.display import brief
from owcsim.scene.section import Floats
from owcsim.scene.zones import Zone
from owcsim.solvers.fields import Region, SinrSolver, summaries_of
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.safety import with_power_used
from owcsim.solvers.samples import AreaSample

# A small zone has few edges of spots in it, so this share of the room's points gives it about the room's error.
_LEAST_SHARE = 1 / 8
_COVERAGE, _ERROR, _RATE_MEAN, _RATE_P5, _TABLES = range(5)


@dataclass(frozen=True, eq=False)
class ZoneEstimate:
    """What ``Estimate`` holds, for each zone that is not excluded. Tables are [zone, height, divergence].

    They are NaN where obstacles and excluded zones leave a zone no area.
    """

    names: tuple[str, ...]
    height_m: Floats
    """That of each zone's receivers, [zone, height]: its own, or else the one that was asked for."""
    area_m2: Floats
    """Its part of the service area, [zone, height]."""
    coverage_pct: Floats
    coverage_error_pct: Floats
    """Half the width of the 95 % interval."""
    rate_mean_bps: Floats | None
    rate_p5_bps: Floats | None

    def __repr__(self) -> str:
        return brief(self, **vars(self))

    @property
    def worst_pct(self) -> Floats:
        """The least coverage of any zone, [height, divergence]. It is 0 if none has an area."""
        return np.asarray(np.nan_to_num(np.fmin.reduce(self.coverage_pct, axis=0)))


def estimate_zones(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> ZoneEstimate:
    """Return the coverage and the data rates of each of ``scene.zones``.

    Each zone has random points of its own, whatever ``grid.sampling`` is, so a desk is sampled as well as a hall.
    One with ``require.rate_bps`` counts as covered where it has that rate.

    :param scene: It needs a zone that is not excluded.
    :param heights_m: The receiver's heights in the zones that have none of their own, [height]. One number will do.
    :param divergences_deg: The beams' half-angles, [divergence]. One number will do.
    :returns: A ``ZoneEstimate``.
    :raises ValueError: For a scene without zones, a height outside the room, or an angle that is out of range.

    >>> desk = {"name": "desk", "x_m": 3, "y_m": 3, "length_m": 1.6, "width_m": 0.8, "height_m": 0.75}
    >>> found = owcsim.estimate_zones(owcsim.Scene(zones=[desk]), 1, 2.25)
    >>> found.names, found.area_m2.round(2), found.coverage_pct.round()
    (('desk',), array([[1.28]]), array([[[92.]]]))
    """
    zones = scene.judged_zones
    if not zones:
        raise ValueError("zones: the scene has none that is not excluded")
    heights = checked_heights(scene, heights_m)
    angles_deg = checked_divergences_for(scene, divergences_deg)
    if scene.grid.sampling == "points":
        scene = scene.model_copy(update={"grid": Grid(sampling="area")})
    own_heights_m = np.array([heights if zone.height_m is None else [zone.height_m] * len(heights) for zone in zones])
    area_m2 = np.zeros(own_heights_m.shape)
    tables = np.full((_TABLES, *own_heights_m.shape, len(angles_deg)), np.nan)
    for height_m in np.unique(own_heights_m).tolist():
        is_there = own_heights_m == height_m
        numbers = np.flatnonzero(is_there.any(axis=1))
        its_areas_m2, its_tables = _at_a_height(scene, [zones[number] for number in numbers], height_m, angles_deg)
        of_each_cell, _ = np.nonzero(is_there[numbers])
        area_m2[is_there] = its_areas_m2[of_each_cell]
        tables[:, is_there] = its_tables[:, of_each_cell]

    has_rates = scene.link.model == "electrical"
    return ZoneEstimate(
        names=tuple(zone.name for zone in zones),
        height_m=own_heights_m,
        area_m2=area_m2,
        coverage_pct=tables[_COVERAGE],
        coverage_error_pct=tables[_ERROR],
        rate_mean_bps=tables[_RATE_MEAN] if has_rates else None,
        rate_p5_bps=tables[_RATE_P5] if has_rates else None,
    )


def _at_a_height(scene: Scene, zones: list[Zone], height_m: float, angles_deg: Floats) -> tuple[Floats, Floats]:
    """Return the areas [zone] and the tables [table, zone, divergence]."""
    area = ServiceArea(scene, height_m)
    areas_m2 = np.zeros(len(zones))
    regions: dict[int, Region] = {}
    for number, zone in enumerate(zones):
        ground = area.ground_of(zone)
        its_area_m2 = area.area_m2(ground)
        if its_area_m2 > NO_AREA_M2:
            areas_m2[number] = its_area_m2
            share = max(ground.area / scene.floor.area_m2, _LEAST_SHARE)
            sample = AreaSample(scene, frame_round(scene, ground, share * scene.point_count))
            threshold = sinr_for(scene, zone.require.rate_bps) if zone.require.rate_bps else None
            regions[number] = Region(sample, area.holds_within(ground, *sample.places_m), threshold)

    tables = np.full((_TABLES, len(zones), len(angles_deg)), np.nan)
    regions = {number: region for number, region in regions.items() if region.in_service.any()}
    for at_its_power, columns in _by_power(scene, height_m, angles_deg) if regions else ():
        (orientations,) = packed_scenes(at_its_power, [height_m], float(angles_deg[columns].max()))
        found = summaries_of(SinrSolver(at_its_power), orientations, list(regions.values()), angles_deg[columns])
        for (number, region), summary in zip(regions.items(), found, strict=True):
            in_service = region.sample.count(region.in_service).sum(axis=0)
            tables[_COVERAGE, number, columns] = 100 * summary.covered.sum(axis=0) / in_service.sum()
            tables[_ERROR, number, columns] = sampling_error_pct(summary.covered, in_service)
            tables[_RATE_MEAN, number, columns] = summary.rate_mean_bps
            tables[_RATE_P5, number, columns] = summary.rate_p5_bps
    return areas_m2, tables


def _by_power(scene: Scene, height_m: float, angles_deg: Floats) -> Iterator[tuple[Scene, slice]]:
    """Yield the scene at each power that its limit allows, with the divergences that have that power."""
    if scene.array.power_limit == "none":
        yield scene, slice(None)
        return
    for column, angle_deg in enumerate(angles_deg.tolist()):
        yield with_power_used(scene, height_m, angle_deg), slice(column, column + 1)
