"""What a sweep says of its yield and its second coverage: as sentences and a table."""

import polars as pl

from owcsim.solvers.build_yield import error_costs, interval_pct
from sweeps.metrics import SECOND_COVERAGE, WORST_EYE_MARGIN, YIELD
from sweeps.report.common.builds import dearest_error, yield_sentences, yield_text
from sweeps.report.common.labels import describe
from sweeps.report.common.tables import Table, metric_cells, table_of
from sweeps.report.sweep.findings import Findings
from sweeps.store.own_columns import ours_in


def required_answer(found: Findings) -> list[str]:
    """Give those of the best design, at the divergences that its best method chose."""
    design = found.best_settings
    if not (design.tolerances.given or design.require.second_coverage_pct):
        return []
    rows = found.sweep.slices.only([found.best_scenario_of(found.best_design)]).rows
    lines = []
    if design.require.second_coverage_pct:
        least_pct = min(rows.group_by("height_m").agg(pl.mean(ours_in(rows, SECOND_COVERAGE.column)))[:, 1])
        lines.append(
            f"With each place's best access point hidden, {_name(found)} still covers {least_pct:.1f} % "
            f"({design.require.second_coverage_pct:g} % is required)."
        )
    return lines + _of_the_builds(found, rows) if design.tolerances.given else lines


def _name(found: Findings) -> str:
    which = "the best design" if found.coverage_keys and not found.cases else "the design"
    return f"{which} ({describe(found.best_design, found.design_keys)})" if found.design_keys else which


def _of_the_builds(found: Findings, rows: pl.DataFrame) -> list[str]:
    design = found.best_settings
    run = rows.filter(pl.col("seed").eq_missing(rows["seed"][0]))
    scene = design.last_scene(run["seed"][0], run["episodes"][0])
    builds = design.tolerances.builds * (rows["seed"].n_unique() if scene.is_random else 1)
    yield_pct = rows.select(pl.mean(ours_in(rows, YIELD.column))).item()
    costs = error_costs(scene, run["height_m"], run["divergence_deg"], design.require, design.tolerances)
    start = f"Of {_name(found)}, {yield_text(yield_pct, *interval_pct(yield_pct, builds), builds)}"
    margin_db = min(rows[ours_in(rows, WORST_EYE_MARGIN.column)].drop_nulls(), default=None)
    return yield_sentences(start, design.require, dearest_error(design.tolerances, costs), margin_db)


def required_tables(found: Findings, most: int) -> list[Table]:
    """Tabulate them for the first scenarios, if there are several."""
    sweep = found.sweep
    plan = sweep.plan_file.sample
    is_asked = {
        YIELD: plan["tolerances.builds"].is_not_null().any(),
        SECOND_COVERAGE: plan["require.second_coverage_pct"].is_not_null().any(),
    }
    shown = [metric for metric in is_asked if is_asked[metric]]
    if not shown or not sweep.varying:
        return []
    leaders = sweep.leaders(most, shown[0])
    title = "What is required, at the divergences that were chosen"
    return [table_of(title, leaders, sweep.varying, metric_cells(shown, leaders), most, total=sweep.plan_file.count)]
