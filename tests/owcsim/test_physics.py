"""The model against closed forms, worked figures and LightPipes."""

import math

import LightPipes
import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, stats

import owcsim
from owcsim import Cause
from owcsim.geometry.layout import beams
from owcsim.geometry.occupants import normals
from owcsim.geometry.solids import solids
from owcsim.physics import line_of_sight
from owcsim.physics.sinr import most_sinr
from scenes import scenes

GAIN = 1.5**2 / math.sin(math.radians(75)) ** 2


def lone(**settings):
    return owcsim.Scene().with_settings({"array.size": 1} | {key.replace("__", "."): v for key, v in settings.items()})


def middle(values):
    return values[values.shape[0] // 2, values.shape[1] // 2]


def test_power_on_the_axis():
    expected = 2 * 0.01 / (math.pi * (math.radians(10) * 2.5) ** 2) * 1e-4 * GAIN
    assert expected == pytest.approx(8.064e-6, rel=1e-4)
    assert middle(owcsim.sinr_map(lone(), 0.5, 10).power_w) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_narrow_beam_carries_its_power():
    scene = lone(room={"length_m": 0.4, "width_m": 0.4}, grid__resolution_m=0.004)
    assert owcsim.sinr_map(scene, 0.5, 1).power_w.sum() * 0.004**2 / (1e-4 * GAIN) == pytest.approx(0.01, rel=1e-4)


def test_a_lone_beam_covers_a_disc():
    theta, drop = math.radians(12), 2.0

    def margin(angle):
        power = 0.02 / (math.pi * (theta * drop) ** 2) * math.cos(angle) ** 3 * math.exp(-2 * (angle / theta) ** 2)
        return power * 1e-4 * GAIN - 10**0.5 * 1e-10

    radius = drop * math.tan(optimize.brentq(margin, 0, 1))
    assert owcsim.coverage(lone(grid__resolution_m=0.005), [1], [12])[0, 0] == pytest.approx(
        100 * math.pi * radius**2 / 8.005**2, rel=1e-3
    )


def test_the_beam_matches_a_propagated_wave():
    wavelength, waist, distance, side, count = 850e-9, 30e-6, 0.1, 8e-3, 1024
    field = LightPipes.GaussBeam(LightPipes.Begin(side, wavelength, count), waist)
    wave = LightPipes.Intensity(LightPipes.Forvard(field, distance))
    step = side / count
    profile = wave[count // 2, count // 2 :] * 0.01 / (wave.sum() * step**2)
    points = np.column_stack([np.arange(200) * step, np.zeros(200), np.full(200, 3 - distance)])
    ours = line_of_sight.irradiance(
        line_of_sight.paths(lone(), points)[0], math.degrees(wavelength / (math.pi * waist))
    )
    np.testing.assert_allclose(ours[:, 0], profile[:200], rtol=0.01)


def test_the_shadow_of_a_box():
    """A plate 1 m under the emitter throws a shadow of three times its size on the floor."""
    plate = {"x_m": 0.5, "y_m": 0, "length_m": 0.5, "width_m": 0.9, "bottom_m": 1.999, "top_m": 2}
    result = owcsim.sinr_map(lone(obstacles__boxes=[plate]), 0, 60)
    x, y = np.meshgrid(result.x_m, result.y_m, indexing="ij")
    shadow = (x > 0.75) & (x < 2.25) & (abs(y) < 1.35)
    np.testing.assert_array_equal(result.cause, np.where(shadow, Cause.BLOCKED, Cause.COVERED))


def test_a_pillar_shades_a_wedge_and_is_no_service_area():
    scene = lone(obstacles__cylinders=[{"x_m": 2, "y_m": 0, "radius_m": 0.45, "top_m": 3}])
    result = owcsim.sinr_map(scene, 0, 60)
    x, y = np.meshgrid(result.x_m, result.y_m, indexing="ij")
    inside = np.hypot(x - 2, y) < 0.45
    wedge = (abs(np.arctan2(y, x)) < math.asin(0.45 / 2)) & (np.hypot(x, y) ** 2 > 4 - 0.45**2) & ~inside
    np.testing.assert_array_equal(result.cause == Cause.INSIDE_OBSTACLE, inside)
    np.testing.assert_array_equal(result.cause == Cause.BLOCKED, wedge)
    assert owcsim.coverage(scene, [0], [60])[0, 0] == pytest.approx(100 - 100 * wedge.sum() / (~inside).sum())


def test_a_receiver_on_a_desk_is_served():
    desk = {"x_m": 0, "y_m": 0, "length_m": 2, "width_m": 2, "top_m": 0.75}
    assert owcsim.sinr_map(lone(obstacles__boxes=[desk]), 0.75, 60).covered.all()


def test_a_tilted_receiver_follows_the_cosine():
    flat = owcsim.sinr_map(lone(), 1, 40).power_w
    tilted = owcsim.sinr_map(lone(receiver={"tilt_deg": 45, "azimuth_deg": 180}), 1, 40)
    assert middle(tilted.power_w) == pytest.approx(middle(flat) * math.cos(math.pi / 4))
    assert tilted.power_w[30, 20] == pytest.approx(flat[30, 20] / math.cos(math.pi / 4))  # x = 2 m faces the emitter
    assert tilted.cause[10, 20] == Cause.OUTSIDE_FOV


@pytest.mark.parametrize(
    ("posture", "law"), [("walking", stats.norm(29.67, 7.78)), ("sitting", stats.laplace(41.39, 7.68 / math.sqrt(2)))]
)
def test_orientations_follow_their_laws(posture, law):
    scene = lone(receiver={"posture": posture, "orientations": 10_000, "fov_deg": 35}, grid__resolution_m=4)
    x, y, z = np.array(normals(scene)).T
    assert stats.kstest(np.degrees(np.arccos(z)), law.cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-math.pi, 2 * math.pi).cdf).pvalue > 0.01
    assert middle(owcsim.sinr_map(scene, 1, 10).probability) == pytest.approx(law.cdf(35), abs=0.015)


def test_bystanders_come_from_the_seed():
    first, again, other = (solids(lone(obstacles__bystanders_per_m2=5, seed=seed)) for seed in (1, 1, 2))
    assert len(first) == 320 and first == again != other
    assert stats.kstest([each.x_m for each in first], stats.uniform(-4, 8).cdf).pvalue > 0.01


def test_an_electrical_link_by_hand():
    pair = [{"tilt_deg": 0, "azimuth_deg": 0}, {"tilt_deg": 10, "azimuth_deg": 0}]
    scene = lone(array__beams=pair, link={"model": "electrical", "bandwidth_hz": 5e9})
    signal, other = 0.7 * 8.0638e-6, 0.7 * 8.0638e-6 * math.exp(-2)
    thermal = 4 * 1.380649e-23 * 298 * 10**0.5 * 5e9 / 50
    assert math.sqrt(thermal) / 0.7 == pytest.approx(3.3e-6, rel=0.02)
    noise = thermal + 2 * 1.602177e-19 * (signal + other) * 5e9 + 10**-15.5 * (signal + other) ** 2 * 5e9
    sinr = (signal / 3) ** 2 / ((other / 3) ** 2 + noise)
    result = owcsim.sinr_map(scene, 0.5, 10)
    assert 10 ** (middle(result.sinr_db) / 10) == pytest.approx(sinr, rel=1e-4)
    assert middle(result.rate_bps) == pytest.approx(5e9 * math.log2(1 + sinr * 1.5 / -math.log(5e-3)), rel=1e-4)
    together = owcsim.sinr_map(scene.with_settings({"link.serving_beams": 2}), 0.5, 10)
    assert 10 ** (middle(together.sinr_db) / 10) == pytest.approx(((signal + other) / 3) ** 2 / noise, rel=1e-4)


def test_no_power_gets_past_the_lasers_own_noise():
    """155 dB, less 90 dB for the bandwidth and 9.54 dB for the bias."""
    scene = lone(array__power_w=1e6, link={"model": "electrical"})
    assert 10 * np.log10([most_sinr(scene), scene.link.most_sinr]) == pytest.approx([55.46] * 2, abs=0.005)
    assert owcsim.sinr_map(scene, 1, 10).sinr_db.max() == pytest.approx(55.46, abs=0.005)


def test_a_hexagonal_array_has_six_equal_neighbours():
    source = beams(owcsim.Scene(array={"size": 7, "layout": "hexagonal", "max_angle_deg": 26, "pitch_m": 0.01}), 1)
    gaps = np.sort(np.linalg.norm(source.origin_m.T - source.origin_m[:, 24], axis=1))
    np.testing.assert_allclose(gaps[1:8], [0.01] * 6 + [0.01 * math.sqrt(3)])
    tilts = np.degrees(np.arccos(-source.direction[2]))
    np.testing.assert_allclose(tilts, np.hypot(*source.origin_m[:2]) / 0.01 * 26 / 3.25)


def test_divergence_grows_to_the_edge():
    scene = owcsim.Scene(array={"size": [5, 1]}, beam={"width_scale": 0.5, "edge_scale": 3})
    assert beams(scene, 1).width.tolist() == [1.5, 1, 0.5, 1, 1.5]


def test_listed_beams_can_be_a_built_in_layout():
    angles = [(u, v) for u in (-30, 0, 30) for v in (-30, 0, 30)]
    listed = [{"tilt_deg": math.hypot(u, v), "azimuth_deg": math.degrees(math.atan2(v, u))} for u, v in angles]
    maps = [
        owcsim.sinr_map(owcsim.Scene(array=array), 1, 9)
        for array in ({"beams": listed}, {"size": 3, "max_angle_deg": 30})
    ]
    np.testing.assert_allclose(maps[0].sinr_db, maps[1].sinr_db, atol=1e-9)


def test_each_cause_of_a_hole():
    result = owcsim.sinr_map(owcsim.Scene(array={"size": [2, 1], "max_angle_deg": 10}), 2, 10)
    found = [result.cause[at] for at in ((21, 20), (20, 20), (30, 20), (0, 0))]
    assert found == [Cause.COVERED, Cause.INTERFERENCE, Cause.TOO_WEAK, Cause.OUTSIDE_FOV]
    assert [result.serving_beam[at] for at in ((19, 20), (21, 20), (0, 0))] == [0, 1, -1]


@given(scenes(options=True, any_link=True))
def test_the_link_budget_agrees_with_the_map_at_every_point(case):
    scene, height, (angle, *_) = case[0].with_settings({"grid.resolution_m": 2}), *case[1:]
    result = owcsim.sinr_map(scene, height, angle)
    assert all(np.isfinite(values).all() for values in vars(result).values() if values is not None)
    for (i, j), sinr_db in np.ndenumerate(result.sinr_db):
        if not scene.floor.contains(result.x_m[i], result.y_m[j]):
            continue
        budget = owcsim.link_budget(scene, height, angle, result.x_m[i], result.y_m[j])
        assert budget.sinr_db == pytest.approx(sinr_db, abs=1e-6)
        counts = budget.covered and result.cause[i, j] != Cause.INSIDE_OBSTACLE  # An excluded zone has light.
        assert counts == result.covered[i, j] or abs(sinr_db - scene.link.threshold_db) < 1e-6
        powers = {beam.beam: beam.received_w for beam in budget.beams}
        assert powers.get(result.serving_beam[i, j], 0) == pytest.approx(max(powers.values()), rel=1e-6, abs=1e-300)
        assert result.power_w[i, j] + result.interference_w[i, j] == pytest.approx(
            sum(powers.values()), rel=1e-6, abs=1e-300
        )
