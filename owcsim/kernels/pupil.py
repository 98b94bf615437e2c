"""The most light that a pupil, or the lens of binoculars, can collect. docs/model.md has the assumptions."""

import math
from typing import NamedTuple

from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper, kernel
from owcsim.simd.vectors import difference, vector_at

#: The closest that an eye can focus.
DISTANCE_M = 0.1

# Rows of the table of beams, which has a column per beam: its origin in metres, its axis, its watts, and its
# half-angle in radians, its row of ``Shapes``, and 1 if it is the beam before it with another lens. Of such
# alternatives, the one that sends most into the pupil counts.
_X, _Y, _Z, _AXIS_X, _AXIS_Y, _AXIS_Z, _POWER, _THETA, _SHAPE, _IS_AN_ALTERNATIVE = range(10)

_EDGE = 3.5  # In beam radii. A Gaussian beam has 2e-11 of its power farther out.
_HEADINGS = 8
_FIRST_STRIDE = 0.3  # Of the distance, along a beam.

#: A place as seen from an emitter: two turns away from its axis, and the distance in metres.
Pose = tuple[float, float, float]


class Viewer(NamedTuple):
    """An opening, and the distances from an emitter at which it is tried."""

    radius_m: float
    nearest_m: float
    farthest_m: float


class Shapes(NamedTuple):
    """Profiles other than the Gaussian, with angles in beam radii. Without rows, the beams are Gaussian."""

    encircled: Floats  # [shape, step]: the share of the power within r, over r^2, at even steps of r up to the edge
    edges: Floats  # [shape]: where the light ends
    peak: float  # where the intensity is highest


@helper
def _share_of_shape(encircled: Floats, edge: float, offset: float, pupil: float) -> float:
    """Do as ``_share`` does, with a table in place of (1 - exp(-2 r^2)) / r^2."""
    last = len(encircled) - 1
    nodes = min(8 + int(40 * math.sqrt(offset * pupil)), 1024)
    total = 0.0
    for node in range(nodes):
        cross_term = offset * pupil * math.cos(math.pi * (node + 0.5) / nodes)
        r = math.sqrt(max(offset * offset + pupil * pupil - 2 * cross_term, 0.0))
        if r < edge:
            position = r / edge * last
            step = min(int(position), last - 1)
            value = encircled[step] + (position - step) * (encircled[step + 1] - encircled[step])
        else:
            value = encircled[last] * (edge / r) ** 2
        total += value * (pupil * pupil - cross_term)
    return max(total / nodes, 0.0)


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
def _pupil_place(beams: Floats, beam: int, along: float, pose: Pose) -> tuple[float, float, float]:
    """Return the point that a pose stands for. Its direction has the part ``along`` on the beam's axis."""
    turn_x, turn_y, distance_m = pose
    ax = beams[_AXIS_X, beam]
    ay = beams[_AXIS_Y, beam]
    az = beams[_AXIS_Z, beam]
    # The turns go along two unit vectors square to the axis, from the rotation that takes straight down onto it.
    bend = 1 / max(1 - az, 1e-9)
    vx = along * ax + turn_x * (1 - ax * ax * bend) - turn_y * ax * ay * bend
    vy = along * ay - turn_x * ax * ay * bend + turn_y * (1 - ay * ay * bend)
    vz = along * az + turn_x * ax + turn_y * ay
    scale = distance_m / math.sqrt(vx * vx + vy * vy + vz * vz)
    return beams[_X, beam] + vx * scale, beams[_Y, beam] + vy * scale, beams[_Z, beam] + vz * scale


@helper
def _peak_rad(beams: Floats, shapes: Shapes, beam: int) -> float:
    return float(min(shapes.peak * beams[_THETA, beam], math.pi))


@helper
def _collected(beams: Floats, shapes: Shapes, viewer: Viewer, start: int, pose: Pose) -> float:
    """Return the watts of all beams through an opening near beam ``start``. It faces every beam."""
    x, y, z = _pupil_place(beams, start, math.cos(_peak_rad(beams, shapes, start)), pose)
    total_w = 0.0
    in_hand_w = 0.0  # The most of the beam in hand, at any of its lenses so far.
    for beam in range(beams.shape[1]):
        if not beams[_IS_AN_ALTERNATIVE, beam]:
            total_w += in_hand_w
            in_hand_w = 0.0
        dx = x - beams[_X, beam]
        dy = y - beams[_Y, beam]
        dz = z - beams[_Z, beam]
        distance_m = max(math.sqrt(dx * dx + dy * dy + dz * dz), 1e-12)
        cosine = (dx * beams[_AXIS_X, beam] + dy * beams[_AXIS_Y, beam] + dz * beams[_AXIS_Z, beam]) / distance_m
        theta = beams[_THETA, beam]
        pupil_rad = viewer.radius_m / max(distance_m, viewer.nearest_m)
        chord_squared = 2 - 2 * cosine  # A chord is no longer than its angle, and much quicker to get.
        shape = int(beams[_SHAPE, beam])
        edge = shapes.edges[shape] if len(shapes.edges) else _EDGE
        if chord_squared < (pupil_rad + edge * theta) ** 2:
            off_axis_rad = math.acos(min(max(cosine, -1.0), 1.0))
            if len(shapes.edges):
                share = _share_of_shape(shapes.encircled[shape], edge, off_axis_rad / theta, pupil_rad / theta)
            else:
                share = _share(off_axis_rad / theta, pupil_rad / theta)
            in_hand_w = max(in_hand_w, beams[_POWER, beam] * share)
    return total_w + in_hand_w


@helper
def _brightest_start(
    beams: Floats, shapes: Shapes, viewer: Viewer, start: int, distance_m: float
) -> tuple[float, Pose]:
    """Return the most watts, and the pose that gives them, on a beam's axis or round the ring of its peak."""
    across = math.sin(_peak_rad(beams, shapes, start))
    best = -1.0, (0.0, 0.0, distance_m)
    for heading in range(_HEADINGS if shapes.peak else 1):
        angle = heading * 2 * math.pi / _HEADINGS
        pose = across * math.cos(angle), across * math.sin(angle), distance_m
        power_w = _collected(beams, shapes, viewer, start, pose)
        if power_w > best[0]:
            best = power_w, pose
    return best


@kernel
def on_peaks(beams: Floats, shapes: Shapes, viewer: Viewer, starts: Ints, distances_m: Floats, out: Floats) -> None:
    """Write into ``out`` the watts through an opening on the peak of each beam in ``starts``, each at a distance."""
    for n in range(len(starts)):
        out[n] = _brightest_start(beams, shapes, viewer, starts[n], distances_m[n])[0]


@kernel
def crossings(beams: Floats, viewer: Viewer, starts: Ints, out: Floats) -> None:
    """Write into ``out`` how far along each beam in ``starts`` another adds most to it, or 0 if none comes near."""
    for n in range(len(starts)):
        most_w = out[n] = 0.0
        for other in range(beams.shape[1]):
            power_w, distance_m = _where_they_pass(beams, viewer, starts[n], other)
            if power_w > most_w:
                most_w = power_w
                out[n] = distance_m


@helper
def _where_they_pass(beams: Floats, viewer: Viewer, beam: int, other: int) -> tuple[float, float]:
    """Return roughly what another beam puts into an opening on a beam's axis where they are closest, and how far."""
    axis = vector_at(beams, _AXIS_X, beam)
    other_axis = vector_at(beams, _AXIS_X, other)
    apart_m = difference(vector_at(beams, _X, other), vector_at(beams, _X, beam))
    cosine = _dot(axis, other_axis)
    ahead_m = _dot(apart_m, axis)
    ahead_of_other_m = _dot(apart_m, other_axis)
    distance_m = (ahead_m - cosine * ahead_of_other_m) / max(1 - cosine * cosine, 1e-12)
    along_other_m = distance_m * cosine - ahead_of_other_m
    if distance_m <= viewer.nearest_m or along_other_m <= 0:
        return 0.0, 0.0
    distance_m = min(distance_m, viewer.farthest_m)
    along_other_m = distance_m * cosine - ahead_of_other_m
    squared_miss_m2 = _dot(apart_m, apart_m) - 2 * distance_m * ahead_m + distance_m**2 - along_other_m**2
    squared_blur_m2 = (beams[_THETA, other] * along_other_m) ** 2 + 2 * viewer.radius_m**2
    if squared_miss_m2 > 4 * squared_blur_m2:
        return 0.0, 0.0
    share = 2 * viewer.radius_m**2 / squared_blur_m2 * math.exp(-2 * squared_miss_m2 / squared_blur_m2)
    return beams[_POWER, other] * share, distance_m


@helper
def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def climb(beams: Floats, shapes: Shapes, viewer: Viewer, start: int, distance_m: float) -> tuple[float, float]:
    """Move the opening from a beam's peak to where it collects most. Return those watts, and its distance.

    This is a compass search: try a step in each heading and along the beam, go to the best, and halve the step if none
    is better.
    """
    best_w, best = _brightest_start(beams, shapes, viewer, start, distance_m)
    step = max(viewer.radius_m / distance_m, beams[_THETA, start]) * 0.7
    smallest_step = step / 200
    stride = _FIRST_STRIDE
    while step > smallest_step:
        x, y, distance_m = best
        for heading in range(_HEADINGS + 2):
            if heading < _HEADINGS:
                angle = heading * 2 * math.pi / _HEADINGS
                pose = x + step * math.cos(angle), y + step * math.sin(angle), distance_m
            elif heading == _HEADINGS:
                pose = x, y, min(distance_m * (1 + stride), viewer.farthest_m)
            else:
                pose = x, y, max(distance_m / (1 + stride), viewer.nearest_m)
            power_w = 0.0 if pose == (x, y, distance_m) else _collected(beams, shapes, viewer, start, pose)
            if power_w > best_w * (1 + 1e-7):
                best_w = power_w
                best = pose
        if best == (x, y, distance_m):
            step /= 2
            stride /= 2
    return best_w, best[2]
