"""What a user meets, apart from what a user chooses. A design in a smaller room is not a better one.

A *case* is one value of each circumstance that varies, and a *choice* is one value of each other key of a design.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import polars as pl

from sweeps.config.keys import is_within, part_of
from sweeps.metrics import COVERAGE, COVERAGE_ERROR, REWARDS_OF_USERS, SERVED, SERVED_ERROR, Metric
from sweeps.results.analysis import has_no_effect_if_null, hash_of
from sweeps.results.designs import Designs
from sweeps.results.intervals import with_key
from sweeps.results.rankings import with_places
from sweeps.store.spooling import reduced

#: The keys and sections that nobody chooses.
CIRCUMSTANCES = (
    *("room", "zones", "obstacles", "reflections", "link.ambient_w", "link.daylight_w_per_m2_nm"),
    *("traffic.users", "receiver.posture", "receiver.body", "heights_m"),
    *("motion.model", "motion.trace", "motion.speed_m_per_s", "motion.pause_s"),
)


def keys_that_bear_on(reward: Metric, design_keys: Sequence[str]) -> list[str]:
    """Leave out the users where the reward is of the area, which has all beams lit whoever is in the room.

    No reward depends on the requirement or on the tolerances.
    """
    idle = ["require", "tolerances"] + ([] if reward in REWARDS_OF_USERS else ["traffic", "motion"])
    return [key for key in design_keys if part_of(key) not in idle]


def circumstances_among(keys: Sequence[str]) -> list[str]:
    """Keep the keys that nobody chooses."""
    return [key for key in keys if any(is_within(key, outer) for outer in CIRCUMSTANCES)]


class Cases:
    """The best choice for each case, and for all of them at once. Its own tables have only the keys and the reward."""

    def __init__(self, designs: Designs, reward: Metric, keys: Sequence[str]) -> None:
        self._designs = designs
        self._reward = reward
        #: The circumstances that vary.
        self.keys = list(keys)
        self.choice_keys = [key for key in keys_that_bear_on(reward, designs.keys) if key not in keys]

    def __len__(self) -> int:
        return len(self.winners)

    def _scores(self) -> Iterator[pl.DataFrame]:
        columns = with_key(
            self._designs.keys, "design", self._reward.column, COVERAGE_ERROR.column, SERVED_ERROR.column
        )
        return (table.select(columns) for table in self._designs.means)

    def _best_of_each_case(self, designs: pl.DataFrame) -> pl.DataFrame:
        best = self._designs.best_first(designs).unique(self.keys, keep="first")
        return best.sort(self.keys, nulls_last=True)

    @cached_property
    def winners(self) -> pl.DataFrame:
        """The best design of each case, in the order of the cases."""
        return reduced(self._scores(), self._best_of_each_case)

    @cached_property
    def hardest(self) -> str:
        """The id of the winner that does worst."""
        return str(self.winners.sort(self._reward.column, maintain_order=True)["design"][0])

    @cached_property
    def _tried(self) -> pl.DataFrame:
        """A row for each choice in each case, as two hashes."""
        hashes = {"case": hash_of(self.keys), "choice": hash_of(self.choice_keys)}
        return pl.concat([table.with_columns(**hashes).select(*hashes) for table in self._scores()]).unique()

    @property
    def have_a_choice(self) -> bool:
        """Whether any case has more than one design."""
        return len(self._tried) > len(self)

    @property
    def common_choice(self) -> dict[str, Any] | None:
        """The choice that wins every case, if one does. A key does not count where it has no effect."""
        choice = {}
        for key in self.choice_keys:
            values = self.winners[key].drop_nulls() if has_no_effect_if_null(key) else self.winners[key]
            if values.n_unique() > 1:
                return None
            choice[key] = values.first()
        return choice

    @property
    def all_rounder_ties(self) -> bool:
        """Whether sampling cannot tell the best choice for all cases from the winner of any."""
        error = {COVERAGE: COVERAGE_ERROR, SERVED: SERVED_ERROR}.get(self._reward)
        if error is None or self.all_rounder.is_empty():
            return False
        shortfall = self.winners[self._reward.column] - self.all_rounder[self._reward.column]
        return bool((shortfall <= (self.winners[error.column] + self.all_rounder[error.column]).fill_null(0)).all())

    @cached_property
    def worst_cases(self) -> pl.DataFrame:
        """Each choice that has a result in every case, in the case in which it does worst. The best comes first."""
        everywhere = self._tried.group_by("choice").len().filter(pl.col("len") == len(self))["choice"]
        choice = hash_of(self.choice_keys)

        def worst(designs: pl.DataFrame) -> pl.DataFrame:
            candidates = designs.filter(choice.is_in(everywhere.implode()))
            worst_first = candidates.sort(self._reward.column, *self._designs.keys, nulls_last=True)
            return worst_first.filter(choice.is_first_distinct())

        return self._designs.best_first(reduced(self._scores(), worst))

    @cached_property
    def all_rounder(self) -> pl.DataFrame:
        """The choice whose worst case is best, with a row for each case. It is empty if none was tried in all."""
        if not self.choice_keys or self.worst_cases.is_empty():
            return self.winners.clear()
        best = self.worst_cases.head(1).select(self.choice_keys)
        its_designs = [table.join(best, on=self.choice_keys, how="semi", nulls_equal=True) for table in self._scores()]
        return self._best_of_each_case(pl.concat(its_designs))

    def leaders(self, most_cases: int, each: int) -> pl.DataFrame:
        """Return the best designs of each of the first cases, as ``Designs.first`` does, with places in their case."""
        cases = self.winners.head(most_cases).select(self.keys)

        def in_those(designs: pl.DataFrame) -> pl.DataFrame:
            return designs.join(cases, on=self.keys, how="semi", nulls_equal=True)

        def best(designs: pl.DataFrame) -> pl.DataFrame:
            return self._designs.best_first(in_those(designs)).filter(pl.int_range(pl.len()).over(self.keys) < each)

        leaders = reduced(self._designs.means, best).sort(self.keys, nulls_last=True, maintain_order=True)
        if self._reward is not COVERAGE or not self._designs.are_by_area:
            no_place = pl.lit(None, pl.Int64)
            return leaders.with_columns(best_place=no_place, worst_place=no_place)
        everyone = pl.concat(map(in_those, self._scores())).unique([*self.keys, *self.choice_keys])
        rivals = everyone.partition_by(self.keys, as_dict=True)
        by_case = leaders.partition_by(self.keys, as_dict=True)
        return pl.concat([with_places(its_leaders, among=rivals[case]) for case, its_leaders in by_case.items()])
