"""A sweep's scenarios in which users move: the best method in each design, and the methods against each other."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import polars as pl

from sweeps.metrics import FAIR_RATE, FAIR_RATE_GAIN, OUTAGE, REWARDS_OF_USERS, Metric
from sweeps.results.analysis import aggregate_slices
from sweeps.results.best_per import best_per
from sweeps.results.circumstances import circumstances_among
from sweeps.results.intervals import mean, means_with_intervals, with_key
from sweeps.results.rankings import ranked
from sweeps.results.sweep import Sweep

Row = Mapping[str, Any]

_MOVES = pl.col("motion.model") != "none"
_HAS_LENSES = pl.col("motion.lens").eq_missing("per_beam")
_SWITCHES = ("motion.model", "motion.lens", "method")
_GAIN = FAIR_RATE_GAIN.column


def all_walk(sweep: Sweep) -> bool:
    """Whether users move in every scenario."""
    return "none" not in sweep.plan_file.sample["motion.model"]


class Walks:
    """The digests of a sweep's scenarios with motion."""

    def __init__(self, sweep: Sweep, design_keys: list[str], method_keys: list[str]) -> None:
        self.sweep = sweep
        self.design_keys = design_keys
        self.method_keys = method_keys
        #: The circumstances that vary.
        self.case_keys = circumstances_among(design_keys)

    @property
    def are_stored(self) -> bool:
        """Whether there is any result of one."""
        has_any = (self.sweep.plan_file.sample["motion.model"] != "none").any()
        return has_any and any(map(len, self.tables([])))

    @property
    def have_lenses(self) -> bool:
        """Whether any has a lens for each beam."""
        return "per_beam" in self.sweep.plan_file.sample["motion.lens"]

    def tables(self, keys: Sequence[str], *conditions: pl.Expr) -> Iterator[pl.DataFrame]:
        """Yield their results that meet some conditions, with some settings."""
        for table in self.sweep.tables(with_key(keys, *_SWITCHES)):
            yield table.filter(_MOVES, *conditions)

    @cached_property
    def metric(self) -> Metric:
        """That by which they are ranked."""
        if self.sweep.reward in REWARDS_OF_USERS:
            return self.sweep.reward
        return FAIR_RATE if self.sweep.slices.has_values(FAIR_RATE.column) else OUTAGE

    @cached_property
    def winners(self) -> pl.DataFrame:
        """The means of each design's best method, by case and with the best first."""
        keys = self.design_keys or ["motion.model"]
        best = best_per(self.tables, keys, self.sweep.varying, self.metric)
        best_first = ranked(best, self.metric)
        return best_first.sort(self.case_keys, nulls_last=True, maintain_order=True) if self.case_keys else best_first

    @cached_property
    def best_of_each_case(self) -> pl.DataFrame:
        """The first of those in each case."""
        keys = self.case_keys
        return self.winners.unique(keys, keep="first", maintain_order=True) if keys else self.winners.head(1)

    @cached_property
    def example(self) -> Row:
        """The winner that the report shows in detail: that of the hardest case."""
        return ranked(self.best_of_each_case, self.metric).row(-1, named=True)

    @cached_property
    def methods(self) -> pl.DataFrame:
        """The means of each method and its settings where beams have lenses, with the greatest gain first."""
        keys = self.method_keys
        if not self.have_lenses:
            return pl.DataFrame()
        means = aggregate_slices(self.tables(keys, _HAS_LENSES), keys).drop_nulls(_GAIN)
        return ranked(means, FAIR_RATE_GAIN)

    def lead(self, first: Row, second: Row) -> tuple[float, float | None] | None:
        """Return by how many points one method's gain is over another's on the same walks, and the interval of that."""
        keys = [*self.design_keys, *self.method_keys]

        def rows_of(method: Row) -> pl.DataFrame:
            is_it = [pl.col(key).eq_missing(method[key]) for key in self.method_keys]
            return pl.concat(self.tables(keys, _HAS_LENSES, *is_it))

        firsts = rows_of(first)
        seconds = rows_of(second).with_columns(-pl.col(_GAIN))
        # A method with nothing random in it has one run, which stands beside each seed of the other.
        more, fewer = sorted((firsts, seconds), key=len, reverse=True)
        same = [*self.design_keys, "height_m", *([] if fewer["seed"].has_nulls() else ["seed"])]
        pairs = more.join(fewer.select(*same, other=_GAIN), on=same, nulls_equal=True, maintain_order="left")
        leads = pairs.with_columns(lead=pl.col(_GAIN) + pl.col("other"))
        runs = leads.group_by("scenario_id", "seed", maintain_order=True).agg(mean("lead"))
        if runs["lead"].drop_nulls().is_empty():
            return None
        lead, interval = means_with_intervals(runs, [], ["lead"]).select("lead", "lead_ci95").row(0)
        return lead, interval
