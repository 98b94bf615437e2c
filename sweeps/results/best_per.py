"""The best scenario at each value of some keys."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from owcsim.methods.catalogue import GREEDY
from sweeps.errors import InputError
from sweeps.metrics import Metric
from sweeps.results.analysis import aggregate_slices
from sweeps.results.intervals import mean, with_key
from sweeps.results.rankings import ranked
from sweeps.store.spooling import reduced

#: Yields results with some settings, in slices of whole scenarios.
Tables = Callable[[Sequence[str]], Iterable[pl.DataFrame]]


def best_per(tables: Tables, keys: Sequence[str], varying: Sequence[str], reward: Metric) -> pl.DataFrame:
    """Return a summary with a row for each value of the keys. Of equally good scenarios, the first by its settings.

    The greedy controller of lenses cannot be built, so it is the best only where it is alone.
    """
    if not keys or {"seed", "scenario_id"} & set(keys):
        raise InputError("the best is found for each value of settings, such as room, or of height_m")
    identity = with_key(keys, *varying, "method", "scenario_id")

    def means_in(results: pl.DataFrame) -> pl.DataFrame:
        runs = results.group_by(with_key(identity, "seed"), maintain_order=True).agg(mean(reward.column))
        return runs.group_by(identity, maintain_order=True).agg(mean(reward.column))

    def best(means: pl.DataFrame) -> pl.DataFrame:
        best_first = ranked(means.sort(identity, nulls_last=True), reward)
        return best_first.sort(pl.col("method") == GREEDY, maintain_order=True).unique(keys, keep="first")

    winners = reduced(map(means_in, tables(identity)), best)
    their_results = (
        results.join(winners, on=identity, how="semi", nulls_equal=True, maintain_order="left")
        for results in tables(identity)
    )
    return aggregate_slices(their_results, identity).drop("scenarios")
