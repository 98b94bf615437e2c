"""Drawings and pictures that the page sends. Workers read them, from files whose names the server chose."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageOps

from sweeps.drawings.dxf import Drawing, read_drawing
from sweeps.drawings.rooms import Plan
from sweeps.drawings.walls import METRES_PER_UNIT
from sweeps.errors import InputError
from sweeps.planner.draft import mark_of
from sweeps.store.files import write

MOST_UPLOAD_BYTES = 50_000_000
MOST_PIXELS = 60_000_000
_LONGEST_SIDE = 4096
_MOST_POINTS_SHOWN = 200_000
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")
#: What the page calls the flags of ``import``.
_FIELDS = {"--unit": "“Unit”", "--walls": "“Wall layers”", "--gap": "“Widest door”"}


class DrawingChoice(NamedTuple):
    """An uploaded DXF file, and how to read it."""

    path: Path
    name: str
    """Only for messages."""
    layers: tuple[str, ...]
    unit: str | None
    gap_m: float | None


@lru_cache(maxsize=1)
def _drawing(path: Path) -> Drawing:
    return read_drawing(path)


@lru_cache(maxsize=1)
def _plan(choice: DrawingChoice) -> Plan:
    return Plan(_drawing(choice.path), choice.layers, choice.unit, choice.gap_m)


def _reworded(message: str, choice: DrawingChoice) -> str:
    message = message.replace(str(choice.path), choice.name).replace(choice.path.name, choice.name)
    message = re.sub(r"^--at \S+:", "That place", message).removesuffix(". Without --at, the rooms are listed")
    return re.sub("|".join(_FIELDS), lambda flag: _FIELDS[flag[0]], message)


@contextmanager
def _in_the_pages_words(choice: DrawingChoice) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error), choice)) from None


def rooms_in(choice: DrawingChoice) -> dict[str, Any]:
    """Return the layers, and the rooms to choose from. If walls or unit are in doubt, ``doubt`` says why."""
    with _in_the_pages_words(choice):
        drawing = _drawing(choice.path)
    layers = sorted({line.layer for line in drawing.lines})
    try:
        plan = _plan(choice)
        rooms = [room.shape.exterior.coords[:-1] for room in plan.rooms()]
    except InputError as error:
        return {"layers": layers, "taken": choice.layers, "rooms": [], "doubt": _reworded(str(error), choice)}
    walls = plan.walls
    found = {"layers": layers, "taken": walls.layers, "unit": walls.unit, "rooms": rooms}
    return found | {"backdrop": {"file": _write_lines(drawing, plan, choice.path.parent)}}


def _write_lines(drawing: Drawing, plan: Plan, folder: Path) -> str:
    """Write what is visible, to lie under the plan. Of a very full drawing, that is only its walls."""
    scale = METRES_PER_UNIT[plan.walls.unit]
    lines_m = [scale * line.points for line in drawing.lines if line.layer not in drawing.hidden_layers]
    if sum(map(len, lines_m)) > _MOST_POINTS_SHOWN:
        lines_m = plan.walls.lines_m
    text = json.dumps([np.round(line_m, 3).tolist() for line_m in lines_m], separators=(",", ":"))
    name = f"backdrop-{mark_of(text)}.json"
    write(folder / name, text)
    return name


def room_in(choice: DrawingChoice, point_m: tuple[float, float]) -> tuple[dict[str, Any], list[str]]:
    """Return the settings that ``import`` gives for the room round a point, and its warnings."""
    with _in_the_pages_words(choice):
        plan = _plan(choice)
        scale = METRES_PER_UNIT[plan.walls.unit]
        room = plan.room_at((point_m[0] / scale, point_m[1] / scale))
    cautions = [warning.replace("add --gap", "open the drawing again with --gap") for warning in room.warnings]
    return room.settings, [f"{_reworded(caution, choice)}." for caution in cautions]


def plain_picture(content: bytes, folder: Path) -> dict[str, Any]:
    """Write a picture's pixels and nothing else, as PNG. Return its ``file``, and its size in ``pixels``."""
    if content.startswith(b"%PDF"):
        raise InputError("That is a PDF file: save its page as a PNG picture, or take a screenshot of it")
    too_large = InputError(f"That picture is over the limit of {MOST_PIXELS // 10**6} million pixels")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(content), formats=_FORMATS) as opened:
            if opened.width * opened.height > MOST_PIXELS:
                raise too_large
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I;16"):  # Pillow would clip its values.
                picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
            picture = picture.convert("RGBA")
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception:  # A damaged file can make Pillow fail in many ways.
        raise InputError(f"That is no whole picture of these kinds: {', '.join(_FORMATS)}") from None
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    file = io.BytesIO()
    Image.fromarray(np.asarray(picture)).save(file, "PNG")
    name = f"backdrop-{mark_of(content)}.png"
    write(folder / name, file.getvalue())
    return {"file": name, "pixels": picture.size}
