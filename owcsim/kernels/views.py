"""Packs a scene for the kernels."""

import math
import threading
from collections.abc import Iterator

import numpy as np

from owcsim.kernels.intervals import TOLERANCE
from owcsim.kernels.lanes import WIDTH, aligned_zeros
from owcsim.kernels.tiles import BEAM_ROWS, DIRECTION, LOG_WEIGHT, ORIGIN, SCRATCH_COLUMNS, SPREAD, View
from owcsim.layout import beams
from owcsim.link import Link
from owcsim.occupants import Solid, normals, solids
from owcsim.scene import Scene
from owcsim.section import Floats

_THREAD = threading.local()
_NO_SOLIDS = np.empty((0, len(Solid._fields)))


def sharpness(divergences_deg: Floats) -> Floats:
    """Return u = 1 / divergence^2 in radians, the variable in which the kernels work."""
    return 1 / np.square(np.radians(divergences_deg))


def negligible_w(link: Link) -> float:
    """Return a power so small that leaving it out changes no SINR near or over the threshold by TOLERANCE."""
    if link.model == "optical":
        return TOLERANCE * link.noise_w * min(link.threshold, 1.0)
    return TOLERANCE * math.sqrt(link.noise_terms[0] * min(link.threshold, 1.0)) / link.responsivity_a_per_w


def views(scene: Scene, heights_m: list[float], widest_deg: float | None) -> Iterator[list[View]]:
    """Yield for each height a view per orientation.

    Beams are left out only where they are negligible at every angle up to ``widest_deg`` (None: never).
    """
    receiver, room = scene.receiver, scene.room
    count = scene.array.beam_count
    per_hub = count // len(scene.array.positions_m)
    obstacles, facing, negligible = solids(scene), normals(scene), negligible_w(scene.link)
    hubs = _hubs(scene)
    for index, height in enumerate(heights_m):
        if index == 0 or scene.array.follows_receiver:
            source = beams(scene, height)
            spread = 2 / (source.width * source.width)
            weight = source.power_w * spread * (receiver.area_m2 * receiver.concentrator_gain / math.pi)
            table = np.zeros((BEAM_ROWS, count + WIDTH))
            table[ORIGIN : ORIGIN + 3, :count] = source.origin_m
            table[DIRECTION : DIRECTION + 3, :count] = source.direction
            table[LOG_WEIGHT, :count], table[SPREAD, :count] = np.log(weight), spread
            total_weight, widest = float(weight.sum()), float(source.width.max())

        reach = 3.0  # longer than any chord
        if widest_deg is not None:
            # Even if every beam were at the reach and at the least distance, their sum would be negligible.
            angle = math.radians(widest_deg)
            peak_w = total_weight / (angle * (room.height_m - height)) ** 2
            cone = widest * angle * math.sqrt(max(math.log(peak_w / negligible), 1) / 2)
            reach = 2 * math.sin(cone / 2) if cone < math.pi else reach
        tall = np.array(above) if (above := [solid for solid in obstacles if solid.top_m > height]) else _NO_SOLIDS
        yield [View(table, hubs, tall, per_hub, height, normal, receiver.min_cosine, reach) for normal in facing]


def _hubs(scene: Scene) -> Floats:
    """Return a ball round each access point's emitters."""
    left, right, front, back = scene.array.extent_m
    ball = scene.room.height_m, math.hypot(right - left, back - front) / 2
    return np.array([(x + (left + right) / 2, y + (front + back) / 2, *ball) for x, y in scene.array.positions_m])


def scratch_for(view: View) -> Floats:
    """Return this thread's working memory for kernels."""
    if len(getattr(_THREAD, "scratch", ())) < view.beams.shape[1]:
        _THREAD.scratch = aligned_zeros(view.beams.shape[1], SCRATCH_COLUMNS)
    scratch: Floats = _THREAD.scratch
    return scratch
