"""One attempt at a design with so many access points of one size. It needs nothing of the driver, so workers can do it.

It anneals the places on tables, and adjusts the hardware to them, in turn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from owcsim.kernels.placing.annealing import CHANNEL
from owcsim.scene.requirement import Tolerances
from owcsim.scene.section import Ints
from owcsim.solvers.placing import Moves, Placer
from sweeps.studies.design import geometry
from sweeps.studies.design.hardware import FAN, SIZE, Candidate, Hardware
from sweeps.studies.design.mounting import Ceiling
from sweeps.studies.space import Params

_FIRST_WIDTHS = (0.3, 0.45, 0.55, 0.8, 1.0)
_FIRST_FANS = (0.75, 1.0, 1.25)  # Of the one that reaches the edge of a cell.
_STEPS = (0.12, 0.015)  # The first and the last, as shares of a key's range.
_SHARE_OF_NEW_CHOICES = 0.25
_COOL = (0.015, 0.001)
_NEARBY = (0.2, 0.02)


class Effort(NamedTuple):
    """How hard an attempt tries."""

    samples: float  # as ``Placer`` takes it
    moves: int  # for each access point, in one annealing
    annealings: int  # Each starts from the best so far. Many short ones find more than a long one does.
    adjustments: int  # of the hardware, before each annealing and after the last


class Attempt(NamedTuple):
    """What to try."""

    access_points: int
    size: Any  # None if it is not searched
    like: Candidate | None  # Lends its hardware and its places.
    effort: Effort
    seed: int


class _Setting(NamedTuple):
    """Some hardware, and what a layout costs with it."""

    cost: float
    params: Params
    width: float


def attempted(hardware: Hardware, ceiling: Ceiling, attempt: Attempt) -> Candidate:
    """Return the best design that an attempt finds."""
    return _Attempting(hardware, ceiling, attempt).run()


class _Attempting:
    def __init__(self, hardware: Hardware, ceiling: Ceiling, attempt: Attempt) -> None:
        config = hardware.config
        self._hardware = hardware
        self._space = hardware.space
        self._places = ceiling.places
        self._attempt = attempt
        self._held = {} if attempt.size is None else {SIZE: attempt.size}
        self._random = np.random.default_rng(attempt.seed)
        tolerances = config.tolerances if config.require.yield_pct else Tolerances()
        heights_m = list(config.heights_m)
        self._placer = Placer(self._places, config.require, tolerances, heights_m, attempt.effort.samples, attempt.seed)

    def run(self) -> Candidate:
        effort = self._attempt.effort
        setting, layout = self._start()
        if setting.cost < math.inf:
            for moves in (*[Moves(effort.moves)] * effort.annealings, Moves(effort.moves // 3, _COOL, _NEARBY)):
                setting = self._adjusted(setting, layout)
                scene, angle_deg = self._hardware.one_access_point(setting.params, setting.width)
                layout, cost = self._placer.annealed(scene, angle_deg, layout, moves)
                setting = setting._replace(cost=cost)
            setting = self._adjusted(setting, layout)
            layout[:, CHANNEL] %= self._hardware.settings(setting.params).link.channels
        layout = layout[np.lexsort(layout[:, :CHANNEL].T * [[1], [-1]])]  # As one reads the plan.
        positions_m = self._places.positions_m(layout[:, :CHANNEL]).round(4) + 0
        return Candidate(setting.params, setting.width, positions_m, layout[:, CHANNEL].tolist())

    def _start(self) -> tuple[_Setting, Ints]:
        """Take the places of the design that the attempt is like, or else cells, and the best of some guesses."""
        config = self._hardware.config
        count, like = self._attempt.access_points, self._attempt.like
        cells = geometry.arrangements(config, count)[0]
        layout = np.column_stack([self._places.nearest(cells.positions_m), np.arange(count)])
        own = (like.params if like else self._hardware.start({})) | self._held
        guesses = [(own, like.width)] if like else []
        if like and self._setting(like.params, like.width, layout).cost < math.inf:
            lent = np.column_stack([self._places.steps_to(like.positions_m).round(), like.channels]).astype(np.int64)
            layout = self._placer.with_count(*self._hardware.one_access_point(like.params, like.width), lent, count)
        if not like or like.params != own or abs(len(like.positions_m) - count) > count / 4:
            fans = [self._fan(share * geometry.fan_deg(config, cells)) for share in _FIRST_FANS]
            points = {repr(own | fan): own | fan for fan in ({}, *fans)}
            guesses += [(params, width) for params in points.values() for width in _FIRST_WIDTHS]
        settings = [self._setting(params, width, layout) for params, width in guesses]
        return min(settings, key=lambda setting: setting.cost), layout

    def _fan(self, angle_deg: float) -> Params:
        if FAN not in self._space.distributions or self._space.has_choices(FAN):
            return {}
        return {FAN: self._hardware.start({FAN: self._space.share_of(FAN, angle_deg)})[FAN]}

    def _setting(self, params: Params, width: float, layout: Ints) -> _Setting:
        try:
            scene, angle_deg = self._hardware.one_access_point(params, width)
        except ValueError:
            return _Setting(math.inf, params, width)
        return _Setting(self._placer.cost(scene, angle_deg, layout), params, width)

    def _adjusted(self, best: _Setting, layout: Ints) -> _Setting:
        """Take random steps from the best hardware so far, ever shorter ones. One that gains is taken again."""
        has_choices = np.array([*map(self._space.has_choices, self._space.distributions), False])
        step = None
        for length in np.geomspace(*_STEPS, self._attempt.effort.adjustments):
            shares = np.array([*self._space.shares_of(best.params), best.width])
            if step is None:
                step = self._random.normal(0, length, len(shares))
            moved = np.where(has_choices, shares, (shares + step).clip(0, 1))
            is_new = has_choices & (self._random.random(len(shares)) < _SHARE_OF_NEW_CHOICES)
            moved[is_new] = self._random.random(np.count_nonzero(is_new))
            tried = self._setting(self._space.point_at(moved[:-1]) | self._held, float(moved[-1]), layout)
            if tried.cost < best.cost:
                best = tried
            else:
                step = None
        return best
