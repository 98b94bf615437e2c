"""A quick count of covered points for any profile and with reflected light, which answers only where it is sure.

It is the loop of ``kernels.general`` with the rough exponential, and with cutoffs that leave out all beams that
together cannot move an SINR by MARGIN. A tile with an SINR that close to the threshold is left to that kernel, so the
counts are the same.
"""

import math

from owcsim.kernels.general import Optics, add_direct_light, add_reflected_light, received_at, start_sums
from owcsim.kernels.nearby import list_nearby_beams
from owcsim.kernels.packed import PackedScene
from owcsim.kernels.shortcuts.tally import add_covered
from owcsim.kernels.stages.profiles import terms_of_angle
from owcsim.kernels.stages.sinr import PackedLink, sinr_parts
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import kernel
from owcsim.simd.lanes import bits

#: An SINR within this share of the threshold is a tie. Half is for the beams left out, and half for ``rough_exp``.
MARGIN = 1e-4


@kernel
def count_roughly(
    scene: PackedScene,
    optics: Optics,
    link: PackedLink,
    tiles: Floats,
    work: tuple[Floats, Floats, Ints],
    changes: Ints,
    undecided: Ints,
) -> int:
    """Add the tiles to ``changes`` [group, angle], whose running sums are the numbers of covered points.

    Tiles with a tie are listed in ``undecided`` instead. Return their number.
    """
    scratch, sums, covered = work
    link = PackedLink(1, False, link.noise, link.threshold)  # As constants, these spare the compiler the other cases.
    cutoff = 0.0
    for width_class in range(len(optics.profile.terms)):
        cutoff = max(cutoff, math.sqrt(terms_of_angle(optics.profile, width_class, 0).squared_cutoff))
    undecided_count = 0
    for tile in range(len(tiles)):
        nearby, _ = list_nearby_beams(scene, tiles, tile, cutoff, scratch)
        start_sums(link, sums, serving=1, with_leader=False)
        add_direct_light(
            scene, optics, link, tiles, tile, scratch, nearby, sums, serving=1, with_leader=False, is_rough=True
        )
        add_reflected_light(optics.reflected, link, tiles, tile, sums)

        ties = 0
        for angle in range(len(sums)):
            signal, competition = sinr_parts(link, received_at(sums, angle, serving=1))
            needed = competition * link.threshold
            covered[angle] = bits(signal > needed * (1 + MARGIN))
            ties |= covered[angle] ^ bits(signal > needed * (1 - MARGIN))
        if ties:
            undecided[undecided_count] = tile
            undecided_count += 1
        else:
            add_covered(covered, tiles, tile, changes)
    return undecided_count
