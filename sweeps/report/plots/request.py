"""From what a user asks to see to the numbers of the figure. Nothing that varies is averaged in silence."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sweeps.config.messages import suggestion
from sweeps.errors import InputError
from sweeps.metrics import METRICS, Metric, Summary, own_metric
from sweeps.report.common.axis_names import words_for
from sweeps.report.common.labels import Factor, count, factors, listing
from sweeps.report.common.where import WhereLike, choices_in, factor_named, where_in
from sweeps.report.plots import curves, distributions
from sweeps.report.plots.plotted import Plotted, error_columns, in_order, means_by
from sweeps.results.analysis import design_keys, has_no_effect_if_null
from sweeps.results.exports import Together
from sweeps.results.intervals import with_key
from sweeps.results.rankings import ranked
from sweeps.store.columns import CURVE_POINTS
from sweeps.store.own_columns import own_columns

_MOST_CURVES = 1000
_LISTS_OF_NUMBERS = ("heights_m", "divergences_deg")


@dataclass(frozen=True)
class PlotRequest:
    """The arguments of ``sweeps.plot`` that decide the numbers."""

    x: str
    y: str
    hue: str | None = None
    col: str | None = None
    where: WhereLike = None
    mean_over: Sequence[str] = ()
    best_over: Sequence[str] = ()
    is_a_cdf: bool = False
    """Then ``x`` is one of ``distributions.COLUMNS``."""
    is_log: bool = False


def column_named(together: Together, name: str, flag: str) -> Metric:
    """Return one of our metrics, by its column or by its name as an objective, or one of the user's."""
    for metric in METRICS:
        if name and name in (metric.column, metric.objective):
            return metric
    own = own_columns(next(together.tables([])))
    if name in own:
        return own_metric(name)
    hint = suggestion(name, [*(metric.column for metric in METRICS), *own])
    raise InputError(f"{flag} {name}: not a column of the results: {hint}")


class PlotQuery:
    """Checks a request against some sweeps. ``plotted()`` then computes the numbers."""

    def __init__(self, together: Together, request: PlotRequest) -> None:
        self._together = together
        self._is_a_cdf = request.is_a_cdf
        self._is_a_curve = request.is_a_cdf or request.x in (curves.EPISODE, curves.DIVERGENCE)
        #: Rates spread over decades. An SINR is in decibels already, so there it is the share that is of interest.
        self._has_log_x = request.is_log and request.is_a_cdf and request.x != distributions.SINR
        self._has_log_y = request.is_log and not self._has_log_x
        if request.is_a_cdf:
            self._x = Factor(request.x, (request.x,))
            self._y = distributions.share_metric(request.x)
        elif self._is_a_curve:
            self._x = Factor(request.x, (request.x,))
            self._y = curves.curve_metric(request.x, request.y, together.sweeps[0].reward.reward)
        else:
            self._x = factor_named(together, request.x, "--x")
            self._y = column_named(together, request.y, "--y")
        self._hue = factor_named(together, request.hue, "--hue") if request.hue else None
        self._col = factor_named(together, request.col, "--col") if request.col else None
        self._averaged = [factor_named(together, name, "--mean-over") for name in request.mean_over]
        self._optimised = [factor_named(together, name, "--best-over") for name in request.best_over]
        self._where = where_in(together, request.where)

        self._series_keys = _keys_of(self._hue, self._col)
        self._shown_keys = [*self._x.keys, *self._series_keys]
        named = [*self._shown_keys, *_keys_of(*self._averaged, *self._optimised)]
        for key in named:
            if named.count(key) > 1:
                raise InputError(f"{key} is given to two of --x, --hue, --col, --mean-over and --best-over: keep one")
        if request.x == curves.EPISODE and "height_m" in (*named, *self._where.keys):
            raise InputError("an episode passes through all heights, so a curve over episodes has no height_m")
        if self._is_a_curve and "zone" in (*named, *self._where.keys):
            raise InputError("curves and distributions are of the whole room: for zones, give a setting to --x")
        # Every method sees the same curve over divergence.
        varying = design_keys(together.varying) if request.x == curves.DIVERGENCE else together.varying
        self._other_keys = [key for key in varying if key not in named]
        needed = with_key(named, *self._other_keys, *self._where.keys)
        self._keys = [key for key in needed if not (self._is_a_curve and key == request.x)]

    def _results(self) -> Iterator[pl.DataFrame]:
        """Yield the chosen rows, a slice at a time."""
        for table in self._together.tables(self._keys):
            table = table.filter(self._where.condition)
            if not self._is_a_curve:
                table = table.drop_nulls(self._y.column).cast({self._y.column: pl.Float64})
            yield table

    @cached_property
    def _scenarios(self) -> pl.DataFrame:
        """The chosen scenarios, with all their keys that matter."""
        columns = with_key(self._keys, "scenario_id")
        return pl.concat([table.select(columns).unique(maintain_order=True) for table in self._results()])

    @cached_property
    def _curve_points(self) -> pl.DataFrame:
        ids = self._scenarios["scenario_id"].unique().to_list()
        if len(ids) > _MOST_CURVES:
            raise InputError(
                f"these are the curves of {len(ids):,} scenarios: choose {_MOST_CURVES} or fewer with --where"
            )
        if self._is_a_cdf:
            results = pl.concat(self._results(), how="diagonal_relaxed")
            points = distributions.distribution_rows(self._together, results, self._x.name, is_log=self._has_log_x)
        else:
            sweeps = self._together.sweeps
            points = pl.concat([curves.curve_rows(sweep, ids, self._x.name, self._y) for sweep in sweeps])
        points = points.unique(["scenario_id", "seed", "height_m", self._x.name], maintain_order=True)
        shared = [key for key in self._scenarios.columns if key in points.columns]
        return points.join(self._scenarios, on=shared, nulls_equal=True, maintain_order="left")

    def _rows(self) -> Iterator[pl.DataFrame]:
        return iter([self._curve_points]) if self._is_a_curve else self._results()

    def plotted(self) -> Plotted:
        """Return the numbers, or raise InputError if a point would mix scenarios that the user has not asked to mix."""
        scenarios = self._scenarios
        if self._is_a_curve and len(scenarios):
            scenarios = scenarios.join(self._curve_points, on="scenario_id", how="semi")
        if scenarios.is_empty():
            raise InputError(self._why_nothing())
        point_keys = [key for key in self._shown_keys if key in scenarios.columns]
        self._refuse_hidden_keys(scenarios, point_keys)

        optimised_keys = _keys_of(*self._optimised)
        companions = differing_keys(scenarios, self._other_keys, within=self._series_keys)
        means = means_by(self._rows(), [*self._shown_keys, *optimised_keys, *companions], self._y)
        if optimised_keys:
            if self._y.direction is None:
                raise InputError(f"--best-over: neither more nor less {self._y.column} is better: choose with --where")
            best_first = ranked(in_order(means, optimised_keys), self._y)
            means = best_first.unique(self._shown_keys, keep="first", maintain_order=True)
        warnings = self._warnings(companions) + self._over_the_eye_limit(means)
        means = in_order(_with_lone_numbers(means), [*reversed(self._series_keys), *self._x.keys])
        return Plotted(
            means,
            self._x,
            self._y,
            self._hue,
            self._col,
            remark=self._remark(),
            is_joined=not companions,
            notes=self._notes(means),
            warnings=warnings,
            has_log_x=self._has_log_x,
            has_log_y=self._has_log_y,
        )

    def _why_nothing(self) -> str:
        chosen = f" with {listing(self._where.given)}" if self._where.given else ""
        if self._x.name == curves.EPISODE:
            return f"no run{chosen} has a curve of {self._y.column}: it needs a method that learns, such as q_learning"
        need = f": it needs {self._y.needs.value}" if self._y.needs else ""
        return f"no result{chosen} has a value of {self._y.column}{need}"

    def _refuse_hidden_keys(self, scenarios: pl.DataFrame, point_keys: list[str]) -> None:
        hidden = factors(differing_keys(scenarios, self._other_keys, within=point_keys))
        if not hidden:
            return
        lines = []
        example = []
        for factor in hidden:
            name = factor.name.removesuffix(" (m)")
            factor = factor_named(self._together, name, "--where")
            levels = in_order(self._levels_of(factor))
            lines.append(f"{name} ({choices_in(factor, levels)})")
            example.append(f"--where {shlex.quote(f'{name}={factor.level(levels.row(0, named=True))}')}")
        raise InputError(
            f"the figure would mix results that differ in a key which it does not show: {'; '.join(lines)}. "
            f"Choose, as with {' '.join(example)}, or give each such key to --hue, --col, --mean-over or --best-over"
        )

    def _levels_of(self, factor: Factor) -> pl.DataFrame:
        tables = self._together.tables([*factor.keys, *self._where.keys])
        return pl.concat(
            [table.filter(self._where.condition).select(factor.keys).unique() for table in tables]
        ).unique()

    def _remark(self) -> str:
        """Say what each value is taken over."""
        over = [words_for(factor) for factor in self._averaged if factor.keys != ("height_m",)]
        is_of_one_height = "height_m" in (*self._shown_keys, *_keys_of(*self._optimised))
        has_several_heights = any(table["height_m"].n_unique() > 1 for table in self._rows())
        if has_several_heights and not is_of_one_height and self._x.name != curves.EPISODE:
            over.insert(0, "heights")
        remarks = []
        if over:
            remarks.append(f"{'worst' if self._y.summary is Summary.WORST else 'mean'} over {listing(over)}")
        if self._optimised:
            remarks.append(f"best {listing([words_for(factor) for factor in self._optimised])}")
        return ", ".join(remarks)

    def _notes(self, means: pl.DataFrame) -> list[str]:
        notes = []
        sources = []
        seeds = means["seeds"].max()
        if seeds != 1 and self._y.summary is Summary.WORST:
            notes.append(f"Each value is the worst of {seeds!s} seeds.")
        elif seeds != 1:
            sources.append(f"the mean over {seeds!s} seeds")
        if any(means[error].is_not_null().any() for error in error_columns(self._y)):
            sources.append("sampling the area")
        if sources:
            notes.append(f"The intervals are 95 % intervals from {' and from '.join(sources)}.")
        if self._x.name == curves.DIVERGENCE and any(
            table["coverage_error_pct"].is_not_null().any() for table in self._results()
        ):
            notes.append("The curves are from the sample points of the search, and the tables from fresh ones.")
        if self._is_a_cdf:
            notes.append("Each curve is at the divergences that its method chose. Holes can make it start above 0.")
        if self._x.name == curves.EPISODE:
            notes.append(
                f"The episodes are cut into at most {CURVE_POINTS} stretches, and each point is the mean of one."
            )
        return notes

    def _over_the_eye_limit(self, means: pl.DataFrame) -> list[str]:
        """Warn if ``best_over`` has picked settings that are over the eye-safety estimate."""
        if not self._optimised or self._x.name == curves.DIVERGENCE:  # The estimate is of the chosen angle alone.
            return []
        keys = [key for key in (*self._shown_keys, *_keys_of(*self._optimised)) if key in self._scenarios.columns]
        unsafe = pl.concat(
            [table.filter(pl.col("eye_margin_db") < 0).select(keys).unique() for table in self._results()]
        )
        points = len(means.join(unsafe, on=keys, how="semi", nulls_equal=True))
        if points == 0:
            return []
        return [f"At {points:,} of {count(len(means), 'point')}, the best setting is over the eye-safety estimate"]

    def _warnings(self, companions: list[str]) -> list[str]:
        messages = []
        if companions:
            messages.append(f"The points differ in {listing(companions)} as well, so no line joins them")
        for sweep in self._together.sweeps:
            status = sweep.status()
            if status["done"] < status["runs"]:
                messages.append(
                    f"{sweep.name} is incomplete: {status['done']:,} of {status['runs']:,} runs have a result"
                )
        return messages


def _keys_of(*some: Factor | None) -> list[str]:
    return [key for factor in some if factor for key in factor.keys]


def differing_keys(scenarios: pl.DataFrame, keys: Sequence[str], within: Sequence[str]) -> list[str]:
    """Return those of the keys that have several values among scenarios that agree in some others."""
    if not keys:
        return []
    values = [pl.col(key).drop_nulls() if has_no_effect_if_null(key) else pl.col(key) for key in keys]
    counts = scenarios.group_by(*within, _all=pl.lit(0)).agg(column.n_unique() for column in values)
    return [key for key in keys if (counts[key] > 1).any()]


def _with_lone_numbers(means: pl.DataFrame) -> pl.DataFrame:
    """Turn a swept ``divergences_deg`` such as ``[3.0]`` into the number, so that it gets a numeric axis."""
    for key in _LISTS_OF_NUMBERS:
        if key in means.columns:
            numbers = means[key].str.strip_chars("[]").cast(pl.Float64, strict=False)
            means = means if numbers.has_nulls() else means.with_columns(numbers)
    return means
