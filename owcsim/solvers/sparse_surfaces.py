"""A room with too many nodes for a full matrix. Light is followed bounce by bounce, and only where it is.

Every node and every receiver sends a fixed number of rays, so time and memory grow as the floor does.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from owcsim.kernels.rays import Scratch, Sources, SparseRows, deposit, deposit_sparsely
from owcsim.scene.section import Floats
from owcsim.solvers.nodes import Singles, far_reaching_fan
from owcsim.solvers.surfaces import Surfaces, some_of

# The first light can lie on four nodes alone, so these need many rays. Later light is smooth, and few will do.
_RAYS_OF_A_SPOT = 1024
_RAYS_OF_A_NODE = 32
# A node is dark under this share of all that its row reflects at first. The brightest get about a thousandth.
_DARK = 1e-9
_DARK_IF_ONLY_NEARBY = 2e-6
_RAYS_AT_ONCE = 2**20


class SparseSurfaces(Surfaces):
    """Its responses are what a receiver gets of each watt that *leaves* a node."""

    beams_at_once = 32
    _remembered_mb = 600

    def spread(self, arriving_w: Floats, *, only_nearby: bool = False) -> Singles:
        """Return the watts that leave each node over all bounces, [node, row]."""
        reflectance = self._reflectance[:, None]
        first_w = arriving_w * self._reflectance
        total_w = first_w.T.astype(np.float32, order="C")
        if self._bounces == 1:
            return total_w

        leaving_w = self._after_a_spot(first_w) * reflectance
        total_w += leaving_w
        dark_w = first_w.sum(axis=1).astype(np.float32) * (_DARK_IF_ONLY_NEARBY if only_nearby else _DARK)
        for _ in itertools.count() if self._bounces == "all" else range(self._bounces - 2):
            leaving_w *= leaving_w > dark_w.clip(min=np.finfo(np.float32).tiny)
            if not leaving_w.any():
                break
            leaving_w = _passed_on(leaving_w, self._shares) * reflectance
            total_w += leaving_w
        if only_nearby:
            total_w *= total_w > dark_w
        return total_w

    def received(self, light: Singles, response: sparse.csr_array) -> Floats:
        return _passed_on(light, response).T.astype(np.float64, order="C")

    def _after_a_spot(self, leaving_w: Floats) -> Singles:
        """Return where the light that leaves some nodes [row, node] arrives, [node, row]."""
        rows, lit = np.nonzero(leaving_w)
        sources = some_of(self._nodes_as_sources(), lit)._replace(powers=leaving_w[rows, lit], rows=rows.copy())
        arriving_w = np.zeros_like(leaving_w)
        deposit(self.enclosure, sources, self._as_sent(far_reaching_fan(_RAYS_OF_A_SPOT)), arriving_w)
        return arriving_w.T.astype(np.float32, order="C")

    @cached_property
    def _shares(self) -> sparse.csr_array:
        """The share of the light that leaves a node which arrives at each other, [from, to]."""
        return self._seen_from(self._nodes_as_sources(), far_reaching_fan(_RAYS_OF_A_NODE))

    def _response_to(self, receivers: Sources, fan: Floats, per_watt_leaving: Singles) -> sparse.csr_array:
        seen = self._seen_from(receivers, fan)
        seen.data *= per_watt_leaving[seen.indices]
        return seen.T.tocsr()

    def _bytes_of(self, response: sparse.csr_array) -> int:
        return int(response.data.nbytes + response.indices.nbytes)

    def _seen_from(self, sources: Sources, fan: Floats) -> sparse.csr_array:
        """Return the share of each source's rays that falls to each node, [source, node]."""
        node_count = len(self.nodes.face)
        fan = self._as_sent(fan)
        rays = fan.shape[1]
        scratch = Scratch(np.zeros(node_count), np.empty((2, rays)))
        powers = np.empty(4 * _RAYS_AT_ONCE, np.float32)
        nodes = np.empty(4 * _RAYS_AT_ONCE, np.int32)
        at_once = _RAYS_AT_ONCE // rays
        blocks = []
        for first in range(0, len(sources.powers), at_once):
            some = some_of(sources, slice(first, first + at_once))
            starts = np.zeros(len(some.powers) + 1, np.int32)
            deposit_sparsely(self.enclosure, some, fan, scratch, SparseRows(powers, nodes, starts))
            entries = powers[: starts[-1]].copy(), nodes[: starts[-1]].copy(), starts
            blocks.append(sparse.csr_array(entries, shape=(len(some.powers), node_count)))
        return sparse.vstack(blocks, format="csr")


def _passed_on(light: Singles, shares: sparse.csr_array) -> Singles:
    """Multiply light [node, row] by shares [node, target], and skip the dark nodes. The result is [target, row]."""
    lit = np.flatnonzero(light.any(axis=1))
    return np.asarray(shares[lit].T @ light[lit])
