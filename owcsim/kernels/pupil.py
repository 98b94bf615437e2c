"""The most light that a pupil near an access point can collect. docs/model.md has the assumptions."""

import math

from owcsim.kernels.jit import helper, kernel
from owcsim.section import Floats, Ints

#: The closest that an eye can focus.
DISTANCE_M = 0.1

# Rows of the table of beams, which has a column per beam: its origin in metres, its axis, its watts, and its
# 1/e^2 half-angle in radians.
_X, _Y, _Z, _AXIS_X, _AXIS_Y, _AXIS_Z, _POWER, _THETA = range(8)

_EDGE = 3.5  # In beam radii. A Gaussian beam has 2e-11 of its power farther out.
_HEADINGS = 8


@helper
def _share(offset: float, pupil: float) -> float:
    """Return the share of a Gaussian beam that passes a disc, whose offset and radius are in beam radii.

    Stokes' theorem turns the integral over the disc into one round its rim. With r the distance from the beam's axis
    to the rim at the angle phi, the share is the mean over phi of

        (1 - exp(-2 r^2)) / r^2 x (pupil^2 - offset x pupil x cos(phi)).

    That is smooth and periodic, so the midpoint rule converges exponentially.
    """
    if abs(offset - pupil) > _EDGE:
        return 1.0 if offset < pupil else 0.0
    nodes = min(4 + int(5 * math.sqrt(offset * pupil)), 256)
    total = 0.0
    for node in range(nodes):
        phi = math.pi * (node + 0.5) / nodes
        cross_term = offset * pupil * math.cos(phi)
        r_squared = max(offset * offset + pupil * pupil - 2 * cross_term, 1e-300)
        total -= math.expm1(-2 * r_squared) / r_squared * (pupil * pupil - cross_term)
    return total / nodes


@helper
def _pupil_place(beams: Floats, beam: int, turn_x: float, turn_y: float) -> tuple[float, float, float]:
    """Return the point DISTANCE_M from an emitter, in a direction that is turned a little from its axis."""
    ax = beams[_AXIS_X, beam]
    ay = beams[_AXIS_Y, beam]
    az = beams[_AXIS_Z, beam]
    # The turns go along two unit vectors square to the axis, from the rotation that takes straight down onto it.
    bend = 1 / max(1 - az, 1e-9)
    vx = ax + turn_x * (1 - ax * ax * bend) - turn_y * ax * ay * bend
    vy = ay - turn_x * ax * ay * bend + turn_y * (1 - ay * ay * bend)
    vz = az + turn_x * ax + turn_y * ay
    scale = DISTANCE_M / math.sqrt(vx * vx + vy * vy + vz * vz)
    return beams[_X, beam] + vx * scale, beams[_Y, beam] + vy * scale, beams[_Z, beam] + vz * scale


@helper
def _collected(beams: Floats, pupil_m: float, start: int, turn_x: float, turn_y: float) -> float:
    """Return the watts of all beams through a pupil of radius ``pupil_m`` near beam ``start``. It faces every beam."""
    x, y, z = _pupil_place(beams, start, turn_x, turn_y)
    total_w = 0.0
    for beam in range(beams.shape[1]):
        dx = x - beams[_X, beam]
        dy = y - beams[_Y, beam]
        dz = z - beams[_Z, beam]
        distance_m = max(math.sqrt(dx * dx + dy * dy + dz * dz), 1e-12)
        cosine = (dx * beams[_AXIS_X, beam] + dy * beams[_AXIS_Y, beam] + dz * beams[_AXIS_Z, beam]) / distance_m
        theta = beams[_THETA, beam]
        pupil_rad = pupil_m / max(distance_m, DISTANCE_M)
        chord_squared = 2 - 2 * cosine  # A chord is no longer than its angle, and much quicker to get.
        if chord_squared < (pupil_rad + _EDGE * theta) ** 2:
            off_axis_rad = math.acos(min(max(cosine, -1.0), 1.0))
            total_w += beams[_POWER, beam] * _share(off_axis_rad / theta, pupil_rad / theta)
    return total_w


@kernel
def on_axes(beams: Floats, pupil_m: float, starts: Ints, out: Floats) -> None:
    """Write into ``out`` the watts through a pupil on the axis of each beam in ``starts``."""
    for n in range(len(starts)):
        out[n] = _collected(beams, pupil_m, starts[n], 0.0, 0.0)


@kernel
def climb(beams: Floats, pupil_m: float, start: int) -> float:
    """Move the pupil from a beam's axis to where it collects most, and return those watts.

    This is a compass search: try a step in each heading, go to the best, and halve the step if none is better.
    """
    x = y = 0.0
    best_w = _collected(beams, pupil_m, start, x, y)
    step = max(pupil_m / DISTANCE_M, beams[_THETA, start]) * 0.7
    smallest_step = step / 200
    while step > smallest_step:
        from_x = x
        from_y = y
        for heading in range(_HEADINGS):
            angle = heading * 2 * math.pi / _HEADINGS
            to_x = from_x + step * math.cos(angle)
            to_y = from_y + step * math.sin(angle)
            power_w = _collected(beams, pupil_m, start, to_x, to_y)
            if power_w > best_w * (1 + 1e-7):
                best_w = power_w
                x = to_x
                y = to_y
        if x == from_x and y == from_y:
            step /= 2
    return best_w
