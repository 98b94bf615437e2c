"""Zones, against closed forms, the whole room, and a table from independent code."""

import math

import numpy as np
import pytest

import owcsim
from owcsim import Cause
from owcsim.geometry.drops import users_of
from owcsim.geometry.service_area import service_areas_m2
from scenes import GLAZED, LAB, OFFICE

MEETING_ROOM = {"name": "meeting", "outline_m": [[0, 5.4], [6, 5.4], [6, 9], [0, 9]]}
#: It sees a disc whose radius is the drop from the ceiling.
LAMP = owcsim.Scene(array={"size": 1}, beam={"profile": "lambertian"}, receiver={"fov_deg": 45})


def square(name, x_m, y_m, side_m, **others):
    return {"name": name, "x_m": x_m, "y_m": y_m, "length_m": side_m, "width_m": side_m} | others


def test_the_room_behind_the_glass_has_the_figures_of_independent_code():
    scene = OFFICE.with_settings(GLAZED | {"zones": MEETING_ROOM, "grid.samples": 800_000})
    found = owcsim.estimate_zones(scene, 0.75, 14)
    assert found.coverage_pct.item() == pytest.approx(52.6, abs=0.1)
    assert found.rate_mean_bps.item() / 1e6 == pytest.approx(380.3, rel=0.003)
    assert found.area_m2.item() == pytest.approx(21.5, abs=0.05)


def test_each_zone_is_judged_at_its_own_height():
    zones = [square("any", 0, 0, 6), square("high", 0, 0, 6, height_m=2), square("corner", 4, 4, 2, rotation_deg=45)]
    found = owcsim.estimate_zones(LAMP.with_settings({"zones": zones}), [0.5, 1], [50, 60])
    np.testing.assert_array_equal(found.height_m, [[0.5, 1], [2, 2], [0.5, 1]])
    discs_pct = 100 * math.pi * (3 - found.height_m[:2]) ** 2 / 36
    assert (abs(found.coverage_pct[:2] - discs_pct[..., None]) < found.coverage_error_pct[:2]).all()
    assert found.area_m2[:, 0] == pytest.approx([36, 36, 1])  # A quarter of the last is in the room.
    assert not found.worst_pct.any() and found.rate_mean_bps is None


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"receiver.posture": "sitting", "receiver.orientations": 4, "link.channels": 2},
        {"array.power_limit": "eye_safe", "beam.wavelength_nm": 850, "array.power_w": 1},
        {"reflections.bounces": 1},
    ],
    ids=str,
)
def test_two_halves_add_up_to_the_room(change):
    halves = [square("west", -5, 0, 10), square("east", 5, 0, 10)]
    scene = LAB.with_settings(change | {"zones": halves})
    whole, found = (each(scene, 0.75, [6, 11]) for each in (owcsim.estimate, owcsim.estimate_zones))
    error_pct = found.coverage_error_pct.mean(axis=0) + whole.coverage_error_pct
    assert (abs(found.coverage_pct.mean(axis=0) - whole.coverage_pct) < error_pct).all()
    assert found.rate_mean_bps.mean(axis=0) == pytest.approx(whole.rate_mean_bps, rel=0.005)


def test_a_desk_is_sampled_as_well_as_a_hall():
    scene = owcsim.Scene(grid={"sampling": "area"}, zones=square("desk", 1, 2, 0.8, rotation_deg=20))
    truth = owcsim.estimate_zones(scene.with_settings({"grid.samples": 4_000_000}), 1, 2.25).coverage_pct.item()
    found = [owcsim.estimate_zones(scene.with_settings({"grid.seed": seed}), 1, 2.25) for seed in range(1, 61)]
    errors = np.array([each.coverage_error_pct.item() for each in found])
    assert (abs(np.array([each.coverage_pct.item() for each in found]) - truth) > errors).sum() <= 3
    assert errors.mean() < 1.5 * owcsim.estimate(scene, 1, 2.25).coverage_error_pct.item()


@pytest.mark.parametrize("sampling", ["area", "points"])
def test_an_excluded_zone_is_no_service_area_and_casts_no_shadow(sampling):
    grid = {"sampling": sampling, "resolution_m": 0.005}
    scene = LAMP.with_settings({"zones": square("shaft", 0, 0, 2, exclude=True), "grid": grid, "traffic.users": 50})
    assert owcsim.coverage(scene, 1, 60).item() == pytest.approx(100 * (4 * math.pi - 4) / 60, abs=0.1)
    assert service_areas_m2(scene, [1]) == pytest.approx([60])
    users = users_of(scene, 1, range(20))
    assert np.maximum(abs(users.x_m), abs(users.y_m)).min() > 1
    found = owcsim.sinr_map(scene, 1, 60)
    assert (found.cause == Cause.INSIDE_OBSTACLE).mean() == pytest.approx(4 / 64, rel=0.03)


def test_a_zone_within_furniture_has_no_verdict():
    zones = [square("top", 0, 0, 1), square("beside", 1, 0, 1)]
    desk = {"x_m": 0, "y_m": 0, "length_m": 1, "width_m": 1, "top_m": 0.75}
    scene = LAMP.with_settings({"zones": zones, "obstacles.boxes": desk})
    found = owcsim.estimate_zones(scene, [0.7, 0.75], 60)
    np.testing.assert_allclose(found.area_m2, [[0, 1], [1, 1]])
    assert np.isnan(found.coverage_pct[0, 0]) and found.coverage_pct[0, 1] == 100
    assert found.worst_pct[0] == found.coverage_pct[1, 0] > 95
    assert service_areas_m2(scene, [0, 0.7, 0.75]) == pytest.approx([63, 63, 64])


def test_the_reward_of_the_worst_zone_chooses_its_own_angle():
    scene = owcsim.Scene(
        grid={"sampling": "area"}, zones=[square("middle", 0, 0, 2), square("top", 2.6, 2.6, 0.3, height_m=2)]
    )
    angles = np.arange(1.0, 6, 0.5)
    for_all, for_the_worst = (
        owcsim.exhaustive(owcsim.VCSELEnv(scene, [0.75], angles, reward=reward)).divergences_deg.item()
        for reward in ("coverage", "worst_zone")
    )
    assert for_all != for_the_worst == angles[owcsim.estimate_zones(scene, 0.75, angles).worst_pct.argmax()]
    with pytest.raises(ValueError, match="needs zones"):
        owcsim.VCSELEnv(OFFICE, reward="worst_zone")


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ([square("desk", 9, 8, 1)], r"'desk' at \[9, 8\]: some of it must lie in the room"),
        ([square("desk", 1, 1, 1), square("desk", 3, 1, 1)], "2 zones are named 'desk'"),
        ([square("desk", 1, 1, 1, height_m=75)], "'desk' with height_m = 75: must be below the ceiling"),
        ([{"name": "desk", "x_m": 1, "y_m": 1}], "'desk' needs outline_m, or all of"),
        ([MEETING_ROOM | {"x_m": 1}], "'meeting' has both"),
        ([MEETING_ROOM | {"exclude": True, "height_m": 1}], "holds at every height"),
        ([square(number, 1, 1, 1) for number in range(2001)], "the limit is 2,000"),
    ],
)
def test_a_zone_that_cannot_be_is_named(zones, message):
    with pytest.raises(ValueError, match=message):
        OFFICE.with_settings({"zones": zones})


def test_a_maps_coverage_leaves_out_the_light_in_an_excluded_zone():
    shaft = {"name": "shaft", "x_m": 0, "y_m": 0, "length_m": 1, "width_m": 1, "exclude": True}
    one_spot = owcsim.Scene(array={"size": 1}, zones=[shaft])
    found = owcsim.sinr_map(one_spot, 0, 0.5)
    assert found.probability.max() == 1 and found.coverage_pct == 0
