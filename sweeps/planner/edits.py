"""What the page can do to the text."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, JsonValue

from sweeps.config import presets
from sweeps.config.rewriting import rewritten
from sweeps.planner.changes import Changes, changed
from sweeps.planner.controls import control_changes, threshold_changes
from sweeps.planner.items import Kind, in_place_of_the_room, item_changes, lone_access_point
from sweeps.planner.reading import Reading, Source, read

_STARTER = Path(__file__).with_name("starter.yaml")


class ItemEdit(BaseModel):
    """Adds, sets or removes a thing on the plan, as ``item_changes`` does."""

    of: Literal["item"]
    kind: Kind
    index: Annotated[int, Field(ge=0)] | None = None
    values: dict[str, JsonValue] | None = None


class ControlEdit(BaseModel):
    """Sets a control."""

    of: Literal["control"]
    key: str
    value: JsonValue


class OutlineEdit(BaseModel):
    """Gives the room new corners. If it is a new room, all that stood in the old one goes."""

    of: Literal["outline"]
    corners_m: list[tuple[float, float]]
    is_new: bool = False


class TextEdit(BaseModel):
    """Replaces the whole text, even by one that is no config."""

    of: Literal["text"]
    text: str
    is_new: bool = False


class PresetEdit(BaseModel):
    """Replaces it by a preset's."""

    of: Literal["preset"]
    name: str | None
    is_new: bool = True


Edit = Annotated[ItemEdit | ControlEdit | OutlineEdit | TextEdit | PresetEdit, Field(discriminator="of")]


def preset_text(name: str | None) -> str:
    """Return a preset. Without a name, it is a small room with hardware that exists."""
    return (presets.shipped(name) if name else _STARTER).read_text(encoding="utf-8")


def edited(source: Source, edit: Edit) -> str:
    """Return the text after an edit. Raise InputError if that would give a key a bad value."""
    if isinstance(edit, TextEdit):
        return edit.text
    if isinstance(edit, PresetEdit):
        return preset_text(edit.name)
    return rewritten(source.text, reading_after(source, read(source), edit).data)


def reading_after(source: Source, before: Reading, edit: ItemEdit | ControlEdit | OutlineEdit) -> Reading:
    """Make an edit of the text that was read as ``before``, without writing it."""
    if isinstance(edit, ItemEdit):
        return _after(source, before, item_changes(before, edit.kind, edit.index, edit.values))
    if isinstance(edit, ControlEdit):
        after = _after(source, before, control_changes(before, edit.key, edit.value))
        return _after(source, after, threshold_changes(before, after))
    room = {"outline_m": [[_plain(x_m), _plain(y_m)] for x_m, y_m in edit.corners_m]}
    changes = in_place_of_the_room({"room": room}) if edit.is_new else item_changes(before, "room", 0, room)
    after = _after(source, before, changes)
    (place_m, *others) = after.shown.array.places_m
    if not edit.is_new and (others or after.shown.room.floor.contains(*place_m)):
        return after
    return _after(source, after, {"array.access_points": lone_access_point(after.shown), "array.positions_m": None})


def with_changes(source: Source, changes: Changes) -> str:
    """Return the text with other values of some keys."""
    return rewritten(source.text, _after(source, read(source), changes).data)


def _after(source: Source, before: Reading, changes: Changes) -> Reading:
    return read(source, changed(before, changes)) if changes else before


def _plain(number: float) -> Any:
    return int(number) if number.is_integer() else number
