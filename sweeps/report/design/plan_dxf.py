"""``plan.dxf``: the access points in the coordinates of the architect's drawing, on layers of their own."""

import io
from collections.abc import Sequence

from ezdxf import zoom
from ezdxf.document import Drawing
from ezdxf.enums import InsertUnits
from ezdxf.filemanagement import new
from ezdxf.lldxf.const import BYLAYER
from ezdxf.math import Vec2

from owcsim import Scene
from owcsim.scene.shapes import Point, corners_of_a_box
from sweeps.config.design import Design
from sweeps.drawings.walls import METRES_PER_UNIT
from sweeps.report.design.hanging import hung_in

_UNITS = {
    "mm": InsertUnits.Millimeters,
    "cm": InsertUnits.Centimeters,
    "m": InsertUnits.Meters,
    "in": InsertUnits.Inches,
    "ft": InsertUnits.Feet,
}
_ACCESS_POINTS, _DIMENSIONS, _KEEP_OUT, _ROOM, _NOTES = _LAYERS = [
    f"LIFI-{name}" for name in ("ACCESS-POINTS", "DIMENSIONS", "KEEP-OUT", "ROOM", "NOTES")
]
_COLOURS = (5, 6, 30, 8, 7)  # As CAD numbers them: blue, magenta, orange, grey and black.
_BLOCK = "LIFI_ACCESS_POINT"
_HALF_A_UNIT_M = 0.1
_LETTERS_M = 0.12


def plan_dxf(scene: Scene, design: Design, notes: Sequence[str]) -> str:
    """Return the file. It has the room's outline too, which shows whether it lies right."""
    per_m = 1 / METRES_PER_UNIT[design.drawing_unit]
    drawing = new("R2010", units=_UNITS[design.drawing_unit])
    for layer, colour in zip(_LAYERS, _COLOURS, strict=True):
        drawing.layers.add(layer, color=colour)
    _define_the_symbol(drawing, per_m)
    _define_dimensions(drawing, per_m)
    space = drawing.modelspace()

    def at(point_m: Point) -> Vec2:
        return Vec2(point_m) * per_m

    space.add_lwpolyline(map(at, scene.floor.corners_m), close=True, dxfattribs={"layer": _ROOM})
    for outline_m in design.mounting.keep_out:
        space.add_lwpolyline(map(at, outline_m), close=True, dxfattribs={"layer": _KEEP_OUT})
    letters = {"height": _LETTERS_M * per_m, "layer": _ACCESS_POINTS}
    for hung in hung_in(scene):
        place = at(hung.place_m)
        unit = space.add_blockref(_BLOCK, place, dxfattribs={"layer": _ACCESS_POINTS, "rotation": hung.turn_deg})
        facts = {"NUMBER": f"AP {hung.number}", "HEIGHT": f"h {hung.height_m:.2f} m", "CHANNEL": f"ch {hung.channel}"}
        for line, (tag, fact) in enumerate(facts.items()):
            unit.add_attrib(tag, fact, place + at((2 * _HALF_A_UNIT_M, 1.3 * _LETTERS_M * (3 - line))), letters)
        for wall in hung.walls:
            start, end = (at(wall.end_m), place) if wall.side in ("left", "bottom") else (place, at(wall.end_m))
            space.add_aligned_dim(start, end, 0, dimstyle=_BLOCK, dxfattribs={"layer": _DIMENSIONS}).render()

    words = space.add_mtext("\n".join(notes), {"layer": _NOTES, "char_height": _LETTERS_M * per_m})
    words.dxf.width = max(scene.floor.sides_m[0], 8) * per_m
    words.set_location(at(scene.floor.low_m) - at((0, 4 * _LETTERS_M)))
    zoom.center(space, at(scene.floor.middle_m), at(scene.floor.sides_m) * 1.3)
    text = io.StringIO()
    drawing.write(text)
    return text.getvalue()


def _define_the_symbol(drawing: Drawing, per_m: float) -> None:
    """It is a square with a cross at its middle, whose longer arm shows its turn."""
    half = _HALF_A_UNIT_M * per_m
    block = drawing.blocks.new(_BLOCK)
    block.add_lwpolyline(corners_of_a_box((0, 0), (half, half), (1, 0)), close=True)
    block.add_line((-half, 0), (2 * half, 0))
    block.add_line((0, -half), (0, half))


def _define_dimensions(drawing: Drawing, per_m: float) -> None:
    """They read in metres, whatever the drawing's unit."""
    letters = _LETTERS_M * per_m
    sizes = {"dimtxt": letters, "dimtsz": letters / 3, "dimgap": letters / 4, "dimexo": 0, "dimexe": 0}
    numbers = {"dimlfac": 1 / per_m, "dimdec": 2, "dimzin": 0, "dimdsep": ord("."), "dimtad": 1, "dimpost": "<> m"}
    drawing.dimstyles.new(_BLOCK, dxfattribs=sizes | numbers | {"dimclrd": BYLAYER})
