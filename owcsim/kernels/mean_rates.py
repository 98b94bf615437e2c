"""The mean data rate of many SINRs."""

from owcsim.kernels.stages.rates import PackedModem, rate_bps
from owcsim.scene.section import Floats
from owcsim.simd.jit import kernel
from owcsim.simd.lanes import WIDTH, fill, lane, load


@kernel
def mean_rates(modem: PackedModem, sinr: Floats, out: Floats) -> None:
    """Write into ``out`` [row] the mean rate of ``sinr`` [row, point]."""
    points = sinr.shape[1]
    in_whole_lanes = points - points % WIDTH
    for row in range(len(sinr)):
        sums = fill(0.0)
        for first in range(0, in_whole_lanes, WIDTH):
            sums += rate_bps(modem, load(sinr, row, first))
        total = 0.0
        for n in range(WIDTH):
            total += lane(sums, n)
        for point in range(in_whole_lanes, points):
            total += lane(rate_bps(modem, fill(sinr[row, point])), 0)
        out[row] = total / points
