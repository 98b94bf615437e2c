"""Each solver of the catalogue, on all that it claims to serve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import owcsim
from owcsim.geometry.layout import symmetry
from owcsim.physics import sinr
from owcsim.scene.link import Link
from owcsim.scene.proved import PROVED_KEYS
from owcsim.solvers.catalogue import EXACT, FOR_TABLES, GENERAL, SOLVERS, TRAFFIC, solver_for_tables
from owcsim.solvers.engine import estimate_with
from scenes import any_scenes, bounds, within
from support import examples, quick
from sweeps import InputError

WHITE = {"reflections.bounces": "all"}
#: For the key of each limit, settings that go beyond it.
BEYOND = {
    "link.serving_beams": {"link.serving_beams": 2},
    "link.model": {"link.model": "electrical"},
    "beam.profile": {"beam.profile": "ring"},
    "beam.edge_scale": {"beam.profile": "lambertian", "beam.edge_scale": 2},
    "receiver.aperture": {"receiver.aperture": "disc"},
    "reflections.bounces": WHITE,
    "receiver.branches": {"receiver.branches": [{"tilt_deg": 30}]},
    "receiver.body": {"receiver.body": True},
    "link.channels": {"link.channels": 2},
    "link.cooperation": {"link.cooperation": "access_point", "link.serving_beams": 2},
    "array.power_limit": {"array.power_limit": "eye_safe", "beam.wavelength_nm": 850},
}


def each_of(solvers):
    return pytest.mark.parametrize("solver", solvers, ids=lambda solver: solver.name)


def coverage_by(solver, scene, height, angles):
    return estimate_with(solver, scene, np.array([height], float), np.array(angles, float)).coverage_pct[0]


@each_of(FOR_TABLES)
@given(any_scenes())
def test_it_counts_as_the_definition_does(solver, case):
    scene, height, angles = case
    scene = within(solver, scene)
    least, most = bounds(scene, height, angles, slack=1e-8 if scene.beam.profile != "gaussian" else 1e-9)
    found = coverage_by(solver, scene, height, angles)
    assert (least <= found).all() and (found <= most).all()


@each_of([each for each in FOR_TABLES if each.is_a_shortcut and each.serves(owcsim.Scene().with_settings(WHITE))])
@examples(20)
@given(any_scenes(), st.sampled_from([1, "all"]))
def test_with_reflections_it_counts_as_the_general_solver_does(solver, case, bounces):
    scene, height, angles = case
    scene = within(solver, scene.with_settings({"reflections.bounces": bounces}))
    np.testing.assert_array_equal(*(coverage_by(each, scene, height, angles) for each in (solver, GENERAL)))


@given(any_scenes())
def test_the_curve_of_exact_is_that_of_the_definition(case):
    scene, height, angles = case
    scene = within(EXACT, scene)
    (optimum,) = owcsim.exact_optimum(scene, [height], angles)
    least, most = bounds(scene, height, angles, slack=1e-8)
    assert (least <= optimum.coverage_at(angles)).all() and (optimum.coverage_at(angles) <= most).all()


@examples(30)
@given(any_scenes(), st.sampled_from(["waypoint", "trace"]))
def test_no_key_of_motion_changes_a_table_or_its_solver(case, model):
    scene, height, angles = case
    motion = {"model": model, "trace": [[0, "a", 0, 0], [1, "a", 0, 0]], "speed_m_per_s": 2, "pause_s": 1}
    motion |= {"step_s": 0.5, "duration_s": 9, "hysteresis_db": 3, "handover_s": 1, "report_noise_db": 1}
    motion |= {"lens": "per_beam"}
    assert {f"motion.{key}" for key in motion} == {key for key in PROVED_KEYS if key.startswith("motion.")}
    moving = scene.with_settings({"motion": motion})
    assert solver_for_tables(moving) is solver_for_tables(scene)
    np.testing.assert_array_equal(owcsim.coverage(moving, height, angles), owcsim.coverage(scene, height, angles))


@pytest.mark.slow
def test_those_scenes_vary_every_key_that_is_said_to_be_proved():
    varied = set()

    @settings(max_examples=200)
    @given(any_scenes())
    def note(case):
        for name, value in case[0].model_dump(exclude_defaults=True).items():
            varied.update([f"{name}.{inner}" for inner in value] if isinstance(value, dict) else [name])

    note()
    with_tests_of_their_own = (
        "reflections.",
        "traffic.",
        "motion.",
        "receiver.aperture",
        "array.power_limit",
        "planned",
        "errors",
    )
    assert [key for key in PROVED_KEYS - varied if not key.startswith(with_tests_of_their_own)] == []


@each_of(SOLVERS)
def test_it_refuses_by_name_what_is_beyond_each_limit(solver):
    assert solver.serves(owcsim.Scene())
    for limit in solver.limits:
        assert solver.refusal(owcsim.Scene().with_settings(BEYOND[limit.key])).key == limit.key


@pytest.mark.parametrize(
    ("solver", "use"), [(EXACT, {"method": "exact"}), (TRAFFIC, {"traffic.users": 2})], ids=["exact", "traffic"]
)
def test_a_config_is_refused_before_any_work(tmp_path, solver, use):
    for limit in solver.limits:
        with pytest.raises(InputError, match=limit.key):
            quick(use | BEYOND[limit.key], tmp_path)
    assert not list(tmp_path.iterdir())


class NewerLink(Link):
    ripple: float = 0.0


class NewerScene(owcsim.Scene):
    link: NewerLink = NewerLink()


def test_a_setting_that_nobody_has_listed_is_computed_the_general_way(monkeypatch):
    """Its noise grows with the light, which the shortcuts for optical links would miss."""
    usual = sinr.noise_sources
    monkeypatch.setattr(
        sinr, "noise_sources", lambda scene: usual(scene) | {"ripple": sinr.Noise(0, scene.link.ripple)}
    )
    plain = NewerScene(grid={"sampling": "area", "samples": 3000}, traffic={"users": 5})
    scene = plain.with_settings({"link.ripple": 0.2})
    assert solver_for_tables(plain) is FOR_TABLES[0] and any(symmetry(plain))
    assert solver_for_tables(scene) is GENERAL and not any(symmetry(scene))
    with pytest.raises(ValueError, match=r"cannot solve link\.ripple = 0\.2"):
        owcsim.exact_optimum(scene, 1, [1, 5])

    # S / (I + 0.2 (S + I)) >= T where S / I >= 1.2 T / (1 - 0.2 T). The other noise is too small to count.
    threshold = plain.link.threshold
    alike = plain.with_settings({"link.threshold_db": 10 * np.log10(1.2 * threshold / (1 - 0.2 * threshold))})
    expected_pct = owcsim.coverage(alike, 1, 3).item()
    least, most = bounds(scene, 1, [3])
    assert least <= owcsim.coverage(scene, 1, 3) <= most < owcsim.coverage(plain, 1, 3) - 10
    assert owcsim.coverage(scene, 1, 3).item() == pytest.approx(expected_pct, abs=2)
    assert owcsim.sinr_map(scene, 1, 3).coverage_pct == pytest.approx(expected_pct, abs=2)
    assert owcsim.serve(scene, 1, 3).served_pct.item() == pytest.approx(expected_pct, abs=2)
    terms = owcsim.link_budget(scene, 1, 3, 0.1, 0).terms
    assert terms["ripple"] == pytest.approx(0.2 * (terms["signal"] + terms["interference"]), abs=0)
