"""What each zone gets, as tables."""

from collections.abc import Iterator, Sequence

import polars as pl

from sweeps import metrics
from sweeps.results.intervals import mean
from sweeps.results.slices import Slices
from sweeps.store.columns import KEY, OF_A_ZONE, ZONE_ROWS
from sweeps.store.parts import Parts
from sweeps.store.tables import has_seed, once_each

ZONES = pl.Schema({**KEY, **OF_A_ZONE})

_ONLY_OF_THE_ROOM = (
    *(metrics.OPTIMAL_COVERAGE, metrics.OPTIMAL_COVERAGE_ERROR, metrics.FIXED_COVERAGE),
    *(metrics.OPTIMAL_RATE_MEAN, metrics.OPTIMAL_RATE_P5, metrics.WORST_ZONE, metrics.OPTIMAL_WORST_ZONE),
    *metrics.TRAFFIC_METRICS,
    *metrics.MOTION_METRICS,
)


def zone_tables(slices: Slices, parts: Parts, seeds: Sequence[int]) -> Iterator[pl.DataFrame]:
    """Yield ``Sweep.zones`` a slice at a time."""
    return (zones_of(piece.plan["scenario_id"], parts, seeds) for piece in slices)


def zones_of(scenario_ids: Sequence[str] | pl.Series, parts: Parts, seeds: Sequence[int]) -> pl.DataFrame:
    """Return some scenarios' rows of it."""
    if ZONE_ROWS not in parts.schema:
        return pl.DataFrame(schema=ZONES)
    has_id = pl.col("scenario_id").is_in(pl.Series(scenario_ids, dtype=pl.String).implode())
    is_wanted = has_id & has_seed(seeds)
    rows = pl.concat([scan.select(*KEY, ZONE_ROWS).filter(is_wanted).collect() for scan in parts.in_groups()])
    return unpacked(once_each(rows))


def unpacked(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the zones in some stored rows."""
    return rows.select(*KEY, ZONE_ROWS).drop_nulls(ZONE_ROWS).explode(ZONE_ROWS).unnest(ZONE_ROWS)


def zone_means(zones: pl.DataFrame) -> pl.DataFrame:
    """Average one scenario's rows over the heights and seeds at which a zone has an area. The worst comes first."""
    has_an_area = pl.col("area_m2") > 0
    counted = zones.filter(has_an_area | ~has_an_area.any().over("zone"))
    heights_m = pl.col("zone_height_m")
    means = counted.group_by("zone", maintain_order=True).agg(
        *map(mean, list(OF_A_ZONE)[2:]), lowest_m=heights_m.min(), highest_m=heights_m.max()
    )
    return means.sort("coverage_pct", "rate_mean_bps", nulls_last=True, maintain_order=True)


def in_place_of_the_room(results: pl.DataFrame, zones: pl.DataFrame) -> pl.DataFrame:
    """Return a row of the results for each zone, with its area, coverage and rates. The room's others are empty."""
    of_the_room = [pl.lit(None, pl.Float64).alias(metric.column) for metric in _ONLY_OF_THE_ROOM]
    own = zones.drop("zone_height_m").rename({"area_m2": metrics.SERVICE_AREA.column})
    others = results.drop(set(own.columns) - set(KEY), strict=False).with_columns(of_the_room)
    return others.join(own, on=list(KEY), nulls_equal=True, maintain_order="left_right")
