"""A workspace that release 1.0.0 wrote. Never regenerate it: add one for each new format."""

import tarfile
from pathlib import Path

import polars as pl
from mlflow import MlflowClient
from polars.testing import assert_frame_equal

import sweeps
from support import DATA, quick
from sweeps.tracking.backend import embedded_uri


def test_it_opens_reports_and_extends(cli):
    with tarfile.open(DATA / "workspace-1.tar.gz") as archive:
        archive.extractall(filter="data")
    stored = pl.read_parquet("runs/kept/results.parquet")
    assert len(stored) == 20
    assert_frame_equal(sweeps.load("runs/kept").results.select(stored.columns), stored, check_exact=True)
    assert_frame_equal(quick("kept.yaml", "again").results.select(stored.columns), stored)
    for name in ("kept", "study"):
        assert cli("report", f"runs/{name}").status == 0 and Path(f"runs/{name}/report.html").exists()

    assert cli("run", "kept.yaml", "seeds=3", "--no-report").status == 0
    assert sweeps.load("runs/kept").manifest["computed"] == 2
    trials = sweeps.load("runs/study").trials
    study = sweeps.tune("study.yaml", "runs", overrides=["tune.trials=8"], tracking=False, report=False)
    assert_frame_equal(study.trials.head(4).drop("on_front"), trials.drop("on_front"))
    assert 4 * 2 <= study.manifest["computed"] <= 4 * 2 + 2

    client = MlflowClient(embedded_uri(Path("runs")))
    runs = client.search_runs([client.get_experiment_by_name("kept").experiment_id])
    assert len(runs) == 4 and all(client.list_artifacts(run.info.run_id) for run in runs)


def test_what_is_newer_than_the_workspace_reads_as_its_default(cli):
    with tarfile.open(DATA / "workspace-1.tar.gz") as archive:
        archive.extractall(filter="data")
    newer = sweeps.load("runs/kept").results.select("grid.sampling", "grid.samples", "coverage_error_pct")
    assert newer.unique().rows() == [("points", None, None)]
    stored = pl.read_parquet("runs/kept/results.parquet")
    assert sweeps.aggregate(stored, ["method"])["coverage_error_pct"].to_list() == [None, None]
    quick("kept.yaml", "area", overrides=["grid.sampling=area"])
    assert cli("report", "runs/kept", "area/kept", "--by", "grid", "--csv", "t.csv").status == 0
    assert pl.read_csv("t.csv")["grid.sampling"].to_list() == ["area", "points"]


def test_a_plan_from_before_a_method_or_a_section_existed_opens(tmp_path):
    sweep = quick("paper", tmp_path)
    later = [name for name in sweep.plan.columns if name.removeprefix("piece:").startswith(("ucb", "obstacles"))]
    sweep.plan.drop(later).write_parquet(sweep.path / "plan.parquet")
    assert len(later) == 9
    assert_frame_equal(sweeps.load(sweep.path).results, sweep.results, check_column_order=False)
