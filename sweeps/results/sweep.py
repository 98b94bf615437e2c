"""A stored sweep or study, for reading."""

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from owcsim import Policy
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.metrics import COVERAGE_ERROR
from sweeps.planning.scenario import settings_of
from sweeps.results import analysis
from sweeps.results.rankings import ranked, reward_metric
from sweeps.store.columns import RESULTS, STORED
from sweeps.store.folder import PLAN, TRIALS, Store
from sweeps.store.location import Location, folder_at
from sweeps.store.remote import Mirror, is_url
from sweeps.store.tables import PIECES, has_seed, wanted_rows, with_later_keys, with_settings

log = logging.getLogger("owcsweep")


class Sweep:
    """The present plan of a folder, and what is stored for it. Tables are read when first used."""

    def __init__(self, store: Store, mirror: Mirror | None = None) -> None:
        self.store = store
        self._place = Location(store, mirror)
        #: The folder; for a remote sweep, its local copy.
        self.path = store.path
        #: The folder or URL, for people.
        self.location = self._place.shown
        manifest = store.manifest()
        if manifest is None:
            inside = sorted(str(path.parent) for path in store.path.glob("*/manifest.json"))
            hint = f"did you mean {inside[0]}?" if inside else "it has no readable manifest.json"
            raise InputError(f"{self.location} is not a sweep's folder: {hint}")
        self.manifest: dict[str, Any] = manifest
        self.name: str = manifest["name"]
        seeds = manifest["seeds"]  # A count or a list.
        self.seeds: Sequence[int] = range(seeds) if isinstance(seeds, int) else seeds

    def __repr__(self) -> str:
        return f"Sweep({self.location!r})"

    @cached_property
    def plan(self) -> pl.DataFrame:
        """A row per scenario, with its settings."""
        try:
            return with_later_keys(pl.read_parquet(self.path / PLAN, glob=False))
        except (OSError, pl.exceptions.PolarsError):
            raise InputError(
                f"{self.location}/{PLAN} is missing or damaged: run the sweep again to rebuild it"
            ) from None

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The results without the settings."""
        return wanted_rows(self.store.rows(), self.plan["scenario_id"], self.seeds, RESULTS)

    @cached_property
    def results(self) -> pl.DataFrame:
        """A row per scenario, seed and height, as in ``results.parquet``."""
        return with_settings(self.rows, self.plan).collect()

    @cached_property
    def failures(self) -> pl.DataFrame:
        """A row per failed run: ``scenario_id``, ``seed``, ``reason`` and ``details``."""
        failures = self.store.failure_table().filter(has_seed(self.seeds))
        in_the_plan = failures.join(self.plan, on="scenario_id", how="semi")
        still_failed = in_the_plan.join(self.rows, on=["scenario_id", "seed"], how="anti", nulls_equal=True)
        return still_failed.sort("scenario_id", "seed")

    @cached_property
    def varying(self) -> list[str]:
        """The dotted keys that differ between scenarios."""
        return analysis.varying_keys(self.plan)

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row per scenario with results, in the plan's order: the settings that vary, and means with intervals."""
        means = analysis.aggregate(self.rows, ["scenario_id"]).drop("scenarios")
        keys = dict.fromkeys(["scenario_id", *self.varying, "method"])
        return self.plan.select(*keys).join(means, on="scenario_id", maintain_order="left")

    @cached_property
    def trials(self) -> pl.DataFrame | None:
        """A row per trial, if this is a study that has finished."""
        if "study" not in self.manifest:
            return None
        stored = pl.read_parquet(self.path / TRIALS, glob=False)
        return analysis.with_metrics(stored, [COVERAGE_ERROR])

    def table(self, keys: Sequence[str]) -> pl.DataFrame:
        """Return the results with only these of the settings, which takes less memory than ``results``."""
        wanted = [key for key in dict.fromkeys(keys) if key in self.plan.columns and key != "scenario_id"]
        return self.rows.join(self.plan.select("scenario_id", *wanted), on="scenario_id", maintain_order="left")

    def details(self, scenario_ids: Sequence[str]) -> pl.DataFrame:
        """Return the rows of some scenarios with their curves and action values."""
        return wanted_rows(self.store.rows(), scenario_ids, self.seeds, STORED)

    def settings(self, scenario_id: str) -> Settings:
        """Return the settings of a scenario; ``.scene()`` on them gives its scene."""
        found = self.plan.filter(pl.col("scenario_id") == scenario_id)
        if found.is_empty():
            raise InputError(f"{self.location} has no scenario {scenario_id}")
        row = found.row(0, named=True)
        return settings_of(tuple(row.get(name) for name in PIECES))

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """The summary, with the highest mean reward first."""
        return ranked(self.summary, reward_metric(self.plan))

    def policy(self, scenario_id: str | None = None, seed: int | None = None) -> Policy:
        """Return a scenario's height-to-angle table; by default the best scenario's, for its first seed."""
        wanted_id = scenario_id or self.ranking["scenario_id"].first()
        rows = self.rows.filter(pl.col("scenario_id") == wanted_id)
        is_seeded = rows["seed"].is_not_null().any()
        if is_seeded:
            rows = rows.filter(seed=rows["seed"][0] if seed is None else seed)
        if rows.is_empty():
            raise InputError(f"{self.location} has no result for that scenario and seed")
        return policy_of(rows)

    def status(self) -> dict[str, Any]:
        """Count what is done, failed and missing. A run is a scenario with one seed."""
        seeded = int(self.plan["is_seeded"].sum())
        deterministic = len(self.plan) - seeded
        runs = seeded * len(self.seeds) + deterministic
        done = self.rows.n_unique(["scenario_id", "seed"])
        failed = len(self.failures)

        state = self.manifest["state"]
        if state == "running" and not self._place.is_in_use():  # It was killed.
            state = "interrupted"
        elif state == "done" and done < runs:  # A part was damaged since.
            state = "incomplete"
        return {
            "name": self.name,
            "kind": self.manifest["kind"],
            "state": state,
            "scenarios": len(self.plan),
            "runs": runs,
            "done": done,
            "failed": failed,
            "missing": runs - done - failed,
            "trials": None if self.trials is None else len(self.trials),
            "updated": self.manifest["updated"],
        }


def policy_of(run: pl.DataFrame) -> Policy:
    """Return the height-to-angle table in the rows of one run."""
    return Policy(heights_m=tuple(run["height_m"]), divergences_deg=tuple(run["divergence_deg"]))


def load(path: str | Path) -> Sweep:
    """Open a sweep's folder or URL. It may be running, or have been interrupted."""
    if not is_url(path) and not Path(path).expanduser().is_dir():
        raise InputError(f"{path}: no such folder: give a sweep's folder, such as runs/rooms")
    location = folder_at(path)
    location.pull()
    sweep = Sweep(location.store, location.mirror)
    for part in sweep.store.damaged():
        log.warning("%s is damaged, and is left out: run the sweep again to compute its scenarios", part)
    return sweep
