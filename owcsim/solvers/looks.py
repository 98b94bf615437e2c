"""Packs a scene for ``kernels.shortcuts.looks``. Each look has memory of its own, so it serves one thread."""

import math

import numpy as np

from owcsim.kernels.packed import LOG_WEIGHT, SPREAD, PackedScene
from owcsim.kernels.shortcuts.looks import BOUND_ROWS, COLUMNS, Look
from owcsim.kernels.stages.sinr import PackedLink
from owcsim.scene.section import Floats
from owcsim.simd.functions import LEAST_SINGLE_EXPONENT
from owcsim.simd.lanes import WIDTH, aligned_zeros

_ROUGH_SHARE = 0.001  # With more, a rough look is quicker but settles less.


def _beam_count(packed: PackedScene) -> int:
    return len(packed.access_points) * packed.beams_each


def _angles(all_u: Floats, unit_w: Floats, faint_w: Floats | float) -> Floats:
    with np.errstate(divide="ignore"):  # If no power is faint, no exponent is.
        return np.array(np.broadcast_arrays(all_u, unit_w, np.log(faint_w / unit_w), faint_w))


def _look(packed: PackedScene, link: PackedLink, angles: Floats, dtype: type) -> Look:
    rows = packed.beams.shape[1]
    return Look(
        scene=packed,
        angles=angles,
        beams=aligned_zeros(rows, COLUMNS, dtype),
        bounds=np.empty((BOUND_ROWS, rows), dtype),
        ranks=np.empty((1, link.serving_beams * WIDTH), dtype),
    )


def _faint_w(packed: PackedScene, link: PackedLink, share: float) -> float:
    """Return a power so low that all beams at it would add only about this share to the noise."""
    allowed = share * link.noise.constant / _beam_count(packed)
    return min(math.sqrt(allowed), allowed / link.noise.linear) if link.is_electrical else allowed


def exact_look(packed: PackedScene, link: PackedLink, all_u: Floats, negligible_w: float | None) -> Look:
    """Return one at all beams but those that together deliver under ``negligible_w``."""
    faint_w = (negligible_w or 0.0) / _beam_count(packed)
    return _look(packed, link, _angles(all_u, all_u, faint_w), np.float64)


def angles_for(packed: PackedScene, link: PackedLink, all_u: Floats, share: float) -> Floats:
    """Return the angles of a look that leaves about this share of the noise unknown."""
    return _angles(all_u, all_u, _faint_w(packed, link, share))


def rough_look(packed: PackedScene, link: PackedLink, all_u: Floats) -> Look:
    """Return one in single precision. Its levels are measured from the highest that there can be, so they fit."""
    count = _beam_count(packed)
    least_drop_m = packed.access_points[:, 4].min() - packed.height_m
    highest_level = packed.beams[LOG_WEIGHT, :count].max() - 2 * math.log(least_drop_m)
    beams = packed.beams.copy()
    beams[LOG_WEIGHT] -= highest_level
    unit_w = all_u * math.exp(highest_level)
    faint_w = np.maximum(_faint_w(packed, link, _ROUGH_SHARE), unit_w * math.exp(LEAST_SINGLE_EXPONENT))

    # Beyond this slope every beam is faint, at every angle.
    steepest = (np.log(unit_w / faint_w) / all_u).max()
    cone_rad = math.sqrt(max(steepest, 0.0) / packed.beams[SPREAD, :count].min())
    cutoff = min(2 * math.sin(cone_rad / 2), packed.cutoff) if cone_rad < math.pi else packed.cutoff
    return _look(packed._replace(beams=beams, cutoff=cutoff), link, _angles(all_u, unit_w, faint_w), np.float32)
