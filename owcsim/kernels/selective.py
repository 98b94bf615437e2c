"""What ``kernels.general`` gives, for a receiver with branches, a body, channels or one access point at a time.

Beams that leave one place of one access point, a *source*, reach a branch with the same gain and belong to the same
team. So each source's beams are ranked once, by their intensity, and each branch then chooses among few sources.
"""

import math
from typing import NamedTuple

from owcsim.kernels.general import QUANTITIES, SINR, SNR, write_quantities
from owcsim.kernels.line_of_sight import places_of, sight_at
from owcsim.kernels.nearby import NUMBER, list_nearby_beams
from owcsim.kernels.packed import AXIS, ORIGIN, POWER, WIDTH_CLASS, PackedScene
from owcsim.kernels.reflected import ReflectedGrid, add_at_tile
from owcsim.kernels.stages.profiles import PackedProfile, argument, intensity, terms_of_angle
from owcsim.kernels.stages.receiver import PackedReceiver
from owcsim.kernels.stages.serving import (
    CHANNEL,
    NO_BEAM,
    TEAM,
    clear_ranks,
    contest,
    leading_beam,
    offer,
    sum_of_ranks,
)
from owcsim.kernels.stages.shadows import past_the_body, transmitted_to_tile
from owcsim.kernels.stages.sinr import PackedLink, Received, sinr, snr
from owcsim.physics.serving import TIE
from owcsim.scene.section import Floats, Ints
from owcsim.simd.jit import helper, kernel
from owcsim.simd.lanes import WIDTH, Lanes, Mask, bits, fill, fma, item, least, load, maximum, nowhere, store, where
from owcsim.simd.vectors import Vector, difference, dot, length, scaled, squared_chord, vector_at

# Columns of ``Work.beams``. NUMBER and these three hold one number each. The last is the least squared chord from the
# beam's axis to a point that sees it.
_WATTS, _WIDTH, _NEAREST = range(NUMBER + 1, NUMBER + 4)
_ARGUMENT = WIDTH
# Columns of ``Work.sources``. The first three hold one number each: its rows of ``Work.beams``, and a bit for each
# branch that sees it. Then come its strongest beam, its unranked W/sr and their squares, and each branch's gain in sr.
_FIRST, _STOP, _SEEN_BY = range(3)
_LEADER, _OTHERS, _OTHERS_SQUARED, GAINS = (WIDTH * n for n in range(1, 5))
# Columns of ``Work.reflected``.
_SUM, _SQUARES, REFLECTED_COLUMNS = (WIDTH * n for n in range(3))


class Device(NamedTuple):
    """A device in one orientation. The scene's own receiver stands for a cone that holds the views of all branches."""

    receiver: PackedReceiver
    normals: Floats  # [xyz, branch]
    body_m: tuple[float, float, float]  # its offset in x and y, and its top, which is 0 if there is none
    groups: Floats  # of ``stages.serving``
    has_teams: bool
    channels: int  # in use


class Work(NamedTuple):
    """Working memory."""

    beams: Floats  # [beam that may matter, column]
    sources: Floats  # [source, column]
    ranks: Floats  # [1, beam x WIDTH]: a source's strongest W/sr, from the place of its first beam on
    chosen: Floats  # [1, rank x WIDTH]: the watts of one branch's serving beams
    reflected: Floats  # [angle x branch x channel, column]


@kernel
def selective_sinr(
    scene: PackedScene,
    device: Device,
    profile: PackedProfile,
    reflected: ReflectedGrid,
    link: PackedLink,
    rows: Ints,
    tiles: Floats,
    work: Work,
    out: Floats,
) -> None:
    """Fill ``out`` [quantity, row, point] for the best branch. Each divergence goes to its one of ``rows``."""
    is_a_map = len(out) == QUANTITIES
    branches = device.normals.shape[1]
    for tile in range(len(tiles)):
        sources, seen_by = _gather(scene, device, profile, tiles, tile, work)
        _interpolate(reflected, tiles, tile, work.reflected)
        for angle in range(len(rows)):
            for source in range(sources):
                _rank(profile, angle, link.serving_beams, work, source, with_leader=is_a_map)

            best_sinr = best_snr = zero = fill(0.0)
            best = Received(zero, zero, zero, zero, zero, zero)
            best_server = fill(NO_BEAM)
            for branch in range(branches):
                if branch and not seen_by >> branch & 1:
                    continue
                received, server = _at_branch(device, link.serving_beams, work, sources, angle, branch, is_a_map)
                ratio = sinr(link, received)
                if is_a_map:
                    is_better = (ratio > best_sinr * (1 + TIE)) | (best_server == NO_BEAM)
                    best = _either(is_better, received, best)
                    best_server = where(is_better, server, best_server)
                    best_snr = maximum(best_snr, snr(link, received))
                best_sinr = maximum(best_sinr, ratio)
            if is_a_map:
                write_quantities(link, best, best_server, out, rows[angle], tile * WIDTH)
                store(out[SNR], rows[angle], tile * WIDTH, best_snr)
            store(out[SINR], rows[angle], tile * WIDTH, best_sinr)


@helper
def _gather(
    scene: PackedScene, device: Device, profile: PackedProfile, tiles: Floats, tile: int, work: Work
) -> tuple[int, int]:
    """Write all that is the same at every divergence. Return the number of sources, and which branches see any."""
    beams = scene.beams
    nearby, _ = list_nearby_beams(scene, tiles, tile, scene.cutoff, work.beams)
    sources = kept = seen_by_any = row = 0
    while row < nearby:
        first_beam = int(item(work.beams, row, NUMBER))
        origin_m = vector_at(beams, ORIGIN, first_beam)
        stop_beam = (first_beam // scene.beams_each + 1) * scene.beams_each
        direction, gets_in, seen_by = _look_at(scene, device, origin_m, tiles, tile, work.sources, sources)
        first = kept
        while row < nearby:
            beam = int(item(work.beams, row, NUMBER))
            if beam >= stop_beam or vector_at(beams, ORIGIN, beam) != origin_m:
                break
            row += 1
            width_class = int(item(beams, WIDTH_CLASS, beam))
            off_axis = squared_chord(direction, vector_at(beams, AXIS, beam))
            nearest = least(where(gets_in, off_axis, math.inf))
            if nearest <= terms_of_angle(profile, width_class, 0).squared_cutoff:
                work.beams[kept, NUMBER] = beam
                work.beams[kept, _WATTS] = item(beams, POWER, beam)
                work.beams[kept, _WIDTH] = width_class
                work.beams[kept, _NEAREST] = nearest
                store(work.beams, kept, _ARGUMENT, argument(profile, off_axis))
                kept += 1
        if kept > first:
            work.sources[sources, _FIRST] = first
            work.sources[sources, _STOP] = kept
            work.sources[sources, _SEEN_BY] = seen_by
            seen_by_any |= seen_by
            sources += 1
    return sources, seen_by_any


@helper
def _look_at(
    scene: PackedScene, device: Device, origin_m: Vector, tiles: Floats, tile: int, sources: Floats, source: int
) -> tuple[Vector, Mask, int]:
    """Stages 1 and 2. Write a source's gains. Return its rays' direction, where any branch sees it, and which do."""
    ray_m = difference(places_of(scene, tiles, tile), origin_m)
    inverse_m = 1.0 / length(ray_m)
    direction = scaled(ray_m, inverse_m)
    share = transmitted_to_tile(scene.solids, origin_m, tiles, tile, scene.height_m)
    offset_x_m, offset_y_m, top_m = device.body_m
    if top_m:
        share *= past_the_body(offset_x_m, offset_y_m, top_m, origin_m[2], ray_m)
    gets_in = nowhere()
    seen_by = 0
    for branch in range(device.normals.shape[1]):
        cos_incidence = -dot(direction, vector_at(device.normals, 0, branch))
        sight = sight_at(device.receiver, direction, cos_incidence, inverse_m, share)
        store(sources, source, GAINS + branch * WIDTH, sight.solid_angle)
        gets_in |= sight.gets_in
        seen_by |= (bits(sight.gets_in) != 0) << branch
    return direction, gets_in, seen_by


@helper
def _interpolate(grid: ReflectedGrid, tiles: Floats, tile: int, reflected: Floats) -> None:
    if len(grid.sums_w):
        for row in range(len(reflected)):
            store(reflected, row, _SUM, fill(0.0))
            store(reflected, row, _SQUARES, fill(0.0))
        add_at_tile(grid, grid.sums_w, tiles, tile, reflected, _SUM)
        add_at_tile(grid, grid.squares_w2, tiles, tile, reflected, _SQUARES)


@helper
def _rows_of(sources: Floats, source: int) -> tuple[int, int]:
    return int(item(sources, source, _FIRST)), int(item(sources, source, _STOP))


@helper
def _rank(profile: PackedProfile, angle: int, serving: int, work: Work, source: int, with_leader: bool) -> None:
    """Stage 3. Keep a source's strongest beams in order, and add up the others."""
    first, stop = _rows_of(work.sources, source)
    # The first rank is held in a variable, which is quicker than memory.
    later_ranks = min(serving, stop - first) - 1
    second = (first + 1) * WIDTH
    clear_ranks(work.ranks, 0, second, later_ranks)
    strongest = others = others_squared = fill(0.0)
    leader = fill(item(work.beams, first, NUMBER))
    terms = terms_of_angle(profile, 0, angle)
    for row in range(first, stop):
        if len(profile.terms) > 1:
            terms = terms_of_angle(profile, int(item(work.beams, row, _WIDTH)), angle)
        if item(work.beams, row, _NEAREST) > terms.squared_cutoff:
            continue
        per_watt = intensity(profile, terms, load(work.beams, row, _ARGUMENT), is_rough=False)
        watts_per_sr = per_watt * item(work.beams, row, _WATTS)
        if with_leader:
            leader = leading_beam(leader, strongest, item(work.beams, row, NUMBER), watts_per_sr, ~nowhere())
        strongest, weaker = contest(strongest, watts_per_sr)
        other = offer(work.ranks, 0, second, later_ranks, weaker)
        others += other
        others_squared = fma(other, other, others_squared)
    store(work.ranks, 0, first * WIDTH, strongest)
    store(work.sources, source, _LEADER, leader)
    store(work.sources, source, _OTHERS, others)
    store(work.sources, source, _OTHERS_SQUARED, others_squared)


@helper
def _is_seen(sources: Floats, source: int, branch: int) -> bool:
    return bool(int(item(sources, source, _SEEN_BY)) >> branch & 1)


@helper
def _leader_at(groups: Floats, work: Work, sources: int, branch: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return a branch's strongest beam, with its channel and its team."""
    leader = fill(NO_BEAM)
    strongest_w = channel = team = fill(0.0)
    for source in range(sources):
        if not _is_seen(work.sources, source, branch):
            continue
        first, _ = _rows_of(work.sources, source)
        gain = load(work.sources, source, GAINS + branch * WIDTH)
        power_w = load(work.ranks, 0, first * WIDTH) * gain
        its_leader = load(work.sources, source, _LEADER)
        leader = leading_beam(leader, strongest_w, its_leader, power_w, gain > 0.0)
        strongest_w = maximum(strongest_w, power_w)
        beam = int(item(work.beams, first, NUMBER))
        channel = where(leader == its_leader, item(groups, CHANNEL, beam), channel)
        team = where(leader == its_leader, item(groups, TEAM, beam), team)
    return leader, channel, team


@helper
def _at_branch(
    device: Device, serving: int, work: Work, sources: int, angle: int, branch: int, with_leader: bool
) -> tuple[Received, Lanes]:
    """Stage 4. Return the light at one branch, and its strongest beam if that is asked for."""
    leader = channel = team = fill(0.0)
    if with_leader or device.has_teams:
        leader, channel, team = _leader_at(device.groups, work, sources, branch)
    clear_ranks(work.chosen, 0, 0, serving)
    others_w = others_w2 = apart_w = fill(0.0)
    is_the_first = True
    for source in range(sources):
        if not _is_seen(work.sources, source, branch):
            continue
        first, stop = _rows_of(work.sources, source)
        beam = int(item(work.beams, first, NUMBER))
        gain = load(work.sources, source, GAINS + branch * WIDTH)
        is_in_the_team = team == item(device.groups, TEAM, beam)
        left_w = load(work.sources, source, _OTHERS) * gain
        left_w2 = load(work.sources, source, _OTHERS_SQUARED) * gain * gain
        for rank in range(min(serving, stop - first)):
            power_w = load(work.ranks, 0, (first + rank) * WIDTH) * gain
            offered_w = where(is_in_the_team, power_w, 0.0)
            # A source's second beam cannot take the first rank, and so on. The first source's find theirs empty.
            contested = (1 if is_the_first else serving - rank) if bits(is_in_the_team) else 0
            displaced_w = offer(work.chosen, 0, rank * WIDTH, contested, offered_w)
            other_w = where(is_in_the_team, displaced_w, power_w)
            left_w += other_w
            left_w2 = fma(other_w, other_w, left_w2)
        is_the_first &= not bits(is_in_the_team)
        interferes = channel == item(device.groups, CHANNEL, beam)
        others_w += where(interferes, left_w, 0.0)
        others_w2 += where(interferes, left_w2, 0.0)
        apart_w += where(interferes, 0.0, left_w)

    reflected_w = reflected_w2 = fill(0.0)
    first_row = (angle * device.normals.shape[1] + branch) * device.channels
    for each in range(device.channels if len(work.reflected) else 0):
        power_w = load(work.reflected, first_row + each, _SUM)
        reflected_w += where(channel == each, power_w, 0.0)
        reflected_w2 += where(channel == each, load(work.reflected, first_row + each, _SQUARES), 0.0)
        apart_w += where(channel == each, 0.0, power_w)
    signal_w = sum_of_ranks(work.chosen, 0, 0, serving, fill(0.0))
    return Received(signal_w, others_w, others_w2, reflected_w, reflected_w2, apart_w), leader


@helper
def _either(takes_the_first: Mask, first: Received, second: Received) -> Received:
    return Received(
        where(takes_the_first, first.signal_w, second.signal_w),
        where(takes_the_first, first.others_w, second.others_w),
        where(takes_the_first, first.others_w2, second.others_w2),
        where(takes_the_first, first.reflected_w, second.reflected_w),
        where(takes_the_first, first.reflected_w2, second.reflected_w2),
        where(takes_the_first, first.apart_w, second.apart_w),
    )
