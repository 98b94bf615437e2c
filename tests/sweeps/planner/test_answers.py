"""The page's figures are those of `run`, and its pictures lie the right way round."""

import base64
import io

import numpy as np
import pypdf
import pytest
from PIL import Image

from support import quick
from sweeps.config import presets
from sweeps.errors import InputError
from sweeps.planner.answers import Look, budget_at, coarse_map, whole_answer
from sweeps.planner.edits import ItemEdit, preset_text
from sweeps.planner.papers import papers_for
from sweeps.planner.reading import Source

SPOT = """
room: {outline_m: [[100, 200], [108, 200], [108, 204], [100, 204]]}
array: {size: 1, access_points: [{x_m: 102, y_m: 203}]}
grid: {sampling: area}
heights_m: [1, 2]
divergences_deg: 5
"""


@pytest.fixture
def source(tmp_path):
    return lambda text: Source(text, tmp_path / "room.yaml", frozenset())


@pytest.mark.slow
@pytest.mark.parametrize("preset", [None, *presets.names()])
def test_every_preset_has_an_answer(source, preset):
    answer = whole_answer(source(preset_text(preset)), Look())
    assert answer["coverage"] and answer["map"]["layers"]["cause"]["keys"]


def test_a_sweeps_first_scenario_has_the_figures_of_its_run(source, tmp_path):
    text = SPOT.replace("deg: 5", "deg: [2, 5, 9]") + "sweep:\n  product: {array.power_w: [1, 0.001, 0.1]}\n"
    text += "  exclude: {array.power_w: 1}\n"
    (tmp_path / "room.yaml").write_text(text)
    results = quick(tmp_path / "room.yaml", tmp_path).results
    (row,) = results.filter(results["array.power_w"] == 0.001, height_m=2).to_dicts()
    answer = whole_answer(source(text), Look(height_m=2))
    assert answer["coverage"].startswith(f"{row['coverage_pct']:.1f} %")
    assert answer["divergence_deg"] == row["divergence_deg"]
    assert "sweeps array.power_w" in answer["warnings"][-1]


def middle_of_the_covered(found):
    layer = found["layers"]["server"]
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(layer["picture"].partition(",")[2]))).convert("RGB"))
    rows, columns = np.nonzero((pixels == list(bytes.fromhex(layer["keys"][0][0][1:]))).all(axis=2))
    left_m, bottom_m, right_m, top_m = found["box_m"]
    x_m = left_m + (columns.mean() + 0.5) / pixels.shape[1] * (right_m - left_m)
    return x_m, top_m - (rows.mean() + 0.5) / pixels.shape[0] * (top_m - bottom_m)


def test_a_spot_is_drawn_under_its_access_point_and_follows_a_drag(source):
    assert middle_of_the_covered(whole_answer(source(SPOT), Look())["map"]) == pytest.approx((102, 203), abs=0.005)
    drag = ItemEdit(of="item", kind="access_point", index=0, values={"x_m": 106, "y_m": 201})
    assert middle_of_the_covered(coarse_map(source(SPOT), Look(), drag)) == pytest.approx((106, 201), abs=0.02)


def test_a_click_gives_the_closed_form(source):
    received_w = 2 * 0.01 / (np.pi * (np.radians(5) * 2) ** 2) * 1e-4 * (1.5 / np.sin(np.radians(75))) ** 2
    expected = f"Covered: SINR {10 * np.log10(received_w / 1e-10):.1f} dB, from access point 1."
    assert budget_at(source(SPOT), Look(height_m=1), (102, 203))["summary"] == expected
    assert "The light is too weak" in budget_at(source(SPOT), Look(height_m=1), (103, 203))["summary"]
    shaded = SPOT + "obstacles: {cylinders: [{x_m: 102, y_m: 203, bottom_m: 2.2, top_m: 2.3}]}"
    assert "furniture take light" in budget_at(source(shaded), Look(height_m=1), (102, 203))["summary"]


def test_the_verdict_is_at_the_required_rate_though_the_threshold_is_lower(source):
    text = preset_text("office") + "require: {coverage_pct: 80, rate_bps: RATE}\n"
    low, high = (whole_answer(source(text.replace("RATE", rate)), Look()) for rate in ("1e8", "9e8"))
    assert low["coverage"] == high["coverage"]
    assert low["verdict"]["is_met"] and not high["verdict"]["is_met"]
    assert [zone["is_met"] for zone in low["zones"][:2]] == [False, True]
    assert not any(zone["is_met"] for zone in high["zones"])


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        ("", "nothing was required"),
        ("require: {coverage_pct: 50}", "DO NOT BUILD: the requirement is NOT met"),
        ("beam: {wavelength_nm: 850}", "DO NOT BUILD: it is over the eye-safety"),
    ],
)
def test_the_papers_of_a_plan_by_hand_say_whether_to_build_it(source, more, verdict):
    papers = papers_for(source(SPOT + more), Look())
    assert verdict in pypdf.PdfReader(io.BytesIO(papers["plan.pdf"])).pages[0].extract_text()
    assert papers["access_points.csv"].decode().splitlines()[1] == "AP 1,102.0,203.0,3.0,0.0,1"


def test_no_papers_are_drawn_that_would_hide_a_lean(source):
    with pytest.raises(InputError, match="leans"):
        papers_for(source(SPOT.replace("y_m: 203", "y_m: 203, tilt_deg: 10")), Look())
