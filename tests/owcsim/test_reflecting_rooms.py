"""Reflections in rooms with an outline or inner walls."""

import numpy as np
import photons_among_walls
import pytest

import owcsim
from owcsim.physics import line_of_sight
from owcsim.physics.reflections import reflected_power
from owcsim.solvers.dense_surfaces import DenseSurfaces
from owcsim.solvers.reflected import ReflectedLight, surfaces_of
from scenes import LAB, OFFICE, as_an_outline, moved

L_SHAPE = np.array(OFFICE.room.outline_m)
#: A lamp of 1 W, and a detector of 1 mm^2.
LIT = owcsim.Scene(
    room={"height_m": 2.8},
    array={"size": 1, "power_w": 1},
    beam={"profile": "lambertian"},
    receiver={"area_m2": 1e-6, "gain": 1, "fov_deg": 70},
    reflections={"bounces": "all", "walls": 0.7},
)


def l_room(scale, turn_deg=0, shift=(0, 0), **wall):
    """Return an L with a lamp in its short leg, and if there are keys for one, a wall across that leg."""
    outline, (lamp, start, end) = (
        moved(np.multiply(points, scale), turn_deg, shift) for points in (L_SHAPE, [(3, 7), (0, 4), (4, 4)])
    )
    walls = [{"from_m": start, "to_m": end} | wall] if wall else []
    return LIT.with_settings({"room.outline_m": outline, "array.positions_m": [lamp], "obstacles.walls": walls})


def reflected_w(scene, points):
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    return ReflectedLight(scene).at_points(np.array(points, float), normals, 60).sum_w


@pytest.mark.parametrize("scale", [0.5, 1.5], ids=["dense", "sparse"])
@pytest.mark.parametrize("wall", [{}, {"thickness_m": 0.02}, {"top_m": 1.5}, {"bottom_m": 2.1}], ids=str)
def test_all_that_is_sent_is_absorbed_in_an_l(scale, wall):
    scene = l_room(scale, 20, **wall)
    surfaces = surfaces_of(scene)
    assert isinstance(surfaces, DenseSurfaces) == (scale == 0.5)
    (direct_w,) = ReflectedLight(scene).arriving(0.8, np.array([60.0]))
    leaving_w = direct_w @ surfaces.leaving if scale == 0.5 else surfaces.spread(direct_w[None])[:, 0]
    reflectance = np.array(scene.reflections.by_face)[surfaces.nodes.face]
    assert leaving_w @ (1 / reflectance - 1) == pytest.approx(1, rel=1e-3)
    ceiling_m2 = surfaces.nodes.area_m2[surfaces.nodes.face == 5].sum()
    under_walls_m2 = 4 * scale * wall.get("thickness_m", 0.1) if wall and "top_m" not in wall else 0
    assert ceiling_m2 == pytest.approx(86.4 * scale**2 - under_walls_m2, rel=2e-3)


@pytest.mark.parametrize("scale", [0.6, 1], ids=["dense", "sparse"])
def test_an_l_with_a_wall_agrees_with_a_monte_carlo(scale):
    """The last three detectors are behind the wall or round the corner, and the very last gets a hundredth."""
    places = np.multiply([(2, 6), (5, 8), (5, 3), (1.5, 2.5), (10, 2)], scale)
    notch = [(0, 4 * scale + 0.05), (4 * scale, 4 * scale + 0.05), (4 * scale, 4 * scale - 0.05), (0, 4 * scale - 0.05)]
    rings = [np.vstack([L_SHAPE * scale, notch])]
    detectors = [(*place, 0.8) for place in places]
    source = (3 * scale, 7 * scale, 2.8)
    expected = 1e-6 * photons_among_walls.by_bounce(rings, 2.8, (0.7, 0.3, 0.8), source, detectors, 70, bounces=6)

    turn_deg, shift = 25, (500_000, 5_400_000)
    scene = l_room(scale, turn_deg, shift, thickness_m=0.1).with_settings({"reflections.bounces": 6})
    points = [(*place, 0.8) for place in moved(places, turn_deg, shift)]
    assert reflected_w(scene, points) == pytest.approx(expected.sum(axis=1), rel=0.04)
    for (x_m, y_m, _), by_bounce in zip(points, expected, strict=True):
        response = owcsim.impulse_response(scene, 0.8, 60, x_m, y_m)
        assert response.by_bounce_w[1:] == pytest.approx(by_bounce, abs=0.02 * by_bounce.sum())


@pytest.mark.parametrize("shift", [(-3, 11), (500_000, 5_400_000)])
def test_a_rectangle_that_is_turned_and_shifted_reflects_alike(shift):
    plain = LAB.with_settings({"reflections.bounces": "all"})
    turned = as_an_outline(plain, 37, shift)
    places = np.random.default_rng(0).uniform((-3.5, -2.5), (3.5, 2.5), (300, 2))
    found = [
        ReflectedLight(scene).at_points(np.column_stack([at, np.full(300, 0.75)]), np.tile([0.0, 0, 1], (300, 1)), 11)
        for scene, at in ((plain, places), (turned, moved(places, 37, shift)))
    ]
    ratio = found[1].sum_w / found[0].sum_w
    is_off_the_walls = (abs(places) < (3.3, 2.3)).all(axis=1)
    assert abs(ratio.mean() - 1) < 0.005 and ratio.std() < 0.015 and abs(ratio - 1)[is_off_the_walls].max() < 0.03
    expected, estimate = (owcsim.estimate(scene, 0.75, 11) for scene in (plain, turned))
    error_pct = np.hypot(expected.coverage_error_pct, estimate.coverage_error_pct).item()
    assert estimate.coverage_pct == pytest.approx(expected.coverage_pct, abs=error_pct)


@pytest.mark.parametrize("side_m", [5, 14], ids=["dense", "sparse"])
def test_no_light_gets_through_a_thin_wall(side_m):
    """A cabinet stands against its dark side, so the nearest receivers outside that are on the bright one."""
    wall = {"from_m": [-0.31, -side_m], "to_m": [0.93, side_m], "thickness_m": 0.01}
    cabinet = {"x_m": 1.2, "y_m": 0, "length_m": 1.6, "width_m": 2, "top_m": 1}
    room = {"length_m": side_m, "width_m": side_m}
    scene = LIT.with_settings({"room": room, "obstacles": {"walls": wall, "boxes": cabinet}, "grid.resolution_m": 0.05})
    found = owcsim.sinr_map(scene, 0.8, 60)
    x, y = np.meshgrid(found.x_m, found.y_m, indexing="ij")
    beyond_m = x - 0.31 - y * 0.62 / side_m
    assert not found.reflected_w[beyond_m > 0.006].any()
    assert found.reflected_w[beyond_m < -0.006].all()


def test_low_walls_and_glass_agree_with_the_method_of_patches():
    walls = [
        {"from_m": [0, 1.8], "to_m": [1.5, 1.8], "top_m": 1.4},
        {"from_m": [3, 0], "to_m": [3, 2.7], "transmittance": 0.5},
    ]
    scene = l_room(0.5).with_settings({"obstacles.walls": walls})
    points = np.array([(1, 3, 0.8), (0.8, 0.9, 0.8), (2.2, 1.5, 0.8), (4.5, 1.3, 0.8)])
    (path,) = line_of_sight.paths(scene, points)
    assert reflected_w(scene, points) == pytest.approx(reflected_power(path, 60, patch_m=0.25)[:, 0], rel=0.06)


def test_users_meet_the_reflected_light_of_the_map():
    scene = OFFICE.with_settings({"reflections.bounces": 2, "link.model": "optical", "link.threshold_db": 0})
    scene = scene.with_settings({"link.daylight_w_per_m2_nm": 0, "traffic": {"users": 8, "activation": "all"}})
    covered_pct = owcsim.coverage(scene, 0.75, 10).item()
    assert covered_pct < owcsim.coverage(scene.with_settings({"reflections.bounces": 0}), 0.75, 10).item() - 2
    assert owcsim.serve(scene, 0.75, 10).served_pct.item() == pytest.approx(covered_pct, abs=0.6)


def test_an_outline_has_no_four_walls():
    with pytest.raises(ValueError, match="must be one value"):
        l_room(1).with_settings({"reflections.walls": [0.1, 0.2, 0.3, 0.4]})
