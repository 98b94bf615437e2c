"""Reflections against published rooms, an independent Monte Carlo, the method of patches and closed forms."""

import math

import numpy as np
import photons
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from photons import Setup

import owcsim
from owcsim import Cause
from owcsim.physics import line_of_sight
from owcsim.physics.reflections import reflected_power
from owcsim.physics.sinr import Reflected, decibels, sinr
from owcsim.solvers import dense
from owcsim.solvers.dense_surfaces import DenseSurfaces
from owcsim.solvers.reflected import ReflectedLight, surfaces_of
from scenes import between, scenes
from support import examples

LIGHT_M_PER_S = 299_792_458
BARRY = {
    "A": Setup((5, 5, 3), (0.8, 0.8, 0.8, 0.8, 0.3, 0.8), (2.5, 2.5, 3), 0, 0, 60, (0.5, 1, 0), 0, 85),
    "B": Setup((7.5, 5.5, 3.5), (0.56, 0.3, 0.3, 0.12, 0.09, 0.69), (2, 4, 3.3), 0, 0, 60, (6.6, 2.8, 0.8), 0, 70),
    "D": Setup((7.5, 5.5, 3.5), (0.56, 0.58, 0.3, 0.12, 0.09, 0.69), (3.75, 2.75, 1), 180, 0, 60, (6, 0.8, 0.8), 0, 70),
}
#: From a separate Monte Carlo program: nW on 1 cm^2 for each bounce, the line of sight first, and MHz.
COMPUTED = {
    "A": ([1231.8, 504.2, 429.8, 257.9], 14.3),
    "B": ([239.0, 18.5, 39.8, 9.6], 19.5),
    "D": ([0, 549.4, 92.1, 45.0], 32.0),
}
DESK = (2.4, 1.2, 0, 3.2, 2.9, 1.9)
UNPUBLISHED = [
    Setup((6, 4, 2.8), (0.7, 0.2, 0.5, 0.9, 0.4, 0.6), (1.2, 1, 2.6), 40, 30, 30, (4.1, 2.9, 0.8), 0, 80),
    Setup((9, 3, 3.5), (0.3, 0.8, 0.8, 0.6, 0.2, 0.85), (7, 2, 2), 125, 200, 15, (3, 1.1, 0.7), 25, 60),
    Setup((4, 4, 3), (0.8, 0.8, 0.8, 0.8, 0.3, 0.8), (2, 2, 3), 50, 100, 8, (0.4, 3.3, 0.5), 0, 75),
    Setup((6, 4, 2.8), (0.7, 0.2, 0.5, 0.9, 0.4, 0.6), (1.2, 1, 2.6), 60, 30, 45, (4.6, 2.2, 0.8), 30, 85, DESK),
]


def arguments(setup, bounces):
    scene = owcsim.Scene().with_settings(setup.settings(bounces))
    return scene, setup.detector[2], setup.half_power_deg, *setup.from_the_middle(setup.detector)


@pytest.mark.parametrize("room", BARRY)
def test_the_rooms_of_barry(room):
    by_bounce_nw, bandwidth_mhz = COMPUTED[room]
    found = owcsim.impulse_response(*arguments(BARRY[room], 3))
    np.testing.assert_allclose(found.by_bounce_w * 1e11, by_bounce_nw, rtol=0.02)
    assert found.bandwidth_hz / 1e6 == pytest.approx(bandwidth_mhz, rel=0.05)
    assert found.power_w.sum() == pytest.approx(found.by_bounce_w.sum(), rel=1e-9)
    np.testing.assert_allclose(photons.by_bounce(BARRY[room], 3) * 1e5, by_bounce_nw[1:], rtol=0.015)


def in_tables_by_bounce_w(setup):
    """Tables and maps have another method than the impulse response."""
    totals = [owcsim.link_budget(*arguments(setup, bounces)).reflected_w for bounces in range(4)]
    return np.diff(totals)


@pytest.mark.parametrize("room", BARRY)
def test_the_rooms_of_barry_as_tables_see_them(room):
    np.testing.assert_allclose(in_tables_by_bounce_w(BARRY[room]) * 1e11, COMPUTED[room][0][1:], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("setup", UNPUBLISHED)
def test_tilted_sources_against_a_monte_carlo(setup):
    expected_w = photons.by_bounce(setup, 3) * 1e-6
    np.testing.assert_allclose(owcsim.impulse_response(*arguments(setup, 3)).by_bounce_w[1:], expected_w, rtol=0.03)
    np.testing.assert_allclose(in_tables_by_bounce_w(setup), expected_w, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("bounces", [7, "all"])
def test_many_bounces_against_a_monte_carlo(bounces):
    setup = UNPUBLISHED[0]
    expected_w = photons.by_bounce(setup, 30 if bounces == "all" else bounces, 200_000).sum() * 1e-6
    budget = owcsim.link_budget(*arguments(setup, bounces))
    assert budget.reflected_w == pytest.approx(expected_w, rel=0.02)
    assert budget.impulse.by_bounce_w[1:].sum() == pytest.approx(expected_w, rel=0.02)


def test_the_lighting_of_komine():
    lamps_m = [(x, y) for x in (-1.25, 1.25) for y in (-1.25, 1.25)]
    scene = owcsim.Scene(
        room={"length_m": 5, "width_m": 5},
        grid={"resolution_m": 0.1},
        array={
            "size": 60,
            "pitch_m": 0.01,
            "max_angle_deg": 0,
            "power_w": 0.02,
            "height_m": 2.5,
            "positions_m": lamps_m,
        },
        beam={"profile": "lambertian"},
        receiver={"fov_deg": 60},
    )
    found = owcsim.sinr_map(scene, 0.85, 70)
    total_dbm = 10 * np.log10(1e3 * (found.power_w + found.interference_w))
    ours = [total_dbm.min(), total_dbm.max(), total_dbm.mean()]
    assert ours == pytest.approx([-2.8, 4.0, 2.0], abs=0.15)
    assert ours == pytest.approx([-2.83, 3.98, 2.11], abs=0.01)


@examples(12)
@given(scenes(), st.lists(between(0, 0.95), min_size=6, max_size=6), st.sampled_from(["ring", "lambertian"]))
def test_all_that_is_sent_is_absorbed(case, reflectances, profile):
    scene, height, (angle, *_) = case
    *walls, floor, ceiling = reflectances
    reflections = {"bounces": "all", "walls": walls, "floor": floor, "ceiling": ceiling}
    scene = scene.with_settings({"reflections": reflections, "beam.profile": profile, "beam.width_scale": 1})
    surfaces = surfaces_of(scene)
    reflectance = np.array(reflectances)[surfaces.nodes.face]
    (direct_w,) = ReflectedLight(scene).arriving(height, np.array([angle]))
    if isinstance(surfaces, DenseSurfaces):
        arriving_w = direct_w + direct_w @ surfaces.leaving @ surfaces.shares
    else:
        first_w = direct_w[None] * reflectance
        later_w = surfaces.spread(direct_w[None]) - first_w.T
        arriving_w = direct_w + (surfaces._after_a_spot(first_w) + surfaces._shares.T @ later_w)[:, 0]
    sent_w = scene.array.beam_count * scene.array.power_w
    assert arriving_w @ (1 - reflectance) == pytest.approx(sent_w, rel=1e-4)


def test_a_room_that_is_white_all_over_is_an_integrating_sphere():
    """After the first bounces the irradiance is the same everywhere, and the next adds rho^n P / surface."""
    white = {"walls": 0.95, "floor": 0.95, "ceiling": 0.95}
    scene = owcsim.Scene(room={"length_m": 4, "width_m": 5}, array={"size": 1}, beam={"profile": "lambertian"})
    scene = scene.with_settings({"reflections": white, "receiver.fov_deg": 50})
    five, every = (owcsim.sinr_map(scene.with_settings({"reflections.bounces": n}), 1, 20) for n in (5, "all"))
    irradiance = 0.01 * 0.95**6 / (1 - 0.95) / (2 * (20 + 12 + 15))
    np.testing.assert_allclose(every.reflected_w - five.reflected_w, irradiance * 1e-4 * 1.5**2, rtol=0.03)


@given(scenes(options=True, any_link=True), st.sampled_from([1, 5, "all"]))
def test_black_surfaces_give_the_bits_of_the_line_of_sight(case, bounces):
    scene, height, angles = case
    black = scene.with_settings({"reflections": {"bounces": bounces, "walls": 0, "floor": 0, "ceiling": 0}})
    np.testing.assert_equal(
        tuple(owcsim.measure(black, [height], angles)), tuple(owcsim.measure(scene, [height], angles))
    )


@examples(15)
@given(scenes(options=True, any_link=True), st.sampled_from([1, 5, "all"]))
def test_almost_black_surfaces_give_the_line_of_sight(case, bounces):
    """Black ones switch reflections off. These go through all of their code."""
    scene, height, (angle, *_) = case
    dark = scene.with_settings({"reflections": {"bounces": bounces, "walls": 1e-25, "floor": 1e-25, "ceiling": 1e-25}})
    found, expected = (owcsim.sinr_map(each, height, angle) for each in (dark, scene))
    assert found.reflected_w.max() < 1e-22 and expected.reflected_w is None
    np.testing.assert_allclose(found.sinr_db, expected.sinr_db, atol=1e-6)


def test_a_narrow_spot_does_not_alias():
    """A spot of 3 mm climbs a wall, past several nodes. Sharing it among four of them smooths its light a little."""
    scene = owcsim.Scene(room={"length_m": 5, "width_m": 5}, reflections={"bounces": 1}, receiver={"fov_deg": 90})
    for tilt_deg in np.linspace(58, 78, 15):
        aimed = scene.with_settings({"array.beams": [{"tilt_deg": tilt_deg, "azimuth_deg": 0}]})
        found = owcsim.sinr_map(aimed, 0.5, 0.05)
        above_m = 3 - 2.5 / math.tan(math.radians(tilt_deg)) - 0.5
        away_m = 2.5 - found.x_m[:-5, None]
        irradiance = 0.01 * 0.8 / math.pi * away_m * above_m / (away_m**2 + found.y_m**2 + above_m**2) ** 2
        errors = found.reflected_w[:-5] / (irradiance * 1e-4 * 1.5**2) - 1
        errors = errors[np.hypot(away_m, found.y_m) < above_m * math.tan(math.radians(75))]  # Few rays graze.
        assert np.sqrt(np.mean(errors**2)) < 0.025 and np.abs(errors).max() < 0.1


@pytest.mark.parametrize("model", ["optical", "electrical"])
def test_the_kernels_agree_with_the_method_of_patches(model):
    scene = owcsim.Scene(
        room={"length_m": 4, "width_m": 3, "height_m": 2.5},
        grid={"resolution_m": 0.5},
        array={"size": 3, "max_angle_deg": 40, "power_w": 1, "positions_m": [[0.3, -0.2]]},
        link={"model": model},
        obstacles={"cylinders": [{"x_m": 1.2, "y_m": 0.7}]},
        reflections={"bounces": "all", "walls": [0.8, 0.5, 0.7, 0.3]},
    )
    found = owcsim.sinr_map(scene, 0.8, 12)
    (path,) = line_of_sight.paths(scene, dense.grid_points(scene, 0.8))
    each_w = reflected_power(path, 12, patch_m=0.2)
    reflected = Reflected(each_w.sum(axis=1), np.square(each_w).sum(axis=1))
    sinr_db = decibels(sinr(scene, line_of_sight.received_power(path, 12), reflected)).reshape(9, 7)
    inner = np.s_[1:-1, 1:-1]  # Patches are too coarse for a receiver on the wall.
    np.testing.assert_allclose(found.reflected_w[inner], reflected.sum_w.reshape(9, 7)[inner], rtol=0.06)
    np.testing.assert_allclose(found.sinr_db[inner], sinr_db[inner], atol=0.3 if model == "optical" else 0.6)


@examples(20)
@given(scenes(options=True, any_link=True, light=True), st.sampled_from([1, 2, "all"]))
def test_tables_maps_and_budgets_agree(case, bounces):
    scene, height, (angle, *others) = case
    scene = scene.with_settings({"reflections.bounces": bounces})
    found = owcsim.sinr_map(scene, height, angle)
    assert owcsim.coverage(scene, [height], [angle, *others])[0, 0] == pytest.approx(found.coverage_pct)
    assume(scene.floor.contains(found.x_m[1], found.y_m[2]))
    budget = owcsim.link_budget(scene, height, angle, found.x_m[1], found.y_m[2])
    assert budget.sinr_db == pytest.approx(found.sinr_db[1, 2], abs=1e-5)
    assert budget.reflected_w == pytest.approx(found.reflected_w[1, 2], rel=1e-6, abs=0)


def test_a_hole_that_reflected_light_makes_is_named():
    black = owcsim.Scene()
    found = owcsim.sinr_map(black.with_settings({"reflections.bounces": "all"}), 1, 2.25)
    lost = owcsim.sinr_map(black, 1, 2.25).covered & ~found.covered
    assert lost.mean() > 0.4
    np.testing.assert_array_equal(found.cause == Cause.REFLECTED, lost)


def test_two_paths_have_the_delay_spread_and_the_bandwidth_of_a_closed_form():
    """Equal powers a time t apart spread by t / 2, and |H|^2 = cos^2(pi f t) is a half at 1 / (4 t)."""
    beams = [{"x_m": x_m, "tilt_deg": tilt, "azimuth_deg": 180} for x_m, tilt in ((0, 0), (3, 45))]
    beams[1]["power_w"] = 0.01 * 2 * math.sqrt(2)
    found = owcsim.impulse_response(owcsim.Scene(array={"beams": beams}), 0, 1, 0, 0)
    apart_s = 3 * (math.sqrt(2) - 1) / LIGHT_M_PER_S
    assert found.delay_spread_s == pytest.approx(apart_s / 2, rel=1e-6, abs=0)
    assert found.bandwidth_hz == pytest.approx(1 / (4 * apart_s), rel=0.05)
    assert found.time_s[np.flatnonzero(found.power_w)[0]] == pytest.approx(3 / LIGHT_M_PER_S, abs=found.time_s[1])
    alone = owcsim.impulse_response(owcsim.Scene(array={"size": 1}), 0, 1, 0, 0)
    assert alone.delay_spread_s == pytest.approx(0, abs=1e-20) and alone.bandwidth_hz == math.inf


def test_a_room_is_worked_out_once_for_all_beams():
    scene = owcsim.Scene(reflections={"bounces": "all"})
    assert surfaces_of(scene) is surfaces_of(scene.with_settings({"array.size": 3, "link.threshold_db": 1}))
    assert surfaces_of(scene) is not surfaces_of(scene.with_settings({"reflections.floor": 0.1}))


@pytest.mark.parametrize(
    ("reflections", "words"),
    [
        ({"bounces": -1}, "whole number from 0 to 1000, or all"),
        ({"bounces": "many"}, "or all"),
        ({"walls": 1}, "0 to 0.99"),
        ({"walls": [0.5, 0.5]}, "list of four"),
    ],
)
def test_bad_settings(reflections, words):
    with pytest.raises(ValueError, match=words):
        owcsim.Scene(reflections=reflections)
