"""Gaussian beams on a point detector, in the form that the shortcuts take.

With u = 1 / divergence^2 (radians), such a beam delivers ``u * exp(level - slope * u)`` watts to a point. ``gather``
writes the level and the slope of each beam that matters, and the shortcuts need know nothing else of the geometry.
"""

import math

import numpy as np

from owcsim.geometry.layout import Beams
from owcsim.kernels.line_of_sight import no_sight, sight_of_tile
from owcsim.kernels.nearby import NUMBER, list_nearby_beams
from owcsim.kernels.packed import AXIS, LOG_WEIGHT, ORIGIN, SPREAD, PackedScene
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.functions import log, squared_angle_like
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, bits, fill, item, store, where
from owcsim.simd.vectors import squared_chord, vector_at

DARK = -1e30  # the level of a beam that does not get into the receiver

# Columns of the scratch matrix after NUMBER. It has a row for each gathered beam, of which ``gather`` writes LEVEL and
# SLOPE. The others are the shortcuts' working memory.
LEVEL, SLOPE, SPARE_A, SPARE_B, FIRST, STOP, SCRATCH_COLUMNS = (WIDTH * n for n in range(1, 8))


def u_of(divergences_deg: Floats) -> Floats:
    """Return u = 1 / divergence^2, with the divergence in radians."""
    return 1 / np.square(np.radians(divergences_deg))


def weights_and_spreads(scene: Scene, source: Beams) -> tuple[Floats, Floats]:
    """Return the two constants of each beam. With w its width, its half-angle is w / sqrt(u), and so

    power = u x weight x path gain x exp(-spread a^2 u),    spread = 2 / w^2,    weight = P spread area / pi.

    A Lambertian beam gets those that ``intervals`` turns into the same form.
    """
    area_m2 = scene.receiver.collecting_area_m2
    if scene.beam.profile == "lambertian":
        return source.power_w * (area_m2 / (2 * math.pi)), np.ones_like(source.width)
    spread = 2 / (source.width * source.width)
    return source.power_w * spread * (area_m2 / math.pi), spread


@helper
def gather(scene: PackedScene, tiles: Floats, tile: int, cutoff: float, scratch: Floats) -> tuple[int, float]:
    """Fill LEVEL, SLOPE and NUMBER for the beams whose axis is within a chord of ``cutoff`` of a ray to the tile.

    With a the angle off the axis in radians:

        level = ln(weight x path gain), or DARK if the ray does not get in;    slope = spread x a^2.

    ``cutoff`` is the scene's, or less where the caller puts a bound on the rest.
    Return how many they are, and a bound on the path gain of every beam, which is 0 if none is in view.
    """
    beams = scene.beams
    nearby, peak = list_nearby_beams(scene, tiles, tile, cutoff, scratch)
    count = 0
    origin_m = (math.inf, math.inf, math.inf)
    sight = no_sight()
    path_level = fill(0.0)
    for row in range(nearby):
        beam = int(item(scratch, row, NUMBER))
        if vector_at(beams, ORIGIN, beam) != origin_m:
            origin_m = vector_at(beams, ORIGIN, beam)
            sight = sight_of_tile(scene, origin_m, tiles, tile)
            path_level = where(sight.gets_in, log(sight.path_gain), DARK)

        # Every beam is written, and one that reaches no lane is overwritten by the next. That spares a branch.
        off_axis = squared_chord(sight.direction, vector_at(beams, AXIS, beam))
        store(scratch, count, LEVEL, path_level + item(beams, LOG_WEIGHT, beam))
        store(scratch, count, SLOPE, squared_angle_like(scratch, off_axis) * item(beams, SPREAD, beam))
        scratch[np.uint64(count), NUMBER] = beam
        count += bits(sight.gets_in & (off_axis <= cutoff * cutoff)) != 0
    return count, peak
