"""The SINR at every point, for any link, and the counts and data rates that follow from it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from owcsim.dense import rate_bps
from owcsim.kernels.fields import LAYERS, SINR, Detector, fill_fields
from owcsim.kernels.lanes import WIDTH
from owcsim.kernels.tiles import View
from owcsim.kernels.views import negligible_w, scratch_for, sharpness, views
from owcsim.link import BIAS_RATIO, Link
from owcsim.samples import Sample, over_bands
from owcsim.scene import Scene
from owcsim.section import Floats, Ints

_CHUNK_VALUES = 2**22  # SINR values held at once, unless a single angle has more.


class Digest(NamedTuple):
    """What one height's SINR comes to. The rates are [divergence], and 0 for an optical link."""

    covered: Ints  # [group, divergence]
    rate_mean_bps: Floats
    rate_p5_bps: Floats


def _detector(link: Link, complete: bool) -> Detector:
    noise = (link.noise_w, 0.0, 0.0)
    if link.model == "electrical":
        thermal, shot, intensity = (BIAS_RATIO**2 * term for term in link.noise_terms)
        noise = (thermal / link.responsivity_a_per_w**2, shot / link.responsivity_a_per_w, intensity)
    floor = -math.inf if complete else math.log(negligible_w(link))
    return Detector(link.serving_beams, link.model == "electrical", *noise, floor)


def fields(
    link: Link, view: View, sample: Sample, orientation: int, divergences_deg: Floats, *, complete: bool = False
) -> Floats:
    """Return the SINR alone, or if ``complete`` every layer with no beam within reach skipped.

    The axes are [layer, divergence], and then those in which the sample arranges its points.
    """
    detector = _detector(link, complete)
    layers = LAYERS if complete else 1
    u = sharpness(divergences_deg)

    def of_band(tiles: Floats) -> Floats:
        out = np.empty((layers, len(u), len(tiles) * WIDTH))
        fill_fields(view, detector, u, tiles, scratch_for(view), out)
        return out

    values = np.concatenate(over_bands(sample, orientation, of_band), axis=2)
    return sample.arranged(values.reshape(layers, len(u), -1, WIDTH))


def digests(scene: Scene, sample: Sample, heights_m: Floats, divergences_deg: Floats) -> Iterator[Digest]:
    """Yield for each height the covered points and the data rates of the service area, over all orientations."""
    for plane in views(scene, heights_m.tolist(), float(divergences_deg.max())):
        yield _digest(scene.link, plane, sample, divergences_deg)


def _digest(link: Link, plane: list[View], sample: Sample, divergences_deg: Floats) -> Digest:
    angles = len(divergences_deg)
    digest = Digest(np.zeros((sample.groups, angles), np.int64), np.zeros(angles), np.zeros(angles))
    in_service = sample.in_service(plane[0].height)
    if not in_service.any():
        return digest
    chunk = max(_CHUNK_VALUES // in_service.size, 1)
    for start in range(0, angles, chunk):
        part = slice(start, start + chunk)
        values = []
        for orientation, view in enumerate(plane):
            sinr = fields(link, view, sample, orientation, divergences_deg[part])[SINR]
            digest.covered[:, part] += sample.count((sinr >= link.threshold) & in_service[orientation]).T
            if link.model == "electrical":
                values.append(sinr.reshape(len(sinr), -1).compress(in_service[orientation].ravel(), axis=1))
        if values:
            # Rows in C order are summed in the same way however many angles share the chunk.
            sinr = np.hstack(values) if len(values) > 1 else values[0]
            digest.rate_mean_bps[part] = rate_bps(link, sinr).mean(axis=1)
            rank = (sinr.shape[1] - 1) // 20
            digest.rate_p5_bps[part] = rate_bps(link, np.partition(sinr, rank, axis=1)[:, rank])
    return digest
