"""Beam profiles and detectors against closed forms and numerical integrals, and their kernels against ``dense``."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import owcsim
from owcsim.physics import line_of_sight
from owcsim.physics.aperture import point_detector_error
from owcsim.solvers import dense
from scenes import between, bounds, logarithmic, profiles, scenes
from support import examples

BATWING = ((0, 0.6), (20, 1), (30, 0.8), (40, 0.2), (70, 0))
BARE = {"area_m2": 1e-4, "gain": 1, "fov_deg": 90}


def lone(beam, **sections):
    return owcsim.Scene(array={"size": 1, "power_w": 1}, beam=beam, **sections)


def intensity(scene, divergence_deg, off_axis_rad):
    """Return W/sr from the irradiance, at points round the emitter that need not lie in the room."""
    angles = np.atleast_1d(off_axis_rad)
    points_m = np.column_stack([np.sin(angles), np.zeros(len(angles)), 3 - np.cos(angles)])
    return line_of_sight.irradiance(line_of_sight.paths(scene, points_m)[0], divergence_deg)[:, 0]


@given(profiles(), logarithmic(0.01, 85))
def test_every_profile_holds_the_power_of_its_emitter(beam, divergence_deg):
    angles = np.geomspace(math.radians(divergence_deg) * 1e-3, math.pi, 100_000)
    per_angle = intensity(lone(beam), divergence_deg, angles) * 2 * np.pi * np.sin(angles)
    assert integrate.trapezoid(per_angle, angles) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("beam", "at_half_theta", "at_theta"),
    [
        ({"profile": "flat_top"}, math.exp(-2 / 256), math.exp(-2)),
        ({"profile": "flat_top", "order": 1}, math.exp(-0.5), math.exp(-2)),
        ({"profile": "ring", "ring_share": 0.5}, 1.5 * math.exp(-0.5), 3 * math.exp(-2)),
        ({"profile": "lambertian"}, 0.5**0.25, 0.5),
        ({"profile": "table", "pattern": BATWING}, 0.95 / 0.6, 0.5 / 0.6),  # Its own half-power angle is 35 degrees.
    ],
)
def test_shapes_relative_to_the_axis(beam, at_half_theta, at_theta):
    on_axis, *others = intensity(lone(beam), 2, np.radians([0, 1, 2]))
    assert np.divide(others, on_axis) == pytest.approx([at_half_theta, at_theta], rel=1e-3)


def test_a_lambertian_source_of_sixty_degrees_follows_the_cosine_law():
    found = owcsim.sinr_map(lone({"profile": "lambertian"}, receiver=BARE), 1, 60)
    squared_m2 = np.add.outer(found.x_m**2, found.y_m**2) + 4
    np.testing.assert_allclose(found.power_w, 1e-4 / math.pi * 4 / squared_m2**2, rtol=1e-10)
    with pytest.raises(ValueError, match=r"lambertian beam is 89\.9 at most"):
        owcsim.coverage(lone({"profile": "lambertian"}), [1], [90])


def on_a_disc(radius_m, beam=None, **receiver):
    return lone(beam or {}, receiver=BARE | {"area_m2": math.pi * radius_m**2, "aperture": "disc"} | receiver)


def test_a_disc_on_the_axis_of_a_narrow_beam():
    assert owcsim.link_budget(on_a_disc(0.003), 1, 0.155, 0, 0).beams[0].received_w == pytest.approx(0.459, abs=1e-3)


@given(logarithmic(1e-4, 0.02), logarithmic(1e-3, 2), between(0, 1))
def test_a_disc_catches_what_marcums_q_says(radius_m, divergence_deg, offset_share):
    spot_m = 2 * math.radians(divergence_deg)
    offset_m = offset_share * (radius_m + spot_m)
    expected = stats.ncx2.cdf(4 * (radius_m / spot_m) ** 2, 2, 4 * (offset_m / spot_m) ** 2 + 1e-300)
    scene = on_a_disc(radius_m).with_settings({"array.positions_m": [offset_m, 0], "grid.resolution_m": 4})
    caught = owcsim.sinr_map(scene, 1, divergence_deg).power_w[1, 1]
    assert caught == pytest.approx(expected, rel=0.005)


@given(profiles(), logarithmic(1e-3, 1), logarithmic(1e-4, 60), between(0, 70))
def test_a_disc_never_catches_more_than_was_sent(beam, radius_m, divergence_deg, tilt_deg):
    scene = on_a_disc(radius_m, beam, tilt_deg=tilt_deg).with_settings({"grid.resolution_m": 2})
    found = owcsim.sinr_map(scene, 1, divergence_deg)
    assert found.power_w.max() <= 1
    if radius_m * math.cos(math.radians(tilt_deg)) > 40 * math.radians(divergence_deg):
        assert found.power_w[2, 2] == pytest.approx(1, rel=0.005)


def test_a_disc_catches_all_of_a_small_spot_with_a_sharp_ring():
    beam = {"profile": "table", "pattern": [(0, 1.0), (23.25, 0.25), (25.25, 1.0), (35.25, 0)]}
    scene = on_a_disc(0.001, beam).with_settings({"grid.resolution_m": 2})
    assert owcsim.sinr_map(scene, 1, 1e-4).power_w[2, 2] == pytest.approx(1, rel=0.002)


def test_the_error_of_a_point_detector():
    """On a Gaussian's axis a point gets x = 2 r^2 / w^2, and a disc 1 - exp(-x)."""
    scene = lone({}, receiver=BARE)
    x = 2 * 1e-4 / math.pi / (2 * math.radians(0.5)) ** 2
    assert point_detector_error(scene, 1, 0.5) == pytest.approx(x / -math.expm1(-x) - 1, rel=1e-3)


def check_against_dense(scene, height, angles):
    least, most = bounds(scene, height, angles, slack=1e-8)
    (found,) = owcsim.coverage(scene, [height], angles)
    assert (least <= found).all() and (found <= most).all()
    return least, most


@given(scenes(light=True) | scenes(options=True, any_link=True, light=True) | scenes(area=True, light=True))
def test_coverage_is_that_of_the_dense_model(case):
    check_against_dense(*case)


@examples(40)
@given(scenes(options=True, any_link=True, light=True), st.sampled_from(["point", "disc"]))
def test_maps_are_those_of_the_dense_model(case, aperture):
    scene, height, (angle, *_) = case
    scene = scene.with_settings({"receiver.aperture": aperture, "grid.resolution_m": 1.5})
    power_w = line_of_sight.received_power(line_of_sight.paths(scene, dense.grid_points(scene, height))[0], angle)
    found = owcsim.sinr_map(scene, height, angle)
    total_w = (found.power_w + found.interference_w).ravel()
    np.testing.assert_allclose(total_w, power_w.sum(axis=1), rtol=1e-6, atol=1e-30)
    check_against_dense(scene, height, [angle])


@given(scenes(options=True))
def test_no_scan_beats_the_exact_optimum_of_lambertian_beams(case):
    scene, height, angles = case
    scene = scene.with_settings({"beam": {"profile": "lambertian", "edge_scale": 1, "width_scale": 1.2}})
    (best,) = owcsim.exact_optimum(scene, [height], angles)
    scan = np.geomspace(min(angles), max(angles), 40).clip(min(angles), max(angles))
    least, most = check_against_dense(scene, height, [*scan, best.divergence_deg])
    assert least.max() <= best.coverage_pct <= most[-1]
    assert (least[:-1] <= best.coverage_at(scan)).all() and (best.coverage_at(scan) <= most[:-1]).all()


@pytest.mark.parametrize(
    "setting", [{"beam.profile": "ring"}, {"receiver.aperture": "disc"}, {"reflections.bounces": 1}], ids=str
)
def test_exact_refuses_with_its_reason(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))}.*because .*one interval"):
        owcsim.exact_optimum(owcsim.Scene().with_settings(setting), [1], [1, 20])


def test_lower_emitters_are_a_lower_ceiling():
    hanging = owcsim.Scene(array={"height_m": 2.2, "layout": "plane"})
    low_room = owcsim.Scene(array={"layout": "plane"}, room={"height_m": 2.2})
    np.testing.assert_array_equal(*(owcsim.coverage(scene, [0.5, 2], [1, 3]) for scene in (hanging, low_room)))
    with pytest.raises(ValueError, match=r"below the emitters \(array\.height_m = 2\.2\)"):
        owcsim.coverage(hanging, [2.5], [3])
    with pytest.raises(ValueError, match="above the ceiling"):
        owcsim.Scene(array={"height_m": 3.1})


def test_gain_and_ambient_light_by_hand():
    received_w = 2 / (math.pi * (math.radians(10) * 2) ** 2) * 1e-4 * 7
    optical = lone({}, receiver={"gain": 7}, link={"ambient_w": 1e-3})
    electrical = optical.with_settings({"link.model": "electrical"})
    thermal = 4 * 1.380649e-23 * 298 * 10**0.5 * 1e9 / 50
    shot = 2 * 1.602177e-19 * 0.7 * (received_w + 1e-3) * 1e9
    noise = thermal + shot + 10**-15.5 * (0.7 * received_w) ** 2 * 1e9
    for scene, sinr in ((optical, received_w / (1e-3 + 1e-10)), (electrical, (0.7 * received_w / 3) ** 2 / noise)):
        assert owcsim.sinr_map(scene, 1, 10).sinr_db[20, 20] == pytest.approx(10 * math.log10(sinr), abs=1e-5)


@pytest.mark.parametrize("divergence_deg", [0.5, 3, 20])
@pytest.mark.parametrize(
    "beam",
    [{"profile": "ring"}, {"profile": "flat_top"}, {"profile": "lambertian"}, {"profile": "table", "pattern": BATWING}],
    ids=lambda beam: beam["profile"],
)
def test_eye_safety_follows_the_profile(beam, divergence_deg):
    """The pupil is moved outwards from the axis, and the intensity is summed over small cells of it."""
    scene = lone(beam | {"wavelength_nm": 850})
    rings = 0.035 * (np.arange(200) + 0.5) / 200
    across = np.outer(np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64), rings)
    cells_sr = rings * (0.035 / 200) * (2 * np.pi / 64)
    through_w = []
    for offset in np.linspace(0, math.radians(divergence_deg), 41):
        values = intensity(scene, divergence_deg, np.abs(offset + across).ravel()).reshape(across.shape)
        through_w.append((values * cells_sr).sum())
    assert owcsim.eye_safety(scene, divergence_deg).pupil_power_w == pytest.approx(max(through_w), rel=0.01)


@pytest.mark.parametrize(
    ("beam", "words"),
    [
        ({"profile": "table"}, "needs beam.pattern"),
        ({"pattern": "led.ies"}, "read_pattern"),
        ({"pattern": [(5, 1), (10, 0)]}, "ascend from 0"),
        ({"pattern": [(0, 0), (10, 0)]}, "not all 0"),
    ],
)
def test_bad_settings(beam, words):
    with pytest.raises(ValueError, match=words):
        owcsim.Scene(beam=beam)
