"""Finds which lines of a drawing are walls, and in which unit they are drawn."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from owcsim.scene.section import Floats
from sweeps.config.messages import closest
from sweeps.drawings.dxf import Drawing, Line, Swing
from sweeps.errors import InputError

METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048}

# What real buildings have, in metres.
_SIZES_M = (2, 2000)
_THICKNESSES_M = (0.05, 0.65)
_DOORS_M = (0.55, 1.3)
_WALLS_MEASURED = 200
_MOST_LISTED = 12

_WALL = re.compile(
    r"wall|partition|colum|\bcols?\b|pillar|wand|wände|stütze|\bmur[soi]?s?\b|muur|cloison|poteau|pared|paret|pilar"
    r"|vägg|[sś]cian|стен|墙|柱|壁"
)
_ROOM = re.compile(r"\b(rooms?|spaces?|areas?|raum|räume)\b")
_GLASS = re.compile(r"gla[sz]|window|fenster|vitr|vidri")
_OTHER = re.compile(
    r"stem|found|foot|below|above|demo|\bdim|text|anno|note|iden|\btags?\b|patt|hatch|grid|axis|defpoints|title"
    r"|door|tür|porte|puerta|swing|furn|möbel|mobil|fixt|equip|light|elec|plumb|stair"
)


class Walls(NamedTuple):
    """The walls of a drawing in metres, and what was taken for granted to find them."""

    lines_m: list[Floats]
    doors_m: Floats  # [door, (x and y of its hinge, width)]
    glass_m: list[Floats]
    unused_layers: str
    """For a message."""
    unit: str
    notes: list[str]
    layers: list[str]
    """Those that were taken."""


def walls_in(drawing: Drawing, layers: Sequence[str] = (), unit: str | None = None) -> Walls:
    """Return the walls. Raise InputError, naming the flag that settles it, if the layers or the unit are in doubt."""
    lines = _on_given_layers(drawing, layers) if layers else _on_likely_layers(drawing)
    names = sorted({line.layer for line in lines})
    notes = [f"Walls: the {'layers' if len(names) > 1 else 'layer'} {', '.join(names)}. --walls takes others."]
    if unit is None:
        unit, reason = _likely_unit(drawing, lines)
        notes.append(f"Unit: {unit}, {reason}. --unit sets another.")
    elif unit not in METRES_PER_UNIT:
        raise InputError(f"--unit {unit}: must be one of {', '.join(METRES_PER_UNIT)}")
    scale = METRES_PER_UNIT[unit]
    doors = _doors(drawing, unit)
    doors_m = scale * np.reshape([(*door.hinge, door.radius) for door in doors], (-1, 3))
    others = [line for line in drawing.lines if line.layer not in (*names, *drawing.hidden_layers)]
    of_glass = {layer for layer in {line.layer for line in others} if _is_of_glass(layer)}
    return Walls(
        lines_m=[scale * line.points for line in _without(doors, lines, scale)],
        doors_m=doors_m,
        glass_m=[scale * line.points for line in _without(doors, others, scale) if line.layer in of_glass],
        unused_layers=_listed(others) or "none",
        unit=unit,
        notes=notes,
        layers=names,
    )


def _is_of_glass(layer: str) -> bool:
    return bool(_GLASS.search(_own_name(layer))) and not _OTHER.search(_own_name(layer))


def _own_name(layer: str) -> str:
    """Drop the name of the file from which a layer was bound, and take its words apart."""
    return re.split(r"\$\d+\$|\|", layer)[-1].lower().replace("_", " ")


def _listed(lines: Sequence[Line]) -> str:
    counts = Counter(line.layer for line in lines)
    names = [f"'{layer}' ({count:,})" for layer, count in counts.most_common(_MOST_LISTED)]
    return ", ".join(names) + (f" and {len(counts) - len(names):,} more" if len(counts) > len(names) else "")


def _on_given_layers(drawing: Drawing, given: Sequence[str]) -> list[Line]:
    layers = {line.layer for line in drawing.lines}
    chosen = set()
    for name in given:
        exact = {layer for layer in layers if layer.lower() == name.lower()}
        matches = exact or {layer for layer in layers if _own_name(layer) == _own_name(name)}
        if not matches:
            meant = closest(name, sorted(layers))
            hint = f"did you mean {meant}?" if meant else f"the layers with most lines are {_listed(drawing.lines)}"
            raise InputError(f"--walls {name}: {drawing.name} has no lines on such a layer: {hint}")
        chosen |= matches
    return [line for line in drawing.lines if line.layer in chosen]


def _on_likely_layers(drawing: Drawing) -> list[Line]:
    """Go by the layers' names. The outlines that a drawing has for its rooms count as walls too."""
    names = {layer: _own_name(layer) for layer in {line.layer for line in drawing.lines} - drawing.hidden_layers}
    possible = {layer for layer, name in names.items() if not _OTHER.search(name)}
    of_walls = {layer for layer in possible if _WALL.search(names[layer])}
    of_rooms = {layer for layer in possible - of_walls if _ROOM.search(names[layer])}
    if not of_walls and len(possible - of_rooms) == 1:
        of_walls = possible - of_rooms
    lines = [line for line in drawing.lines if line.layer in of_walls or (line.layer in of_rooms and _is_closed(line))]
    if not lines:
        raise InputError(
            f"{drawing.name}: no layer's name says that it holds the walls: give each one with --walls LAYER. "
            f"Those with most lines are {_listed(drawing.lines)}"
        )
    return lines


def _is_closed(line: Line) -> bool:
    return bool((line.points[0] == line.points[-1]).all())


def _doors(drawing: Drawing, unit: str) -> list[Swing]:
    return [swing for swing in drawing.swings if _DOORS_M[0] <= swing.radius * METRES_PER_UNIT[unit] <= _DOORS_M[1]]


def _without(doors: list[Swing], lines: list[Line], scale: float) -> list[Line]:
    """Leave out the swings and the leaves of doors that are drawn on a layer of walls."""

    def ends(first: Sequence[float], last: Sequence[float]) -> frozenset[tuple[int, int]]:
        return frozenset((round(x * scale * 100), round(y * scale * 100)) for x, y in (first, last))

    arcs = {id(door.line) for door in doors}
    leaves = {(door.line.layer, ends(door.hinge, door.line.points[end].tolist())) for door in doors for end in (0, -1)}
    layers = {layer for layer, _ in leaves}

    def is_a_leaf(line: Line) -> bool:
        return line.layer in layers and len(line.points) == 2 and (line.layer, ends(*line.points.tolist())) in leaves

    return [line for line in lines if id(line) not in arcs and not is_a_leaf(line)]


def _likely_unit(drawing: Drawing, lines: list[Line]) -> tuple[str, str]:
    """Return the unit in which the building could be real, and why. Many files state a wrong one."""
    size = float(np.ptp(np.concatenate([line.points for line in lines]), axis=0).max())
    thickness = _thickness(lines)
    door_counts = {unit: len(_doors(drawing, unit)) for unit in METRES_PER_UNIT}
    units = list(METRES_PER_UNIT)
    clues = {
        "size": lambda unit: _SIZES_M[0] <= size * METRES_PER_UNIT[unit] <= _SIZES_M[1],
        "thickness of walls": lambda unit: _THICKNESSES_M[0] <= thickness * METRES_PER_UNIT[unit] <= _THICKNESSES_M[1],
        "swings of doors": lambda unit: door_counts[unit] > 0,
    }
    reasons = []
    for clue, fits in clues.items():
        fitting = list(filter(fits, units))
        if fitting:
            units = fitting
            reasons.append(clue)
    stated = drawing.stated_unit
    if stated in units:
        return stated, "as the file says"
    claim = f"the file says {stated}" if stated else "the file states no unit"
    if len(units) == 1:
        return units[0], f"by {', '.join(reasons)}; {claim}"
    sizes = ", ".join(f"{size * METRES_PER_UNIT[unit]:,.4g} m with --unit {unit}" for unit in units)
    raise InputError(f"{drawing.name}: the unit is in doubt ({claim}). The walls would span {sizes}")


def _thickness(lines: list[Line]) -> float:
    """Return the usual distance between a wall's two faces, or 0 if most walls are single lines."""
    starts = np.concatenate([line.points[:-1] for line in lines])
    steps = np.concatenate([np.diff(line.points, axis=0) for line in lines])
    lengths = np.hypot(*steps.T).clip(min=1e-300)
    headings = steps / lengths[:, None]
    longest = np.argsort(-lengths, kind="stable")[: min(_WALLS_MEASURED, len(lengths) // 3 + 1)]
    distances = []
    for piece in longest:
        normal = headings[piece, ::-1] * (-1, 1)
        offsets = starts - (starts[piece] + steps[piece] / 2)
        along = offsets @ headings[piece], (offsets + steps) @ headings[piece]
        overlaps = (np.minimum(*along) < lengths[piece] / 4) & (np.maximum(*along) > -lengths[piece] / 4)
        apart = np.abs(offsets @ normal)[overlaps & (np.abs(headings @ normal) < 0.02)]
        distances.append(apart[apart > 1e-3 * lengths[piece]].min(initial=np.inf))
    is_paired = np.array(distances) < lengths[longest] / 6
    return float(np.median(np.array(distances)[is_paired])) if is_paired.mean() > 0.7 else 0.0
