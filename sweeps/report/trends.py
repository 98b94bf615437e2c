"""Figures across scenarios: how coverage follows what varies, and how learners learn."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from sweeps.report.findings import Findings
from sweeps.report.labels import describe, factors, level, sampling_error
from sweeps.report.style import GREY, Picture, error_bars, log_if_wide, panels, styled
from sweeps.results.analysis import spread_out
from sweeps.results.intervals import mean, means_with_intervals
from sweeps.store.columns import curve_edges

_MOST_LEVELS = 12


def _levels(frame: pl.DataFrame, keys: tuple[str, ...]) -> pl.DataFrame:
    """Return a factor's distinct values in order, each with its place and label."""
    levels = frame.select(keys).unique().sort(keys)
    if levels.dtypes == [pl.String] and levels.to_series().str.contains(r"^\d+x\d+$").all():
        levels = levels.sort(pl.first().str.extract(r"^(\d+)").cast(pl.Int64), maintain_order=True)
    labels = [level(row, keys)[:24] for row in levels.head(_MOST_LEVELS).iter_rows(named=True)]
    return levels.head(_MOST_LEVELS).with_columns(_label=pl.Series(labels)).with_row_index("_x")


def _trend(
    plot: Axes, frame: pl.DataFrame, name: str, keys: tuple[str, ...], column: str, heights: list[float]
) -> None:
    values = frame[keys[0]]
    if len(keys) == 1 and values.dtype.is_numeric() and not values.has_nulls():
        frame = frame.with_columns(_x=pl.col(keys[0]))
        if values.n_unique() > 40:  # Bins with equal shares of the values.
            bins = (pl.col("_x").rank("dense") - 1).cast(pl.Int64) * 20 // values.n_unique()
            frame = frame.with_columns(pl.col("_x").median().over(bins))
        elif values.n_unique() <= 6 and values.dtype.is_integer():
            plot.set_xticks(values.unique().to_list())
        log_if_wide(plot, "x", values.unique().to_list())
    else:
        levels = _levels(frame, keys)
        frame = frame.join(levels, on=keys, nulls_equal=True, maintain_order="left")
        crowded = levels["_label"].str.len_chars().sum() > 32
        plot.set_xticks(
            levels["_x"].to_list(),
            levels["_label"].to_list(),
            rotation=30 * crowded,
            ha="right" if crowded else "center",
        )
        plot.margins(x=0.15)
    means = frame.group_by("_x", "height_m").agg(mean(column), mean("coverage_error_pct")).sort("_x")
    for height in heights:
        line = means.filter(pl.col("height_m") == height)
        x, y = line["_x"].to_list(), line[column].to_list()
        (drawn,) = plot.plot(x, y, "o-", label=f"{height:g} m")
        error_bars(plot, x, y, line["coverage_error_pct"].to_list(), drawn.get_color())
    plot.set_xlabel(name)


@styled
def across(found: Findings) -> list[Picture]:
    """Plot coverage against each thing that varies, with a line per height."""
    designs = [(found.by_height, *factor) for factor in factors(found.design_keys).items()]
    methods = [
        (found.table.filter(pl.col(key).is_not_null()), key, (key,)) for key in found.method_keys if key != "method"
    ]
    shown, heights = (designs + methods)[:6], spread_out(found.by_height["height_m"].unique().sort().to_list(), 6)
    if not shown:
        return []
    figure, plots = panels(len(shown), columns=2 if len(shown) == 4 else 3, sharey=True)
    for plot, (frame, name, keys) in zip(plots, shown, strict=True):
        _trend(plot, frame, name, keys, "coverage_pct", heights)
    figure.supylabel("Coverage (%)", fontsize="medium")
    figure.legend(*plots[0].get_legend_handles_labels(), title="Receiver height", loc="outside right center")
    caption = "Coverage against each setting that varies, averaged over the others."
    caption += " For a scene's settings, at the best divergence." if designs else ""
    caption += " Bars are the 95 % intervals from sampling." if found.is_by_area else ""
    return [Picture("settings", figure, caption), *_grid(found)]


def _grid(found: Findings) -> list[Picture]:
    """Tabulate in colour the first two factors with few values, with a plot for each value of a third."""
    designs, named = found.designs, factors(found.design_keys)
    few = [(name, keys) for name, keys in named.items() if designs.n_unique(list(keys)) <= _MOST_LEVELS]
    if len(few) < 2:
        return []
    (row_name, row_keys), (column_name, column_keys) = few[:2]
    rows, columns = _levels(designs, row_keys), _levels(designs, column_keys)
    splits = [(name, keys) for name, keys in few[2:3] if designs.n_unique(list(keys)) <= 3]
    parts = designs.sort(splits[0][1]).partition_by(splits[0][1]) if splits else [designs]
    figure, plots = panels(len(parts), height=1.4 + 0.5 * len(rows), sharey=True)
    low, high = designs.select(pl.min("coverage_pct"), high=pl.max("coverage_pct")).row(0)
    leaders = {designs["design"][0], *found.rivals["design"]} if len(found.rivals) else set()
    for plot, part in zip(plots, parts, strict=True):
        cells = part.join(rows, on=row_keys, nulls_equal=True).join(columns, on=column_keys, nulls_equal=True)
        grid = np.full((len(rows), len(columns)), np.nan)
        best_first = cells.sort("coverage_pct", descending=True, maintain_order=True)
        for cell in best_first.unique(["_x", "_x_right"], keep="first", maintain_order=True).iter_rows(named=True):
            i, j, value, error = cell["_x"], cell["_x_right"], cell["coverage_pct"], cell["coverage_error_pct"]
            grid[i, j] = value
            plot.text(
                j,
                i,
                f"{value:.1f}" if error is None else f"{value:.1f}\n{sampling_error(error)}",
                ha="center",
                va="center",
                color="black" if value > (low + high) / 2 else "white",
                fontweight="bold" if cell["design"] in leaders else "normal",
            )
        image = plot.imshow(grid, cmap="cividis", vmin=low, vmax=high, aspect="auto", interpolation="none")
        plot.set_xticks(range(len(columns)), columns["_label"].to_list())
        plot.set_yticks(range(len(rows)), rows["_label"].to_list())
        plot.set(xlabel=column_name, title=describe(part.row(0, named=True), splits[0][1]) if splits else "")
        plot.grid(False)
    plots[0].set_ylabel(row_name)
    figure.colorbar(image, ax=plots, label="Coverage (%)")
    others = " Each cell is the best over the other settings." if len(named) > 2 + len(splits) else ""
    others += " Sampling cannot tell the designs in bold apart." if leaders else ""
    return [Picture("designs", figure, f"Coverage at the best divergence, averaged over heights.{others}")]


@styled
def learning(found: Findings, name: str) -> list[Picture]:
    """Plot reward and regret over episodes for the best design's methods, with bands over seeds."""
    sweep, best = found.sweep, found.designs.row(0, named=True)
    same_design = [pl.col(key).eq_missing(best[key]) for key in found.design_keys]
    stepped = sweep.summary.filter(pl.col("regret_pct").is_not_null(), *same_design).sort(
        "regret_pct", maintain_order=True
    )
    if stepped.is_empty():
        return []
    shown = spread_out(stepped.to_dicts(), 8)
    details = sweep.details([row["scenario_id"] for row in shown]).filter(pl.col("reward_curve").is_not_null())
    figure, plots = panels(2, height=3.6 + 0.2 * len(shown) // 2)
    for row in shown:
        runs = details.filter(pl.col("scenario_id") == row["scenario_id"])
        runs = runs.filter(pl.col("episodes") == runs["episodes"][0])
        edges = curve_edges(runs["episodes"][0])
        for plot, column in zip(plots, ("reward_curve", "regret_curve"), strict=True):
            stretches = runs.select("scenario_id", "seed", column, point=pl.int_ranges(len(edges) - 1))
            values = stretches.explode(column, "point").cast({column: pl.Float64})
            curve, x = means_with_intervals(values, ["point"], [column]), (edges[1:] + edges[:-1]) / 2
            (line,) = plot.plot(x, centre := curve[column].to_numpy(), label=describe(row, found.method_keys)[:70])
            if len(runs) > 1:
                half = curve[f"{column}_ci95"].to_numpy()
                plot.fill_between(x, centre - half, centre + half, color=line.get_color(), alpha=0.2, linewidth=0)
    settings = sweep.settings(shown[0]["scenario_id"])
    if settings.reward == "coverage" and not settings.dynamics.changes:
        plots[0].axhline(
            shown[0]["optimal_coverage_pct"], color=GREY, linestyle="--", linewidth=1, label="exhaustive search"
        )
        plots[0].axhline(
            shown[0]["fixed_coverage_pct"], color=GREY, linestyle=":", linewidth=1, label="best single angle"
        )
    for plot in plots:
        plot.set_xlabel("Episode")
        for change in settings.dynamics.changes:
            plot.axvline(change.episode, color=GREY, linestyle=":", linewidth=1)
    plots[0].set_ylabel("Reward per step" + (" (%)" if settings.reward == "coverage" else " (Gbit/s)"))
    plots[1].set(ylabel="Regret per step (points)", ylim=(0, None))
    handles, labels = plots[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=4 if max(map(len, labels)) < 25 else 2 if max(map(len, labels)) < 55 else 1,
    )
    changes = " Dotted lines mark changes to the scene." if settings.dynamics.changes else ""
    return [Picture("learning", figure, f"Learning in {name}: means over seeds, with 95 % bands.{changes}")]
