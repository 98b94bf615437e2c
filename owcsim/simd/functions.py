"""exp, log and the angle between unit vectors, over lanes, good to about 1e-14.

In single precision, exp is good to 8e-6 and the squared angle to 1.2e-6.

The C library has only scalar versions, which are ten times slower and differ between platforms.
"""

import math

from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import (
    Lanes,
    bit_or,
    bits,
    by_precision,
    fma,
    like,
    maximum,
    polynomial,
    shift_down,
    shift_up,
    sqrt,
    where,
)
from owcsim.simd.series import economised

_LN2 = math.log(2)
_TWO_52 = 2.0**52
# Adding this rounds a float to a whole number, and leaves that number's biased exponent in the lowest bits.
_ROUNDER = 1.5 * _TWO_52 + 1023
_SINGLE_ROUNDER = 1.5 * 2**23 + 127
#: In single precision, exp is 0 under this. So even its square is a normal float, which some CPUs take far sooner.
LEAST_SINGLE_EXPONENT = -40.0

# The Taylor series of e^x; of (2 asin(c / 2) / c)^2 in c^2; and of 2 atanh(x) / x in x^2.
_EXP = [1 / math.factorial(n) for n in range(14)]
_ARC = [2 / (n * n * math.comb(2 * n, n)) for n in range(1, 45)]
_atanh_series = polynomial([2 / (2 * n + 1) for n in range(10)])

_WIDEST_CHORD2 = 2.0  # A right angle. Wider ones are halved.
_arc_series = polynomial(*(economised(_ARC, 0, _WIDEST_CHORD2, terms) for terms in (16, 8)))
_exp_series = polynomial(*(economised(_EXP, -_LN2 / 2, _LN2 / 2, terms) for terms in (10, 5)))
_rough_exp_series = polynomial(economised(_EXP, -_LN2 / 2, _LN2 / 2, terms=5))
#: cos(sqrt(x)), for x up to pi^2.
cosine_of_root = polynomial([(-1) ** n / math.factorial(2 * n) for n in range(16)])


@helper
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return 2^k and r such that x = k ln 2 + r, with k whole and |r| <= ln 2 / 2. Then e^x = 2^k e^r."""
    rounder = by_precision(x, _ROUNDER, _SINGLE_ROUNDER)
    rounded = fma(x, 1 / _LN2, rounder)
    k = rounded - rounder
    return shift_up(rounded), fma(k, -_LN2, x)


@helper
def exp(x: Lanes) -> Lanes:
    """e^x for x under 709. It is 0 where the result would be under 1e-308."""
    cut_off = where(x > LEAST_SINGLE_EXPONENT, x, -88.0)
    power_of_two, rest = _split(by_precision(x, maximum(x, -709.0), cut_off))
    return _exp_series(rest) * power_of_two


@helper
def rough_exp(x: Lanes) -> Lanes:
    """e^x for x under 709, to 4e-6 of its value. It is never under e^-80."""
    power_of_two, rest = _split(maximum(x, -80.0))
    return _rough_exp_series(rest) * power_of_two


@helper
def log(x: Lanes) -> Lanes:
    """The natural logarithm, for x from 1e-300 to 1e300.

    With 2^k the power of two that is nearest to x, ln x = k ln 2 + 2 atanh((x - 2^k) / (x + 2^k)).
    """
    biased_k = shift_down(x * math.sqrt(2))
    power_of_two = shift_up(biased_k)
    k = bit_or(biased_k, _TWO_52) - (_TWO_52 + 1023)  # This turns the integer's bits into a float.
    ratio = (x - power_of_two) / (x + power_of_two)
    return fma(k, _LN2, ratio * _atanh_series(ratio * ratio))


@helper
def squared_angle(chord2: Lanes) -> Lanes:
    """The squared angle between two unit vectors, from the squared distance between their tips.

    In radians, the angle is 2 asin(chord / 2).
    """
    return squared_angle_like(chord2, chord2)


@helper
def squared_angle_like(model: Lanes | Floats, chord2: Lanes) -> Lanes:
    """The same, in the precision of some lanes or of a matrix."""
    if not bits(chord2 > _WIDEST_CHORD2):
        rounded = like(model, chord2)
        return rounded * _arc_series(rounded)
    of_half_the_angle = like(model, chord2 / (2.0 + sqrt(maximum(4.0 - chord2, 0.0))))
    rounded = where(chord2 > _WIDEST_CHORD2, of_half_the_angle, like(model, chord2))
    return where(chord2 > _WIDEST_CHORD2, rounded * 4.0, rounded) * _arc_series(rounded)
