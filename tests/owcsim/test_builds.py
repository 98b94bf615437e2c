"""Yield and second coverage, against closed forms and independent code."""

import math

import numpy as np
import pytest
from scipy import stats

import owcsim
from benchmarks import independent_floor as independent
from benchmarks.independent_floor import OFFICE
from owcsim.geometry.builds import builds_of, draw_errors
from owcsim.geometry.layout import beams
from owcsim.scene.requirement import Require, Tolerances
from owcsim.solvers.build_yield import error_costs, interval_pct, worst_eye_margin_db
from owcsim.solvers.needs import second_coverage

CUT = stats.truncnorm(-3, 3)
PLACES_M = [[1.5, 1.5], [4.5, 1.5], [8.1, 2.7], [10.5, 2.7], [2.7, 4.5], [5.1, 6.3]]
DESIGN = independent.Design(PLACES_M, 6, 42, 14, 0.02)
RATE_BPS = independent.BAND_HZ * math.log2(1 + 10**0.75 * 1.5 / -math.log(5e-3))  # 7.5 dB

# One wide beam covers all that the field of view lets it: a disc whose radius is the drop.
DISC = owcsim.Scene(
    room={"length_m": 6, "width_m": 6, "height_m": 3},
    array={"size": 1, "power_w": 1},
    receiver={"fov_deg": 45},
    grid={"sampling": "area"},
)


def office(**settings):
    sections = {name: value for name, value in OFFICE.config().items() if name != "heights_m"}
    array = {"size": 6, "max_angle_deg": 42, "power_w": 0.02, "positions_m": PLACES_M}
    return owcsim.Scene(**sections, array=array, grid={"sampling": "area"}).with_settings(settings)


def test_the_independent_floor_gives_the_reference_value():
    assert independent.coverage_pct(OFFICE, DESIGN, RATE_BPS, per_m2=500) == pytest.approx(82.7, abs=0.15)


def test_an_error_of_height_changes_the_disc_as_its_closed_form_says():
    """The disc must be as large as that of a drop which is one standard deviation short."""
    least_pct = 100 * math.pi * 1.9**2 / 36
    found = owcsim.build_yield(DISC, 1, 60, {"coverage_pct": least_pct}, {"height_m": 0.1, "builds": 1000})
    assert found.low_pct < 100 * CUT.sf(-1) < found.high_pct < found.low_pct + 5
    assert found.margin_pct.max() + least_pct == pytest.approx(100 * math.pi * 2.3**2 / 36, abs=1)


def test_a_build_must_do_at_every_height_and_in_every_zone():
    tolerances = {"position_m": 0.1, "builds": 300}
    # Its far edge is 0.1 m within the disc, and it is so thin that only the error along x counts.
    zone = {"name": "edge", "x_m": 1.7, "y_m": 0, "length_m": 0.4, "width_m": 0.02, "require": {"coverage_pct": 99.9}}
    scene = DISC.with_settings({"zones": [zone]})
    found = owcsim.build_yield(scene, [0.5, 1], 60, {"coverage_pct": 20}, tolerances)
    assert found.low_pct < 100 * CUT.sf(-1) < found.high_pct
    assert owcsim.build_yield(scene, 0.5, 60, {}, tolerances).yield_pct == 100


def test_builds_over_the_eye_limit_fail():
    """Two access points are planned one standard deviation of power under the limit."""
    scene = DISC.with_settings({"beam.wavelength_nm": 850, "array.positions_m": [[-2, 0], [2, 0]]})
    scene = scene.with_settings({"array.power_w": owcsim.eye_safety(scene, 60).max_safe_power_w / 1.05})
    tolerances = Tolerances(power_pct=5, tilt_deg=1, builds=500)
    require = Require(coverage_pct=20, eye_safe=True)
    found = owcsim.build_yield(scene, 1, 60, require, tolerances)
    assert found.low_pct < 100 * CUT.cdf(1) ** 2 < found.high_pct and found.margin_pct.min() > 0
    assert worst_eye_margin_db(scene, 1, 60, tolerances) == pytest.approx(10 * math.log10(1.05 / 1.15), abs=1e-6)
    dearest, other = error_costs(scene, 1, 60, require, tolerances)
    assert (dearest.key, other.key, other.yield_pct) == ("power_pct", "tilt_deg", 100)


def test_the_worst_end_has_the_narrowest_beams_and_the_most_power():
    margin_db = worst_eye_margin_db(office(), 0.75, 14, Tolerances(divergence_pct=5, power_pct=5))
    assert margin_db == pytest.approx(independent.eye_margin_db(DESIGN, 0.85, 1.15), abs=0.03)


@pytest.mark.slow
def test_the_builds_of_the_office_spread_as_those_of_independent_code_do():
    tolerances = {"position_m": 0.1, "tilt_deg": 2, "divergence_pct": 10, "power_pct": 10, "builds": 600}
    found = owcsim.build_yield(office(), 0.75, 14, {"coverage_pct": 80, "rate_bps": RATE_BPS}, tolerances)
    theirs_pct = independent.coverage_of_builds(OFFICE, DESIGN, RATE_BPS, [0.1, 2, 0.1, 0.1], builds=300)
    assert stats.ks_2samp(found.margin_pct + 80, theirs_pct).pvalue > 0.01 and theirs_pct.std() > 0.5


@pytest.mark.parametrize("layout", ["equiangular", "plane"])
def test_an_array_moves_as_one_body(layout):
    scene = DISC.with_settings({"array": {"size": 3, "layout": layout, "pitch_m": 0.01}})
    tolerances = Tolerances(position_m=0.2, tilt_deg=2, rotation_deg=5, builds=2000)
    errors = draw_errors(scene, tolerances)
    planned = beams(scene, 1)
    built = [beams(build, 1) for build in builds_of(scene, tolerances, errors)]
    np.testing.assert_allclose(built[0].direction.T @ built[0].direction, planned.direction.T @ planned.direction)
    middle_axes, middles_m = np.array([[each.direction[:, 4], each.origin_m[:, 4]] for each in built]).swapaxes(0, 1)
    rows_m = np.array([each.origin_m[:, 7] - each.origin_m[:, 4] for each in built])
    np.testing.assert_allclose(middles_m.std(axis=0), np.array([0.2, 0.2, 0]) * CUT.std(), rtol=0.05, atol=1e-9)
    np.testing.assert_allclose(np.degrees(middle_axes[:, :2].std(axis=0)), 2 * CUT.std(), rtol=0.05)
    assert np.degrees(np.arctan2(rows_m[:, 1], rows_m[:, 0]).std()) == pytest.approx(5 * CUT.std(), rel=0.05)
    assert np.abs(middles_m[:, :2]).max() <= 0.6


def test_no_error_takes_an_access_point_through_a_wall():
    scene = office(**{"array.positions_m": [[3, 5.35], [0.02, 1]]})
    tolerances = Tolerances(position_m=0.1)
    moved_m = np.array([build.array.places_m for build in builds_of(scene, tolerances, draw_errors(scene, tolerances))])
    assert 5.38 < moved_m[:, 0, 1].max() <= 5.39 and moved_m[:, 1, 0].min() >= 0


@pytest.mark.parametrize(
    "settings",
    [
        {"receiver.body": True, "link.channels": 2},
        {"reflections.bounces": 1, "room": {"length_m": 3, "width_m": 3}},
        {"beam.profile": "flat_top", "receiver.aperture": "disc"},
        {"receiver.posture": "sitting", "receiver.orientations": 200},
    ],
)
def test_builds_without_errors_to_speak_of_cover_what_their_plan_does(settings):
    array = {"size": 3, "max_angle_deg": 30, "positions_m": [[-1, 0], [1, 0.5]]}
    scene = DISC.with_settings({"array": array, "grid.samples": 8000} | settings)
    found = owcsim.build_yield(scene, 1, 12, {"coverage_pct": 2}, {"tilt_deg": 1e-6, "height_m": 1e-6, "builds": 10})
    draws = [scene.with_settings({"seed": seed}) for seed in range(10 if scene.is_random else 1)]
    planned_pct = np.mean([owcsim.coverage(each, 1, 12) for each in draws])
    assert 10 < found.margin_pct.mean() + 2 == pytest.approx(planned_pct, abs=0.7)


def test_a_rate_for_users_is_part_of_the_need():
    scene = DISC.with_settings({"link.model": "electrical", "receiver.fov_deg": 90, "traffic.users": 2})
    rate_bps = owcsim.serve(scene, 1, 60).user_rate_p5_bps.item()
    found = owcsim.build_yield(scene, 1, 60, {"user_rate_bps": rate_bps}, {"power_pct": 20, "builds": 100})
    assert 30 < found.yield_pct < 70


@pytest.mark.parametrize(("met", "builds"), [(0, 20), (380, 400), (400, 400)])
def test_the_interval_is_wilsons(met, builds):
    expected = stats.binomtest(met, builds).proportion_ci(method="wilson")
    assert interval_pct(100 * met / builds, builds) == pytest.approx(100 * np.array(expected), abs=1e-3)


@pytest.mark.parametrize("settings", [{}, {"beam.profile": "lambertian"}, {"link.channels": 2}])
def test_the_second_coverage_of_two_discs_is_their_overlap(settings):
    scene = DISC.with_settings({"array.positions_m": [[-1, 0], [1, 0]]} | settings)
    covered_pct, error_pct = second_coverage(scene, 1, 60, scene.link.threshold)
    lens_m2 = 8 * math.acos(0.5) - math.sqrt(12)
    assert abs(covered_pct - 100 * lens_m2 / 36) < error_pct < 0.2


def test_the_second_coverage_of_the_office_is_that_of_independent_code():
    lights = independent.lights_w(OFFICE, DESIGN, OFFICE.points_m(500))
    lights[lights[..., 0].argmax(axis=0), np.arange(lights.shape[1])] = 0
    expected_pct = 100 * np.mean(independent.sinr(lights) >= 10**0.75)
    assert second_coverage(office(), 0.75, 14, 10**0.75)[0] == pytest.approx(expected_pct, abs=0.25)


def test_a_zone_with_a_rate_of_its_own_is_covered_where_it_has_that():
    zone = {"name": "room", "outline_m": OFFICE.outline_m, "require": {"rate_bps": 6e8}}
    found = owcsim.estimate_zones(office(zones=[zone]), 0.75, 14)
    assert found.coverage_pct.item() == pytest.approx(independent.coverage_pct(OFFICE, DESIGN, 6e8, 500), abs=0.3)


def test_each_build_has_bystanders_of_its_own():
    scene = DISC.with_settings({"obstacles.bystanders_per_m2": 0.1, "grid.samples": 4000})
    of_seeds_pct = [owcsim.coverage(scene.with_settings({"seed": seed}), 1, 60).item() for seed in range(100)]
    found = owcsim.build_yield(scene, 1, 60, {"coverage_pct": 30}, {"power_pct": 1, "builds": 100})
    assert stats.ks_2samp(found.margin_pct + 30, of_seeds_pct).pvalue > 0.01
