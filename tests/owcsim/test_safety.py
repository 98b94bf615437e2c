import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import owcsim
from owcsim.solvers import apart, dense, safety

#: In mW: through the pupil; then one beam with a FWHM of 2, 4 and 6 degrees, and a half-angle of 8, 10 and 14.
TABLE = {
    850: (0.768, [0.82, 1.53, 2.88, 6.50, 9.94, 19.1]),
    940: (1.162, [1.24, 2.32, 4.36, 9.84, 15.0, 28.9]),
    1550: (9.62, [19.2, 60.2, 129.1, 311, 483, 943]),
}


@pytest.mark.parametrize("wavelength_nm", TABLE)
def test_the_safe_power_of_one_beam(wavelength_nm):
    scene = owcsim.Scene(array={"size": 1}, beam={"wavelength_nm": wavelength_nm})
    angles = [*(fwhm / math.sqrt(2 * math.log(2)) for fwhm in (2, 4, 6)), 8, 10, 14]
    found = [owcsim.eye_safety(scene, angle) for angle in angles]
    assert found[0].limit_w * 1e3 == pytest.approx(TABLE[wavelength_nm][0], rel=0.01)
    assert [each.max_safe_power_w * 1e3 for each in found] == pytest.approx(TABLE[wavelength_nm][1], rel=0.01)
    assert found[0].margin_db == pytest.approx(10 * math.log10(found[0].max_safe_power_w / 0.01))


@pytest.mark.parametrize(("size", "step", "angle"), [(2, 2, 1), (2, 2.5, 0.2), (4, 3, 4), (5, 1.5, 0.5), (40, 0.5, 2)])
def test_neighbours_add_up_wherever_the_pupil_is(size, step, angle):
    """A Gaussian through an offset disc is a non-central chi-squared law. The worst place may be between beams."""
    scene = owcsim.Scene(array={"size": size, "max_angle_deg": step * (size - 1) / 2}, beam={"wavelength_nm": 850})
    axes = (np.arange(size) - (size - 1) / 2) * step
    places = np.linspace(0, step, 41 if size < 10 else 3)
    squares = ((places[:, None] - axes) ** 2)[:, None, :, None] + ((places[:, None] - axes) ** 2)[None, :, None, :]
    shares = stats.ncx2.cdf(4 * (math.degrees(0.035) / angle) ** 2, 2, 4 * squares / angle**2 + 1e-300)
    assert owcsim.eye_safety(scene, angle).pupil_power_w == pytest.approx(
        0.01 * shares.sum(axis=(2, 3)).max(), rel=0.005
    )


def test_nothing_is_claimed_outside_the_formulas():
    with pytest.raises(ValueError, match="700 to 1050"):
        owcsim.Scene(beam={"wavelength_nm": 1310})
    with pytest.raises(ValueError, match="wavelength_nm is not set"):
        owcsim.eye_safety(owcsim.Scene(), 5)


LIMITED = {"array.power_limit": "eye_safe", "beam.wavelength_nm": 850}
UNEQUAL_BEAMS = [{"tilt_deg": 0, "azimuth_deg": 0, "power_w": 0.5}, {"tilt_deg": 30, "azimuth_deg": 0}]


def test_a_power_limit_scales_down_and_never_up():
    scene = owcsim.Scene(array={"size": 1}).with_settings(LIMITED)
    emitted_mw = [1e3 * owcsim.link_budget(scene, 1, angle, 0, 0).beams[0].emitted_w for angle in (8, 14)]
    assert emitted_mw == pytest.approx([6.50, 10], rel=0.01)
    margins_db = [owcsim.eye_safety(scene, angle).margin_db for angle in (8, 14)]
    assert margins_db == [0, pytest.approx(10 * math.log10(1.91), abs=0.05)]
    with pytest.raises(ValueError, match=r"needs beam\.wavelength_nm"):
        owcsim.Scene(array={"power_limit": "eye_safe"})


@pytest.mark.parametrize(
    "changes",
    [
        {"link.noise_w": 1e-6},
        {"link.model": "electrical", "link.bandwidth_hz": 1e8, "array.layout": "steered", "reflections.bounces": 1},
        {"link.noise_w": 1e-6, "array.beams": UNEQUAL_BEAMS},
    ],
)
def test_every_result_is_that_of_the_safe_power(changes):
    room = {"room": {"length_m": 4, "width_m": 3}, "array": {"size": 5, "max_angle_deg": 35, "power_w": 1}}
    limited = owcsim.Scene(**room, traffic={"users": 3, "drops": 50}).with_settings(LIMITED | changes)
    heights, angles = [1, 1.8], [9, 4]
    table, service = owcsim.coverage(limited, heights, angles), owcsim.serve(limited, heights, angles)
    full = limited.with_settings({"array.power_limit": "none"})
    assert (table < owcsim.coverage(full, heights, angles)).all()
    for (row, column), coverage_pct in np.ndenumerate(table):
        height, angle = heights[row], angles[column]
        safe_w = owcsim.eye_safety(full, angle, height).max_safe_power_w
        beams = [beam.model_dump() | {"power_w": beam.power_w and beam.power_w * safe_w} for beam in full.array.beams]
        by_hand = full.with_settings({"array.power_w": safe_w, "array.beams": beams})
        assert owcsim.eye_safety(by_hand, angle, height).margin_db == pytest.approx(0, abs=1e-6)
        assert coverage_pct == owcsim.coverage(by_hand, height, angle)
        assert dense.coverage(limited, height, angle) == dense.coverage(by_hand, height, angle)
        assert owcsim.sinr_map(limited, height, angle).coverage_pct == pytest.approx(coverage_pct)
        assert service.served_pct[row, column] == owcsim.serve(by_hand, height, angle).served_pct
        for function, name in ((owcsim.drop, "sinr_db"), (partial(owcsim.impulse_response, x_m=0, y_m=0), "power_w")):
            np.testing.assert_allclose(*(getattr(function(scene, height, angle), name) for scene in (limited, by_hand)))


def test_binoculars_gather_a_wide_array_of_parallel_beams():
    scene = owcsim.Scene(array={"max_angle_deg": 0, "pitch_m": 0.005}, beam={"wavelength_nm": 1550})
    assert owcsim.eye_safety(scene, 1).margin_db == pytest.approx(-12.55, abs=0.01)
    assert owcsim.worst_exposure(scene, 1) == owcsim.Exposure("binoculars", 2, 0.0245)


def aimed(origins_m, targets_m):
    """Return beams from some offsets to some points, both measured from the access point."""
    x, y, z = (np.asarray(targets_m) - np.pad(origins_m, ((0, 0), (0, 1)))).T
    angles_deg = np.degrees([np.arctan2(np.hypot(x, y), -z), np.arctan2(y, x)])
    names = "x_m", "y_m", "tilt_deg", "azimuth_deg"
    return [dict(zip(names, row, strict=True)) for row in np.column_stack([origins_m, angles_deg.T]).tolist()]


def test_an_eye_where_a_ring_of_beams_meets():
    turns = np.arange(12) * math.pi / 6
    beams = aimed(0.1 * np.column_stack([np.cos(turns), np.sin(turns)]), [0, 0, -1])
    scene = owcsim.Scene(array={"beams": beams, "power_w": 1e-3}, beam={"wavelength_nm": 940})
    assert owcsim.eye_safety(scene, 0.2).margin_db == pytest.approx(-9.5, abs=0.02)
    exposure = owcsim.worst_exposure(scene, 0.2)
    assert (exposure.viewer, exposure.distance_m) == ("bare eye", pytest.approx(1.005, abs=0.01))


def test_beams_of_several_access_points_add_up_where_they_meet():
    positions_m = [[-1, 0], [1, 0], [0, 1.5]]
    array = {"size": 1, "layout": "plane", "aim_height_m": 1.8, "positions_m": positions_m}
    scene = owcsim.Scene(array=array, beam={"wavelength_nm": 850})
    radii_m = math.radians(0.1) * np.hypot([1, 1, 1.5], 1.2)
    expected_w = 0.01 * -np.expm1(-2 * (3.5e-3 / radii_m) ** 2).sum()
    assert owcsim.eye_safety(scene, 0.1).pupil_power_w == pytest.approx(expected_w, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_no_place_of_a_blind_search_is_worse(seed):
    """Beams that roughly meet. The search takes points all along every beam, and then ever closer round the worst."""
    random = np.random.default_rng(seed)
    origins_m = random.normal(0, 10 ** random.uniform(-2, -0.7), (20, 2))
    targets_m = random.normal((0, 0, -random.uniform(0.2, 2.5)), 10 ** random.uniform(-3, -1.8), (20, 3))
    theta = math.radians(10 ** random.uniform(-1, 0.3))
    scene = owcsim.Scene(array={"beams": aimed(origins_m, targets_m)}, beam={"wavelength_nm": 850})
    sources_m = np.pad(origins_m, ((0, 0), (0, 1)))
    axes = (targets_m - sources_m) / np.linalg.norm(targets_m - sources_m, axis=1, keepdims=True)

    def collected_w(places_m, radius_m):
        rays_m = places_m[:, None] - sources_m
        distances_m = np.linalg.norm(rays_m, axis=2)
        off_axis = np.arccos(((rays_m * axes).sum(axis=2) / distances_m).clip(-1, 1))
        shares = stats.ncx2.cdf(4 * (radius_m / distances_m / theta) ** 2, 2, 4 * (off_axis / theta) ** 2 + 1e-300)
        return 0.01 * shares.sum(axis=1) * (distances_m.min(axis=1) >= 0.1 - 1e-9)

    places_m = (sources_m + np.geomspace(0.1, 3, 80)[:, None, None] * axes).reshape(-1, 3)
    for spread_m in np.geomspace(0.02, 2e-4, 8):
        worst_m = places_m[collected_w(places_m, 3.5e-3).argmax()]
        places_m = np.vstack([worst_m, random.normal(worst_m, spread_m * np.array([0.2, 0.2, 2]), (150, 3))])
    worst_w = max(collected_w(places_m, 3.5e-3).max(), collected_w(sources_m + 2 * axes, 25e-3).max())
    assert 0.98 * worst_w <= owcsim.eye_safety(scene, math.degrees(theta)).pupil_power_w <= 1.25 * worst_w


@pytest.mark.parametrize("angle", [1.3, 2, 3, 12])
@pytest.mark.parametrize("aim_height_m", [0, 1.2, 2.6])
def test_sparing_the_search_from_afar_changes_nothing(monkeypatch, angle, aim_height_m):
    positions_m = [[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5]]
    array = {"size": 3, "layout": "plane", "aim_height_m": aim_height_m, "positions_m": positions_m}
    scene = owcsim.Scene(array=array, beam={"wavelength_nm": 940})
    found = owcsim.eye_safety(scene, angle)
    monkeypatch.setattr(apart, "_WELL_APART_M", math.inf)
    safety._at_full_power.cache_clear()
    assert owcsim.eye_safety(scene, angle) == found


def hung_at(positions_m, **array):
    array = {"size": 5, "max_angle_deg": 35, "positions_m": positions_m} | array
    return owcsim.Scene(room={"length_m": 20, "width_m": 20}, array=array, beam={"wavelength_nm": 940})


@pytest.fixture
def searches(monkeypatch):
    """The number of access points in each search for the worst place."""
    counts = []
    usual = safety._searched
    monkeypatch.setattr(
        safety, "_searched", lambda *given: counts.append(given[0].array.access_point_count) or usual(*given)
    )
    safety._at_full_power.cache_clear()
    safety._of_one_access_point.cache_clear()
    return counts


def test_access_points_far_apart_share_one_estimate(searches):
    grid_m = [[x_m, y_m] for x_m in (-6, -2, 2, 6) for y_m in (-4, 0, 4)]
    scenes = [hung_at(grid_m), hung_at(grid_m[:4]), hung_at(grid_m[3:], height_m=2.5)]
    found = [owcsim.eye_safety(scene, 8).pupil_power_w for scene in scenes]
    assert searches == [1]
    assert found == pytest.approx([safety._searched(scene, 8, 0, 4)[0].pupil_power_w for scene in scenes], rel=2e-7)


@pytest.mark.parametrize(
    ("scene", "divergence_deg"),
    [
        (hung_at([[0, 0], [0.01, 0]]), 8),
        (hung_at([[0, 0], [1.2, 0]], size=3, max_angle_deg=90), 30),
        (
            hung_at([[x_m, y_m] for x_m in (-1, 0, 1) for y_m in (-1, 0, 1)], size=1, layout="plane", aim_height_m=1),
            0.5,
        ),
    ],
    ids=["side by side", "shining at each other", "aimed at one place"],
)
def test_access_points_whose_light_adds_up_are_searched_together(searches, scene, divergence_deg):
    together = owcsim.eye_safety(scene, divergence_deg)
    assert searches[-1] == scene.array.access_point_count
    alone = owcsim.eye_safety(scene.with_settings({"array.positions_m": [[0, 0]]}), divergence_deg)
    assert together.pupil_power_w > alone.pupil_power_w * 1.001
