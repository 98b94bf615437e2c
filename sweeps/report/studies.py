"""Figures of a study: its history, what mattered, its front, and a calibration's fit."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from sweeps.metrics import objective_named
from sweeps.report.labels import text
from sweeps.report.study_findings import objective_label, residuals
from sweeps.report.style import COLOURS, GREY, Picture, error_bars, log_if_wide, panels, styled
from sweeps.results.sweep import Sweep

_MOST_DOTS = 2000


class _Dots:
    """Draws the finished trials, with the start, the winner and those over the eye-safety limit marked."""

    def __init__(self, sweep: Sweep, trials: pl.DataFrame) -> None:
        done = trials.filter(pl.col("state") == "complete")
        unsafe = (pl.col("eye_margin_db") < 0).fill_null(False) & sweep.manifest["config"]["tune"]["eye_safe"]
        some = done.gather_every(len(done) // _MOST_DOTS + 1)
        self.all, self.admissible = done, done.filter(~unsafe)
        self._space = sweep.manifest["config"]["tune"]["space"]
        self._groups = [
            ("trial", some.filter(~unsafe), "o", COLOURS[0], 4, 0.55),
            ("over the eye-safety limit", some.filter(unsafe), "x", GREY, 4, 0.6),
            ("start", done.filter(pl.col("trial") == 0), "s", COLOURS[1], 7, 1),
            ("winner", done.filter(pl.col("trial") == sweep.manifest["study"]["best_trial"]), "*", COLOURS[3], 13, 1),
        ]

    def draw(self, plot: Axes, x: str, y: str) -> None:
        numeric = self.all[x].dtype.is_numeric() and not self.all[x].has_nulls()
        for label, group, marker, colour, size, alpha in self._groups:
            if len(group):
                places = group[x].to_list() if numeric else [text(value)[:20] for value in group[x]]
                plot.plot(places, group[y].to_list(), marker, color=colour, markersize=size, alpha=alpha, label=label)
                if y == "coverage":
                    error_bars(plot, places, group[y].to_list(), group["coverage_error_pct"].to_list(), colour)
        if numeric:
            log_if_wide(plot, "x", self.all[x].to_list(), 20 if self._space.get(x, {}).get("log") else 100)
        else:
            plot.margins(x=0.3)
        log_if_wide(plot, "y", self.all[y].to_list())


@styled
def study_pictures(sweep: Sweep, trials: pl.DataFrame) -> list[Picture]:
    """Draw what a study did."""
    study, dots = sweep.manifest["study"], _Dots(sweep, trials)
    first, label = study["objectives"][0], objective_label(study["objectives"][0])
    figure, plots = panels(1 + bool(study["importances"]))
    dots.draw(plots[0], "trial", first)
    record = (
        dots.admissible[first].cum_max() if objective_named(first).is_maximised else dots.admissible[first].cum_min()
    )
    plots[0].step(
        dots.admissible["trial"].to_list(),
        record.to_list(),
        where="post",
        color="black",
        linewidth=1,
        label="best so far",
    )
    plots[0].set(xlabel="Trial", ylabel=label)
    figure.legend(loc="outside lower center", ncols=5)
    if shares := dict(reversed(study["importances"].items())):
        plots[1].barh(list(shares), list(shares.values()), height=0.6)
        plots[1].set(xlabel="Importance (share)", xlim=(0, 1))
        plots[1].grid(False)
    pictures = [Picture("history", figure, "The search, on its own seeds, and how much each key matters (PED-ANOVA).")]

    keys = list(study["best"])[:9]
    figure, plots = panels(len(keys), columns=2 if len(keys) == 4 else 3, height=2.9, sharey=True)
    for plot, key in zip(plots, keys, strict=True):
        dots.draw(plot, key, first)
        plot.set_xlabel(key)
    figure.supylabel(label, fontsize="medium")
    pictures.append(Picture("parameters", figure, "Each trial's score against each searched key."))

    if len(study["objectives"]) > 1:
        second, (figure, (plot,)) = study["objectives"][1], panels(1)
        dots.draw(plot, second, first)
        front = trials.filter("on_front").sort(second)
        plot.plot(
            front[second].to_list(),
            front[first].to_list(),
            "o-" if len(study["objectives"]) == 2 else "o",
            color="black",
            fillstyle="none",
            markersize=7,
            linewidth=1,
            label="Pareto front",
        )
        plot.set(xlabel=objective_label(second), ylabel=label)
        plot.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        pictures.append(Picture("front", figure, "The trade-off. No trial beats one on the front in every objective."))
    return [_fit(sweep), *pictures] if sweep.manifest["kind"] == "calibration" else pictures


def _fit(sweep: Sweep) -> Picture:
    rows, (figure, (plot,)) = residuals(sweep), panels(1)
    rows = rows.gather_every(len(rows) // _MOST_DOTS + 1)
    measured = rows["coverage_pct"].to_numpy()
    plot.axhline(0, color=GREY, linewidth=1)
    plot.plot(measured, rows["residual_pct"].to_numpy(), "o", markersize=6, label="fitted")
    if not np.isnan(left_out := rows["held_out_residual_pct"].to_numpy()).all():
        plot.plot(measured, left_out, "s", fillstyle="none", markersize=6, label="left out of the fit")
    plot.set(xlabel="Measured coverage (%)", ylabel="Model less measured (points)")
    plot.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return Picture("residuals", figure, "The residual of each measured row.")
