"""The things on the plan: how the page is told of them, and what it changes when it adds, sets or removes one."""

from collections.abc import Sequence
from typing import Any, Literal

from owcsim.scene.access_points import AccessPoint
from owcsim.scene.section import Section, listed
from owcsim.scene.shapes import polygon_of
from sweeps.config.keys import value_of
from sweeps.config.schema import Config
from sweeps.drawings.fittings import open_place
from sweeps.errors import InputError
from sweeps.planner.changes import Changes, given
from sweeps.planner.reading import Reading

Kind = Literal["room", "wall", "box", "cylinder", "zone", "access_point"]
Values = dict[str, Any]

_LISTS: dict[Kind, str] = {
    "zone": "zones",
    "box": "obstacles.boxes",
    "cylinder": "obstacles.cylinders",
    "wall": "obstacles.walls",
    "access_point": "array.access_points",
}


def items_of(config: Config) -> list[dict[str, Any]]:
    """List them in the order in which they are drawn, with all their keys."""
    corners_m = config.room.outline_m or config.room.floor.corners_m
    items = [{"kind": "room", "index": 0, "values": {"outline_m": corners_m}}]
    for kind in _LISTS:
        for index, thing in enumerate(_things(config, kind)):
            items.append({"kind": kind, "index": index, "values": thing.model_dump(mode="json")})
    return items


def _things(config: Config, kind: Kind) -> Sequence[Section]:
    if kind == "access_point" and not config.array.access_points:
        return [AccessPoint.model_construct(x_m=x_m, y_m=y_m) for x_m, y_m in config.array.positions_m]
    things: Sequence[Section] = value_of(config, _LISTS[kind])
    return things


def file_behind(reading: Reading, kind: Kind) -> str | None:
    """Name a file that such things are read from. An edit puts its rows in its place."""
    entries = listed(given(reading.data, _LISTS.get(kind, "room.outline_m")) or [])
    return next((entry for entry in entries if isinstance(entry, str)), None)


def item_changes(reading: Reading, kind: Kind, index: int | None, values: Values | None) -> Changes:
    """Set some keys of one, where None is the default. Without an index it is added, and without values removed."""
    if kind == "room":
        return _outline((values or {}).get("outline_m"))
    entries = _entries(reading, kind)
    if index is None:
        index = len(entries)
        entries.append({})
    if index >= len(entries):
        raise InputError("That is no longer on the plan")
    if values is None:
        del entries[index]
    else:
        entries[index] = _merged(entries[index], values)
    if kind != "access_point":
        return {_LISTS[kind]: entries or None}
    if not entries:
        raise InputError("A room needs one access point at least: move this one")
    are_bare = all(entry.keys() == {"x_m", "y_m"} for entry in entries)
    if are_bare and not reading.shown.array.access_points:
        return {"array.positions_m": [[entry["x_m"], entry["y_m"]] for entry in entries]}
    return {"array.access_points": entries, "array.positions_m": None}


def _entries(reading: Reading, kind: Kind) -> list[Values]:
    """Take them from the text if each stands there, so that the others keep their units."""
    things = _things(reading.shown, kind)
    written = listed(given(reading.data, _LISTS[kind]) or [])
    if len(written) == len(things) and all(isinstance(entry, dict) for entry in written):
        return list(written)
    return [thing.model_dump(mode="json", exclude_defaults=True) for thing in things]


def _merged(entry: Values, values: Values) -> Values:
    merged = dict(entry)
    for key, value in values.items():
        is_a_section = isinstance(value, dict) and isinstance(entry.get(key, {}), dict)
        merged[key] = (_merged(entry.get(key, {}), value) or None) if is_a_section else value
    return {key: value for key, value in merged.items() if value is not None}


def _outline(corners_m: Any) -> Changes:
    if not corners_m:
        raise InputError("room.outline_m: needs three corners or more")
    return {"room.outline_m": corners_m, "room.length_m": None, "room.width_m": None}


def in_place_of_the_room(settings: dict[str, Any]) -> Changes:
    """Clear the plan, and put in a room as ``import`` gives it. The hardware and the ceiling's height stay."""
    changes = {key: given(settings, key) for key in (*_LISTS.values(), "design.drawing_unit")}
    gone = dict.fromkeys(("array.positions_m", "design.mounting.keep_out"))
    return _outline(settings["room"]["outline_m"]) | changes | gone


def lone_access_point(config: Config) -> list[Values]:
    """Return a list of one, where the room is most open."""
    x_m, y_m = open_place(polygon_of(config.room.floor.corners_m))
    return [{"x_m": round(x_m, 1), "y_m": round(y_m, 1)}]
