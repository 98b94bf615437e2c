"""Several sweeps read as one, and CSV that a spreadsheet opens safely."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from sweeps.config.file_names import joined
from sweeps.config.keys import kinds
from sweeps.config.schema import Settings
from sweeps.metrics import COVERAGE, WORST_ZONE, Metric
from sweeps.results.analysis import keys_named, keys_with_several_values
from sweeps.results.slices import Slice, Slices, slices_needed
from sweeps.results.sweep import Sweep, file_names_of, for_views
from sweeps.results.zones import in_place_of_the_room, zones_of
from sweeps.store.columns import KEY
from sweeps.store.files import write
from sweeps.store.tables import NUMBER_OR_TEXT, with_numbers_as_text

_OTHER_KEYS = ("height_m", "seed", "scenario_id", "zone", "sweep")
_FORMULA_START = r"^([=+\-@\t\r])"


class Together:
    """One sweep or several, read as one. A run that two of them share counts once, unless ``sweep`` is a key."""

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self.file_names = joined([file_names_of(sweep) for sweep in sweeps])
        self._by_label = _by_label([for_views(sweep, self.file_names) for sweep in sweeps])
        self.sweeps = list(self._by_label.values())

    @cached_property
    def _cuts(self) -> list[Slices]:
        """Cut alike, the sweeps have a scenario that they share in the same slice."""
        if len(self.sweeps) == 1:
            return [self.sweeps[0].slices]
        count = max(slices_needed(sweep.plan_file, sweep.store.parts()) for sweep in self.sweeps)
        return [Slices(sweep.plan_file, sweep.store.parts(), sweep.seeds, count) for sweep in self.sweeps]

    def tables(self, keys: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Yield the results with some settings and with ``sweep``, in slices of whole scenarios.

        With ``zone`` among the keys there is a row for each zone, with its coverage and rates.
        """
        for pieces in zip(*self._cuts, strict=True):
            table = _together(dict(zip(self._by_label, pieces, strict=True)), keys)
            yield self._by_zone(table) if "zone" in keys else table

    def _by_zone(self, results: pl.DataFrame) -> pl.DataFrame:
        ids = results["scenario_id"].unique()
        zones = pl.concat([zones_of(ids, sweep.store.parts(), sweep.seeds) for sweep in self.sweeps])
        return in_place_of_the_room(results, zones.unique([*KEY, "zone"], maintain_order=True))

    @cached_property
    def varying(self) -> list[str]:
        """The dotted keys that differ within a sweep, or between them."""
        within = {key for sweep in self.sweeps for key in sweep.varying}
        samples = pl.concat([sweep.plan_file.sample for sweep in self.sweeps], how="diagonal_relaxed")
        between = keys_with_several_values(samples) if len(self.sweeps) > 1 else []
        return [key for key in kinds() if key in within or key in between]

    @property
    def reward(self) -> Metric:
        """The metric that the methods maximise, or coverage if they differ."""
        first, *others = {sweep.reward for sweep in self.sweeps}
        return COVERAGE if others else first

    def settings(self, scenario_id: str) -> Settings:
        """Return the settings of a scenario of any of the sweeps."""
        holders = (sweep for sweep in self.sweeps if len(sweep.plan_file.rows_of([scenario_id])))
        return next(holders).settings(scenario_id)

    def keys_named(self, names: Sequence[str], flag: str) -> list[str]:
        """Check names of settings, ``height_m``, ``seed``, ``zone`` or ``sweep``. A section gives those that vary."""
        has_zones = any(sweep.slices.has_values(WORST_ZONE.column) for sweep in self.sweeps)
        return keys_named(names, self.varying, flag, [key for key in _OTHER_KEYS if has_zones or key != "zone"])


def _together(pieces: Mapping[str, Slice], keys: Sequence[str]) -> pl.DataFrame:
    tables = [piece.table(keys).with_columns(sweep=pl.lit(label)) for label, piece in pieces.items()]
    mixed_keys = [key for key in NUMBER_OR_TEXT if len({table.schema.get(key) for table in tables}) > 1]
    tables = [with_numbers_as_text(table, mixed_keys) for table in tables]
    if len(tables) == 1:
        return tables[0]
    row_keys = [*KEY, "sweep"] if "sweep" in keys else [*KEY]
    return pl.concat(tables, how="diagonal_relaxed").unique(row_keys, maintain_order=True)


def _by_label(sweeps: Sequence[Sweep]) -> dict[str, Sweep]:
    """Know each sweep by its name, or by its folder if two share a name. A folder that is given twice counts once."""
    distinct = list({sweep.path.resolve(): sweep for sweep in sweeps}.values())
    have_own_names = len({sweep.name for sweep in distinct}) == len(distinct)
    return {sweep.name if have_own_names else sweep.location: sweep for sweep in distinct}


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write the columns that hold anything. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not table.is_empty():
        table = table.select(column.name for column in table if column.is_not_null().any())
    table = table.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$1"))
    write(path, table.write_csv())
