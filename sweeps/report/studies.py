"""Figures of a study: its history, what mattered, its front, and a calibration's fit."""

from typing import NamedTuple

import polars as pl
from matplotlib.axes import Axes

from sweeps.metrics import COVERAGE
from sweeps.report.labels import text
from sweeps.report.study_findings import is_not_admitted, residuals, trials_of
from sweeps.report.style import COLOURS, GREY, Picture, error_bars, legend_beside, log_if_wide, panels, styled
from sweeps.results.study import StudyRecord
from sweeps.results.sweep import Sweep

_MOST_DOTS = 2000
_MOST_KEYS = 9


class _Group(NamedTuple):
    """Trials that are drawn alike."""

    label: str
    trials: pl.DataFrame
    marker: str
    colour: str
    size: float
    alpha: float = 1


class _Dots:
    """Draws the finished trials, with the start, the winner and those over the eye-safety limit marked."""

    def __init__(self, sweep: Sweep, study: StudyRecord) -> None:
        self._complete = trials_of(sweep).filter(state="complete")
        self._space = sweep.manifest["config"]["tune"]["space"]
        is_unsafe = is_not_admitted(sweep)
        self.admitted = self._complete.filter(~is_unsafe)
        some = _thinned(self._complete)
        self._groups = [
            _Group("trial", some.filter(~is_unsafe), "o", COLOURS[0], size=4, alpha=0.55),
            _Group("over the eye-safety limit", some.filter(is_unsafe), "x", GREY, size=4, alpha=0.6),
            _Group("start", self._complete.filter(trial=0), "s", COLOURS[1], size=7),
            _Group("winner", self._complete.filter(trial=study.best_trial), "*", COLOURS[3], size=13),
        ]

    def draw(self, plot: Axes, x_column: str, y_column: str) -> None:
        all_x = self._complete[x_column]
        is_numeric = all_x.dtype.is_numeric() and not all_x.has_nulls()
        for group in self._groups:
            if group.trials.is_empty():
                continue
            x = group.trials[x_column].to_list()
            y = group.trials[y_column].to_list()
            if not is_numeric:
                x = [text(value)[:20] for value in x]
            plot.plot(
                x, y, group.marker, color=group.colour, markersize=group.size, alpha=group.alpha, label=group.label
            )
            if y_column == COVERAGE.objective:
                error_bars(plot, x, y, group.trials["coverage_error_pct"].to_list(), group.colour)
        if is_numeric:
            was_searched_by_log = self._space.get(x_column, {}).get("log")
            log_if_wide(plot, "x", all_x.to_list(), ratio=20 if was_searched_by_log else 100)
        else:
            plot.margins(x=0.3)
        log_if_wide(plot, "y", self._complete[y_column].to_list())


def _thinned(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.gather_every(len(rows) // _MOST_DOTS + 1)


@styled
def study_pictures(sweep: Sweep, study: StudyRecord) -> list[Picture]:
    """Draw what a study did."""
    dots = _Dots(sweep, study)
    pictures = [_residuals(sweep)] if study.fit else []
    pictures += [_history(study, dots), _parameters(study, dots)]
    if len(study.objectives) > 1:
        pictures.append(_front(study, dots, trials_of(sweep)))
    return pictures


def _history(study: StudyRecord, dots: _Dots) -> Picture:
    first = study.metrics[0]
    figure, plots = panels(2 if study.importances else 1)
    history_plot = plots[0]
    dots.draw(history_plot, "trial", first.objective)
    numbers = dots.admitted["trial"].to_list()
    scores = dots.admitted[first.objective]
    best_so_far = scores.cum_max() if first.is_maximised else scores.cum_min()
    history_plot.step(numbers, best_so_far.to_list(), where="post", color="black", linewidth=1, label="best so far")
    history_plot.set(xlabel="Trial", ylabel=first.label_with_unit)
    figure.legend(loc="outside lower center", ncols=5)

    if study.importances:
        importance_plot = plots[1]
        keys = list(reversed(study.importances))  # Bars are drawn from the bottom up.
        importance_plot.barh(keys, [study.importances[key] for key in keys], height=0.6)
        importance_plot.set(xlabel="Importance (share)", xlim=(0, 1))
        importance_plot.grid(False)
    return Picture("history", figure, "The search, on its own seeds, and how much each key matters (PED-ANOVA).")


def _parameters(study: StudyRecord, dots: _Dots) -> Picture:
    first = study.metrics[0]
    keys = list(study.best)[:_MOST_KEYS]
    figure, plots = panels(len(keys), height=2.9, sharey=True)
    for plot, key in zip(plots, keys, strict=True):
        dots.draw(plot, key, first.objective)
        plot.set_xlabel(key)
    figure.supylabel(first.label_with_unit, fontsize="medium")
    return Picture("parameters", figure, "Each trial's score against each searched key.")


def _front(study: StudyRecord, dots: _Dots, trials: pl.DataFrame) -> Picture:
    first, second, *more = study.metrics
    figure, (plot,) = panels(1)
    dots.draw(plot, second.objective, first.objective)
    front = trials.filter("on_front").sort(second.objective)
    plot.plot(
        front[second.objective].to_list(),
        front[first.objective].to_list(),
        "o" if more else "o-",  # With more objectives the front is no line in this plane.
        color="black",
        fillstyle="none",
        markersize=7,
        linewidth=1,
        label="Pareto front",
    )
    plot.set(xlabel=second.label_with_unit, ylabel=first.label_with_unit)
    legend_beside(plot)
    return Picture("front", figure, "The trade-off. No trial beats one on the front in every objective.")


def _residuals(sweep: Sweep) -> Picture:
    rows = _thinned(residuals(sweep))
    measured = rows["coverage_pct"].to_numpy()
    left_out = rows["held_out_residual_pct"]
    figure, (plot,) = panels(1)
    plot.axhline(0, color=GREY, linewidth=1)
    plot.plot(measured, rows["residual_pct"].to_numpy(), "o", markersize=6, label="fitted")
    if left_out.is_not_null().any():
        plot.plot(measured, left_out.to_numpy(), "s", fillstyle="none", markersize=6, label="left out of the fit")
    plot.set(xlabel="Measured coverage (%)", ylabel="Model less measured (points)")
    legend_beside(plot)
    return Picture("residuals", figure, "The residual of each measured row.")
