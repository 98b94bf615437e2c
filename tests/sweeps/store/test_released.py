"""Workspaces that releases wrote. Never regenerate them: add one for each release."""

import pickle
import tarfile
from pathlib import Path

import polars as pl
import pytest
from mlflow import MlflowClient
from polars.testing import assert_frame_equal

import owcsim
import sweeps
from support import DATA, quick
from sweeps.tracking.backend import embedded_uri


def unpack(name):
    with tarfile.open(DATA / name) as archive:
        archive.extractall(filter="data")


@pytest.mark.slow
def test_it_opens_reports_and_extends(cli):
    unpack("workspace-1.tar.gz")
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
    assert_frame_equal(study.trials.head(4).drop("on_front", "coverage", "regret"), trials.drop("on_front"))
    assert 4 * 2 <= study.manifest["computed"] <= 4 * 2 + 2

    client = MlflowClient(embedded_uri(Path("runs")))
    runs = client.search_runs([client.get_experiment_by_name("kept").experiment_id])
    assert len(runs) == 4 and all(client.list_artifacts(run.info.run_id) for run in runs)


def test_what_release_1_1_0_computed_has_the_same_ids_and_values(cli):
    """It has reflections, a measured pattern, users, a power limit and a user's metric."""
    unpack("workspace-1.1.0.tar.gz")
    stored = pl.read_parquet("runs/light/results.parquet")
    assert len(stored) == 4
    assert_frame_equal(sweeps.load("runs/light").results.select(stored.columns), stored, check_exact=True)
    assert_frame_equal(quick("light.yaml", "again").results.select(stored.columns), stored, rel_tol=1e-6, abs_tol=0)
    assert quick("light.yaml", "runs").manifest["computed"] == 0

    stored = pl.read_parquet("runs/need/results.parquet")
    record = sweeps.load("runs/need").manifest["design"]
    assert_frame_equal(quick("runs/need/best.yaml", "again").results.select(stored.columns), stored)
    parts = set(Path("runs/need/parts").iterdir())
    again = sweeps.design("need.yaml", "runs", executor="inline", tracking=False, report=False).manifest["design"]
    assert again["is_met"] and again.keys() >= record.keys() and again["best"].keys() == record["best"].keys()
    assert (again["access_points"], again["emitters"]) == (record["access_points"], record["emitters"])
    assert parts <= set(Path("runs/need/parts").iterdir())


@pytest.mark.slow
def test_the_workspace_of_release_1_1_0_is_reported_and_tracked(cli):
    unpack("workspace-1.1.0.tar.gz")
    for name in ("light", "need"):
        assert cli("report", f"runs/{name}").status == 0 and Path(f"runs/{name}/report.html").exists()
    assert cli("run", "light.yaml", "reflections.bounces=0,1,2", "--executor=inline", "--no-report").status == 0
    assert sweeps.load("runs/light").manifest["computed"] == 2
    client = MlflowClient(embedded_uri(Path("runs")))
    runs = client.search_runs([client.get_experiment_by_name("light").experiment_id])
    assert len(runs) == 7 and all(client.list_artifacts(run.info.run_id) for run in runs)


def test_objects_that_release_1_1_0_pickled_load(cli):
    unpack("workspace-1.1.0.tar.gz")
    objects = {type(each): each for each in pickle.loads(Path("objects.pickle").read_bytes())}
    assert len(objects) == 15 and all(getattr(owcsim, kind.__name__) is kind for kind in objects)
    coverage_pct = owcsim.coverage(objects[owcsim.Scene], 1, 30)
    assert coverage_pct == objects[owcsim.Estimate].coverage_pct == objects[owcsim.SinrMap].coverage_pct > 0
    assert objects[owcsim.VCSELEnv].evaluate_all().shape == (1, 2)


def test_what_is_newer_than_the_workspace_reads_as_its_default(cli):
    unpack("workspace-1.tar.gz")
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
    assert len(later) == 10
    assert_frame_equal(sweeps.load(sweep.path).results, sweep.results, check_column_order=False)


@pytest.mark.slow
def test_what_release_1_2_0_computed_has_the_same_ids_and_values(cli):
    """It has an outline, glass, zones, a part, tolerances and a walk."""
    unpack("workspace-1.2.0.tar.gz")
    for name in ("desks", "walkers"):
        stored = pl.read_parquet(f"runs/{name}/results.parquet")
        assert_frame_equal(sweeps.load(f"runs/{name}").results.select(stored.columns), stored, check_exact=True)
        again = quick(f"{name}.yaml", "again").results.select(stored.columns)
        assert_frame_equal(again, stored, rel_tol=1e-5, abs_tol=1e-12)
        assert quick(f"{name}.yaml", "runs").manifest["computed"] == 0
        assert cli("report", f"runs/{name}").status == 0
    assert sweeps.load("runs/desks").zones["zone"].to_list() == ["desk"]
