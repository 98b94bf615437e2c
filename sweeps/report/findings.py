"""What a sweep found. Each digest is worked out when it is first needed, and then serves every view."""

from functools import cached_property

import polars as pl

from sweeps.config.datasheets import CONVERSIONS
from sweeps.config.schema import Settings
from sweeps.metrics import REGRET
from sweeps.report.causes import why_nothing_is_covered
from sweeps.report.labels import Row, describe
from sweeps.report.sampling import sampling_warning
from sweeps.results import analysis, rankings
from sweeps.results.audit import audit
from sweeps.results.study import study_in
from sweeps.results.sweep import Sweep

_MOST_EXPLAINED = 3  # Each takes a map.
_MOST_CHECKED = 1000
_DATASHEET_DEG = 15


class Findings:
    """The digests of one sweep. A *design* is an environment, whatever the methods that ran in it."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.study = study_in(sweep.manifest)
        self.design_keys = analysis.design_keys(sweep.varying)
        method_settings = [key for key in sweep.varying if key not in self.design_keys and key != "method"]
        self.method_keys = ["method", *method_settings]

    @property
    def has_an_answer(self) -> bool:
        """Whether there are results to recommend a design from. A calibration's cover only the measured angles."""
        return len(self.sweep.rows) > 0 and self.sweep.manifest["kind"] != "calibration"

    @cached_property
    def table(self) -> pl.DataFrame:
        """The results, with the settings that vary."""
        return self.sweep.table([*self.sweep.varying, "method"])

    @cached_property
    def by_height(self) -> pl.DataFrame:
        """The optimum of each design and height."""
        return rankings.best_by_height(self.table, self.design_keys)

    @cached_property
    def designs(self) -> pl.DataFrame:
        """The designs, best first."""
        return rankings.best_designs(self.by_height, self.design_keys, rankings.reward_metric(self.sweep.plan))

    @cached_property
    def best_design(self) -> Row:
        """The first row of ``designs``."""
        return self.designs.row(0, named=True)

    @cached_property
    def best_settings(self) -> Settings:
        """The settings of one of the best design's scenarios."""
        return self.sweep.settings(self.best_design["design"])

    @cached_property
    def rivals(self) -> pl.DataFrame:
        """The other designs whose intervals overlap that of the first, so that any of them may be the best."""
        best = self.best_design
        if best["best_place"] is None:
            return self.designs.clear()
        its_lower_end = best["coverage_pct"] - (best["coverage_error_pct"] or 0)
        upper_end = pl.col("coverage_pct") + pl.col("coverage_error_pct").fill_null(0)
        return self.designs.slice(1).filter(upper_end >= its_lower_end)

    @cached_property
    def methods(self) -> pl.DataFrame:
        """The methods and their settings over all designs: by regret where there are dynamics, else by the reward."""
        table = analysis.aggregate(self.table, self.method_keys)
        if self.best_settings.dynamics.is_on:
            return rankings.ranked(table, REGRET)
        return rankings.ranked(table, rankings.reward_metric(self.sweep.plan))

    @property
    def is_by_area(self) -> bool:
        """Whether any result has a sampling error."""
        return self.designs["coverage_error_pct"].is_not_null().any()

    @cached_property
    def sampling_warning(self) -> str | None:
        """A warning if results on ``grid.sampling: points`` are over a point from the covered area."""
        checks = audit(self.sweep.rows, self.sweep.plan, self.sweep.settings)
        return sampling_warning(checks, self.sweep.plan, self.design_keys)

    @cached_property
    def doubts(self) -> list[str]:
        """Warnings of results that are probably not of what the user meant."""
        messages = [self.sampling_warning, *self._without_coverage(), self._datasheet_hint()]
        return [message for message in messages if message]

    @cached_property
    def warnings(self) -> list[str]:
        """The doubts, and where the range of divergences may hide the answer."""
        at_the_edge = self._cases(pl.col("optimum_at_edge"))
        if at_the_edge.is_empty():
            return self.doubts
        statement = "The optimum lies at the edge of divergences_deg, so a wider range may do better"
        return [*self.doubts, f"{statement}: {self._where(at_the_edge)}"]

    def _without_coverage(self) -> list[str]:
        """Say where no angle covers anything, and why in a few of those cases."""
        cases = self._cases((pl.col("optimal_coverage_pct") == 0) & (pl.col("coverage_pct") == 0))
        if cases.is_empty():
            return []
        reasons: dict[str, str] = {}  # By their kind, which stands before any figures.
        for number in analysis.spread_out(range(len(cases)), _MOST_EXPLAINED):
            case = cases.row(number, named=True)
            settings = self.sweep.settings(case["scenario_id"])
            scene = settings.last_scene(case["seed"], case["episodes"])
            reason = why_nothing_is_covered(scene, case["height_m"], settings.divergences_deg)
            place = f"At {describe(case, [*self.design_keys, 'height_m'])}," if reasons else "There"
            reasons.setdefault(reason.partition("(")[0], f"{place} {reason}")
        return [". ".join([f"No angle covers anything, so coverage is 0 %: {self._where(cases)}", *reasons.values()])]

    def _datasheet_hint(self) -> str | None:
        """Datasheets give VCSELs some 15 to 35 degrees, as a full angle. As half-angles, such beams mostly overlap."""
        wide = self.sweep.rows.filter(pl.col("optimal_divergence_deg") >= _DATASHEET_DEG).head(_MOST_CHECKED)
        for case in wide.unique("scenario_id", keep="first", maintain_order=True).head(_MOST_EXPLAINED).to_dicts():
            settings = self.sweep.settings(case["scenario_id"])
            narrowest_deg = min(settings.divergences_deg)
            if settings.beam.width_scale == 1 and case["optimal_divergence_deg"] == narrowest_deg:
                return f"No divergence is under {narrowest_deg:g}°. If that comes from a datasheet, {CONVERSIONS}"
        return None

    def _cases(self, condition: pl.Expr) -> pl.DataFrame:
        """Return a row for each design and height at which a condition holds."""
        if not self.sweep.rows.select(condition.any()).item():
            return self.sweep.rows.clear()
        return self.table.filter(condition).unique([*self.design_keys, "height_m"], keep="first", maintain_order=True)

    def _where(self, cases: pl.DataFrame) -> str:
        example = describe(cases.row(0, named=True), [*self.design_keys, "height_m"])
        if len(cases) == 1:
            return f"at {example}"
        return f"in {len(cases):,} of {len(self.by_height):,} designs and heights, such as {example}"
