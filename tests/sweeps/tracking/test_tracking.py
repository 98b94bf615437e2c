"""MLflow, with a real store."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from mlflow import MlflowClient

import owcsim
import sweeps
from support import free_port, quick
from sweeps.tracking.backend import embedded_uri, prepare


def runs(workspace, name, view=1):
    client = MlflowClient(embedded_uri(Path(workspace)))
    found = client.search_runs([client.get_experiment_by_name(name).experiment_id], run_view_type=view)
    return client, sorted(found, key=lambda run: run.info.run_name)


@pytest.mark.slow
def test_a_sweep(cli, tmp_path):
    assert (
        cli("run", "paper-fit", "array.size=15,9", "tracking.max_runs=3", "--out", "a 100% é?").err.count("--all") == 1
    )
    sweep = sweeps.load("a 100% é?/paper-fit")
    client, found = runs("a 100% é?", "paper-fit")
    best = sweep.summary.sort("coverage_pct", descending=True)["scenario_id"][:3]
    assert {run.data.tags.get("scenario_id") for run in found} == {None, *best}

    shutil.move("a 100% é?", "moved")
    for _ in range(2):
        assert cli("track", "moved/paper-fit", "--all").status == 0
    client, found = runs("moved", "paper-fit", view=3)
    names = [
        f"method={method} size={size}".removeprefix("method=")
        for method in ("exhaustive", "q_learning")
        for size in (15, 9)
    ]
    assert {" ".join(sorted(run.info.run_name.split())) for run in found} == {*names, "summary"} and len(found) == 5
    assert {run.info.status for run in found} == {"FINISHED"}

    run = next(run for run in found if run.info.run_name == "size=15 q_learning")
    rows = sweeps.load("moved/paper-fit").results.filter(scenario_id=run.data.tags["scenario_id"])
    assert (run.data.params["q_learning.alpha"], run.data.params["room.length_m"]) == ("0.1", "8.0")
    assert (
        run.data.metrics["gap_pct"] == pytest.approx(rows["gap_pct"].mean()) and run.data.metrics["coverage_pct_sd"] > 0
    )
    assert run.data.metrics["coverage_pct_at_1.5m"] == pytest.approx(rows.filter(height_m=1.5)["coverage_pct"].mean())
    epsilon = sorted((point.step, point.value) for point in client.get_metric_history(run.info.run_id, "epsilon"))
    assert len(epsilon) == 50 and epsilon[-1] == pytest.approx((2000, 0.01), abs=1e-4)

    folder = Path(client.download_artifacts(run.info.run_id, "", str(tmp_path)))
    outcome = owcsim.q_learning(owcsim.VCSELEnv(owcsim.Scene(beam={"width_scale": 0.25})))
    assert owcsim.Policy.load(folder / "policy.json").divergences_deg == tuple(outcome.divergences_deg)
    assert (pl.read_csv(folder / "q_table.csv").drop("height_m").to_numpy() == outcome.values[:, 0]).all()
    listed = {run.info.run_name: {file.path for file in client.list_artifacts(run.info.run_id)} for run in found}
    assert listed["summary"] >= {"config.yaml", "results.parquet", "report.html"}
    assert sum("maps.png" in files for files in listed.values()) == 3

    cli("run", "paper-fit", "array.size=15,9", "seeds=12", "--out", "moved", "--no-report")
    seeds = [run.data.params.get("seeds") for run in runs("moved", "paper-fit")[1]]
    assert seeds == ["1", "12", "1", "12", None]


@pytest.mark.slow
def test_a_run_per_trial_under_an_awkward_name(cli):
    name = "../<script>Büro 3/=1+1"
    for trials in (4, 6):
        assert cli("tune", "tune", f"name={name}", f"tune.trials={trials}", "--no-report").status == 0
    (folder,) = Path("runs").glob("*/manifest.json")
    table, found = sweeps.load(folder.parent).trials, runs("runs", name)[1]
    assert [run.info.run_name for run in found] == ["summary", *(f"trial {n}" for n in range(6))]
    assert [run.data.metrics["gap"] for run in found[1:]] == table["gap"].to_list()
    assert [path.name for path in Path().iterdir()] == ["runs"]


def test_the_database_gets_the_rows_that_mlflows_client_writes(cli, no_figures, monkeypatch):
    def rows(workspace):
        client, found = runs(workspace, "paper-fit")
        tables = []
        for run in found:
            run_id = run.info.run_id
            history = {key: client.get_metric_history(run_id, key) for key in run.data.metrics}
            curves = {key: sorted((point.step, point.value) for point in history[key]) for key in history}
            files = {file.path for file in client.list_artifacts(run_id)}
            info = run.info.status, run.info.user_id, run.info.lifecycle_stage, run.info.end_time >= run.info.start_time
            place = run.info.artifact_uri.replace(run_id, "").replace(f"/{workspace}/", "/")
            tables.append((run.data.to_dictionary(), curves, files, info, place))
        return [table for table, run in zip(tables, found, strict=True) if run.info.run_name != "summary"]

    assert cli("run", "paper-fit", "--out", "direct", "--no-report").status == 0
    shutil.copytree("direct/paper-fit", "client/paper-fit")
    monkeypatch.setattr("sweeps.tracking.opening._artifact_folder", lambda *_: None)
    assert cli("track", "client/paper-fit").status == 0
    assert rows("direct") == rows("client") and len(rows("direct")) == 2


def test_artifacts_of_a_database_go_to_each_ones_workspace(cli, no_figures, tmp_path):
    prepare(tmp_path / "lab")
    uri = embedded_uri(tmp_path / "lab")
    for workspace in ("first", "second"):
        assert cli("run", "paper-fit", f"tracking.uri={uri}", "--out", workspace, "--no-report").status == 0
    client, found = runs("lab", "paper-fit")
    homes = [Path(client.download_artifacts(run.info.run_id, "")).relative_to(tmp_path).parts[:2] for run in found]
    assert sorted(homes) == [("first", "mlartifacts")] * 3 + [("second", "mlartifacts")] * 3
    assert all(client.list_artifacts(run.info.run_id) for run in found)
    assert sorted(path.name for path in Path().iterdir()) == ["first", "lab", "second"]


def test_an_artifact_folder_that_someone_chose_is_kept(cli, no_figures, tmp_path):
    prepare(tmp_path / "lab")
    uri = embedded_uri(tmp_path / "lab")
    MlflowClient(uri).create_experiment("paper-fit", str(tmp_path / "chosen"))
    assert cli("run", "paper-fit", f"tracking.uri={uri}", "--no-report").status == 0
    assert len(list(Path("chosen").iterdir())) == 3 and not Path("runs/mlartifacts").exists()


@pytest.mark.slow
def test_an_unreachable_mlflow_server_costs_a_warning(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{free_port()}")
    status, _, err = cli("run", "paper", "--no-report")
    assert status == 0 and "Warning: cannot log to MLflow" in err and "secret" not in err
    assert sweeps.load("runs/paper").status()["done"] == 11


def test_the_q_table_of_a_costly_lens_has_a_row_for_each_of_its_positions(tmp_path, no_figures):
    settings = {"heights_m": [1, 2], "divergences_deg": [2, 3, 5], "dynamics": {"move_cost_pct_per_deg": 1}}
    quick(settings | {"method": "q_learning", "seeds": 1}, tmp_path, tracking=True)
    (table,) = map(pl.read_csv, tmp_path.rglob("q_table.csv"))
    assert table.columns == ["height_m", "lens_deg", "2.0 deg", "3.0 deg", "5.0 deg"]
    assert table.select("height_m", "lens_deg").rows() == [(height, lens) for height in (1, 2) for lens in (2, 3, 5)]
    values = owcsim.q_learning(owcsim.VCSELEnv(**settings)).values
    assert (table.drop("height_m", "lens_deg").to_numpy() == values.reshape(6, 3)).all()


def test_track_advises_no_option_that_it_lacks(cli):
    sweep = quick({"name": "it"}, "runs")
    with sweep.store.locked():
        assert cli("track", "runs/it").err.endswith("is in use by another run: wait for it\n")
    Path("runs/it/.lock").unlink(missing_ok=True)
    Path("runs/it/.lock").mkdir()
    status, _, err = cli("track", "runs/it")
    assert status == 2 and "cannot write to" in err and "--out" not in err


@pytest.mark.slow
def test_zones(tmp_path):
    desk = {"y_m": 0, "length_m": 1, "width_m": 1}
    zones = [desk | {"name": "a b", "x_m": 0}, desk | {"name": "é/?", "x_m": 3}]
    sweep = sweeps.run({"name": "z", "zones": zones, "heights_m": 1}, out=tmp_path, report=False)
    client, found = runs(tmp_path, "z")
    run, summary = sorted(found, key=lambda each: each.info.run_name == "summary")
    logged = {name: value for name, value in run.data.metrics.items() if name.startswith("zone.")}
    assert sorted(logged.values()) == sorted(sweep.zones["coverage_pct"]) and "zone.a b.coverage_pct" in logged
    assert run.data.metrics["worst_zone_pct"] == min(logged.values())
    assert "zones.csv" in {file.path for file in client.list_artifacts(run.info.run_id)}
    assert "zones.parquet" in {file.path for file in client.list_artifacts(summary.info.run_id)}
