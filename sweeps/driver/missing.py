"""The runs that a folder lacks, as tasks."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from owcsim.scene.section import Flags, Ints
from sweeps.driver.ledger import Ledger
from sweeps.execution.base import Seeds, Task, TaskQueue, Tasks
from sweeps.planning.packed import Scenarios
from sweeps.planning.scenario import Scenario

_TASKS_IN_A_ROW = 100_000


def _cut(seeds: Sequence[int | None], size: int) -> list[Seeds]:
    return [tuple(seeds[first : first + size]) for first in range(0, len(seeds), size)]


class Missing:
    """Cuts the missing runs of scenarios into tasks of up to ``seeds_per_task``. A heavy run goes alone."""

    def __init__(self, ledger: Ledger, seeds: Sequence[int], seeds_per_task: int) -> None:
        self._ledger = ledger
        self._seeds = seeds
        self._seeds_per_task = seeds_per_task

    def tasks(self, scenarios: Iterable[Scenario]) -> list[Task]:
        """Return those of a few scenarios."""
        return [Task(scenario, seeds) for scenario in scenarios for seeds in self._seeds_of(scenario)]

    def _seeds_of(self, scenario: Scenario) -> list[Seeds]:
        return _cut(self._ledger.missing(scenario, self._seeds), 1 if scenario.is_heavy else self._seeds_per_task)

    def task_counts(self, scenarios: Scenarios, runs: Ints) -> Ints:
        """Return how many tasks so many runs of each scenario make."""
        return np.ceil(runs / np.where(scenarios.is_heavy, 1, self._seeds_per_task)).astype(np.int64)

    def queue(self, scenarios: Scenarios) -> tuple[TaskQueue, int]:
        """Return those of a whole sweep as the folder was when it was opened, and the number of their runs."""
        runs = self._ledger.missing_counts(scenarios, self._seeds)
        task_counts = self.task_counts(scenarios, runs)
        is_untouched = runs == scenarios.run_counts(len(self._seeds))
        lacks = runs > 0
        rows = self._rows(scenarios[lacks], task_counts[lacks].astype(np.int32), is_untouched[lacks])
        return TaskQueue(rows, int(task_counts.sum())), int(runs.sum())

    def _rows(self, scenarios: Scenarios, task_counts: Ints, is_untouched: Flags) -> Iterator[Tasks]:
        """Only a scenario that has some of its runs needs a look of its own."""
        step = max(_TASKS_IN_A_ROW // int(task_counts.max()), 1)
        for first in range(0, len(scenarios), step):
            places = slice(first, first + step)
            some = scenarios[places]
            sizes = some.is_seeded * np.where(some.is_heavy, 1, self._seeds_per_task)
            by_size = {size: _cut(self._seeds if size else [None], size or 1) for size in np.unique(sizes).tolist()}
            seeds = list(map(by_size.__getitem__, sizes.tolist()))
            begun = np.flatnonzero(~is_untouched[places])
            for place, scenario in zip(begun.tolist(), some[begun], strict=True):
                seeds[place] = self._seeds_of(scenario)
            yield Tasks(some[np.arange(len(some)).repeat(task_counts[places])], list(chain.from_iterable(seeds)))
