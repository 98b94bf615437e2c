"""What the zones of a sweep's best design get, with the method that did best in it.

Where circumstances vary, that is the best design of the case whose worst zone is the worst.
"""

from functools import cached_property

import polars as pl

from sweeps.metrics import GAP, WORST_ZONE
from sweeps.report.common.labels import describe
from sweeps.report.common.style import Picture
from sweeps.report.common.tables import Table
from sweeps.report.scene.zones import verdict, zone_picture, zone_table
from sweeps.report.sweep.findings import Findings
from sweeps.results.zones import zone_means, zones_of


class BestZones:
    """Each of its lists is empty if that design has no zones."""

    def __init__(self, found: Findings) -> None:
        self._found = found
        self._zones = pl.DataFrame()
        self._design = found.best_design
        self._name = found.best_name
        if found.cases and found.sweep.slices.has_values(WORST_ZONE.column):
            winners = found.designs.means_of(found.cases.winners["design"])
            self._design = winners.sort(WORST_ZONE.column, "design", nulls_last=True).row(0, named=True)
            self._name = f"the case with the worst zone ({describe(self._design, found.design_keys)})"
        if found.sweep.settings(self._design["design"]).zones:
            self._zones = zone_means(zones_of([self._scenario_id], found.sweep.store.parts(), found.sweep.seeds))

    @cached_property
    def _scenario_id(self) -> str:
        found = self._found
        conditions = [pl.col(key).eq_missing(self._design[key]) for key in found.design_keys]
        is_of_it = pl.all_horizontal(True, *conditions)
        return found.sweep.spread(found.sweep.reward, first=1, others=0, where=is_of_it, keys=found.design_keys)[0]

    @cached_property
    def _runs(self) -> pl.DataFrame:
        return self._found.sweep.slices.only([self._scenario_id]).table(["method"])

    @property
    def _angles(self) -> str:
        """Zones are stored at the divergences that a method chose, which need not be the best."""
        has_missed = (self._runs[GAP.column] > 0).any()
        return f" at the divergences that {self._runs['method'][0]} chose" if has_missed else ""

    @property
    def _note(self) -> str:
        return "The values are means over the heights and seeds at which a zone has an area." * (len(self._runs) > 1)

    def answer(self) -> list[str]:
        """Name the worst zone."""
        worst = verdict(self._zones) if len(self._zones) else None
        return [f"In {self._name}{self._angles}, {worst}."] if worst else []

    def tables(self, most: int) -> list[Table]:
        """Tabulate the first zones."""
        if self._zones.is_empty():
            return []
        return [zone_table(f"The zones of {self._name}{self._angles}", self._zones, most, self._note)]

    def pictures(self) -> list[Picture]:
        """Draw them."""
        if self._zones.is_empty():
            return []
        run = self._runs.row(0, named=True)
        scene = self._found.sweep.settings(self._scenario_id).last_scene(run["seed"], run["episodes"])
        caption = f"The zones of {self._name}{self._angles}, each at its own height. {self._note}"
        return [zone_picture(scene, self._zones, caption.strip())]
