"""Variants that are searched at once get the rows that each would get alone."""

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import owcsim
from owcsim.solvers.catalogue import GAUSSIAN_COUNT
from owcsim.solvers.variants import coverage_of_variants, has_quick_variants
from scenes import bounds, scenes, within
from sweeps import metrics
from sweeps.config.loading import load_config
from sweeps.execution import evaluation, quantities
from sweeps.execution.base import Task
from sweeps.planning.plan import plan

NUMBERS = {
    "array.max_angle_deg": st.floats(0, 90),
    "array.power_w": st.floats(1e-4, 1),
    "beam.width_scale": st.floats(0.05, 3),
    "receiver.area_m2": st.floats(1e-6, 1e-3),
    "receiver.fov_deg": st.floats(20, 90),
    "link.threshold_db": st.floats(-5, 15),
    "link.noise_w": st.floats(1e-13, 1e-7),
    "link.ambient_w": st.floats(0, 1e-7),
}
SOME_NUMBERS = st.fixed_dictionaries({}, optional={key: st.tuples(*[one] * 3) for key, one in NUMBERS.items()})


@given(scenes(options=True), SOME_NUMBERS.filter(bool))
def test_variants_are_counted_as_the_definition_does(case, numbers):
    scene, height, angles = case
    scene = within(GAUSSIAN_COUNT, scene)
    assume(has_quick_variants(scene))
    columns = {key: np.array(values) for key, values in numbers.items()}
    tables = coverage_of_variants(scene, columns, np.array([height], float), np.array(angles, float))
    for variant, (found,) in enumerate(tables):
        least, most = bounds(scene.with_settings({key: numbers[key][variant] for key in numbers}), height, angles)
        assert (least <= found).all() and (found <= most).all()


def test_a_variant_with_a_point_at_the_threshold_is_counted_too():
    scene = owcsim.Scene(array={"size": 6, "positions_m": [[0.3, 0.1]]}, grid={"resolution_m": 0.5})
    angles = owcsim.exact_optimum(scene, [1], [1, 20])[0].edges_deg[1:-1] * (1 + 2e-8)
    (found,), _ = coverage_of_variants(scene, {"array.power_w": np.array([0.01, 0.02])}, np.ones(1), angles)
    least, most = bounds(scene, 1, angles)
    assert (least <= found).all() and (found <= most).all()


def tasks_of(config):
    scenarios = plan(load_config({"grid": {"resolution_m": 0.5}} | config)[0])
    return [Task(scenario, tuple(scenario.run_seeds([0, 1]))) for scenario in scenarios]


def sorted_rows(*batches):
    assert not any(batch.failures for batch in batches)
    rows = pl.concat([batch.rows for batch in batches], how="diagonal")
    return rows.select(sorted(rows.columns)).sort("scenario_id", "seed", "height_m")


@pytest.fixture
def stacked(monkeypatch):
    """The sizes of the stacks."""
    sizes = []
    usual = evaluation.rows_of_stack
    monkeypatch.setattr(evaluation, "rows_of_stack", lambda *given: sizes.append(len(given[2])) or usual(*given))
    return sizes


FAN = {"array.max_angle_deg": [10, 30, 50, 60, 70]}
BOX = {"x_m": 1, "y_m": 1, "length_m": 1, "width_m": 2}


@pytest.mark.parametrize(
    ("config", "axes", "sizes"),
    [
        ({}, FAN | {"array.power_w": [1e-9, 0.1]}, [9]),
        ({}, FAN | {"array.size": [4, 8]}, [4, 4]),
        ({"divergences_deg": 4, "heights_m": 1}, {"link.threshold_db": [0, 1, 2], "receiver.fov_deg": [30, 60]}, [5]),
        (
            {
                "obstacles": {"boxes": [BOX | {"top_m": 1.2}]},
                "zones": [BOX | {"name": "a", "x_m": -2, "exclude": True}],
            },
            FAN,
            [4],
        ),
        ({}, FAN | {"method": ["exhaustive", "q_learning"]}, []),
        ({"beam": {"wavelength_nm": 850}}, FAN, []),
        ({"link": {"model": "electrical"}}, FAN, []),
    ],
)
def test_a_batch_has_the_rows_of_its_tasks_alone(stacked, config, axes, sizes):
    tasks = tasks_of(config | {"sweep": {"product": axes}})
    together = evaluation.run_batch(tasks, budget_s=1e9)
    assert stacked == sizes
    assert (together.tasks_done, together.runs) == (len(tasks), sum(len(task.seeds) for task in tasks))
    alone = [evaluation.run_batch([task], budget_s=1e9) for task in tasks]
    assert_frame_equal(sorted_rows(together), sorted_rows(*alone), check_exact=True)


def test_a_batch_that_runs_out_of_time_has_done_the_first_tasks():
    tasks = tasks_of(
        {"sweep": {"product": {"link.threshold_db": np.linspace(0, 1, 1500).tolist(), "array.size": [2, 3]}}}
    )
    batch = evaluation.run_batch(tasks, budget_s=0)
    assert 2 < batch.tasks_done < len(tasks)
    assert set(batch.rows["scenario_id"]) == {task.scenario.id for task in tasks[: batch.tasks_done]}


def test_a_metric_that_stacks_do_not_know_is_computed_one_by_one(stacked, monkeypatch):
    def fan(choice):
        return {metrics.BANDWIDTH_USED: [choice.scene.array.max_angle_deg]}

    monkeypatch.setattr(quantities, "_bandwidth_used", fan)
    batch = evaluation.run_batch(tasks_of({"heights_m": 0.123, "sweep": {"product": FAN}}), budget_s=1e9)
    assert batch.rows["bandwidth_used_hz"].to_list() == [10, 30, 50, 60, 70] and not stacked
