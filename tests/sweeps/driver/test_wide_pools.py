"""Tasks travel packed, and in a wide pool rows come back as parts."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import sweeps
from support import quick
from sweeps.config.loading import load_config
from sweeps.driver import missing
from sweeps.execution import evaluation, inline
from sweeps.planning.packed import Scenarios
from sweeps.planning.plan import plan

SMALL = {"array": {"size": 3}, "grid": {"resolution_m": 1}, "q_learning": {"episodes": 5}, "heights_m": [1, 2]}
AXES = {"method": ["exhaustive", "q_learning"], "obstacles.bystanders_per_m2": [0, 0.02], "array.power_w": [0.1, 0.2]}


def test_some_scenarios_are_sent_without_the_others():
    axes = {"array.max_angle_deg": list(range(1, 91)), "method": ["exhaustive", "ucb"], "room.height_m": [3, 4, 5]}
    scenarios = Scenarios.of(plan(load_config({"sweep": {"product": axes}})[0]))
    for some in (scenarios[100:130], scenarios[np.array([500, 7, 7, 3, 260])], scenarios[:1], scenarios[:0]):
        sent = pickle.dumps(some)
        assert list(pickle.loads(sent)) == list(some)
        assert len(sent) < len(pickle.dumps(scenarios)) / 4


def test_a_sweep_that_has_some_of_its_runs_computes_just_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(missing, "_TASKS_IN_A_ROW", 70)
    config = SMALL | {"seeds": 30, "sweep": {"product": AXES}}
    begun = quick(config | {"seeds": [3, 28], "sweep": {"product": AXES | {"array.power_w": [0.2]}}}, tmp_path / "a")
    earlier_runs = begun.status()["done"]
    whole = quick(config, tmp_path / "a")
    assert (earlier_runs, whole.manifest["computed"]) == (1 + 3 * 2, 2 + 6 * 30 - 7)
    assert_frame_equal(whole.results, quick(config, tmp_path / "b").results, check_exact=True)


@pytest.fixture
def as_in_a_wide_pool(monkeypatch):
    def run_batch(tasks, *more):
        return evaluation.ready_to_send(evaluation.run_batch(tasks[:3], *more), budget_s=2)

    def begin():
        monkeypatch.setattr(evaluation, "_FEWEST_ROWS_IN_A_PART", 1)
        monkeypatch.setattr(inline, "run_batch", run_batch)

    return begin


def test_parts_that_workers_made_give_the_same_sweep_and_the_same_study(tmp_path, as_in_a_wide_pool):
    sweep = SMALL | {"seeds": 2, "sweep": {"product": AXES}}
    study = SMALL | {"tune": {"objective": "coverage", "trials": 8, "space": {"array.size": {"low": 2, "high": 30}}}}
    flags = {"executor": "inline", "tracking": False, "report": False}
    expected = quick(sweep, tmp_path / "a").results, sweeps.tune(study, tmp_path / "b", **flags).trials
    as_in_a_wide_pool()
    found = quick(sweep, tmp_path / "c")
    assert found.store.part_count == 4
    assert_frame_equal(found.results, expected[0], check_exact=True)
    assert_frame_equal(sweeps.tune(study, tmp_path / "d", **flags).trials, expected[1], check_exact=True)


def test_a_part_that_cannot_be_written_ends_the_run(tmp_path, as_in_a_wide_pool):
    as_in_a_wide_pool()
    (tmp_path / "c").mkdir()
    (tmp_path / "c/parts").touch()
    with pytest.raises(sweeps.OwcsweepError, match=r"cannot write .*parts"):
        quick(SMALL | {"name": "c"}, tmp_path)


@pytest.mark.slow
@pytest.mark.xdist_group("clusters")
def test_real_workers_send_parts(tmp_path):
    overrides = ["method=exhaustive", "array.max_angle_deg={start: 40, stop: 80, num: 3000}"]
    code = f"""
import sweeps
from sweeps.execution import policies
from sweeps.store.folder import Store

policies._BATCHES_PER_S = 1
append = Store.append
Store.append = lambda store, frames: print(sum(map(len, frames))) or append(store, frames)
sweeps.run("paper", "wide", overrides={overrides}, executor="ray", workers=2, tracking=False, report=False)
"""
    compressed_here = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, timeout=150).split()
    assert sum(map(int, compressed_here)) < 6000
    found = sweeps.load(tmp_path / "wide/paper")
    assert_frame_equal(found.results, quick("paper", tmp_path, overrides=overrides).results, check_exact=True)
