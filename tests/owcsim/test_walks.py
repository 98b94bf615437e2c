"""Where users walk and how they hold their devices, against closed forms and a search on a fine grid."""

import math

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import owcsim
from owcsim.geometry.paths import Waypoints
from owcsim.geometry.routes import routes_of
from owcsim.geometry.walks import Purpose, Walk

DESK = {"x_m": 0, "y_m": 0, "length_m": 2, "width_m": 1, "bottom_m": 0.7, "top_m": 0.75}
OFFICE = {
    "room.outline_m": [[0, 0], [9, 0], [9, 4], [5, 4], [5, 7], [0, 7]],
    "array.positions_m": [[1, 1]],
    "obstacles.boxes": [DESK | {"x_m": 6.5, "y_m": 2, "rotation_deg": 30}, DESK | {"x_m": 2.5, "y_m": 5.7}],
    "obstacles.cylinders": [{"x_m": 3, "y_m": 2, "radius_m": 0.4}],
    "obstacles.walls": [{"from_m": [0, 4], "to_m": [3.5, 4]}],
}


def walkers(users, changes=None, **motion):
    scene = owcsim.Scene(traffic={"users": users}, motion={"model": "waypoint"} | motion)
    return scene.with_settings(changes or {})


def places(scene, steps, seed=0, purpose=Purpose.JUDGING):
    users = Walk(scene, 1, seed, purpose).next_steps(steps)
    return np.stack([users.x_m, users.y_m], axis=-1).reshape(steps, -1, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("sides", "mean_leg_m"), [((6, 6), 0.5214 * 6), ((7, 5), 3.151)])
def test_legs_and_pauses_have_their_means(sides, mean_leg_m):
    scene = walkers(1, {"room": {"length_m": sides[0], "width_m": sides[1]}}, speed_m_per_s=2, pause_s=3)
    knots = Waypoints(scene, routes_of(scene, 1), seed=1, user=0).knots(0, 1_500_000)
    lengths_m, takes_s = np.hypot(np.diff(knots.x_m), np.diff(knots.y_m)), np.diff(knots.time_s)
    assert lengths_m[lengths_m > 0].mean() == pytest.approx(mean_leg_m, rel=0.005)
    assert takes_s[lengths_m > 0] == pytest.approx(lengths_m[lengths_m > 0] / 2, abs=1e-8)
    pauses_s = takes_s[lengths_m == 0]
    assert (pauses_s.mean(), pauses_s.std()) == pytest.approx((3, 3), rel=0.02)


def test_users_without_pauses_crowd_the_middle():
    in_the_middle = (np.abs(places(walkers(20, pause_s=0, step_s=2), 10_000)) < 2).all(axis=2)
    assert in_the_middle.mean() == pytest.approx(0.455, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("pause_s", [0, 4])
def test_the_first_step_is_like_any_other(pause_s):
    first, second = places(walkers(10_000, {"traffic.drops": 2}, pause_s=pause_s, step_s=0.001), 2)
    walking_share = 0.5214 * 8 / (0.5214 * 8 + pause_s)
    assert (first != second).any(axis=1).mean() == pytest.approx(walking_share, abs=0.015)
    in_the_middle = walking_share * 0.455 + (1 - walking_share) * 0.25
    assert (np.abs(first) < 2).all(axis=1).mean() == pytest.approx(in_the_middle, abs=0.015)


def test_a_way_round_a_desk_keeps_a_bodys_radius_from_it():
    way = routes_of(walkers(1, {"obstacles.boxes": [DESK]}), 1).through(np.array([[-3, 0.1], [3, 0.1], [3, 3]]))
    assert way.points_m == pytest.approx(np.array([[-3, 0.1], [-1.15, 0.65], [1.15, 0.65], [3, 0.1], [3, 3]]))
    assert way.is_a_waypoint.tolist() == [True, False, False, True, True]


def test_ways_are_as_short_as_those_on_a_fine_grid():
    routes = routes_of(walkers(1, OFFICE), 1)
    (free,) = routes.goals
    nodes = np.mgrid[0.013:9:0.08, 0.017:7:0.08].reshape(2, -1).T
    nodes = nodes[shapely.contains_xy(free, nodes)]
    steps = KDTree(nodes).sparse_distance_matrix(KDTree(nodes), 0.34)  # No step gets past the wall and its margins.
    ends = np.random.default_rng(0).choice(len(nodes), 40, replace=False)
    on_the_grid_m = dijkstra(steps.tocsr(), indices=ends[:-1])[np.arange(39), ends[1:]]
    way = routes.through(nodes[ends])
    so_far_m = np.append(0, np.linalg.norm(np.diff(way.points_m, axis=0), axis=1).cumsum())
    assert np.diff(so_far_m[way.is_a_waypoint]) == pytest.approx(on_the_grid_m, rel=0.025)
    assert (~way.is_a_waypoint).sum() > 30


def test_users_keep_out_of_furniture_and_pause_only_in_the_service_area():
    lobby = {"name": "lobby", "x_m": 4.3, "y_m": 4, "length_m": 1.4, "width_m": 2, "exclude": True}
    walk = places(walkers(10, OFFICE | {"zones": [lobby]}), 6000)
    points = shapely.points(walk)
    desk = shapely.affinity.rotate(shapely.box(5.5, 1.5, 7.5, 2.5), 30)
    for thing in (desk, shapely.box(0, 3.95, 3.5, 4.05), shapely.Point(3, 2).buffer(0.4)):
        assert 0.15 - 1e-6 < shapely.distance(thing, points).min() < 0.16
    assert shapely.covers(shapely.Polygon(OFFICE["room.outline_m"]).buffer(1e-6), points).all()
    moved_m = np.linalg.norm(np.diff(walk, axis=0), axis=2)
    assert moved_m.max() == pytest.approx(0.1)
    in_the_lobby = shapely.contains(shapely.box(3.6, 3, 5, 5), points[1:])
    assert in_the_lobby.any() and (moved_m[in_the_lobby] > 0).all()


def test_users_stay_on_their_side_of_a_wall_without_a_door():
    wall = {"from_m": [-2, -4], "to_m": [-2, 4], "transmittance": 0.8}
    is_west = places(walkers(400, {"obstacles.walls": [wall]}, step_s=5), 20)[..., 0] < -2
    assert (is_west == is_west[0]).all()
    assert is_west.mean() == pytest.approx(1.8 / 7.6, abs=0.01)


def test_a_walk_depends_on_its_seed_and_purpose_and_not_on_how_it_is_cut():
    scene = walkers(3, OFFICE | {"receiver.posture": "walking"}, pause_s=1)
    whole = Walk(scene, 1, 5, Purpose.JUDGING).next_steps(9000)
    again = Walk(scene, 1, 5, Purpose.JUDGING)
    pieces = [again.next_steps(count) for count in (1, 7, 992, *[100] * 80)]
    for field, its_pieces in zip(whole, zip(*pieces, strict=True), strict=True):
        assert np.array_equal(field, np.concatenate(its_pieces))
    others = [places(scene, 1, seed, purpose) for seed in (5, 6) for purpose in Purpose]
    others.append(places(scene.with_settings({"traffic.seed": 1}), 1, 5))
    assert len(np.unique(others, axis=0)) == 7


@pytest.mark.parametrize(
    ("posture", "coherence_s", "mean_deg", "deviation_deg", "kurtosis"),
    [("walking", 0.130, 29.67, 7.78, 3), ("sitting", 0.373, 41.39, 7.68, 5.6)],  # A Laplace's 6, less its cut tails.
)
def test_tilts_wander_in_their_postures_distribution(posture, coherence_s, mean_deg, deviation_deg, kurtosis):
    scene = walkers(10, {"receiver.posture": posture}, step_s=coherence_s / 2)
    tilts_deg = np.degrees(np.arccos(Walk(scene, 1, 0, Purpose.JUDGING).next_steps(30_000).normal[:, 2])).reshape(
        -1, 10
    )
    assert (tilts_deg.mean(), tilts_deg.std()) == pytest.approx((mean_deg, deviation_deg), rel=0.01)
    z = (tilts_deg - tilts_deg.mean()) / tilts_deg.std()
    assert (z**4).mean() == pytest.approx(kurtosis, rel=0.05)
    assert [(z[lag:] * z[:-lag]).mean() for lag in (1, 2)] == pytest.approx([math.sqrt(0.05), 0.05], abs=0.012)


def test_a_screen_leans_against_the_way_that_its_user_goes_or_last_went():
    users = Walk(walkers(1, {"receiver.posture": "walking"}), 1, 0, Purpose.JUDGING).next_steps(3000)
    moves = np.diff(users.x_m + 1j * users.y_m)
    leans = np.exp(1j * np.arctan2(users.normal[:-1, 1], users.normal[:-1, 0]))
    walks = np.isclose(np.abs(moves), 0.1, rtol=1e-6)
    assert leans[walks] == pytest.approx(-moves[walks] / 0.1, abs=1e-3)
    stands = np.flatnonzero(moves[1:] == 0) + 1
    assert len(stands) > 1000 and leans[stands] == pytest.approx(leans[stands - 1])


def traced(rows, **changes):
    return owcsim.Scene(motion={"model": "trace", "trace": rows, "step_s": 0.5}).with_settings(changes)


def test_a_trace_gives_the_users_the_duration_and_the_angles():
    scene = traced([[100, "a", 0, 0, 0, 350], [100, 7, 1, 1], [102, 7, 1, 1], [102, "a", 2, -1, 40, 30]])
    assert (scene.traffic.users, scene.motion.steps) == (2, 4)
    users = Walk(scene, 1, 0, Purpose.JUDGING).next_steps(4)
    assert users.x_m.tolist() == [0, 1, 0.5, 1, 1, 1, 1.5, 1]
    tilt, azimuth = np.radians([20, 10])
    halfway = [math.sin(tilt) * math.cos(azimuth), math.sin(tilt) * math.sin(azimuth), math.cos(tilt)]
    assert users.normal[4:6] == pytest.approx(np.array([halfway, [0, 0, 1]]))
    assert not np.isin(places(scene, 4, purpose=Purpose.LEARNING), [0, 1]).any()


STEADY = [[step / 10, "a", step / 10, 0] for step in range(20)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*STEADY, [1.0, "a", 2, 0]], "row 21: user a at 1 s follows its row at 1.9 s"),
        ([*STEADY, [1.9, "a", 2, 0]], "row 21: user a at 1.9 s follows its row at 1.9 s"),
        ([*STEADY, [5, "a", 3, 0]], "row 21: user a at 5 s has moved 1.1 m in a gap of 3.1 s"),
        ([*STEADY, [2, "a", -3, 0]], "row 21: .* 4.9 m in 0.1 s: are the units"),
        ([*STEADY, [1.5, "b", 0, 0], [1.6, "b", 0, 0]], "row 21: user b at 1.5 s begins 1.5 s after"),
        ([*STEADY, [0, "b", 0, 0], [0.1, "b", 0, 0]], "row 22: user b at 0.1 s ends 1.8 s before"),
        ([[0, "a", 0, 0, 10], [1, "a", 0, 0]], "row 2: user a at 1 s has no tilt_deg"),
        ([[0, "a", 0, 0, 10], [1, "a", 0, 0, -5]], "row 2: .* tilt_deg = -5"),
        ([*STEADY, [2, "A", 2, 0]], "row 21: user A at 2 s has no other row"),
        ([[0, "a", 0, 0], [1, "a", 4.5, 0]], "row 2: user a at 1 s is outside the room, at x = 4.5 m"),
        ([[0, "a", 0, 0], [1, "a", 0, 2.02]], "row 2: user a at 1 s is in a wall"),
        ([[0, "a", 0, 2.02], [1, "a", 0, 2.02]], "row 1: user a at 0 s is in a wall"),
        ([[0, "a", 0, 1], [1, "a", 0, 3]], "row 2: user a at 1 s has passed through a wall"),
        ([[0, "a", 0, 0], [1, "a", 2, -2]], "row 2: user a at 1 s is in an obstacle"),
        ([[0, "a", 1, -2], [1, "a", 3, -2]], "row 2: user a at 1 s has passed through an obstacle"),
        ("trace.csv", "Only a config takes a file"),
    ],
)
def test_a_bad_trace_names_its_row(rows, message):
    things = {"walls": [{"from_m": [-1, 2], "to_m": [1, 2]}], "cylinders": [{"x_m": 2, "y_m": -2}]}
    with pytest.raises(ValueError, match=message):
        owcsim.walk(traced(rows, obstacles=things), 1, 8)


def test_a_trace_may_rest_for_long_and_hold_a_device_over_a_desk():
    assert traced([*STEADY, [60, "a", 1.9, 0]], obstacles={"boxes": [DESK]}).motion.steps == 120
    assert owcsim.walk(traced(STEADY, obstacles={"boxes": [DESK]}), 1, 8).active_beams == 225
