"""Sweeps of users who move: ids, columns, files, methods of one's own, studies, the report and MLflow."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from mlflow import MlflowClient
from PIL import Image
from polars.testing import assert_frame_equal
from scipy import stats

import owcsim
import sweeps
import walkers
from support import BARE, quick
from sweeps.config.loading import load_config
from sweeps.planning.plan import plan
from sweeps.report.scene.animation import _rims_m
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.headlines import answer
from sweeps.tracking.backend import embedded_uri

ANGLES = [5.0, 7.0, 10.0, 14.0]
SMALL = walkers.SCENE | {
    "room": {"length_m": 4, "width_m": 3},
    "array": walkers.SCENE["array"] | {"size": [4, 3], "power_w": 0.03},
    "traffic": {"users": 3, "activation": "serving"},
    "motion": walkers.SCENE["motion"] | {"duration_s": 120},
    "heights_m": 1,
    "divergences_deg": ANGLES,
    "q_learning": {"alpha": 0.02, "gamma": 0, "episodes": 150, "epsilon_decay": 0.02},
    "seeds": 3,
}
METHODS = {"sweep": {"product": {"method": ["fixed_angle", "lens_rule", "q_learning", "lens_greedy"]}}}
BRIEF = (
    "walk",
    "traffic.users=2",
    "motion.speed_m_per_s=1",
    "motion.duration_s=20",
    "seeds=2",
    "q_learning.episodes=9",
)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    return quick(SMALL | METHODS, tmp_path_factory.mktemp("walks"))


def ids(config):
    return [scenario.id for scenario in plan(load_config(config)[0])]


def test_only_what_has_an_effect_is_in_an_id():
    assert ids({"motion": {"speed_m_per_s": 2, "lens": "per_beam"}}) == ids({})
    assert ids(SMALL) == ids(SMALL | {"reward": "fair_rate", "traffic": SMALL["traffic"] | {"drops": 5}})
    shared = [
        ids(SMALL | {"motion": {"model": "waypoint"} | more}) for more in ({}, {"report_noise_db": 3}, {"pause_s": 3})
    ]
    assert shared[0] == shared[1] != shared[2]
    assert ids(SMALL | {"motion": {"model": "waypoint", "speed_m_per_s": "1.8 km/h"}}) == ids(
        SMALL | {"motion": {"model": "waypoint", "speed_m_per_s": 0.5}}
    )


def test_each_row_is_its_seeds_walk_beside_the_fixed_divergence_on_it(compared):
    for row in compared.results.iter_rows(named=True):
        scene = compared.settings(row["scenario_id"]).scene()
        controller = {"fixed_angle": None, "lens_greedy": "greedy"}.get(row["method"], "table")
        if controller == "table":
            controller = compared.lens_policy(row["scenario_id"], row["seed"])
        walked, fixed = (owcsim.walk(scene, 1, ANGLES, each, seed=row["seed"]) for each in (controller, None))
        for name in vars(walked).keys() - {"resting_deg", "outage_spells"}:
            assert row[name] == getattr(walked, name), name
        assert (row["fixed_fair_rate_bps"], row["optimal_served_pct"]) == (fixed.fair_rate_bps, fixed.served_pct)
        assert row["fair_rate_gain_pct"] == pytest.approx(100 * (walked.fair_rate_bps / fixed.fair_rate_bps - 1))
        assert row["divergence_deg"] == fixed.resting_deg
    assert compared.results["fixed_fair_rate_bps"].n_unique() == 3


def test_the_answer_names_the_winner_and_its_lead_on_the_same_walks(compared):
    gains = {method: rows["fair_rate_gain_pct"].to_numpy() for (method,), rows in compared.results.group_by("method")}
    first, second = sorted(("lens_rule", "q_learning"), key=lambda method: -gains[method].mean())
    assert gains["lens_greedy"].mean() > gains[first].mean()
    low, high = stats.ttest_rel(gains[first], gains[second]).confidence_interval()
    assert compared.best == {"method": first} and compared.best_per("height_m")["method"].to_list() == [first]
    lines = answer(Findings(compared))
    assert lines[0].startswith(f"{first} does best, with {gains[first].mean():.1f} ± ")
    assert f"{first} leads it by {(low + high) / 2:.1f} ± {(high - low) / 2:.1f} points" in lines[1]
    assert ("may be chance" in lines[1]) == (low < 0)
    assert lines[2].startswith("lens_greedy, which knows what no access point can")


def test_the_fixed_divergence_is_named_where_it_wins_and_keeps_its_power(tmp_path):
    at_the_limit = {"array": SMALL["array"] | {"power_w": 1, "power_limit": "eye_safe"}, "beam": {"wavelength_nm": 940}}
    sweep = quick(SMALL | at_the_limit | {"sweep": {"product": {"method": ["exhaustive", "lens_rule"]}}}, tmp_path)
    assert re.match(r"The best fixed divergence wins: lens_rule has [\d. ±]+ % less", answer(Findings(sweep))[0])
    with pytest.raises(sweeps.InputError, match="no table of lenses for any learner"):
        sweep.lens_policy()
    fixed, moving = sweep.summary.to_dicts()
    assert fixed["eye_margin_db"] == moving["eye_margin_db"] == 0
    assert (
        moving["power_used_w"]
        < fixed["power_used_w"]
        == moving["max_safe_power_w"] / moving["power_used_w"] * fixed["max_safe_power_w"]
    )


def test_a_shared_lens_that_is_compared_with_one_for_each_beam_has_the_same_reward(tmp_path):
    sweep = quick(SMALL | {"sweep": {"product": {"motion.lens": ["shared", "per_beam"]}}, "seeds": 1}, tmp_path)
    shared, per_beam = sweep.results.select("reward", "divergence_deg", "fair_rate_bps").rows()
    assert shared == per_beam and shared[0] == "fair_rate"


def test_one_table_is_learnt_for_all_heights(tmp_path):
    sweep = quick(SMALL | {"method": "q_learning", "heights_m": [0.7, 1.3], "seeds": 1}, tmp_path)
    low, high = sweep.details(sweep.results["scenario_id"][0])["values"]
    assert low.equals(high) and (sweep.results["fair_rate_gain_pct"] > 5).all()


@pytest.mark.parametrize("reward", ["served", "sum_rate", "fair_rate", "coverage"])
def test_a_shared_lens_is_chosen_by_the_reward(tmp_path, reward):
    config = SMALL | {"motion": {"model": "waypoint", "duration_s": 3000}, "reward": reward, "seeds": 1}
    chosen = quick(config, tmp_path)
    (row,) = chosen.results.to_dicts()
    each = quick(config | {"name": "each", "sweep": {"product": {"divergences_deg": ANGLES}}}, tmp_path).results
    column = chosen.reward.column
    assert row[column] == each[column].max() and row["fair_rate_gain_pct"] == 0
    assert "moving users get a fair rate" in " ".join(answer(Findings(chosen)))


def test_a_controller_of_ones_own_learns_on_other_walks_than_it_is_judged_on(tmp_path):
    def narrow(env, seed):
        seen = [env.step(np.zeros(12))[0] for _ in range(5)]

        def controller(observation):
            assert not any(np.array_equal(observation, each) for each in seen)
            return -np.random.random(12)

        return controller

    sweep = quick(SMALL | {"method": narrow}, tmp_path / "first")
    assert sweep.failures.is_empty() and (sweep.results["fair_rate_gain_pct"] < -10).all()
    assert_frame_equal(sweep.results, quick(SMALL | {"method": narrow}, tmp_path / "again").results)

    mixed = quick(SMALL | {"sweep": {"product": {"method": ["exhaustive", lambda env, seed: [5.0]]}}}, tmp_path)
    assert "must return a function from an observation to an action" in mixed.failures["reason"][0]


def test_a_table_is_exported_and_judged_elsewhere(cli):
    cli("run", *BRIEF, *BARE).ok()
    cli("report", "runs/walk", "--policy", "lenses.json").ok()
    sweep = sweeps.load("runs/walk")
    learnt = sweep.results.filter(method="q_learning", seed=0)
    assert owcsim.LensPolicy.load("lenses.json") == sweep.lens_policy(learnt["scenario_id"][0])
    again = (*BRIEF, "method=lens_table", "name=again", *BARE)
    assert "lens_table" in cli("run", *again, "lens_table.policy=lenses.json", "room.length_m=8,9").ok().out
    judged = sweeps.load("runs/again").results.filter(pl.col("room.length_m") == 8, seed=0)
    assert judged["fair_rate_bps"].item() == learnt["fair_rate_bps"].item()

    assert "is of users who stand" in cli("plot", "runs/walk", "--cdf", "user_rate", "--to", "rates.png").err
    cli("report", "runs/walk", "--by", "method", "--latex", "table.tex").ok()
    assert "Fair rate" in Path("table.tex").read_text() and "Coverage" not in Path("table.tex").read_text()
    sweep.policy().save("heights.json")
    for words, message in (
        ((), "needs lens_table.policy"),
        (("lens_table.policy=heights.json",), "heights.json: is no table for lenses"),
        (("lens_table.policy=lenses.json", "divergences_deg=[5,10]"), "set divergences_deg to [5, 5.8, "),
    ):
        status, _, err = cli("run", *again, *words)
        assert status == 2 and message in err


def test_a_trace_is_read_as_a_spreadsheet_saves_it(cli):
    Path("plain.csv").write_text("time_s,user,x_m,y_m\n0,Zoë,-1.5,0\n0,7,1,1\n1.5,Zoë,0,0.25\n1.5,7,1,1\n", "utf-8")
    saved = "Walk 3\r\n\r\nUser;Time (ms);X (cm);Y (cm);Note\r\n"
    saved += "Zoë;0;-150;0;\r\n7;0;100;100;\r\nZoë;1500;0;25,0;\r\n7;1500;100;100;\r\n"
    Path("saved.csv").write_text(saved, "utf-16", newline="")
    traces = [
        load_config({"motion": {"model": "trace", "trace": name}})[0].motion.trace
        for name in ("plain.csv", "saved.csv")
    ]
    assert traces[0] == traces[1] and traces[0][2] == (1.5, "Zoë", 0, 0.25, None, None)
    words = "paper-fit", "motion.model=trace", "traffic.activation=serving", "method=exhaustive", "heights_m=1"
    assert "moving users are out for" in cli("run", *words, "motion.trace=saved.csv", *BARE).ok().out
    (row,) = sweeps.load("runs/paper-fit").results.to_dicts()
    assert load_config(sweeps.load("runs/paper-fit").manifest["config"])[0].motion.trace == traces[0]
    assert (row["seed"], row["traffic.users"], row["active_beams"], row["fair_rate_bps"]) == (None, 2, 2, None)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,a,0,0\n\n2,a,1,0\n1,a,1,1", "trace.csv, line 5: user a at 1 s follows its row at 2 s"),
        ("0,a,0,0\n1,,1,0", "trace.csv, line 3: user is empty"),
        ("0,a,0,0\n1,a,,0", "trace.csv, line 3: x_m = an empty cell"),
        ("0,a,0,0\n1,a,0,3.5", "motion.trace, row 2: user a at 1 s is outside the room"),
    ],
)
def test_a_bad_trace_is_refused_before_any_work(cli, rows, message):
    Path("trace.csv").write_text(f"time_s,user,x_m,y_m\n{rows}\n")
    status, _, err = cli("run", "walk", "motion.model=trace", "motion.trace=trace.csv")
    assert status == 2 and message in " ".join(err.split()) and not Path("runs").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run walk method=remeasure", "cannot take motion.lens = per_beam: use exhaustive, q_learning"),
        ("run walk reward=served", "it must be fair_rate"),
        ("run walk link.model=optical", "motion.lens = per_beam: lenses are set for the data rate"),
        ("run walk divergences_deg=9", "needs 2 to 200 divergences_deg"),
        ("run classroom reward=fair_rate", "reward = fair_rate: needs motion.model"),
        ("run mobility motion.model=waypoint traffic.users=2", "cannot go with dynamics"),
        ("run paper motion.model=waypoint", "needs traffic.users"),
        ("tune walk tune.objective=gap", "use fair_rate"),
        ("tune tune tune.objective=outage", "needs motion.model"),
        ("design lab motion.model=waypoint traffic.users=2", "a room that stands still"),
    ],
)
def test_what_does_not_fit_is_refused(cli, words, message):
    status, _, err = cli(*words.split(), "--dry-run")
    assert status == 2 and message in " ".join(err.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("walk motion.lens=shared", "method = lens_greedy moves nothing"),
        ("rooms motion.speed_m_per_s=2", "motion has no effect without motion.model"),
        ("walk motion.trace=[[0,a,0,0],[1,a,0,0]]", "motion.trace has no effect"),
        ("walk motion.model=trace motion.trace=[[0,a,0,0],[1,a,0,0]]", "no effect: motion.duration_s, traffic.users"),
    ],
)
def test_a_switch_that_was_left_off_is_named(cli, words, message):
    assert message in cli("run", *words.split(), "--dry-run").ok().err


def test_a_users_metric_keeps_the_names_that_release_1_1_0_left_free(tmp_path):
    def mine(scene, height_m, divergence_deg):
        return {"fair_rate": scene.array.power_w, "outage": 1.0, "outage_pct": 2.0, "fair_rate_bps": 3.0}

    space = {"array.power_w": [0.01, 0.02]}
    config = {"heights_m": 1, "metrics": [mine], "tune": {"objective": "min:fair_rate", "trials": 4, "space": space}}
    study = sweeps.tune(config, tmp_path, executor="inline", tracking=False, report=False)
    assert study.best == {"array.power_w": 0.01} and set(study.results["outage_pct"]) == {2}
    assert "moving" not in " ".join(answer(Findings(study)))
    failures = quick(SMALL | {"metrics": [mine], "name": "moving"}, tmp_path).failures
    assert "which the results use for something else" in failures["reason"][0]


def test_a_study_finds_that_a_learner_must_explore(tmp_path):
    never = {"epsilon_min": 0, "epsilon_decay": 100, "episodes": 100}
    space = {
        "q_learning.epsilon_decay": [100, 0.01],
        "q_learning.alpha": {"low": 0.01, "high": 0.1},
        "q_learning.gamma": [0, 0.5],
    }
    tune = {"objective": "fair_rate", "trials": 8, "fresh_seeds": 4, "space": space}
    config = SMALL | {"method": "q_learning", "q_learning": never, "tune": tune}
    study = sweeps.tune(config, tmp_path, executor="inline", tracking=False, report=False)
    assert study.best["q_learning.epsilon_decay"] == 0.01
    assert study.results.filter(pl.col("q_learning.epsilon_decay") == 0.01)["fair_rate_gain_pct"].min() > 5


def test_a_spot_is_where_the_cone_of_its_half_angle_meets_the_plane():
    source = owcsim.geometry.layout.beams(owcsim.Scene(**walkers.SCENE), 1)
    angles_deg = np.linspace(2, 20, 48)
    rays = np.dstack([_rims_m(source, angles_deg, 1), np.full((48, 32), -2)])
    cosines = np.einsum("bcx,xb->bc", rays, source.direction) / np.linalg.norm(rays, axis=2)
    assert np.degrees(np.arccos(cosines)) == pytest.approx(np.tile(angles_deg, (32, 1)).T)


@pytest.mark.slow
def test_ray_the_report_and_mlflow(cli):
    cli("run", *BRIEF, "traffic.users=2,3", "--executor", "ray", "--workers", "2").ok()
    sweep = sweeps.load("runs/walk")
    cli("run", *BRIEF, "traffic.users=2,3", "--executor", "inline", "--out", "here", *BARE).ok()
    assert_frame_equal(sweep.results, sweeps.load("here/walk").results, check_exact=True)

    page = Path("runs/walk/report.html").read_text("utf-8")
    names = ["walks", "lens-learning", "rate-over-time", "outage-lengths", "outage-places"]
    assert re.findall(r'download="([\w.-]+)"', page) == [*(f"{name}.svg" for name in names), "walk.gif"]
    film = Image.open(io.BytesIO(base64.b64decode(re.search(r'src="data:image/gif;base64,([^"]+)"', page)[1])))
    assert film.n_frames == 100

    client = MlflowClient(embedded_uri(Path("runs")))
    experiment = client.get_experiment_by_name("walk").experiment_id
    runs = {run.data.tags.get("scenario_id"): run for run in client.search_runs([experiment])}
    buildable = sweep.ranking.filter(pl.col("method") != "lens_greedy")
    winners = buildable.unique("traffic.users", keep="first")["scenario_id"]
    assert {key for key, run in runs.items() if run.data.tags.get("winner") == "true"} == set(winners)
    learner = buildable.filter(method="q_learning").row(0, named=True)
    run = runs[learner["scenario_id"]]
    assert run.data.metrics["outage_pct"] == learner["outage_pct"]
    assert len(client.get_metric_history(run.info.run_id, "reward")) == 9
    logged = client.download_artifacts(run.info.run_id, "lens_policy.json", ".")
    assert owcsim.LensPolicy.load(logged) == sweep.lens_policy()
