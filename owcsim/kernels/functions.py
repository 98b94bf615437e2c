"""exp, log and the angle between unit vectors, over lanes, good to about 1e-14.

The C library has only scalar versions, which are ten times slower and differ between platforms.
"""

import math

from owcsim.kernels.jit import helper
from owcsim.kernels.lanes import (
    Lanes,
    bit_or,
    bits,
    fill,
    fma,
    maximum,
    polynomial,
    shift_down,
    shift_up,
    sqrt,
    where,
)

_LN2 = math.log(2)
_TWO_52 = 2.0**52
# Adding this rounds a float to a whole number, and leaves that number's biased exponent in the lowest bits.
_ROUNDER = 1.5 * _TWO_52 + 1023

_exp_series = polynomial([1 / math.factorial(n) for n in range(12)])
_rough_exp_series = polynomial([1 / math.factorial(n) for n in range(6)])
_atanh_series = polynomial([2 / (2 * n + 1) for n in range(10)])
_arc_series = polynomial([2 / (n * n * math.comb(2 * n, n)) for n in range(1, 15)])


@helper
def exp(x: Lanes) -> Lanes:
    """e^x for x under 709. It is 0 where the result would be under 1e-308."""
    x = maximum(x, -709.0)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    return _exp_series(fma(rounded - _ROUNDER, -_LN2, x)) * shift_up(rounded)


@helper
def rough_exp(x: Lanes) -> Lanes:
    """e^x for x under 709, to 4e-6 of its value. It is never under e^-80."""
    x = maximum(x, -80.0)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    return _rough_exp_series(fma(rounded - _ROUNDER, -_LN2, x)) * shift_up(rounded)


@helper
def log(x: Lanes) -> Lanes:
    """The natural logarithm, for x from 1e-300 to 1e300."""
    biased = shift_down(x * math.sqrt(2))
    power = shift_up(biased)
    ratio = (x - power) / (x + power)
    return fma(bit_or(biased, _TWO_52) - (_TWO_52 + 1023), _LN2, ratio * _atanh_series(ratio * ratio))


@helper
def squared_angle(chord2: Lanes) -> Lanes:
    """The squared angle between two unit vectors, from the squared distance between their tips."""
    scale = fill(1.0)
    while bits(chord2 > 0.5):  # Halve wide angles until the series converges fast.
        wide = chord2 > 0.5
        chord2 = where(wide, chord2 / (2.0 + sqrt(maximum(4.0 - chord2, 0.0))), chord2)
        scale = where(wide, scale * 4.0, scale)
    return scale * chord2 * _arc_series(chord2)
