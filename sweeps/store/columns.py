"""The shape of what is stored: the columns of the results and of the parts, curves, and failures."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owcsim import ZoneEstimate
from owcsim.scene.section import Ints
from sweeps.metrics import METRICS

#: The Polars type for each kind of metric or setting.
DTYPES: dict[type, pl.DataType] = {bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64(), str: pl.String()}

#: These name a row.
KEY = pl.Schema({"scenario_id": pl.String(), "seed": pl.Int64(), "height_m": pl.Float64()})
#: An id as the 64-bit number that it spells, which takes a quarter of the memory.
ID_NUMBER = pl.col("scenario_id").str.to_integer(base=16, dtype=pl.UInt64)
RESULTS = pl.Schema({**KEY, **{metric.column: DTYPES[metric.kind] for metric in METRICS}})

#: Lists that only the parts keep. The three curves over episodes stand in the row of a run's first height.
DETAILS = pl.Schema(
    {
        "coverage_curve": pl.List(pl.Float64),  # over divergences_deg
        "values": pl.List(pl.Float64),  # what the method holds each action to be worth
        "reward_curve": pl.List(pl.Float32),
        "regret_curve": pl.List(pl.Float32),
        "epsilon_curve": pl.List(pl.Float32),
    }
)
#: What is known of each zone. ``zone_height_m`` is that of its receivers.
OF_A_ZONE = pl.Schema(
    {"zone": pl.String()}
    | dict.fromkeys(("zone_height_m", "area_m2", "coverage_pct", "coverage_error_pct"), pl.Float64())
    | dict.fromkeys(("rate_mean_bps", "rate_p5_bps"), pl.Float64())
)
#: The parts' column with a list of those. No metric of a user's can have this name.
ZONE_ROWS = "zones.rows"
STORED = pl.Schema({**RESULTS, **DETAILS, ZONE_ROWS: pl.List(pl.Struct(OF_A_ZONE))})

#: A curve over episodes is stored as the means of up to this many equal stretches.
CURVE_POINTS = 50


@lru_cache(maxsize=16)
def curve_edges(episodes: int) -> Ints:
    """Return the episodes that bound the stretches of a stored curve."""
    points = min(episodes, CURVE_POINTS)
    edges = np.arange(points + 1) * episodes // points
    edges.flags.writeable = False  # Every run of this length shares it.
    return edges


def zone_rows(found: ZoneEstimate) -> list[dict[str, Any]]:
    """Return the values of each zone, at the one height and divergence of an estimate."""
    tables = found.height_m, found.area_m2, found.coverage_pct, found.coverage_error_pct
    columns: list[Sequence[Any]] = [found.names]
    for table in (*tables, found.rate_mean_bps, found.rate_p5_bps):
        values = [math.nan] * len(found.names) if table is None else table.ravel().tolist()
        columns.append([None if math.isnan(value) else value for value in values])
    return [dict(zip(OF_A_ZONE, row, strict=True)) for row in zip(*columns, strict=True)]


class Failure(NamedTuple):
    """A run that gave no result."""

    scenario_id: str
    seed: int | None
    reason: str
    details: str = ""


FAILURES = pl.Schema({"scenario_id": pl.String(), "seed": pl.Int64(), "reason": pl.String(), "details": pl.String()})
