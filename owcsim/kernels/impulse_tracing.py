"""One bounce of an impulse response: rays go on to the next surface, and some of their light to the receiver."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.kernels.facets import with_normals_of
from owcsim.kernels.rays import Enclosure, first_hit
from owcsim.kernels.stages.receiver import PackedReceiver, relative_gain
from owcsim.kernels.stages.shadows import transmitted
from owcsim.scene.section import Floats
from owcsim.simd.functions import cosine_of_root
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import (
    WIDTH,
    Lanes,
    floor,
    fma,
    lane,
    load,
    looked_up,
    maximum,
    sqrt,
    store,
    where,
)
from owcsim.simd.vectors import Vector, along, difference, dot, length, scaled, vectors_at

# Rows of the table of rays, which has a column for each: x, y and z of its start, those of its direction, its watts,
# and the metres that it has come.
PLACE, DIRECTION, POWER, TRAVELLED, RAY_ROWS = 0, 3, 6, 7, 8


class Probe(NamedTuple):
    """The receiver, and how it sorts what arrives."""

    receiver: PackedReceiver
    place_m: tuple[float, float, float]
    normal: tuple[float, float, float]
    bins_per_metre: float


@helper
def _share_received(room: Enclosure, probe: Probe, place: Vector, normal: Vector) -> tuple[Lanes, Lanes]:
    """Return the share of a Lambertian spot's light that gets into the receiver, and their distance.

    It is cos(exit) / pi x A cos(psi) / d^2. The area in the divisor makes that exact for a disc that faces the spot.
    """
    ray = difference(probe.place_m, place)
    distance = maximum(length(ray), 1e-12)
    direction = scaled(ray, 1.0 / distance)
    cos_exit = maximum(dot(direction, normal), 0.0)
    cos_incidence = -dot(direction, probe.normal)
    taken_in = transmitted(room.solids, place, direction, distance) * relative_gain(probe.receiver, cos_incidence)
    taken_in *= transmitted(room.level.walls, place, direction, distance)
    area = probe.receiver.collecting_area_m2
    return cos_exit * cos_incidence * area / fma(distance * distance, math.pi, area) * taken_in, distance


@helper
def _inward_normal(face: Lanes) -> Vector:
    axis = floor(face * 0.5)
    sign = where(face > axis * 2.0, -1.0, 1.0)
    return where(axis == 0.0, sign, 0.0), where(axis == 1.0, sign, 0.0), where(axis == 2.0, sign, 0.0)


@helper
def _scattered(normal: Vector, squared_sine: Lanes, turn: Lanes) -> Vector:
    """Return a direction from a face. Lambertian light is even in the squared sine, and in the share of a turn."""
    azimuth = (turn - 0.5) * (2 * math.pi)
    cosine = cosine_of_root(azimuth * azimuth)
    sine = sqrt(maximum(1.0 - cosine * cosine, 0.0)) * where(azimuth < 0.0, -1.0, 1.0)
    outwards = sqrt(1.0 - squared_sine)
    first = sqrt(squared_sine) * cosine
    second = sqrt(squared_sine) * sine
    # If a normal lies along one axis, shifting its components round gives the two others. If not, it is level.
    x, y, z = normal
    is_oblique = ~(x * y == 0.0)
    return (
        fma(outwards, x, fma(first, y, second * z)),
        fma(outwards, y, where(is_oblique, -first * x, fma(first, z, second * x))),
        fma(outwards, z, where(is_oblique, second, fma(first, x, second * y))),
    )


@kernel
def bounce(
    room: Enclosure, reflectances: Floats, probe: Probe, draws: Floats, rays: Floats, bins: Floats
) -> tuple[float, float]:
    """Move ``rays`` on by one reflection, and add the watts that it sends to the receiver to ``bins`` [path length].

    ``reflectances`` is [1, face], and ``draws`` [2, ray] are even from 0 to 1.
    Return the sums of watts x path and of watts x path^2.
    """
    first_moment = second_moment = 0.0
    for ray in range(0, rays.shape[1], WIDTH):
        start = vectors_at(rays, PLACE, ray)
        direction = vectors_at(rays, DIRECTION, ray)
        leg, face, facet = first_hit(room, start, direction)
        place = along(start, direction, leg)
        arriving = load(rays, POWER, ray) * transmitted(room.solids, start, direction, leg)
        power = arriving * looked_up(reflectances, 0, face)
        travelled = load(rays, TRAVELLED, ray) + leg
        normal = _inward_normal(face)
        if len(room.facets):
            normal = with_normals_of(room.facets, facet, normal)

        share, distance = _share_received(room, probe, place, normal)
        received = power * share
        path = travelled + distance
        for n in range(WIDTH):
            its_path = lane(path, n)
            watts = lane(received, n)
            bins[np.uint64(min(its_path * probe.bins_per_metre + 0.5, len(bins) - 1))] += watts
            first_moment += watts * its_path
            second_moment += watts * its_path * its_path

        onwards = _scattered(normal, load(draws, 0, ray), load(draws, 1, ray))
        for axis in range(3):
            store(rays, PLACE + axis, ray, place[axis])
            store(rays, DIRECTION + axis, ray, onwards[axis])
        store(rays, POWER, ray, power)
        store(rays, TRAVELLED, ray, travelled)
    return first_moment, second_moment
