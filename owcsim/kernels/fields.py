"""The SINR at each point and angle, for any link. Maps use it, and links that the intervals do not serve."""

import math
from typing import NamedTuple

from owcsim.kernels.functions import exp
from owcsim.kernels.jit import helper, kernel
from owcsim.kernels.lanes import WIDTH, Lanes, bits, fill, fma, load, maximum, minimum, store, where
from owcsim.kernels.tiles import DARK, LEVEL, NUMBER, SLOPE, SPARE_A, View, gather
from owcsim.section import Floats

# Layers of the output. A table needs only the first.
SINR, SNR, SIGNAL_W, OTHERS_W, SERVER, LAYERS = range(6)


class Detector(NamedTuple):
    """A link in the units of light: with T the total power, noise is constant + linear T + quadratic T^2."""

    serving_beams: int
    squared: bool  # signal and interference are squares of powers
    constant: float
    linear: float
    quadratic: float
    log_negligible: float  # of all skipped powers together


@helper
def _sums(scratch: Floats, count: int, serving: int, u: float, floor: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return the power of the strongest beams, that of the others, and the sum of the others' squares."""
    best = others = squares = fill(0.0)
    for rank in range(serving - 1):
        store(scratch, rank, SPARE_A, best)
    for row in range(count):
        strength = fma(load(scratch, row, SLOPE), -u, load(scratch, row, LEVEL))
        if bits(strength > floor):
            power = exp(strength) * u
            best, power = maximum(best, power), minimum(best, power)
            for rank in range(serving - 1):
                held = load(scratch, rank, SPARE_A)
                store(scratch, rank, SPARE_A, maximum(held, power))
                power = minimum(held, power)
            others += power
            squares = fma(power, power, squares)
    for rank in range(serving - 1):
        best += load(scratch, rank, SPARE_A)
    return best, others, squares


@helper
def _server(scratch: Floats, count: int, u: float) -> Lanes:
    """Return the strongest beam's number, or -1. Of beams equal but for rounding, the first wins."""
    best, server = fill(DARK / 2), fill(-1.0)
    for row in range(count):
        strength = fma(load(scratch, row, SLOPE), -u, load(scratch, row, LEVEL))
        server = where(strength > best + 1e-9, scratch[row, NUMBER], server)
        best = maximum(best, strength)
    return server


@kernel
def fill_fields(view: View, link: Detector, sharpness: Floats, tiles: Floats, scratch: Floats, out: Floats) -> None:
    """Fill ``out``, which is [layer, angle, point], with a tile's lanes as eight points in a row."""
    for tile in range(len(tiles)):
        count, _ = gather(view, tiles, tile, view.reach, scratch)
        point = tile * WIDTH
        for angle in range(len(sharpness)):
            u = sharpness[angle]
            floor = link.log_negligible - math.log(u * (count + 1))
            signal, others, squares = _sums(scratch, count, min(link.serving_beams, count), u, floor)
            total = signal + others
            noise = fma(fma(total, link.quadratic, link.linear), total, link.constant)
            wanted, unwanted = (signal * signal, squares) if link.squared else (signal, others)
            store(out[SINR], angle, point, wanted / (unwanted + noise))
            if len(out) == LAYERS:
                store(out[SNR], angle, point, wanted / noise)
                store(out[SIGNAL_W], angle, point, signal)
                store(out[OTHERS_W], angle, point, others)
                store(out[SERVER], angle, point, _server(scratch, count, u))
