"""The search for designs that tables cannot tell: every trial is computed in full."""

from typing import Any

from sweeps.studies.design.confirmation import Checks
from sweeps.studies.design.hardware import SIZE
from sweeps.studies.design.local import LocalSearch
from sweeps.studies.design.mounting import Ceiling
from sweeps.studies.design.trials import Trial, Trials, best_of, most_to_beat
from sweeps.studies.space import Params

_SIZE_SHARES = (0, 1, 0.2, 0.5)
_NEAR, _FAR = 0.7, 2.5  # As ``LocalSearch.refine`` takes its reach.
_CLOSE = 8.0  # In points.


class DesignSearch:
    """Its public methods are the stages of a search, as ``work.py`` calls them."""

    def __init__(self, trials: Trials, checks: Checks, ceiling: Ceiling) -> None:
        self._trials = trials
        self._checks = checks
        self._passes = checks.passes
        self._ceiling = ceiling
        self._explored: dict[int, Trial] = {}

    def enough(self) -> Trial:
        """Try more and more access points, in growing steps, until they are enough. If none are, return the closest."""
        count = 1
        while not self._passes(self._explore(count)):
            if count == self._ceiling.most:
                return self._in_earnest(best_of(self._explored.values()).access_points)
            count = min(count + max(count // 3, 1), self._ceiling.most)
        return self._explored[count]

    def with_fewer_access_points(self, enough: Trial) -> Trial:
        """Take one away at a time, and search in earnest, until that fails."""
        while enough.access_points > 1:
            fewer = self._in_earnest(enough.access_points - 1)
            if not self._passes(fewer):
                break
            enough = fewer
        return enough

    def with_smaller_arrays(self, enough: Trial) -> Trial:
        """Try the smallest array, and then halve the range of sizes that is left. Prices may allow more of them."""
        config = self._trials.config
        fewest = enough.access_points
        emitters = self._trials.hardware.sizes(enough.candidate.params)
        sizes = list(emitters)
        is_the_first = True
        while True:
            counts = {size: most_to_beat(config, enough, emitters[size], self._ceiling.most) for size in sizes}
            sizes = [size for size in sizes if counts[size] >= fewest]
            if not sizes:
                return enough
            place = 0 if is_the_first else len(sizes) // 2
            is_the_first = False
            found = self._refined(self._with_size(enough, sizes[place], counts[sizes[place]]), goal=0)
            if self._passes(found):
                enough = found
            else:
                sizes = sizes[place + 1 :]

    def polish(self, trial: Trial) -> None:
        """Widen the margin with the same hardware, and see what one more access point would buy."""
        search = self._local(trial.access_points, self._size_of(trial))
        polished = search.refine(search.refine(trial, _never), _never, reach=_NEAR)
        self._checks.lower_the_bar()
        self._passes(polished)
        if trial.access_points < self._ceiling.most:
            self._local(trial.access_points + 1, self._size_of(trial)).explore(_never, trial.candidate)

    def _local(self, count: int, held: Params) -> LocalSearch:
        return LocalSearch(self._trials, self._ceiling, count, held)

    def _explore(self, count: int) -> Trial:
        if count not in self._explored:
            self._checks.lower_the_bar()
            nearest = min(self._explored, key=lambda other: abs(other - count), default=None)
            like = self._explored[nearest].candidate if nearest else None
            self._explored[count] = self._local(count, {}).explore(self._passes, like)
        return self._explored[count]

    def _in_earnest(self, count: int) -> Trial:
        """Refine the best that exploring found, and while that comes close and fails, other sizes of array too.

        Coverage jumps about from one size to the next, so each size gets a search of its own.
        """
        explored = self._explore(count)
        found = [self._refined(explored)]
        for size in self._other_sizes(explored):
            if self._passes(found[-1]) or best_of(found).score < -_CLOSE:
                break
            found.append(self._refined(self._with_size(explored, size, count), goal=best_of(found).score))
        best = best_of(found)
        if not any(map(self._passes, found)) and best.score >= -_CLOSE:
            found.append(self._local(count, self._size_of(best)).refine(best, self._passes, reach=_FAR))
        return next(filter(self._passes, found), best_of(found))

    def _with_size(self, like: Trial, size: Any, count: int) -> Trial:
        self._checks.lower_the_bar()
        return self._local(count, {SIZE: size}).explore(self._passes, like.candidate)

    def _refined(self, start: Trial, goal: float | None = None) -> Trial:
        """Stretch a trial's arrangement, and then move each access point by itself."""
        self._checks.lower_the_bar()
        search = self._local(start.access_points, self._size_of(start))
        stretched = search.refine(start, self._passes, goal=goal)
        return search.refine(stretched, self._passes, reach=_NEAR, goal=goal)

    def _other_sizes(self, trial: Trial) -> list[Any]:
        """Return some sizes from across the range, with more of the small ones, which differ most."""
        sizes = list(self._trials.hardware.sizes(trial.candidate.params))
        picked = [sizes[round(share * (len(sizes) - 1))] for share in _SIZE_SHARES]
        return [size for size in dict.fromkeys(picked) if size != trial.candidate.params.get(SIZE)]

    def _size_of(self, trial: Trial) -> Params:
        return {key: value for key, value in trial.candidate.params.items() if key == SIZE}


def _never(trial: Trial) -> bool:
    return False
