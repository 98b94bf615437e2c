"""The look that all figures share, and how they are saved."""

import copy
import io
import logging
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sweeps.report.common.fonts import add_fonts

log = logging.getLogger("owcsweep")

P = ParamSpec("P")
T = TypeVar("T")

KINDS = ("pdf", "svg", "png", "eps")
#: Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
GREY = "#666666"
#: In every figure of a study.
START_COLOUR = COLOURS[1]
WINNER_COLOUR = COLOURS[3]

FOR_THE_SCREEN: Any = {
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
    "pdf.fonttype": 42,  # Publishers refuse Type 3, which is Matplotlib's default.
    "ps.fonttype": 42,
    "text.usetex": False,
    "savefig.bbox": "standard",
    "savefig.dpi": 150,
}
#: For a figure that is printed at its own size, in a paper. STIX comes with Matplotlib, and matches Times.
FOR_PRINT: Any = FOR_THE_SCREEN | {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.4,
    "legend.borderaxespad": 0.1,
    "legend.labelspacing": 0.25,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.9,
    "svg.fonttype": "path",  # A reader's machine need not have the font.
    "savefig.dpi": 600,
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_OWN_TICKS = 8
_MOST_DECADES = 9
_OF_EACH_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"


class StyledFigure(Figure):
    """A figure that keeps its settings, since Matplotlib reads some of them only when it draws or saves."""

    def __init__(self, settings: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._settings = settings
        self._has_warned = False

    def draw(self, renderer: RendererBase) -> None:
        with matplotlib.rc_context(self._settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", _OF_EACH_GLYPH)
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        leaves_text_to_the_viewer = keywords.get("format") == "svg" and self._settings["svg.fonttype"] == "none"
        missing = "" if leaves_text_to_the_viewer else add_fonts(self)
        if missing and not self._has_warned:
            self._has_warned = True
            log.warning(
                "No font here has %s, so a figure shows boxes there. Install one that does, such as Noto Sans, "
                "and delete Matplotlib's list of fonts in %s",
                missing[:20],
                matplotlib.get_cachedir(),
            )
        with matplotlib.rc_context(self._settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", _OF_EACH_GLYPH)
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, whether or not it has imported pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=150)
        return buffer.getvalue()


class Picture(NamedTuple):
    """A figure with its file name and its caption."""

    name: str
    figure: Figure
    caption: str
    gif: bytes | None = None
    """A film, which a page shows in place of the figure."""


def styled(function: Callable[P, T]) -> Callable[P, T]:
    """Draw with these settings, and leave the caller's as they are."""

    @wraps(function)
    def inside(*arguments: P.args, **keywords: P.kwargs) -> T:
        with matplotlib.rc_context(FOR_THE_SCREEN):
            return function(*arguments, **keywords)

    return inside


def panels(count: int, *, height: float = 3.4, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many plots, up to three in a row. ``height`` is that of a row, in inches."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = 7.5 if count == 1 else 10
    figure = StyledFigure(FOR_THE_SCREEN, figsize=(width, height * rows), layout="constrained")
    plots = list(np.ravel(figure.subplots(rows, columns, sharey=sharey)))
    for spare in plots[count:]:
        spare.remove()
    for plot in plots[:count]:
        plot.grid(axis="y")
    return figure, plots[:count]


def legend_beside(plot: Axes, title: str | None = None) -> None:
    """Put a plot's legend to the right of it."""
    plot.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5))


def legend_below(figure: Figure, *plots: Axes) -> None:
    """Put one legend for some plots under a figure, with each label once."""
    entries: dict[str, Any] = {}
    for plot in plots:
        handles, labels = plot.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    entry_width_in = 0.6 + 0.07 * max(map(len, entries))
    columns = max(int(figure.get_figwidth() / entry_width_in), 1)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def error_bars(plot: Axes, x: Sequence[Any], y: Sequence[float], errors: Sequence[float | None], colour: Any) -> None:
    """Draw the sampling interval of each value that has one."""
    if any(errors):
        half_widths = [error or np.nan for error in errors]
        plot.errorbar(x, y, half_widths, fmt="none", ecolor=colour, elinewidth=0.8, capsize=2, capthick=0.8)


def log_if_wide(plot: Axes, axis: Literal["x", "y"], values: Sequence[float], ratio: float = 100) -> bool:
    """Use a logarithmic scale for positive values that span this ratio or more. Return whether they do."""
    is_wide = len(values) > 0 and min(values) > 0 and max(values) >= ratio * min(values)
    if is_wide:
        _plain_log_axis(plot, axis, values)
    return is_wide


def linear_stretch(values: Sequence[float]) -> float:
    """Return the power of ten under which a logarithmic scale turns linear, so that it can reach 0."""
    sizes = [abs(value) for value in values if value] or [1.0]
    smallest = max(min(sizes), max(sizes) / 10**_MOST_DECADES)
    return 10.0 ** math.floor(math.log10(smallest))


def log_axis(plot: Axes, axis: Literal["x", "y"], values: Sequence[float]) -> None:
    """Use a logarithmic scale that drops no value: 0, and what is as good as 0, get a tick of their own."""
    stretch = linear_stretch(values)
    if min(values) >= stretch:
        _plain_log_axis(plot, axis, values)
        return
    set_scale, set_limits = (plot.set_xscale, plot.set_xlim) if axis == "x" else (plot.set_yscale, plot.set_ylim)
    set_scale("symlog", linthresh=stretch, linscale=0.6, subs=range(2, 10))
    set_limits(min(1.5 * min(values), -0.15 * stretch), 1.5 * max(*values, stretch))
    are_short = stretch >= 1e-3 and max(values) < 1e5
    ticks = plot.xaxis if axis == "x" else plot.yaxis
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if are_short else _power_of_ten(value)))


def _plain_log_axis(plot: Axes, axis: Literal["x", "y"], values: Sequence[float]) -> None:
    if axis == "x":
        plot.set_xscale("log")
    else:
        plot.set_yscale("log")
    ticks = plot.xaxis if axis == "x" else plot.yaxis
    are_short = min(values) >= 1e-3 and max(values) < 1e5
    if max(values) < 100 * min(values) and (are_short or max(values) < 10 * min(values)):
        ticks.set_major_locator(LogLocator(subs=(1, 2, 5)))
        are_short = True
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if are_short else _power_of_ten(value)))
    ticks.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float) -> str:
    if value == 0:
        return "0"
    return ("10" if value > 0 else "-10") + str(round(math.log10(abs(value)))).translate(_SUPERSCRIPTS)


def numeric_ticks(axis: Axis, values: Sequence[float], *, are_whole: bool) -> None:
    """Put ticks at the values if they are few and far apart, and else at round numbers. Whole ones get no fractions."""
    distinct = sorted(set(values))
    labels = [f"{value:g}" for value in distinct[: _MOST_OWN_TICKS + 1]]
    are_few = 0 < len(distinct) <= _MOST_OWN_TICKS and max(map(len, labels)) <= 5
    if are_few and all(np.diff(distinct) >= (distinct[-1] - distinct[0]) / (_MOST_OWN_TICKS + 1)):
        axis.set_ticks(distinct, labels)
    elif are_whole:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _opaque_copy(figure: Figure) -> Figure:
    """EPS has no transparency, so a pale band would be drawn in full colour, over its line."""
    opaque = copy.deepcopy(figure)
    for artist in opaque.findobj():
        if isinstance(artist, Patch | FillBetweenPolyCollection) and len(artist.get_facecolor()):
            *colour, alpha = to_rgba_array(artist.get_facecolor())[0]
            if 0 < alpha < 1:
                on_white = tuple(1 - alpha * (1 - part) for part in colour)
                artist.set(alpha=None, facecolor=on_white)
        elif isinstance(artist, Line2D):
            artist.set_alpha(None)
    return opaque


@styled
def rendered(figure: Figure, kind: str) -> bytes:
    """Return a figure as the bytes of a file in one of ``KINDS``, which hold no date."""
    buffer = io.BytesIO()
    if kind == "eps":
        _opaque_copy(figure).savefig(buffer, format=kind)
        return re.sub(rb"%%CreationDate: .*\n", b"", buffer.getvalue(), count=1)
    metadata: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(buffer, format=kind, metadata=metadata)
    return buffer.getvalue()
