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


def _product(rows: Singles, matrix: Singles) -> Singles:
    out = np.zeros((len(rows), matrix.shape[1]), np.float32)
    respond(rows, matrix, out)  # type: ignore[arg-type]
    return out


def _joined(of_rows: Singles, exchange: Singles, of_columns: Singles) -> Singles:
    return of_rows[:, None] * exchange * of_columns


def _inverse(symmetric: Singles) -> Singles:
    """Invert a positive definite matrix in single precision, in half the time that any other would take."""
    from scipy.linalg import lapack

    factor, _ = lapack.spotrf(symmetric.T, overwrite_a=True)
    triangle, _ = lapack.spotri(factor, overwrite_c=True)
    inverse: Singles = triangle + triangle.T
    np.fill_diagonal(inverse, triangle.diagonal())
    return inverse if inverse.flags.c_contiguous else inverse.T


class DenseSurfaces(Surfaces):
    """A response for beams holds all bounces: it is what a receiver gets of each watt that *arrives* at a node.

    It is slow to make, but quick to use for a spot. Other responses are for each watt that *leaves* one.
    """

    beams_at_once = 256
    joins_both_steps = True
    _remembered_mb = 100

    def spread(self, arriving_w: Floats, *, only_nearby: bool = False) -> Singles:
        return _product(arriving_w.astype(np.float32), self.leaving)

    def received(self, light: Singles, response: Singles) -> Floats:
        return _product(light, response).astype(np.float64)

    def by_beam(self, arriving_w: Floats, responses: list[Singles], *, only_nearby: bool) -> list[Floats]:
        light = arriving_w.astype(np.float32)
        return [self.received(light, response) for response in responses]

    def _for_beams(self, response: Singles) -> Singles:
        with _thread_pools().limit(limits=1, user_api="blas"):
            return self.leaving @ response

    def _response_to(self, receivers: Sources, fan: Floats, per_watt_leaving: Singles) -> Singles:
        return np.multiply(self._seen_from(receivers, fan).T, per_watt_leaving[:, None], order="C")

    def _bytes_of(self, response: Singles) -> int:
        return response.nbytes

    def _seen_from(self, sources: Sources, fan: Floats) -> Singles:
        """Return the share of each source's rays that falls to each node, [source, node]."""
        shares = np.zeros((len(sources.powers), len(self.nodes.face)))
        deposit(self.enclosure, sources, self._as_sent(fan), shares)
        return shares.astype(np.float32)

    @property
    def shares(self) -> Singles:
        """The share of the light that leaves a node which arrives at each other, [from, to]."""
        return _joined(*self._exchange())

    def _exchange(self) -> tuple[Singles, Singles, Singles]:
        """Return ``shares`` as a symmetric matrix, between the factors of its rows and of its columns.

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
        carried = np.einsum("ij,j", exchange, scale)
        return sent / area_m2.clip(min=1e-20) / carried.clip(min=1e-20), exchange, scale

    @cached_property
    def leaving(self) -> Singles:
        """The watts that leave each node over all bounces, for a watt that arrives at one, [arrival, node].

        With F the shares between nodes and R their reflectances, that is R + R F R + R F R F R + ...
        """
        reflectance = self._reflectance
        bounces = self._bounces
        if bounces == 1:
            return np.diag(reflectance)
        # The last bits of a product depend on the number of threads, and a result must not.
        with _thread_pools().limit(limits=1, user_api="blas"):
            factors = self._exchange()
            if bounces == "all":
                return self._over_all_bounces(*factors)
            one_bounce = reflectance[:, None] * _joined(*factors)
            if bounces > _FEW_BOUNCES:
                leaving = self._over_all_bounces(*factors)
                return np.asarray(leaving - np.linalg.matrix_power(one_bounce, bounces) @ leaving).clip(min=0)
            identity = np.eye(len(reflectance), dtype=np.float32)
            series = identity + one_bounce
            for _ in range(bounces - 2):
                series = identity + one_bounce @ series
        return np.asarray(series * reflectance, np.float32)

    def _over_all_bounces(self, of_rows: Singles, exchange: Singles, of_columns: Singles) -> Singles:
        """Return (1 - R F)^-1 R, and overwrite ``exchange``.

        With F = f E s, that is a (1 - g E g)^-1 b, for g^2 = R f s, a = g / s and b = g / f.
        """
        root = np.sqrt(self._reflectance)
        weight = root * np.sqrt(of_rows * of_columns)
        exchange *= -weight
        exchange *= weight[:, None]
        exchange[np.diag_indices_from(exchange)] += 1
        # A node that sends nothing has neither factor.
        ratio = np.sqrt(np.divide(of_rows, of_columns, out=np.ones_like(of_rows), where=of_rows * of_columns > 0))
        leaving = _inverse(exchange)
        leaving *= (root * ratio)[:, None]
        leaving *= root / ratio
        return np.maximum(leaving, 0, out=leaving)
