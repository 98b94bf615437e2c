"""Lenses that follow users: what is learnt, the baselines, eye safety, and the Gymnasium environment."""

import itertools
import math

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import owcsim
import walkers
from owcsim.methods.lens_methods import lens_rule
from owcsim.solvers.lens_safety import lens_powers_w, safety_of_lenses

ANGLES = walkers.ANGLES_DEG
TRIAL = owcsim.Scene(**walkers.SCENE)
SMALL = {"scene": TRIAL.with_settings({"traffic.users": 3}), "divergences_deg": ANGLES, "resting_deg": ANGLES[7]}


def by_the_table(policy, rest):
    """Follow a table from observations, as docs/motion.md describes it."""
    table = policy.table

    def controller(observation):
        shares = (observation.T.astype(float) + 1) / 2
        lens, load = np.round(shares[[0, 3]] * [[len(table) - 1], [2]]).astype(int)
        offset, harm = np.minimum(shares[1:3] * [[16], [3]], [[15], [2]]).astype(int)
        values = table[lens, offset, harm, load]
        preference = np.array([0, 1, 0]) + 2 * (np.arange(-1, 2) == np.sign(rest - lens)[:, None])
        return np.where(values == values.max(axis=1, keepdims=True), preference, -1).argmax(axis=1) - 1

    return controller


@pytest.fixture(scope="module")
def learnt():
    env = owcsim.VCSELEnv(TRIAL, [1], ANGLES)
    return owcsim.q_learning(env, owcsim.QLearning(alpha=0.02, gamma=0.3, episodes=300, epsilon_min=0.2))


def test_learning_gains_what_a_separate_program_found(learnt):
    """That had 1.83 Gbit/s against 1.28."""
    scene = TRIAL.with_settings({"motion.duration_s": 12_000})
    fixed, followed, greedy = (owcsim.walk(scene, 1, ANGLES, each) for each in (None, *learnt.controllers, "greedy"))
    assert 1.35 < followed.fair_rate_bps / fixed.fair_rate_bps < 1.48
    assert greedy.fair_rate_bps > followed.fair_rate_bps
    assert learnt.divergences_deg == [fixed.resting_deg]
    assert learnt.fair_rates_bps[:30].mean() < fixed.fair_rate_bps < learnt.fair_rates_bps[-30:].mean()


def test_a_table_serves_in_another_room(learnt, tmp_path):
    learnt.controllers[0].save(tmp_path / "policy.json")
    policy = owcsim.LensPolicy.load(tmp_path / "policy.json")
    assert policy == learnt.controllers[0]
    hall = TRIAL.with_settings({"room": {"length_m": 12, "width_m": 9, "height_m": 4}, "array.power_w": 0.2})
    assert owcsim.walk(hall, 1, ANGLES, policy).fair_rate_bps > 1.3 * owcsim.walk(hall, 1, ANGLES).fair_rate_bps
    with pytest.raises(ValueError, match=r"for other divergences: set divergences_deg to \[2, 2.507, "):
        owcsim.walk(hall, 1, ANGLES[1:], policy, resting_deg=24)


def test_a_function_of_the_observations_does_what_its_compiled_table_does(learnt):
    (policy,) = learnt.controllers
    scene = TRIAL.with_settings({"motion.duration_s": 450})  # That is more than one stretch.
    compiled, in_python = (owcsim.walk(scene, 1, ANGLES, each, seed=3) for each in (policy, by_the_table(policy, 7)))
    assert in_python.fair_rate_bps == pytest.approx(compiled.fair_rate_bps, rel=1e-4)
    assert in_python.beam_switches_per_min == compiled.beam_switches_per_min


def test_the_update_is_that_of_q_learning():
    """Without exploration, a learner in Python that steps the environment must come to the same table."""
    scene = SMALL["scene"].with_settings({"motion.pause_s": 1})
    settings = owcsim.QLearning(alpha=0.3, gamma=0.6, episodes=4, epsilon_max=0, epsilon_min=0, initial_q=0.5)
    outcome = owcsim.q_learning(owcsim.VCSELEnv(scene, [1], ANGLES), settings, seed=9)
    env = owcsim.LensesEnv(scene, 1, ANGLES)
    rest = ANGLES.tolist().index(env.resting_deg)
    q = np.full((12, 16, 3, 3, 3), 0.5)

    def rows(observation):
        shares = (observation.astype(float) + 1) / 2
        steps = [
            (round(lens * 11), min(int(offset * 16), 15), min(int(harm * 3), 2), round(load * 2))
            for lens, offset, harm, load in shares
        ]
        return {beam: row for beam, row in enumerate(steps) if row[3]}

    observation, _ = env.reset(seed=9)
    for step in range(399):
        before = rows(observation)
        action = np.zeros(48)
        for beam, row in before.items():
            in_order = [1 + np.sign(rest - row[0]), 1, 0, 2]
            action[beam] = max(in_order, key=q[row].__getitem__) - 1
        observation, _, _, truncated, info = env.step(action)
        assert truncated == (step % 100 == 99)
        if truncated:
            env.reset()
        after = rows(observation)
        for beam, row in before.items():
            target = info["beam_rewards"][beam] + (0.6 * q[after[beam]].max() if beam in after else 0)
            q[row][int(action[beam]) + 1] += 0.3 * (target - q[row][int(action[beam]) + 1])
    assert (q != 0.5).sum() > 200
    assert outcome.controllers[0].table == pytest.approx(q)


def test_the_rule_leads_a_lens_to_the_divergence_that_it_aims_for():
    env = owcsim.VCSELEnv(TRIAL, [1], ANGLES)
    (policy,) = lens_rule(env).controllers
    for offset, harm, start in itertools.product((0, 5, 15), (0, 2), (0, 11)):
        lens = start
        for _ in range(12):
            lens = min(max(lens + policy.table[lens, offset, harm, 1].argmax() - 1, 0), 11)
        aim_deg = 0.8 * math.hypot(24 * (offset + 0.5) / 16, 0.6 * ANGLES[7]) * 0.95**harm
        assert lens == np.abs(np.log(ANGLES / aim_deg)).argmin()


def through_a_pupil_w(axes, powers_w, thetas, towards):
    """Return [direction, beam] for a pupil of 7 mm at 0.1 m, by summing the intensity over it."""
    k = np.arange(400) + 0.5
    across = 0.035 * np.sqrt(k / 400) * np.exp(2.399963j * k)
    sideways = np.cross(towards, (0, 1, 0))
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
    rays = (
        towards[:, None]
        + across.real[:, None] * sideways[:, None]
        + across.imag[:, None] * np.cross(towards, sideways)[:, None]
    )
    angles = np.arccos((rays @ axes / np.linalg.norm(rays, axis=2, keepdims=True)).clip(-1, 1))
    return powers_w * 2 * 0.035**2 / thetas**2 * np.exp(-2 * (angles / thetas) ** 2).mean(axis=1)


def test_no_mix_of_lenses_is_over_the_eye_limit_and_the_worst_is_at_it():
    array = {"size": 4, "max_angle_deg": 15, "power_w": 1, "power_limit": "eye_safe"}
    scene = owcsim.Scene(array=array, beam={"wavelength_nm": 850})
    angles = (2.0, 4.0, 8.0, 16.0)
    powers_w = lens_powers_w(scene, 1, angles)
    towards = np.column_stack([*np.mgrid[0:0.3:0.005, 0:0.3:0.005].reshape(2, -1), -np.ones(3600)])
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    axes = owcsim.geometry.layout.beams(scene, 1).direction
    by_lens_w = np.array(
        [through_a_pupil_w(axes, *pair, towards) for pair in zip(powers_w, np.radians(angles), strict=True)]
    )
    limit_w = 10 * 10**0.3 * math.pi * 0.0035**2
    assert by_lens_w.max(axis=0).sum(axis=1).max() == pytest.approx(limit_w, rel=0.01)
    assert by_lens_w.sum(axis=2).max() < 0.7 * limit_w  # So the powers of one shared divergence would not be safe.
    assert safety_of_lenses(scene, 1, angles).margin_db == 0

    unlimited = scene.with_settings({"array.power_limit": "none", "array.power_w": 0.01})
    worst_w = (by_lens_w * 0.01 / powers_w[:, None, None]).max(axis=0).sum(axis=1).max()
    assert safety_of_lenses(unlimited, 1, angles).pupil_power_w == pytest.approx(worst_w, rel=0.01)


def test_lenses_pay_for_their_freedom_in_power():
    scene = TRIAL.with_settings({"array.power_limit": "eye_safe", "beam.wavelength_nm": 940, "motion.duration_s": 10})
    fixed, still = (
        owcsim.walk(scene, 1, ANGLES, each, resting_deg=ANGLES[7]) for each in (None, lambda _: np.zeros(48))
    )
    watts = [each.optical_j_per_bit * each.sum_rate_bps / each.active_beams for each in (fixed, still)]
    assert watts[0] == pytest.approx(owcsim.eye_safety(scene, ANGLES[7]).max_safe_power_w)
    assert watts[1] == pytest.approx(lens_powers_w(scene, 1, tuple(ANGLES))[7]) and watts[1] < 0.9 * watts[0]
    assert still.fair_rate_bps < fixed.fair_rate_bps


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_gymnasiums_checker():
    env = gymnasium.make("owcsim:Lenses-v0", height_m=1, **SMALL)
    check_env(env.unwrapped)
    observation, _ = env.reset(seed=0)
    for _ in range(100):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert observation in env.observation_space and not terminated
    assert truncated
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
    assert np.array_equal(env.reset()[0], observation)
    for action in (np.zeros(47), np.full(48, np.nan), None):
        with pytest.raises(ValueError, match=r"finite numbers in the shape \(48,\)"):
            env.step(action)


def test_lenses_at_rest_earn_nothing():
    env = owcsim.LensesEnv(**SMALL)
    env.reset(seed=0)
    assert {env.step(np.full(48, 0.33))[1] for _ in range(50)} == {0}
    assert env.step(np.full(48, 0.34))[1] != 0


def test_the_vector_form_is_so_many_single_ones():
    compiled = gymnasium.make_vec("owcsim:Lenses-v0", 30, **SMALL)  # So many make a stretch one episode long.
    plain = gymnasium.make_vec("owcsim:Lenses-v0", 30, vectorization_mode="sync", **SMALL)
    assert isinstance(compiled, owcsim.LensesVectorEnv) and compiled.observation_space == plain.observation_space
    assert np.array_equal(compiled.reset(seed=4)[0], plain.reset(seed=4)[0])
    for _ in range(105):
        actions = compiled.action_space.sample()
        (*found, info), (*expected, expected_info) = compiled.step(actions), plain.step(actions)
        assert all(map(np.array_equal, found, expected)) and info.keys() == expected_info.keys()
        assert all(np.array_equal(info[name], expected_info[name]) for name in info)
