"""Outlines, walls, glass and turned boxes, against closed forms, shapely and a table from independent code."""

import math

import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.spatial.transform import Rotation

import owcsim
from owcsim import Cause
from owcsim.geometry.drops import users_of
from owcsim.geometry.layout import beams
from owcsim.geometry.service_area import ServiceArea
from owcsim.geometry.solids import solids
from owcsim.physics.glass import through_a_pane
from owcsim.solvers import dense
from scenes import GLAZED, LAB, OFFICE, PARTITION, PILLAR, as_an_outline, moved

SURVEYED = (32_500_123.456, 5_400_987.654)
L_SHAPE = OFFICE.room.outline_m
#: One lamp that covers all that it sees.
LAMP = owcsim.Scene(array={"size": 1}, beam={"profile": "lambertian"}, receiver={"fov_deg": 90})
HUNG = [{"x_m": x, "y_m": y} for x, y in OFFICE.array.positions_m]
LEANING = {"height_m": 2.6, "rotation_deg": 20, "tilt_deg": 25, "azimuth_deg": 160}
CABINET = {"x_m": 9, "y_m": 2, "length_m": 3, "width_m": 0.4, "top_m": 2.2, "rotation_deg": 30}


@pytest.mark.parametrize(
    ("change", "covered_pct", "mean_mbps", "area_m2"),
    [
        ({}, 84.6, 619.2, 86.4),
        (GLAZED, 82.7, 601.1, 86.1),
        ({"obstacles": {"boxes": [PILLAR], "walls": [PARTITION]}}, 79.1, 581.2, 86.1),
        ({"obstacles.boxes": [CABINET]}, 82.6, 602.3, 85.2),
        ({"array.access_points": [*HUNG[:-1], HUNG[-1] | LEANING]}, 84.0, 614.8, 86.4),
    ],
)
def test_the_office_has_the_figures_of_independent_code(change, covered_pct, mean_mbps, area_m2):
    scene = OFFICE.with_settings(change | {"grid.samples": 400_000})
    found = owcsim.estimate(scene, 0.75, 14)
    assert found.coverage_pct.item() == pytest.approx(covered_pct, abs=0.1)
    assert found.rate_mean_bps.item() / 1e6 == pytest.approx(mean_mbps, rel=0.003)
    assert ServiceArea(scene, 0.75).area_m2() == pytest.approx(area_m2, abs=0.05)


def test_a_pane_of_clear_glass():
    """The figures are for 6 mm at 940 nm."""
    angles = np.radians([0, 45, 60, 75])
    expected = [0.662, 0.623, 0.563, 0.387]
    assert through_a_pane(0.662, np.cos(angles)) == pytest.approx(expected, abs=5e-4)
    points = [(0.5, 0, 3 - 0.5 * math.tan(angle) - 1e-5) for angle in angles]
    scene = LAMP.with_settings({"array.beams": [{"tilt_deg": 60, "azimuth_deg": 0}]})
    glazed = scene.with_settings({"obstacles.walls": {"from_m": [0.2, -1], "to_m": [0.2, 1], "transmittance": 0.662}})
    behind, free = (owcsim.links(each, 60, points, normals=[-1, 0, 0]).power_w for each in (glazed, scene))
    assert (behind / free).ravel() == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("transmittance", [0, 0.5])
def test_a_wall_in_two_pieces_is_as_one(transmittance):
    def power(*ends):
        walls = [{"from_m": [1, low], "to_m": [1, high], "transmittance": transmittance} for low, high in ends]
        return owcsim.sinr_map(LAMP.with_settings({"obstacles.walls": walls}), 0, 60).power_w

    joint = 0.123 if transmittance else 0  # A row of the grid looks straight at 0.
    np.testing.assert_allclose(power((-4, joint), (joint, 4)), power((-4, 4)), rtol=1e-12)


@pytest.mark.parametrize("sampling", ["area", "points"])
@pytest.mark.parametrize(("turn_deg", "shift"), [(0, (0, 0)), (33, SURVEYED)])
def test_a_lamp_in_an_l_lights_all_but_a_triangle(sampling, turn_deg, shift):
    """From (9, 2.4), the corner at (6, 5.4) hides a triangle whose two short sides are 3.6 m long."""
    settings = {
        "room.outline_m": moved(L_SHAPE, turn_deg, shift),
        "array.positions_m": moved([(9, 2.4)], turn_deg, shift),
        "grid": {"sampling": sampling, "resolution_m": 0.02},
    }
    scene = LAMP.with_settings(settings)
    expected = 100 * (1 - 3.6**2 / 2 / 86.4)
    assert owcsim.coverage(scene, 0, 60).item() == pytest.approx(expected, abs=0.15)
    assert owcsim.exact_optimum(scene, 0, [50, 60])[0].coverage_pct == pytest.approx(expected, abs=0.15)


def test_points_on_the_sides_are_lit_and_those_beyond_are_no_service_area():
    found = owcsim.sinr_map(LAMP.with_settings({"room.outline_m": L_SHAPE, "array.positions_m": [6, 1]}), 0, 60)
    x, y = np.meshgrid(found.x_m, found.y_m, indexing="ij")
    beyond = (x > 6.01) & (y > 5.41)
    np.testing.assert_array_equal(found.cause, np.where(beyond, Cause.INSIDE_OBSTACLE, Cause.COVERED))
    assert not found.power_w[beyond].any()


def test_the_error_of_the_area_holds_in_an_outline():
    scene = OFFICE.with_settings(GLAZED | {"grid.samples": 3000})
    truth = owcsim.coverage(scene.with_settings({"grid.samples": 1_000_000}), 0.75, 14).item()
    found = [owcsim.estimate(scene.with_settings({"grid.seed": seed}), 0.75, 14) for seed in range(1, 101)]
    misses = np.array([each.coverage_pct.item() - truth for each in found])
    errors = np.array([each.coverage_error_pct.item() for each in found])
    assert (abs(misses) > errors).sum() <= 5
    assert errors.mean() < 4 * misses.std() and abs(misses.mean()) < 0.3 * misses.std()


def test_many_shadows_are_those_that_shapely_finds():
    random = np.random.default_rng(1)
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    outline = random.uniform(12, 20, (60, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    starts = random.uniform(-8, 8, (40, 2))
    ends = starts + random.uniform(-1, 1, (40, 2))
    walls = [{"from_m": start, "to_m": end} for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    scene = LAMP.with_settings({"room.outline_m": outline.tolist(), "obstacles.walls": walls})
    scene = scene.with_settings({"grid.resolution_m": 0.5, "array.positions_m": [9, 3]})
    found = owcsim.sinr_map(scene, 0, 80)

    footprints = shapely.buffer(shapely.linestrings(np.stack([starts, ends], axis=1)), 0.05, cap_style="flat")
    free = shapely.Polygon(outline).difference(shapely.union_all(footprints))
    places = np.stack(np.meshgrid(found.x_m, found.y_m, indexing="ij"), axis=-1).reshape(-1, 2)
    in_sight = shapely.covers(free, shapely.linestrings([[(9, 3), place] for place in places]))
    in_service = shapely.intersects_xy(free, places)
    assert 0.3 < in_sight.sum() / in_service.sum() < 0.8
    np.testing.assert_array_equal(found.power_w.ravel() > 0, in_sight)
    np.testing.assert_array_equal(found.cause.ravel() != Cause.INSIDE_OBSTACLE, in_service)
    np.testing.assert_array_equal(ServiceArea(scene, 0).holds(*places.T), in_service)
    points = np.column_stack([places[in_service], np.zeros(in_service.sum())])
    np.testing.assert_array_equal(owcsim.links(scene, 80, points).power_w[:, 0] > 0, in_sight[in_service])
    assert ServiceArea(scene, 0).area_m2() == pytest.approx(free.area)


@pytest.mark.parametrize("receiver", [{}, {"tilt_deg": 25}, {"tilt_deg": 50}, {"branches": [{"tilt_deg": 20}]}])
def test_no_access_point_in_view_is_passed_over_on_a_large_floor(receiver):
    places = np.random.default_rng(0).uniform(-14, 14, (40, 2)).tolist()
    hung = [{"x_m": x, "y_m": y, "height_m": 2 + (x % 0.5), "tilt_deg": 30} for x, y in places]
    array = {"size": 2, "pitch_m": 0.5, "access_points": hung}
    room = {"length_m": 30, "width_m": 30}
    scene = LAMP.with_settings({"room": room, "array": array, "receiver": {"fov_deg": 50} | receiver})
    scene = scene.with_settings({"grid.resolution_m": 0.5})
    found = 10 ** (owcsim.sinr_map(scene, 0.5, 60).sinr_db.ravel() / 10)
    np.testing.assert_allclose(found, dense.sinr_table(scene, 0.5, 60).ravel(), rtol=1e-6, atol=1e-29)


def test_people_stand_evenly_within_the_outline():
    scene = OFFICE.with_settings({"obstacles.bystanders_per_m2": 10})
    bystanders = np.array([(each.x_m, each.y_m) for each in solids(scene)])
    users = users_of(OFFICE.with_settings({"traffic.users": 10}), 0.75, range(200))
    assert len(bystanders) == 864
    for x, y in (bystanders.T, (users.x_m, users.y_m)):
        assert not ((x > 6) & (y > 5.4)).any()
        assert stats.binomtest(int((y > 5.4).sum()), len(y), 0.25).pvalue > 0.01


def test_users_are_served_where_the_office_is_covered():
    found = owcsim.serve(OFFICE.with_settings(GLAZED | {"traffic": {"users": 8, "activation": "all"}}), 0.75, 14)
    assert found.served_pct.item() == pytest.approx(82.7, abs=found.served_error_pct.item() + 0.1)


@pytest.mark.parametrize("shift", [(-3, 11), SURVEYED])
def test_a_rectangle_that_is_turned_and_shifted_is_covered_alike(shift):
    plain, turned = (owcsim.estimate(scene, 0.75, [6, 11, 16]) for scene in (LAB, as_an_outline(LAB, 37, shift)))
    assert (abs(plain.coverage_pct - turned.coverage_pct) < turned.coverage_error_pct).all()
    assert turned.rate_mean_bps == pytest.approx(plain.rate_mean_bps, rel=0.003)


def test_an_access_point_is_turned_and_then_leans():
    array = {"size": [3, 2], "pitch_m": 0.01, "access_points": [{"x_m": 1, "y_m": 2} | LEANING]}
    found = beams(owcsim.Scene(array=array), 0)
    level = beams(owcsim.Scene(array=array | {"access_points": []}), 0)
    level_axis = [math.sin(math.radians(160)), -math.cos(math.radians(160)), 0]
    turn = Rotation.from_rotvec(np.radians(25) * np.array(level_axis)) * Rotation.from_euler("z", 20, degrees=True)
    np.testing.assert_allclose(found.direction.T, turn.apply(level.direction.T), atol=1e-15)
    np.testing.assert_allclose(found.origin_m.T - (1, 2, 2.6), turn.apply(level.origin_m.T - (0, 0, 3)), atol=1e-15)


def test_access_points_that_name_their_channels_are_as_if_listed_in_turn():
    scene = OFFICE.with_settings({"link.channels": 3, "grid.samples": 2000})
    named = [each | {"channel": channel} for each, channel in zip(HUNG, [3, 3, 1, 1, 2, 2], strict=True)]
    in_turn = [HUNG[number] for number in (2, 4, 0, 3, 5, 1)]
    usual, by_name, by_order = (
        owcsim.measure(scene.with_settings({"array.access_points": each}), 0.75, 14) for each in (HUNG, named, in_turn)
    )
    assert by_name.rate_mean_bps == pytest.approx(by_order.rate_mean_bps, rel=1e-9)
    assert by_name.rate_mean_bps != pytest.approx(usual.rate_mean_bps, rel=0.01)


def test_an_eye_takes_in_access_points_that_lean_towards_it():
    """Two narrow beams cross, so a pupil there takes in both."""

    def through_the_pupil_w(tilt_deg):
        pair = [{"x_m": x, "y_m": 0, "tilt_deg": tilt_deg, "azimuth_deg": 180 * (x > 0)} for x in (-0.05, 0.05)]
        scene = owcsim.Scene(array={"size": 1, "access_points": pair}, beam={"wavelength_nm": 850})
        return owcsim.eye_safety(scene, 0.05).pupil_power_w

    assert through_the_pupil_w(0) == pytest.approx(0.01, rel=0.01)
    assert through_the_pupil_w(10) == pytest.approx(0.02, rel=0.01)


def test_an_outline_may_repeat_its_first_corner():
    assert owcsim.Scene(room={"outline_m": [*L_SHAPE, L_SHAPE[0]]}).room.outline_m == L_SHAPE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"room.outline_m": [[0, 0], [4, 4], [4, 0], [0, 4]]}, r"crosses or touches itself at \[2, 2\]"),
        ({"room.outline_m": [[0, 0], [4, 4], [0, 0]]}, "three corners"),
        ({"room.outline_m": [[0, 0], [4, 4], [2, 2]]}, "on one line"),
        ({"room.outline_m": [[0, 0], [12_000, 0], [0, 9000]]}, "is it in mm"),
        ({"room.outline_m": [(n, n % 2) for n in range(10_001)]}, "the limit is 10,000"),
        ({"array.positions_m": [9, 8]}, r"\[9, 8\]: emitters must lie in the room, and this is 2.6 m outside"),
        ({"array.positions_m": [19, 8]}, "within room.outline_m, which spans 0 to 12 m in x and 0 to 9 m in y"),
        ({"obstacles.boxes": PILLAR | {"y_m": 6}}, "x_m = 6.3, y_m = 6: an obstacle's middle"),
        ({"obstacles.walls": {"from_m": [7, 7], "to_m": [9, 7]}}, r"from \[7, 7\] to \[9, 7\]: some of a wall"),
        ({"obstacles.walls": {"from_m": [1, 1], "to_m": [1, 1]}}, "the same point"),
        ({"obstacles.walls": PARTITION | {"bottom_m": 3}}, "below the ceiling"),
        ({"obstacles.walls": PARTITION | {"transmittance": 1}}, "0.91"),
        ({"array.access_points": {"x_m": 9, "y_m": 8, "name": "hall"}}, r"'hall' at \[9, 8\]: emitters must lie"),
        (GLAZED | {"array.access_points": [HUNG[0], {"x_m": 6.3, "y_m": 2.6}]}, r"number 2 .* the box at \[6.3, 2.7\]"),
        (GLAZED | {"array.positions_m": [3, 5.4]}, r"\[3, 5.4\]: lies inside the wall from \[0, 5.4\]"),
        ({"array.access_points": HUNG[0] | {"height_m": 2.81}}, "above the ceiling"),
        ({"array.access_points": HUNG[0] | {"tilt_deg": 60}, "array.pitch_m": 0.05}, "above the ceiling"),
        ({"array.access_points": HUNG[0] | {"channel": 2}}, "from 1 to link.channels = 1"),
        ({"array.access_points": [each | {"name": 7} for each in HUNG]}, "6 access points are named '7'"),
    ],
)
def test_what_cannot_be_built_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        OFFICE.with_settings(change)
