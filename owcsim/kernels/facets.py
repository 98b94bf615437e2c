"""Where rays meet the walls of a room that has its own: the tree of ``geometry.facets``, and the nodes on them."""

from owcsim.geometry.tree import AFTER, OWN
from owcsim.kernels.levels import Weights
from owcsim.kernels.stages.shadows import misses_box
from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import WIDTH, Lanes, bits, fill, item, lane, maximum, where, with_lane
from owcsim.simd.vectors import Vector, along, difference, dot

# A facet's columns. Each of the first four is followed by y and z, and the two axes are unit vectors along its edges.
CORNER, FIRST_AXIS, SECOND_AXIS, NORMAL = range(OWN, OWN + 12, 3)
# The lengths of those edges, the cells along them, and its first node. Along the second edge, nodes follow each other.
FIRST_M, SECOND_M, FIRST_CELLS, SECOND_CELLS, FIRST_NODE = range(OWN + 12, OWN + 17)

#: As the row of a facet, this is the floor or the ceiling.
NO_FACET = -1.0
_SLACK_M = 5e-7  # Facets overlap by this, so that no ray slips between two.


@helper
def _vector(facets: Floats, row: int, column: int) -> tuple[float, float, float]:
    return item(facets, row, column), item(facets, row, column + 1), item(facets, row, column + 2)


@helper
def first_facet(facets: Floats, origin: Vector, direction: Vector, inverse: Vector, end: Lanes) -> tuple[Lanes, Lanes]:
    """Return the distance to the first facet whose front the rays meet before ``end``, and its row."""
    found = fill(NO_FACET)
    row = 0
    while row < len(facets):
        after = int(item(facets, row, AFTER))
        if after == row + 1:
            normal = _vector(facets, row, NORMAL)
            from_corner = difference(origin, _vector(facets, row, CORNER))
            ahead = dot(from_corner, normal)
            approach = -dot(direction, normal)
            meets = (approach > 0.0) & (ahead > -_SLACK_M) & (ahead < approach * end)
            if bits(meets):
                distance = maximum(ahead / approach, 0.0)
                on_its_plane = along(from_corner, direction, distance)
                first_m = dot(on_its_plane, _vector(facets, row, FIRST_AXIS))
                second_m = dot(on_its_plane, _vector(facets, row, SECOND_AXIS))
                meets &= (first_m > -_SLACK_M) & (first_m < item(facets, row, FIRST_M) + _SLACK_M)
                meets &= (second_m > -_SLACK_M) & (second_m < item(facets, row, SECOND_M) + _SLACK_M)
                end = where(meets, distance, end)
                found = where(meets, row, found)
        elif misses_box(facets, row, origin, inverse, end):
            row = after - 1
        row += 1
    return end, found


@helper
def corners_on_facet(facets: Floats, row: int, x_m: float, y_m: float, z_m: float) -> tuple[int, int, Weights]:
    """Return the first of the four nodes round a point, the step to the next two, and their weights."""
    from_corner = difference((x_m, y_m, z_m), _vector(facets, row, CORNER))
    first = _in_cells(facets, row, from_corner, FIRST_AXIS, FIRST_M, FIRST_CELLS)
    second = _in_cells(facets, row, from_corner, SECOND_AXIS, SECOND_M, SECOND_CELLS)
    step = int(item(facets, row, SECOND_CELLS)) + 1
    node = int(item(facets, row, FIRST_NODE)) + int(first) * step + int(second)
    u = first - int(first)
    v = second - int(second)
    return node, step, ((1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v)


@helper
def _in_cells(facets: Floats, row: int, from_corner: Vector, axis: int, side: int, cells: int) -> float:
    x, y, z = _vector(facets, row, axis)
    share = (from_corner[0] * x + from_corner[1] * y + from_corner[2] * z) / item(facets, row, side)
    return float(min(max(share, 0.0), 1 - 1e-9) * item(facets, row, cells))


@helper
def with_normals_of(facets: Floats, rows: Lanes, normal: Vector) -> Vector:
    """Put a facet's normal into each lane that has one."""
    x, y, z = normal
    for n in range(WIDTH):
        if lane(rows, n) != NO_FACET:
            its_x, its_y, its_z = _vector(facets, int(lane(rows, n)), NORMAL)
            x, y, z = with_lane(x, n, its_x), with_lane(y, n, its_y), with_lane(z, n, its_z)
    return x, y, z
