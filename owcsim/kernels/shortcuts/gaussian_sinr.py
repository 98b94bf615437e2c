"""What ``kernels.general`` gives, for Gaussian beams on a point detector with no reflections."""

import math

from owcsim.kernels.general import QUANTITIES, write_quantities
from owcsim.kernels.nearby import NUMBER
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.shortcuts.gaussian import DARK, LEVEL, SLOPE, gather
from owcsim.kernels.stages.serving import NO_BEAM, clear_ranks, contest, offer, sum_of_ranks
from owcsim.kernels.stages.sinr import PackedLink, Received
from owcsim.physics.serving import TIE
from owcsim.scene.section import Floats
from owcsim.simd.functions import exp
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, fma, load, maximum, where


@helper
def _received(scratch: Floats, count: int, serving: int, u: float, least_exponent: float, ranks: Floats) -> Received:
    """Rank and add up the gathered beams. One whose exponent is under the least in every lane is skipped."""
    # The first rank is held in a variable, which is quicker than memory.
    strongest_w = others_w = others_w2 = fill(0.0)
    clear_ranks(ranks, 0, 0, serving - 1)
    for row in range(count):
        exponent = fma(load(scratch, row, SLOPE), -u, load(scratch, row, LEVEL))
        if bits(exponent > least_exponent):
            strongest_w, weaker_w = contest(strongest_w, exp(exponent) * u)
            other_w = weaker_w
            if serving > 1 and bits(weaker_w > load(ranks, 0, (serving - 2) * WIDTH)):  # Most beams take no rank.
                other_w = offer(ranks, 0, 0, serving - 1, weaker_w)
            others_w += other_w
            others_w2 = fma(other_w, other_w, others_w2)
    signal_w = sum_of_ranks(ranks, 0, 0, serving - 1, strongest_w)
    return Received(signal_w, others_w, others_w2, fill(0.0), fill(0.0), fill(0.0))


@helper
def _server(scratch: Floats, count: int, u: float) -> Lanes:
    """Do as ``serving.leading_beam`` does, with exponents. They differ even where the powers underflow."""
    highest = fill(DARK / 2)
    server = fill(NO_BEAM)
    for row in range(count):
        exponent = fma(load(scratch, row, SLOPE), -u, load(scratch, row, LEVEL))
        server = where(exponent > highest + TIE, scratch[row, NUMBER], server)
        highest = maximum(highest, exponent)
    return server


@kernel
def gaussian_sinr(
    scene: PackedScene,
    link: PackedLink,
    all_u: Floats,
    log_negligible: float,
    tiles: Floats,
    scratch: Floats,
    ranks: Floats,
    out: Floats,
) -> None:
    """Fill ``out`` [quantity, angle, point]. The beams that are skipped deliver under exp(log_negligible) together."""
    for tile in range(len(tiles)):
        count, _ = gather(scene, tiles, tile, scene.cutoff, scratch)
        serving = min(link.serving_beams, count)
        for angle in range(len(all_u)):
            u = all_u[angle]
            least_exponent = log_negligible - math.log(u * (count + 1))
            received = _received(scratch, count, serving, u, least_exponent, ranks)
            server = _server(scratch, count, u) if len(out) == QUANTITIES else fill(NO_BEAM)
            write_quantities(link, received, server, out, angle, tile * WIDTH)
