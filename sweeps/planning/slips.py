"""Numbers that are allowed, and whose size says that they were meant in another unit."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sweeps.config.units import quantity_of


class _Usual(NamedTuple):
    """Real values lie between two bounds. Each comes with the unit that a number beyond it is likely to be in."""

    least: float = -math.inf
    unit_if_less: str = ""
    most: float = math.inf
    unit_if_more: str = ""


def _over(least: float, unit: str) -> _Usual:
    return _Usual(least=least, unit_if_less=unit)


def _under(most: float, unit: str) -> _Usual:
    return _Usual(most=most, unit_if_more=unit)


_RATIO = "a plain ratio"
_FRACTION = "a fraction"
_USUAL = {
    "room.length_m": _under(500, "cm"),
    "room.width_m": _under(500, "cm"),
    "room.height_m": _under(100, "cm"),
    "grid.resolution_m": _under(5, "cm"),
    "array.power_w": _under(2, "mW"),  # No one VCSEL gives that much.
    "array.beams.power_w": _under(2, "mW"),
    "array.aim_height_m": _under(20, "cm"),
    "array.pitch_m": _under(0.1, "mm"),
    "receiver.area_m2": _under(0.01, "mm²"),  # No photodiode that follows a data signal is a hand wide.
    "receiver.bandwidth_hz": _over(1e4, "MHz"),
    "receiver.dark_current_a": _under(1e-4, "nA"),
    "receiver.filter_nm": _over(0.1, "µm"),
    "link.daylight_w_per_m2_nm": _under(2, "mW/m²/nm"),  # Full sun has 1.
    "link.noise_w": _under(1e-2, "nW"),
    "link.ambient_w": _under(0.5, "µW"),  # Full sun puts 0.1 W on a square centimetre.
    "link.threshold_db": _under(70, _RATIO),
    "link.noise_figure_db": _under(50, _RATIO),
    "link.rin_db_per_hz": _under(-60, _RATIO),
    "link.responsivity_a_per_w": _under(100, "mA/W"),
    "link.bandwidth_hz": _over(1e4, "MHz"),
    "link.temperature_k": _over(150, "°C"),
    "link.load_ohm": _over(20, "kΩ"),
    "obstacles.bystander_radius_m": _under(1, "cm"),
    "obstacles.bystander_height_m": _under(10, "cm"),
    "obstacles.boxes.top_m": _under(30, "cm"),
    "obstacles.cylinders.top_m": _under(30, "cm"),
    "obstacles.cylinders.radius_m": _under(5, "cm"),
    "obstacles.walls.thickness_m": _under(3, "cm"),
    "obstacles.walls.top_m": _under(30, "cm"),
    "dynamics.recovered_pct": _over(0.1, _FRACTION),
    "smooth_ucb.noise_pct": _over(0.5, _FRACTION),
    "require.rate_bps": _over(1e4, "Mbit/s"),
    "require.user_rate_bps": _over(1e4, "Mbit/s"),
}
#: Lamps are stronger than lasers, and may hang far apart.
OF_LASERS_ONLY = ("array.power_w", "array.beams.power_w", "array.pitch_m")

#: If all values of one of these angles are within so much, and some are no round number, they seem to be radians.
_IN_RADIANS = {
    "array.max_angle_deg": 1.58,
    "array.beams.tilt_deg": 1.58,
    "receiver.fov_deg": 1.58,
    "receiver.tilt_deg": 1.58,
    "receiver.azimuth_deg": 6.29,
    "divergences_deg": 0.4,
}


def numbers_in(key: str, value: Any) -> Iterator[tuple[str, float]]:
    """Yield each number in plain data with its dotted key. That of a scheduled change is the key that it sets."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from numbers_in(name if key in ("", "dynamics.changes.set") else f"{key}.{name}", inner)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from numbers_in(key, item)
    elif isinstance(value, int | float):
        yield key, value


def unit_slips(numbers: Iterable[tuple[str, float]]) -> list[str]:
    """Return a warning for each key that has a number of an unlikely size."""
    messages: dict[str, str] = {}
    angles: dict[str, set[float]] = {}
    for key, value in numbers:
        if key in _IN_RADIANS:
            angles.setdefault(key, set()).add(abs(value))
        usual = _USUAL.get(key)
        if usual is None:
            continue
        if value <= usual.least and value != 0:
            messages.setdefault(key, _message(key, value, "small", usual.unit_if_less))
        elif value >= usual.most:
            messages.setdefault(key, _message(key, value, "large", usual.unit_if_more))
    for key, values in angles.items():
        if max(values) <= _IN_RADIANS[key] and any(value % 0.25 for value in values):
            messages[key] = _message(key, max(values), "small", "rad")
    return list(messages.values())


def _message(key: str, value: float, size: str, likelier_unit: str) -> str:
    quantity = quantity_of(key)
    assert quantity is not None
    if likelier_unit == _FRACTION:
        cure = f"if that is a fraction, write {100 * value:g}"
    elif likelier_unit == _RATIO:
        cure = f"it is 10 log10 of a ratio, so {'1e-15 is -150' if value <= 0 else '100 is 20'}"
    else:
        cure = f"for another unit, write it as in '{value:g} {likelier_unit}'"
    return f"{key} is {value:g} {quantity.own_symbol.replace('m2', 'm²')}, which is very {size}: {cure}"
