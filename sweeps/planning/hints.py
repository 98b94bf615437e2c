"""Warnings of settings that are possible, but probably not what was meant."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import fmean
from typing import Any

from owcsim.scene import Room, positions_text
from owcsim.scene.emitters import Array, Beam
from owcsim.scene.placement import buried_access_point
from sweeps.config.keys import is_section
from sweeps.config.patterns import early_end
from sweeps.config.ranges import is_range
from sweeps.config.schema import Axes, Config
from sweeps.planning.forms import split_all
from sweeps.planning.scenario import Pieces, parsed
from sweeps.planning.slips import OF_LASERS_ONLY, numbers_in, unit_slips
from sweeps.planning.unbuildable import unbuildable

#: The parts in which mistakes are looked for.
CHECKED_PARTS = (
    *("room", "array", "beam", "receiver"),
    *("grid", "link", "obstacles", "divergences_deg", "dynamics", "smooth_ucb"),
)

_MOST_CHECKED = 2000


def likely_mistakes(scenes: Iterable[Pieces], refractive_index: float = 1.5) -> list[str]:
    """Return a warning for each kind of mistake, with its first case. Each scene is given by its ``CHECKED_PARTS``."""
    distinct: dict[Pieces, None] = {}
    for pieces in scenes:
        distinct[pieces] = None
        if len(distinct) == _MOST_CHECKED:
            break
    by_key: dict[str, str] = {}
    numbers: dict[object, list[tuple[str, float]]] = {}
    lamp_by_form: dict[object, bool] = {}
    for pieces in distinct:
        form, free_numbers = split_all(pieces, CHECKED_PARTS)
        if form in lamp_by_form:  # Only its free numbers are new.
            numbers[pieces] = _without_a_lamps(free_numbers.items(), lamp_by_form[form])
            continue
        room, array, beam = map(parsed, CHECKED_PARTS[:3], pieces)
        for key, message in _mistakes_in(room, array, beam):
            by_key.setdefault(key, f"{key} {message}")
        channels = parsed("link", pieces[CHECKED_PARTS.index("link")]).channels
        obstacles = parsed("obstacles", pieces[CHECKED_PARTS.index("obstacles")])
        if buried := buried_access_point(room, array, obstacles):
            by_key.setdefault("buried", buried)
        if channels > array.access_point_count:
            message = f"link.channels is {channels}, which is more than there are access points: some band is left idle"
            by_key.setdefault("link.channels", message)
        is_a_lamp = lamp_by_form[form] = _may_be_a_lamp(beam)
        for name, piece in zip(CHECKED_PARTS, pieces, strict=True):
            if piece is not None and (name, piece, is_a_lamp) not in numbers:
                numbers[name, piece, is_a_lamp] = _checked_numbers({name: json.loads(piece)}, is_a_lamp)
    receiver, link = map(CHECKED_PARTS.index, ("receiver", "link"))
    pairs = dict.fromkeys((pieces[receiver], pieces[link]) for pieces in distinct)
    faults = unbuildable(((parsed("receiver", one), parsed("link", other)) for one, other in pairs), refractive_index)
    return [*by_key.values(), *unit_slips(chain(*numbers.values())), *faults]


def slips_in_a_search(config: Config) -> list[str]:
    """Warn of the numbers that no scenario holds yet: what is required, and both ends of a searched range."""
    numbers = _checked_numbers({"require": config.require.model_dump()}, is_a_lamp=False)
    messages = unit_slips(numbers)
    for key, dimension in (config.tune.space | config.design.space).items():
        ends = dimension.choices or [end for end in (dimension.low, dimension.high) if end]
        slips = [unit_slips(_checked_numbers({key: end}, _may_be_a_lamp(config.beam))) for end in ends]
        if slips and all(slips):
            messages.append(f"In the space to search, {slips[-1][0]}")
    return messages


def _checked_numbers(data: dict[str, Any], is_a_lamp: bool) -> list[tuple[str, float]]:
    return _without_a_lamps(numbers_in("", data), is_a_lamp)


def _without_a_lamps(numbers: Iterable[tuple[str, float]], is_a_lamp: bool) -> list[tuple[str, float]]:
    return [(key, value) for key, value in numbers if not (is_a_lamp and key in OF_LASERS_ONLY)]


def _may_be_a_lamp(beam: Beam) -> bool:
    return beam.profile in ("lambertian", "table")


def _mistakes_in(room: Room, array: Array, beam: Beam) -> Iterator[tuple[str, str]]:
    if _may_be_a_lamp(beam) and beam.wavelength_nm is not None:
        yield "The eye-safety estimate", "is for lasers, as point sources: it does not apply to LEDs or other lamps"
    if beam.pattern and (ending := early_end(beam.pattern)):
        yield "beam.pattern", ending
    if not room.floor.is_plain:
        if not array.access_points and array.positions_m == Array().positions_m:
            yield "array.positions_m", "is [0, 0]: that is the origin of room.outline_m, and not the room's middle"
        return
    if _seem_from_a_corner(room, array.places_m):
        yield "array.access_points" if array.access_points else "array.positions_m", _corner_hint(room, array.places_m)
    if array.beams:
        offsets_m = tuple(dict.fromkeys((each.x_m, each.y_m) for each in array.beams))
        if _seem_from_a_corner(room, offsets_m):
            yield "x_m and y_m of array.beams", _corner_hint(room, offsets_m)


def _seem_from_a_corner(room: Room, positions_m: tuple[tuple[float, float], ...]) -> bool:
    """Whether all access points hang in the quarter with x and y over 0, and well away from the room's middle."""
    x_m, y_m = zip(*positions_m, strict=True)
    least_share = 0.1 if len(positions_m) > 1 else 0.45  # One alone may well hang off the middle.
    length_m, width_m = room.floor.sides_m
    is_off_the_middle = fmean(x_m) >= least_share * length_m and fmean(y_m) >= least_share * width_m
    return min(*x_m, *y_m) >= 0 and is_off_the_middle


def _corner_hint(room: Room, positions_m: tuple[tuple[float, float], ...]) -> str:
    middle_x_m, middle_y_m = map(fmean, zip(*positions_m, strict=True))
    from_the_middle = positions_text(room.from_the_middle(positions_m))
    as_a_group = positions_text([(x_m - middle_x_m, y_m - middle_y_m) for x_m, y_m in positions_m])
    length_m, width_m = room.floor.sides_m
    message = (
        f"= {positions_text(positions_m)} lies in one quarter of the room: was it measured from a corner? "
        f"The origin is the room's middle, so in this room of {length_m:g} x {width_m:g} m "
        f"that would be {from_the_middle}"
    )
    return message if as_a_group == from_the_middle else f"{message}. Centred on the room, it is {as_a_group}"


def unswept_lists(sweep: Axes) -> list[str]:
    """Warn of ``array: {size: [10, 20]}`` as an axis, which is one array of 10 x 20."""
    messages = []
    for section, given in (sweep.product | sweep.zip).items():
        if not is_section(section) or not isinstance(given, dict):
            continue
        for name, value in given.items():
            if isinstance(value, list) or is_range(value):
                key = f"{section}.{name}"
                messages.append(f"sweep gives {key} one value, which is a list: to sweep it, write its key as {key}")
    return messages
