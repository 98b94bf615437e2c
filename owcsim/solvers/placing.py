"""Packs a room, its needs and some hardware for ``kernels.placing``, and anneals."""

import math
from typing import NamedTuple

import numpy as np

from owcsim.geometry.builds import draw_errors
from owcsim.geometry.ceiling import LEAST_GAP_M, Places
from owcsim.geometry.device import body_height_m, body_offset_m, branch_normals
from owcsim.geometry.layout import beams
from owcsim.geometry.occupants import normals
from owcsim.geometry.solids import shading
from owcsim.kernels.packed import NO_CUTOFF, WIDTH_CLASS
from owcsim.kernels.placing.annealing import CHANNEL, MOST_TRIES, UNPLACED, Grid, Problem, Schedule, State, anneal
from owcsim.kernels.placing.misses import Rules
from owcsim.kernels.placing.table import HEIGHT, NORMALS, RANKS, Ground, Hardware, Table
from owcsim.kernels.points import TILE_COLUMNS, WEIGHT
from owcsim.kernels.stages.profiles import pack_profile
from owcsim.kernels.stages.receiver import pack_receiver
from owcsim.kernels.stages.shadows import pack_solids
from owcsim.kernels.stages.sinr import pack_link
from owcsim.scene import Scene
from owcsim.scene.aiming import LAYOUTS
from owcsim.scene.requirement import Require, Tolerances
from owcsim.scene.section import Floats, Ints
from owcsim.scene.shapes import heading_of
from owcsim.simd.lanes import WIDTH, aligned_zeros
from owcsim.solvers.cutoffs import cutoffs, negligible_w
from owcsim.solvers.needs import Need, needs_of, points_for, samples_for
from owcsim.solvers.packing import table_of_beams

_MOST_SERVING = 16
_LARGEST_ARRAY_M = 0.1
_FAINT = 0.03  # Of the noise.
_DEPTH = 0.5
_STEEPEST_DEG = 85.0
_DRAWS_OF_THE_SCENE = 8
_DRAWS_OF_ERRORS = 1021
_WIDTH_STEPS = 9
_TABLE_BYTES = 300e6
_HOLES_SAMPLED = 80
_HOLES_SAMPLED_IN_A_ZONE = 10
_SAMPLES_PER_M2 = 60
_MOST_SAMPLES = 400_000  # of one need
_WORSE_THAN_THE_MEAN = 1.5  # A yield is decided by the poor builds, so the errors are made larger.


def can_place(scene: Scene) -> bool:
    """Whether the tables come close to what a scene's access points give."""
    array = scene.array
    is_the_same_anywhere = bool(array.beams) or LAYOUTS[array.layout].is_the_same_anywhere
    is_small = max(map(abs, array.extent_m)) <= _LARGEST_ARRAY_M
    has_few_servers = scene.link.serving_beams <= _MOST_SERVING
    is_direct = scene.receiver.aperture == "point" and not scene.reflections.is_on
    return is_the_same_anywhere and is_small and has_few_servers and is_direct


class Moves(NamedTuple):
    """How hard to anneal. Temperatures are shares of what one access point covers, and radii of its cell's side."""

    each: int  # for each access point
    temperature: tuple[float, float] = (0.1, 0.002)
    radius: tuple[float, float] = (0.3, 0.05)


_NO_MOVES = Moves(0)


class Placer:
    """Lays out access points for some needs, on one sample of the room.

    Its methods take a scene with one access point, which stands for all, and a *layout* as ``annealing`` has it.
    """

    def __init__(
        self, places: Places, require: Require, tolerances: Tolerances, heights_m: list[float], effort: float, seed: int
    ) -> None:
        """``effort`` scales the number of points. ``seed`` draws them, any bystanders and the moves."""
        self._places = places
        self._require = require
        self._tolerances = tolerances
        self._heights_m = heights_m
        self._effort = effort
        self._seed = seed
        self._draws = np.zeros(1, np.int64)
        self._grounds: dict[object, tuple[Ground, list[int]]] = {}
        self._errors: tuple[Floats, Floats] | None = None

    def cost(self, scene: Scene, divergence_deg: float, layout: Ints) -> float:
        """Return what a layout misses. A need that is just met adds about 1."""
        return self.annealed(scene, divergence_deg, layout, _NO_MOVES)[1]

    def annealed(self, scene: Scene, divergence_deg: float, layout: Ints, moves: Moves) -> tuple[Ints, float]:
        """Return the best layout that was met, and its cost."""
        problem = self._problem(scene, divergence_deg, len(layout), is_moved=moves.each > 0 or UNPLACED in layout)
        start = _for(scene, layout)
        best = np.empty_like(start)
        cost = anneal(problem, self._schedule(scene, len(layout), moves), start, best, np.empty(0))
        return best, cost

    def with_count(self, scene: Scene, divergence_deg: float, layout: Ints, count: int) -> Ints:
        """Drop the access points that are missed least, or hang more where they help most."""
        while len(layout) > count:
            cost_without = np.empty(len(layout))
            problem = self._problem(scene, divergence_deg, len(layout), is_moved=False)
            anneal(problem, self._schedule(scene, count, _NO_MOVES), _for(scene, layout), layout.copy(), cost_without)
            layout = np.delete(layout, cost_without.argmin(), axis=0)
        with_more = np.pad(layout, [(0, count - len(layout)), (0, 0)], constant_values=UNPLACED)
        return self.annealed(scene, divergence_deg, with_more, _NO_MOVES)[0]

    def _schedule(self, scene: Scene, count: int, moves: Moves) -> Schedule:
        needs = needs_of(scene, self._require, self._heights_m)
        of_the_room = [need for need in needs if need.zone is None] or needs
        cost_of_a_cell = sum(100 / (100 - need.least_pct) for need in of_the_room) / count
        cell_m = math.sqrt(scene.floor.area_m2 / count)
        temperature = cost_of_a_cell * moves.temperature[0], cost_of_a_cell * moves.temperature[1]
        radius_m = cell_m * moves.radius[0], cell_m * moves.radius[1]
        return Schedule(moves.each * count, temperature, radius_m, self._seed)

    def _problem(self, scene: Scene, divergence_deg: float, count: int, *, is_moved: bool) -> Problem:
        ground, sampled = self._ground(scene)
        needs = needs_of(scene, self._require, self._heights_m)
        link = pack_link(scene)._replace(serving_beams=min(scene.link.serving_beams, scene.array.beam_count * count))
        rules = Rules(
            link=link,
            channels=scene.link.channels,
            keeps_to_one_access_point=scene.link.keeps_to_one_access_point,
            needs=np.array([_packed_need(needs[number]) for number in sampled]),
            ranks=aligned_zeros(1, link.serving_beams * WIDTH, np.float32),
        )
        places = self._places
        grid = Grid(
            places.is_free, places.corner_m, places.steps_m, heading_of(places.rotation_deg), LEAST_GAP_M - 1e-6
        )

        tiles = len(ground.tiles)
        columns = RANKS + min(scene.link.serving_beams, scene.array.beam_count) * WIDTH
        branches = scene.receiver.branch_count
        most_entries = int(_TABLE_BYTES / (4 * columns * branches))
        # Memory that is never written costs nothing, so there is room for every access point to reach every tile.
        entries = count * tiles + (most_entries + (MOST_TRIES + 1) * tiles if is_moved else 0)
        table = Table(
            spans=np.empty((places.is_free.size, 2), np.int64),
            tiles=np.empty(entries, np.int64),
            rows=aligned_zeros(entries * branches, columns, np.float32),
            used=np.zeros(1, np.int64),
            ranks=aligned_zeros(1, columns),
        )
        state = State(
            sources=np.empty((tiles, count), np.int64),
            counts=np.empty(tiles, np.int64),
            misses=aligned_zeros(tiles, WIDTH, np.float32),
            totals=np.empty(len(sampled)),
            changes=aligned_zeros(len(sampled), WIDTH, np.float32),
            draws=self._draws,
            most_entries=most_entries,
            full_at=np.zeros(1, np.int64),
        )
        return Problem(ground, self._hardware(scene, divergence_deg, ground), table, rules, grid, state)

    def _ground(self, scene: Scene) -> tuple[Ground, list[int]]:
        """Return the points, and the numbers of the needs that have any. They depend only on how a device is held."""
        held = scene.receiver
        identity = held.posture, held.tilt_deg, held.azimuth_deg, held.orientations, held.branches, held.body
        if identity not in self._grounds:
            self._grounds = {identity: self._sampled(scene)}
        return self._grounds[identity]

    def _sampled(self, scene: Scene) -> tuple[Ground, list[int]]:
        draws = []
        for draw in range(_DRAWS_OF_THE_SCENE if scene.is_random else 1):
            grid = scene.grid.model_copy(update={"seed": self._seed + draw})
            draws.append(scene.model_copy(update={"seed": self._seed + draw, "grid": grid}))
        sampled: list[int] = []
        all_tiles, all_facts = [], []
        for number, need in enumerate(needs_of(scene, self._require, self._heights_m)):
            holes = _HOLES_SAMPLED_IN_A_ZONE if need.zone else _HOLES_SAMPLED
            samples = min(self._effort * samples_for(scene, need, holes, _SAMPLES_PER_M2), _MOST_SAMPLES)
            its_tiles = []
            for draw, drawn in enumerate(draws):
                for tiles, normal in zip(points_for(drawn, need, samples / len(draws)), normals(drawn), strict=False):
                    device = *body_offset_m(scene.receiver, normal), *branch_normals(scene.receiver, normal).ravel()
                    all_facts.append(np.tile([need.height_m, len(sampled), draw, *device], (len(tiles), 1)))
                    its_tiles.append(tiles)
            if its_tiles:
                tiles = np.concatenate(its_tiles)
                weights = tiles[:, WEIGHT : WEIGHT + WIDTH]
                weights /= weights.sum() * (1 - need.least_pct / 100)
                all_tiles.append(tiles)
                sampled.append(number)
        tiles = np.concatenate(all_tiles, out=aligned_zeros(sum(map(len, all_tiles)), TILE_COLUMNS))
        solids = np.array([pack_solids(shading(drawn)) for drawn in draws])
        return Ground(tiles, np.concatenate(all_facts), solids, body_height_m(scene.receiver)), sampled

    def _hardware(self, scene: Scene, divergence_deg: float, ground: Ground) -> Hardware:
        errors, width_scales = self._errors = self._errors or _packed_errors(scene, self._tolerances, self._seed)
        source = beams(scene, 0.0)
        widths, width_classes = np.unique(source.width, return_inverse=True)
        table = table_of_beams(source, source.power_w, source.width)  # The rows of the shortcuts are not read.
        table[WIDTH_CLASS, :-WIDTH] = width_classes
        theta_rad = np.outer(widths, math.radians(divergence_deg) * width_scales)
        faint_w = negligible_w(scene, _FAINT)
        highest_m = float(ground.facts[:, HEIGHT].max())
        cutoff = float(cutoffs(scene, theta_rad, highest_m, source.power_w.max(), faint_w).max())

        lit_deg = np.degrees(np.arccos(-source.direction[2].max()) + 2 * math.asin(min(cutoff / 2, 1)))
        seen_deg = np.degrees(np.arccos(ground.facts[:, NORMALS + 2 :: 3].min())) + scene.receiver.fov_deg
        return Hardware(
            beams=table,
            profile=pack_profile(scene.beam, theta_rad, NO_CUTOFF, 0.0),
            receiver=pack_receiver(scene.receiver),
            height_m=scene.emitter_height_m,
            reach=math.tan(math.radians(min(lit_deg, seen_deg, _STEEPEST_DEG))),
            cutoff=cutoff,
            faint_w=faint_w,
            errors=errors,
        )


def _packed_need(need: Need) -> tuple[float, float, float]:
    """Where many holes are allowed, it matters little how deep they are."""
    return need.threshold, need.is_second, _DEPTH * (need.least_pct / 100) ** 4


def _for(scene: Scene, layout: Ints) -> Ints:
    """Return a copy. If the number of channels is searched, the scene may have fewer than the layout."""
    copy = np.array(layout, np.int64, order="C")
    copy[:, CHANNEL] %= scene.link.channels
    return copy


def _packed_errors(scene: Scene, tolerances: Tolerances, seed: int) -> tuple[Floats, Floats]:
    """Return ``Hardware.errors``, and the scale of the divergence at each of its steps."""
    larger = {key: _WORSE_THAN_THE_MEAN * getattr(tolerances, key) for key in tolerances.given}
    tolerances = tolerances.model_copy(update=larger | {"builds": _DRAWS_OF_ERRORS if larger else 1})
    errors = draw_errors(scene.model_copy(update={"seed": seed}), tolerances)
    width_scale = errors.width_scale.clip(min=0.1).ravel()
    steps = _WIDTH_STEPS if tolerances.divergence_pct else 1
    scales = np.quantile(width_scale, (np.arange(steps) + 0.5) / steps)
    step = np.abs(width_scale[:, None] - scales).argmin(axis=1)
    columns = errors.shift_m[:, 0], step, errors.power_scale.clip(min=0), errors.turn.reshape(-1, 9)
    return np.column_stack(columns), scales
