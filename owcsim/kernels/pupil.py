"""The most light that a pupil near an access point can collect."""

import math

from owcsim.kernels.jit import helper, kernel
from owcsim.section import Floats, Ints

#: The closest that an eye can focus.
DISTANCE_M = 0.1


@helper
def _share(offset: float, pupil: float) -> float:
    """The share of a Gaussian beam that passes a disc, with its offset and radius in units of the beam's radius.

    Stokes' theorem turns the integral over the disc into one round its rim, which is smooth and periodic, so the
    midpoint rule converges exponentially.
    """
    if abs(offset - pupil) > 3.5:
        return 1.0 if offset < pupil else 0.0
    nodes, total = min(4 + int(5 * math.sqrt(offset * pupil)), 256), 0.0
    for node in range(nodes):
        inner = offset * pupil * math.cos(math.pi * (node + 0.5) / nodes)
        square = max(offset * offset + pupil * pupil - 2 * inner, 1e-300)
        total -= math.expm1(-2 * square) / square * (pupil * pupil - inner)
    return total / nodes


@helper
def _collected(beams: Floats, pupil_m: float, start: int, turn_x: float, turn_y: float) -> float:
    """Watts through a pupil DISTANCE_M from an emitter, in a direction turned a little from that beam's axis."""
    ax, ay, az = beams[3, start], beams[4, start], beams[5, start]
    # Two unit vectors square to the axis, from the rotation that takes straight down onto it.
    bend = 1 / max(1 - az, 1e-9)
    vx = ax + turn_x * (1 - ax * ax * bend) - turn_y * ax * ay * bend
    vy = ay - turn_x * ax * ay * bend + turn_y * (1 - ay * ay * bend)
    vz = az + turn_x * ax + turn_y * ay
    scale = DISTANCE_M / math.sqrt(vx * vx + vy * vy + vz * vz)
    px, py, pz = beams[0, start] + vx * scale, beams[1, start] + vy * scale, beams[2, start] + vz * scale
    total = 0.0
    for n in range(beams.shape[1]):
        rx, ry, rz = px - beams[0, n], py - beams[1, n], pz - beams[2, n]
        distance = max(math.sqrt(rx * rx + ry * ry + rz * rz), 1e-12)
        cosine = (rx * beams[3, n] + ry * beams[4, n] + rz * beams[5, n]) / distance
        theta, pupil = beams[7, n], pupil_m / max(distance, DISTANCE_M)
        if 2 - 2 * cosine < (pupil + 3.5 * theta) ** 2:
            total += beams[6, n] * _share(math.acos(min(max(cosine, -1.0), 1.0)) / theta, pupil / theta)
    return total


@kernel
def on_axes(beams: Floats, pupil_m: float, starts: Ints, out: Floats) -> None:
    """Write the power through a pupil on each chosen beam's axis. Rows of ``beams``: origin, axis, watts, theta."""
    for n in range(len(starts)):
        out[n] = _collected(beams, pupil_m, starts[n], 0.0, 0.0)


@kernel
def climb(beams: Floats, pupil_m: float, start: int) -> float:
    """Move the pupil from a beam's axis to where it collects most, by a compass search. Return those watts."""
    x = y = 0.0
    best, step = _collected(beams, pupil_m, start, x, y), max(pupil_m / DISTANCE_M, beams[7, start]) * 0.7
    smallest = step / 200
    while step > smallest:
        from_x, from_y = x, y
        for heading in range(8):
            to_x, to_y = (
                from_x + step * math.cos(heading * math.pi / 4),
                from_y + step * math.sin(heading * math.pi / 4),
            )
            power = _collected(beams, pupil_m, start, to_x, to_y)
            if power > best * (1 + 1e-7):
                best, x, y = power, to_x, to_y
        if x == from_x and y == from_y:
            step /= 2
    return best
