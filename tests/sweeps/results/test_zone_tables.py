"""Zones in stored results and in studies."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import owcsim
import sweeps
from support import quick

DESKS = [
    {"name": "window", "x_m": 3, "y_m": 3, "length_m": 1.6, "width_m": 0.8, "height_m": 0.75},
    {"name": "middle", "outline_m": [[0, 0], [1, 0], [0, 1]]},
    {"name": "stairs", "x_m": -3, "y_m": 0, "length_m": 2, "width_m": 4, "exclude": True},
]
CONFIG = {"zones": DESKS, "heights_m": [0.5, 1], "divergences_deg": [2, 3, 4], "grid.sampling": "area"}


def test_each_zone_has_a_row_at_the_chosen_divergence(tmp_path):
    sweep = quick(CONFIG | {"sweep.product": {"array.size": [10, 15]}, "reward": "worst_zone"}, tmp_path)
    assert_frame_equal(pl.read_parquet(sweep.path / "zones.parquet"), sweep.zones)
    assert len(sweep.zones) == 8 and sweep.results["service_area_m2"].to_list() == pytest.approx([56] * 4)
    for row in sweep.results.iter_rows(named=True):
        scene = sweep.settings(row["scenario_id"]).scene()
        expected = owcsim.estimate_zones(scene, row["height_m"], row["divergence_deg"])
        zones = sweep.zones.filter(scenario_id=row["scenario_id"], height_m=row["height_m"])
        assert zones.select("zone", "zone_height_m").rows() == [("window", 0.75), ("middle", row["height_m"])]
        assert zones["area_m2"].to_list() == pytest.approx([1.28, 0.5])
        assert zones["coverage_pct"].to_list() == expected.coverage_pct.ravel().tolist()
        assert row["worst_zone_pct"] == row["optimal_worst_zone_pct"] == zones["coverage_pct"].min()
    assert sweep.ranking["worst_zone_pct"].is_sorted(descending=True)


def test_zones_can_be_swept_and_dropped(tmp_path):
    sweep = quick(CONFIG | {"sweep.product": {"zones": [[], DESKS[:1], DESKS]}}, tmp_path)
    assert sweep.varying == ["zones"] and sweep.summary["worst_zone_pct"].null_count() == 1
    assert len(sweep.zones) == 6
    without = quick(CONFIG | {"zones": []}, tmp_path)
    assert without.manifest["computed"] == 0
    assert without.zones.is_empty() and not (without.path / "zones.parquet").exists()


def test_a_study_can_maximise_the_worst_zone(tmp_path):
    tune = {"objective": "worst_zone", "space": {"array.size": [3, 15]}, "trials": 4, "fresh_seeds": 1}
    study = sweeps.tune(CONFIG | {"tune": tune}, out=tmp_path, tracking=False, report=False)
    assert study.best == {"array.size": 15} and "coverage of the worst zone" in repr(study)
    with pytest.raises(sweeps.InputError, match="worst_zone: needs zones"):
        sweeps.tune({"tune": tune}, out=tmp_path, tracking=False, report=False)


@pytest.mark.parametrize("name", ["zones", "worst_zone", "worst_zone_pct", "service_area_m2"])
def test_a_users_metric_keeps_a_name_that_was_free(tmp_path, name):
    def beams(scene, height_m, divergence_deg):
        return {name: scene.array.beam_count}

    config = {"metrics": [beams], "heights_m": 1, "divergences_deg": [2, 3]}
    sweep = sweeps.run(config | {"sweep.product": {"array.size": [2, 3]}}, out=tmp_path, tracking=False)
    assert sweep.summary[name].to_list() == [4, 9] == sweep.results[name].sort().to_list()
    for objective, size in ((name, 3), (f"min:{name}", 2)):
        tune = {"objective": objective, "space": {"array.size": [2, 3]}, "trials": 6, "fresh_seeds": 1}
        study = sweeps.tune(config | {"tune": tune, "array.size": 2}, out=tmp_path, tracking=False, report=False)
        assert study.best == {"array.size": size} and "worst zone" not in repr(study)
