"""The installer's papers of a design for an imported room."""

import re
import shutil

import ezdxf
import numpy as np
import polars as pl
import pytest
from designs import designed

import owcsim
from support import quick
from sweeps.config.design import Mounting
from sweeps.config.yamlfile import Document
from sweeps.drawings.dxf import read_drawing
from sweeps.drawings.rooms import Plan
from sweeps.report.common.tables import Table
from sweeps.report.design import plan_pdf
from sweeps.report.design.hanging import hung_in

CORNER = np.array([300_000, -40_000])  # in mm
DISCS = {"array": {"size": 1, "power_w": 1}, "receiver": {"fov_deg": 45}, "divergences_deg": [60]}
DISCS |= {"link": {"channels": 2}, "require": {"coverage_pct": 95}}


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    """The room is 6 x 2 m, far from the origin of a drawing in millimetres."""
    folder = tmp_path_factory.mktemp("papers")
    drawing = ezdxf.new(units=ezdxf.units.MM)
    for inset in (0, -200):
        corners = [(inset, inset), (6000 - inset, inset), (6000 - inset, 2000 - inset), (inset, 2000 - inset)]
        drawing.modelspace().add_lwpolyline((CORNER + corners).tolist(), close=True, dxfattribs={"layer": "WALLS"})
    drawing.saveas(folder / "flat.dxf")
    config = Plan(read_drawing(folder / "flat.dxf"), (), None, None).room_at(tuple(CORNER + 1000)).settings | DISCS
    mounting = {"grid_m": 0.5, "origin_m": (CORNER / 1000).tolist()}
    return designed(config, folder, {"design.mounting": mounting, "design.space": {"array.size": [1]}})[0]


@pytest.mark.xdist_group("papers")
def test_the_dxf_file_lies_over_the_architects_drawing(design):
    drawing = ezdxf.readfile(design.path / "plan.dxf")
    space = drawing.modelspace()
    assert drawing.units == ezdxf.units.MM and not drawing.audit().has_errors
    (outline,) = space.query("LWPOLYLINE[layer=='LIFI-ROOM']")
    corners = sorted((np.array(outline.get_points("xy")) - CORNER).round().tolist())
    assert corners == [[0, 0], [0, 2000], [6000, 0], [6000, 2000]]
    units = space.query("INSERT")
    places = np.array([unit.dxf.insert.vec2 for unit in units])
    np.testing.assert_allclose(places, 1000 * np.array(design.best["array.positions_m"]))
    assert [unit.get_attrib_text("NUMBER") for unit in units] == ["AP 1", "AP 2"]
    assert {unit.get_attrib_text("CHANNEL") for unit in units} == {"ch 1", "ch 2"}

    from_walls = np.minimum(places - CORNER, np.add(CORNER, (6000, 2000)) - places).ravel()
    drawn = [each for dimension in space.query("DIMENSION") for each in dimension.virtual_entities()]
    written = [each.text for each in drawn if each.dxftype() == "MTEXT"]
    assert written == [f"{distance / 1000:.2f} m" for distance in from_walls]


@pytest.mark.xdist_group("papers")
def test_run_reads_the_csv_file(design, tmp_path):
    config = Document((design.path / "best.yaml").read_text(), "best.yaml").data
    config["array"]["access_points"] = str(design.path / "access_points.csv")
    assert quick(config, tmp_path).results["coverage_pct"].to_list() == design.results["coverage_pct"].to_list()
    assert pl.read_csv(design.path / "access_points.csv")["height_m"].to_list() == [2.8, 2.8]


def sheets_of(monkeypatch, scene):
    sheets = []
    save = plan_pdf.PdfPages.savefig
    monkeypatch.setattr(plan_pdf.PdfPages, "savefig", lambda pages, sheet: (sheets.append(sheet), save(pages, sheet)))
    content = plan_pdf.plan_pdf(scene, Mounting(grid_m=0.6), "a $job$", ["met"], Table("", [], [], 1))
    return content, sheets


@pytest.mark.parametrize(("length_m", "width_m", "scale"), [(7, 5, 30), (2, 10, 50), (36, 20, 150)])
def test_the_pdf_file_is_to_the_scale_that_it_names(monkeypatch, length_m, width_m, scale):
    content, (sheet,) = sheets_of(monkeypatch, owcsim.Scene(room={"length_m": length_m, "width_m": width_m}))
    text, plot = sheet.axes
    assert any(f"Scale 1:{scale} on A3" in each.get_text() for each in text.texts)
    (metre_px,) = np.diff(plot.transData.transform([(0, 0), (1, 1)]), axis=0)
    np.testing.assert_allclose(metre_px / sheet.dpi * 25.4, 1000 / scale)
    width_pt, height_pt = map(float, re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) ", content).groups())
    assert (width_pt / 72 * 25.4, height_pt / 72 * 25.4) == pytest.approx((420, 297))


@pytest.mark.slow
def test_a_long_table_goes_on_overleaf(monkeypatch):
    positions_m = [(x - 4.5, y - 4.5) for x in range(10) for y in range(10)]
    scene = owcsim.Scene(room={"length_m": 12, "width_m": 12}, array={"size": 1, "positions_m": positions_m})
    _, sheets = sheets_of(monkeypatch, scene)
    heights = [each for sheet in sheets for each in sheet.axes[0].texts if each.get_text() == "3.00"]
    assert len(sheets) == 2 and len(heights) == 100


def test_distances_are_to_the_faces_of_the_nearest_walls_that_reach_the_ceiling():
    walls = [{"from_m": [1, -4], "to_m": [1, 4], "thickness_m": 0.2}, {"from_m": [-4, 1], "to_m": [4, 1], "top_m": 2}]
    access_points = [{"x_m": 0, "y_m": 0.5}, {"x_m": -3, "y_m": -2, "rotation_deg": 30}]
    square, turned = hung_in(owcsim.Scene(obstacles={"walls": walls}, array={"access_points": access_points}))
    assert list(map(str, square.walls)) == ["0.90 right", "3.50 top"]
    assert list(map(str, turned.walls)) == ["1.15 left", "2.00 top"]


def test_the_two_walls_have_different_names_on_a_grid_at_45_degrees():
    (hung,) = hung_in(owcsim.Scene(array={"access_points": [{"x_m": -3, "y_m": 1, "rotation_deg": 45}]}))
    assert [wall.side for wall in hung.walls] == ["bottom", "left"]


@pytest.mark.xdist_group("papers")
def test_the_papers_go_when_the_folder_comes_to_hold_something_else(design, tmp_path):
    shutil.copytree(design.path, tmp_path / design.name)
    sweep = quick({"name": design.name, "heights_m": 1}, tmp_path)
    assert (design.path / "plan.pdf").exists() and not [*sweep.path.glob("plan.[pd][dx]f"), *sweep.path.glob("*.csv")]
