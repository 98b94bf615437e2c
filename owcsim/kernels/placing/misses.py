"""How much of a tile the access points that hang leave uncovered."""

from typing import NamedTuple

from owcsim.kernels.placing.table import NEED, RANKS, REST_W, REST_W2, Ground, Table, branch_count, rank_count
from owcsim.kernels.points import WEIGHT
from owcsim.kernels.stages.serving import clear_ranks, offer, sum_of_ranks
from owcsim.kernels.stages.sinr import PackedLink, Received, sinr_parts
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, fma, item, load, maximum, minimum, single, sqrt, where

# Columns of the needs. A point with no light is missed by DEPTH more, which shows the way where nothing is covered.
THRESHOLD, IS_SECOND, DEPTH = range(3)
#: A source is an entry of the table times this, plus the channel of its access point.
MOST_CHANNELS = 64

_EDGE = 0.08  # Within this share of the threshold, a point is partly missed. That smooths the luck of the sample.
_NOBODY = -1.0


class Rules(NamedTuple):
    """When a point is covered."""

    link: PackedLink
    channels: int
    keeps_to_one_access_point: bool
    needs: Floats  # [need, column]
    ranks: Floats  # [1, serving beam x WIDTH], in single precision: working memory


@helper
def missed(ground: Ground, table: Table, rules: Rules, sources: Ints, tile: int, count: int) -> Lanes:
    """Return each point's weight times its miss, which is 0 if it is well covered, and 1 or more in a hole.

    The first ``count`` of ``sources`` [tile, source] light it.
    """
    need = int(item(ground.facts, tile, NEED))
    ratio = single(0.0)
    for branch in range(branch_count(ground)):
        hidden = single(_NOBODY)
        if item(rules.needs, need, IS_SECOND):
            hidden, _ = _leader(ground, table, sources, tile, count, branch, hidden)
        received = _received(ground, table, rules, sources, tile, count, branch, hidden)
        signal, competition = sinr_parts(rules.link, received)
        ratio = maximum(signal / fma(competition, item(rules.needs, need, THRESHOLD), 1e-36), ratio)
    at_the_edge = minimum(maximum((1 + _EDGE - ratio) * (0.5 / _EDGE), 0.0), 1.0)
    depth = maximum(1.0 - sqrt(sqrt(ratio)), 0.0)
    return fma(depth, item(rules.needs, need, DEPTH), at_the_edge) * single(load(ground.tiles, tile, WEIGHT))


@helper
def _leader(
    ground: Ground, table: Table, sources: Ints, tile: int, count: int, branch: int, hidden: Lanes
) -> tuple[Lanes, Lanes]:
    """Return which of the sources has the strongest beam, and its channel."""
    leader = channel = single(_NOBODY)
    strongest_w = single(0.0)
    for number in range(count):
        entry, its_channel = divmod(item(sources, tile, number), MOST_CHANNELS)
        power_w = load(table.rows, entry * branch_count(ground) + branch, RANKS)
        leads = (power_w > strongest_w) & ~(hidden == number)
        leader = where(leads, single(number), leader)
        channel = where(leads, single(its_channel), channel)
        strongest_w = where(leads, power_w, strongest_w)
    return leader, channel


@helper
def _received(
    ground: Ground, table: Table, rules: Rules, sources: Ints, tile: int, count: int, branch: int, hidden: Lanes
) -> Received:
    """Join the ranks of the sources."""
    serving = rules.link.serving_beams
    leader = channel = nothing = single(0.0)
    if rules.channels > 1 or rules.keeps_to_one_access_point:
        leader, channel = _leader(ground, table, sources, tile, count, branch, hidden)
    clear_ranks(rules.ranks, 0, 0, serving)
    others_w = others_w2 = apart_w = nothing

    for number in range(count):
        entry, its_channel = divmod(item(sources, tile, number), MOST_CHANNELS)
        row = entry * branch_count(ground) + branch
        is_seen = ~(hidden == number)
        is_heard = is_seen & (channel == its_channel)
        serves = is_heard & (leader == number) if rules.keeps_to_one_access_point else is_heard
        its_w = load(table.rows, row, REST_W)
        its_w2 = load(table.rows, row, REST_W2)
        for rank in range(rank_count(table)):
            power_w = load(table.rows, row, RANKS + rank * WIDTH)
            # The source's stronger beams have been offered, so this one cannot take any of the first ranks.
            left_over_w = offer(rules.ranks, 0, rank * WIDTH, serving - rank, where(serves, power_w, 0.0))
            other_w = where(serves, left_over_w, power_w)
            its_w += other_w
            its_w2 = fma(other_w, other_w, its_w2)
        others_w += where(is_heard, its_w, 0.0)
        others_w2 += where(is_heard, its_w2, 0.0)
        apart_w += where(is_seen & ~is_heard, its_w, 0.0)
    signal_w = sum_of_ranks(rules.ranks, 0, 0, serving, nothing)
    return Received(signal_w, others_w, others_w2, nothing, nothing, apart_w)
