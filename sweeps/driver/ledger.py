"""Which runs a folder has already, and which have failed."""

from collections.abc import Sequence

from sweeps.execution.base import Batch
from sweeps.planning.scenario import Scenario
from sweeps.store.columns import Failure
from sweeps.store.folder import Store

#: A scenario's id and a seed, which is None for a deterministic scenario.
RunKey = tuple[str, int | None]


class Ledger:
    """Tells which runs need no computing."""

    def __init__(self, store: Store, retry_failed: bool) -> None:
        runs = store.rows().select("scenario_id", "seed").unique()
        by_scenario = runs.group_by("scenario_id").agg("seed").collect()
        self._stored_seeds: dict[str, list[int | None]] = dict(by_scenario.iter_rows())
        self._failures: dict[RunKey, Failure] = {
            (failure.scenario_id, failure.seed): failure for failure in store.failures()
        }
        #: The failed runs that are not tried again.
        self.given_up: set[RunKey] = set() if retry_failed else set(self._failures)
        self._failures_changed = False

    def has_results(self, scenario: Scenario) -> bool:
        """Whether any run of the scenario has been computed."""
        return scenario.id in self._stored_seeds

    def missing(self, scenario: Scenario, seeds: Sequence[int]) -> list[int | None]:
        """Return the seeds that are still to compute; [None] for a deterministic scenario that is."""
        stored = set(self._stored_seeds.get(scenario.id, ()))
        not_stored = [seed for seed in scenario.run_seeds(seeds) if seed not in stored]
        return [seed for seed in not_stored if (scenario.id, seed) not in self.given_up]

    def first_failure(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> Failure | None:
        """Return the first of these runs that failed."""
        if not self._failures:
            return None
        for scenario in scenarios:
            for seed in scenario.run_seeds(seeds):
                if (scenario.id, seed) in self._failures:
                    return self._failures[scenario.id, seed]
        return None

    def record(self, batch: Batch) -> None:
        """Take note of a batch's results and failures."""
        if batch.rows is not None:
            for scenario_id, seed in set(batch.rows.select("scenario_id", "seed").iter_rows()):
                self._stored_seeds.setdefault(scenario_id, []).append(seed)
                if (scenario_id, seed) in self._failures:
                    del self._failures[scenario_id, seed]
                    self._failures_changed = True
        for failure in batch.failures:
            self._failures[failure.scenario_id, failure.seed] = failure
            self.given_up.add((failure.scenario_id, failure.seed))
            self._failures_changed = True

    def save_failures(self, store: Store) -> None:
        """Write the failures, if they have changed."""
        if self._failures_changed:
            store.write_failures(self._failures.values())
            self._failures_changed = False
