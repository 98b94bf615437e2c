"""The table of a study's trials."""

from collections.abc import Sequence

import polars as pl


def with_true_states(trials: pl.DataFrame, keys: Sequence[str], *, must_be_safe: bool) -> pl.DataFrame:
    """Mark the trials that do not count: ``unsafe`` ones, and a ``repeat`` of an earlier point.

    Release 1.0.0 stored both as ``complete``. No later study repeats a point.
    """
    is_complete = pl.col("state") == "complete"
    is_repeat = is_complete & ~pl.struct("state", *keys).is_first_distinct()
    is_unsafe = is_complete & (pl.col("eye_margin_db") < 0) & must_be_safe
    state = pl.when(is_repeat).then(pl.lit("repeat")).when(is_unsafe).then(pl.lit("unsafe")).otherwise("state")
    return trials.with_columns(state=state, on_front=pl.col("on_front") & ~is_repeat)
