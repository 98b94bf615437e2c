"""Scenarios that are made by filling numbers into an earlier one are those that the builder makes one by one."""

import pytest
from polars.testing import assert_frame_equal

from owcsim.scene.free_numbers import FREE_NUMBERS
from sweeps import InputError
from sweeps.config.loading import load_config
from sweeps.planning import builder, variants
from sweeps.planning.hints import CHECKED_PARTS, likely_mistakes
from sweeps.planning.packed import Scenarios
from sweeps.planning.plan import plan
from sweeps.store import tables

#: Each has its default among them.
VALUES = {
    "array.max_angle_deg": [30, 65, 1e-7, 41.5],
    "array.power_w": [0.02, 0.01, 1e-15, 3],
    "beam.width_scale": [0.25, 1, 0.1 + 0.2, 2],
    "receiver.area_m2": [1e-6, 1e-4, 2e-5, 3e-6],
    "receiver.fov_deg": [40, 75, 90, 12.25],
    "link.threshold_db": [-0.0, 5, -3, 12],
    "link.noise_w": [1e-9, 1e-10, 1e-40, 2e-9],
    "link.ambient_w": [1e-6, 0, 2e-6, 3e-6],
}
STARTS = {
    "plain": {},
    "a learner": {"method": "q_learning", "array": {"power_w": 0.3, "size": [3, 4]}, "link": {"threshold_db": 2}},
    "numbers without effect": {"array": {"layout": "plane"}, "link": {"model": "electrical"}},
    "listed beams": {
        "array": {"beams": [{"tilt_deg": 0, "azimuth_deg": 0, "power_w": 0.5}, {"tilt_deg": 9, "azimuth_deg": 0}]}
    },
    "a part": {"receiver": {"part": "S8890-30"}, "beam": {"wavelength_nm": 850}, "link": {"model": "electrical"}},
    "a change": {"dynamics": {"changes": [{"episode": 5, "set": {"array.layout": "plane"}}]}},
    "a correction": {"beam": {"wavelength_nm": 850}, "array": {"pitch_m": 0.001}},
    "a name like a key": {"array": {"access_points": [{"x_m": 0, "y_m": 0, "name": '5%,"power_w":7,'}]}},
}


def sweeps_of(key):
    yield {"product": {key: VALUES[key], "room.height_m": [3, 4]}}
    yield {"product": {"room.height_m": [3, 4]}, "zip": {key: VALUES[key], "grid.resolution_m": [1, 2, 1, 1]}}


@pytest.mark.parametrize("start", STARTS.values(), ids=STARTS)
def test_plans_and_their_tables_are_the_same_as_one_by_one(start, monkeypatch):
    assert VALUES.keys() == set(FREE_NUMBERS)
    everything = {"sample": {"count": 40, "space": {key: {"choices": values} for key, values in VALUES.items()}}}
    few = {"product": {key: VALUES[key] for key in ("array.max_angle_deg", "array.power_w", "link.noise_w")}}
    sweeps = [everything, few, *(sweep for key in VALUES for sweep in sweeps_of(key))]
    configs = [load_config(start | {"sweep": sweep})[0] for sweep in sweeps]
    plans = [plan(config) for config in configs]
    plan_tables = [tables.plan_table(each) for each in plans]

    monkeypatch.setattr(variants, "_can_be_a_model", lambda _: False)
    monkeypatch.setattr(tables, "split", lambda _, piece: (piece, {}))
    for config, scenarios, table in zip(configs, plans, plan_tables, strict=True):
        assert plan(config) == scenarios
        assert_frame_equal(tables.plan_table(scenarios), table, check_exact=True)


def test_a_form_is_checked_once(monkeypatch):
    checked = []
    usual = builder.check_env
    monkeypatch.setattr(builder, "check_env", lambda *given, **named: checked.append(1) or usual(*given, **named))
    product = {"array.size": [4, 5], "array.max_angle_deg": list(range(10, 60)), "link.threshold_db": [1, 2]}
    assert len(plan(load_config({"sweep": {"product": product}})[0])) == 200 and len(checked) == 2


@pytest.mark.parametrize(
    ("start", "axis", "words"),
    [
        ({}, {"array.max_angle_deg": [10, 20, 30, 91]}, "array.max_angle_deg = 91"),
        ({}, {"array.power_w": [1, 2, 3, True]}, "must be a number"),
        ({"beam": {"profile": "lambertian"}}, {"beam.width_scale": [2, 3, 4, 5]}, "half-power angle of 100"),
    ],
)
def test_a_late_bad_number_is_refused(start, axis, words):
    with pytest.raises(InputError, match=words):
        plan(load_config(start | {"sweep": {"product": axis}})[0])


def test_a_late_slip_of_units_is_noticed():
    scenarios = Scenarios.of(plan(load_config({"sweep": {"product": {"array.power_w": [0.1, 0.2, 0.3, 14]}}})[0]))
    (warning,) = likely_mistakes(scenarios.varieties(*CHECKED_PARTS))
    assert warning.startswith("array.power_w is 14 W")
