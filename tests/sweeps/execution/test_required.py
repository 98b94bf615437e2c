"""Tolerances and requirements in a sweep: their columns, their ids and their words."""

import math

import pytest
from scipy import stats

from support import BARE, quick
from sweeps.config.loading import load_config
from sweeps.planning.plan import plan
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.headlines import answer
from sweeps.report.sweep.required import required_tables

# One wide beam covers a disc whose radius is the drop.
DISC = {
    "room": {"length_m": 6, "width_m": 6, "height_m": 3},
    "array": {"size": 1, "power_w": 1},
    "receiver": {"fov_deg": 45},
    "grid": {"sampling": "area", "samples": 8000},
    "heights_m": [1],
    "divergences_deg": [60],
}
DESK = {"name": "desk", "x_m": 0, "y_m": 0, "length_m": 1, "width_m": 1}


def id_of(**sections):
    (scenario,) = plan(load_config(DISC | {"link": {"model": "electrical"}} | sections)[0])
    return scenario.id


def test_a_requirement_is_in_the_id_only_where_a_column_depends_on_it():
    need = {"coverage_pct": 90, "rate_bps": 1e8}
    assert id_of() == id_of(require=need) == id_of(tolerances={"builds": 50})
    assert id_of(zones=[DESK]) == id_of(zones=[DESK | {"require": {"coverage_pct": 90}}])
    assert id_of(require={"second_coverage_pct": 50}) == id_of(require={"second_coverage_pct": 50, "coverage_pct": 9})
    tilted = {"tolerances": {"tilt_deg": 1}}
    distinct = [
        {},
        {"require": {"second_coverage_pct": 50}},
        {"require": {"second_coverage_pct": 50, "rate_bps": 1e8}},
        {"require": need} | tilted,
        {"require": need | {"coverage_pct": 91}} | tilted,
        {"zones": [DESK]},
        {"zones": [DESK | {"require": {"rate_bps": 1e8}}]},
        {"zones": [DESK | {"require": {"coverage_pct": 90}}]} | tilted,
        {"zones": [DESK | {"require": {"coverage_pct": 91}}]} | tilted,
    ]
    assert len({id_of(**sections) for sections in distinct}) == len(distinct)


def test_a_sweep_over_a_tolerance(tmp_path):
    need = {"coverage_pct": 100 * math.pi * 1.9**2 / 36, "yield_pct": 90}
    axes = {"product": {"tolerances.height_m": [0.1, 0.2]}}
    sweep = quick(DISC | {"require": need, "tolerances": {"tilt_deg": 1}, "sweep": axes}, tmp_path)
    for row, deviations in zip(sweep.results.iter_rows(named=True), (1, 0.5), strict=True):
        assert row["yield_low_pct"] < 100 * stats.truncnorm(-3, 3).sf(-deviations) < row["yield_high_pct"]
        assert row["yield_margin_pct"] < 0
    found = Findings(sweep)
    words = " ".join(answer(found))
    assert "% of 400 builds meet the need (95 % interval: " in words and "90 % are required" in words
    assert "The error of height (" in words
    (table,) = required_tables(found, 10)
    assert [row[0] for row in table.rows] == ["0.1", "0.2"]


def test_a_users_metric_keeps_the_name_yield_pct(tmp_path):
    config = DISC | {"require": {"coverage_pct": 20}, "tolerances": {"tilt_deg": 1, "builds": 10}}
    sweep = quick(config | {"metrics": lambda *_: {"yield_pct": 7}}, tmp_path)
    assert sweep.results.select("yield_pct", "owcsweep.yield_pct").row(0) == (7, 100)
    assert "100.0 % of 10 builds" in " ".join(answer(Findings(sweep)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tolerances.tilt_deg=1"], "require: is empty"),
        (["tolerances.power_pct=0.05", "require.coverage_pct=90"], "Did you mean 5?"),
        (["tolerances.tilt_deg=1", "require.rate_bps=1e8"], "needs link.model = electrical"),
        (["tolerances.tilt_deg=1", "require.coverage_pct=90", "require.yield_pct=0.95"], "Did you mean 95?"),
        (["tolerances.height_m=40 cm", "require.coverage_pct=90"], "reaches down to a receiver"),
        (["tolerances.position_m=30", "require.coverage_pct=90"], "tolerances.position_m"),
    ],
)
def test_bad_input(cli, words, message):
    status, _, err = cli("run", "paper", *words, *BARE)
    assert status == 2 and message in err
