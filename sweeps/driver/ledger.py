"""Which runs a folder has already, and which have failed."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sweeps.execution.base import Batch
from sweeps.planning.packed import Scenarios, id_number
from sweeps.planning.scenario import Scenario
from sweeps.store.columns import ID_NUMBER, Failure
from sweeps.store.folder import Store

#: A scenario's id and a seed, which is None for a deterministic scenario.
RunKey = tuple[str, int | None]

_NO_SEED = -1
_NO_RUNS = pl.DataFrame(schema={"id": pl.UInt64, "seed": pl.Int64})


class _RunSet:
    """Runs, as two sorted arrays: 16 bytes each."""

    def __init__(self, tables: Sequence[pl.DataFrame]) -> None:
        runs = pl.concat([_NO_RUNS, *tables]).sort("id", "seed")
        runs = runs.filter(pl.any_horizontal(pl.all().ne_missing(pl.all().shift())))
        self._ids = runs["id"].to_numpy()
        self._seeds = runs["seed"].to_numpy()

    def seeds_of(self, scenario: Scenario) -> list[int | None]:
        if not len(self._ids):
            return []
        number = np.uint64(id_number(scenario.id))
        found = self._seeds[self._ids.searchsorted(number) : self._ids.searchsorted(number, side="right")]
        return [None if seed == _NO_SEED else seed for seed in found.tolist()]

    def counts(self, scenarios: Scenarios, seeds: Sequence[int]) -> NDArray[np.intp]:
        """Return how many of each scenario's runs with these seeds are in the set."""
        ids = self._ids[np.isin(self._seeds, [_NO_SEED, *seeds])]
        return ids.searchsorted(scenarios.ids, side="right") - ids.searchsorted(scenarios.ids)


def _runs_in(rows: pl.LazyFrame) -> pl.DataFrame:
    runs = rows.select("scenario_id", "seed").unique()
    return runs.select(id=ID_NUMBER, seed=pl.col("seed").fill_null(_NO_SEED)).collect()


class Ledger:
    """Tells which runs need no computing."""

    def __init__(self, store: Store, retry_failed: bool) -> None:
        stored = [_runs_in(rows) for rows in store.parts().in_groups()]
        self._stored = _RunSet(stored)
        self._failures: dict[RunKey, Failure] = {
            (failure.scenario_id, failure.seed): failure for failure in store.failures()
        }
        #: The failed runs that are not tried again.
        self._given_up: set[RunKey] = set() if retry_failed else set(self._failures)
        self._settled = self._stored
        if self._given_up:
            given_up = pl.LazyFrame(list(self._given_up), {"scenario_id": pl.String, "seed": pl.Int64}, orient="row")
            self._settled = _RunSet([*stored, _runs_in(given_up)])
        self._remembered: dict[str, list[int | None]] = {}
        self._failures_changed = False

    def stored_counts(self, scenarios: Scenarios, seeds: Sequence[int]) -> NDArray[np.intp]:
        """Return how many of each scenario's runs were stored when the folder was opened."""
        return self._stored.counts(scenarios, seeds)

    def missing_counts(self, scenarios: Scenarios, seeds: Sequence[int]) -> NDArray[np.int64]:
        """Return how many of each scenario's runs were then neither stored nor given up."""
        return scenarios.run_counts(len(seeds)) - self._settled.counts(scenarios, seeds)

    def has_results(self, scenario: Scenario) -> bool:
        """Whether any run of the scenario has been computed."""
        return scenario.id in self._remembered or bool(self._stored.seeds_of(scenario))

    def missing(self, scenario: Scenario, seeds: Sequence[int]) -> list[int | None]:
        """Return the seeds that are still to compute; [None] for a deterministic scenario that is."""
        stored = {*self._stored.seeds_of(scenario), *self._remembered.get(scenario.id, ())}
        not_stored = [seed for seed in scenario.run_seeds(seeds) if seed not in stored]
        return [seed for seed in not_stored if (scenario.id, seed) not in self._given_up]

    def first_failure(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> Failure | None:
        """Return the first of these runs that failed."""
        if not self._failures:
            return None
        for scenario in scenarios:
            for seed in scenario.run_seeds(seeds):
                if (scenario.id, seed) in self._failures:
                    return self._failures[scenario.id, seed]
        return None

    def remember(self, rows: pl.DataFrame) -> None:
        """Take note of new results that may be asked for again, as a study's may. A sweep asks once."""
        for scenario_id, seed in _keys_of(rows):
            self._remembered.setdefault(scenario_id, []).append(seed)

    def record_failures(self, batch: Batch) -> None:
        """Take note of a batch's failures, and forget earlier ones that now have a result."""
        some_are_retried = len(self._failures) > len(self._given_up)
        if some_are_retried and (rows := batch.table()) is not None:
            for key in _keys_of(rows) & self._failures.keys():
                del self._failures[key]
                self._failures_changed = True
        for failure in batch.failures:
            self._failures[failure.scenario_id, failure.seed] = failure
            self._given_up.add((failure.scenario_id, failure.seed))
            self._failures_changed = True

    def save_failures(self, store: Store) -> None:
        """Write the failures, if they have changed."""
        if self._failures_changed:
            store.write_failures(self._failures.values())
            self._failures_changed = False


def _keys_of(rows: pl.DataFrame) -> set[RunKey]:
    return set(rows.select("scenario_id", "seed").iter_rows())
