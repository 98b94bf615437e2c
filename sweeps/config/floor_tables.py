"""CSV files of what a floor plan holds: an outline, furniture, walls, access points and zones."""

from collections.abc import Callable, Sequence
from typing import Any

from owcsim.scene import MAX_BEAMS, MAX_OBSTACLES, Room
from owcsim.scene.access_points import AccessPoint
from owcsim.scene.obstacles import Box, Cylinder, Wall
from owcsim.scene.section import Section
from owcsim.scene.shapes import MAX_CORNERS
from owcsim.scene.zones import MAX_ZONES, Zone
from sweeps.config.csvfile import Row, read_numbers
from sweeps.config.frames import CsvSource
from sweeps.config.messages import explain
from sweeps.errors import InputError

Item = dict[str, Any]

_PLACE = ("x_m", "y_m")
_SIDES = ("length_m", "width_m")
_HEIGHTS = ("top_m", "height_m", "bottom_m")
_ENDS = (("from_x_m", "from_y_m", "to_x_m", "to_y_m"), ("x1_m", "y1_m", "x2_m", "y2_m"))
_OF_A_NEED = ("require_coverage_pct", "require_rate_bps")
_YES = ("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "n", "-", "0", "falsch", "nein", "faux", "non")


def read_outline(path: CsvSource) -> list[list[float]]:
    """Return ``room.outline_m``, from a row for each corner."""
    rows = read_numbers(path, [_PLACE], optional=["name"], most_rows=MAX_CORNERS + 1)
    corners_m = [_place_in(row) for row in rows]
    try:
        Room.model_validate({"outline_m": corners_m})
    except ValueError as error:
        raise InputError(f"{path}: {explain(error, Room)}") from None
    return corners_m


def read_boxes(path: CsvSource) -> list[Item]:
    """Return ``obstacles.boxes``."""
    wanted = [(*_PLACE, *_SIDES, "top_m"), (*_PLACE, *_SIDES, "height_m")]
    rows = read_numbers(path, wanted, (*_HEIGHTS, "rotation_deg", "name"), MAX_OBSTACLES)
    return _checked(path, rows, Box, _with_its_top)


def read_cylinders(path: CsvSource) -> list[Item]:
    """Return ``obstacles.cylinders``."""
    rows = read_numbers(path, [_PLACE], ("radius_m", "diameter_m", *_HEIGHTS, "name"), MAX_OBSTACLES)
    return _checked(path, rows, Cylinder, _cylinder)


def read_walls(path: CsvSource) -> list[Item]:
    """Return ``obstacles.walls``."""
    rows = read_numbers(path, _ENDS, ("thickness_m", *_HEIGHTS, "transmittance", "name"), MAX_OBSTACLES)
    return _checked(path, rows, Wall, _wall)


def read_access_points(path: CsvSource) -> list[Item]:
    """Return ``array.access_points``."""
    optional = ("height_m", "rotation_deg", "tilt_deg", "azimuth_deg", "channel", "name")
    rows = read_numbers(path, [_PLACE], optional, MAX_BEAMS)
    return _checked(path, rows, AccessPoint, _access_point)


def read_zones(path: CsvSource) -> list[Item]:
    """Return ``zones``. A row with sides is a box. Other rows are the corners of an outline, which the first names."""
    optional = (*_SIDES, "rotation_deg", "height_m", "exclude", *_OF_A_NEED)
    rows = read_numbers(path, [("name", *_PLACE)], optional, most_rows=MAX_ZONES + MAX_CORNERS)
    first_rows: list[Row] = []
    corners_by_line: dict[int, list[list[float]]] = {}
    for row in rows:
        earlier = first_rows[-1] if first_rows and not _is_a_box(first_rows[-1]) else None
        if earlier is None or _is_a_box(row) or row.texts.get("name") not in (None, earlier.texts.get("name")):
            first_rows.append(row)
        elif row.values.get("height_m") not in (None, earlier.values.get("height_m")):
            raise InputError(f"{path}, line {row.line}: a zone has one height_m, which is that of its first corner")
        corners_by_line.setdefault(first_rows[-1].line, []).append(_place_in(row))
    if len(first_rows) > MAX_ZONES:
        raise InputError(f"{path}: has {len(first_rows):,} zones: the limit is {MAX_ZONES:,}")
    return _checked(path, first_rows, Zone, lambda row: _zone(row, corners_by_line[row.line]))


def _checked(path: CsvSource, rows: Sequence[Row], kind: type[Section], item_of: Callable[[Row], Item]) -> list[Item]:
    items = []
    for row in rows:
        try:
            items.append(item_of(row))
            kind.model_validate(items[-1])
        except ValueError as error:
            raise InputError(f"{path}, line {row.line}: {explain(error, kind)}") from None
    return items


def _place_in(row: Row) -> list[float]:
    return [row.values[column] for column in _PLACE]


def _with_its_top(row: Row) -> Item:
    """A piece of furniture's height is from its underside to its top."""
    item = dict(row.values)
    if "height_m" in item:
        top_m = item.get("bottom_m", 0) + item.pop("height_m")
        if abs(item.setdefault("top_m", top_m) - top_m) > 1e-3:
            raise ValueError("top_m is not bottom_m + height_m: keep top_m or height_m")
    return item


def _cylinder(row: Row) -> Item:
    item = _with_its_top(row)
    if "diameter_m" in item:
        radius_m = item.pop("diameter_m") / 2
        if abs(item.setdefault("radius_m", radius_m) - radius_m) > 1e-3:
            raise ValueError("radius_m is not half of diameter_m: keep one")
    return item


def _wall(row: Row) -> Item:
    item = _with_its_top(row)
    columns = next(columns for columns in _ENDS if columns[0] in item)
    from_x_m, from_y_m, to_x_m, to_y_m = map(item.pop, columns)
    return {"from_m": [from_x_m, from_y_m], "to_m": [to_x_m, to_y_m], **item}


def _access_point(row: Row) -> Item:
    return row.values | row.texts


def _is_a_box(row: Row) -> bool:
    return any(side in row.values for side in _SIDES)


def _zone(row: Row, corners_m: list[list[float]]) -> Item:
    if "name" not in row.texts:
        raise ValueError("a zone needs a name")
    item: Item = {"name": row.texts["name"], **row.values}
    if require := {key.removeprefix("require_"): item.pop(key) for key in _OF_A_NEED if key in item}:
        item["require"] = require
    answer = row.texts.get("exclude", "no").lower()
    if answer not in (*_YES, *_NO):
        raise ValueError(f"exclude = {answer[:40]}: must be yes or no")
    if answer in _YES:
        item["exclude"] = True
    if _is_a_box(row):
        return item
    if len(corners_m) < 3:
        raise ValueError(f"'{item['name']}' needs length_m and width_m, or a row for each of three corners or more")
    del item["x_m"], item["y_m"]
    return item | {"outline_m": corners_m}


#: For each key that takes such a file, what reads it.
READERS: dict[str, Callable[[CsvSource], list[Any]]] = {
    "room.outline_m": read_outline,
    "obstacles.boxes": read_boxes,
    "obstacles.cylinders": read_cylinders,
    "obstacles.walls": read_walls,
    "array.access_points": read_access_points,
    "zones": read_zones,
}
