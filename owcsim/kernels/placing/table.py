"""What an access point at one place gives each tile of points. It is worked out when the place is first tried."""

import math
from typing import NamedTuple

from owcsim.kernels.line_of_sight import sight_at
from owcsim.kernels.packed import AXIS, POWER, WIDTH_CLASS
from owcsim.kernels.points import HIGH_X, HIGH_Y, LOW_X, LOW_Y, X, Y
from owcsim.kernels.stages.profiles import PackedProfile, argument, intensity, terms_of_angle
from owcsim.kernels.stages.receiver import PackedReceiver
from owcsim.kernels.stages.serving import clear_ranks, offer
from owcsim.kernels.stages.shadows import past_the_body, transmitted_to_tile
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper, subroutine
from owcsim.simd.lanes import WIDTH, bits, fill, fma, greatest, item, lane, load, store, where
from owcsim.simd.vectors import Vector, dot, length, scaled, squared_chord, vector_at, vectors_at

# Columns of the facts of a tile. The normals of its branches come last, each as x, y and z.
HEIGHT, NEED, DRAW, BODY_X, BODY_Y, NORMALS = range(6)
# Columns of the errors. The turn is a matrix, row after row.
SHIFT, WIDTH_STEP, POWER_SCALE, TURN = 0, 3, 4, 5
# Columns of a row of the table. The ranks of the strongest beams come last.
REST_W, REST_W2, RANKS = (WIDTH * n for n in range(3))
#: The first row of a place that has not been tried.
UNKNOWN = -1

_SAME_ERRORS_M = 2.0  # An access point keeps its errors while it moves within such a square.


class Ground(NamedTuple):
    """The points that must be covered."""

    tiles: Floats
    facts: Floats  # [tile, column]
    solids: Floats  # [draw of the scene, ...], each of ``stages.shadows.pack_solids``
    body_top_m: float  # 0 if there is no body


class Hardware(NamedTuple):
    """One access point, and the receiver."""

    beams: Floats  # as ``PackedScene.beams``
    profile: PackedProfile  # with an angle for each WIDTH_STEP
    receiver: PackedReceiver
    height_m: float
    reach: float  # No light gets farther sideways than this, for each metre that it falls.
    cutoff: float  # A beam is negligible where the chord from its axis to the ray is longer.
    faint_w: float
    errors: Floats  # [draw, column]. Each tile meets another draw, so the room's coverage is the mean build's.


class Table(NamedTuple):
    """An entry for each place and each tile that it reaches. An entry has a row for each branch."""

    spans: Ints  # [place, (first entry, stop)]
    tiles: Ints  # [entry]
    rows: Floats  # [entry x branch, column], in single precision
    used: Ints  # [1]: the number of entries
    ranks: Floats  # [1, column]: working memory


@helper
def branch_count(ground: Ground) -> int:
    """Return how many the receiver has."""
    return int(ground.facts.shape[1] - NORMALS) // 3


@helper
def rank_count(table: Table) -> int:
    """Return how many of its strongest beams a row keeps apart."""
    return int(table.rows.shape[1] - RANKS) // WIDTH


@subroutine
def add_place(ground: Ground, hardware: Hardware, table: Table, place: int, x_m: float, y_m: float) -> None:
    """Write the entries of a place."""
    tiles = ground.tiles
    first_draw = 31 * math.floor(x_m / _SAME_ERRORS_M) + 577 * math.floor(y_m / _SAME_ERRORS_M)
    entry = table.used[0]
    table.spans[place, 0] = entry
    for tile in range(len(tiles)):
        gap_x_m = max(item(tiles, tile, LOW_X) - x_m, x_m - item(tiles, tile, HIGH_X), 0.0)
        gap_y_m = max(item(tiles, tile, LOW_Y) - y_m, y_m - item(tiles, tile, HIGH_Y), 0.0)
        reach_m = hardware.reach * (hardware.height_m - item(ground.facts, tile, HEIGHT))
        if gap_x_m * gap_x_m + gap_y_m * gap_y_m > reach_m * reach_m:
            continue
        draw = (first_draw + tile) % len(hardware.errors)
        if _write_entry(ground, hardware, table, entry, tile, (x_m, y_m, hardware.height_m), draw):
            table.tiles[entry] = tile
            entry += 1
    table.spans[place, 1] = table.used[0] = entry


@helper
def _write_entry(
    ground: Ground, hardware: Hardware, table: Table, entry: int, tile: int, place_m: Vector, draw: int
) -> bool:
    """Write the rows of one tile, and say whether it gets light to speak of."""
    facts = ground.facts
    errors = hardware.errors
    height_m = item(facts, tile, HEIGHT)
    share = transmitted_to_tile(ground.solids[int(item(facts, tile, DRAW))], place_m, ground.tiles, tile, height_m)
    if not bits(share > 0.0):
        return False
    ray_m = (
        load(ground.tiles, tile, X) - (place_m[0] + item(errors, draw, SHIFT)),
        load(ground.tiles, tile, Y) - (place_m[1] + item(errors, draw, SHIFT + 1)),
        height_m - (place_m[2] + item(errors, draw, SHIFT + 2)),
    )
    if ground.body_top_m:
        body_x_m, body_y_m = item(facts, tile, BODY_X), item(facts, tile, BODY_Y)
        share *= past_the_body(body_x_m, body_y_m, ground.body_top_m, place_m[2], ray_m)
    inverse_m = 1.0 / length(ray_m)
    direction = scaled(ray_m, inverse_m)
    _rank_beams(hardware, table, _turned(errors, draw, direction), int(item(errors, draw, WIDTH_STEP)))

    is_lit = False
    branches = branch_count(ground)
    for branch in range(branches):
        cos_incidence = -dot(direction, _triple(facts, tile, NORMALS + 3 * branch))
        sight = sight_at(hardware.receiver, direction, cos_incidence, inverse_m, share)
        gain = sight.solid_angle * item(errors, draw, POWER_SCALE)
        is_lit |= bits(gain * load(table.ranks, 0, RANKS) > hardware.faint_w) != 0
        for column in range(0, table.rows.shape[1], WIDTH):
            is_a_square = column == REST_W2
            value = load(table.ranks, 0, column) * (gain * gain if is_a_square else gain)
            least = 1e-30 if is_a_square else 1e-15  # Smaller numbers, or their squares, make single precision slow.
            store(table.rows, entry * branches + branch, column, where(value > least, value, 0.0))
    return is_lit


@helper
def _triple(matrix: Floats, row: int, column: int) -> Vector:
    return item(matrix, row, column), item(matrix, row, column + 1), item(matrix, row, column + 2)


@helper
def _turned(errors: Floats, draw: int, direction: Vector) -> Vector:
    """Turning the rays one way is turning the beams the other, which is as likely."""
    x = dot(direction, _triple(errors, draw, TURN))
    y = dot(direction, _triple(errors, draw, TURN + 3))
    z = dot(direction, _triple(errors, draw, TURN + 6))
    return x, y, z


@helper
def _rank_beams(hardware: Hardware, table: Table, direction: Vector, width_step: int) -> None:
    """Fill ``table.ranks`` with the W/sr that the beams send in some directions."""
    beams = hardware.beams
    profile = hardware.profile
    beam_count = beams.shape[1] - WIDTH
    ranks = rank_count(table)
    clear_ranks(table.ranks, 0, RANKS, ranks)
    rest = rest_of_squares = fill(0.0)
    one_ray = lane(direction[0], 0), lane(direction[1], 0), lane(direction[2], 0)
    longest_chord = hardware.cutoff + math.sqrt(greatest(squared_chord(direction, one_ray)))

    for first in range(0, beam_count, WIDTH):
        are_near = bits(squared_chord(vectors_at(beams, AXIS, first), one_ray) < longest_chord * longest_chord)
        for beam in range(first, min(first + WIDTH, beam_count) if are_near else first):
            if are_near >> (beam - first) & 1:
                terms = terms_of_angle(profile, int(item(beams, WIDTH_CLASS, beam)), width_step)
                q = argument(profile, squared_chord(direction, vector_at(beams, AXIS, beam)))
                sent = intensity(profile, terms, q, is_rough=True) * item(beams, POWER, beam)
                left_over = offer(table.ranks, 0, RANKS, ranks, sent)
                rest += left_over
                rest_of_squares = fma(left_over, left_over, rest_of_squares)
    store(table.ranks, 0, REST_W, rest)
    store(table.ranks, 0, REST_W2, rest_of_squares)
