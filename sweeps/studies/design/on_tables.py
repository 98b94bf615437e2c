"""The search that scales: attempts anneal on tables, and only what each finds becomes a trial.

In a *race*, several sizes of array each make a quick attempt, and those that come closest go on with more effort.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from owcsim.solvers.placing import can_place
from sweeps.studies.design.attempt import Attempt, Effort
from sweeps.studies.design.attempts import Attempts
from sweeps.studies.design.confirmation import Checks
from sweeps.studies.design.hardware import SIZE, Hardware
from sweeps.studies.design.trials import Trial, Trials, best_of, most_to_beat, rank_of


class _Heat(NamedTuple):
    """One round of a race, after its first."""

    within_pct: float  # A trial that misses by more points drops out before it.
    attempts: int
    effort: Effort


_QUICK = Effort(samples=0.6, moves=100, annealings=1, adjustments=10)
_HEATS = (
    _Heat(10.0, 4, Effort(samples=1, moves=400, annealings=1, adjustments=20)),
    _Heat(3.0, 4, Effort(samples=1, moves=400, annealings=2, adjustments=20)),
    _Heat(0.8, 2, Effort(samples=1.5, moves=500, annealings=5, adjustments=20)),
)
_POLISH = Effort(samples=2, moves=300, annealings=1, adjustments=30)
_BEHIND = 0.1  # A size drops out if the leader is ahead by this share of ``within_pct``, and half of what it lacks.
_FEWEST_SIZES = 3
_SIZES_IN_A_RACE = 6
_FOR_THE_LAST_HOLES = 1.3  # They take more access points than those before them.
_STALLS = 3
_LEAST_GAIN = 0.01  # Of the shortfall.
_FEWER_SHOWN = 3


def has_tables(hardware: Hardware) -> bool:
    """Whether tables can tell what all hardware in the space gives to what is required."""
    if hardware.config.require.user_rate_bps:
        return False
    points = [hardware.start({})]
    for key in hardware.space.distributions:
        values = hardware.space.values_of(key) if hardware.space.has_choices(key) else []
        points += [points[0] | {key: value} for value in values] + [hardware.start({key: end}) for end in (0, 1)]
    for params in points:
        with suppress(ValueError):
            if not can_place(hardware.settings(params).scene()):
                return False
    return True


class TableSearch:
    """Its public methods are the stages of a search, as ``work.py`` calls them."""

    def __init__(self, trials: Trials, checks: Checks, attempts: Attempts, most: int) -> None:
        self._trials = trials
        self._config = trials.config
        self._checks = checks
        self._attempts = attempts
        self._most = most
        self._emitters = trials.hardware.sizes(trials.hardware.start({}))
        #: Those that are tried while access points are added.
        self._sizes = self._some(self._emitters)
        self._seeds = itertools.count()
        #: For each size, the trial from which its next attempt starts.
        self._latest: dict[Any, Trial] = {}

    def enough(self) -> Trial:
        """Try more and more access points, until they are enough or stop helping. Then return the closest."""
        found = [self._quickly(1)]
        while not self._checks.passes(found[-1]):
            if found[-1].access_points == self._most or _has_stalled(found):
                closest = best_of(found)
                return self._race_of_all(closest.access_points, closest)
            found.append(self._quickly(min(_next_count(found), self._most)))

        too_few = found[-2].access_points if len(found) > 1 else 0
        enough = found[-1]
        while enough.access_points - too_few > 2:
            between = self._quickly((too_few + enough.access_points + 1) // 2)
            if self._checks.passes(between):
                enough = between
            else:
                too_few = between.access_points
        return enough

    def with_fewer_access_points(self, enough: Trial) -> Trial:
        """Race with one fewer, until that fails."""
        while enough.access_points > 1:
            fewer = self._race_of_all(enough.access_points - 1, enough)
            if not self._checks.passes(fewer):
                break
            enough = fewer
        return enough

    def with_smaller_arrays(self, enough: Trial) -> Trial:
        """Race the sizes that would be better, until that fails. Prices may allow more access points of them."""
        fewest = enough.access_points
        while True:
            most = min(2 * enough.access_points, self._most)
            counts = {size: most_to_beat(self._config, enough, each, most) for size, each in self._emitters.items()}
            sizes = self._some(size for size in counts if counts[size] >= fewest)
            if not sizes:
                return enough
            better = self._race({size: counts[size] for size in sizes}, enough)
            if not self._checks.passes(better):
                return enough
            enough = better

    def polish(self, trial: Trial) -> None:
        """Widen the margin with the same hardware, and see what a few access points fewer, or one more, would give."""
        size = _size_of(trial)
        count = trial.access_points
        self._checks.lower_the_bar()
        self._checks.passes(best_of(self._tried([(count, size, trial)] * 2, _POLISH)))
        tried = {each.access_points for each in self._trials.all}
        shown = {*range(max(count - _FEWER_SHOWN, 1), count)} - tried | ({count + 1} if count < self._most else set())
        self._tried([(each, size, trial) for each in sorted(shown)], _QUICK)

    def _some(self, ascending: Iterable[Any]) -> list[Any]:
        """Pick a few sizes, with more of the small ones, which differ most."""
        sizes = list(ascending)
        if len(sizes) <= _SIZES_IN_A_RACE:
            return sizes
        scale = np.array([self._emitters[size] for size in sizes]) ** 0.2
        wanted = np.linspace(scale[0], scale[-1], _SIZES_IN_A_RACE)
        return list(dict.fromkeys(sizes[int(np.abs(scale - each).argmin())] for each in wanted))

    def _quickly(self, count: int) -> Trial:
        """Make a quick attempt with each of some sizes, and return the best. The worst is not tried again."""
        self._checks.lower_the_bar()
        found = self._tried([(count, size, self._latest.get(size)) for size in self._sizes], _QUICK)
        if len(self._sizes) > _FEWEST_SIZES and count > 1:
            self._sizes.remove(_size_of(min(found, key=lambda trial: trial.score)))
        return best_of(found)

    def _race_of_all(self, count: int, like: Trial) -> Trial:
        """Race sizes from across the range, and those next to a trial's own."""
        sizes = list(self._emitters)
        place = sizes.index(_size_of(like))
        entered = *sizes[max(place - 1, 0) : place + 2], *self._some(sizes)
        return self._race(dict.fromkeys(entered, count), like)

    def _race(self, counts: dict[Any, int], like: Trial) -> Trial:
        """Return the best that passes in the first round in which any does, or else the closest."""
        self._checks.lower_the_bar()
        field = self._tried([(count, size, like) for size, count in counts.items()], _QUICK)
        heats = iter(_HEATS)
        while True:
            field.sort(key=lambda trial: -trial.score)
            if winner := next(filter(self._checks.passes, sorted(field, key=partial(rank_of, self._config))), None):
                return winner
            heat = next(heats, None)
            if heat is None or field[0].score < -heat.within_pct:
                return field[0]
            best_of_each_size: dict[Any, Trial] = {}
            for trial in field:
                best_of_each_size.setdefault(_size_of(trial), trial)
            least_score = max(1.5 * min(field[0].score, 0) - _BEHIND * heat.within_pct, -heat.within_pct)
            going_on = [trial for trial in best_of_each_size.values() if trial.score >= least_score]
            starts = itertools.islice(itertools.cycle(going_on), heat.attempts)
            field += self._tried([(trial.access_points, _size_of(trial), trial) for trial in starts], heat.effort)

    def _tried(self, starts: Sequence[tuple[int, Any, Trial | None]], effort: Effort) -> list[Trial]:
        """Make attempts, each with a count and a size, and like some trial. Return their trials."""
        attempts = []
        for count, size, like in starts:
            digest = hashlib.sha256(f"{self._config.design.seed} {next(self._seeds)}".encode()).digest()
            attempts.append(Attempt(count, size, like.candidate if like else None, effort, int.from_bytes(digest[:4])))
        found = self._trials.run(self._attempts.run(attempts))
        self._latest |= {_size_of(trial): trial for trial in found}
        return found


def _size_of(trial: Trial) -> Any:
    return trial.candidate.params.get(SIZE)


def _next_count(found: list[Trial]) -> int:
    """Return how many access points to try after some that fell short, by what the last ones gained."""
    count, score = found[-1].access_points, found[-1].score
    if len(found) == 1 or not score > found[-2].score:
        return count + max(count // 3, 1)
    gain_of_each = (score - found[-2].score) / (count - found[-2].access_points)
    return count + int(np.clip(math.ceil(-_FOR_THE_LAST_HOLES * score / gain_of_each), 1, count))


def _has_stalled(found: list[Trial]) -> bool:
    """Whether the latest few numbers of access points did no better than those before them."""
    if len(found) <= _STALLS:
        return False
    earlier = best_of(found[:-_STALLS]).score
    return not best_of(found[-_STALLS:]).score > earlier + _LEAST_GAIN * abs(earlier)
