"""What ``kernels.general`` gives, for Gaussian beams on a point detector with no reflections."""

from owcsim.kernels.general import QUANTITIES, SINR, write_quantities
from owcsim.kernels.nearby import NUMBER
from owcsim.kernels.shortcuts.gaussian import DARK, LEVEL, SLOPE
from owcsim.kernels.shortcuts.looks import Look, U, begin_tile, of_bright_beams, sinr_between
from owcsim.kernels.stages.serving import NO_BEAM
from owcsim.kernels.stages.sinr import PackedLink
from owcsim.physics.serving import TIE
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, fma, load, maximum, store, where

#: A first look will do for a table if its bounds agree to this share, and are on one side of the threshold.
PRECISION = 3e-8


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
def gaussian_sinr(look: Look, first_angles: Floats, link: PackedLink, tiles: Floats, out: Floats) -> None:
    """Fill ``out`` [quantity, angle, point]. A table's first look takes more beams for faint, by ``first_angles``."""
    first_look = Look(look.scene, first_angles, look.beams, look.bounds, look.ranks)
    is_a_map = len(out) == QUANTITIES
    for tile in range(len(tiles)):
        count = begin_tile(look, tiles, tile)
        for angle in range(out.shape[1]):
            if count and not is_a_map:
                low, high = sinr_between(first_look, count, link, angle)
                is_unsure = (high > low * (1 + PRECISION)) | ((low < link.threshold) & (high >= link.threshold))
                if not bits(is_unsure):
                    store(out[SINR], angle, tile * WIDTH, high)
                    continue
            received, _ = of_bright_beams(look, count, link.serving_beams, angle)
            server = _server(look.beams, count, look.angles[U, angle]) if is_a_map else fill(NO_BEAM)
            write_quantities(link, received, server, out, angle, tile * WIDTH)
