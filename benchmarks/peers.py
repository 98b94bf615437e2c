"""The dense model as a careful user would write it: float64, with the geometry computed once per height."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from owcsim import Scene
from owcsim.geometry.lattice import GROUPS, lattice_points
from owcsim.geometry.layout import beams
from owcsim.geometry.service_area import service_area
from owcsim.physics import line_of_sight
from owcsim.physics.rates import rate_bps
from owcsim.physics.sinr import total_noise
from owcsim.scene.section import Floats
from owcsim.solvers import dense

jax.config.update("jax_enable_x64", True)


def _at_one_height(xp: Any, over: Any, scene: Scene, points: Any, origin: Any, axis: Any, angles_deg: Any) -> Any:
    """Count the covered points at each angle. Arrays are [beam, point], which both libraries reduce fastest."""
    dx, dy, dz = (points[n] - origin[n][:, None] for n in range(3))
    square = dx * dx + dy * dy + dz * dz
    distance = xp.sqrt(square)
    dot = (dx * axis[0][:, None] + dy * axis[1][:, None] + dz * axis[2][:, None]) / distance
    cosine, receiver = -dz / distance, scene.receiver
    scale = 2 * scene.array.power_w * receiver.area_m2 * receiver.concentrator_gain / np.pi
    gain = xp.where(cosine >= receiver.min_cosine, scale * cosine / square, 0)
    if scene.beam.profile == "lambertian":
        return over(partial(_count_lambertian, xp, scene, gain, xp.log(xp.clip(dot, 1e-300, 1))), angles_deg)
    exponent = -2 * xp.arccos(xp.clip(dot, -1, 1)) ** 2
    if scene.link.model == "electrical":
        return over(partial(_count_electrical, xp, scene, gain, exponent), angles_deg)

    def count(angle_deg: Any) -> Any:
        theta2 = (scene.beam.width_scale * angle_deg * np.pi / 180) ** 2
        power = gain * xp.exp(exponent * (1 / theta2))
        best = power.max(axis=0)
        return (best >= scene.link.threshold * (power.sum(axis=0) - best + scene.link.noise_w * theta2)).sum()

    return over(count, angles_deg)


def _count_electrical(xp: Any, scene: Scene, gain: Any, exponent: Any, angle_deg: Any) -> Any:
    """Taking the strongest beam out again and again is several times as fast as sorting, or as ``top_k``."""
    u = 1 / (scene.beam.width_scale * angle_deg * np.pi / 180) ** 2
    current = gain * xp.exp(exponent * u) * (scene.link.responsivity_a_per_w * u)
    total, others = current.sum(axis=0), (current * current).sum(axis=0)
    signal, best = 0.0, xp.inf
    for _ in range(scene.link.serving_beams):
        best = xp.where(current < best, current, 0).max(axis=0)
        signal, others = signal + best, others - best * best
    thermal, shot, intensity = total_noise(scene)
    noise = thermal + shot * total + intensity * total * total
    return (signal * signal >= scene.link.threshold * (others + 9 * noise)).sum()


def _count_lambertian(xp: Any, scene: Scene, gain: Any, log_cosine: Any, angle_deg: Any) -> Any:
    order = -np.log(2) / xp.log(xp.cos(scene.beam.width_scale * angle_deg * np.pi / 180))
    power = gain * xp.exp(log_cosine * order)
    best = power.max(axis=0)
    noise = scene.link.noise_w * 4 / (order + 1)
    return (best >= scene.link.threshold * (power.sum(axis=0) - best + noise)).sum()


def _points(scene: Scene, height_m: float) -> Floats:
    """Return the points that the scene's own sampling uses, [point, xyz]."""
    if scene.grid.sampling == "points":
        return dense.grid_points(scene, height_m)
    x, y = lattice_points(scene)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height_m)])


def _table(
    one_height: Callable[..., Any], scene: Scene, heights_m: list[float], angles: Floats
) -> Callable[[], Floats]:
    source = beams(scene, 0.0)
    # Emitters that coincide share their distances.
    origin = source.origin_m[:, :1] if (source.origin_m == source.origin_m[:, :1]).all() else source.origin_m
    planes = [_points(scene, height) for height in heights_m]
    # Area's many points go in blocks that fit the processor's cache, which makes JAX several times as fast.
    block_count = GROUPS if scene.grid.sampling == "area" else 1
    blocks = [[np.ascontiguousarray(block.T) for block in np.split(plane, block_count)] for plane in planes]

    def table() -> Floats:
        counts = [[one_height(block, origin, source.direction, angles) for block in plane] for plane in blocks]
        return 100 * np.array(counts).sum(axis=1) / len(planes[0])

    return table


def with_numpy(scene: Scene, heights_m: list[float], angles: Floats) -> Callable[[], Floats]:
    """Return a function that computes the coverage table."""
    return _table(partial(_at_one_height, np, lambda f, xs: [f(x) for x in xs], scene), scene, heights_m, angles)


def with_jax(scene: Scene, heights_m: list[float], angles: Floats) -> list[Callable[[], Floats]]:
    """Return it in two forms under ``jit``: looping over the angles, and vectorised over them. The faster counts."""
    forms = (jax.lax.map, lambda f, xs: jax.vmap(f)(xs))
    return [_table(jax.jit(partial(_at_one_height, jnp, form, scene)), scene, heights_m, angles) for form in forms]


def furnished_with_numpy(scene: Scene, heights_m: list[float], angles: Floats) -> Floats:
    """Return coverage, mean rate and 5th percentile rate, [3, height, angle], with one serving beam."""
    link, table = scene.link, np.empty((3, len(heights_m), len(angles)))
    thermal, shot, intensity = np.array(total_noise(scene)) / scene.receiver.multiplication**2
    for row, height in enumerate(heights_m):
        (path,) = line_of_sight.paths(scene, dense.grid_points(scene, height)[service_area(scene, height).ravel()])
        gain = 2 * path.power_w * path.collecting_area_m2 / (np.pi * (path.width * path.distance_m) ** 2)
        gain, exponent = (
            (link.responsivity_a_per_w * gain).T.copy(),
            (-2 * (path.off_axis_rad / path.width) ** 2).T.copy(),
        )
        for column, u in enumerate(1 / np.radians(angles) ** 2):
            current = gain * np.exp(exponent * u)
            signal, total = (current.max(axis=0) * u / 3) ** 2, current.sum(axis=0) * u
            others = np.einsum("ij,ij->j", current, current) * (u / 3) ** 2 - signal
            sinr = signal / (others + thermal + shot * total + intensity * total**2)
            rate = rate_bps(scene, sinr)
            fifth = np.percentile(rate, 5, method="inverted_cdf")
            table[:, row, column] = 100 * (sinr >= link.threshold).mean(), rate.mean(), fifth
    return table
