"""The search for the best design with one number of access points."""

import hashlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from cmaes import CMA
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from owcsim.scene.section import Floats
from sweeps.studies.design import geometry
from sweeps.studies.design.hardware import FAN, SIZE, Candidate
from sweeps.studies.design.mounting import Ceiling
from sweeps.studies.design.trials import Trial, Trials, best_of
from sweeps.studies.space import Params

#: Says whether the best trial so far is good enough to stop.
Suffices = Callable[[Trial], bool]

_BATCH = 12
_EXPLORING_ROUNDS = 3
_ROUNDS_TO_JUDGE_PACE = 8
_MOST_ROUNDS = {False: 20, True: 60}  # By whether each access point moves by itself.
_FIRST_STEP = 0.07  # Of a key's range.
_WORST_SCORE = -1e3


class LocalSearch:
    """Searches with some keys of the space held at given values. Its draws depend on those alone, so it repeats."""

    def __init__(self, trials: Trials, ceiling: Ceiling, count: int, held: Params) -> None:
        self._trials = trials
        self._ceiling = ceiling
        self._space = trials.hardware.space
        self._count = count
        self._held = held
        self._free = {key: each for key, each in self._space.distributions.items() if key not in held}
        digest = hashlib.sha256(f"{trials.config.design.seed} {count} {held}".encode()).digest()
        self._seed = int.from_bytes(digest[:4])
        self._floor = trials.config.room.floor

    def _candidate(self, params: Params, width: float, positions_m: Floats) -> Candidate:
        in_order = {key: (params | self._held)[key] for key in self._space.distributions}
        return Candidate(in_order, min(max(width, 0), 1), self._ceiling.placed(positions_m))

    def explore(self, suffices: Suffices, like: Candidate | None = None) -> Trial:
        """Try what geometry suggests, and then what Optuna's TPE does. ``like`` lends its hardware to the first."""
        options = geometry.arrangements(self._trials.config, self._count)
        if like and len(like.positions_m) == self._count:  # Its positions may already avoid the room's shadows.
            options = [options[0]._replace(positions_m=like.positions_m), *options]
        distributions: dict[str, BaseDistribution] = self._free | {
            "arrangement": CategoricalDistribution(range(len(options))),
            "spread x": FloatDistribution(0.7, 1.3),
            "spread y": FloatDistribution(0.7, 1.3),
            "width": FloatDistribution(0, 1),
        }
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings(action="ignore"):  # Optuna calls much of its interface experimental.
            sampler = optuna.samplers.TPESampler(seed=self._seed, multivariate=True, constant_liar=False)
            study = optuna.create_study(direction="maximize", sampler=sampler)
            guesses = self._guesses(options, like)
            for guess in guesses:
                study.enqueue_trial(guess)
            done: list[Trial] = []
            for size in (len(guesses), *[_BATCH] * _EXPLORING_ROUNDS):
                asked = [study.ask(distributions) for _ in range(size)]
                found = self._trials.run([self._in_an_arrangement(each.params, options) for each in asked])
                for each, trial in zip(asked, found, strict=True):
                    study.tell(each, max(trial.score, _WORST_SCORE))
                done += found
                if suffices(best_of(done)):
                    break
        return best_of(done)

    def _in_an_arrangement(self, params: Params, options: list[geometry.Arrangement]) -> Candidate:
        spread = params["spread x"], params["spread y"]
        positions_m = self._stretched(options[params["arrangement"]].positions_m, spread)
        return self._candidate(params, params["width"], positions_m)

    def _stretched(self, positions_m: Floats, factors: Any) -> Floats:
        middle_m = self._floor.middle_m
        return np.asarray(middle_m + (positions_m - middle_m) * factors)

    def _guesses(self, options: list[geometry.Arrangement], like: Candidate | None) -> list[Params]:
        """Return some sizes and widths for each arrangement, with the fan that fills its cells."""
        guesses = []
        for number, arrangement in enumerate(options):
            placed = {"arrangement": number, "spread x": 1.0, "spread y": 1.0}
            fan = self._nearest(FAN, geometry.fan_deg(self._trials.config, arrangement))
            own = {key: value for key, value in self._space.start().items() if key in self._free}
            if like:
                lent = {key: like.params[key] for key in self._free} | {"width": like.width}
                guesses += [placed | lent, placed | lent | fan]
            for size_share in (0.0, 0.5) if SIZE in self._free else (0.0,):
                size = {SIZE: self._at_shares({SIZE: size_share})[SIZE]} if SIZE in self._free else {}
                guesses += [placed | own | size | fan | {"width": width} for width in (0.45, 0.55, 0.8)]
        return guesses

    def _nearest(self, key: str, value: float) -> Params:
        if key not in self._free or self._space.has_choices(key):
            return {}
        return {key: self._at_shares({key: self._space.share_of(key, value)})[key]}

    def _at_shares(self, shares: dict[str, float]) -> Params:
        point = self._space.point_at(min(max(shares.get(key, 0), 0), 1) for key in self._space.distributions)
        return {key: point[key] for key in shares}

    def refine(self, start: Trial, suffices: Suffices, *, reach: float = 0, goal: float | None = None) -> Trial:
        """Improve a trial by CMA-ES. With no ``reach`` the access points keep their arrangement, which only stretches.

        Otherwise each moves by itself, and that is the size of its first steps. The search ends once it stalls, or
        once its pace shows that the score will not get to ``goal``.
        """
        if start.result is None or suffices(start):
            return start
        moves_each = reach > 0
        keys = [key for key in self._free if not self._space.has_choices(key)]
        candidate = start.candidate
        first_shares = np.array([self._space.share_of(key, candidate.params[key]) for key in keys])
        cell_m = math.sqrt(self._floor.area_m2 / self._count)

        def moved(steps: Floats) -> Candidate:
            key_steps, (width_step,), moves = np.split(steps, [len(keys), len(keys) + 1])
            params = candidate.params | self._at_shares(dict(zip(keys, first_shares + key_steps, strict=True)))
            if moves_each:
                positions_m = candidate.positions_m + moves.reshape(-1, 2) * cell_m * reach
            else:
                positions_m = self._stretched(candidate.positions_m, 1 + moves)
            return self._candidate(params, candidate.width + width_step / 2, positions_m)

        dimensions = len(keys) + 1 + (candidate.positions_m.size if moves_each else 2)
        strategy = CMA(np.zeros(dimensions), _FIRST_STEP, seed=self._seed, population_size=_BATCH)
        best = start
        medians: list[float] = []  # Of each round's scores.
        rounds = _MOST_ROUNDS[moves_each]
        for done in range(1, rounds + 1):
            all_steps = [strategy.ask() for _ in range(_BATCH)]
            found = self._trials.run([moved(steps) for steps in all_steps])
            losses: list[Any] = [-max(trial.score, _WORST_SCORE) for trial in found]
            strategy.tell(list(zip(all_steps, losses, strict=True)))
            best = best_of([best, *found])
            medians.append(-float(np.median(losses)))
            if suffices(best) or _is_hopeless(medians, best.score, goal, rounds - done):
                break
        return best


def _is_hopeless(medians: list[float], best_score: float, goal: float | None, rounds_left: int) -> bool:
    """Whether the rounds' median scores rise too slowly to matter."""
    if len(medians) <= _ROUNDS_TO_JUDGE_PACE:
        return False
    half = _ROUNDS_TO_JUDGE_PACE // 2
    earlier = medians[-_ROUNDS_TO_JUDGE_PACE - half : -_ROUNDS_TO_JUDGE_PACE] or medians[:1]
    pace = (np.mean(medians[-half:]) - np.mean(earlier)) / _ROUNDS_TO_JUDGE_PACE
    wanted = max(goal - best_score, 0) if goal is not None else 0.1
    return bool(pace * rounds_left <= wanted)
