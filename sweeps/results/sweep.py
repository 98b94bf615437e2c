"""A stored sweep or study, for reading."""

import copy
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from owcsim import LensPolicy, Policy
from owcsim.methods.catalogue import GREEDY
from sweeps.config.file_names import FILE_KEYS, FileNames, shown_as
from sweeps.config.paths import expanded
from sweeps.config.schema import Settings
from sweeps.errors import InputError
from sweeps.metrics import COVERAGE_ERROR, FAIR_RATE, Metric
from sweeps.planning.packed import id_text
from sweeps.planning.scenario import settings_of
from sweeps.results import analysis
from sweeps.results.best_per import best_per
from sweeps.results.design import design_in
from sweeps.results.display import shown_briefly
from sweeps.results.policies import controller_of, policy_of
from sweeps.results.rankings import ranked, reward_metric
from sweeps.results.slices import POSITION, Slice, Slices
from sweeps.results.study import study_in
from sweeps.results.trials import with_true_states
from sweeps.results.zones import zone_tables
from sweeps.scales import scale_for
from sweeps.store.columns import ID_NUMBER
from sweeps.store.files import damage_in
from sweeps.store.folder import PLAN, TRIALS, Store
from sweeps.store.location import Location, folder_at
from sweeps.store.plan_file import PlanFile
from sweeps.store.remote import Mirror, is_url
from sweeps.store.spooling import reduced
from sweeps.store.tables import PIECES, has_seed, wanted_rows, with_file_names

log = logging.getLogger("owcsweep")


class Sweep:
    """The present plan of a folder, and what is stored for it. Tables are read when first used.

    ``plan``, ``rows``, ``results``, ``summary`` and ``ranking`` are whole tables in memory. Everything else works
    through ``slices``, in memory that does not grow with the results.
    """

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
        facts = self.status()
        size = f"{facts['trials']:,} trials" if facts["trials"] else f"{facts['done']:,} of {facts['runs']:,} runs"
        lines = [f"Sweep({self.location!r}): {facts['kind']}, {facts['state']}, {size}"]
        if self.best:
            lines.append(f"best: {', '.join(f'{key}={_rounded(value)}' for key, value in self.best.items())}")
        study = study_in(self.manifest)
        margin_db = None
        if study:
            lines += study.score_lines()
            margin_db = study.best_scores.eye_margin_db if study.best_scores else None
        elif self.has_results:
            leader = self._leader
            score = leader[self.reward.column]
            scale = scale_for(self.reward, [score])._replace(decimals=None)
            lines.append(f"{scale.labelled(self.reward.label)}: {scale.text(score)}")
            margin_db = leader["eye_margin_db"]
        design = design_in(self.manifest)
        if design:
            lines.append(f"The requirement is {'met' if design.is_met else 'not met'}.")
        if margin_db is not None and margin_db < 0:
            lines.append(f"It is {max(-margin_db, 0.1):.1f} dB over the eye-safety estimate.")
        return "\n  ".join(lines)

    @cached_property
    def best(self) -> dict[str, Any]:
        """The winner's settings in a study or design. In a sweep, the varying settings of the first in ``ranking``."""
        study = study_in(self.manifest)
        record = study or design_in(self.manifest)
        if record:
            return dict(record.best)
        if not self.has_results:
            return {}
        return {key: self._leader[key] for key in self.varying if self._leader[key] is not None}

    @cached_property
    def _leader(self) -> dict[str, Any]:
        """The first in ``ranking``, of the methods that an access point could follow."""
        methods = self.plan_file.sample["method"]
        if GREEDY in methods and (methods != GREEDY).any():
            ids = self.spread(self.reward, first=1, others=0, where=pl.col("method") != GREEDY, keys=["method"])
            if ids:
                return self.summary_of(ids).row(0, named=True)
        return self.leaders(1).row(0, named=True)

    @cached_property
    def plan_file(self) -> PlanFile:
        """The plan, to be read in batches."""
        return PlanFile(self.path / PLAN, f"{self.location}/{PLAN}")

    @cached_property
    def slices(self) -> Slices:
        """The plan and the rows, a few whole scenarios at a time."""
        return Slices(self.plan_file, self.store.parts(), self.seeds)

    @cached_property
    def plan(self) -> pl.DataFrame:
        """A row per scenario, with its settings."""
        return self.plan_file.whole

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The results without the settings."""
        return pl.concat([piece.rows for piece in self.slices])

    @cached_property
    def results(self) -> pl.DataFrame:
        """A row per scenario, seed and height, as in ``results.parquet``."""
        return shown_briefly(pl.concat(self.result_tables()))

    def result_tables(self) -> Iterator[pl.DataFrame]:
        """Yield ``results`` a slice at a time."""
        for table in self.tables(self.slices.setting_keys):
            yield table.select(*dict.fromkeys(["scenario_id", "method", *table.columns]))

    @cached_property
    def zones(self) -> pl.DataFrame:
        """A row per scenario, seed, height and zone, as in ``zones.parquet``. Without zones it is empty."""
        return shown_briefly(pl.concat(zone_tables(self.slices, self.store.parts(), self.seeds)))

    def tables(self, keys: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Yield ``table`` a slice at a time."""
        return (piece.table(keys) for piece in self.slices)

    @property
    def has_results(self) -> bool:
        """Whether any run of the plan is stored."""
        return self.slices.row_count > 0

    @cached_property
    def failures(self) -> pl.DataFrame:
        """A row per failed run: ``scenario_id``, ``seed``, ``reason`` and ``details``."""
        failures = self.store.failure_table().filter(has_seed(self.seeds))
        still_failed = [failures.clear()]
        for piece in self.slices if len(failures) else ():
            in_the_plan = failures.join(piece.plan, on="scenario_id", how="semi")
            still_failed.append(in_the_plan.join(piece.rows, on=["scenario_id", "seed"], how="anti", nulls_equal=True))
        return pl.concat(still_failed).sort("scenario_id", "seed")

    @cached_property
    def varying(self) -> list[str]:
        """The dotted keys that differ between scenarios."""
        return analysis.varying_in(self.plan_file)

    @cached_property
    def reward(self) -> Metric:
        """The metric that the methods maximise, or coverage if they differ."""
        return reward_metric(self.plan_file.sample)

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row per scenario with results, in the plan's order: the settings that vary, and means with intervals."""
        return shown_briefly(self._summary(self.slices))

    def summary_of(self, scenario_ids: Sequence[str] | pl.Series) -> pl.DataFrame:
        """Return some scenarios' rows of ``summary``."""
        return self._summary([self.slices.only(scenario_ids)])

    def _summary(self, pieces: Iterable[Slice]) -> pl.DataFrame:
        summaries = []
        for piece in pieces:
            means = analysis.aggregate_slices([piece.rows], ["scenario_id"]).drop("scenarios")
            summaries.append(piece.settings([POSITION, *self.varying, "method"]).join(means, on="scenario_id"))
        return pl.concat(summaries).sort(POSITION).drop(POSITION)

    def spread(self, metric: Metric, *, first: int, others: int, where: pl.Expr, keys: Sequence[str] = ()) -> list[str]:
        """Rank the scenarios by a metric in the rows that meet a condition, which may use the settings in ``keys``.

        Return the ids of the first few, and of some from across the rest.
        """
        means = []
        for piece in self.slices:
            its_means = piece._replace(rows=piece.table(keys).filter(where)).scenario_means(metric.column)
            means.append(its_means.select(POSITION, metric.column, id=ID_NUMBER))
        ranking = ranked(pl.concat(means).sort(POSITION), metric)["id"]
        other_places = analysis.spread_out(range(first, len(ranking)), others)
        return [id_text(number) for number in (*ranking.head(first), *ranking.gather(other_places))]

    def leaders(self, count: int, metric: Metric | None = None) -> pl.DataFrame:
        """Return the first rows of ``ranking``, or of a ranking by another metric."""
        metric = metric or self.reward
        means = (piece.scenario_means(metric.column) for piece in self.slices)
        leaders = reduced(means, lambda table: ranked(table.sort(POSITION), metric).head(count))
        return ranked(self.summary_of(leaders["scenario_id"]), metric)

    def best_per(self, keys: str | Sequence[str]) -> pl.DataFrame:
        """Return the scenario with the highest mean reward at each value of some keys.

        :param keys: Settings, sections such as ``room``, or ``height_m``.
        :returns: A row for each value, with the columns of ``summary``.

        >>> config = {"heights_m": 1, "sweep": {"product": {"room.height_m": [2, 4], "array.size": [4, 8]}}}
        >>> sweeps.run(config, tracking=False, report=False).best_per(["room"])["room.height_m"].to_list()
        [2.0, 4.0]
        """
        names = [keys] if isinstance(keys, str) else keys
        dotted_keys = analysis.keys_named(names, self.varying, "best_per", ("height_m", "seed"))
        return shown_briefly(best_per(self.tables, dotted_keys, self.varying, self.reward))

    @cached_property
    def trials(self) -> pl.DataFrame | None:
        """A row per trial, if this is a study or a design that has finished."""
        if "design" not in self.manifest and "study" not in self.manifest:
            return None
        try:
            stored = pl.read_parquet(self.path / TRIALS, glob=False)
        except (OSError, pl.exceptions.PolarsError):
            raise damage_in(f"{self.location}/{TRIALS}") from None
        if "design" in self.manifest:
            return stored
        searched_keys = list(self.manifest["study"]["best"])
        must_be_safe = self.manifest["config"]["tune"]["eye_safe"]
        trials = with_true_states(stored, searched_keys, must_be_safe=must_be_safe)
        return analysis.with_metrics(trials, [COVERAGE_ERROR])

    def table(self, keys: str | Sequence[str]) -> pl.DataFrame:
        """Return the results with only these of the settings, which takes less memory than ``results``."""
        return shown_briefly(pl.concat(self.tables([keys] if isinstance(keys, str) else keys)))

    def details(self, scenario_ids: str | Sequence[str]) -> pl.DataFrame:
        """Return the rows of some scenarios with their curves and action values."""
        ids = [scenario_ids] if isinstance(scenario_ids, str) else scenario_ids
        return wanted_rows(self.store.parts().in_groups(), ids, self.seeds)

    def settings(self, scenario_id: str) -> Settings:
        """Return the settings of a scenario; ``.scene()`` on them gives its scene."""
        found = self.plan_file.rows_of([scenario_id])
        if found.is_empty():
            raise InputError(f"{self.location} has no scenario {scenario_id}")
        return settings_in(found.row(0, named=True))

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """The summary, with the highest mean reward first."""
        return shown_briefly(ranked(self.summary, self.reward))

    def policy(self, scenario_id: str | None = None, seed: int | None = None) -> Policy:
        """Return a scenario's height-to-angle table; by default the best scenario's, for its first seed."""
        wanted_id = scenario_id or str(self.leaders(1)["scenario_id"].first())
        rows = self.slices.only([wanted_id]).rows
        is_seeded = rows["seed"].is_not_null().any()
        if is_seeded:
            rows = rows.filter(seed=rows["seed"][0] if seed is None else seed)
        if rows.is_empty():
            raise InputError(f"{self.location} has no result for that scenario and seed")
        return policy_of(rows)

    def lens_policy(self, scenario_id: str | None = None, seed: int | None = None) -> LensPolicy:
        """Return the table that a scenario's lenses followed; by default the best learner's, for its first seed."""
        if scenario_id:
            ids = [scenario_id]
        else:
            has_learnt = pl.col("motion.lens").eq_missing("per_beam") & pl.col("episodes").is_not_null()
            ids = self.spread(FAIR_RATE, first=1, others=0, where=has_learnt, keys=["motion.lens"])
        runs = [run for run in self.details(ids).to_dicts() if seed is None or run["seed"] in (seed, None)]
        controller = controller_of(self.settings(ids[0]), runs[0]) if runs else None
        if isinstance(controller, LensPolicy):
            return controller
        which = "that scenario and seed" if scenario_id or seed is not None else "any learner"
        raise InputError(f"{self.location} has no table of lenses for {which}")

    def status(self) -> dict[str, Any]:
        """Count what is done, failed and missing. A run is a scenario with one seed."""
        seeded = sum(int(batch["is_seeded"].sum()) for batch in self.plan_file.batches(["is_seeded"]))
        deterministic = self.plan_file.count - seeded
        runs = seeded * len(self.seeds) + deterministic
        done = self.slices.runs
        failed = len(self.failures)

        state = self.manifest["state"]
        if state == "running" and not self._place.is_in_use():  # It was killed.
            state = "interrupted"
        elif state == "done" and done < runs:  # A part was damaged since.
            state = "incomplete"
        facts = {
            "name": self.name,
            "kind": self.manifest["kind"],
            "state": state,
            "scenarios": self.plan_file.count,
            "runs": runs,
            "done": done,
            "failed": failed,
            "missing": runs - done - failed,
            "trials": None if self.trials is None else len(self.trials),
            "updated": self.manifest["updated"],
        }
        if facts["kind"] == "design":
            facts |= self.manifest.get("search", {}) | {"is_met": self.manifest.get("design", {}).get("is_met")}
        return facts


def file_names_of(sweep: Sweep) -> FileNames:
    """Return the names of the files that a sweep's config was given."""
    names: FileNames = sweep.manifest["config"].get("file_names", {})
    return names


def for_views(sweep: Sweep, names: FileNames | None = None) -> Sweep:
    """Return a sweep whose tables have the names of files in place of their content. By default they are its own."""
    names = file_names_of(sweep) if names is None else names
    if not names:
        return sweep
    shown = Sweep(sweep.store, sweep._place.mirror)
    shown.plan_file = sweep.plan_file.named(names)
    shown.seeds = sweep.seeds
    shown.manifest = copy.deepcopy(sweep.manifest)
    shown.trials = None if sweep.trials is None else with_file_names(sweep.trials, names)
    study = shown.manifest.get("study", {})
    for settings in (study.get("best", {}), study.get("start", {})):
        settings |= {key: shown_as(settings[key], names) for key in FILE_KEYS if key in settings}
    return shown


def _rounded(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def settings_in(row: Mapping[str, Any]) -> Settings:
    """Return the settings in a row of the plan."""
    return settings_of(tuple(row.get(name) for name in PIECES))


def load(path: str | Path) -> Sweep:
    """Open a stored sweep. It may be running, or have been interrupted.

    :param path: Its folder or URL.
    :returns: The ``Sweep``.

    >>> _ = sweeps.run("paper", tracking=False, report=False)
    >>> sweeps.load("runs/paper").status()["done"]
    11
    """
    if not is_url(path) and not expanded(path).is_dir():
        raise InputError(f"{path}: no such folder: give a sweep's folder, such as runs/rooms")
    location = folder_at(path)
    location.pull()
    sweep = Sweep(location.store, location.mirror)
    for part in sweep.store.damaged():
        log.warning("%s is damaged, and is left out: run the sweep again to compute its scenarios", part)
    return sweep
