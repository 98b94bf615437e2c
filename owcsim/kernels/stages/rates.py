"""Stage 6: the data rate of an electrical link. This is ``physics.rates``."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.physics.rates import rate_steps
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.simd.functions import log
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, fill, fma, where


class PackedModem(NamedTuple):
    """How an SINR becomes a rate."""

    gap: float
    bps_per_nat: float  # bandwidth / ln 2
    steps: Floats  # [step, (least SINR, rate)]. An ideal modem has none.


def pack_modem(scene: Scene) -> PackedModem:
    """Return what ``rate_bps`` needs."""
    steps = rate_steps(scene)
    table = np.column_stack(steps) if steps else np.empty((0, 2))
    return PackedModem(scene.link.sinr_gap, scene.bandwidth_used_hz / math.log(2), table)


@helper
def rate_bps(modem: PackedModem, sinr: Lanes) -> Lanes:
    """Return the rate of the highest step that the SINR reaches, or else bandwidth x log2(1 + SINR / gap)."""
    if not len(modem.steps):
        return log(fma(sinr, 1 / modem.gap, 1.0)) * modem.bps_per_nat
    rate = fill(0.0)
    for step in range(len(modem.steps)):
        rate = where(sinr >= modem.steps[step, 0], modem.steps[step, 1], rate)
    return rate
