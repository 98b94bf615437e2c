"""``owcsweep design`` in real rooms: mounting, needs, yield, prices, and the link budget."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from designs import DISCS, designed
from polars.testing import assert_frame_equal

from benchmarks import independent_floor as independent
from benchmarks.design import FOR_A_YIELD, ON_A_GRID
from benchmarks.independent_floor import OFFICE
from support import quick
from sweeps.config.loading import load_config
from sweeps.report.design import design_headline, design_tables
from sweeps.studies.design.mounting import Ceiling

SMALL_SPACE = {"design.space": {"array.size": [3, 5], "array.max_angle_deg": {"low": 25, "high": 55}}}
ONE_BEAM = {"design.space": {"array.size": [1]}, "design.max_access_points": 12, "heights_m": [1]}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    return designed(OFFICE.config() | ON_A_GRID, tmp_path_factory.mktemp("office"), SMALL_SPACE)


def answer_of(sweep, record):
    return " ".join(design_headline(sweep, record))


@pytest.mark.slow
@pytest.mark.xdist_group("office")
def test_the_office_needs_at_most_seven_and_independent_code_agrees(office):
    sweep, record = office
    design = independent.Design.of(sweep.best)
    positions_m = np.array(design.positions_m)
    assert record.is_met and record.access_points <= 7 and OFFICE.holds(positions_m, clearance_m=0.05).all()
    np.testing.assert_allclose((positions_m - 0.3) / 0.6, np.round((positions_m - 0.3) / 0.6), atol=1e-9)
    assert 99 <= independent.coverage_pct(OFFICE, design, 3e8) == pytest.approx(record.result.coverage_pct, abs=0.05)
    assert 0 < independent.eye_margin_db(design) < 0.2
    for number in range(record.access_points):
        without_it = design._replace(positions_m=np.delete(positions_m, number, axis=0))
        assert independent.coverage_pct(OFFICE, without_it, 3e8, per_m2=300) < 99


@pytest.mark.slow
@pytest.mark.xdist_group("office")
def test_the_office_for_a_yield(office, tmp_path):
    sweep, record = designed(OFFICE.config() | FOR_A_YIELD, tmp_path, SMALL_SPACE)
    design = independent.Design.of(sweep.best)
    assert record.is_met and record.access_points <= office[1].access_points + 2
    covered_pct = independent.coverage_of_builds(OFFICE, design, 3e8, [0.03, 1, 0.05, 0.05], builds=200)
    assert np.mean(covered_pct >= 99) >= 0.93 and 0 < independent.eye_margin_db(design, 0.85, 1.15) < 0.2
    assert "builds meet the need (95 % interval: " in answer_of(sweep, record) and len(record.error_costs) == 4
    assert_frame_equal(quick(sweep.path / "best.yaml", tmp_path).results, sweep.results, check_exact=True)


@pytest.mark.parametrize("changes", [{}, {"array.layout": "plane"}], ids=["tables", "trials"])
@pytest.mark.parametrize("grid", [{}, {"grid_m": [0.5, 0.25], "origin_m": [0.1, 0.1]}], ids=["free", "grid"])
@pytest.mark.slow
def test_nothing_hangs_in_a_box_a_duct_or_too_near_a_wall(short_search, tmp_path, changes, grid):
    """The best place for one disc is in the pillar, and the next best under the duct."""
    pillar = {"x_m": 0, "y_m": 0, "length_m": 0.3, "width_m": 0.3, "top_m": 3}
    duct = [[-1.5, 0.2], [1.5, 0.2], [1.5, 1.5], [-1.5, 1.5]]
    room = {"outline_m": [[-1.5, -1.5], [1.5, -1.5], [1.5, 1.5], [-1.5, 1.5]], "height_m": 3}
    config = DISCS | {"room": room, "obstacles": {"boxes": [pillar]}, "require": {"coverage_pct": 97}}
    mounting = {"design.mounting": {"keep_out": duct, "clearance_m": 0.3} | grid}
    sweep, record = designed(config, tmp_path, ONE_BEAM | mounting | changes)
    assert record.is_met and record.access_points in (2, 3)
    walls = shapely.Polygon(room["outline_m"]).boundary
    in_the_way = shapely.union_all([shapely.box(-0.15, -0.15, 0.15, 0.15), shapely.Polygon(duct), walls])
    for written in sweep.trials["array.positions_m"]:
        positions_m = np.array(json.loads(written))
        assert shapely.distance(in_the_way, shapely.points(positions_m)).min() > 0.298
        if grid:
            np.testing.assert_allclose(np.sin(np.pi * (positions_m - 0.1) / (0.5, 0.25)), 0, atol=1e-9)


def test_a_zone_alone_can_be_the_need(short_search, tmp_path):
    """Two desks are farther apart than one disc is wide."""
    sides = {"y_m": 0, "length_m": 0.5, "width_m": 0.5, "require": {"coverage_pct": 99}}
    zones = [{"name": "west", "x_m": -3, **sides}, {"name": "east", "x_m": 3, **sides}]
    config = DISCS | {"require": {}, "zones": [*zones, {"name": "hall", "x_m": 0, **sides, "require": {}}]}
    sweep, record = designed(config, tmp_path, ONE_BEAM)
    assert (record.is_met, record.access_points) == (True, 2)
    (table,) = (table for table in design_tables(sweep, record) if table.title == "The zones")
    assert {row[0]: row[1] for row in table.rows} == {"west": "met", "east": "met", "hall": "no need of its own"}

    sweep, record = designed(config, tmp_path, ONE_BEAM | {"design.max_access_points": 1})
    assert not record.is_met and "of 99 %) falls short" in answer_of(sweep, record)
    assert list(record.held_back_by) == ["field of view"]


@pytest.mark.slow
def test_second_coverage_takes_twice_as_many_discs(tmp_path):
    need = {"room.length_m": 6, "require": {"coverage_pct": 99, "second_coverage_pct": 99}}
    sweep, record = designed(DISCS, tmp_path, ONE_BEAM | need)
    assert (record.is_met, record.access_points) == (True, 4)
    x_m, y_m = np.random.default_rng(0).uniform((-3, -1), (3, 1), (200_000, 2)).T
    discs = sum(np.hypot(x_m - x, y_m - y) <= 2 for x, y in sweep.best["array.positions_m"])
    assert 100 * np.mean(discs >= 2) == pytest.approx(record.result.second_coverage_pct, abs=0.1)


@pytest.mark.slow
def test_discs_that_overlap_get_different_channels(tmp_path):
    changes = {"link": {"serving_beams": 1, "channels": 2}, "design.mounting.rotation_deg": 30}
    sweep, record = designed(DISCS, tmp_path, ONE_BEAM | changes)
    west, middle, east = sorted(sweep.best["array.access_points"], key=lambda each: each["x_m"])
    assert record.is_met and west["channel"] == east["channel"] != middle["channel"] and west["rotation_deg"] == 30
    assert_frame_equal(quick(sweep.path / "best.yaml", tmp_path).results, sweep.results, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"receiver.aperture": "disc"}], ids=["tables", "trials"])
def test_the_cheapest_wins(short_search, tmp_path, changes):
    """One beam lights a spot some 2 m wide, and a row of four the whole strip."""
    strip = {"room": {"length_m": 4, "width_m": 0.5, "height_m": 3}, "heights_m": [1], "divergences_deg": [20]}
    strip |= {"link": {"noise_w": 3e-6, "serving_beams": 4}, "array": {"power_w": 1, "max_angle_deg": 40}}
    strip |= {"design": {"space": {"array.size": [1, [4, 1]]}}, "require": {"coverage_pct": 95}}
    strip["design"] |= {"cost": {"emitter": 1}}
    found = [designed(strip, tmp_path, changes | {"design.cost.access_point": price})[1] for price in (10, 0)]
    assert [(each.access_points, each.emitters, each.cost) for each in found] == [(1, 4, 14), (2, 2, 2)]


def test_an_eye_margin_is_kept_at_the_worst_end(short_search, tmp_path):
    need = {"coverage_pct": 30, "eye_safe": True, "eye_margin_db": 2}
    changes = {"require": need, "beam.wavelength_nm": 850, "tolerances": {"power_pct": 10, "builds": 20}}
    sweep, record = designed(DISCS, tmp_path, ONE_BEAM | changes | {"divergences_deg": [40]})
    limit_w = 10 * 10**0.3 * math.pi * 0.0035**2
    into_the_pupil = 1 - math.exp(-2 * (0.035 / math.radians(40)) ** 2)
    assert sweep.best["array.power_w"] == pytest.approx(0.98 * limit_w / into_the_pupil / 1.3 / 10**0.2, rel=0.01)
    assert record.is_met and 2 < record.result.least_eye_margin_db < 2.15
    assert "At the worst end of the tolerances, its eye margin is 2." in answer_of(sweep, record)


def test_receivers_on_desks_are_not_tried_under_them(short_search, tmp_path):
    desk = {"x_m": 0, "y_m": 0, "length_m": 2, "width_m": 1, "bottom_m": 0.95, "top_m": 1}
    _, record = designed(DISCS, tmp_path, ONE_BEAM | {"obstacles.boxes": [desk], "require.coverage_pct": 30})
    assert [each.change for each in record.deviations if "receivers" in each.change] == ["receivers 10 cm higher"]


def test_a_cap_that_decides_is_named(short_search, tmp_path):
    sweep, record = designed(DISCS, tmp_path, ONE_BEAM | {"room.length_m": 20, "design.max_access_points": 3})
    assert "design.max_access_points = 3 decides" in answer_of(sweep, record) and 6 <= record.wanted_access_points <= 8
    assert sweep.status()["is_met"] is False


def test_the_link_budget_gives_the_shortfall_and_searches_nothing(tmp_path, caplog):
    """Straight below, the receiver gets 2 P / (pi (theta d)^2) x its area x its gain."""
    changes = {"link": {"serving_beams": 1, "noise_w": 1e-4}, "heights_m": [0.5, 1], "divergences_deg": [40, 60]}
    sweep, record = designed(DISCS, tmp_path, ONE_BEAM | changes)
    received_w = 2 / (math.pi * (math.radians(40) * 2.5) ** 2) * 1e-4 * 4.5
    assert record.shortfall.shortfall_db == pytest.approx(5 - 10 * math.log10(received_w / 1e-4), abs=1e-6)
    assert record.shortfall.cures[:2] == ["array.power_w=4", "receiver.photodiodes=4"]
    assert not record.is_met and len(sweep.trials) == 1 and "5.3 dB short" in caplog.records[0].getMessage()


def test_the_search_goes_on_if_several_access_points_together_may_do(short_search, tmp_path, caplog):
    changes = {"link.noise_w": 1e-4, "divergences_deg": [40], "room": {"length_m": 0.6, "width_m": 0.6}}
    _, record = designed(DISCS, tmp_path, ONE_BEAM | changes)
    assert record.is_met and record.access_points == 3 and "several access points add up" in caplog.text


def test_each_cure_for_a_slow_photodiode_does_close_the_gap(cli):
    weak = ["receiver={part:FDS100,multiplication:1}", "require.rate_bps=150 Mbit/s", "divergences_deg=[10,15]"]
    _, _, err = cli("design", "lab", *weak, "--dry-run")
    cures = err.partition("closes that: ")[2].split("; ")[:-1]
    assert "even straight below an access point" in err and cures and not Path("runs").exists()
    for cure in cures:
        assert "straight below" not in cli("design", "lab", *weak, *cure.split(), "--dry-run")[2]


def test_the_link_budget_finds_hardware_that_does_only_with_several_keys_at_their_best(cli):
    """With 16 photodiodes and a view of 20°, the receiver gets half as much again as with the next best."""
    space = {"receiver.photodiodes": [1, 2, 16, 4, 8], "receiver.fov_deg": [75, 60, 20, 45, 25], "array.size": [1]}
    config = DISCS | {"heights_m": [1], "divergences_deg": [20], "design": {"space": space}}
    watts = 2 / (math.pi * (math.radians(20) * 2) ** 2) * 16e-4 * (1.5 / math.sin(math.radians(20))) ** 2
    for share, falls_short in ((0.99, False), (1.01, True)):
        Path("c.yaml").write_text(json.dumps(config | {"link": {"noise_w": share * watts, "threshold_db": 0}}))
        assert ("straight below" in cli("design", "c.yaml", "--dry-run")[2]) == falls_short


def test_the_largest_array_of_the_space_keeps_its_clearance():
    config, _ = load_config("lab", ["design.space={array.size:[3,11],array.pitch_m:{low:0,high:0.04}}"])
    assert Ceiling(config).placed(np.array([[9.0, 0.0]])).tolist() == [[3.25, 0]]
