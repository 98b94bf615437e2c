"""``owcsweep design``: its answers against independent code and closed forms, and its ways of working."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import crowds
import numpy as np
import pytest
from designs import DISCS, designed
from polars.testing import assert_frame_equal
from scipy import stats

import owcsim
import sweeps
from independent import Design, directions
from support import BARE, Command, quick
from sweeps.config.loading import load_config
from sweeps.report.design.findings import design_headline
from sweeps.report.design.pictures import design_pictures
from sweeps.studies.design.geometry import arrangements


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return designed("lab", tmp_path_factory.mktemp("lab"), report=True)


@pytest.fixture(scope="module")
def discs(tmp_path_factory):
    return designed(DISCS, tmp_path_factory.mktemp("discs"))


@pytest.mark.slow
@pytest.mark.xdist_group("lab")
def test_the_lab_needs_few_access_points_and_independent_code_agrees(lab):
    sweep, record = lab
    assert record.is_met and record.access_points <= 4 and record.emitters <= 144
    best = sweep.best
    (angle,) = best["divergences_deg"]
    array = Design(7, 5, 2.9, best["array.size"], "equiangular", best["array.max_angle_deg"])
    x, y = np.meshgrid((np.arange(350) + 0.5) * 0.02 - 3.5, (np.arange(250) + 0.5) * 0.02 - 2.5)
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 0.75)])
    watts = crowds.received_w(array, best["array.positions_m"], points, (0, 0, 1), angle, best["array.power_w"], 55)
    amperes = 0.6 * 0.07 * np.sort(watts, axis=1)  # The photodiode has 7 mm², and those watts are of 100.
    background_a = 0.6 * 0.005 * 50 * 7e-6 * 1.5**2 + 1.5e-10
    total_a = amperes.sum(axis=1)
    per_hz = 4 * 1.380649e-23 * 298 * 10**0.5 / 50 + 2 * 1.602177e-19 * 50**2.3 * (total_a + background_a)
    noise = 220e6 * (per_hz + 10**-15.5 * (50 * total_a) ** 2)
    sinr = (50 / 3 * amperes[:, -4:].sum(axis=1)) ** 2 / (((50 / 3 * amperes[:, :-4]) ** 2).sum(axis=1) + noise)
    covered_pct = 100 * np.mean(220e6 * np.log2(1 + sinr * 1.5 / -math.log(5e-3)) >= 400e6)
    assert covered_pct >= 99 and covered_pct == pytest.approx(record.result.coverage_pct, abs=0.1)

    # A pupil of 3.5 mm radius, 0.1 m from an access point, looks back from every direction of a fine grid.
    u, v = np.radians(np.meshgrid(*[np.arange(0, 45, 0.5)] * 2)).reshape(2, -1)
    tilt = np.hypot(u, v)
    looks = np.column_stack([np.sinc(tilt / np.pi) * u, np.sinc(tilt / np.pi) * v, -np.cos(tilt)])
    offsets = np.arccos((looks @ directions(array, 0).T).clip(-1, 1)) / math.radians(angle)
    shares = stats.ncx2.cdf(4 * (0.035 / math.radians(angle)) ** 2, 2, 4 * offsets**2 + 1e-300)
    limit_w = 10 * 10 ** (0.002 * 240) * math.pi * 0.0035**2
    assert 0.95 * limit_w < best["array.power_w"] * shares.sum(axis=1).max() < limit_w


@pytest.mark.slow
@pytest.mark.xdist_group("lab")
def test_run_reproduces_the_design_from_its_config(lab, tmp_path):
    sweep, _ = lab
    assert_frame_equal(quick(sweep.path / "best.yaml", tmp_path).results, sweep.results, check_exact=True)


@pytest.mark.slow
@pytest.mark.xdist_group("lab")
def test_the_report_holds_the_plan_the_steps_and_the_tolerances(lab):
    sweep, record = lab
    page = (sweep.path / "report.html").read_text()
    assert all(words in page for words in ("is met by", "further access point buys", "a little off", "Uplink"))
    breaking = sum(not each.is_met for each in record.deviations)
    assert f"no reserve for errors of building: {breaking} of the 7 small errors" in page
    assert "array.max_angle_deg" not in page.partition("<h2>")[0].replace("range of array.max_angle_deg", "")
    plan, steps = (picture.figure.axes[0] for picture in design_pictures(sweep, record))
    np.testing.assert_array_equal(plan.lines[0].get_xydata(), sweep.best["array.positions_m"])
    counts, coverage = steps.lines[0].get_data()
    assert (
        list(counts)[:4] == [1, 2, 3, 4] and coverage[0] < 80 < coverage[1] < 99 <= coverage[record.access_points - 1]
    )

    by_change = {each.change: each for each in record.deviations}
    scene = sweep.settings(sweep.results["scenario_id"][0]).scene()
    wider_pct = owcsim.coverage(scene, 0.75, 1.1 * sweep.best["divergences_deg"][0]).item()
    assert by_change["divergence 10 % wider"].result.coverage_pct == pytest.approx(wider_pct, abs=0.15)
    narrower = by_change["divergence 10 % narrower"]
    assert narrower.result.eye_margin_db < 0 and not narrower.is_met and by_change["none"].is_met
    (angle_deg,) = sweep.best["divergences_deg"]
    fans = [scene.with_settings({"array.max_angle_deg": scene.array.max_angle_deg + off}) for off in (-2, 2)]
    least_db = min(owcsim.eye_safety(fan, angle_deg).margin_db for fan in fans)
    assert by_change["largest beam tilt 2° off, the worse way"].result.eye_margin_db == pytest.approx(least_db)


@pytest.mark.slow
@pytest.mark.xdist_group("discs")
def test_the_least_hardware_where_geometry_tells_it(discs):
    """At the higher receiver a disc spans 3.46 m of the room's length, so two are too few and three enough."""
    sweep, record = discs
    assert (record.is_met, record.access_points, record.emitters) == (True, 3, 3)
    in_a_disc_m2 = 2 * (math.sqrt(3) + 4 * math.asin(0.5))
    assert record.steps[0].result.coverage_pct == pytest.approx(100 * in_a_disc_m2 / 15, abs=0.5)
    assert sweep.trials["access_points"].max() == 4 and "is met" in repr(sweep)
    assert sweep.results["grid.seed"][0] != 0 and record.result.coverage_low_pct >= 99.5


WALL = {"x_m": 0, "y_m": 0, "length_m": 0.05, "width_m": 2, "top_m": 3}
SAFE = {"require.eye_safe": True, "beam.wavelength_nm": 850}
FOR_USERS = {"link.model": "electrical", "traffic.users": 10, "require.coverage_pct": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "field of view"),
        ({"receiver.fov_deg": 90, "link.noise_w": 1}, "noise"),
        ({"receiver.fov_deg": 90, "link.noise_w": 1} | SAFE, "safety"),
        ({"receiver.fov_deg": 90, "link.model": "electrical", "require.rate_bps": 2e10} | SAFE, "laser noise"),
        ({"receiver.fov_deg": 90, "obstacles.boxes": [WALL]}, "shadow"),
        ({"receiver.fov_deg": 90, "link": {"serving_beams": 1}, "design.space.array.size": [4]}, "interference"),
        ({"receiver.fov_deg": 90, "array.power_w": 1000, "require.user_rate_bps": 2e9} | FOR_USERS, "other users"),
    ],
)
def test_what_holds_an_impossible_design_back_is_named(short_search, tmp_path, caplog, changes, cause):
    _, record = designed(DISCS, tmp_path, {"design.max_access_points": 1} | changes)
    assert not record.is_met and next(iter(record.held_back_by)) == cause
    assert f"held back by {cause}" in caplog.text and ". Try " in caplog.text


@pytest.mark.slow
def test_an_impossible_requirement_ends_with_status_1_and_the_closest_design(short_search, cli):
    status, out, _ = cli("design", "lab", "design.max_access_points=1", "require.rate_bps=2 Gbit/s", "--no-tracking")
    assert status == 1 and "The closest has 1 access point" in out and "at 2 Gbit/s" in out
    assert Path("runs/lab/best.yaml").exists() and "No design" in Path("runs/lab/report.html").read_text()


@pytest.mark.slow
def test_a_rate_for_each_user_and_bystanders(tmp_path):
    changes = FOR_USERS | {"traffic.users": 3, "array.power_w": 100, "receiver.fov_deg": 80, "heights_m": [1]}
    changes |= {"require.user_rate_bps": 1e8, "obstacles.bystanders_per_m2": 0.07, "design.space.array.size": [1]}
    sweep, record = designed(DISCS, tmp_path, changes, report=True)
    assert record.is_met and record.result.user_rate_bps > record.result.user_rate_low_bps >= 1e8
    assert sweep.results["seed"].n_unique() == 20 and sweep.results["seed"].min() > 1000
    assert record.result.user_rate_bps == pytest.approx(sweep.results["user_rate_p5_bps"].mean())


@pytest.mark.slow
def test_a_power_that_is_given_is_never_exceeded(short_search, tmp_path):
    """Even if it is the default's own value, and much more would be safe."""
    sweep, _ = designed(DISCS, tmp_path, SAFE | {"array.power_w": 0.01, "require.coverage_pct": 30})
    assert sweep.best["array.power_w"] == 0.01 and sweep.results["eye_margin_db"].min() > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "searched"),
    [
        ({}, ["array.size", "array.max_angle_deg"]),
        ({"size": 15}, ["array.max_angle_deg"]),
        ({"size": 2, "max_angle_deg": 30}, []),
    ],
)
def test_with_no_space_what_is_set_is_kept_and_the_rest_is_searched(short_search, tmp_path, array, searched):
    config = DISCS | {
        "array": {"power_w": 1} | array,
        "design": {"max_access_points": 1},
        "require": {"coverage_pct": 30},
    }
    sweep, record = designed(config | {"link": {"threshold_db": -30}}, tmp_path)
    assert record.is_met and record.emitters == array.get("size", 1) ** 2
    assert [key for key in sweep.best if key in ("array.size", "array.max_angle_deg")] == searched
    assert any("tilt" in each.change for each in record.deviations) == (record.emitters > 1)


@pytest.mark.slow
def test_the_answer_says_where_a_range_or_the_threshold_may_matter(short_search, tmp_path):
    changes = FOR_USERS | {"traffic.users": 1, "require.user_rate_bps": 1e6, "link.threshold_db": 60}
    changes |= {"receiver.fov_deg": 90, "divergences_deg": [50, 60], "design.space.array.size": {"low": 2, "high": 3}}
    sweep, record = designed(DISCS, tmp_path, changes)
    answer = " ".join(design_headline(sweep, record))
    assert "Only 0 % of the users reach" in answer and "1.00 W an emitter" in answer
    assert "at an end of the range of array.size (2) and divergences_deg (60)" in answer


@pytest.mark.slow
@pytest.mark.xdist_group("discs")
def test_an_interrupted_design_resumes_and_ray_finds_the_same(discs, tmp_path, monkeypatch):
    Path(tmp_path, "c.yaml").write_text(str(DISCS).replace("'", '"'))
    expected, _ = discs
    with Command("design", "c.yaml", "--executor=ray", *BARE, cwd=tmp_path) as command:
        command.wait_until(lambda: any(tmp_path.glob("runs/discs/parts/*.parquet")))
        command.wait_until(lambda: sweeps.load(tmp_path / "runs" / "discs").status()["trials"])
        command.process.terminate()
        assert command.result().status == 130
    status = sweeps.load(tmp_path / "runs" / "discs").status()
    assert status["stage"][1:5] == " of " and status["trials"] > 0 and status["is_met"] is None
    resumed, _ = designed(tmp_path / "c.yaml", tmp_path / "runs")
    assert 0 < resumed.manifest["computed"] < expected.manifest["computed"]
    assert resumed.manifest["design"] == expected.manifest["design"]
    monkeypatch.setattr("sweeps.studies.design.attempts.attempted", lambda *_: pytest.fail("it was stored"))
    assert designed(tmp_path / "c.yaml", tmp_path / "runs")[0].manifest["computed"] == 0


@pytest.mark.slow
@pytest.mark.xdist_group("discs")
def test_a_design_is_logged_to_mlflow(discs, tmp_path, no_figures):
    from mlflow import MlflowClient

    shutil.copytree(discs[0].path, tmp_path / "discs")
    designed(DISCS, tmp_path, tracking=True)
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("discs").experiment_id])
    (summary,) = (run for run in runs if run.info.run_name == "summary")
    assert len(runs) == 2 and summary.data.metrics["access_points"] == 3 and summary.data.metrics["is_met"] == 1
    assert "best.yaml" in [file.path for file in client.list_artifacts(summary.info.run_id)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["paper"], "require: is empty"),
        (["lab", "link.model=optical"], "needs link.model = electrical"),
        (["lab", "require.user_rate_bps=1e8"], "needs traffic.users"),
        (["lab", "beam.wavelength_nm=null"], "needs beam.wavelength_nm"),
        (["lab", "require.coverage_pct=100"], "99.99"),
        (["lab", "require.coverage_pct=0.95"], "Did you mean 95?"),
        (["lab", "link.modulation=[[5,0.5],[9,1]]", "link.bandwidth_hz=1e8"], "gives at most 100 Mbit/s"),
        (["lab", "require.rate_bps=1 GB/s"], "not a known unit of a data rate"),
        (["lab", "room.length_m=5,6"], "a design is for one room"),
        (["lab", "design.space.room.length_m=[5,6]"], "cannot be searched here"),
        (["lab", "design.space.array.sise=[5,6]"], "array.size"),
        (["office-design", "link.modulation=[[5,1.5]]"], "'desk 1' with require.rate_bps = 4e+08: link.modulation"),
        (["lab", "require.yield_pct=95"], "needs tolerances"),
        (["lab", "require.eye_safe=false", "require.eye_margin_db=1"], "needs require.eye_safe"),
        (["lab", "design.mounting.clearance_m=3"], "leave no place"),
        (["lab", "design.mounting.grid_m=600"], "from 0.01 to 20 m"),
        (["lab", "design.mounting={grid_m:10,origin_m:[4,4]}"], "no place of a grid of 10 x 10 m"),
        (["lab", "design.mounting.keep_out=[[0,0],[1,1]]"], "needs three corners"),
        (["lab", "design.mounting.gird_m=0.6"], "grid_m"),
        (["office-design", "obstacles.cylinders={x_m:1.2,y_m:0.6,radius_m:1}"], "'desk 1' with a need"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, words, message):
    status, _, err = cli("design", *words, *BARE)
    assert status == 2 and message in err and not Path("runs").exists()


def test_arrangements_have_compact_cells():
    (best, *_) = arrangements(load_config("lab")[0], 6)
    assert sorted(best.positions_m.round(3).tolist()) == [[x, y] for x in (-2.333, 0, 2.333) for y in (-1.25, 1.25)]


@pytest.mark.slow
def test_a_trial_that_was_lucky_on_its_samples_is_shown_with_what_it_really_covers(tmp_path, monkeypatch, short_search):
    """One disc of 2 m radius covers at most 7.65 m² of a strip that is 2 m wide. The search has only 100 samples."""
    monkeypatch.setattr("sweeps.studies.design.trials._SAMPLES", (100, 100))
    monkeypatch.setattr("sweeps.studies.design.work.has_tables", lambda _: False)  # Those have samples of their own.
    sweep, record = designed(DISCS | {"grid.seed": 2}, tmp_path)
    most_pct = 100 * (2 * math.sqrt(3) + 4 * math.pi / 3) / 15
    assert sweep.trials.filter(access_points=1)["coverage_pct"].max() > most_pct + 0.5
    shown_pct = record.steps[0].result.coverage_pct
    assert most_pct - 5 < shown_pct < most_pct + 0.1
    one_fewer = record.steps[record.access_points - 2].result
    assert f"did not meet it: it covers {one_fewer.coverage_pct:.2f} %" in " ".join(design_headline(sweep, record))

    as_in_release_1_1_0 = replace(record, steps=[replace(step, is_checked=False) for step in record.steps])
    assert "trials did not meet it. " in " ".join([*design_headline(sweep, as_in_release_1_1_0), ""])


def test_a_metric_that_fails_is_named_and_counted(cli, tmp_path, short_search):
    with pytest.raises(sweeps.OwcsweepError, match=r"could not be confirmed.*division by zero"):
        designed(DISCS | {"metrics": lambda *_: 1 / 0}, tmp_path)
    status = sweeps.load(tmp_path / "discs").status()
    assert (status["state"], status["failed"], status["missing"]) == ("failed", 1, 0)
    assert "division by zero" in "".join(cli("status", tmp_path / "discs")[1:])


def test_a_metric_need_not_work_for_designs_that_fall_short(tmp_path, short_search):
    def per_neighbour(scene, *_):
        return {"per_neighbour": 1 / (len(scene.array.positions_m) - 1)}

    sweep, record = designed(DISCS | {"metrics": per_neighbour}, tmp_path)
    assert record.steps[0].access_points == 1 and not sweep.results["per_neighbour"].has_nulls()


def test_neighbours_start_on_different_channels():
    config, _ = load_config("lab", ["link.channels=2"])
    (first, *_) = arrangements(config, 6)
    distances_m = np.linalg.norm(first.positions_m[:, None] - first.positions_m, axis=2)
    assert np.sort(distances_m[::2, ::2], axis=None)[3] == pytest.approx(math.hypot(7 / 3, 5 / 2))
