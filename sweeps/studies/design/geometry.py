"""What geometry suggests: where some access points should hang, and how their beams should fan out."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from owcsim.scene.aiming import LAYOUTS
from owcsim.scene.section import Floats
from sweeps.config.schema import Settings

_MOST_ARRANGEMENTS = 3
_WORST_REACH = 1.25  # Of an arrangement that is worth trying, over that of the best.
_POINTS_IN_A_CELL = 100
_LONE_BEAM_DEG = 30.0
_WIDTH_PER_SPACING = 0.7


class Arrangement(NamedTuple):
    """Access points in the middles of equal cells."""

    positions_m: Floats  # [access point, xy]
    cell_m: tuple[float, float]
    """The sides of the cell with the longest diagonal."""

    @property
    def reach_m(self) -> float:
        """The farthest that any place is from its access point."""
        return math.hypot(*self.cell_m) / 2


def arrangements(settings: Settings, count: int) -> list[Arrangement]:
    """Cut the room into strips of equal cells in every way, and return the few with the most compact cells."""
    if not settings.room.floor.is_plain:
        return [_in_clusters(settings, count)]
    sides_m = settings.room.floor.sides_m
    winds = settings.link.channels > 1
    by_places: dict[frozenset[tuple[float, float]], Arrangement] = {}
    for strips in range(1, count + 1):
        positions_m, cell_m = _in_strips(*sides_m, count, strips, winds=winds)
        turned_m, turned_cell_m = _in_strips(*sides_m[::-1], count, strips, winds=winds)
        for found in (Arrangement(positions_m, cell_m), Arrangement(turned_m[:, ::-1], turned_cell_m[::-1])):
            by_places.setdefault(frozenset(map(tuple, found.positions_m.round(6) + 0)), found)
    best_first = sorted(by_places.values(), key=lambda arrangement: round(arrangement.reach_m, 6))
    return [each for each in best_first[:_MOST_ARRANGEMENTS] if each.reach_m <= _WORST_REACH * best_first[0].reach_m]


def _in_strips(along_m: float, across_m: float, count: int, strips: int, *, winds: bool) -> Arrangement:
    """Lay strips across the first axis. Each is as wide as its share of the access points.

    An order that winds runs back along every other strip, so that channels taken in turn differ between neighbours.
    """
    before = [int(count * strip / strips + 0.5) for strip in range(strips + 1)]
    positions_m = []
    cells_m = []
    for strip, (first, stop) in enumerate(pairwise(before)):
        in_the_strip = stop - first
        cells_m.append((along_m * in_the_strip / count, across_m / in_the_strip))
        middle_m = along_m * ((first + stop) / 2 / count - 0.5)
        places = range(in_the_strip)[:: -1 if winds and strip % 2 else 1]
        positions_m += [(middle_m, across_m * ((place + 0.5) / in_the_strip - 0.5)) for place in places]
    return Arrangement(np.array(positions_m), max(cells_m, key=lambda cell_m: math.hypot(*cell_m)))


def _in_clusters(settings: Settings, count: int) -> Arrangement:
    """Cut any floor into compact cells by k-means, and list them row by row, to and fro."""
    from scipy.cluster.vq import kmeans2

    floor = settings.room.floor
    fill = floor.area_m2 / math.prod(floor.sides_m)
    points_m = floor.at_shares(np.random.default_rng(0).random((math.ceil(_POINTS_IN_A_CELL * count / fill), 2)))
    points_m = points_m[floor.contains(*points_m.T)] - floor.middle_m
    middles_m, _ = kmeans2(points_m, count, iter=30, minit="++", rng=0)
    side_m = math.sqrt(floor.area_m2 / count)
    row = np.round(middles_m[:, 1] / side_m)
    winding = np.lexsort([middles_m[:, 0] * (-1) ** row, row])
    return Arrangement(middles_m[winding] + floor.middle_m, (side_m, side_m))


def drop_m(settings: Settings) -> float:
    """Return how far the emitters are above the highest receiver."""
    return (settings.array.height_m or settings.room.height_m) - max(settings.heights_m)


def fan_deg(settings: Settings, arrangement: Arrangement) -> float:
    """Return the tilt at which a beam meets the middle of its cell's farther edge."""
    return math.degrees(math.atan2(max(arrangement.cell_m) / 2, drop_m(settings)))


def likely_divergence_deg(settings: Settings) -> float:
    """Return the divergence at which neighbouring beams just meet."""
    array = settings.array
    per_side = math.sqrt(len(array.beams)) if array.beams else max(array.shape)
    if array.beams:
        fan = max(beam.tilt_deg for beam in array.beams)
    elif "max_angle_deg" in LAYOUTS[array.layout].keys:
        fan = array.max_angle_deg
    else:
        fan = math.degrees(math.atan2(max(settings.room.floor.sides_m) / 2, drop_m(settings)))
    spacing_deg = 2 * fan / (per_side - 1) if per_side > 1 and fan else _LONE_BEAM_DEG
    return _WIDTH_PER_SPACING * spacing_deg / settings.beam.width_scale


def divergence_at(settings: Settings, share: float) -> float:
    """Return one of ``divergences_deg``: the narrowest at a share of 0, the likely one at 0.5, and the widest at 1.

    So one share suits small and large arrays alike, which makes it a better thing to search than the angle itself.
    """
    logarithms = np.log(settings.divergences_deg)
    likely = np.clip(math.log(likely_divergence_deg(settings)), logarithms[0], logarithms[-1])
    middle = np.interp(0.5, [0, 1], logarithms[[0, -1]]) if likely in logarithms[[0, -1]] else likely
    wanted = np.interp(share, [0, 0.5, 1], [logarithms[0], (3 * likely + middle) / 4, logarithms[-1]])
    return settings.divergences_deg[int(np.abs(logarithms - wanted).argmin())]
