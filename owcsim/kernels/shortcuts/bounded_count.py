"""A count of covered points for Gaussian beams on any link, which looks closely only near the threshold."""

from owcsim.kernels.shortcuts.looks import Look, begin_tile, of_bright_beams, sinr_between
from owcsim.kernels.shortcuts.tally import add_covered
from owcsim.kernels.stages.sinr import PackedLink, sinr
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import kernel
from owcsim.simd.lanes import bits

#: Single precision can move a power by 7e-5 of itself, and so an SINR by less than this share.
MARGIN = 3e-4
_ROUNDING = 1.2e-7  # Each beam that is added may round a sum by this share.
_NOT_GATHERED = -1


@kernel
def count_within_bounds(
    rough: Look, exact: Look, link: PackedLink, tiles: Floats, covered: Ints, changes: Ints
) -> None:
    """Add the tiles to ``changes`` [group, angle], whose running sums are the numbers of covered points."""
    for tile in range(len(tiles)):
        rough_count = begin_tile(rough, tiles, tile)
        exact_count = _NOT_GATHERED
        margin = MARGIN + 2 * _ROUNDING * rough_count
        for angle in range(len(covered)):
            low, high = sinr_between(rough, rough_count, link, angle)
            covered[angle] = bits(low > link.threshold * (1 + margin))
            if covered[angle] == bits(high > link.threshold * (1 - margin)):
                continue
            if exact_count == _NOT_GATHERED:
                exact_count = begin_tile(exact, tiles, tile)
            received, _ = of_bright_beams(exact, exact_count, link.serving_beams, angle)
            covered[angle] = bits(sinr(link, received) >= link.threshold)
        add_covered(covered, tiles, tile, changes)
