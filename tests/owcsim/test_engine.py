"""The kernels against the dense definition, and both against counts from a separate implementation."""

import json
import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import owcsim
from owcsim.geometry.lattice import for_search
from owcsim.physics.rates import rate_bps
from owcsim.simd import functions, lanes
from owcsim.solvers import dense
from scenes import any_scenes, bounds, scenes
from support import DATA, HEIGHTS

REFERENCE = json.loads((DATA / "reference-counts.json").read_text())


@pytest.mark.parametrize("coverage", [owcsim.coverage, dense.coverage])
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_counts(case, coverage):
    scene = owcsim.Scene(**case["scene"])
    assert math.prod(scene.grid_shape) == case["points"]
    counts = coverage(scene, case["heights_m"], case["divergences_deg"]) * case["points"] / 100
    np.testing.assert_allclose(counts, case["covered"], rtol=1e-13)


def check_coverage(scene, height, angles):
    (least, most), (found,) = bounds(scene, height, angles), owcsim.coverage(scene, [height], angles)
    assert (least <= found).all() and (found <= most).all()


@given(scenes())
def test_coverage_of_empty_rooms(case):
    check_coverage(*case)


@given(scenes(options=True, any_link=True))
def test_coverage_with_every_option(case):
    check_coverage(*case)


@given(scenes(area=True) | scenes(options=True, area=True) | scenes(options=True, any_link=True, area=True))
def test_coverage_by_area(case):
    check_coverage(*case)


@given(any_scenes())
def test_rates(case):
    scene, height, angles = case[0].with_settings({"link.model": "electrical"}), *case[1:]
    rates = rate_bps(scene, dense.sinr_table(scene, height, angles)).reshape(len(angles), -1)
    if rates.size:
        measures = owcsim.measure(scene, [height], angles)
        np.testing.assert_allclose(measures.rate_mean_bps[0], rates.mean(axis=1), rtol=1e-7, atol=1e-3)
        fifth = np.percentile(rates, 5, axis=1, method="inverted_cdf")
        np.testing.assert_allclose(measures.rate_p5_bps[0], fifth, rtol=1e-7, atol=1e-3)


@given(scenes(options=True, any_link=True), st.sampled_from([0.01, 0.3, 30]))
@pytest.mark.parametrize("model", ["optical", "electrical"])
def test_no_scan_beats_the_exact_optimum(model, case, power_w):
    scene, height, angles = case
    scene = scene.with_settings({"link.serving_beams": 1, "link.model": model, "array.power_w": power_w})
    (best,) = owcsim.exact_optimum(scene, [height], angles)
    scan = np.geomspace(min(angles), max(angles), 120).clip(min(angles), max(angles))
    least, most = bounds(scene, height, [*scan, best.divergence_deg])
    assert least.max() <= best.coverage_pct <= most[-1]
    curve = best.coverage_at(scan)
    assert (least[:-1] <= curve).all() and (curve <= most[:-1]).all()
    ordered = [min(angles), best.tolerance_deg[0], *best.plateau_deg, best.tolerance_deg[1], max(angles)]
    assert ordered == sorted(ordered)


@given(scenes(options=True, area=True))
def test_the_exact_optimum_by_area_is_chosen_on_some_points_and_counted_on_others(case):
    scene, height, angles = case
    (best,) = owcsim.exact_optimum(scene, [height], angles)
    scan = np.geomspace(min(angles), max(angles), 30).clip(min(angles), max(angles))
    assert for_search(scene).grid.seed != scene.grid.seed
    least, most = bounds(for_search(scene), height, [*scan, best.divergence_deg])
    assert least.max() <= most[-1]
    least, most = bounds(scene, height, [*scan, best.divergence_deg])
    curve = np.append(best.coverage_at(scan), best.coverage_pct)
    assert (least <= curve).all() and (curve <= most).all()


@pytest.mark.slow
def test_the_ends_of_plateau_and_tolerance_are_where_coverage_drops():
    scene = owcsim.Scene(beam={"width_scale": 0.25})
    (best,) = owcsim.exact_optimum(scene, [0.5], [1, 20])
    assert best.divergence_deg == pytest.approx(np.mean(best.plateau_deg))
    for (low, high), loss in ((best.plateau_deg, 0), (best.tolerance_deg, 1)):
        under, *inside, over = dense.coverage(
            scene, [0.5], [low - 1e-6, *np.linspace(low + 1e-6, high - 1e-6, 30), high + 1e-6]
        )[0]
        assert max(under, over) < best.coverage_pct - loss <= min(inside)
    with pytest.raises(ValueError, match="from 1 to 20"):
        best.coverage_at([21])


@pytest.mark.parametrize("setting", [{"link.serving_beams": 2}, {"beam.profile": "flat_top"}])
def test_exact_refuses_by_name(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        owcsim.exact_optimum(owcsim.Scene().with_settings(setting), [1], [1, 20])


def test_two_serving_beams_give_the_reference_coverage():
    table = owcsim.coverage(owcsim.Scene(link={"serving_beams": 2}), HEIGHTS, np.arange(1, 8, 0.25))
    assert table.max(axis=1).round(1).tolist() == [99.8, 99.0, 99.5, 63.4]


def test_the_field_of_view_caps_coverage():
    scene = owcsim.Scene(link={"serving_beams": 225, "noise_w": 1e-20})
    assert owcsim.coverage(scene, HEIGHTS, [10]).round(1).ravel().tolist() == [100, 100, 99.8, 65.0]


@pytest.mark.parametrize("grid", [{"resolution_m": 0.03}, {"sampling": "area", "samples": 70_000}])
@pytest.mark.parametrize("link", [{}, {"serving_beams": 2}])
def test_bands_and_threads_change_nothing(monkeypatch, link, grid):
    scene = owcsim.Scene(grid=grid, array={"size": 3, "positions_m": [[0.3, 0.1]]}, link=link)
    expected = dense.coverage(scene, [1], [15, 25])
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        np.testing.assert_array_equal(owcsim.coverage(scene, [1], [15, 25]), expected)


@pytest.mark.parametrize(
    ("heights", "angles", "words"),
    [([3], [5], "below the ceiling"), ([-1], [5], "heights_m = -1"), ([1], [0], "divergences_deg = 0"),
     ([1], [5, math.nan], "nan"), ([math.nan], [5], "nan"), ([], [5], "one number or more")],
)  # fmt: skip
def test_bad_arguments(heights, angles, words):
    with pytest.raises(ValueError, match=words):
        owcsim.coverage(owcsim.Scene(), heights, angles)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"array.size": 20},
        {"array.max_angle_deg": 30, "link.threshold_db": -6},
        {"array.layout": "plane", "beam.edge_scale": 2.5, "array.pitch_m": 0.01},
        {"array.size": 10, "array.positions_m": [[-2, 0], [2, 0.3]], "obstacles.bystanders_per_m2": 0.3},
        {"array.beams": [{"tilt_deg": t, "azimuth_deg": 5 * t, "power_w": 1e-4 * 2 ** (t % 15)} for t in range(70)]},
    ],
)
def test_leaving_out_distant_beams_changes_no_count(settings):
    """Arrays so large, and points so close, that most tiles are settled from a few of the beams."""
    scene = owcsim.Scene(grid={"sampling": "area", "samples": 4000}).with_settings(settings)
    check_coverage(scene, 1, np.geomspace(0.3, 25, 24))


def test_points_at_the_threshold_go_to_the_interval_solver():
    """At the ends of the exact curve's steps, some point's SINR is the threshold. A hair to either side it is not."""
    scene = owcsim.Scene(array={"size": 6, "positions_m": [[0.3, 0.1]]}, grid={"resolution_m": 0.5})
    edges = owcsim.exact_optimum(scene, [1], [1, 20])[0].edges_deg
    check_coverage(scene, 1, np.concatenate([edges * (1 - 2e-8), edges * (1 + 2e-8), edges[:5], edges[:5]]))


@pytest.mark.parametrize("model", ["optical", "electrical"])
@pytest.mark.parametrize("serving_beams", [1, 3, 4, 6])
def test_a_threshold_just_beside_a_points_sinr_gets_a_second_look(model, serving_beams):
    """Single precision, and the beams that a first look leaves out, would each count such a point either way."""
    array = {"size": 9, "power_w": 0.05, "positions_m": [[-1.5, 0.2], [2, 0.3]]}
    link = {"model": model, "serving_beams": serving_beams}
    scene = owcsim.Scene(array=array, link=link, grid={"resolution_m": 0.7})
    for angle in (2, 6, 15):
        ratios = dense.sinr_table(scene, 1, [angle]).ravel()
        for ratio in np.sort(ratios[ratios > 1e-3])[::11]:
            for threshold in (ratio * (1 - 3e-9), ratio * (1 + 3e-9)):
                beside = scene.with_settings({"link.threshold_db": 10 * math.log10(threshold)})
                expected = 100 * np.count_nonzero(ratios >= threshold) / ratios.size
                assert owcsim.coverage(beside, 1, angle) == owcsim.measure(beside, 1, angle).coverage_pct == expected


def test_single_precision_is_as_good_as_its_margin_needs():
    @numba.njit
    def apply(x, squared_chords, out):
        for column in range(0, x.shape[1], 8):
            lanes.store(out, 0, column, functions.exp(lanes.like(out, lanes.load(x, 0, column))))
            lanes.store(out, 1, column, functions.squared_angle_like(out, lanes.load(squared_chords, 0, column)))

    x, angle = np.linspace(-100, 0, 4000), np.linspace(1e-6, math.pi - 1e-6, 4000)
    apply(x[None], (2 * np.sin(angle[None] / 2)) ** 2, out := np.empty((2, 4000), np.float32))
    np.testing.assert_allclose(out[0], np.exp(x) * (x > -40), rtol=8e-6)
    np.testing.assert_allclose(out[1], angle**2, rtol=1.2e-6)


def test_no_store_becomes_a_masked_one():
    @numba.njit
    def keep_the_greater(table):
        lanes.store(table, 0, 0, lanes.maximum(lanes.load(table, 0, 0), lanes.load(table, 1, 0)))
        held = lanes.load(table, 2, 0)
        lanes.store(table, 2, 0, lanes.where(held > 0.5, held, lanes.load(table, 1, 0)))

    keep_the_greater(table := np.array([[0.0, 1] * 4, [0.25] * 8, [0.0, 1] * 4]))
    assert table[0].tolist() == table[2].tolist() == [0.25, 1] * 4
    assert "maskmov" not in keep_the_greater.inspect_asm(keep_the_greater.signatures[0])


def test_vector_functions_match_the_c_library():
    @numba.njit
    def apply(table):
        for column in range(0, table.shape[1], 8):
            lanes.store(table, 0, column, functions.exp(lanes.load(table, 0, column)))
            lanes.store(table, 1, column, functions.log(lanes.load(table, 1, column)))
            lanes.store(table, 2, column, functions.squared_angle(lanes.load(table, 2, column)))
            lanes.store(table, 3, column, functions.rough_exp(lanes.load(table, 3, column)))

    x, y, angle = np.linspace(-700, 700, 4000), np.geomspace(1e-299, 1e299, 4000), np.geomspace(1e-8, 3, 4000)
    apply(table := np.array([x, y, (2 * np.sin(angle / 2)) ** 2, x / 10]))
    np.testing.assert_allclose(table[:3], [np.exp(x), np.log(y), angle**2], rtol=2e-13)
    np.testing.assert_allclose(table[3], np.exp(x / 10), rtol=4e-6)
