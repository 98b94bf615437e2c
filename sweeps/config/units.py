"""Numbers with units, such as ``2 mW``. The end of a key's name says in which unit the key holds its value.

A scenario's id hashes every bit of a number, so ``20 mm²`` must give the very float that ``2e-5`` does. The factors are
therefore decimal. A units library works in floats, and takes longer to load than a config to check.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Context, Decimal, DecimalException
from functools import lru_cache
from typing import NamedTuple

from sweeps.config.datasheets import width_hint

_DIGITS = Context(prec=60)
_PREFIXES = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*([^0-9.,:+\s-].{0,60})?")


class Unit(NamedTuple):
    """A number in this unit stands for number x factor + offset, or for a level: 10^(number / 10) x factor."""

    factor: Decimal
    offset: Decimal = Decimal(0)
    is_level: bool = False
    is_irrational: bool = False

    def value_of(self, number: Decimal) -> float:
        """Return what a number in this unit is in the key's own."""
        try:
            amount = _DIGITS.power(10, _DIGITS.divide(number, 10)) if self.is_level else number
            value = float(_DIGITS.fma(amount, self.factor, self.offset))
        except DecimalException:
            return math.inf
        return _round_if_meant(value) if self.is_level or self.is_irrational else value


def _round_if_meant(value: float) -> float:
    """No decimal number of radians is exactly 30 degrees. One that misses it by rounding alone stands for it."""
    rounded = float(f"{value:.10g}")
    return rounded if math.isclose(rounded, value, rel_tol=2e-14) else value


#: The unit in which a key holds its value.
OWN = Unit(Decimal(1))


class Quantity(NamedTuple):
    """What a key holds, and the units in which it may be given. The first is its own."""

    name: str
    units: Mapping[str, Unit]

    @property
    def own_symbol(self) -> str:
        """Such as ``W``."""
        return next(iter(self.units))


def _prefixed(symbol: str, prefixes: str, own_exponent: int = 0, power: int = 1) -> dict[str, Unit]:
    """Return a unit bare and with each prefix. The key's own unit is 10^own_exponent of the bare one."""
    exponents = {prefix: _PREFIXES[prefix] * power - own_exponent for prefix in ("", *prefixes)}
    return {prefix + symbol: Unit(Decimal(1).scaleb(exponent)) for prefix, exponent in exponents.items()}


_RADIAN = Decimal("57.29577951308232087679815481410517033240547246656432")  # 180 / pi

POWER = Quantity(
    "a power",
    _prefixed("W", "mµnpfk") | {"dBm": Unit(Decimal("1e-3"), is_level=True), "dBW": Unit(Decimal(1), is_level=True)},
)
ANGLE = Quantity(
    "an angle",
    {"deg": OWN, "rad": Unit(_RADIAN, is_irrational=True), "mrad": Unit(_RADIAN / 1000, is_irrational=True)},
)
LEVEL = Quantity("a ratio in decibels", {"dB": OWN})
SHARE = Quantity("a plain number", {"": OWN, "%": Unit(Decimal("0.01"))})
_IMPERIAL = {"in": Unit(Decimal("0.0254")), "ft": Unit(Decimal("0.3048"))}

#: By the end of a key's name. Of two that fit, the earlier counts.
QUANTITIES = {
    "_pct_per_deg": Quantity("points per degree", {"%/deg": OWN}),
    "_db_per_hz": Quantity("a noise density", {"dB/Hz": OWN, "dBc/Hz": OWN}),
    "_a_per_w": Quantity("a responsivity", _prefixed("A/W", "m") | {"mA/mW": OWN}),
    "_w_per_m2_nm": Quantity(
        "a spectral irradiance", _prefixed("W/m2/nm", "mµ") | {"µW/cm2/nm": Unit(Decimal("0.01"))}
    ),
    "_m_per_s": Quantity("a speed", _prefixed("m/s", "cm") | {"km/h": Unit(_DIGITS.divide(1, Decimal("3.6")))}),
    "_per_m2": Quantity("a density", {"/m2": OWN, "m-2": OWN}),
    "_m2": Quantity("an area", _prefixed("m2", "cmµ", power=2)),
    "_m": Quantity("a length", _prefixed("m", "cmµn") | _IMPERIAL),
    "_nm": Quantity("a wavelength", {"nm": OWN} | _prefixed("m", "µ", own_exponent=-9)),
    "_w": POWER,
    "_current_a": Quantity("a current", _prefixed("A", "mµnp")),
    "_deg": ANGLE,
    "_db": LEVEL,
    "_hz": Quantity("a frequency", _prefixed("Hz", "kMGT")),
    "_bps": Quantity("a data rate", _prefixed("bit/s", "kMGT")),
    "_k": Quantity("a temperature", {"K": OWN, "degC": Unit(Decimal(1), offset=Decimal("273.15"))}),
    "_ohm": Quantity("a resistance", _prefixed("ohm", "kM")),
    "_pct": Quantity("a percentage", {"%": OWN}),
    "_s": Quantity("a time", _prefixed("s", "m") | {"min": Unit(Decimal(60)), "h": Unit(Decimal(3600))}),
}

#: Other ways to write a unit or its prefix, as patterns that ignore case. They are replaced in this order.
_SYNONYMS = {
    r"\s|\^|\*\*": "",
    r"^kilo": "k",
    r"^centi": "c",
    r"^milli": "m",
    r"^(micro|u|μ)": "µ",
    r"^nano": "n",
    r"met(er|re)s?": "m",
    r"watts?": "W",
    r"hertz": "Hz",
    r"(?-i:b)(ps|/s|its/s)$": "bit/s",  # A capital B would be bytes.
    r"ohms|Ω": "ohm",
    r"degrees?|degs|°": "deg",
    r"radians?": "rad",
    r"^(percent|pct)": "%",
    r"^kelvins?$": "K",
    r"^(deg)?celsius$": "degC",
    r"^inch(es)?$": "in",
    r"^f(oo|ee)t$": "ft",
    r"sec(ond)?s?$": "s",
    r"^min(ute)?s$|^minute$": "min",
    r"^hours?$": "h",
    r"^per": "/",
}


@lru_cache(maxsize=1024)  # It is asked for each cell of a table.
def quantity_of(key: str) -> Quantity | None:
    """Return what a key or a column holds, if its name ends in a unit."""
    return next((quantity for ending, quantity in QUANTITIES.items() if key.endswith(ending)), None)


@lru_cache(maxsize=256)
def _symbol(written: str) -> str:
    """Spell a unit as the tables above do."""
    symbol = re.sub("[º˚]", "°", written)  # Keyboards offer these for the degree sign.
    symbol = unicodedata.normalize("NFKC", symbol).replace("\u2212", "-")  # This turns ² into 2.
    for pattern, replacement in _SYNONYMS.items():
        symbol = re.sub(pattern, replacement, symbol, flags=re.IGNORECASE)
    return symbol


def _in_any_case(symbol: str, quantity: Quantity) -> str | None:
    return next((known for known in quantity.units if known.lower() == symbol.lower()), None)


def is_unit_of(written: str, quantity: Quantity) -> bool:
    """Whether a text is one of the quantity's units, in whichever case."""
    return bool(written) and _in_any_case(_symbol(written), quantity) is not None


def in_usual_case(written: str, quantity: Quantity) -> str:
    """Return ``mW`` for the ``mw`` of a name such as ``power_mw``, whose case says nothing."""
    return _in_any_case(_symbol(written), quantity) or written


def unit_named(written: str, quantity: Quantity) -> Unit:
    """Return one of the quantity's units, or raise ValueError with what is allowed."""
    symbol = _symbol(written)
    if symbol in quantity.units:
        return quantity.units[symbol]
    meant = _in_any_case(symbol, quantity)
    if meant is None:
        raise ValueError(_why_not(written, quantity))
    is_milli_or_mega = meant[0] in "mM" and meant[1:] in quantity.units
    is_plainly_mega = symbol[0] == meant[0] == "M"
    if is_milli_or_mega and not is_plainly_mega:
        raise ValueError(
            f"{written} is ambiguous, since m is milli and M is mega: write {meant}, or the value in "
            f"{quantity.own_symbol}"
        )
    return quantity.units[meant]


def _why_not(written: str, quantity: Quantity) -> str:
    hint = width_hint(written) if quantity is ANGLE else None
    if hint:
        return hint
    allowed = ", ".join(filter(None, quantity.units))
    if quantity is SHARE:
        return f"must be a plain number or a percentage, and takes no unit such as {written}"
    for other in QUANTITIES.values():
        if is_unit_of(written, other):
            return f"must be {quantity.name}, but {written} is a unit of {other.name}: use {allowed}"
    return f"{written} is not a known unit of {quantity.name}: use {allowed}"


class Typed(NamedTuple):
    """A number as it was typed, and the text after it."""

    number: Decimal
    unit: str


def typed(text: str) -> Typed | None:
    """Take a text apart, if it is a number with or without a unit."""
    found = _NUMBER_AND_UNIT.fullmatch(text.strip().replace("\u2212", "-"))
    if found is None:
        return None
    try:
        return Typed(Decimal(found[1]), found[2] or "")
    except DecimalException:  # An exponent of twenty digits.
        return None
