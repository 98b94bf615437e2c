"""What a sweep found. Each digest is worked out when it is first needed, and then serves every view."""

import math
from functools import cached_property
from typing import NamedTuple

import polars as pl

from sweeps.config.datasheets import CONVERSIONS
from sweeps.config.keys import part_of
from sweeps.config.schema import Settings
from sweeps.metrics import COVERAGE, REGRET, REWARDS_OF_USERS, WORST_ZONE
from sweeps.planning.unbuildable import unbuildable
from sweeps.report.common.labels import Row, describe
from sweeps.report.common.sampling import sampling_warning
from sweeps.report.common.tables import Table
from sweeps.report.scene.causes import point_detector_caution, why_nothing_is_covered
from sweeps.report.sweep.provisos import Best, echo_caution
from sweeps.report.sweep.published import published_tables
from sweeps.results import analysis, rankings
from sweeps.results.audit import audit
from sweeps.results.circumstances import Cases, circumstances_among, keys_that_bear_on
from sweeps.results.design import design_in
from sweeps.results.designs import Designs
from sweeps.results.intervals import mean, with_key
from sweeps.results.sensitivity import sensitivity_in
from sweeps.results.slices import ROWS_PER_SLICE
from sweeps.results.study import study_in
from sweeps.results.sweep import Sweep, for_views
from sweeps.results.walks import Walks, all_walk
from sweeps.results.zones import zone_means, zones_of
from sweeps.store.files import damage_in
from sweeps.store.spooling import in_buckets, reduced

_MOST_EXPLAINED = 3  # Each takes a map.
_MOST_CHECKED = 1000
_DATASHEET_DEG = 15
_MOST_METHODS = 200  # More than any table shows.
_MOST_CHOICES = 8
_THRESHOLD = "link.threshold_db"  # Every design sets it.
FINDING_THE_OPTIMUM = ["exhaustive", "exact"]


class _Places(NamedTuple):
    """The designs and heights at which something holds."""

    number: int
    examples: list[Row]
    """The first, and a few from across the others."""


class BestZones(NamedTuple):
    """The zones of one design, with the method that did best in it."""

    name: str
    scenario_id: str
    runs: pl.DataFrame
    zones: pl.DataFrame


class Findings:
    """The digests of one sweep. A *design* is an environment, whatever the methods that ran in it."""

    def __init__(self, sweep: Sweep) -> None:
        #: As callers from Python get it.
        self.stored = sweep
        self.sweep = sweep = for_views(sweep)
        self.study = study_in(sweep.manifest)
        self.design = design_in(sweep.manifest)
        self.sensitivity = sensitivity_in(sweep.manifest)
        _ = sweep.trials  # If they are damaged, that is said before anything is written or logged.
        if self.design and not sweep.has_results:
            raise damage_in(f"the design's result in {sweep.location}")
        self.design_keys = analysis.design_keys(sweep.varying)
        self.coverage_keys = keys_that_bear_on(COVERAGE, self.design_keys)
        method_settings = [key for key in sweep.varying if key not in self.design_keys and key != "method"]
        self.method_keys = ["method", *method_settings]

    @property
    def has_an_answer(self) -> bool:
        """Whether there are results to recommend a design from. The other kinds of work tell their own."""
        tells_its_own = self.sweep.manifest["kind"] not in ("sweep", "study") or bool(self.published)
        return self.sweep.has_results and not tells_its_own

    @property
    def names_a_best(self) -> bool:
        """Whether anything is recommended."""
        return self.has_an_answer or self.design is not None

    @property
    def is_for_users(self) -> bool:
        """Whether the divergences were chosen for the users of ``traffic``. Coverage is then beside the point."""
        return self.sweep.reward in REWARDS_OF_USERS

    @cached_property
    def walks(self) -> Walks | None:
        """The scenarios in which users move, if any has results."""
        walks = Walks(self.sweep, self.design_keys, self.method_keys)
        return walks if walks.are_stored else None

    @property
    def is_of_walks(self) -> bool:
        """Whether all that was chosen was chosen for users who move, so that their part of the report is the answer."""
        return bool(self.walks) and self.is_for_users and all_walk(self.sweep)

    @cached_property
    def published(self) -> list[Table]:
        """Our values beside published ones, if the sweep is of rooms from the literature."""
        return published_tables(self.sweep)

    @cached_property
    def designs(self) -> Designs:
        """The designs and their optima."""
        return Designs(self.sweep)

    @cached_property
    def cases(self) -> Cases | None:
        """The best for each room and the like, if those vary."""
        searched = self.study.best if self.study else {}
        keys = keys_that_bear_on(self.sweep.reward, self.design_keys)
        circumstances = circumstances_among([key for key in keys if key not in searched])
        if circumstances and any(key in searched for key in keys):
            circumstances = keys  # Only the winner and the start are here, so neither is the best for any one room.
        return Cases(self.designs, self.sweep.reward, circumstances) if circumstances and self.has_an_answer else None

    @cached_property
    def best_design(self) -> Row:
        """The first in the ranking. Where circumstances vary, it is the best for the hardest case."""
        if not self.cases:
            return self.designs.first(1).row(0, named=True)
        design = self.designs.means_of([self.cases.hardest]).row(0, named=True)
        return design | {"best_place": None, "worst_place": None}

    @property
    def best_name(self) -> str:
        """What a sentence calls that design."""
        which = "the best design for the hardest case" if self.cases else "the best design"
        if self.cases and not self.cases.have_a_choice:
            which = "the hardest case"
        keys = keys_that_bear_on(self.sweep.reward, self.design_keys)
        return f"{which} ({describe(self.best_design, keys)})" if keys else "the design"

    @cached_property
    def best_zones(self) -> BestZones | None:
        """Those of the best design, if it has any. Among cases, that of the case whose worst zone is the worst."""
        sweep = self.sweep
        design = self.best_design
        name = self.best_name
        if self.cases and sweep.slices.has_values(WORST_ZONE.column):
            winners = self.designs.means_of(self.cases.winners["design"])
            design = winners.sort(WORST_ZONE.column, "design", nulls_last=True).row(0, named=True)
            name = f"the case with the worst zone ({describe(design, self.design_keys)})"
        if not sweep.settings(design["design"]).zones:
            return None
        scenario_id = self.best_scenario_of(design)
        zones = zone_means(zones_of([scenario_id], sweep.store.parts(), sweep.seeds))
        if zones.is_empty():
            return None
        return BestZones(name, scenario_id, sweep.slices.only([scenario_id]).table(["method"]), zones)

    def best_scenario_of(self, design: Row) -> str:
        """Return the id of the scenario whose method did best in a design."""
        conditions = [pl.col(key).eq_missing(design[key]) for key in self.design_keys]
        is_of_it = pl.all_horizontal(True, *conditions)
        return self.sweep.spread(self.sweep.reward, first=1, others=0, where=is_of_it, keys=self.design_keys)[0]

    @cached_property
    def best_settings(self) -> Settings:
        """The settings of one of the best design's scenarios."""
        return self.sweep.settings(self.best_design["design"])

    @cached_property
    def best(self) -> Best:
        """The best design as a scene, with its angles."""
        return Best.of(self.best_settings.scene(), self.designs.optima_of([self.best_design["design"]]))

    @property
    def is_a_rival(self) -> pl.Expr:
        """Selects the other designs whose intervals overlap that of the first, so that any of them may be the best."""
        best = self.best_design
        if best["best_place"] is None:
            return pl.lit(False)
        its_lower_end: float = best["coverage_pct"] - (best["coverage_error_pct"] or 0)
        upper_end = pl.col("coverage_pct") + pl.col("coverage_error_pct").fill_null(0)
        is_another = pl.col("design").ne(best["design"])
        if not self.is_for_users and self.coverage_keys != self.design_keys:
            differences = [pl.col(key).ne_missing(best[key]) for key in self.coverage_keys]
            is_another = pl.any_horizontal(False, *differences)
        return (upper_end >= its_lower_end) & is_another

    @cached_property
    def rivals(self) -> int:
        """How many rivals the best design has."""
        return self.designs.count(self.is_a_rival)

    @cached_property
    def method_count(self) -> int:
        """How many methods and settings of them have results."""
        return analysis.distinct_count(self.sweep.tables(self.method_keys), self.method_keys)

    @cached_property
    def methods(self) -> pl.DataFrame:
        """The methods and their settings over all designs: by regret where there are dynamics, else by the reward.

        Of many, only the first are kept, and the best settings of each method.
        """
        keys = self.method_keys
        metric = REGRET if self.best_settings.dynamics.is_on else self.sweep.reward
        buckets = math.ceil(self.method_count / (ROWS_PER_SLICE / 10))
        if buckets == 1:
            means = iter([analysis.aggregate_slices(self.sweep.tables(keys), keys)])
        else:  # Their sums would not fit in memory, so the rows of each are brought together first.
            buckets = max(buckets, len(self.sweep.slices))
            tables = in_buckets(self.sweep.tables(keys), analysis.hash_of(keys) % buckets, buckets)
            means = (analysis.aggregate_slices([table], keys) for table in tables)

        def first(table: pl.DataFrame) -> pl.DataFrame:
            ranking = rankings.ranked(table.sort(keys, nulls_last=True), metric)
            return ranking.filter((pl.int_range(pl.len()) < _MOST_METHODS) | pl.col("method").is_first_distinct())

        return reduced(means, first)

    @property
    def has_searched_fully(self) -> bool:
        """Whether any method was asked for that finds the optimum. If not, that is only a reference."""
        return bool(self.methods["method"].is_in(FINDING_THE_OPTIMUM).any())

    @cached_property
    def choices(self) -> pl.DataFrame:
        """What the first methods that do not simply take the optimum chose at each height of the best design.

        The divergence is the median over seeds, which is one that a run has chosen. The coverage is the mean.
        """
        if self.methods["method"].is_in(FINDING_THE_OPTIMUM).all():
            return pl.DataFrame()
        is_the_best_design = [pl.col(key).eq_missing(self.best_design[key]) for key in self.design_keys]
        is_wanted = pl.all_horizontal(~pl.col("method").is_in(FINDING_THE_OPTIMUM), *is_the_best_design)
        keys = [*self.design_keys, "method"]
        ids = self.sweep.spread(self.sweep.reward, first=_MOST_CHOICES, others=0, where=is_wanted, keys=keys)
        rows = self.sweep.slices.only(ids).table(self.method_keys)
        by_height = rows.group_by("scenario_id", *self.method_keys, "height_m", maintain_order=True).agg(
            pl.col("divergence_deg").quantile(0.5, "lower"), mean("coverage_pct"), seeds=pl.len()
        )
        places = {scenario_id: place for place, scenario_id in enumerate(ids)}
        return by_height.sort(pl.col("scenario_id").replace_strict(places), "height_m") if ids else pl.DataFrame()

    @property
    def is_by_area(self) -> bool:
        """Whether any result has a sampling error."""
        return self.designs.are_by_area

    @cached_property
    def sampling_warning(self) -> str | None:
        """A warning if results on ``grid.sampling: points`` are over a point from the covered area."""
        if self.is_for_users:
            return None
        return sampling_warning(audit(self.sweep), self.sweep.plan_file, self.design_keys)

    @cached_property
    def cautions(self) -> list[str]:
        """Warnings of results that are probably not of what the user meant."""
        of_a_sweep = [] if self.design else [self.sampling_warning, *self._without_coverage(), self._datasheet_hint()]
        messages = [*of_a_sweep, *self._unbuildable_choice(), self._detector_caution(), self._echo_caution()]
        return [message for message in messages if message]

    @cached_property
    def warnings(self) -> list[str]:
        """The cautions, and where the range of divergences may hide the answer."""
        at_the_edge = self._places(pl.col("optimum_at_edge"))
        if not at_the_edge.number:
            return self.cautions
        statement = "The optimum lies at the edge of divergences_deg, so a wider range may do better"
        return [*self.cautions, f"{statement}: {self._where(at_the_edge)}"]

    def _without_coverage(self) -> list[str]:
        """Say where no angle covers anything, and why in a few of those cases."""
        serves_nobody = pl.col("optimal_served_pct").fill_null(0) == 0
        cases = self._places((pl.col("optimal_coverage_pct") == 0) & (pl.col("coverage_pct") == 0) & serves_nobody)
        if not cases.number:
            return []
        reasons: dict[str, str] = {}  # By their kind, which stands before any figures.
        for case in cases.examples:
            settings = self.sweep.settings(case["scenario_id"])
            scene = settings.last_scene(case["seed"], case["episodes"])
            reason = why_nothing_is_covered(scene, case["height_m"], settings.divergences_deg)
            place = f"At {describe(case, [*self.design_keys, 'height_m'])}," if reasons else "There"
            reasons.setdefault(reason.partition("(")[0], f"{place} {reason}")
        return [". ".join([f"No angle covers anything, so coverage is 0 %: {self._where(cases)}", *reasons.values()])]

    def _datasheet_hint(self) -> str | None:
        """Datasheets give VCSELs some 15 to 35 degrees, as a full angle. As half-angles, such beams mostly overlap."""
        is_wide = pl.col("optimal_divergence_deg") >= _DATASHEET_DEG
        wide = reduced(self.sweep.tables([]), lambda rows: rows.filter(is_wide).head(_MOST_CHECKED))
        for case in wide.unique("scenario_id", keep="first", maintain_order=True).head(_MOST_EXPLAINED).to_dicts():
            settings = self.sweep.settings(case["scenario_id"])
            narrowest_deg = min(settings.divergences_deg)
            is_as_given = settings.beam.width_scale == 1 and settings.beam.profile == "gaussian"
            if is_as_given and case["optimal_divergence_deg"] == narrowest_deg:
                return f"No divergence is under {narrowest_deg:g}°. If that comes from a datasheet, {CONVERSIONS}"
        return None

    def _unbuildable_choice(self) -> list[str]:
        """A search can end at a receiver that its start gave no cause to warn of."""
        record = self.study or self.design
        if not record or not any(part_of(key) in ("receiver", "link") for key in record.best.keys() - {_THRESHOLD}):
            return []
        refractive_index = self.sweep.manifest["config"]["receiver"]["refractive_index"]
        return unbuildable([(self.best_settings.receiver, self.best_settings.link)], refractive_index)

    def _echo_caution(self) -> str | None:
        for height_m, divergence_deg in self.best.choices:
            caution = echo_caution(self.best.scene, height_m, divergence_deg)
            if caution:
                return f"In {self.best_name} at {height_m:g} m, {caution}"
        return None

    def _detector_caution(self) -> str | None:
        """Look where a spot is smallest: at the narrowest chosen divergences, times the receiver's distance."""
        keys = ["receiver.aperture", "beam.width_scale", "room.height_m", "array.height_m", "receiver.area_m2"]
        drop_m = pl.coalesce("array.height_m", "room.height_m") - pl.col("height_m")
        spot = pl.col("divergence_deg") * pl.col("beam.width_scale") * drop_m / pl.col("receiver.area_m2").sqrt()
        is_relevant = (pl.col("receiver.aperture") == "point") & (pl.col("coverage_pct") > 0)

        def smallest(rows: pl.DataFrame) -> pl.DataFrame:
            return rows.filter(is_relevant).sort(spot, maintain_order=True).head(1)

        for case in reduced(self.sweep.tables(with_key(self.design_keys, *keys)), smallest).to_dicts():
            scene = self.sweep.settings(case["scenario_id"]).scene()
            caution = point_detector_caution(scene, case["height_m"], case["divergence_deg"])
            if caution:
                return f"At {describe(case, [*self.design_keys, 'height_m', 'divergence_deg'])}, {caution}"
        return None

    def _places(self, condition: pl.Expr) -> _Places:
        """Find the designs and heights at which a condition holds."""
        number = 0
        examples: list[Row] = []
        if any(rows.select(condition.any()).item() for rows in self.sweep.tables([])):
            for table in self.designs.result_tables():
                cases = table.filter(condition).unique(["scenario_id", "height_m"], keep="first", maintain_order=True)
                number += len(cases)
                places = analysis.spread_out(range(len(cases)), _MOST_EXPLAINED)
                examples += [cases.row(place, named=True) for place in places]
        return _Places(number, analysis.spread_out(examples, _MOST_EXPLAINED))

    def _where(self, cases: _Places) -> str:
        example = describe(cases.examples[0], [*self.design_keys, "height_m"])
        if cases.number == 1:
            return f"at {example}"
        return f"in {cases.number:,} of {self.designs.by_height.row_count:,} designs and heights, such as {example}"
