"""The quick TPE against Optuna's own, and what a study says of idle workers."""

import logging

import optuna
import pytest
from polars.testing import assert_frame_equal

import sweeps
from sweeps.execution.inline import Inline
from sweeps.studies import proposals

SMALL = {"array": {"size": 4}, "grid": {"resolution_m": 1}, "heights_m": 1, "divergences_deg": [5, 10, 20]}
MIXED = {
    "array.max_angle_deg": {"low": 20, "high": 60},  # The start's 65 is outside.
    "array.power_w": {"low": 1e-4, "high": 0.1, "log": True},
    "array.size": {"low": 2, "high": 9},
    "array.layout": ["equiangular", "hexagonal"],
    "room.height_m": {"low": 0.5, "high": 4, "step": 0.5},  # Some trials fail.
}
LEARNER = {"q_learning.alpha": {"low": 0.01, "high": 1}, "q_learning.episodes": {"low": 2, "high": 30, "log": True}}


def study(config, out):
    return sweeps.tune(SMALL | config, out, executor="inline", tracking=False, report=False)


@pytest.mark.parametrize(
    ("config", "tune"),
    [
        ({}, {"objective": "coverage", "space": MIXED, "trials": 40}),
        (
            {},
            {"objective": "coverage", "space": {key: MIXED[key] for key in list(MIXED)[2:]}, "trials": 30, "batch": 7},
        ),
        pytest.param({}, {"objective": "coverage", "space": MIXED, "trials": 400, "batch": 16}, marks=pytest.mark.slow),
        pytest.param(
            {"beam": {"wavelength_nm": 850}},
            {"objective": "coverage", "space": MIXED, "eye_safe": True},
            marks=pytest.mark.slow,
        ),
        pytest.param({"method": "q_learning", "seeds": 8}, {"space": LEARNER, "prune": True}, marks=pytest.mark.slow),
        pytest.param(
            {"method": "q_learning"}, {"objective": ["gap", "episodes"], "space": LEARNER}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_trials_are_those_of_optunas_own_tpe(tmp_path, monkeypatch, config, tune):
    tune = {"trials": 60, "fresh_seeds": 2} | tune
    study(
        config | {"tune": tune | {"trials": tune["trials"] // 2 // tune.get("batch", 4) * tune.get("batch", 4)}},
        tmp_path / "ours",
    )
    resumed = study(config | {"tune": tune}, tmp_path / "ours")

    def optunas_own(history, seed):
        return optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)

    monkeypatch.setattr(proposals, "Tpe", optunas_own)
    assert_frame_equal(resumed.trials, study(config | {"tune": tune}, tmp_path / "theirs").trials, check_exact=True)


@pytest.mark.parametrize(
    ("workers", "seeds", "advice"),
    [(4, 1, None), (8, 26, None), (9, 26, "only 8 of 9 workers busy: set tune.batch=5"), (64, 1, "tune.batch=64")],
)
def test_idle_workers_are_named_once_with_the_batch_that_fills_them(
    tmp_path, monkeypatch, caplog, workers, seeds, advice
):
    monkeypatch.setattr(Inline, "workers", workers)
    with caplog.at_level(logging.WARNING, "owcsweep"):
        study(
            {"method": "q_learning", "seeds": seeds, "tune": {"space": LEARNER, "trials": 12, "fresh_seeds": 2}},
            tmp_path,
        )
    warnings = [message for message in caplog.messages if "workers busy" in message]
    assert [advice in message for message in warnings] == ([True] if advice else [])
