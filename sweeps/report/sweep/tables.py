"""The tables of a sweep: its designs, its methods, any other means, and its failures."""

from collections.abc import Callable, Sequence
from functools import partial

import polars as pl

from sweeps.metrics import (
    COVERAGE,
    COVERAGE_ERROR,
    EVALUATIONS,
    EYE_MARGIN,
    FAIR_RATE,
    LENS_MOVES,
    METRICS,
    MOTION_METRICS,
    POWER_USED,
    TRAFFIC_METRICS,
    Metric,
    own_metric,
)
from sweeps.report.common.labels import (
    Row,
    count,
    degrees,
    describe,
    distinct_texts,
    factors,
    listing,
    metric_text,
    text,
)
from sweeps.report.common.tables import Cells, Table, metric_cells, table_of
from sweeps.report.sweep.cases import case_table
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.motion import motion_tables
from sweeps.report.sweep.required import required_tables
from sweeps.report.sweep.traffic import has_traffic, methods_by_traffic, traffic_table
from sweeps.report.sweep.zones import zones_tables
from sweeps.results.analysis import MEANS, spread_out
from sweeps.results.intervals import with_key
from sweeps.results.rankings import DESIGN_METRICS
from sweeps.results.sweep import Sweep
from sweeps.scales import EMPTY, scale_for
from sweeps.store.own_columns import own_columns

_MOST_HEIGHTS = 6
_SAMPLING_NOTE = "The sampling error is the 95 % interval from placing the points"


def design_table(found: Findings, most: int) -> Table:
    """Tabulate the best divergence and its coverage at each height, for the first designs."""
    cases = found.cases
    designs = cases.leaders(most, each=max(most // len(cases), 1)) if cases else found.designs.first(most)
    optima = found.designs.optima_of(designs["design"])
    by_design_and_height = {(row["design"], row["height_m"]): row for row in optima.iter_rows(named=True)}
    decimals = _decimals_for(optima["divergence_deg"])

    def optimum_at(height_m: float, design: Row) -> str:
        return _choice_text(by_design_and_height.get((design["design"], height_m)), decimals)

    cells: Cells = {"is the": partial(_role, found)} if _searched_design_keys(found) else {}
    cells |= _cells_by_height(optima, optimum_at)
    # These headings are short, since the heights take most of the width.
    cells["mean %"] = partial(metric_text, COVERAGE)
    cells["error"] = partial(metric_text, COVERAGE_ERROR)
    if cases.have_a_choice if cases else len(found.designs) > 1:
        cells["place"] = _place
    cells |= metric_cells(
        [metric for metric in DESIGN_METRICS if metric not in (COVERAGE, FAIR_RATE, *TRAFFIC_METRICS)], designs
    )
    if _has_a_power_limit(found):
        scale = scale_for(POWER_USED, designs[POWER_USED.column])
        cells[f"{scale.unit} used"] = partial(metric_text, POWER_USED, scale=scale)

    title = "The optimum by full search: the best divergence and its coverage (%) at each receiver height"
    keys = with_key(cases.keys, *found.design_keys) if cases else found.design_keys
    note = _design_note(found, designs, optima)
    if not cases or not cases.have_a_choice:
        return table_of(title, designs, keys, cells, most, note, len(found.designs))
    if len(designs) < len(found.designs):
        note = f"The best of each case: {len(designs):,} of {len(found.designs):,} designs. {note}"
    return table_of(title, designs, keys, cells, most, note)._replace(is_grouped=True)


def _has_a_power_limit(found: Findings) -> bool:
    return "eye_safe" in found.sweep.plan_file.sample["array.power_limit"]


def _searched_design_keys(found: Findings) -> list[str]:
    """Return the keys in which a study's winner is another design than its start."""
    return [key for key in found.design_keys if found.study and key in found.study.best]


def _role(found: Findings, design: Row) -> str:
    assert found.study
    winning = found.study.best
    is_the_winner = all(design[key] in (winning[key], None) for key in _searched_design_keys(found))
    return "winner" if is_the_winner else "start"


def choice_tables(found: Findings) -> list[Table]:
    """Tabulate the divergences that learners and other such methods chose, if any ran."""
    choices = found.choices
    if choices.is_empty():
        return []
    by_scenario_and_height = {(row["scenario_id"], row["height_m"]): row for row in choices.iter_rows(named=True)}
    decimals = _decimals_for(choices["divergence_deg"])

    def choice_at(height_m: float, scenario: Row) -> str:
        return _choice_text(by_scenario_and_height.get((scenario["scenario_id"], height_m)), decimals)

    cells = _cells_by_height(choices, choice_at)
    scenarios = choices.unique("scenario_id", keep="first", maintain_order=True)
    design = f" in {found.best_name}" if found.design_keys else ""
    title = f"What each method chose{design}: divergence and coverage (%)"
    has_seeds = choices["seeds"].max() != 1
    note = "Over the seeds, the divergence is the median and the coverage the mean." if has_seeds else ""
    return [table_of(title, scenarios, found.method_keys, cells, len(scenarios), note)]


def answer_tables(found: Findings, most_designs: int, most_others: int) -> list[Table]:
    """Return the tables of a sweep with an answer. They begin with the best for each case, if there are several."""
    cases = None if found.is_of_walks else found.cases
    winners = [case_table(found, cases, most_designs)] if cases and cases.have_a_choice else []
    details = _details(found, most_designs, most_others)
    return winners + details + zones_tables(found, most_designs) + required_tables(found, most_others)


def _details(found: Findings, most_designs: int, most_others: int) -> list[Table]:
    """These begin with what the methods that were asked for found."""
    for_users = [traffic_table(found, most_others)] if has_traffic(found) else []
    for_users += motion_tables(found.walks, most_designs) if found.walks else []
    if found.is_for_users:
        has_own_table = found.walks and found.walks.have_lenses
        compares_methods = not has_own_table and (found.method_count > 1 or not found.has_searched_fully)
        methods = [methods_by_traffic(found, most_others)] if compares_methods else []
        return [*for_users, *methods, *own_metric_tables(found, most_others)]
    optima = [design_table(found, most_designs)]
    choices = choice_tables(found)
    by_height = optima + choices if found.has_searched_fully else choices + optima
    # A mean over a study's winner and its start would describe neither.
    methods = [] if _searched_design_keys(found) else [method_table(found, most_others)]
    return [*by_height, *for_users, *methods, *own_metric_tables(found, most_others)]


def _choice_text(choice: Row | None, decimals: int) -> str:
    if choice is None:
        return EMPTY
    return f"{choice['divergence_deg']:.{decimals}f}° {scale_for(COVERAGE).text(choice['coverage_pct']):>5}"


def _cells_by_height(rows: pl.DataFrame, write_cell: Callable[[float, Row], str]) -> Cells:
    heights_m = spread_out(rows["height_m"].unique().sort().to_list(), _MOST_HEIGHTS)
    headings = [f"{height} m" for height in distinct_texts(heights_m)]
    return {heading: partial(write_cell, height_m) for heading, height_m in zip(headings, heights_m, strict=True)}


def _decimals_for(angles_deg: pl.Series) -> int:
    """Return as few decimals as show the angles."""
    for decimals in (0, 1):
        if (angles_deg.round(decimals) == angles_deg).all():
            return decimals
    return 2 if (angles_deg > 0.1).all() else 4


def _place(design: Row) -> str:
    if design["best_place"] == design["worst_place"]:
        return text(design["best_place"])
    return f"{design['best_place']}-{design['worst_place']}"


def _design_note(found: Findings, designs: pl.DataFrame, optima: pl.DataFrame) -> str:
    sentences = []
    heights = optima["height_m"].n_unique()
    if heights > _MOST_HEIGHTS:
        sentences.append(f"{_MOST_HEIGHTS} of {heights:,} heights are shown, and the means are over all.")
    if found.is_by_area:
        sentences.append("The error is the 95 % interval from sampling, averaged over the heights.")
    if (designs["worst_place"] > 1).any():
        within = " Places are within a case." if found.cases else ""
        sentences.append(f"Designs whose intervals overlap share a range of places.{within}")
    if found.methods["seeds"].max() != 1 and found.best_settings.scene().is_random:
        sentences.append("The values are means over seeds.")
    if found.sweep.slices.has_values("recovery_steps"):
        sentences.append("The values are for the scene after its last change.")
    if found.walks and found.walks.have_lenses:
        sentences.append("All lenses are fixed here, which is safer for the eye than lenses that move.")
    if optima["eye_margin_db"].is_not_null().any():
        sentences.append("Eye safety is an estimate; under 0 dB is over the limit.")
    return " ".join(sentences)


def method_table(found: Findings, most: int) -> Table:
    """Tabulate each method against exhaustive search and the fixed angle."""
    title = f"Methods, mean of {len(found.designs):,} designs" if len(found.designs) > 1 else "Methods"
    sentences = []
    seeds = found.methods["seeds"].max()
    if seeds != 1:
        sentences.append(f"± is the 95 % interval over {seeds!s} seeds.")
    if found.is_by_area:
        sentences.append(f"{_SAMPLING_NOTE}.")
    sentences.append("The fixed angle is the one divergence that exhaustive search finds best over all heights.")
    cells = _mean_cells(found.methods, left_out=(*TRAFFIC_METRICS, *MOTION_METRICS))
    return table_of(title, found.methods, found.method_keys, cells, most, " ".join(sentences), found.method_count)


def means_table(means: pl.DataFrame, keys: Sequence[str], most: int) -> Table:
    """Tabulate what ``aggregate`` returned."""
    cells: Cells = {"scenarios": lambda row: f"{row['scenarios']:,}"}
    cells |= _mean_cells(means) | _own_cells(means)
    sentences = []
    if means["seeds"].max() != 1:
        sentences.append("± is the 95 % interval over seeds.")
    if means["coverage_error_pct"].is_not_null().any():
        sentences.append(f"{_SAMPLING_NOTE}.")
    return table_of("Means", means, keys, cells, most, " ".join(sentences))


def best_per_table(best: pl.DataFrame, keys: Sequence[str], reward: Metric, most: int) -> Table:
    """Tabulate what ``best_per`` returned for some keys."""
    settings = best.columns[: best.columns.index("scenario_id")]
    cells: Cells = {"divergence": lambda row: degrees(row["divergence_deg"])}
    cells |= metric_cells(list(dict.fromkeys([reward, COVERAGE, EYE_MARGIN])), best) | _own_cells(best)
    names = listing([factor.name.removesuffix(" (m)") for factor in factors(keys)])
    note = "The scenario with the best mean, at the divergences that its method chose."
    return table_of(f"The best {reward.label} for each {names}", best, settings, cells, most, note)


def own_metric_tables(found: Findings, most: int) -> list[Table]:
    """Tabulate the user's own metrics for each scenario, if there are any."""
    sweep = found.sweep
    if not sweep.slices.has_own_columns:
        return []
    leaders = sweep.leaders(most)
    cells = metric_cells([COVERAGE], leaders) | _own_cells(leaders)
    note = "Means over heights, at the divergences that the method chose."
    if leaders["seeds"].max() != 1:
        note += " ± is the 95 % interval over seeds."
    return [table_of("Your metrics", leaders, sweep.varying or ["method"], cells, most, note, sweep.slices.scenarios)]


def _own_cells(means: pl.DataFrame) -> Cells:
    return {column: partial(metric_text, own_metric(column)) for column in own_columns(means)}


def _mean_cells(means: pl.DataFrame, left_out: Sequence[Metric] = ()) -> Cells:
    cells = metric_cells([metric for metric in METRICS if metric.column in MEANS and metric not in left_out], means)
    cells[EVALUATIONS.heading] = _evaluations
    if means["recovery_steps"].is_null().all():  # In a room that never changes, the lens moves only to learn.
        del cells[LENS_MOVES.heading]
    return cells


def _evaluations(row: Row) -> str:
    if row["evaluations"] is None:
        return EMPTY
    return f"{row['evaluations']:,.0f} of {row['exhaustive_evaluations']:,.0f}"


def failure_table(sweep: Sweep, most: int) -> Table:
    """Tabulate the scenarios that failed."""
    failures = sweep.failures.group_by("scenario_id", "reason", maintain_order=True).agg(runs=pl.len())
    first = failures.head(most)
    settings = sweep.plan_file.rows_of(first["scenario_id"]).select("scenario_id", *sweep.varying)
    shown = first.join(settings, on="scenario_id", maintain_order="left")
    rows = []
    for row in shown.iter_rows(named=True):
        scenario = describe(row, sweep.varying) or row["scenario_id"]
        rows.append([scenario, row["reason"], text(row["runs"])])
    title = f"Failed: {count(len(sweep.failures), 'run')}"
    note = "failures.json has them all, with tracebacks. --retry-failed runs them again."
    return Table(title, ["scenario", "reason", "runs"], rows, labels=2, note=note)
