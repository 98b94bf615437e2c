"""Reads the lines of a DXF file, as they are seen from above."""

import gzip
import io
import logging
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf import path as paths
from ezdxf import recover
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.tagger import binary_tags_loader

from owcsim.scene.section import Floats
from sweeps.errors import InputError

MAX_BYTES = 100_000_000
MAX_ENTITIES = 1_000_000
_DEEPEST_BLOCK = 32
_CURVE_SHARE = 5e-4  # Lines follow a curve to this share of its size.
_SWING_DEG = (75, 105)

_LINE_KINDS = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HATCH", "SOLID", "TRACE")
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m"}
#: How other formats begin, and how to get a DXF file from each.
_OTHER_FORMATS = {
    b"AC10": "is a DWG file. Save it as DXF in a CAD program, or convert it with the free ODA File Converter",
    b"%PDF": "is a PDF file. Ask for the plan as DXF. If its lines are vectors, Inkscape can also save it as DXF",
    b"ISO-10303": "is an IFC model. Export the storey's floor plan as DXF from a BIM program, or from FreeCAD",
}

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # It reports each flaw that it repairs.


class Line(NamedTuple):
    """A run of straight pieces, in the drawing's unit."""

    layer: str
    points: Floats  # [point, xy]


class Swing(NamedTuple):
    """A quarter of a circle, as a door's swing is drawn."""

    hinge: tuple[float, float]
    radius: float
    line: Line


@dataclass
class Drawing:
    """The model space of a file, with its blocks in their places."""

    name: str
    stated_unit: str | None
    hidden_layers: set[str]
    """Those that are off or frozen."""
    lines: list[Line] = field(default_factory=list)
    swings: list[Swing] = field(default_factory=list)


def read_drawing(path: Path) -> Drawing:
    """Read a DXF file, which may be binary or packed with gzip."""
    document = _document_in(path)
    entities = document.modelspace()
    count = _entity_count(entities, {}, depth=0)
    if count > MAX_ENTITIES:
        raise InputError(
            f"{path}: has over {MAX_ENTITIES:,} entities with those of its blocks, which is the limit: "
            "export one floor, or only the layers of its walls"
        )
    hidden = {layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()}
    drawing = Drawing(path.name, _UNITS.get(document.header.get("$INSUNITS", 0)), hidden)
    for layer, entity in _in_their_places(entities, "0"):
        _add(drawing, layer, entity)
    if not drawing.lines:
        raise InputError(f"{path}: its model space has no lines. If the plan is an external reference, bind it first")
    return drawing


def _document_in(path: Path) -> Document:
    content = _content_of(path)
    for start, advice in _OTHER_FORMATS.items():
        if content.lstrip().startswith(start):
            raise InputError(f"{path}: {advice}")
    try:
        if content.startswith(b"AutoCAD Binary DXF"):
            return Document.load(binary_tags_loader(content))
        if b"SECTION" not in content[:100_000]:
            raise InputError(f"{path}: is no DXF file. Export the floor plan as DXF from a CAD program")
        plain = b"\n".join(map(bytes.rstrip, content.splitlines()))  # An editor may have saved it.
        document, _ = recover.read(io.BytesIO(plain))
    except InputError:
        raise
    except Exception as error:  # A damaged file can make ezdxf fail in many ways.
        raise InputError(f"{path}: is a damaged DXF file ({str(error).strip()[:200]}): export it again") from None
    if b"EOF" not in content[-1000:]:
        raise InputError(f"{path}: is cut short, so walls may be missing: export or copy it again")
    return document


def _content_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=file) if is_packed else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES // 10**6} MB: export only one floor's walls")
    return content.removeprefix(b"\xef\xbb\xbf")


def _entity_count(entities: Iterable[Any], by_block: dict[str, float], depth: int) -> float:
    """Count without copying any block. One that holds itself has no end."""
    if depth > _DEEPEST_BLOCK:
        return math.inf
    count = 0.0
    for entity in entities:
        count += 1
        if entity.dxftype() == "INSERT":
            name = entity.dxf.name
            if name not in by_block:
                by_block[name] = _entity_count(entity.block() or (), by_block, depth + 1)
            count += (1 + by_block[name]) * entity.mcount
    return count


def _in_their_places(entities: Iterable[Any], outer_layer: str) -> Iterator[tuple[str, Any]]:
    """Yield each plain entity with its layer. In a block, layer 0 stands for that of the block's reference."""
    for entity in entities:
        kind = entity.dxftype()
        if kind not in (*_LINE_KINDS, "INSERT", "MLINE"):
            continue
        layer = outer_layer if entity.dxf.layer == "0" else entity.dxf.layer
        if kind in _LINE_KINDS:
            yield layer, entity
        elif kind == "MLINE" or entity.block() is not None:
            for copy in entity.multi_insert() if kind == "INSERT" and entity.mcount > 1 else [entity]:
                yield from _in_their_places(copy.virtual_entities(), layer)


def _add(drawing: Drawing, layer: str, entity: Any) -> None:
    for points in _runs_of(entity):
        if len(points) > 1 and np.abs(points).max() < 1e15 and np.ptp(points, axis=0).any():
            drawing.lines.append(Line(layer, points))
            if entity.dxftype() == "ARC" and _is_a_quarter(entity):
                x, y, _ = entity.ocs().to_wcs(entity.dxf.center)
                drawing.swings.append(Swing((x, y), entity.dxf.radius, drawing.lines[-1]))


def _runs_of(entity: Any) -> list[Floats]:
    if entity.dxftype() == "LINE":  # Most are, and this is ten times as fast.
        return [np.array([entity.dxf.start.xyz, entity.dxf.end.xyz])[:, :2]]
    try:
        parts = list(paths.make_path(entity).sub_paths())
    except (TypeError, ValueError, ArithmeticError):  # A mesh, or a curve that has no shape.
        return []
    runs = []
    for part in parts:
        size = np.ptp([point.xyz for point in part.control_vertices()], axis=0).max() if len(part) else 0
        if 0 < size < 1e15:
            runs.append(np.array([point.xyz for point in part.flattening(_CURVE_SHARE * size)])[:, :2])
    width = _width_of(entity)
    if not (width and runs):
        return runs
    band = shapely.union_all([_as_a_band(run, width) for run in runs])
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(band))]


def _width_of(entity: Any) -> float:
    """Return the greatest width with which a polyline is drawn. A wall is often one such line."""
    if entity.dxftype() == "LWPOLYLINE":
        widths = [entity.dxf.const_width, *chain(*entity.get_points("se"))]
    elif entity.dxftype() == "POLYLINE":
        widths = [entity.dxf.default_start_width, *(vertex.dxf.start_width for vertex in entity.vertices)]
    else:
        return 0.0
    return float(max((width for width in widths if 0 < width < 1e15), default=0))


def _as_a_band(run: Floats, width: float) -> Any:
    return shapely.linestrings(run).buffer(width / 2, cap_style="flat", join_style="mitre")


def _is_a_quarter(arc: Any) -> bool:
    return bool(_SWING_DEG[0] <= (arc.dxf.end_angle - arc.dxf.start_angle) % 360 <= _SWING_DEG[1])
