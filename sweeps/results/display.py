"""Tables of results as a notebook shows them. Polars would show the first four and the last four of many columns."""

from typing import Any

import polars as pl

from sweeps.config.keys import kinds
from sweeps.metrics import COVERAGE, DIVERGENCE, EYE_MARGIN, RATE_MEAN, REGRET, SERVED
from sweeps.store.own_columns import own_columns

_MOST_COLUMNS = 12
_KEYS = ("sweep", "seed", "height_m")
_MAIN_RESULTS = (
    COVERAGE.column,
    f"{COVERAGE.column}_ci95",
    "coverage_error_pct",
    *(metric.column for metric in (DIVERGENCE, SERVED, RATE_MEAN, EYE_MARGIN, REGRET)),
)
_MOST_KEYS = 6


class Results(pl.DataFrame):
    """A Polars table like any other. If it is wide, it shows the keys that vary and the main results."""

    def __str__(self) -> str:
        shown = self._shown()
        with pl.Config(tbl_cols=_MOST_COLUMNS, tbl_width_chars=160, tbl_hide_dataframe_shape=shown.width < self.width):
            return f"{shown}\n{self._footnote(shown)}".rstrip()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self, **options: Any) -> str:
        shown = self._shown()
        with pl.Config(tbl_hide_dataframe_shape=shown.width < self.width):
            return shown._repr_html_(**options) + self._footnote(shown)

    def _shown(self) -> pl.DataFrame:
        plain = pl.DataFrame(self.get_columns())
        if self.width <= _MOST_COLUMNS or COVERAGE.column not in self.columns:
            return plain
        filled = [column.name for column in plain if column.is_not_null().any()]
        keys = [name for name in filled if name in kinds() or name in _KEYS]
        varying = [key for key in keys if plain[key].drop_nulls().n_unique() > 1]
        results = [name for name in (*_MAIN_RESULTS, *own_columns(plain)) if name in filled]
        return plain.select([*(varying or keys[:1])[:_MOST_KEYS], *results][:_MOST_COLUMNS] or pl.all())

    def _footnote(self, shown: pl.DataFrame) -> str:
        if shown.width == self.width:
            return ""
        return f"shape: ({self.height:,}, {self.width}), with {shown.width} columns shown; .columns lists all"


def shown_briefly(table: pl.DataFrame) -> pl.DataFrame:
    """Return the same table, with that view."""
    return Results(table.get_columns())
