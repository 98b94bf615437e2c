from contextlib import suppress
from itertools import product
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import examples, quick
from sweeps import InputError
from sweeps.api import make_request
from sweeps.config.keys import PARTS, kinds
from sweeps.config.loading import load_config
from sweeps.config.ranges import Range
from sweeps.planning.corrections import corrections_within_reach
from sweeps.planning.plan import plan, whole_plan
from sweeps.store.tables import plan_table
from sweeps.studies.space import prepare_start


def planned(config, *overrides):
    return plan(load_config(config, overrides)[0])


def ids(*overrides):
    return [scenario.id for scenario in planned({}, *overrides)]


def test_a_correction_gives_new_ids_only_to_the_scenarios_that_it_can_change():
    of_release_1_1_0 = ["6b86b273ff34fce1", "5b5d8e1bbfd3bcbf", "8dfa0fd13e77a168", "2d3f82d55dc28756"]
    found = ids("room.length_m=8,20", "reflections.bounces=0,1")
    assert found[:3] == of_release_1_1_0[:3] and found[3] == "1ee21ff45d503a70" != of_release_1_1_0[3]
    lowered = "dynamics.changes=[{episode: 5, set: {room.height_m: 2.2}}]"
    assert ids("reflections.bounces=1", lowered) != ["e8618b26b4fcc902"]


@pytest.mark.parametrize(
    ("overrides", "searched", "is_corrected"),
    [
        (["reflections.bounces=1"], ["room.length_m"], True),
        (["room.length_m=20"], ["reflections.bounces"], True),
        ([], ["room.length_m"], False),
        ([], ["reflections.bounces"], False),
        (["reflections.bounces=1"], ["array.size"], False),
    ],
)
def test_a_study_starts_anew_if_its_trials_can_reach_corrected_scenarios(overrides, searched, is_corrected):
    assert bool(corrections_within_reach([load_config({}, overrides)[0]], searched)) == is_corrected


@pytest.mark.parametrize("kind", ["product", "zip"])
def test_an_override_of_a_section_leaves_the_axes_of_its_other_keys(kind):
    config = {"sweep": {kind: {"array.size": [4, 6, 8], "array.power_w": [1e-3, 2e-3, 3e-3]}}}
    table = plan_table(planned(config, "array={power_w:0.01},{power_w:0.02}"))
    assert sorted(table.select("array.size", "array.power_w").rows()) == list(product([4, 6, 8], [0.01, 0.02]))


def test_a_search_over_a_section_leaves_the_axes_of_its_other_keys():
    tune = {"space": {"array": [{"power_w": 0.01}, {"power_w": 0.02}]}}
    config = {"sweep": {"product": {"array.size": [4, 6, 8], "array.power_w": [1e-3, 2e-3]}}, "tune": tune}
    assert len(prepare_start(*load_config(config), fixed={}).scenarios) == 3


def test_ids_are_pinned():
    """Stored results are found by these. If one changes, users' sweeps compute everything again."""
    assert ids() == ["6b86b273ff34fce1"]
    assert ids("method=q_learning", "beam.width_scale=0.25") == ["a9cccc70e858b2ec"]
    many = [
        "dynamics.stay=0.5",
        "method=ucb",
        "ucb.exploration=3",
        "obstacles.cylinders=[{x_m:1,y_m:0}]",
        "array.size=[3,4]",
        "heights_m=1",
    ]
    assert ids(*many) == ["383606dcec7e5f0c"]


@pytest.mark.parametrize(
    "same",
    [
        "room.length_m=8.0", "room.length_m='8'", "array.size=[15,15]", "q_learning.alpha=0.5", "array.aim_height_m=1",
        "name=other", "seeds=5", "execution.workers=3", "link.bandwidth_hz=1e6", "array.pitch_m=-0.0",
        "dynamics.episodes=9", "method_options.a=1", "divergences_deg={start:20,stop:1,step:-1}",
    ],
)  # fmt: skip
def test_what_has_no_effect_does_not_count(same):
    assert ids(same) == ids()


def test_a_tilde_before_nobodys_name_is_part_of_a_files_name():
    with pytest.raises(InputError, match="~nobody-here"):
        planned({}, "obstacles.walls=~nobody-here/walls.csv")


def test_every_number_with_an_effect_counts():
    on = ["link.model=electrical", "receiver.tilt_deg=5", "obstacles.bystanders_per_m2=0.1", "method=q_learning"]
    on += ["receiver.multiplication=10", "receiver.filter_nm=50", "receiver.bandwidth_hz=1e8"]
    on += ["require.coverage_pct=90", "tolerances.divergence_pct=5", "tolerances.power_pct=5"]
    row = plan_table(planned({}, *on)).row(0, named=True)
    numbers = [key for key, kind in kinds().items() if kind in (int, float) and row[key] is not None]
    changed = [
        ids(*on, f"{key}={row[key] + 1 if kinds()[key] is int else row[key] * 0.9 or 0.01}")[0] for key in numbers
    ]
    assert len(numbers) > 30 and len({*changed, *ids(*on)}) == len(numbers) + 1


def test_product_zip_and_exclude():
    sweep = {
        "product": {
            "room": [{"length_m": 4}, {"length_m": 5, "height_m": 1}],
            "array.size": {"start": 3, "stop": 5, "step": 2},
        },
        "zip": {"link.noise_w": [1e-10, 1e-8], "link.threshold_db": [5, 3]},
        "exclude": [{"room.height_m": 1}, {"array.size": "5", "link.threshold_db": [3.0, 4], "method": "exhaustive"}],
    }
    table = plan_table(planned({"room": {"width_m": 6}, "sweep": sweep}))
    rows = table.select("room.length_m", "room.width_m", "array.size", "link.noise_w", "link.threshold_db").rows()
    assert rows == [(4, 6, 3, 1e-10, 5), (4, 6, 3, 1e-8, 3), (4, 6, 5, 1e-10, 5)]


def test_duplicates_collapse_and_scenes_stay_together():
    table = plan_table(planned({}, "method=exhaustive,q_learning", "q_learning.alpha=0.1,0.2", "array.size=3,[4,2]"))
    assert table["array.size"].to_list() == ["3x3"] * 3 + ["4x2"] * 3
    assert table["q_learning.alpha"].to_list() == [None, 0.1, 0.2] * 2


def test_samples_are_even_and_grow():
    space = {"array.max_angle_deg": {"low": 40, "high": 80}, "link.noise_w": {"low": 1e-12, "high": 1e-8, "log": True}}
    space |= {"array.size": {"low": 1, "high": 4}, "reward": ["coverage"]}

    def sample(count, seed):
        return plan_table(planned({"sweep": {"sample": {"count": count, "seed": seed, "space": space}}}))

    table = sample(64, 0)
    assert np.histogram(table["array.max_angle_deg"], 8, (40, 80))[0].tolist() == [8] * 8
    assert np.histogram(np.log10(table["link.noise_w"]), 4, (-12, -8))[0].tolist() == [16] * 4
    assert np.bincount(table["array.size"]).tolist() == [0, 16, 16, 16, 16]
    assert sample(10, 0).equals(table.head(10)) and not sample(10, 1).equals(table.head(10))


KEYS = st.sampled_from(
    [*kinds(), *PARTS, "seeds", "sweep", "sweep.product", "sweep.exclude", "sweep.sample.count", "x.y"]
)
LEAVES = (
    st.none()
    | st.booleans()
    | st.integers(-2, 30)
    | st.floats()
    | st.sampled_from(["", "plane", "ucb", "3", "a b", 10**400])
)
NAMES = st.sampled_from(["start", "stop", "step", "low", "high", "log", "size", "x_m", "episode", "set", "choices"])
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES | KEYS, inner, max_size=3), max_leaves=6
)
TEXT = st.lists(
    st.sampled_from([*"[]{},:'\" .-=&*!#?|\t\n\\~%@", "1", "0.5", "1e400", "null", "a", "start", "é", "\0"]), max_size=8
)


@examples(400)
@given(st.lists(st.tuples(KEYS | TEXT.map("".join), TEXT.map("".join)), min_size=1, max_size=2))
def test_any_override_gives_a_plan_or_a_clear_error(pairs):
    with suppress(InputError):
        assert len(plan_table(planned("paper", *(f"{key}={text}" for key, text in pairs))))


@examples(400)
@given(st.dictionaries(KEYS, VALUES, max_size=2), st.sampled_from(["top", "product", "zip", "space", "exclude"]))
def test_any_config_gives_a_plan_or_a_clear_error(values, place):
    sweep = {"sample": {"count": 3, "space": values}} if place == "space" else {place: values}
    with suppress(InputError):
        assert len(plan_table(planned(values if place == "top" else {"sweep": sweep})))


@given(st.decimals(-100, 100, places=3), st.decimals(-5, 5, places=3).filter(bool), st.integers(0, 50))
def test_a_range_is_exact_in_decimal(start, step, steps):
    span = Range(start=float(start), stop=float(start + step * steps), step=float(step))
    assert span.values() == [float(start + step * n) for n in range(steps + 1)]


def test_a_long_plan_is_checked_once(tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.planning.remembered.FEWEST_SCENARIOS", 2)
    config = {"sweep": {"product": {"array.size": [2, 3, 2], "method": ["exhaustive", "ucb"]}}, "seeds": 2}
    checked = make_request("run", config, tmp_path).work.prepared
    file = quick(config, tmp_path).path / ".plan.npz"

    def checks(*overrides):
        with mock.patch("sweeps.planning.prepared.whole_plan", wraps=whole_plan) as planning:
            prepared = make_request("run", config, tmp_path, overrides=overrides).work.prepared
        assert overrides or (list(prepared.scenarios), prepared.idle_values) == expected
        return planning.called

    expected = list(checked.scenarios), checked.idle_values
    assert len(expected[0]) == 4 and expected[1] == [({"array.size": 2}, 1)]
    assert not checks() and not checks("execution.workers=3")
    assert checks("room.length_m=7") and checks("seeds=3")
    file.write_bytes(file.read_bytes().replace(b'"size":3', b'"size":4'))
    assert checks()


@pytest.mark.parametrize(
    ("overrides", "has_a_new_id"),
    [
        (["array.pitch_m=0.01"], False),
        (["beam.wavelength_nm=850"], False),
        (["beam.wavelength_nm=850", "array.pitch_m=0.01", "array.size=1"], False),
        (["beam.wavelength_nm=850", "array.positions_m=[[1,1],[1,1]]"], False),
        (["beam.wavelength_nm=850", "array.pitch_m=0.01"], True),
        (["beam.wavelength_nm=850", "array.positions_m=[[0,0],[1,1]]"], True),
    ],
)
def test_only_emitters_that_stand_apart_have_new_ids_for_eye_safety(monkeypatch, overrides, has_a_new_id):
    corrected = ids(*overrides)
    monkeypatch.setattr("sweeps.planning.builder.corrections_of", lambda _: [])
    assert (corrected != ids(*overrides)) == has_a_new_id


@pytest.mark.parametrize(
    ("overrides", "searched", "starts_anew"),
    [
        (["beam.wavelength_nm=850"], "array.pitch_m", True),
        (["array.pitch_m=0.01"], "beam.wavelength_nm", True),
        (["beam.wavelength_nm=850"], "array.size", False),
        ([], "array.pitch_m", False),
    ],
)
def test_a_study_that_can_reach_such_emitters_starts_anew(overrides, searched, starts_anew):
    assert bool(corrections_within_reach([load_config({}, overrides)[0]], [searched])) == starts_anew
