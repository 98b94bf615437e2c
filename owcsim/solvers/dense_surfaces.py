"""A room with so few nodes that a matrix holds what each gives to each, over all bounces. A beam then costs little."""

from functools import cache, cached_property

import numpy as np
from threadpoolctl import ThreadpoolController

from owcsim.kernels.rays import Sources, deposit, respond
from owcsim.scene.section import Floats
from owcsim.solvers.nodes import Singles, diffuse_fan, weighted_fan
from owcsim.solvers.surfaces import Surfaces

_RAYS_OF_A_NODE = 512
_BALANCINGS = 8
_FEW_BOUNCES = 4


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  The controller knows only the libraries that are loaded when it is made.

    return ThreadpoolController()


class DenseSurfaces(Surfaces):
    """Its responses hold all bounces: they are what a receiver gets of each watt that *arrives* at a node."""

    beams_at_once = 256
    _remembered_mb = 100

    def spread(self, arriving_w: Floats, *, only_nearby: bool = False) -> Singles:
        return arriving_w.astype(np.float32)

    def received(self, light: Singles, response: Singles) -> Floats:
        watts = np.zeros((len(light), response.shape[1]), np.float32)
        respond(light, response, watts)  # type: ignore[arg-type]
        return watts.astype(np.float64)

    def _response_to(self, receivers: Sources, fan: Floats, per_watt_leaving: Singles) -> Singles:
        seen = self._seen_from(receivers, fan) * per_watt_leaving
        with _thread_pools().limit(limits=1, user_api="blas"):
            return self.leaving @ seen.T

    def _bytes_of(self, response: Singles) -> int:
        return response.nbytes

    def _seen_from(self, sources: Sources, fan: Floats) -> Singles:
        """Return the share of each source's rays that falls to each node, [source, node]."""
        shares = np.zeros((len(sources.powers), len(self.nodes.face)))
        deposit(self.enclosure, sources, self._as_sent(fan), shares)
        return shares.astype(np.float32)

    @property
    def shares(self) -> Singles:
        """The share of the light that leaves a node which arrives at each other, [from, to].

        True surfaces exchange as much in either direction. Rays only nearly do, and least so in corners. So the two
        directions are averaged, and then scaled until each node again sends what its rays carried.
        """
        area_m2 = self.nodes.area_m2.astype(np.float32)
        fan = weighted_fan(diffuse_fan(_RAYS_OF_A_NODE))
        exchange = self._seen_from(self._nodes_as_sources(), fan) * area_m2[:, None]
        sent = exchange.sum(axis=1)
        exchange = exchange + exchange.T
        scale = np.ones_like(sent)
        for _ in range(_BALANCINGS):
            scale = np.sqrt(scale * sent / np.einsum("ij,j", exchange, scale).clip(min=1e-20))
        exchange *= scale
        exchange *= (sent / area_m2.clip(min=1e-20) / exchange.sum(axis=1).clip(min=1e-20))[:, None]
        return exchange

    @cached_property
    def leaving(self) -> Singles:
        """The watts that leave each node over all bounces, for a watt that arrives at one, [arrival, node].

        With F the shares between nodes and R their reflectances, that is R + R F R + R F R F R + ...
        """
        from scipy.linalg import inv as inverse  # Unlike NumPy's, it works in single precision.

        reflectance = self._reflectance
        bounces = self._bounces
        identity = np.eye(len(reflectance), dtype=np.float32)
        if bounces == 1:
            return identity * reflectance
        one_bounce = reflectance[:, None] * self.shares
        # The last bits of a product depend on the number of threads, and a result must not.
        with _thread_pools().limit(limits=1, user_api="blas"):
            if bounces != "all" and bounces <= _FEW_BOUNCES:
                series = identity + one_bounce
                for _ in range(bounces - 2):
                    series = identity + one_bounce @ series
            else:
                series = inverse(identity - one_bounce)
                if bounces != "all":
                    series -= series @ np.linalg.matrix_power(one_bounce, bounces)
        return np.asarray(series.clip(min=0) * reflectance, np.float32)
