"""The zones of one scene: as a sentence, a table and a picture. Each takes the rows of ``zone_means``."""

import polars as pl
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from owcsim import Scene
from sweeps.metrics import COVERAGE, COVERAGE_ERROR, RATE_MEAN, RATE_P5
from sweeps.report.common.labels import Row, coverage_text, metric_text, text
from sweeps.report.common.style import Picture, panels, styled
from sweeps.report.common.tables import Cells, Table, metric_cells, table_of
from sweeps.report.scene.maps import aspect
from sweeps.report.scene.plan import corners_of, draw_plan, marker_legend, name_zones, outline_legend
from sweeps.scales import quantity

_MOST_LABELLED = 12


def verdict(zones: pl.DataFrame) -> str | None:
    """Name the worst zone and say what it gets, unless none has an area."""
    judged = zones.drop_nulls(COVERAGE.column)
    if judged.is_empty():
        return None
    worst = judged.row(0, named=True)
    which = "the only zone" if len(judged) == 1 else f"the worst of {len(judged):,} zones"
    coverage = coverage_text(worst[COVERAGE.column], worst[COVERAGE_ERROR.column])
    rate_bps = worst[RATE_MEAN.column]
    rate = "" if rate_bps is None else f" and a mean rate of {quantity(RATE_MEAN, rate_bps)}"
    return f"{which} is {text(worst['zone'])}, with {coverage} covered{rate}"


def zone_table(title: str, zones: pl.DataFrame, most: int, note: str = "") -> Table:
    """Tabulate the first zones."""
    cells: Cells = {"height m": _heights, "area m²": lambda zone: f"{zone['area_m2']:,.2f}"}
    cells |= metric_cells([COVERAGE, RATE_MEAN, RATE_P5], zones)
    if zones[COVERAGE.column].has_nulls():
        note = f"{note} A zone without an area lies within obstacles or excluded zones.".strip()
    return table_of(f"{title}, the worst first", zones, ["zone"], cells, most, note)


def _heights(zone: Row) -> str:
    return " to ".join(dict.fromkeys(f"{zone[end]:.2f}" for end in ("lowest_m", "highest_m")))


@styled
def zone_picture(scene: Scene, zones: pl.DataFrame, caption: str) -> Picture:
    """Draw the plan with each zone in the colour of its coverage, and label the worst."""
    judged = {row["zone"]: row for row in zones.drop_nulls(COVERAGE.column).iter_rows(named=True)}
    figure, (plot,) = panels(1, height=1.3 + 5.6 * min(aspect(scene), 1))
    least_pct = min((row[COVERAGE.column] for row in judged.values()), default=0)
    colours = ScalarMappable(Normalize(min(10 * (least_pct // 10), 90), 100), "viridis")
    drawn = [zone for zone in scene.judged_zones if zone.name in judged]
    drawn.sort(key=lambda zone: -zone.footprint.area)  # So that a desk shows on its room.
    faces = [colours.to_rgba(judged[zone.name][COVERAGE.column]) for zone in drawn]
    plot.add_collection(PolyCollection(list(map(corners_of, drawn)), facecolors=faces, zorder=0.5))
    draw_plan(plot, scene)
    worst = list(judged.values())[:_MOST_LABELLED]
    name_zones(plot, scene, {row["zone"]: f"{metric_text(COVERAGE, row)} %" for row in worst})
    figure.colorbar(colours, ax=plot, label="Coverage of the zone (%)", shrink=0.85)
    figure.legend(handles=[*marker_legend(), *outline_legend(scene)], loc="outside lower center", ncols=6)
    return Picture("zones", figure, caption)
