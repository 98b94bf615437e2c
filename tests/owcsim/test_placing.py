"""The tables on which access points are placed, against the engine and against closed forms."""

import itertools
import math

import numpy as np
import pytest
import shapely

import owcsim
from benchmarks.independent_floor import OFFICE
from owcsim.geometry.ceiling import Places, open_ceiling
from owcsim.scene.requirement import Require, Tolerances
from owcsim.solvers import placing
from owcsim.solvers.placing import Moves, Placer

SECTIONS = {name: value for name, value in OFFICE.config().items() if name != "heights_m"}
ARRAY = {"size": 4, "max_angle_deg": 40, "power_w": 0.05, "positions_m": [[1, 1]]}
SCENE = owcsim.Scene(**SECTIONS, array=ARRAY)
PLACES = Places.within(open_ceiling(SCENE, 2.8).buffer(-0.05), (0.3, 0.3), (0.6, 0.6), 0)
POSITIONS_M = [[1.5, 1.5], [4.5, 1.5], [7.5, 2.7], [9.9, 2.7], [2.7, 3.9], [4.5, 6.3]]
CHANNELS = [0, 1, 1, 0, 0, 1]
LAYOUT = np.column_stack([PLACES.nearest(np.array(POSITIONS_M)), CHANNELS])


def placer_for(require, tolerances=None, places=PLACES, effort=2):
    return Placer(places, Require(**require), Tolerances(**tolerances or {}), [0.75], effort, seed=1)


def expected_miss(sinr, threshold):
    ratio = sinr / threshold
    return np.mean(((1.08 - ratio) / 0.16).clip(0, 1) + 0.48 * (1 - ratio**0.25).clip(min=0))


def miss_in(cost):
    """Undo the cost of one need that allows 1 % of holes."""
    return (math.sqrt(cost) if cost < 1 else (cost + 1) / 2) / 100


def hung(scene, layout=LAYOUT):
    channels = layout[:, 2] % scene.link.channels + 1
    places = zip(PLACES.positions_m(layout[:, :2]).tolist(), channels.tolist(), strict=True)
    return scene.with_settings({"array.access_points": [{"x_m": x, "y_m": y, "channel": c} for (x, y), c in places]})


POINTS_M = np.insert(OFFICE.points_m(300), 2, 0.75, axis=1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"link.serving_beams": 1, "link.threshold_db": 0},
        {"link.model": "optical", "link.threshold_db": 3},
        {"link.cooperation": "access_point"},
        {"link.channels": 2, "link.threshold_db": 14},
        {"link.channels": 2, "link.cooperation": "access_point"},
        {"receiver": {"tilt_deg": 30, "azimuth_deg": 70, "body": True}},
        {"receiver": {"fov_deg": 30, "branches": [{}, {"tilt_deg": 40}, {"tilt_deg": 40, "azimuth_deg": 150}]}},
        {"beam": {"profile": "flat_top", "edge_scale": 0.7}},
        {"beam.profile": "lambertian", "array.layout": "hexagonal", "link.threshold_db": 0},
    ],
    ids=str,
)
def test_a_layout_misses_what_the_engine_says(settings):
    scene = SCENE.with_settings(settings)
    sinr = 10 ** (owcsim.links(hung(scene), 20, POINTS_M).sinr_db / 10)
    found = miss_in(placer_for({"coverage_pct": 99}).cost(scene, 20, LAYOUT))
    assert 0.05 < expected_miss(sinr, scene.link.threshold) == pytest.approx(found, abs=0.01)


def test_so_it_does_without_the_best_access_point():
    power_w = owcsim.links(hung(SCENE), 20, POINTS_M).power_w.reshape(len(POINTS_M), 6, -1)
    power_w[np.arange(len(POINTS_M)), power_w.max(axis=2).argmax(axis=1)] = 0
    sinr = owcsim.physics.sinr.sinr(hung(SCENE), power_w.reshape(len(POINTS_M), -1))
    found = miss_in(placer_for({"second_coverage_pct": 99}).cost(SCENE, 20, LAYOUT))
    assert expected_miss(sinr, SCENE.link.threshold) == pytest.approx(found, abs=0.015)


def test_errors_cost_something():
    require = {"coverage_pct": 99, "rate_bps": 5e8}
    costs = [placer_for(require, each).cost(SCENE, 20, LAYOUT) for each in ({}, {"tilt_deg": 8}, {"power_pct": 25})]
    assert min(costs[1:]) > 1.05 * costs[0]


def test_annealing_finds_the_best_of_all_layouts_of_a_coarse_grid(monkeypatch):
    coarse = Places.within(open_ceiling(SCENE, 2.8), (1.2, 1.2), (2.4, 2.4), 0)
    placer = placer_for({"coverage_pct": 90}, places=coarse, effort=0.3)
    free = np.insert(np.argwhere(coarse.is_free), 2, 0, axis=1)
    least = min(placer.cost(SCENE, 20, np.array(three)) for three in itertools.combinations(free, 3))
    monkeypatch.setattr(placing, "_TABLE_BYTES", 1e5)  # So the table is often full.
    layout, cost = placer.annealed(SCENE, 20, free[:3], Moves(200))
    assert cost == pytest.approx(least, rel=1e-4) == placer.cost(SCENE, 20, layout)


def test_the_one_that_is_missed_least_is_dropped():
    placer = placer_for({"coverage_pct": 99})
    least = min(placer.cost(SCENE, 20, np.delete(LAYOUT, number, axis=0)) for number in range(6))
    assert placer.cost(SCENE, 20, placer.with_count(SCENE, 20, LAYOUT, 5)) == pytest.approx(least, rel=1e-4)


def test_no_two_share_a_place_even_if_all_are_taken():
    few = Places.within(shapely.box(0.5, 0.5, 2, 2), (0.3, 0.3), (0.6, 0.6), 0)
    layout = placer_for({"coverage_pct": 99}, places=few, effort=0.2).with_count(SCENE, 20, LAYOUT[:0], few.room_for)
    assert sorted(few.positions_m(layout[:, :2]).round(6).tolist()) == [[0.9, 0.9], [0.9, 1.5], [1.5, 0.9], [1.5, 1.5]]


def test_a_turned_grid():
    places = Places.within(shapely.Point(10, 20).buffer(1.05), (10, 20), (1, 0.5), 30)
    offsets_m = places.positions_m(np.argwhere(places.is_free)) - (10, 20)
    along_m = offsets_m @ (math.sqrt(0.75), 0.5)
    assert sorted(along_m.round(6) + 0) == [-1, 0, 0, 0, 0, 0, 1]
