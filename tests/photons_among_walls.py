"""Diffuse reflections among upright walls, by a Monte Carlo that shares no code with owcsim.

Walls are the rings of the open floor, and reach the ceiling. The source is a Lambertian lamp of 1 W that points down,
and each detector faces up, with an area of 1 m^2 and no gain.
"""

import math

import numba
import numpy as np
from photons import _lambertian_ray


@numba.njit(cache=True)
def _first_wall(edges, x, y, dx, dy):
    """Return the t at which (x, y) + t (dx, dy) leaves the open floor, which is left of each edge, and that edge."""
    nearest, found = 1e30, -1
    for number, (ax, ay, bx, by) in enumerate(edges):
        ex, ey = bx - ax, by - ay
        leaving = dx * ey - dy * ex
        if leaving > 0:
            t = ((ax - x) * ey - (ay - y) * ex) / leaving
            along = ((ax - x) * dy - (ay - y) * dx) / leaving
            if -1e-9 < t < nearest and 0 <= along <= 1:
                nearest, found = t, number
    return nearest, found


@numba.njit(cache=True)
def _trace(edges, ceiling, reflectances, source, detectors, least_cosine, photons, bounces):
    np.random.seed(7)
    received = np.zeros((len(detectors), bounces))
    for _ in range(photons):
        x, y, z = source
        weight = 1.0
        normal = (0.0, 0.0, -1.0)
        for bounce in range(bounces):
            dx, dy, dz = _lambertian_ray(*normal, 1)
            to_wall, edge = _first_wall(edges, x, y, dx, dy)
            to_level = (ceiling - z) / dz if dz > 0 else -z / dz
            t = min(to_wall, to_level)
            x, y, z = x + t * dx, y + t * dy, z + t * dz
            if to_wall < to_level:
                ex, ey = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
                normal = (-ey / math.hypot(ex, ey), ex / math.hypot(ex, ey), 0.0)
                weight *= reflectances[0]
            else:
                normal = (0.0, 0.0, -1.0 if dz > 0 else 1.0)
                weight *= reflectances[2] if dz > 0 else reflectances[1]
            for number, (at_x, at_y, at_z) in enumerate(detectors):
                wx, wy, wz = at_x - x, at_y - y, at_z - z
                distance = math.sqrt(wx * wx + wy * wy + wz * wz)
                cos_out = (wx * normal[0] + wy * normal[1] + wz * normal[2]) / distance
                if cos_out > 0 and -wz / distance >= least_cosine and _first_wall(edges, x, y, wx, wy)[0] > 1:
                    received[number, bounce] += weight * cos_out * -wz / distance**3 / math.pi
    return received / photons


def by_bounce(rings, ceiling, reflectances, source, detectors, fov_deg, bounces, photons=300_000):
    """Return the watts [detector, bounce]. The reflectances are those of the walls, the floor and the ceiling."""
    edges = np.vstack([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings]).astype(float)
    least_cosine = math.cos(math.radians(fov_deg))
    source = tuple(map(float, source))
    return _trace(edges, ceiling, reflectances, source, np.array(detectors, float), least_cosine, photons, bounces)
