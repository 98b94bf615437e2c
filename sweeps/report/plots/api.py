"""``sweeps.plot``."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeps.config.paths import expanded
from sweeps.errors import InputError
from sweeps.report.common.where import WhereLike
from sweeps.report.plots import distributions, figure, output
from sweeps.report.plots.request import PlotQuery, PlotRequest
from sweeps.report.plots.sheet import drawing_on
from sweeps.results.exports import Together
from sweeps.results.sweep import Sweep, load

logger = logging.getLogger("owcsweep")

SweepLike = Sweep | str | Path


def plot(
    sweep: SweepLike | Iterable[SweepLike],
    x: str | None = None,
    y: str = "coverage_pct",
    hue: str | None = None,
    col: str | None = None,
    *,
    where: WhereLike = None,
    mean_over: str | Iterable[str] = (),
    best_over: str | Iterable[str] = (),
    y2: str | None = None,
    kind: str | None = None,
    width: str | float | None = None,
    to: str | Path | None = None,
    ax: Axes | None = None,
    cdf: str | None = None,
    log: bool = False,
) -> Figure:
    """Plot a column of the results against a key, with 95 % intervals, and return the Matplotlib figure.

    Heights are averaged unless they are shown or chosen, and the axis then says so. Any other key that varies must
    be given to one of the arguments, or InputError is raised. Matplotlib's global settings are left alone.

    :param sweep: A ``Sweep`` or its folder, or a list of them.
    :param x: A dotted key, a section such as ``room``, ``height_m`` or ``sweep``. With ``episode`` or
        ``divergence_deg``, the curves that are stored with the runs are drawn.
    :param y: A column of the results. Over episodes it is ``reward``, ``regret_pct`` or ``epsilon``.
    :param hue: The key that has a line or a bar for each value, or a row of the heat map.
    :param col: The key that has a panel for each value.
    :param where: The results to use, as ``"method=exhaustive"``, a list of such texts, or ``{"array.size": [8, 12]}``.
    :param mean_over: Keys to average over.
    :param best_over: Keys whose best value is taken at each point.
    :param y2: A second column, for an axis on the right of a line plot.
    :param kind: ``lines``, ``bars`` or ``heatmap``. By default it is the one that suits the data.
    :param width: ``ieee`` (3.5 in), ``ieee-wide`` (7.16 in), a length in mm, cm, in or pt, or a number of millimetres.
    :param to: A PDF, SVG, PNG or EPS file to write. The plotted numbers are written beside it as CSV.
    :param ax: A plot of your own to draw in, in your own style.
    :param cdf: In place of ``x`` and ``y``, the distribution of ``sinr``, ``rate`` or ``user_rate``.
    :param log: Whether the values, or a distribution's rates, are on a logarithmic scale. It shows zeros too.

    >>> sweep = sweeps.run("paper", tracking=False, report=False)
    >>> figure = sweeps.plot(sweep, x="height_m", hue="method", width="ieee")
    >>> figure.axes[0].get_xlabel()
    'Receiver height (m)'
    """
    picture_path = None if to is None else expanded(to)
    numbers_path = output.numbers_path(picture_path) if picture_path else None
    given = [sweep] if isinstance(sweep, SweepLike) else list(sweep)
    if not given or not all(isinstance(each, SweepLike) for each in given):
        raise InputError("plot takes a Sweep or its folder, or a list of them, and not a table of results")
    together = Together([each if isinstance(each, Sweep) else load(each) for each in given])

    if cdf and (x or y != "coverage_pct" or y2 or best_over or kind not in (None, "lines")):
        raise InputError("--cdf: draws lines on axes of its own, so it takes no --x, --y, --y2, --kind or --best-over")
    if cdf:
        x, kind = distributions.column_of(cdf), "lines"
    if not x:
        raise InputError("--x: name a key, such as array.size, or else give --cdf")
    request = PlotRequest(x, y, hue, col, where, _names(mean_over), _names(best_over), bool(cdf), log)
    plotted = PlotQuery(together, request).plotted()
    if log and plotted.y.unit == "dB":
        raise InputError(f"--log: {plotted.y.column} is in decibels, which are logarithmic already")
    chosen_kind = figure.kind_of(plotted, kind)
    if y2 and (chosen_kind != "lines" or request.best_over):
        raise InputError("--y2: needs a line plot over a number, without --best-over")
    right = PlotQuery(together, replace(request, y=y2)).plotted() if y2 else None

    with drawing_on(ax, len(plotted.levels(plotted.col)), width) as sheet:
        figure.draw(plotted, chosen_kind, sheet, right)
    for message in plotted.warnings:
        logger.warning("%s", message)
    if picture_path and numbers_path:
        output.save_figure(sheet.figure, picture_path)
        output.save_numbers(plotted, right, numbers_path)
    for note in plotted.notes:
        logger.info("%s", note)
    if chosen_kind == "heatmap" and (plotted.table[plotted.high] > plotted.table[plotted.low]).any():
        logger.info("A cell shows its interval if it has room. The CSV file has them all.")
    return sheet.figure


def _names(given: str | Iterable[str]) -> list[str]:
    words = [given] if isinstance(given, str) else given
    return [name.strip() for word in words for name in word.split(",")]
