"""What walking users get: against reference values, independent code, closed forms and the definition."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import owcsim
import walkers
from owcsim.analysis.place import at_each_branch
from owcsim.analysis.snapshot import reflected_at_users
from owcsim.control.lenses import Lenses, Stepper
from owcsim.geometry.drops import Users
from owcsim.geometry.layout import beams
from owcsim.geometry.walks import Purpose, Walk
from owcsim.physics import motion
from owcsim.physics.rates import rate_bps
from owcsim.physics.sinr import Reflected
from owcsim.physics.traffic import served
from owcsim.simd.draws import REPORTS, uniforms
from owcsim.solvers import stepping
from owcsim.solvers.lens_safety import lens_powers_w
from scenes import SEVEN_BRANCHES, any_scenes, selective_scenes
from support import examples

ANGLES = walkers.ANGLES_DEG
REST = 7
TWO_CELLS = {"array": {"size": 1, "positions_m": [[-1, 0], [1, 0]], "power_w": 1}, "link": {"model": "electrical"}}


def trial(users, hours=1, **changes):
    settings = {"traffic.users": users, "motion.duration_s": hours * 3600 / users}
    return owcsim.Scene(**walkers.SCENE).with_settings(settings | changes)


def traced(rows, **motion):
    return owcsim.Scene(**TWO_CELLS, motion={"model": "trace", "trace": rows} | motion)


@pytest.mark.slow
@pytest.mark.parametrize(("users", "fair_rate_bps"), [(4, 1.52e9), (12, 1.28e9)])
def test_the_best_fixed_angle_gives_the_reference_values(users, fair_rate_bps):
    """Those are from a separate program, and good to 2 %."""
    found = owcsim.walk(trial(users, hours=400), 1, ANGLES)
    assert round(found.resting_deg, 1) == 9.7
    assert found.fair_rate_bps == pytest.approx(fair_rate_bps, rel=0.03)
    assert found.beam_switches_per_min == pytest.approx(19, rel=0.03)
    assert found.handovers_per_min == 0


@pytest.mark.parametrize("follows_a_table", [False, True])
def test_independent_code_agrees_on_the_same_walk(follows_a_table):
    places = walkers.places(12, 2001)
    rows = [[step / 10, user, *place] for step, here in enumerate(places.tolist()) for user, place in enumerate(here)]
    scene = trial(12, **{"motion.model": "trace", "motion.trace": rows})
    lens, offset, harm, load, move = np.ogrid[:12, :16, :3, :3, :3]
    table = -np.abs(lens + move - 1 - (4.2 + offset / 3 - harm + load / 2)) if follows_a_table else None
    policy = owcsim.LensPolicy.of(ANGLES, table) if follows_a_table else None
    found = owcsim.walk(scene, 1, ANGLES, policy, resting_deg=ANGLES[REST])
    expected = walkers.simulate(places[:-1], REST, table)
    slack = 0.01 if follows_a_table else 1e-5  # Each draws its own errors of the reports.
    assert found.fair_rate_bps == pytest.approx(expected.fair_rate_bps, rel=slack)
    assert found.outage_pct == pytest.approx(expected.outage_pct, rel=3 * slack)
    assert found.beam_switches_per_min == pytest.approx(expected.beam_switches_per_min)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"traffic.activation": "all", "link.serving_beams": 3, "link.modulation": "qam"},
        {"array.positions_m": [[-2, 0], [2, 1]], "link.channels": 2, "receiver.branches": SEVEN_BRANCHES},
        {"reflections.bounces": 1, "obstacles.cylinders": [{"x_m": 1, "y_m": 1}], "array.size": 3},
        {"array.power_limit": "eye_safe", "beam.wavelength_nm": 940},
    ],
)
def test_users_who_stand_are_a_drop_of_traffic(changes):
    standing = {"motion.speed_m_per_s": 0, "motion.hysteresis_db": 0, "motion.duration_s": 1, "traffic.drops": 4}
    scene = trial(9, **standing | changes)
    walks = [owcsim.walk(scene, 1, 9, seed=seed) for seed in range(4)]
    service = owcsim.serve(scene, 1, 9)
    for name in ("served_pct", "active_beams", "user_rate_mean_bps", "sum_rate_bps", "fairness"):
        assert np.mean([getattr(walk, name) for walk in walks]) == pytest.approx(
            getattr(service, name).item(), rel=1e-4
        )
    rates_bps = owcsim.drop(scene, 1, 9, number=2).rate_bps
    assert next(owcsim.walk_steps(scene, 1, 9, seed=2)).rate_bps[-1] == pytest.approx(rates_bps, rel=1e-9, abs=1e-3)
    assert walks[2].outage_pct == pytest.approx(100 - walks[2].served_pct) and walks[2].beam_switches_per_min == 0


@pytest.mark.parametrize(("hysteresis_db", "handover_s", "steps_out"), [(0, 0, 0), (3, 0.02, 2), (6, 0.025, 3)])
def test_a_handover_comes_where_the_other_beacon_leads_by_the_hysteresis(hysteresis_db, handover_s, steps_out):
    rows = [[0, "a", -1.003, 0], [2, "a", 0.997, 0], [4, "a", -1.003, 0]]
    scene = traced(rows, step_s=0.01, hysteresis_db=hysteresis_db, handover_s=handover_s)
    scene = scene.with_settings({"link.threshold_db": -30})
    (steps,) = owcsim.walk_steps(scene, 1, 30)
    sideways_m = steps.x_m - (-1, 1)
    beacons = np.exp(-2 * (np.arctan(sideways_m / 2) / np.radians(30)) ** 2) / (4 + sideways_m**2) ** 1.5
    lead_db = 10 * np.log10(beacons[:, 1] / beacons[:, 0])
    there = np.argmax(lead_db > hysteresis_db)
    back = 200 + np.argmax(lead_db[200:] < -hysteresis_db)
    assert np.flatnonzero(steps.beam[:, 0]).tolist() == list(range(there, back))
    without_data = [*range(there, there + steps_out), *range(back, back + steps_out)]
    assert np.flatnonzero(steps.rate_bps == 0).tolist() == np.flatnonzero(steps.is_out).tolist() == without_data

    found = owcsim.walk(scene, 1, 30)
    assert found.handovers_per_min == found.beam_switches_per_min == pytest.approx(30)
    assert (found.outage_pct, found.outage_p95_s) == pytest.approx((steps_out / 2, steps_out / 100))


def test_a_passer_by_shades_a_user_for_as_long_as_its_body_is_in_the_ray():
    """The ray comes down from (-1, 0, 3) to (-3, 0, 1), so a body at x = -2.5 m cuts it. That body is 0.3 m ahead."""
    rows = [[0, "stands", -3, 0], [2, "stands", -3, 0], [0, "passes", -2.5, -1.005], [2, "passes", -2.5, 0.995]]
    scene = traced(rows, step_s=0.01).with_settings({"receiver": {"body": True, "azimuth_deg": 90}})
    (steps,) = owcsim.walk_steps(scene, 1, 60)
    assert steps.y_m[steps.sinr[:, 0] == 0, 1] == pytest.approx(np.arange(-0.445, -0.15, 0.01))


def test_the_tally_is_that_of_all_steps_however_they_are_cut(monkeypatch):
    scene = trial(5, hours=0.5, **{"array.positions_m": [[-2, 0], [2, 0]], "link.threshold_db": 9})
    whole = owcsim.walk(scene, 1, ANGLES, "greedy", resting_deg=ANGLES[REST])
    monkeypatch.setattr(stepping, "_STRETCH_VALUES", 1)
    pieces = list(owcsim.walk_steps(scene, 1, ANGLES, "greedy", resting_deg=ANGLES[REST]))
    assert len(pieces) == 36
    is_out, rates, beam, lens = (
        np.vstack([getattr(each, name) for each in pieces]) for name in ("is_out", "rate_bps", "beam", "lens")
    )
    spells = [len(list(run)) / 10 for user in is_out.T for out, run in itertools.groupby(user) if out]
    assert max(spells) > 20 and len(spells) > 100
    for found in (whole, owcsim.walk(scene, 1, ANGLES, "greedy", resting_deg=ANGLES[REST])):
        assert found.outage_spells == {length: spells.count(length) for length in set(spells)}
        assert found.outage_p95_s == np.quantile(spells, 0.95, method="inverted_cdf")
        assert found.outage_pct == pytest.approx(100 * is_out.mean())
        assert found.beam_switches_per_min == pytest.approx(np.count_nonzero(np.diff(beam, axis=0)) / 30)
        assert found.handovers_per_min == pytest.approx(np.count_nonzero(np.diff(beam // 48, axis=0)) / 30)
        assert found.fair_rate_bps == pytest.approx(np.exp(np.log(rates + 1e7).mean()) - 1e7)
        assert found.user_rate_p5_bps == pytest.approx(np.percentile(rates, 5), rel=0.006)
        assert found.optical_j_per_bit == pytest.approx(0.1 * (lens >= 0).sum() / rates.sum())


def test_memory_does_not_grow_with_the_duration():
    def peak_bytes(hours):
        tracemalloc.start()
        owcsim.walk(trial(12, hours), 1, 9.7)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    _, short, long = map(peak_bytes, (0.1, 5, 100))
    assert long < 1.1 * short


class Definition:
    """The steps of ``physics.motion`` in turn, on the users of a walk."""

    def __init__(self, lenses):
        self.lenses = lenses
        self.scene = scene = lenses.scene
        self.scales = lens_powers_w(*lenses[:3]) / scene.array.strongest_power_w
        self.walk = Walk(scene, lenses.height_m, 0, Purpose.JUDGING)
        self.everyone = np.arange(scene.traffic.users)
        self.servers = np.full((len(self.everyone), min(scene.link.serving_beams, scene.array.beam_count)), -1)
        self.branch, self.last_beam, self.waits = (np.full(len(self.everyone), value) for value in (-1, -1, 0))
        self.lens = np.full(scene.array.beam_count, lenses.rest)

    def light_w(self, users, lens):
        """Return the direct and the reflected light, each [branch, user, beam]."""
        scene, height_m, angles, _ = self.lenses
        points = np.column_stack([users.x_m, users.y_m, np.full(len(users.x_m), height_m)])
        found = [
            at_each_branch(scene, *pose, angles[lens]) for pose in zip(points, map(tuple, users.normal), strict=True)
        ]
        direct = np.array([[branch.power_w[0] for branch in user] for user in found]).swapaxes(0, 1)
        direct *= motion.past_the_bodies(scene, points, users.normal, beams(scene, height_m).origin_m.T)
        reflected = (
            reflected_at_users(scene, height_m, angles[lens], users).sum_w if scene.reflections.is_on else 0 * direct
        )
        return direct * self.scales[lens], reflected * self.scales[lens]

    def observe(self):
        scene, height_m, angles, rest = self.lenses
        step = self.walk.steps_taken
        users = Users(*self.walk.next_steps(1))
        light_w = np.array([self.light_w(users, lens) for lens in range(len(angles))])
        beacons_w, reflected_w = light_w[rest]
        by_branch = np.array([motion.kept_beams(scene, each, self.servers) for each in beacons_w])
        self.branch = motion.kept_branches(scene, beacons_w, reflected_w, by_branch, self.branch)
        self.servers = by_branch[self.branch, self.everyone]
        self.light = light_w[:, :, self.branch, self.everyone]  # [lens, direct or reflected, user, beam]

        leaders = np.where(self.servers[:, 0] >= 0, self.servers[:, 0], self.last_beam)
        each = scene.array.beam_count // scene.array.access_point_count
        is_handed_over = (self.last_beam >= 0) & (leaders // each != self.last_beam // each)
        self.waits = np.where(is_handed_over, scene.motion.handover_steps, np.maximum(self.waits - 1, 0))
        self.last_beam = leaders

        beacons_w = self.light[rest, 0]
        shares = uniforms(self.walk.seed, REPORTS, beacons_w.size, step * beacons_w.size).reshape(beacons_w.shape)
        errors = stepping.report_errors(scene)[(shares * 4096).astype(int)]
        peaks_w = motion.peaks_w(scene, height_m, angles[rest]) * self.scales[rest]
        told = motion.reports(scene, beacons_w, errors, self.servers, peaks_w, angles[rest] / angles[-1])
        self.is_lit = (told.users > 0) | (scene.traffic.activation == "all")
        self.lens = np.where(self.is_lit, self.lens, rest)
        return (
            2 * np.column_stack([self.lens / (len(angles) - 1), told.offset, told.harm, told.users.clip(max=2) / 2]) - 1
        )

    def served(self, lens):
        direct_w, reflected_w = self.light[lens, :, :, np.arange(len(lens))].transpose(1, 2, 0)
        found = served(self.scene, direct_w, Reflected(reflected_w, reflected_w**2), self.servers)
        return found.sinr, rate_bps(self.scene, found.sinr) * found.time_share * (self.waits == 0)

    def worth(self, lens):
        return np.log(self.served(lens)[1] + self.scene.bandwidth_used_hz / 100).sum()

    def worth_with(self, beam, lens):
        return self.worth(np.where(np.arange(len(self.lens)) == beam, lens, self.lens))


def has_near_ties(definition):
    """Which of two such beams or branches wins depends on the order of the arithmetic."""
    strongest = np.sort(definition.light[definition.lenses.rest, 0], axis=1)[:, ::-1][
        :, : definition.servers.shape[1] + 1
    ]
    return bool((np.isclose(strongest[:, 1:], strongest[:, :-1], rtol=1e-7, atol=0) & (strongest[:, 1:] > 0)).any())


def agree_throughout(lenses, steps):
    """Check each step. Return False if a tie comes first."""
    definition = Definition(lenses)
    stepper = Stepper(lenses, [Walk(lenses.scene, lenses.height_m, 0, Purpose.JUDGING)])
    all_moves = np.random.default_rng(0).integers(-1, 2, (steps, len(definition.lens)))
    for moves in all_moves:
        expected = definition.observe()
        if has_near_ties(definition):
            return False
        assert stepper.observe()[0] == pytest.approx(expected, abs=1e-4)
        acted = stepper.act(moves, moves.shape)
        definition.lens = (definition.lens + moves * definition.is_lit).clip(0, len(lenses.divergences_deg) - 1)
        sinr, rates_bps = definition.served(definition.lens)
        assert acted.timeline.beam[0].tolist() == definition.last_beam.tolist()
        assert acted.timeline.lens[0].tolist() == np.where(definition.is_lit, definition.lens, -1).tolist()
        assert acted.timeline.sinr[0] == pytest.approx(sinr, rel=1e-6, abs=1e-30)
        assert acted.timeline.rate_bps[0] == pytest.approx(rates_bps, rel=1e-6, abs=1)
        worth = definition.worth(definition.lens)
        assert acted.gains[0] == pytest.approx(worth - definition.worth(0 * moves + lenses.rest), abs=1e-5)
        for beam in np.flatnonzero(definition.is_lit)[:5]:
            assert acted.beam_rewards[0, beam] == pytest.approx(
                worth - definition.worth_with(beam, lenses.rest), abs=1e-4
            )
    return True


@examples(60)
@given(any_scenes() | selective_scenes(), st.integers(1, 10), st.sampled_from(["all", "serving"]), st.integers(0, 2))
def test_the_kernel_is_the_definition(case, users, activation, rest):
    scene, height, angles = case
    walking = {"model": "waypoint", "lens": "per_beam", "step_s": 0.4, "pause_s": 0.5, "report_noise_db": 1}
    walking |= {"hysteresis_db": 3, "handover_s": 0.8}
    settings = {"traffic": {"users": users, "activation": activation}, "motion": walking}
    try:
        scene = scene.with_settings(settings | {"link.model": "electrical", "receiver.aperture": "point"})
        stepping.check_motion(scene, [height])
    except ValueError:
        assume(False)
    assume(scene.array.beam_count <= 200)
    assume(agree_throughout(Lenses(scene, height, tuple(max(angles) * np.array([0.5, 0.8, 1])), rest), steps=4))


def test_the_kernel_is_the_definition_with_all_options_at_once():
    cells = {"size": 3, "layout": "equiangular", "max_angle_deg": 40, "positions_m": [[-2, 0], [2, 1], [0, -2]]}
    scene = trial(9, array=cells, reflections={"bounces": 1}).with_settings(
        {
            "array.power_limit": "eye_safe",
            "beam": {"wavelength_nm": 1550, "edge_scale": 1.3},
            "receiver": {"posture": "walking", "orientations": 2, "body": True, "branches": SEVEN_BRANCHES[:3]},
            "link": {"serving_beams": 2, "channels": 2},
            "motion": {"pause_s": 0, "step_s": 0.3, "handover_s": 0.5},
        }
    )
    assert agree_throughout(Lenses(scene, 1.0, (10.0, 16.0, 25.0), 1), steps=5)


def test_the_greedy_controller_makes_each_beams_best_move_in_turn():
    scene = trial(10, **{"motion.duration_s": 1.5, "motion.pause_s": 0})
    definition = Definition(Lenses(scene, 1.0, tuple(ANGLES[4:10]), 3))
    (steps,) = owcsim.walk_steps(scene, 1, ANGLES[4:10], "greedy", resting_deg=ANGLES[REST])
    for lens in steps.lens:
        definition.observe()
        for beam in np.flatnonzero(definition.is_lit):
            choices = (definition.lens[beam] + np.array([0, -1, 1])).clip(0, 5)
            definition.lens[beam] = choices[np.argmax([definition.worth_with(beam, choice) for choice in choices])]
        assert lens.tolist() == np.where(definition.is_lit, definition.lens, -1).tolist()
    assert len(np.unique(steps.lens)) == 7


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"motion.model": "none"}, "nobody walks"),
        ({"motion.duration_s": 0.01}, "shorter than one step"),
        ({"traffic.users": 0}, "needs traffic.users"),
        ({"motion.model": "trace"}, "needs motion.trace"),
        ({"motion.lens": "shared"}, "needs motion.lens = per_beam"),
        ({"link.model": "optical"}, "needs link.model = electrical"),
        ({"receiver.aperture": "disc"}, "needs receiver.aperture = point"),
        ({"motion.duration_s": 1e8, "motion.step_s": 0.001}, "the limit on their product"),
        ({"obstacles.boxes": [{"x_m": 0, "y_m": 0, "length_m": 7.9, "width_m": 5.9, "top_m": 0.5}]}, "no room to walk"),
    ],
)
def test_what_cannot_be_walked_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        owcsim.walk(trial(2, **changes), 1, ANGLES, "greedy", resting_deg=2)
