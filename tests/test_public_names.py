"""A program that was written against a release keeps working: its names, signatures, flags, keys and columns stay."""

import json
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import owcsim
import public_names
from support import DATA
from sweeps.plugins.fingerprint import Fingerprint
from sweeps.plugins.reductions import library_name


def breaks(released, present, place=""):
    """Yield what has gone or changed. Additions are no break, unless they are parameters that a call must give."""
    if isinstance(released, dict) and isinstance(present, dict):
        for name, value in released.items():
            if name in present:
                yield from breaks(value, present[name], f"{place}/{name}")
            else:
                yield f"{place}/{name} is gone"
    elif place.endswith("/parameters"):
        yield from broken_parameters(released, present, place)
    elif released != present:
        yield f"{place} was {released}, and is {present}"


def broken_parameters(released, present, place):
    was_required = {name for name, _, default in released if default == "required"}
    # Every call gives those, so a default for one changes none.
    present = [[name, kind, "required" if name in was_required else default] for name, kind, default in present]
    positional = [each for each in released if each[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    if present[: len(positional)] != positional or any(each not in present for each in released):
        yield f"{place} were {released}, and are {present}"
    for name, kind, default in present:
        if [name, kind, default] not in released and default == "required" and not kind.startswith("VAR"):
            yield f"{place} has the new, required {name}"


@pytest.fixture(scope="module")
def present():
    return public_names.interface()


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0", "1.2.0"])
def test_all_that_a_release_offered_is_still_there(present, release):
    released = json.loads((DATA / f"public-{release}.json").read_text())
    assert list(breaks(released, present)) == []
    for table in ("results", "summary", "aggregate", "trials"):  # Columns keep their order too.
        columns = released["columns"][table]
        assert [name for name in present["columns"][table] if name in columns] == list(columns)


A, B = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("present", "is_a_break"),
    [
        ({"f": {"parameters": [A, B, ["c", "KEYWORD_ONLY", "None"]]}, "g": 1}, False),
        ({"f": {"parameters": [A, B, ["c", "KEYWORD_ONLY", "required"]]}}, True),
        ({"f": {"parameters": [A, ["c", "POSITIONAL_OR_KEYWORD", "0"], B]}}, True),
        ({"f": {"parameters": [A, ["b", "POSITIONAL_OR_KEYWORD", "2"]]}}, True),
        ({"f": {"parameters": [["a", "POSITIONAL_OR_KEYWORD", "None"], B]}}, False),
        ({"f": {"parameters": [A, ["b", "POSITIONAL_OR_KEYWORD", "required"]]}}, True),
        ({"f": "property"}, True),
        ({}, True),
    ],
)
def test_the_comparison_tells_breaks_from_additions(present, is_a_break):
    assert bool(list(breaks({"f": {"parameters": [A, B]}}, present))) == is_a_break


#: Every module of release 1.1.0. Those of owcsim, but for its kernels, have their classes and functions listed.
MODULES = {path: names.split() for path, names in json.loads((DATA / "modules-1.1.0.json").read_text()).items()}


def test_the_modules_of_release_1_1_0_import():
    assert len([import_module(path) for path in MODULES]) == 246
    only_called_kernels = {f"owcsim.{name}" for name in ("counting", "fields", "glow", "optics")}
    kept = [(path, name) for path in MODULES.keys() - only_called_kernels for name in MODULES[path]]
    assert {name for path, name in kept if not hasattr(import_module(path), name)} == {"check_traffic", "Response"}
    assert owcsim.maps.sinr_map is owcsim.sinr_map and not hasattr(owcsim, "map")


def test_the_functions_of_dense_still_take_a_link():
    link = owcsim.Scene(link={"model": "electrical"}).link
    power_w = np.array([[2.0, 1.0]])
    assert owcsim.dense.sinr(link, power_w) == pytest.approx(4, rel=1e-4)
    assert owcsim.dense.link_terms(link, power_w)["signal"] == pytest.approx((0.7 * 2 / 3) ** 2)
    assert owcsim.dense.rate_bps(link, np.array(link.sinr_gap)) == pytest.approx(1e9)


def test_a_function_that_holds_things_of_owcsim_keeps_its_id():
    """Its fingerprint has their names, with their modules."""
    for path, names in MODULES.items():
        for name in set(names) & set(owcsim.__all__):
            assert library_name(getattr(import_module(path), name)) == f"{path}:{name}"
    assert library_name(import_module("owcsim.maps")) == "owcsim.maps"
    assert library_name(import_module("owcsim.dense").coverage) == "owcsim.dense:coverage"
    obstacles = {"boxes": [{"x_m": 1, "y_m": 1, "length_m": 1, "width_m": 1, "top_m": 1}]}
    obstacles["cylinders"] = [{"x_m": -1, "y_m": 1}]
    scene = owcsim.Scene(
        array={"beams": [{"tilt_deg": 0, "azimuth_deg": 0}]},
        grid={"resolution_m": 2},
        beam={"wavelength_nm": 850},
        traffic={"users": 1, "drops": 2},
        obstacles=obstacles,
    )
    assert Fingerprint(scene).digest == "b623edcb69311faeb75a9e2ccbad9e173104d40d71ee7acf21562fd63758521f"
    changes = [{}, {"receiver.multiplication": 2}, {"link.channels": 2}]
    assert len({Fingerprint(scene.with_settings(change)).digest for change in changes}) == 3


@pytest.mark.slow
def test_the_import_paths_in_the_docs_of_release_1_0_0_work():
    code = """
import sweeps
assert "q_learning" in sweeps.methods.BUILT_IN

import gymnasium
import owcsim.dense
import sweeps.columns
from sweeps.analysis import MEANS
from sweeps.config.schema import Settings
from sweeps.evaluation import run_batch
from sweeps.methods import BUILT_IN
from sweeps.studies.objectives import OBJECTIVES

from sweeps.plugins import methods
assert sweeps.methods is methods and BUILT_IN["exhaustive"].run(gymnasium.make("owcsim:VCSEL-v0").unwrapped, None, 0)
assert "coverage_pct" in MEANS and "coverage_pct" in sweeps.columns.RESULTS and "gap" in OBJECTIVES
"""
    subprocess.run([sys.executable, "-c", code], check=True)
