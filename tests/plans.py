"""Floor plans, drawn with ezdxf as architects draw them."""

from itertools import pairwise

import ezdxf
import numpy as np
import shapely

METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048}
CODES = {None: 0, "in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6}

L_SHAPE = [(0, 0), (12, 0), (12, 5.4), (6, 5.4), (6, 9), (0, 9)]
STORE = shapely.box(6.2, 5.6, 12, 9)
#: The middle and the width of each, all in walls along x.
DOORS = [((1, -0.15), 0.9), ((7.2, 5.5), 0.8)]
WINDOWS = [((5, -0.15), 2.4), ((9.5, -0.15), 1.8), ((3, 9.15), 2.4), ((9, 9.15), 1.5)]


class Sheet:
    """Takes metres, and draws them in a unit, turned and shifted."""

    def __init__(self, unit="m", stated=None, turn_deg=0, shift_m=(0, 0)):
        self.document = ezdxf.new(units=CODES[stated])
        self.space = self.document.modelspace()
        self.scale = 1 / METRES[unit]
        self.turn_deg = turn_deg
        self._turn = np.exp(1j * np.radians(turn_deg))
        self._shift_m = shift_m

    def placed_m(self, points_m):
        turned = np.array([complex(*point) for point in points_m]) * self._turn
        return np.column_stack([turned.real, turned.imag]) + self._shift_m

    def placed(self, points_m):
        return (self.placed_m(points_m) * self.scale).tolist()

    def at(self, x_m, y_m):
        return "--at={:.3f},{:.3f}".format(*self.placed([(x_m, y_m)])[0])

    def lines(self, points_m, layer):
        points = self.placed(points_m)
        for start, end in pairwise(points):
            self.space.add_line(start, end, dxfattribs={"layer": layer})

    def polyline(self, points_m, layer):
        self.space.add_lwpolyline(self.placed(points_m), close=True, dxfattribs={"layer": layer})

    def circle(self, middle_m, radius_m, layer):
        self.space.add_circle(self.placed([middle_m])[0], radius_m * self.scale, dxfattribs={"layer": layer})

    def door(self, hinge_m, width_m, layer, start_deg=0):
        start_deg += self.turn_deg
        (hinge,) = self.placed([hinge_m])
        self.space.add_arc(hinge, width_m * self.scale, start_deg, start_deg + 90, dxfattribs={"layer": layer})
        self.lines([hinge_m, (hinge_m[0], hinge_m[1] + width_m)], layer)

    def save(self, path="plan.dxf", **options):
        self.document.saveas(path, **options)
        return str(path)


def _cut(openings):
    boxes = [shapely.box(x - width / 2, y - 0.2, x + width / 2, y + 0.2) for (x, y), width in openings]
    return shapely.union_all(boxes)


def office(sheet, style="polylines", walls="A-WALL", doors="A-DOOR"):
    """Draw an L of 86.4 m^2 and a store beside it, with a square and a round column, and some furniture."""
    rooms = shapely.Polygon(L_SHAPE).union(STORE)
    solid = shapely.box(-0.3, -0.3, 12.3, 9.3).difference(rooms)
    gaps = _cut(DOORS + WINDOWS)
    if style == "polylines":
        for part in shapely.get_parts(solid.difference(gaps)):
            sheet.polyline(part.exterior.coords[:-1], walls)
    else:  # Pairs of lines with open ends, or single lines.
        faces = solid.boundary if style == "pairs" else shapely.Polygon(L_SHAPE).boundary
        for part in shapely.get_parts(faces.difference(gaps)):
            sheet.lines(part.coords, walls)
    for (x_m, y_m), width_m in DOORS:
        sheet.door((x_m - width_m / 2, y_m + (0.15 if y_m < 0 else 0.1)), width_m, doors)
    sheet.polyline(shapely.box(6.1, 2.5, 6.5, 2.9).exterior.coords[:-1], walls)
    sheet.circle((3, 3), 0.2, walls)
    sheet.polyline(shapely.box(8, 1, 9.6, 1.8).exterior.coords[:-1], "A-FURN")
    return sheet
