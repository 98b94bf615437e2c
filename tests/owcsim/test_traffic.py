"""Several users at once, against reference values, independent code, closed forms and the dense model."""

import crowds
import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import owcsim
from independent import Design
from owcsim.geometry.layout import beams
from scenes import SEVEN_BRANCHES, scenes, selective_scenes
from support import examples

#: From a separate program, to 0.1 points: the percentage served at 2.25, 4, 8 and 14 degrees, and the beams lit.
REFERENCE = {
    1: ([98.4, 100, 100, 100], 1),
    4: ([98.3, 99.4, 97.5, 91.5], 3.95),
    16: ([97.6, 97.3, 88.1, 61.6], 15.07),
    64: ([95.6, 90.7, 58.1, 11.5], 50.7),
}
ELECTRICAL = {"link.model": "electrical", "array.power_w": 0.2}
TWO_CELLS = {"array.positions_m": [[-2, 0], [2, 1]], "link.serving_beams": 3}


def crowd(users, *changes, **traffic):
    scene = owcsim.Scene(traffic={"users": users, "activation": "serving"} | traffic)
    return scene.with_settings({key: value for each in changes for key, value in each.items()})


@pytest.mark.slow
@pytest.mark.parametrize("users", REFERENCE)
def test_several_users_give_the_reference_values(users):
    served_pct, beams_lit = REFERENCE[users]
    found = owcsim.serve(crowd(users, drops=1_600_000 // users), 1, [2.25, 4, 8, 14])
    assert found.served_pct[0] == pytest.approx(served_pct, abs=0.2)
    assert found.active_beams[0] == pytest.approx([beams_lit] * 4, rel=0.002)
    assert owcsim.serve(crowd(users), 1, [2.25, 4, 8, 14]).served_pct[0] == pytest.approx(served_pct, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "positions", "angle", "users", "serving", "options"),
    [
        (Design(6, 4, 2.8, 6, "equiangular", 50), [(0.4, -0.3)], 16, 10, 1, ""),
        (Design(7, 5, 3, 4, "hexagonal", 40), [(-1.8, 0), (1.8, 0.2)], 14, 8, 2, "electrical"),
        (Design(5, 5, 3, 5, "plane"), [(-1, -1), (1, 1)], 9, 25, 1, "walking pillar"),
        (Design(8, 5, 3.2, 7, "steered"), [(0.5, 0)], 7, 2, 3, "electrical walking pillar"),
        (Design(8, 8, 3, 6, "equiangular"), [(0, 0)], 5, 1, 1, "pillar"),
    ],
)
def test_other_scenes_against_independent_code(design, positions, angle, users, serving, options):
    electrical, walking = "electrical" in options, "walking" in options
    pillar = (1.2, -0.9, 0.5) if "pillar" in options else None
    changes = {"array.positions_m": positions, "array.power_w": 0.2, "link.serving_beams": serving}
    changes |= {"link.model": "electrical"} if electrical else {}
    changes |= {"receiver.posture": "walking"} if walking else {}
    changes |= {"obstacles.cylinders": [{"x_m": 1.2, "y_m": -0.9, "radius_m": 0.5, "top_m": 4}]} if pillar else {}
    scene = crowd(users, design.settings(), changes)
    found = owcsim.serve(scene, 0.8, angle)
    options = {"electrical": electrical, "walking": walking, "pillar": pillar, "power_w": 0.2}
    expected = crowds.simulate(design, positions, 0.8, angle, users, serving, **options)
    assert 10 < expected.served_pct < 95
    assert found.served_pct.item() == pytest.approx(expected.served_pct, abs=0.7)
    assert found.active_beams.item() == pytest.approx(expected.active_beams, rel=0.01)
    if electrical:
        assert found.user_rate_mean_bps.item() == pytest.approx(expected.user_rate_mean_bps, rel=0.01)
        low, high = owcsim.user_rate_percentiles(scene, 0.8, angle, [4.75, 5.25])
        assert low <= expected.user_rate_p5_bps <= high and low <= found.user_rate_p5_bps.item() <= high
        assert found.fairness.item() == pytest.approx(expected.fairness, rel=0.01)


def check_against_single_drops(scene, height, angles):
    found = owcsim.serve(scene, height, angles)
    for column, angle in enumerate(angles):
        drops = [owcsim.drop(scene, height, angle, number) for number in range(scene.traffic.drop_count)]
        sinr_db = np.array([each.sinr_db for each in drops])
        least, most = (100 * np.mean(sinr_db >= scene.link.threshold_db + slack) for slack in (1e-4, -1e-4))
        assert least - 1e-9 <= found.served_pct[0, column] <= most + 1e-9
        assert found.active_beams[0, column] == pytest.approx(np.mean([each.is_lit.sum() for each in drops]))
        if scene.link.model == "electrical":
            rates = np.array([each.rate_bps for each in drops])
            assert found.sum_rate_bps[0, column] == pytest.approx(rates.sum(axis=1).mean(), rel=1e-4, abs=1)


def has_beams_that_differ_only_by_rounding(scene, height):
    """Which of two such beams is the stronger, and so who shares it, depends on the order of the arithmetic."""
    source = beams(scene, height)
    distinct = np.unique(np.vstack([source.origin_m, source.direction, source.width, np.log(source.power_w)]).T, axis=0)
    return bool(KDTree(distinct).query_pairs(1e-12))


@examples(180)
@given(
    scenes(options=True, any_link=True) | scenes(options=True, any_link=True, light=True) | selective_scenes(),
    st.integers(1, 12),
    st.sampled_from(["all", "serving"]),
)
def test_the_kernel_is_the_dense_model(case, users, activation):
    scene, height, angles = case
    assume(not has_beams_that_differ_only_by_rounding(scene, height))
    traffic = {"users": users, "activation": activation, "drops": 3}
    check_against_single_drops(scene.with_settings({"traffic": traffic}), height, angles)


@pytest.mark.parametrize(
    "changes",
    [
        {"array.size": 20, "link.serving_beams": 3},
        {"array.positions_m": [[-2, 0], [2, 1]], "obstacles.bystanders_per_m2": 0.3},
        {"beam.edge_scale": 2.5, "array.pitch_m": 0.02},
        {"beam.profile": "ring"},
        TWO_CELLS | {"link.channels": 2},
        TWO_CELLS | {"link.cooperation": "access_point"},
        TWO_CELLS | {"receiver": {"branches": SEVEN_BRANCHES, "fov_deg": 30, "body": True, "posture": "sitting"}},
    ],
    ids=str,
)
def test_small_cells_leave_out_no_beam_that_matters(changes, monkeypatch):
    monkeypatch.setattr("owcsim.solvers.neighbours._USERS_PER_CELL", 0.01)
    check_against_single_drops(crowd(60, ELECTRICAL, changes, drops=2), 1, [1, 4])


@pytest.mark.parametrize("activation", ["all", "serving"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        ELECTRICAL | {"receiver.posture": "sitting", "receiver.orientations": 4},
        ELECTRICAL | TWO_CELLS | {"link.channels": 2, "receiver.branches": SEVEN_BRANCHES[:3], "receiver.fov_deg": 50},
    ],
)
def test_only_lit_beams_reflect(activation, changes):
    scene = crowd(8, {"array.size": 5, "reflections.bounces": "all"}, changes, activation=activation, drops=4)
    check_against_single_drops(scene, 1, [6, 14])


def test_a_lone_user_competes_with_the_echo_of_its_own_beam():
    scene = crowd(1, {"array.size": [2, 1], "array.max_angle_deg": 40, "reflections.bounces": 3})
    found = owcsim.drop(scene, 1, 20)
    its_beam = {"tilt_deg": 40, "azimuth_deg": 0 if found.x_m.item() > 0 else 180}
    alone = owcsim.link_budget(scene.with_settings({"array.beams": [its_beam]}), 1, 20, *found.x_m, *found.y_m)
    assert alone.terms["reflected light"] > 10 * alone.terms["noise"]
    assert found.sinr_db.item() == pytest.approx(alone.sinr_db, abs=0.05)


@pytest.mark.parametrize("users", [2, 30, 500])
def test_the_mean_number_of_lit_beams(users):
    scene = crowd(users, {"array.size": 9, "grid.resolution_m": 0.01})
    shares = np.bincount(owcsim.sinr_map(scene, 1, 5).serving_beam.ravel()) / 801**2
    assert owcsim.serve(scene, 1, 5).active_beams.item() == pytest.approx((1 - (1 - shares) ** users).sum(), rel=0.004)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        ELECTRICAL | {"link.serving_beams": 2, "obstacles.bystanders_per_m2": 0.4},
        {"beam.profile": "flat_top", "reflections.bounces": 1},
    ],
    ids=str,
)
def test_with_all_beams_lit_the_served_share_is_the_coverage(changes):
    scene = crowd(7, {"grid.sampling": "area"}, changes, activation="all")
    found, area = owcsim.serve(scene, [0.5, 2], [2, 3, 5]), owcsim.estimate(scene, [0.5, 2], [2, 3, 5])
    assert (np.abs(found.served_pct - area.coverage_pct) <= found.served_error_pct + area.coverage_error_pct).all()
    assert (found.active_beams == 225).all()


def test_one_user_has_no_interference_from_unlit_beams():
    scene = crowd(1)
    found = owcsim.drop(scene, 1, 14)
    terms = owcsim.link_budget(scene, 1, 14, *found.x_m, *found.y_m).terms
    assert terms["interference"] > terms["signal"]
    assert found.sinr_db.item() == pytest.approx(10 * np.log10(terms["signal"] / 1e-10))


def test_the_users_of_one_beam_share_its_rate():
    one_beam = ELECTRICAL | {"array.size": 1, "array.power_w": 50, "grid.sampling": "area"}
    alone, five = (owcsim.serve(crowd(users, one_beam), 1, 60) for users in (1, 5))
    area = owcsim.measure(crowd(0, one_beam), 1, 60)
    for found, sharers in ((alone, 1), (five, 5)):
        assert found.user_rate_mean_bps == pytest.approx(area.rate_mean_bps / sharers, rel=0.01)
        assert found.user_rate_p5_bps == pytest.approx(area.rate_p5_bps / sharers, rel=0.03)
        assert found.optical_j_per_bit == pytest.approx(50 / area.rate_mean_bps, rel=0.01)
    assert alone.fairness == pytest.approx(1)
    assert owcsim.user_rate_percentiles(crowd(5, one_beam), 1, 60, [5]) == five.user_rate_p5_bps[0]


@pytest.mark.slow
def test_the_interval_holds_the_true_share():
    true = owcsim.serve(crowd(16, drops=200_000), 1, 14).served_pct.item()
    found = [owcsim.serve(crowd(16, drops=50, seed=seed), 1, 14) for seed in range(1, 301)]
    assert 0.92 <= np.mean([abs(each.served_pct - true) <= each.served_error_pct for each in found]) <= 0.98


def test_a_cell_depends_on_the_settings_alone(monkeypatch):
    scene = crowd(10, ELECTRICAL, drops=9000)
    table = owcsim.serve(scene, [0.5, 1], np.arange(40, 0, -1) / 2)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    cell = owcsim.serve(scene, 1, 3)
    assert {name: values[1, 34] for name, values in vars(table).items()} == {k: v.item() for k, v in vars(cell).items()}


@pytest.mark.slow
def test_choosing_the_angle_does_not_flatter_it():
    angles = np.arange(2, 4, 0.1)
    true = owcsim.serve(crowd(16, {"array.size": 12}), 2, angles).served_pct[0]
    own, reported = [], []
    for seed in range(200):
        scene = crowd(16, {"array.size": 12}, drops=2, seed=seed)
        seen = owcsim.VCSELEnv(scene, [2], angles, reward="served").evaluate_all()[0]
        best = seen.argmax()
        own.append(seen[best] - true[best])
        reported.append(owcsim.serve(scene, 2, angles[best]).served_pct.item() - true[best])
    assert np.mean(own) > 1
    assert abs(np.mean(reported)) < 3 * np.std(reported) / np.sqrt(len(reported))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"traffic.users": 10_001}, "less than or equal to 10000"),
        ({"traffic.drops": 50_000_000}, "product is 100,000,000"),
        ({"traffic.users": 10_000, "link.serving_beams": 30}, "product is 200,000"),
        ({"receiver.aperture": "disc"}, "needs receiver.aperture = point"),
        ({"reflections.bounces": 1, "array.size": 101}, "10,000 beams"),
        ({"traffic.users": 0}, "nobody to serve"),
    ],
)
def test_limits(changes, words):
    with pytest.raises(ValueError, match=words):
        owcsim.serve(crowd(16, changes), 1, 5)
