"""Where rays first meet the room, eight at a time. This is ``physics.reflections.first_hits``.

The faces are numbered: low x, high x, low y, high y, floor, ceiling. Each has a grid of nodes that includes its edges.
A room with walls of its own has the nodes of its floor, its ceiling and its facets, and all facets count as face 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owcsim.kernels.facets import NO_FACET, corners_on_facet, first_facet
from owcsim.kernels.floor import in_cells, to_the_walls
from owcsim.kernels.levels import Level, corners_round
from owcsim.kernels.stages.shadows import between_planes, nonzero, transmitted
from owcsim.scene.floor import Bounds
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import (
    WIDTH,
    Lanes,
    add_pairs,
    fill,
    floor,
    fma,
    lane,
    like,
    load,
    maximum,
    minimum,
    single,
    store,
    where,
    with_lane,
)
from owcsim.simd.vectors import Vector, along, as_singles, dot, in_every_lane, vector_at, vectors_at

#: The rows of one fan of rays, which has a column for each: x, y and z of its direction about z, and its weight.
FAN_ROWS = 4


class Enclosure(NamedTuple):
    """The room and what stands in it."""

    floor: Bounds
    height_m: float
    cells: tuple[int, int, int]  # between the nodes along x, y and z
    solids: Floats  # what absorbs, from ``stages.shadows.pack_solids``
    facets: Floats  # of ``kernels.facets``. A plain room has none
    level: Level  # of the floor and of the ceiling


class Sources(NamedTuple):
    """Points that each send out a fan of rays."""

    origins: Floats  # [xyz, source]
    axes: Floats  # [xyz, source]
    powers: Floats  # [source]
    fans: Ints  # [source]: which fan it sends
    turns_rad: Ints  # [source]: by how much that is turned about the axis. Unlike turns let errors average out
    rows: Ints  # [source]: the row of the output to which it adds


class Scratch(NamedTuple):
    """Where ``deposit_sparsely`` works."""

    powers: Floats  # [node], all 0
    hits: Floats  # [2, ray]


class SparseRows(NamedTuple):
    """A row for each source, in the format CSR. A ray can add four entries."""

    powers: NDArray[np.float32]  # [entry]
    nodes: NDArray[np.int32]  # [entry]
    starts: NDArray[np.int32]  # [source + 1]: its first entry


@helper
def first_hit(room: Enclosure, origin: Vector, direction: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """Return the distance to the first surface that reflects, its face, and its row if it is a facet."""
    if not len(room.facets):
        distance, face = _first_hit_in_a_box(room, origin, direction)
        return distance, face, fill(NO_FACET)
    inverse, to_z, face = _to_floor_or_ceiling(room, origin, direction)
    distance, facet = first_facet(room.facets, origin, direction, inverse, maximum(to_z, 0.0))
    return distance, where(facet == NO_FACET, face, 0.0), facet


@helper
def _to_floor_or_ceiling(room: Enclosure, origin: Vector, direction: Vector) -> tuple[Vector, Lanes, Lanes]:
    """Return 1 / direction, the distance, and the face."""
    step = nonzero(direction[0]), nonzero(direction[1]), nonzero(direction[2])
    inverse = 1.0 / step[0], 1.0 / step[1], 1.0 / step[2]
    _, to_z = between_planes(origin[2], inverse[2], 0.0, room.height_m)
    return inverse, to_z, where(inverse[2] > 0.0, like(to_z, 5.0), 4.0)


@helper
def _first_hit_in_a_box(room: Enclosure, origin: Vector, direction: Vector) -> tuple[Lanes, Lanes]:
    inverse, to_z, face = _to_floor_or_ceiling(room, origin, direction)
    to_x, to_y = to_the_walls(room.floor, origin[0], origin[1], inverse[0], inverse[1])
    distance = minimum(to_x, minimum(to_y, to_z))
    face = where(to_y == distance, where(inverse[1] > 0.0, like(face, 3.0), 2.0), face)
    face = where(to_x == distance, where(inverse[0] > 0.0, like(face, 1.0), 0.0), face)
    return maximum(distance, 0.0), face


@helper
def _cell_and_share(position: Lanes, cells: int) -> tuple[Lanes, Lanes]:
    """Return the cell of a position that is measured in cells, and its share of the way through that one."""
    position = minimum(maximum(position, 0.0), cells)
    cell = minimum(floor(position), cells - 1)
    return cell, position - cell


@helper
def _share_out(room: Enclosure, hit: Vector, face: Lanes, power: Lanes, out: Floats) -> tuple[Lanes, Lanes]:
    """Add each ray's power to the four nodes round its hit, in proportion to their nearness.

    A spot that moves then moves its light smoothly from node to node, however small it is.
    Return two of the four. Each of the others comes after one of them.
    """
    nx, ny, nz = room.cells[0] + 1, room.cells[1] + 1, room.cells[2] + 1
    along_x, along_y = in_cells(room.floor, hit[0], hit[1], room.cells[0], room.cells[1])
    i, share_x = _cell_and_share(along_x, room.cells[0])
    j, share_y = _cell_and_share(along_y, room.cells[1])
    k, share_z = _cell_and_share(hit[2] * (room.cells[2] / room.height_m), room.cells[2])
    # A face's nodes are [first, second], along the two of x, y and z that lie in it.
    is_across_x = face < 2.0
    is_level = face > 3.0
    on_x_wall = fma(face, ny * nz, fma(j, nz, k))
    on_y_wall = fma(face - 2.0, nx * nz, fma(i, nz, k)) + 2 * ny * nz
    on_level = fma(face - 4.0, nx * ny, fma(i, ny, j)) + 2 * (nx + ny) * nz
    node = where(is_across_x, on_x_wall, where(is_level, on_level, on_y_wall))
    next_row = node + where(is_level, like(node, ny), nz)
    first = where(is_across_x, share_y, share_x)
    second = where(is_level, share_y, share_z)
    far = power * first
    near = power - far
    near_high = near * second
    far_high = far * second
    add_pairs(out, node, near - near_high, near_high)
    add_pairs(out, next_row, far - far_high, far_high)
    return node, next_row


@helper
def _share_out_among_walls(
    room: Enclosure, hit: Vector, face: Lanes, facet: Lanes, power: Lanes, out: Floats
) -> tuple[Lanes, Lanes]:
    """Do the same in a room with walls of its own."""
    nx, ny = room.level.shape
    nodes = next_rows = fill(0.0)
    for n in range(WIDTH):
        watts = lane(power, n)
        if not watts:
            continue
        x_m, y_m, z_m = lane(hit[0], n), lane(hit[1], n), lane(hit[2], n)
        if lane(facet, n) == NO_FACET:
            node, weights = corners_round(room.level, x_m, y_m, z_m)
            node += int(lane(face, n) - 4.0) * nx * ny
            step = ny
        else:
            node, step, weights = corners_on_facet(room.facets, int(lane(facet, n)), x_m, y_m, z_m)
        out[np.uint64(node)] += watts * weights[0]
        out[np.uint64(node + 1)] += watts * weights[1]
        out[np.uint64(node + step)] += watts * weights[2]
        out[np.uint64(node + step + 1)] += watts * weights[3]
        nodes = with_lane(nodes, n, float(node))
        next_rows = with_lane(next_rows, n, float(node + step))
    return nodes, next_rows


@helper
def _turned_axes(ax: float, ay: float, az: float, turn: float) -> tuple[float, float, float, float, float, float]:
    """Return two unit vectors that are square to an axis and to each other, turned about it by an angle."""
    sign = 1.0 if az >= 0 else -1.0
    bend = -1 / (sign + az)
    ux, uy, uz = 1 + sign * ax * ax * bend, sign * ax * ay * bend, -sign * ax
    vx, vy, vz = ax * ay * bend, sign + ay * ay * bend, -ay
    c = math.cos(turn)
    s = math.sin(turn)
    return c * ux + s * vx, c * uy + s * vy, c * uz + s * vz, c * vx - s * ux, c * vy - s * uy, c * vz - s * uz


@helper
def _in_the_room(ray: Vector, turned: tuple[Vector, Vector, Vector]) -> Vector:
    """Turn rays of a fan into the room's axes."""
    return dot(ray, turned[0]), dot(ray, turned[1]), dot(ray, turned[2])


@helper
def _land_in_a_box(
    room: Enclosure, origin: Vector, direction: Vector, power: Lanes, out: Floats
) -> tuple[Lanes, Lanes]:
    """Follow rays in single precision, which is finer than the nodes by far. Return what ``_share_out`` does."""
    start = as_singles(origin)
    distance, face = _first_hit_in_a_box(room, start, direction)
    if len(room.solids):
        power *= transmitted(room.solids, origin, in_every_lane(direction), fill(distance))
    node, next_row = _share_out(room, along(start, direction, distance), face, power, out)
    return fill(node), fill(next_row)


@helper
def _land_among_walls(
    room: Enclosure, origin: Vector, direction: Vector, power: Lanes, out: Floats
) -> tuple[Lanes, Lanes]:
    distance, face, facet = first_hit(room, origin, direction)
    power *= transmitted(room.solids, origin, direction, distance)
    return _share_out_among_walls(room, along(origin, direction, distance), face, facet, power, out)


@helper
def _send_fan(room: Enclosure, sources: Sources, source: int, fans: Floats, out: Floats, hits: Floats) -> None:
    """Add one source's power to ``out`` [node]. Note in ``hits`` [2, ray] where, unless that has no rows."""
    rays = fans.shape[1]
    origin = in_every_lane(vector_at(sources.origins, 0, source))
    axis = vector_at(sources.axes, 0, source)
    ux, uy, uz, vx, vy, vz = _turned_axes(*axis, sources.turns_rad[source])
    turned = (ux, vx, axis[0]), (uy, vy, axis[1]), (uz, vz, axis[2])
    fan = FAN_ROWS * sources.fans[source]
    power_of_a_ray = sources.powers[source] / rays
    for first in range(0, rays, WIDTH):
        ray = vectors_at(fans, fan, first)
        weight = load(fans, fan + 3, first)
        if len(room.facets):
            node, next_row = _land_among_walls(room, origin, _in_the_room(ray, turned), weight * power_of_a_ray, out)
        else:
            direction = _in_the_room(as_singles(ray), turned)
            node, next_row = _land_in_a_box(room, origin, direction, single(weight) * power_of_a_ray, out)
        if len(hits):
            store(hits, 0, first, node)
            store(hits, 1, first, next_row)


@kernel
def deposit(room: Enclosure, sources: Sources, fans: Floats, out: Floats) -> None:
    """Add to ``out`` [row, node] the power that reaches each node. ``fans`` is [fan x FAN_ROWS, ray]."""
    no_hits = fans[:0]
    for source in range(len(sources.powers)):
        if sources.powers[source]:
            _send_fan(room, sources, source, fans, out[sources.rows[source]], no_hits)


@kernel
def deposit_sparsely(room: Enclosure, sources: Sources, fans: Floats, scratch: Scratch, out: SparseRows) -> None:
    """List for each source the nodes that its power reaches, in a time that does not depend on the room's size."""
    count = 0
    for source in range(len(sources.powers)):
        out.starts[source + 1] = count
        if not sources.powers[source]:
            continue
        _send_fan(room, sources, source, fans, scratch.powers, scratch.hits)
        for hit in scratch.hits.flat:
            for node in range(int(hit), int(hit) + 2):
                if scratch.powers[node]:
                    out.powers[count] = scratch.powers[node]
                    out.nodes[count] = node
                    scratch.powers[node] = 0.0
                    count += 1
        out.starts[source + 1] = count


@kernel
def respond(arriving: Floats, response: Floats, out: Floats) -> None:
    """Add ``arriving`` [row, node] x ``response`` [node, receiver] to ``out`` [row, receiver].

    Unlike a library's product, it skips the many dark nodes, and gives a row the same bits whatever the others are.
    """
    for node in range(arriving.shape[1]):
        received = response[node]
        for row in range(len(arriving)):
            power = arriving[row, node]
            if power:
                its_row = out[row]
                for receiver in range(len(its_row)):
                    its_row[receiver] += power * received[receiver]
