"""The look that all figures share, and how they are saved."""

import io
import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter

P = ParamSpec("P")
T = TypeVar("T")

#: Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
GREY = "#666666"

_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
    "text.parse_math": False,  # A name with $ in it is text.
    "svg.fonttype": "none",
    "svg.hashsalt": "owcsweep",
    "pdf.fonttype": 42,
}


class Picture(NamedTuple):
    """A figure with its file name and its caption."""

    name: str
    figure: Figure
    caption: str


def styled(function: Callable[P, T]) -> Callable[P, T]:
    """Draw with these settings, and leave the caller's as they are."""

    @wraps(function)
    def inside(*arguments: P.args, **keywords: P.kwargs) -> T:
        with matplotlib.rc_context(_SETTINGS):
            return function(*arguments, **keywords)

    return inside


def panels(count: int, *, height: float = 3.4, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many plots, up to three in a row. ``height`` is that of a row, in inches."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = 7.5 if count == 1 else 10
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    plots = list(np.ravel(figure.subplots(rows, columns, sharey=sharey)))
    for spare in plots[count:]:
        spare.remove()
    for plot in plots[:count]:
        plot.grid(axis="y")
    return figure, plots[:count]


def legend_beside(plot: Axes, title: str | None = None) -> None:
    """Put a plot's legend to the right of it."""
    plot.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5))


def error_bars(plot: Axes, x: Sequence[Any], y: Sequence[float], errors: Sequence[float | None], colour: Any) -> None:
    """Draw the sampling interval of each value that has one."""
    if any(errors):
        half_widths = [error or np.nan for error in errors]
        plot.errorbar(x, y, half_widths, fmt="none", ecolor=colour, elinewidth=0.8, capsize=4, capthick=0.8)


def log_if_wide(plot: Axes, axis: Literal["x", "y"], values: Sequence[float], ratio: float = 100) -> None:
    """Use a logarithmic scale for positive values that span more than this ratio."""
    is_wide = len(values) > 0 and min(values) > 0 and max(values) > ratio * min(values)
    if not is_wide:
        return
    if axis == "x":
        plot.set_xscale("log")
    else:
        plot.set_yscale("log")
    ticks = plot.xaxis if axis == "x" else plot.yaxis
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(NullFormatter())


@styled
def rendered(figure: Figure, kind: str) -> bytes:
    """Return a figure as a PDF, SVG or PNG file's bytes, which hold no date."""
    buffer = io.BytesIO()
    metadata: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()
