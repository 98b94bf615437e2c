import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import owcsim
from owcsim.physics.rates import rate_bps
from owcsim.solvers import dense

SCENE = owcsim.Scene(array={"size": 5}, grid={"resolution_m": 0.5})
DYNAMICS = [
    {},
    {"users": 5},
    {"stay": 0.7},
    {"move_cost_pct_per_deg": 0.5},
    {"max_move_deg": 2, "users": 3, "stay": 0.5, "changes": [{"episode": 20, "set": {"beam.width_scale": 2}}]},
]


def play(env, actions, seed):
    """Return the observation before each step, and what each step gave."""
    observation, _ = env.reset(seed=seed)
    steps = []
    for action in actions:
        after, *outcome = env.step(action)
        steps.append((observation, *outcome))
        observation = env.reset()[0] if outcome[1] or outcome[2] else after
    return steps


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it(dynamics):
    check_env(gymnasium.make("owcsim:VCSEL-v0", scene=SCENE, dynamics=dynamics).unwrapped)


def test_an_episode_visits_the_heights_and_pays_coverage():
    env = owcsim.VCSELEnv(SCENE, [0.5, 2], [4, 8])
    table = dense.coverage(SCENE, [0.5, 2], [4, 8])
    assert [step[:4] for step in play(env, [1, 0], 0)] == [
        (0, table[0, 1], False, False),
        (1, table[1, 0], True, False),
    ]
    assert env.evaluations == 2
    with pytest.raises(ValueError, match="from 0 to 1"):
        env.step(2)
    env.step(0), env.step(0)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_it_computes_once_and_counts_distinct_pairs(monkeypatch):
    calls = []
    monkeypatch.setattr(owcsim.control.env, "measure", lambda *arguments: calls.append(1) or owcsim.measure(*arguments))
    env = owcsim.VCSELEnv(SCENE)
    assert not calls
    values = [env.evaluate(1, angle) for angle in (5, 6, 5, 5.5, 5.5)]
    assert values == dense.coverage(SCENE, [1], [5, 6, 5, 5.5, 5.5])[0].tolist()
    assert (len(calls), env.evaluations) == (2, 3)


def test_a_slow_and_costly_lens():
    env = owcsim.VCSELEnv(SCENE, [1], [2, 4, 6, 8, 10], {"max_move_deg": 2, "move_cost_pct_per_deg": 1.5})
    table, steps = dense.coverage(SCENE, [1], [8, 10, 10, 8])[0], play(env, [4, 4, 4, 0], 0)
    assert [step[0] for step in steps] == [2, 3, 4, 4]
    assert [step[1] for step in steps] == pytest.approx(table - [3, 3, 0, 3])
    assert {step[2:4] for step in steps} == {(False, True)}  # truncated, since the lens carries over


def test_heights_follow_the_chain():
    chain = [[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.8, 0, 0.2]]
    env = owcsim.VCSELEnv(SCENE, [0.5, 1, 2], [5], {"transitions": chain, "episodes": 30_000})
    path, counts = owcsim.ucb(env, trace=True).trace[:, 0], np.zeros((3, 3))
    np.add.at(counts, (path[:-1], path[1:]), 1)
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), chain, atol=0.01)
    np.testing.assert_allclose(owcsim.Dynamics(stay=0.8).chain(3), [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]])


def test_reports_are_binomial():
    env = owcsim.VCSELEnv(SCENE, [1], [8], {"users": 4, "episodes": 20_000})
    covered = np.bincount((owcsim.exhaustive(env).history.reward / 25).astype(int), minlength=5)
    law = stats.binom(4, dense.coverage(SCENE, [1], [8])[0, 0] / 100)
    assert stats.chisquare(covered, 20_000 * law.pmf(range(5))).pvalue > 0.01


def test_changes_come_on_time_and_add_up():
    changes = [{"episode": 1, "set": {"beam.width_scale": 2}}, {"episode": 3, "set": {"link": {"threshold_db": 0}}}]
    env = owcsim.VCSELEnv(SCENE, [1], [6], {"changes": changes})
    scenes = [
        SCENE,
        wide := SCENE.with_settings({"beam.width_scale": 2}),
        wide,
        wide.with_settings({"link.threshold_db": 0}),
    ]
    for seed in (0, 1):  # A seed starts the clock again.
        assert [step[1] for step in play(env, [0] * 4, seed)] == [
            dense.coverage(each, [1], [6])[0, 0] for each in scenes
        ]


@pytest.mark.parametrize("learner", [owcsim.q_learning, owcsim.ucb, owcsim.smooth_ucb, owcsim.remeasure])
@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_the_compiled_loop_takes_the_same_path(dynamics, learner):
    env = owcsim.VCSELEnv(SCENE, dynamics=dynamics | {"episodes": 80})
    outcome = learner(env, seed=7, trace=True)
    steps = play(env, outcome.trace[:, 1], 7)
    assert [step[0] // env.lens_states for step in steps] == outcome.trace[:, 0].tolist()
    np.testing.assert_allclose(np.reshape([step[1] for step in steps], (80, 4)).mean(axis=1), outcome.history.reward)
    lenses = [11, *(step[4]["lens_deg"] for step in steps)]
    assert np.count_nonzero(np.diff(lenses)) == outcome.history.lens_moves
    assert env.evaluations == outcome.evaluations


def test_a_rate_can_be_the_reward():
    scene = SCENE.with_settings({"link.model": "electrical"})
    rates = rate_bps(scene, dense.sinr_table(scene, 1, range(1, 21))).mean(axis=(1, 2))
    env = owcsim.VCSELEnv(scene, [1], reward="rate_mean")
    np.testing.assert_allclose(env.evaluate_all()[0], rates / 1e9)
    assert owcsim.exhaustive(env).divergences_deg[0] == 1 + rates.argmax()
    with pytest.raises(ValueError, match="electrical"):
        owcsim.VCSELEnv(SCENE, reward="rate_p5")


def test_by_area_the_reward_of_an_electrical_link_needs_no_rates():
    scene = owcsim.Scene(
        grid={"sampling": "area", "samples": 500}, array={"power_w": 0.1}, link={"model": "electrical"}
    )
    env = owcsim.VCSELEnv(scene, [1], [2, 3, 4])
    env.reset()
    *_, info = env.step(1)
    assert "measures" not in vars(env)
    assert env.rewards[0].tolist() == env.measures[0].coverage_pct.tolist()
    assert 0 < info["coverage_pct"] == env.evaluate(1, 3) == env.rewards[0, 0, 1]
