"""Vectors in space, as tuples of x, y and z. Each of those may be lanes or a plain number."""

from owcsim.scene.section import Floats
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, fill, fma, item, load, single, sqrt

Vector = tuple[Lanes, Lanes, Lanes]


@helper
def vector_at(matrix: Floats, first_row: int, column: int) -> tuple[float, float, float]:
    """Return one vector, from three rows of a matrix."""
    return item(matrix, first_row, column), item(matrix, first_row + 1, column), item(matrix, first_row + 2, column)


@helper
def vectors_at(matrix: Floats, first_row: int, column: int) -> Vector:
    """Return eight, from that column on."""
    return load(matrix, first_row, column), load(matrix, first_row + 1, column), load(matrix, first_row + 2, column)


@helper
def in_every_lane(vector: Vector) -> Vector:
    """Turn plain numbers into lanes."""
    return fill(vector[0]), fill(vector[1]), fill(vector[2])


@helper
def as_singles(vector: Vector) -> Vector:
    """Turn it into lanes of single precision. ``in_every_lane`` turns it back."""
    return single(vector[0]), single(vector[1]), single(vector[2])


@helper
def difference(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scaled(vector: Vector, factor: Lanes) -> Vector:
    """Return vector x factor."""
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


@helper
def along(start: Vector, direction: Vector, distance: Lanes) -> Vector:
    """Return start + direction x distance."""
    x = fma(direction[0], distance, start[0])
    y = fma(direction[1], distance, start[1])
    z = fma(direction[2], distance, start[2])
    return x, y, z


@helper
def dot(a: Vector, b: Vector) -> Lanes:
    """Return the dot product."""
    return fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))


@helper
def length(vector: Vector) -> Lanes:
    """Return the length."""
    return sqrt(dot(vector, vector))


@helper
def squared_chord(a: Vector, b: Vector) -> Lanes:
    """Return the squared distance between the tips of two unit vectors. It stands for their angle, and costs less."""
    apart = difference(a, b)
    return dot(apart, apart)
