"""Moves access points about a ceiling's grid, so that they miss less and less.

A move takes one down, tries some places for it, and hangs it at one of them: the better the likelier, and ever more so
as the temperature falls. The *cost* adds up the needs, each by what it misses over what it may miss.
"""

import math
from typing import NamedTuple

import numpy as np

from owcsim.kernels.placing.misses import MOST_CHANNELS, Rules, missed
from owcsim.kernels.placing.table import NEED, UNKNOWN, Ground, Hardware, Table, add_place
from owcsim.kernels.points import X, Y
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.scene.shapes import Point
from owcsim.simd.draws import PLACING, stream_key, uniform
from owcsim.simd.jit import helper, kernel, subroutine
from owcsim.simd.lanes import WIDTH, fill, greatest, item, lane, load, single, store

# Columns of a layout, which has a row for each access point. The first two count steps of the grid.
ALONG, ACROSS, CHANNEL = range(3)
#: In the first, this marks an access point that has no place yet.
UNPLACED = -1
#: The places that are tried for a new one. No move adds more than these and one to the table.
MOST_TRIES = 30

_TRIES = 6
_SHARE_OF_JUMPS = 0.1
_LOOKS_FOR_A_HOLE = 200
_LOOKS_FOR_A_PLACE = 20
_TAKE_DOWN, _TRY, _HANG = range(3)

Spot = tuple[int, int, int]  # a row of a layout


class Grid(NamedTuple):
    """The places on the ceiling."""

    is_free: Flags  # [along, across]
    corner_m: Point  # the first place
    steps_m: Point
    heading: Point  # the cosine and the sine of the way along
    least_gap_m: float  # between two access points


class Schedule(NamedTuple):
    """How the moves go. Each pair is a first and a last value."""

    moves: int
    temperature: Point
    radius_m: Point  # of the places that are tried
    seed: int


class State(NamedTuple):
    """Working memory: what hangs, and what it misses."""

    sources: Ints  # [tile, source]
    counts: Ints  # [tile]: its sources
    misses: Floats  # [tile, WIDTH], in single precision
    totals: Floats  # [need]
    changes: Floats  # [need, WIDTH], in single precision
    draws: Ints  # [1]: how many have been made
    most_entries: int  # If the table has grown by more, it starts anew.
    full_at: Ints  # [1]: the entries that it then has


class Problem(NamedTuple):
    """All that the moves share."""

    ground: Ground
    hardware: Hardware
    table: Table
    rules: Rules
    grid: Grid
    state: State


@kernel
def anneal(problem: Problem, schedule: Schedule, layout: Ints, best: Ints, cost_without: Floats) -> float:
    """Move ``layout``, keep the cheapest in ``best``, and return its cost. Those that are UNPLACED get a place first.

    ``cost_without`` is empty, or gets for each access point the cost of the last layout without it.
    """
    key = stream_key(schedule.seed, PLACING)
    count = len(layout)
    cost = _start(problem, layout)
    for number in range(count):
        if layout[number, ALONG] == UNPLACED:
            cost = _move(problem, layout, number, key, 0.0, schedule.radius_m[0], cost)
    least_cost = math.inf

    for move in range(schedule.moves + 1):
        if move:
            progress = move / schedule.moves
            temperature = _between(schedule.temperature, progress)
            cost = _move(problem, layout, move % count, key, temperature, _between(schedule.radius_m, progress), cost)
        if cost < least_cost:
            least_cost = cost
            for number in range(count):
                _put(best, number, _spot_of(layout, number))

    for number in range(len(cost_without)):
        cost_without[number] = _change(problem, _spot_of(layout, number), _TAKE_DOWN)
        _change(problem, _spot_of(layout, number), _HANG)
    return least_cost


@helper
def _between(ends: Point, progress: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** progress)


@helper
def _spot_of(layout: Ints, number: int) -> Spot:
    return layout[number, ALONG], layout[number, ACROSS], layout[number, CHANNEL]


@helper
def _put(layout: Ints, number: int, spot: Spot) -> None:
    layout[number, ALONG], layout[number, ACROSS], layout[number, CHANNEL] = spot


@subroutine
def _start(problem: Problem, layout: Ints) -> float:
    """Empty the table, hang those that have a place, and return the cost."""
    ground, _, table, rules, _, state = problem
    table.used[0] = 0
    for place in range(len(table.spans)):
        table.spans[place, 0] = UNKNOWN
    for need in range(len(state.totals)):
        state.totals[need] = 0.0
    for tile in range(len(ground.tiles)):
        state.counts[tile] = 0
        in_the_dark = missed(ground, table, rules, state.sources, tile, state.counts[tile])
        store(state.misses, tile, 0, in_the_dark)
        state.totals[int(item(ground.facts, tile, NEED))] += _sum_of(in_the_dark)
    cost = math.inf
    for number in range(len(layout)):
        if layout[number, ALONG] != UNPLACED:
            cost = _change(problem, _spot_of(layout, number), _HANG)
    state.full_at[0] = table.used[0] + state.most_entries
    return cost


@helper
def _sum_of(values: Floats) -> float:
    total = 0.0
    for n in range(WIDTH):
        total += lane(fill(values), n)
    return total


@subroutine
def _change(problem: Problem, spot: Spot, action: int) -> float:
    """Take down, try or hang an access point, and return the cost that follows. Trying it leaves all as it is."""
    ground, hardware, table, rules, grid, state = problem
    along, across, channel = spot
    place = along * grid.is_free.shape[1] + across
    if table.spans[place, 0] == UNKNOWN:
        along_m, across_m = along * grid.steps_m[0], across * grid.steps_m[1]
        x_m = grid.corner_m[0] + along_m * grid.heading[0] - across_m * grid.heading[1]
        y_m = grid.corner_m[1] + along_m * grid.heading[1] + across_m * grid.heading[0]
        add_place(ground, hardware, table, place, x_m, y_m)
    for need in range(len(state.totals)):
        store(state.changes, need, 0, single(0.0))

    for entry in range(table.spans[place, 0], table.spans[place, 1]):
        tile = table.tiles[entry]
        source = entry * MOST_CHANNELS + channel
        count = state.counts[tile]
        if action == _TAKE_DOWN:
            count -= 1
            for number in range(count):
                if state.sources[tile, number] == source:
                    state.sources[tile, number] = state.sources[tile, count]
        else:
            state.sources[tile, count] = source
            count += 1
        miss = missed(ground, table, rules, state.sources, tile, count)
        need = int(item(ground.facts, tile, NEED))
        store(state.changes, need, 0, load(state.changes, need, 0) + (miss - load(state.misses, tile, 0)))
        if action != _TRY:
            state.counts[tile] = count
            store(state.misses, tile, 0, miss)

    cost = 0.0
    for need in range(len(state.totals)):
        total = state.totals[need] + _sum_of(load(state.changes, need, 0))
        cost += total * total if total < 1 else 2 * total - 1  # A need that is well met has little say.
        if action != _TRY:
            state.totals[need] = total
    return cost


@helper
def _draw(state: State, key: np.uint64) -> float:
    state.draws[0] += 1
    return uniform(key, state.draws[0])


@subroutine
def _move(
    problem: Problem, layout: Ints, number: int, key: np.uint64, temperature: float, radius_m: float, cost: float
) -> float:
    """Move one access point, and return the new cost. ``cost`` is the present one."""
    state = problem.state
    if problem.table.used[0] > state.full_at[0]:
        cost = _start(problem, layout)
    chosen = _spot_of(layout, number)
    is_new = chosen[ALONG] == UNPLACED
    if is_new:
        chosen = _first_free(problem.grid, layout, number)
        cost = math.inf
    else:
        _change(problem, chosen, _TAKE_DOWN)
    # With Gumbel's noise, the least of some costs is drawn as Boltzmann's law says.
    least = cost + temperature * math.log(-math.log(_draw(state, key)))
    for _ in range(MOST_TRIES if is_new else _TRIES):
        spot = _proposal(problem, layout, number, key, radius_m)
        if spot[ALONG] != UNPLACED:
            noisy = _change(problem, spot, _TRY) + temperature * math.log(-math.log(_draw(state, key)))
            if noisy < least:
                least, chosen = noisy, spot
    _put(layout, number, chosen)
    return _change(problem, chosen, _HANG)


@helper
def _proposal(problem: Problem, layout: Ints, number: int, key: np.uint64, radius_m: float) -> Spot:
    """Return a free spot near the access point or near a hole, or else an UNPLACED one."""
    grid, state = problem.grid, problem.state
    present = _spot_of(layout, number)
    along, across = float(present[ALONG]), float(present[ACROSS])
    if present[ALONG] == UNPLACED or _draw(state, key) < _SHARE_OF_JUMPS:
        along, across = _near_a_hole(problem, key)
    for _ in range(_LOOKS_FOR_A_PLACE):
        channel = present[CHANNEL]
        if present[ALONG] == UNPLACED or _draw(state, key) < _SHARE_OF_JUMPS:
            channel = int(_draw(state, key) * problem.rules.channels)
        spot = (
            _nearby(along, radius_m / grid.steps_m[0], _draw(state, key) - _draw(state, key)),
            _nearby(across, radius_m / grid.steps_m[1], _draw(state, key) - _draw(state, key)),
            channel,
        )
        if spot != present and _is_free(grid, layout, number, spot):
            return spot
    return UNPLACED, UNPLACED, UNPLACED


@helper
def _nearby(start: float, radius: float, share: float) -> int:
    """Go a share, from -1 to 1, of some steps. Long ways end on a coarser grid, whose places are tried again."""
    stride = 1 << max(math.floor(math.log2(radius / 2)), 0)
    return round((start + share * max(radius, 2.0)) / stride) * stride


@helper
def _near_a_hole(problem: Problem, key: np.uint64) -> Point:
    """Return a tile's place, in steps of the grid."""
    tiles, grid = problem.ground.tiles, problem.grid
    for _ in range(_LOOKS_FOR_A_HOLE):
        tile = int(_draw(problem.state, key) * len(tiles))
        if greatest(load(problem.state.misses, tile, 0)) > 0:
            break
    dx, dy = item(tiles, tile, X) - grid.corner_m[0], item(tiles, tile, Y) - grid.corner_m[1]
    cosine, sine = grid.heading
    return (dx * cosine + dy * sine) / grid.steps_m[0], (dy * cosine - dx * sine) / grid.steps_m[1]


@helper
def _is_free(grid: Grid, layout: Ints, number: int, spot: Spot) -> bool:
    along, across, _ = spot
    is_on_the_grid = 0 <= along < grid.is_free.shape[0] and 0 <= across < grid.is_free.shape[1]
    if not (is_on_the_grid and grid.is_free[along, across]):
        return False
    for other in range(len(layout)):
        along_m = (layout[other, ALONG] - along) * grid.steps_m[0]
        across_m = (layout[other, ACROSS] - across) * grid.steps_m[1]
        if other != number and layout[other, ALONG] != UNPLACED and along_m**2 + across_m**2 < grid.least_gap_m**2:
            return False
    return True


@helper
def _first_free(grid: Grid, layout: Ints, number: int) -> Spot:
    """Return a spot for the case that none is free near any hole."""
    for along in range(grid.is_free.shape[0]):
        for across in range(grid.is_free.shape[1]):
            if _is_free(grid, layout, number, (along, across, 0)):
                return along, across, 0
    return 0, 0, 0
