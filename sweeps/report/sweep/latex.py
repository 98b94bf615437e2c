"""``report --latex``: means as a booktabs table, with units and intervals."""

import logging
import re
from collections.abc import Sequence

import polars as pl

from sweeps.errors import InputError
from sweeps.metrics import (
    COVERAGE,
    DIVERGENCE,
    EYE_MARGIN,
    FAIR_RATE,
    FAIR_RATE_GAIN,
    HANDOVERS,
    MAX_SAFE_POWER,
    OUTAGE,
    OUTAGE_P95,
    RATE_MEAN,
    RATE_P5,
    REGRET,
    SERVED,
    SUM_RATE,
    USER_RATE_MEAN,
    Metric,
    Summary,
    is_own,
)
from sweeps.report.common.axis_names import capitalised, level_labels, naming, words_for
from sweeps.report.common.labels import Factor, Row, factors, listing
from sweeps.report.common.tex import cell, escaped, foreign_characters
from sweeps.report.common.where import Where, factor_named, where_in
from sweeps.report.plots.plotted import error_columns, in_order, means_by
from sweeps.report.plots.request import column_named, differing_keys
from sweeps.results.exports import Together
from sweeps.results.intervals import with_key
from sweeps.results.walks import all_walk
from sweeps.scales import Scale, rounded_down, scale_for
from sweeps.store.own_columns import own_columns
from sweeps.store.spooling import SpooledTables

log = logging.getLogger("owcsweep")

_USUAL_METRICS = (DIVERGENCE, COVERAGE, RATE_MEAN, RATE_P5, SERVED, USER_RATE_MEAN, SUM_RATE, EYE_MARGIN, REGRET)
_OF_WALKS = (DIVERGENCE, FAIR_RATE, FAIR_RATE_GAIN, OUTAGE, OUTAGE_P95, HANDOVERS, EYE_MARGIN)
_MOST_ROWS = 2000
_ROWS_OF_A_PAGE = 55
_CHARACTERS_OF_A_COLUMN = 52  # In a paper of two columns.


def latex_table(together: Together, by: Sequence[str], where: Where, columns: Sequence[str]) -> str:
    """Return a ``table`` with a row for each value of the keys; without any, for each scenario."""
    keys = with_key([key for name in by for key in factor_named(together, name, "--by").keys])
    needed = with_key(keys, *together.varying, *where.keys, "method")
    chosen = SpooledTables(table.filter(where.condition) for table in together.tables(needed))
    settings = pl.concat([table.select(with_key(needed, "height_m")).unique() for table in chosen])
    if settings.is_empty():
        raise InputError("there are no results to tabulate")
    if not keys:
        differing = factors(differing_keys(settings, together.varying, within=[]) or ["method"])
        keys = [key for factor in differing for key in factor_named(together, _name_of(factor), "--by").keys]
        return latex_table(together, keys, where, columns)

    table = in_order(settings.select(keys).unique())
    if len(table) > _MOST_ROWS:
        raise InputError(f"--latex: the table would have {len(table):,} rows: choose with --by or --where")
    if len(table) > _ROWS_OF_A_PAGE:
        log.warning("The LaTeX table has %d rows, which is more than a page holds: choose with --where", len(table))
    averaged = factors(
        differing_keys(settings, [key for key in (*together.varying, "height_m") if key not in keys], keys)
    )
    unsuitable = [DIVERGENCE] if averaged else []  # A mean of unlike angles is of no use.
    if "height_m" in (*keys, *where.keys):
        unsuitable.append(REGRET)  # It belongs to a whole run.
    metrics = _metrics(together, chosen, columns, unsuitable)
    means = {metric: _means(chosen, table, metric) for metric in metrics}

    rows = table.to_dicts()
    cells = {_heading(factor, rows): _key_cells(factor, rows) for factor in factors(keys)}
    label_count = len(cells)
    for metric, its_means in means.items():
        label = metric.label if is_own(metric) else capitalised(metric.label)
        scale = scale_for(metric, its_means[metric.column])
        if metric.unit == "degrees":
            scale = scale._replace(decimals=2)
        cells[label, scale.unit] = [_value(metric, scale, row) for row in its_means.to_dicts()]
    label = re.sub(r"[^A-Za-z0-9]+", "-", "-".join([together.sweeps[0].name, *keys]))
    source = _source(cells, label_count, _caption(together, where, averaged, means), label)
    foreign = foreign_characters(source)
    if foreign:
        log.warning("pdfLaTeX cannot print %s by default: use XeLaTeX or LuaLaTeX, with a font that can", foreign[:20])
    return source


def _name_of(factor: Factor) -> str:
    return factor.name.removesuffix(" (m)")


def _metrics(together: Together, chosen: SpooledTables, names: Sequence[str], unsuitable: list[Metric]) -> list[Metric]:
    """Return the named metrics, or else the usual ones and the user's own."""
    suitable = _OF_WALKS if all(map(all_walk, together.sweeps)) else _USUAL_METRICS
    usual = [metric.column for metric in suitable if metric not in unsuitable]
    metrics = []
    for name in names or [*usual, *own_columns(next(iter(chosen)))]:
        metric = column_named(together, name, "--columns")
        if any(table[metric.column].is_not_null().any() for table in chosen):
            metrics.append(metric)
        elif names:
            raise InputError(f"--columns {name}: none of these results has a value of it")
    return metrics


def _means(chosen: SpooledTables, table: pl.DataFrame, metric: Metric) -> pl.DataFrame:
    """Return a metric's mean and interval for each row of the table."""
    with_values = (rows.drop_nulls(metric.column).cast({metric.column: pl.Float64}) for rows in chosen)
    means = means_by(with_values, table.columns, metric)
    return table.join(means, on=table.columns, how="left", nulls_equal=True, maintain_order="left")


def _heading(factor: Factor, rows: Sequence[Row]) -> tuple[str, str]:
    named = naming(factor, rows)
    return capitalised(named.words), "" if factor.name == "array.size" else named.unit


def _key_cells(factor: Factor, rows: Sequence[Row]) -> list[str]:
    return level_labels(factor, rows, with_unit=factor.name == "array.size")


def _value(metric: Metric, scale: Scale, row: Row) -> str:
    value = row[metric.column]
    if value is None:
        return "--"
    if metric is MAX_SAFE_POWER:
        return scale._replace(decimals=None).text(rounded_down(value))
    high = row[f"{metric.column}_high"]
    has_an_interval = high is not None and high - value > 1e-9 * abs(value)
    return scale.text(value, high - value if has_an_interval else None)


def _in_words(together: Together, given: str) -> str:
    """Turn ``array.power_w=0.005`` into ``power per emitter 5 mW``."""
    factor = factor_named(together, given.partition("=")[0], "--where")
    condition = where_in(together, given).condition
    tables = (table.filter(condition).select(factor.keys).unique() for table in together.tables(factor.keys))
    levels = in_order(pl.concat(tables).drop_nulls().unique()).to_dicts()
    values = " or ".join(level_labels(factor, levels, with_unit=True))
    return values if factor.name == "method" else f"{words_for(factor)} {values or 'none'}"


def _caption(together: Together, where: Where, averaged: list[Factor], means: dict[Metric, pl.DataFrame]) -> str:
    choices = [_in_words(together, given) for given in where.given]
    chosen = f", with {listing(choices)}" if choices else ""
    sentences = [f"Results of {listing([sweep.name for sweep in together.sweeps])}{chosen}."]
    if where.best_per:
        each = listing([words_for(factor) for factor in factors(where.best_per)])
        sentences.append(f"Each row has the best {together.reward.label} for its {each}.")
    if averaged:
        sentences.append(f"Values are means over {listing([words_for(factor) for factor in averaged])}.")
    sources = []
    seeds = max(its["seeds"].fill_null(1).to_numpy().max() for its in means.values())
    if seeds > 1:
        sources.append(f"the mean over {seeds} seeds")
    if any(its[error].is_not_null().any() for metric, its in means.items() for error in error_columns(metric)):
        sources.append("sampling the area")
    if sources:
        sentences.append(f"The ± values give the 95 % interval from {' and from '.join(sources)}.")
    worst_cases = [metric.label for metric in means if metric.summary is Summary.WORST]
    if worst_cases:
        sentences.append(f"For {listing(worst_cases)} the worst case is given, by an estimate of eye safety.")
    return " ".join(sentences)


def _source(cells: dict[tuple[str, str], list[str]], label_count: int, caption: str, label: str) -> str:
    """Lay out columns under their names and units. A table too wide for one column of a paper takes both."""
    widths = [max(map(len, [*heading, *column])) + 3 for heading, column in cells.items()]
    environment = "table*" if sum(widths) > _CHARACTERS_OF_A_COLUMN else "table"
    alignment = "l" * label_count + "r" * (len(cells) - label_count)
    names = [escaped(name) for name, _ in cells]
    units = [escaped(f"({unit})") if unit else "" for _, unit in cells]
    rows = zip(*(map(cell, column) for column in cells.values()), strict=True)
    lines = [
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{{environment}}}",
        r"\centering",
        r"\caption{" + escaped(caption).replace(r" \%", r"\,\%") + "}",
        rf"\label{{tab:{label}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *(_row(heading) for heading in (names, units) if any(heading)),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
