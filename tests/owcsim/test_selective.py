"""Branches, the user's body, channels and cooperation."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.spatial.transform import Rotation

import owcsim
from owcsim import Cause
from owcsim.geometry.device import branch_normals
from owcsim.geometry.occupants import normals
from owcsim.geometry.service_area import service_area
from owcsim.physics.rates import rate_bps
from owcsim.solvers import dense
from scenes import LAB, SEVEN_BRANCHES, bounds, selective_scenes

COARSE = {"grid": {"sampling": "points", "resolution_m": 0.5}}


@given(selective_scenes())
def test_tables_are_those_of_the_definition(case):
    scene, height, angles = case
    least, most = bounds(scene, height, angles, slack=1e-8)
    found = owcsim.measure(scene, height, angles)
    assert (least <= found.coverage_pct).all() and (found.coverage_pct <= most).all()
    rates = rate_bps(scene, dense.sinr_table(scene, height, angles)).reshape(len(angles), -1)
    if scene.link.model == "electrical" and rates.size:
        np.testing.assert_allclose(found.rate_mean_bps[0], rates.mean(axis=1), rtol=1e-7, atol=1e-3)


@given(selective_scenes())
def test_maps_are_those_of_the_definition_and_of_the_budget(case):
    scene, height, (angle, *_) = case
    scene = scene.with_settings({"grid.sampling": "points"})
    found = owcsim.sinr_map(scene, height, angle)
    expected = dense.sinr_table(scene, height, angle)[0, 0]
    np.testing.assert_allclose(10 ** (found.sinr_db[service_area(scene, height)] / 10), expected, rtol=1e-6, atol=1e-29)
    i, j = np.unravel_index(found.sinr_db.argmax(), found.sinr_db.shape)
    assume(scene.floor.contains(found.x_m[i], found.y_m[j]))
    budget = owcsim.link_budget(scene, height, angle, found.x_m[i], found.y_m[j])
    assert budget.sinr_db == pytest.approx(found.sinr_db[i, j], abs=1e-5)


@pytest.mark.parametrize(("tilt_deg", "azimuth_deg"), [(0, 70), (40, 30), (125, -100), (180, 45)])
def test_branches_lean_with_the_device_and_do_not_spin(tilt_deg, azimuth_deg):
    scene = owcsim.Scene(receiver={"tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg, "branches": SEVEN_BRANCHES})
    level_axis = np.array([-math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg)), 0])
    turns = [(0, 0), *((45, azimuth) for azimuth in range(0, 360, 60))]
    expected = Rotation.from_rotvec(level_axis * tilt_deg, degrees=True) * Rotation.from_euler(
        "yz", turns, degrees=True
    )
    np.testing.assert_allclose(branch_normals(scene.receiver, normals(scene)[0]), expected.apply([0, 0, 1]), atol=1e-12)


@pytest.mark.parametrize(("azimuth_deg", "tilt_deg"), [(0, 0), (130, 0), (250, 20)])
def test_the_body_is_a_cylinder_beside_the_device(azimuth_deg, tilt_deg):
    scene = LAB.with_settings({"receiver": {"azimuth_deg": azimuth_deg, "tilt_deg": tilt_deg}})
    with_a_body = scene.with_settings({"receiver.body": True})
    way_m = 0.3 * np.array([math.cos(math.radians(azimuth_deg)), math.sin(math.radians(azimuth_deg))])
    shaded = 0
    for place_m in np.random.default_rng(0).uniform(-2, 2, (40, 2)):
        x_m, y_m = place_m + way_m
        person = scene.with_settings({"obstacles.cylinders": [{"x_m": x_m, "y_m": y_m}]})
        expected, found, free = (owcsim.links(each, 11, [*place_m, 0.75]) for each in (person, with_a_body, scene))
        np.testing.assert_array_equal(found.power_w, expected.power_w)
        shaded += (found.power_w != free.power_w).any()
    assert shaded > 5


@pytest.mark.parametrize(("posture", "top_m"), [("walking", 1.75), ("sitting", 1.3)])
def test_the_height_of_the_body(posture, top_m):
    """The ray from an emitter behind the user clears the body's near edge, 0.15 m away, from this distance in."""
    scene = owcsim.Scene(array={"size": 1}, receiver={"posture": posture, "body": True})
    edge_m = 0.15 * (3 - 1) / (top_m - 1)
    points_m = [[-0.99 * edge_m, 0, 1], [-1.01 * edge_m, 0, 1]]
    assert owcsim.links(scene, 40, points_m, normals=[0.2, 0, 1]).serving_beam.tolist() == [0, -1]


def test_another_channel_only_makes_noise():
    settings = {"array": {"size": 1, "positions_m": [[0, 0], [0.3, 0], [0.6, 0]]}, "link.serving_beams": 2}
    one = LAB.with_settings(settings | {"link.daylight_w_per_m2_nm": 0})
    whole, halved = (owcsim.link_budget(one.with_settings({"link.channels": n}), 1, 20, 0.35, 0) for n in (1, 2))
    assert (whole.serving_beams, halved.serving_beams, halved.channel) == ((1, 2), (1,), 1)
    assert whole.terms["interference"] > 0 == halved.terms["interference"]
    assert halved.terms["shot noise"] == pytest.approx(whole.terms["shot noise"] / 2, abs=0)
    beside = owcsim.link_budget(one.with_settings({"link.channels": 2}), 1, 20, 0.05, 0)
    assert (beside.serving_beams, beside.channel) == ((0, 2), 0)


@pytest.mark.slow
def test_reflected_light_of_each_branch_and_channel():
    receiver = {"branches": SEVEN_BRANCHES[1:5:3], "multiplication": 100}
    settings = {"reflections.bounces": 2, "link.channels": 2, "array": {"size": 2, "power_w": 1}, "receiver": receiver}
    scene = LAB.with_settings(COARSE | settings)
    found = owcsim.sinr_map(scene, 0.75, 20)
    black = owcsim.sinr_map(scene.with_settings({"reflections.bounces": 0}), 0.75, 20)
    by_patches_db = 10 * np.log10(dense.sinr_table(scene, 0.75, 20)).reshape(found.sinr_db.shape)
    inside = np.s_[1:-1, 1:-1]
    effect_db = np.abs(black.sinr_db - found.sinr_db)[inside].mean()
    assert effect_db > 0.5 and np.abs(by_patches_db - found.sinr_db)[inside].mean() < 0.05 * effect_db

    points_m = dense.grid_points(scene, 0.75)
    np.testing.assert_allclose(owcsim.links(scene, 20, points_m).sinr_db, found.sinr_db.ravel(), atol=1e-4)
    budget = owcsim.link_budget(scene, 0.75, 20, found.x_m[2], found.y_m[3])
    assert (budget.sinr_db, budget.reflected_w) == pytest.approx(
        (found.sinr_db[2, 3], found.reflected_w[2, 3]), rel=1e-5
    )
    assert budget.impulse.by_bounce_w[0] == pytest.approx(found.power_w[2, 3])


def test_users_with_all_beams_lit_are_served_as_the_area_is_covered():
    receiver = {"branches": SEVEN_BRANCHES, "fov_deg": 30, "body": True, "tilt_deg": 40}
    scene = LAB.with_settings({"receiver": receiver, "link.channels": 2, "traffic.users": 10})
    coverage_pct = owcsim.coverage(scene, 0.75, 11).item()
    assert 50 < coverage_pct < 95
    assert owcsim.serve(scene, 0.75, 11).served_pct.item() == pytest.approx(coverage_pct, abs=0.6)


@pytest.mark.parametrize(
    ("cause", "change", "cure"),
    [
        (Cause.DAYLIGHT, {"link.daylight_w_per_m2_nm": 0.05}, {"link.daylight_w_per_m2_nm": 0}),
        (Cause.BODY, {"receiver.body": True}, {"receiver.body": False}),
    ],
)
def test_a_hole_has_the_cause_whose_removal_would_cover_it(cause, change, cure):
    found, cured = (owcsim.sinr_map(LAB.with_settings(COARSE | each), 0.75, 11) for each in (change, cure))
    is_cured = cured.covered & ~found.covered
    is_wholly_hidden = found.serving_beam < 0
    assert is_cured.sum() > 10
    np.testing.assert_array_equal(found.cause == cause, is_cured | is_wholly_hidden)


def test_a_disc_is_refused_by_name():
    with pytest.raises(ValueError, match=r"aperture = disc: no solver is written for it with link\.channels"):
        LAB.with_settings({"receiver.aperture": "disc", "link.channels": 2})
