"""Settings in words and units, as a figure or a table in a paper needs them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from sweeps.config.units import QUANTITIES
from sweeps.report.common.labels import Factor, Row, distinct_texts
from sweeps.scales import prefixed

#: Any other key is named by its section and its last name.
_WORDS = {
    "room": "room",
    "height_m": "receiver height",
    "heights_m": "receiver height",
    "divergence_deg": "divergence",
    "divergences_deg": "divergence",
    "scenario_id": "scenario",
    "sinr_db": "SINR",
    "rate_bps": "data rate",
    "user_rate_bps": "rate per user",
    "array.layout": "layout",
    "array.max_angle_deg": "largest beam tilt",
    "array.aim_height_m": "aiming height",
    "array.pitch_m": "emitter pitch",
    "array.power_w": "power per emitter",
    "array.positions_m": "access points",
    "array.access_points": "access points",
    "room.outline_m": "outline",
    "obstacles.walls": "inner walls",
    "array.power_limit": "power limit",
    "array.height_m": "emitter height",
    "beam.order": "flat-top order",
    "beam.ring_share": "share of power in the ring",
    "receiver.part": "photodiode",
    "link.channels": "channels",
    "tolerances.position_m": "tolerance of position",
    "tolerances.height_m": "tolerance of height",
    "tolerances.tilt_deg": "tolerance of tilt",
    "tolerances.rotation_deg": "tolerance of turn",
    "tolerances.divergence_pct": "tolerance of divergence",
    "tolerances.power_pct": "tolerance of power",
    "receiver.gain": "optical gain",
    "receiver.bandwidth_hz": "photodiode bandwidth",
    "receiver.multiplication": "avalanche gain",
    "receiver.filter_nm": "filter width",
    "link.daylight_w_per_m2_nm": "daylight",
    "link.ambient_w": "ambient light",
    "reflections.bounces": "bounces",
    "reflections.walls": "wall reflectance",
    "reflections.ceiling": "ceiling reflectance",
    "reflections.floor": "floor reflectance",
    "beam.wavelength_nm": "wavelength",
    "receiver.area_m2": "detector area",
    "receiver.fov_deg": "field of view",
    "link.noise_w": "noise power",
    "link.threshold_db": "SINR threshold",
    "link.serving_beams": "serving beams",
    "link.responsivity_a_per_w": "responsivity",
    "link.bandwidth_hz": "bandwidth",
    "link.temperature_k": "temperature",
    "link.load_ohm": "load resistance",
    "link.noise_figure_db": "noise figure",
    "link.rin_db_per_hz": "relative intensity noise",
    "link.target_ber": "target BER",
    "obstacles.boxes": "boxes",
    "obstacles.cylinders": "cylinders",
    "obstacles.bystanders_per_m2": "density of bystanders",
    "obstacles.bystander_radius_m": "bystander radius",
    "obstacles.bystander_height_m": "bystander height",
    "traffic.users": "users",
    "traffic.activation": "lit beams",
    "traffic.drops": "drops",
    "motion.model": "motion",
    "motion.speed_m_per_s": "walking speed",
    "motion.pause_s": "mean pause",
    "motion.handover_s": "handover time",
    "motion.lens": "lenses",
    "dynamics.stay": "probability of staying",
    "dynamics.users": "reports per step",
    "dynamics.move_cost_pct_per_deg": "cost of moving the lens",
    "dynamics.max_move_deg": "largest move of the lens",
    "dynamics.episodes": "episodes",
    "q_learning.alpha": "learning rate \N{GREEK SMALL LETTER ALPHA}",
    "q_learning.gamma": "discount \N{GREEK SMALL LETTER GAMMA}",
    "q_learning.episodes": "episodes",
    "q_learning.epsilon_max": "first exploration rate",
    "q_learning.epsilon_min": "last exploration rate",
    "q_learning.epsilon_decay": "exploration decay per episode",
    "q_learning.initial_q": "initial Q-value",
}
#: Methods, and the sections of their settings.
_METHODS = {"q_learning": "Q-learning", "ucb": "UCB", "smooth_ucb": "smooth UCB", "exhaustive": "exhaustive search"}
_SYMBOLS = {"deg": "degrees", "m2": "m²", "/m2": "per m²", "ohm": "Ω", "%/deg": "points per degree"}
_TIMES = " \N{MULTIPLICATION SIGN} "
_WIDEST_WITH_A_PREFIX = 1000  # The ratio of the largest value to the smallest.


class Naming(NamedTuple):
    """How a factor's values are presented."""

    words: str
    unit: str = ""
    stored_per_unit: float = 1.0

    @property
    def axis_label(self) -> str:
        """Such as ``Power per emitter (mW)``."""
        return capitalised(f"{self.words} ({self.unit})" if self.unit else self.words)


def capitalised(words: str) -> str:
    """Make the first letter a capital, and leave the others."""
    return words[:1].upper() + words[1:]


def words_for(factor: Factor) -> str:
    """Name a factor without its unit."""
    key = _key_of(factor)
    if key in _WORDS:
        return _WORDS[key]
    section, _, name = key.removesuffix(_unit_ending(key)).rpartition(".")
    if section == "method_options":
        return key.partition(".")[2]
    return f"{_METHODS.get(section, section)} {name}".strip().replace("_", " ")


def naming(factor: Factor, rows: Sequence[Row]) -> Naming:
    """Name a factor, with the unit that suits its values in some rows."""
    values = [row[key] for row in rows for key in factor.keys if row[key] is not None]
    numbers = [value for value in values if isinstance(value, int | float)]
    if factor.keys == ("array.size",):
        return Naming(words_for(factor), "emitters per side" if numbers else "emitters")
    ending = _unit_ending(factor.keys[0])
    if not ending or factor.keys == ("room.outline_m",) or (len(factor.keys) > 1 and _key_of(factor) != "room"):
        return Naming(words_for(factor))

    if words_for(factor) == "divergence":
        return Naming("divergence half-angle", "degrees")
    symbol = QUANTITIES[ending].own_symbol
    sizes = [abs(value) for value in numbers if value]
    if symbol == "m2":
        return Naming(words_for(factor), "mm²", 1e-6)
    is_narrow = bool(sizes) and max(sizes) <= _WIDEST_WITH_A_PREFIX * min(sizes)
    if symbol == "bit/s" or (symbol in ("W", "Hz") and is_narrow):
        scale = prefixed(symbol, sizes)
        return Naming(words_for(factor), scale.unit, scale.stored_per_unit)
    return Naming(words_for(factor), _SYMBOLS.get(symbol, symbol))


def level_labels(factor: Factor, rows: Sequence[Row], *, with_unit: bool) -> list[str]:
    """Write a factor's value in each of some rows, in the unit of ``naming``."""
    named = naming(factor, rows)
    by_key = [_value_labels(key, [row[key] for row in rows], named) for key in factor.keys]
    separator = _TIMES if _key_of(factor) == "room" else ", "
    labels = [separator.join(texts) for texts in zip(*by_key, strict=True)]
    if not with_unit:
        return labels
    return [_with_unit(label, named.unit) if label[-1:].isdigit() else label for label in labels]


def _with_unit(label: str, unit: str) -> str:
    if unit == "emitters per side":
        return f"{label}{_TIMES}{label}"
    if unit == "degrees":
        return f"{label}°"
    return label if unit in ("", "emitters") else f"{label} {unit}"


def _value_labels(key: str, values: list[Any], named: Naming) -> list[str]:
    scaled = [float(f"{value / named.stored_per_unit:.15g}") if isinstance(value, float) else value for value in values]
    labels = []
    for value, written in zip(values, distinct_texts(scaled), strict=True):
        if value is None:
            labels.append("none")
        elif key == "method" and re.fullmatch(r"[a-z_]+", written):  # A user's own has a colon or an @.
            labels.append(_METHODS.get(written, written.replace("_", " ")))
        elif key == "array.size":
            labels.append(written.replace("x", _TIMES))
        else:
            labels.append(written)
    return labels


def _key_of(factor: Factor) -> str:
    """Return the key, or the section of several."""
    return factor.keys[0] if len(factor.keys) == 1 else factor.keys[0].partition(".")[0]


def _unit_ending(key: str) -> str:
    return next((ending for ending in QUANTITIES if key.endswith(ending)), "")
