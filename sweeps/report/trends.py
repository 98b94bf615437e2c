"""Figures across scenarios: how coverage follows what varies."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from sweeps.metrics import COVERAGE
from sweeps.report.findings import Findings
from sweeps.report.labels import Factor, axis_label, describe, factors, sampling_error, text
from sweeps.report.style import Picture, error_bars, log_if_wide, panels, styled
from sweeps.results.analysis import spread_out
from sweeps.results.intervals import total
from sweeps.results.rankings import ranked
from sweeps.store.shelves import reduced

_MOST_PLOTS = 6
_MOST_HEIGHTS = 6
_MOST_LEVELS = 12
_MOST_NUMBERS = 40  # More distinct values than this are put into bins.
_BINS = 20
_MOST_HEAT_MAPS = 3
_PLOTTED = ("coverage_pct", "coverage_error_pct")

#: Yields some rows a slice at a time, as often as it is called.
_Rows = Callable[[], Iterable[pl.DataFrame]]
#: Adds to rows their ``place`` on the x axis.
_Placing = Callable[[pl.DataFrame], pl.DataFrame]


@styled
def trend_pictures(found: Findings) -> list[Picture]:
    """Plot coverage against each thing that varies, with a line per height; and two of them as a heat map."""
    design_factors = factors(found.design_keys)
    method_factors = factors([key for key in found.method_keys if key != "method"])
    shown = (design_factors + method_factors)[:_MOST_PLOTS]
    if not shown:
        return []
    heights_m = spread_out(_distinct(found.designs.by_height, "height_m").to_list(), _MOST_HEIGHTS)
    figure, plots = panels(len(shown), sharey=True)
    for plot, factor in zip(plots, shown, strict=True):
        rows = partial(_rows_for, found, factor)
        _draw_trend(plot, rows, factor, heights_m)
    figure.supylabel(axis_label(COVERAGE), fontsize="medium")
    figure.legend(*plots[0].get_legend_handles_labels(), title="Receiver height", loc="outside right center")

    caption = "Coverage against each setting that varies, averaged over the others."
    if design_factors:
        caption += " For a scene's settings, it is the coverage at the best divergence."
    if found.is_by_area:
        caption += " Bars are the 95 % intervals from sampling."
    return [Picture("settings", figure, caption), *_heat_maps(found)]


def _rows_for(found: Findings, factor: Factor) -> Iterator[pl.DataFrame]:
    """Yield the optima if the factor is of the design, or else the results of the methods that have it."""
    if factor.keys[0] in found.design_keys:
        return iter(found.designs.by_height)
    return (table.drop_nulls(factor.keys) for table in found.sweep.tables(factor.keys))


def _distinct(tables: Iterable[pl.DataFrame], key: str) -> pl.Series:
    return pl.concat([table[key].unique() for table in tables]).sort().unique(maintain_order=True)


def _draw_trend(plot: Axes, rows: _Rows, factor: Factor, heights_m: list[float]) -> None:
    key = factor.keys[0]
    is_a_number = len(factor.keys) == 1 and all(t[key].dtype.is_numeric() and not t[key].has_nulls() for t in rows())
    placing = _on_a_numeric_axis(plot, rows, key) if is_a_number else _on_a_labelled_axis(plot, rows, factor)
    means = _means_by_place(placing(table.filter(pl.col("height_m").is_in(heights_m))) for table in rows())
    for height_m in heights_m:
        at_height = means.filter(height_m=height_m)
        x = at_height["place"].to_list()
        y = at_height["coverage_pct"].to_list()
        (line,) = plot.plot(x, y, "o-", label=f"{text(height_m)} m")
        error_bars(plot, x, y, at_height["coverage_error_pct"].to_list(), line.get_color())
    plot.set_xlabel(factor.name)


def _means_by_place(tables: Iterable[pl.DataFrame]) -> pl.DataFrame:
    totals = [total(pl.col(column)) for column in _PLOTTED]
    counts = [pl.col(column).count().alias(f"{column} terms") for column in _PLOTTED]
    sums = pl.concat([table.group_by("place", "height_m").agg(*totals, *counts) for table in tables])
    means = [total(pl.col(column)) / pl.sum(f"{column} terms") for column in _PLOTTED]
    return sums.group_by("place", "height_m").agg(means).sort("place")


def _on_a_numeric_axis(plot: Axes, rows: _Rows, key: str) -> _Placing:
    """Set up the x axis."""
    distinct = _distinct(rows(), key)
    if len(distinct) <= 6 and distinct.dtype.is_integer():
        plot.set_xticks(distinct.to_list())
    log_if_wide(plot, "x", [*distinct.head(1), *distinct.tail(1)])
    if len(distinct) <= _MOST_NUMBERS:
        return lambda table: table.with_columns(place=key)

    # Each bin takes an equal share of the values, and stands at their median.
    bins = np.array_split(distinct.to_numpy(), _BINS)
    upper_ends = pl.Series([values[-1] for values in bins])
    medians = pl.Series([np.median(values) for values in bins])
    return lambda table: table.with_columns(place=medians.gather(upper_ends.search_sorted(table[key], side="left")))


def _on_a_labelled_axis(plot: Axes, rows: _Rows, factor: Factor) -> _Placing:
    """Set up the x axis."""
    levels = _levels(rows(), factor)
    is_crowded = levels["label"].str.len_chars().sum() > 32
    plot.set_xticks(
        levels["place"].to_list(),
        levels["label"].to_list(),
        rotation=30 if is_crowded else 0,
        ha="right" if is_crowded else "center",
    )
    plot.margins(x=0.15)
    return lambda table: table.join(levels, on=factor.keys, nulls_equal=True, maintain_order="left")


def _first_values(tables: Iterable[pl.DataFrame], factor: Factor, most: int) -> pl.DataFrame:
    """Return a factor's first distinct values in order."""

    def first(rows: pl.DataFrame) -> pl.DataFrame:
        values = rows.select(factor.keys).unique().sort(factor.keys)
        are_array_sizes = values.dtypes == [pl.String] and values.to_series().str.contains(r"^\d+x\d+$").all()
        if are_array_sizes:  # As text, 15x15 would come before 9x9.
            first_number = pl.first().str.extract(r"^(\d+)").cast(pl.Int64)
            values = values.sort(first_number, maintain_order=True)
        return values.head(most)

    return reduced(tables, first)


def _levels(tables: Iterable[pl.DataFrame], factor: Factor) -> pl.DataFrame:
    """Return a factor's first values, each with its ``place`` and ``label``."""
    levels = _first_values(tables, factor, _MOST_LEVELS)
    labels = factor.levels(levels.to_dicts(), longest=24)
    return levels.with_columns(label=pl.Series(labels)).with_row_index("place")


def _heat_maps(found: Findings) -> list[Picture]:
    """Tabulate in colour the first two factors with few values, with a plot for each value of a third."""
    means = found.designs.means
    all_factors = factors(found.design_keys)
    counts = {factor: len(_first_values(means, factor, _MOST_LEVELS + 1)) for factor in all_factors}
    with_few_values = [factor for factor in all_factors if counts[factor] <= _MOST_LEVELS]
    if len(with_few_values) < 2:
        return []
    down, across, *others = with_few_values
    splitting = others[0] if others and counts[others[0]] <= _MOST_HEAT_MAPS else None
    cell_keys = [*down.keys, *across.keys, *(splitting.keys if splitting else ())]
    designs = reduced(means, partial(_best_of_each, cell_keys=cell_keys, design_keys=found.design_keys))
    parts = designs.sort(splitting.keys).partition_by(splitting.keys) if splitting else [designs]

    row_levels = _levels([designs], down)
    column_levels = _levels([designs], across)
    coverages = designs["coverage_pct"].to_list()
    scale = Normalize(min(coverages), max(coverages))
    tied = {found.best_design["design"], *designs.filter(found.is_a_rival)["design"]} if found.rivals else set()
    figure, plots = panels(len(parts), height=1.4 + 0.5 * len(row_levels), sharey=True)
    for plot, part in zip(plots, parts, strict=True):
        cells = part.join(row_levels.rename({"place": "row"}), on=down.keys, nulls_equal=True)
        cells = cells.join(column_levels.rename({"place": "column"}), on=across.keys, nulls_equal=True)
        image = _draw_cells(plot, cells, (len(row_levels), len(column_levels)), scale, tied)
        plot.set_xticks(range(len(column_levels)), column_levels["label"].to_list())
        plot.set_yticks(range(len(row_levels)), row_levels["label"].to_list())
        title = describe(part.row(0, named=True), splitting.keys) if splitting else ""
        plot.set(xlabel=across.name, title=title)
        plot.grid(False)
    plots[0].set_ylabel(down.name)
    figure.colorbar(image, ax=plots, label=axis_label(COVERAGE))

    caption = "Coverage at the best divergence, averaged over heights."
    if len(all_factors) > (3 if splitting else 2):
        caption += " Each cell is the best over the other settings."
    if tied:
        caption += " Sampling cannot tell the designs in bold apart."
    return [Picture("designs", figure, caption)]


def _best_of_each(designs: pl.DataFrame, cell_keys: list[str], design_keys: list[str]) -> pl.DataFrame:
    best_first = ranked(designs.sort(design_keys, nulls_last=True), COVERAGE)
    return best_first.unique(cell_keys, keep="first", maintain_order=True)


def _draw_cells(
    plot: Axes, designs: pl.DataFrame, shape: tuple[int, int], scale: Normalize, bold: set[str]
) -> AxesImage:
    """Colour and write the design of each ``row`` and ``column``."""
    assert scale.vmin is not None and scale.vmax is not None
    middle_of_scale = (scale.vmin + scale.vmax) / 2
    values = np.full(shape, np.nan)
    for cell in designs.iter_rows(named=True):
        coverage_pct = cell["coverage_pct"]
        values[cell["row"], cell["column"]] = coverage_pct
        label = f"{coverage_pct:.1f}"
        if cell["coverage_error_pct"] is not None:
            label += f"\n{sampling_error(cell['coverage_error_pct'])}"
        plot.text(
            cell["column"],
            cell["row"],
            label,
            ha="center",
            va="center",
            color="black" if coverage_pct > middle_of_scale else "white",
            fontweight="bold" if cell["design"] in bold else "normal",
        )
    return plot.imshow(values, cmap="cividis", norm=scale, aspect="auto", interpolation="none")
