"""A stored sweep or study, for reading."""

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from owcsim import Policy
from sweeps.config.schema import Settings
from sweeps.errors import InputError, redacted
from sweeps.metrics import COVERAGE_ERROR
from sweeps.planning.scenario import settings_of
from sweeps.results import analysis
from sweeps.results.audit import audit, sampling_warning
from sweeps.results.rankings import ranked, reward_metric
from sweeps.store.columns import RESULTS, STORED
from sweeps.store.folder import PLAN, TRIALS, Store
from sweeps.store.remote import Mirror, is_url
from sweeps.store.tables import PIECES, has_seed, wanted_rows, with_later_keys, with_settings

log = logging.getLogger("owcsweep")


class Sweep:
    """The present plan of a folder, and what is stored for it. Tables are read when first used."""

    def __init__(self, store: Store, mirror: Mirror | None = None) -> None:
        self.store, self._mirror = store, mirror
        #: The folder; for a remote sweep, its local copy.
        self.path = store.path
        #: The folder or URL, for people.
        self.location = redacted(mirror.url) if mirror else str(store.path)
        manifest = store.manifest()
        if manifest is None:
            inside = sorted(str(path.parent) for path in store.path.glob("*/manifest.json"))
            hint = f"did you mean {inside[0]}?" if inside else "it has no readable manifest.json"
            raise InputError(f"{self.location} is not a sweep's folder: {hint}")
        self.manifest: dict[str, Any] = manifest
        self.name: str = manifest["name"]
        self.seeds: Sequence[int] = range(seeds) if isinstance(seeds := manifest["seeds"], int) else seeds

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
        failures = self.store.failure_table().filter(has_seed(self.seeds)).join(self.plan, on="scenario_id", how="semi")
        return failures.join(self.rows, on=["scenario_id", "seed"], how="anti", nulls_equal=True).sort(
            "scenario_id", "seed"
        )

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
        return analysis.with_metrics(pl.read_parquet(self.path / TRIALS, glob=False), [COVERAGE_ERROR])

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

    @cached_property
    def sampling_warning(self) -> str | None:
        """A warning if results on ``grid.sampling: points`` are over a point from the covered area, else None.

        Only some results are checked, the best first, so that this is quick for a sweep of any size.
        """
        checks = audit(self.rows, self.plan, self.settings)
        return sampling_warning(checks, self.plan, analysis.design_keys(self.varying))

    def policy(self, scenario_id: str | None = None, seed: int | None = None) -> Policy:
        """Return a scenario's height-to-angle table; by default the best scenario's, for its first seed."""
        rows = self.rows.filter(pl.col("scenario_id") == (scenario_id or self.ranking["scenario_id"].first()))
        if seed is not None or rows["seed"].is_not_null().any():
            rows = rows.filter(
                pl.col("seed").is_null() | (pl.col("seed") == (rows["seed"][0] if seed is None else seed))
            )
        if rows.is_empty():
            raise InputError(f"{self.location} has no result for that scenario and seed")
        return Policy(heights_m=tuple(rows["height_m"]), divergences_deg=tuple(rows["divergence_deg"]))

    def status(self) -> dict[str, Any]:
        """Count what is done, failed and missing. A run is a scenario with one seed."""
        seeded = int(self.plan["is_seeded"].sum())
        runs, done = seeded * len(self.seeds) + len(self.plan) - seeded, self.rows.n_unique(["scenario_id", "seed"])
        state = self.manifest["state"]
        if state == "running" and not self._mirror and not self.store.is_in_use:
            state = "interrupted"
        return {
            "name": self.name,
            "kind": self.manifest["kind"],
            "state": "incomplete" if state == "done" and done < runs else state,
            "scenarios": len(self.plan),
            "runs": runs,
            "done": done,
            "failed": len(self.failures),
            "missing": runs - done - len(self.failures),
            "trials": None if self.trials is None else len(self.trials),
            "updated": self.manifest["updated"],
        }


def load(path: str | Path) -> Sweep:
    """Open a sweep's folder or URL. It may be running, or have been interrupted."""
    mirror = Mirror(str(path)) if is_url(path) else None
    if mirror:
        mirror.pull()
    elif not Path(path).expanduser().is_dir():
        raise InputError(f"{path}: no such folder: give a sweep's folder, such as runs/rooms")
    sweep = Sweep(Store(mirror.local if mirror else Path(path).expanduser()), mirror)
    for part in sweep.store.damaged():
        log.warning("%s is damaged, and is left out: run the sweep again to compute its scenarios", part)
    return sweep
