"""`owcsweep import`, on plans that have the traps of real ones."""

import gzip
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from plans import L_SHAPE, Sheet, office

from sweeps.config.loading import load_config
from sweeps.drawings.dxf import read_drawing
from sweeps.drawings.rooms import Plan


def room_in(sheet, x_m, y_m, layers=(), gap_m=None):
    return Plan(read_drawing(Path(sheet.save())), layers, None, gap_m).room_at(sheet.placed([(x_m, y_m)])[0])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("style", ["polylines", "pairs", "single"])
@pytest.mark.parametrize(
    "sheet",
    [
        {"unit": "mm", "stated": "mm"},
        {"unit": "in", "stated": "mm", "turn_deg": 17, "shift_m": (300, -40)},
        {"unit": "cm", "turn_deg": 90},
        {"unit": "m", "stated": "in", "turn_deg": -51, "shift_m": (500_000, 5_400_000)},
    ],
    ids=lambda sheet: sheet["unit"],
)
def test_the_outline_and_the_columns_are_those_that_were_drawn(style, sheet):
    sheet = office(Sheet(**sheet), style)
    room = room_in(sheet, 2, 2)
    scene = room.scene
    assert len(scene.floor.corners_m) == 6
    assert scene.floor.shape.hausdorff_distance(shapely.Polygon(sheet.placed_m(L_SHAPE))) < 0.01
    (pillar,), (column,) = scene.obstacles.walls, scene.obstacles.cylinders
    drawn = shapely.Polygon(sheet.placed_m(shapely.box(6.1, 2.5, 6.5, 2.9).exterior.coords))
    assert pillar.footprint.hausdorff_distance(drawn) < 0.01 and pillar.top_m is None
    assert (column.x_m, column.y_m, column.radius_m) == pytest.approx((*sheet.placed_m([(3, 3)])[0], 0.2), abs=0.01)
    assert not room.warnings and "the widest 2.40 m" in room.notes[0]


def test_the_config_runs_and_is_replaced_only_until_it_is_edited(cli):
    sheet = office(Sheet("in", stated="mm"))
    status, out, _ = cli("import", sheet.save(), sheet.at(2, 2))
    assert status == 0 and "Walls: the layer A-WALL" in out and "Unit: in" in out and "the file says mm" in out
    assert "Room: 86.1 m² within 12.00 x 9.00 m" in out and Path("room.plan.png").read_bytes().startswith(b"\x89PNG")
    status, _, err = cli("run", "room.yaml", "--no-tracking", "--no-report")
    assert status == 0 and "Warning" not in err
    assert cli("import", "plan.dxf", sheet.at(9, 7)).status == 0
    assert load_config("room.yaml")[0].scene().floor.area_m2 == pytest.approx(5.8 * 3.4, rel=1e-3)
    edited = Path("room.yaml").read_text().replace("height_m: 2.8", "height_m: 3")
    Path("room.yaml").write_text(edited)
    assert "may hold your work" in cli("import", "plan.dxf", sheet.at(2, 2)).err
    assert Path("room.yaml").read_text() == edited


def test_without_a_point_each_room_of_each_floor_is_listed_with_one(cli):
    sheet = office(Sheet("mm"))
    upstairs = Sheet("mm", shift_m=(30, 0))
    upstairs.document, upstairs.space = sheet.document, sheet.space
    out = cli("import", office(upstairs).save()).out
    rows = [line.split() for line in out.split("─\n")[1].split("\n\n")[0].splitlines()]
    assert [area for _, area in rows] == ["86.1", "86.1", "19.7", "19.7"] and Path("plan.rooms.png").exists()
    assert not Path("room.yaml").exists()
    assert "Room: 19.7 m²" in cli("import", "plan.dxf", "--at", rows[-1][0]).out


def test_doors_on_the_layer_of_the_walls_take_no_bite():
    room = room_in(office(Sheet("cm"), "pairs", walls="0", doors="0"), 2, 2)
    assert room.area_m2 == pytest.approx(86.4 - 0.16 - math.pi * 0.04, abs=0.02) and room.scene.obstacle_count == 2


def test_blocks_are_nested_and_mirrored_and_may_have_bulges():
    sheet = Sheet("m", stated="m")
    inner, outer = sheet.document.blocks.new("inner"), sheet.document.blocks.new("outer")
    inner.add_lwpolyline([(0, 0, 0), (6, 0, 1), (6, 4, 0), (0, 4, 0)], format="xyb", close=True)
    inner.add_circle((2, 2), 1, dxfattribs={"layer": "Furniture"})
    outer.add_blockref("inner", (1, 0))
    sheet.space.add_blockref("outer", (0, 10), dxfattribs={"xscale": -1, "layer": "site|wall high"})
    floor = room_in(sheet, -3, 12).scene.floor
    assert (*floor.low_m, *floor.high_m) == pytest.approx((-9, 10, -1, 14), abs=0.02)
    assert floor.area_m2 == pytest.approx(24 + 2 * math.pi, rel=0.003)


def test_single_lines_become_walls_and_a_core_is_no_service_area():
    sheet = Sheet("m", stated="m")
    sheet.polyline([(0, 0), (20, 0), (20, 14), (0, 14)], "Walls")
    sheet.lines([(0, 4), (3, 4), (3, 2.5)], "Walls")
    sheet.polyline([(8, 5), (12, 5), (12, 9), (8, 9)], "Walls")
    sheet.polyline([(0, 0), (1, 1), (0, 1)], "S-STEM-WALL")
    scene = room_in(sheet, 16, 2).scene
    lines = shapely.union_all([shapely.LineString([wall.from_m, wall.to_m]) for wall in scene.obstacles.walls])
    drawn = shapely.box(8, 5, 12, 9).boundary.union(shapely.LineString([(0, 4), (3, 4), (3, 2.5)]))
    assert lines.hausdorff_distance(drawn) < 0.002
    assert [zone.footprint.area for zone in scene.excluded_zones] == pytest.approx([16], rel=1e-3)


def test_a_wide_polyline_is_a_wall_of_that_thickness():
    sheet = Sheet("mm", stated="mm")
    centre_line = sheet.placed([(-0.15, -0.15), (5.15, -0.15), (5.15, 4.15), (-0.15, 4.15)])
    sheet.space.add_lwpolyline(centre_line, close=True, dxfattribs={"layer": "Walls", "const_width": 300})
    assert room_in(sheet, 2, 2).scene.floor.shape.equals(shapely.box(0, 0, 5, 4))


def test_a_glass_partition_is_one_pane_however_it_is_drawn(cli):
    sheet = Sheet("m", stated="m")
    sheet.polyline([(0, 0), (10, 0), (10, 5), (0, 5)], "Walls")
    sheet.lines([(1.5, 2), (2, 2), (2, 2.5)], "Walls")
    sheet.polyline([(4, 0), (4.05, 0), (4.05, 5), (4, 5)], "A-GLAZ")
    sheet.lines([(6, 0.04), (8, 0.04)], "Windows")
    assert "Room: 50.0 m²" in cli("import", sheet.save(), "--at", "7,2").out
    (pane,) = (wall for wall in load_config("room.yaml")[0].obstacles.walls if wall.transmittance)
    assert shapely.LineString([pane.from_m, pane.to_m]).hausdorff_distance(shapely.LineString([(4, 0), (4, 5)])) < 0.051
    assert "&id" not in Path("room.yaml").read_text()


def test_lines_that_overshoot_or_fall_short_leave_no_notch():
    sheet = Sheet("mm", stated="mm", turn_deg=23)
    doors = [shapely.box(x_m, -1, x_m + 0.9, 5) for x_m in (1, 4, 7, 10, 13)]
    solid = shapely.box(-0.1, -0.1, 16.1, 3.1).difference(shapely.union_all([shapely.box(0, 0, 16, 3), *doors]))
    random = np.random.default_rng(1)
    for part in shapely.get_parts(solid):
        for start, end in pairwise(np.array(part.exterior.coords)):
            sheet.lines([start, end + random.uniform(-0.008, 0.02) * (end - start) / math.dist(start, end)], "Walls")
    floor = room_in(sheet, 8, 1.5).scene.floor
    assert floor.shape.hausdorff_distance(shapely.Polygon(sheet.placed_m([(0, 0), (16, 0), (16, 3), (0, 3)]))) < 0.03


def two_rooms(opening_m):
    sheet = Sheet("m", stated="m")
    sheet.polyline([(0, 0), (10, 0), (10, 5), (0, 5)], "Walls")
    sheet.lines([(0, 3), (4, 3)], "Notes")
    sheet.lines([(4, 0), (4, 1)], "Walls")
    sheet.lines([(4, 1 + opening_m), (4, 5)], "Walls")
    return sheet


def test_a_wide_opening_is_in_doubt_unless_the_drawing_tells():
    room = room_in(two_rooms(1.8), 2, 2)
    assert room.area_m2 == pytest.approx(50) and "add --gap 2, which leaves about 20 m²" in room.warnings[0]
    assert room_in(two_rooms(1.8), 2, 2, gap_m=2).area_m2 == pytest.approx(20)
    with_doors = two_rooms(1.8)
    with_doors.door((4, 1), 0.9, "Doors")
    with_doors.door((4, 2.8), 0.9, "Doors", start_deg=270)
    assert room_in(with_doors, 2, 2).area_m2 == pytest.approx(20)
    with_an_outline = two_rooms(3.5)
    with_an_outline.polyline([(0, 0), (4, 0), (4, 5), (0, 5)], "A-AREA")
    assert room_in(with_an_outline, 2, 2).area_m2 == pytest.approx(20)


def test_a_narrow_corridor_is_a_room_of_its_own():
    sheet = Sheet("m", stated="m")
    sheet.polyline([(0, 0), (5, 0), (5, 2), (13, 2), (13, 3), (5, 3), (5, 5), (0, 5)], "Walls")
    assert [room_in(sheet, x_m, 2.5).area_m2 for x_m in (2, 9)] == pytest.approx([25, 8], abs=0.15)


def test_a_room_that_leaks_names_the_flag_that_closes_it(cli):
    sheet = Sheet("m", stated="m")
    sheet.lines([(2, 0), (0, 0), (0, 12), (12, 12), (12, 0), (10, 0)], "Walls")
    sheet.lines([(2, 0), (10, 0)], "Curtain")
    status, _, err = cli("import", sheet.save(), "--at", "6,6")
    assert status == 2 and "leaks" in err and "--gap 9 closes it" in err and "--walls. Not taken: 'Curtain'" in err
    for cure in (["--gap", "9"], ["--walls", "walls", "--walls", "Curtain"]):
        assert "Room: 144.0 m²" in cli("import", "plan.dxf", "--at", "6,6", *cure).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give each one with --walls LAYER. Those with most lines are 'L1' (1), 'L2' (1)"),
        (["--walls", "L1"], "The walls would span 7 m with --unit cm, 700 m with --unit m, 17.78 m with --unit in"),
        (["--walls", "L11"], "has no lines on such a layer"),
        (["--walls", "L1", "--unit", "yard"], "must be one of mm, cm, m, in, ft"),
        (["--walls", "L1", "--unit", "cm", "--at", "3,900"], "which run from 0,0 to 700,500 in the drawing's unit"),
        (["--walls", "L2", "--unit", "cm", "--at", "3,3"], "the walls enclose less than 1 m²"),
        (["--at", "3"], "must be two numbers"),
        (["--gap", "900"], "in metres whatever the drawing's unit"),
        (["--at", "3,3", "--to", "plan.dxf"], "must end in .yaml"),
    ],
)
def test_what_is_in_doubt_names_its_flag(cli, flags, message):
    sheet = Sheet("cm")
    sheet.polyline([(0, 0), (7, 0), (7, 5), (0, 5)], "L1")
    sheet.lines([(1, 1), (2, 2)], "L2")
    status, _, err = cli("import", sheet.save(), *flags)
    assert status == 2 and message in err


def test_a_point_in_a_wall_is_refused(cli):
    sheet = office(Sheet())
    assert "lies in a wall, a column" in cli("import", sheet.save(), sheet.at(6.3, 2.7)).err


def test_binary_packed_and_edited_files_are_read(cli):
    sheet = office(Sheet())
    Path("packed.dxf.gz").write_bytes(gzip.compress(Path(sheet.save()).read_bytes()))
    Path("edited.dxf").write_bytes(Path("plan.dxf").read_bytes().replace(b"\n", b" \r"))
    for name in ("packed.dxf.gz", "edited.dxf", sheet.save("binary.dxf", fmt="bin")):
        assert "Room: 86.1 m²" in cli("import", name, sheet.at(2, 2)).out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"AC1032\0\0", "is a DWG file. Save it as DXF"),
        (b"%PDF-1.7", "Ask for the plan as DXF"),
        (b"ISO-10303-21;", "is an IFC model. Export"),
        (b"\x89PNG", "is no DXF file"),
        (b"", "is no DXF file"),
        (b"  0\nSECTION\nfoo\nbar\n", "is a damaged DXF file"),
    ],
)
def test_other_files_say_how_to_get_a_dxf(cli, content, message):
    Path("plan.dxf").write_bytes(content)
    status, _, err = cli("import", "plan.dxf")
    assert status == 2 and message in err


def test_a_file_that_was_cut_short_is_refused(cli):
    text = Path(office(Sheet()).save()).read_text()
    Path("plan.dxf").write_text(text[: text.rindex("  0\nLWPOLYLINE")])
    assert "is cut short" in cli("import", "plan.dxf").err


@pytest.mark.parametrize("holds_itself", [False, True])
def test_blocks_that_would_never_end_are_refused(cli, holds_itself):
    sheet = Sheet()
    sheet.document.blocks.new("0").add_line((0, 0), (1, 1))
    for level in range(1, 11):
        block = sheet.document.blocks.new(str(level))
        for _ in range(10):
            block.add_blockref(str(level if holds_itself else level - 1), (0, 0))
    sheet.space.add_blockref("10", (0, 0))
    assert "over 1,000,000 entities" in cli("import", sheet.save()).err


def test_the_drawing_that_is_shipped_is_the_preset_office(cli):
    assert cli("import", "office", "--at", "2000,2000").status == 0
    imported, preset = (load_config(name)[0].scene() for name in ("room.yaml", "office"))
    assert imported.floor.shape.equals(preset.floor.shape)
    walls = shapely.union_all([wall.footprint for wall in imported.obstacles.walls])
    assert walls.contains(preset.obstacles.boxes[0].footprint.buffer(-0.001))
    assert imported.obstacles.walls[1] == preset.obstacles.walls[0]
