"""What goes into each MLflow run: one for each scenario or trial."""

import csv
import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owcsim import LensPolicy
from sweeps.config.keys import kinds
from sweeps.metrics import COVERAGE, DIVERGENCE, RATE_MEAN
from sweeps.report.common.labels import Row
from sweeps.report.study.findings import trials_of
from sweeps.results.exports import write_csv
from sweeps.results.intervals import mean
from sweeps.results.policies import controller_of, policy_of
from sweeps.results.study import TIE_BREAKS, StudyRecord
from sweeps.results.sweep import Sweep, settings_in
from sweeps.results.zones import unpacked, zone_means
from sweeps.store.columns import curve_edges
from sweeps.store.own_columns import own_columns
from sweeps.tracking.standings import Standing, ranked_trials, scenario_name, trial_key, trial_standings

_SCENARIOS_PER_READ = 200
_MOST_ZONES = 50
_STATUSES = {"failed": "FAILED", "pruned": "KILLED"}

#: A value at each of some steps.
Curve = list[tuple[int, float]]


@dataclass
class Content:
    """A run's values. Those that are None are not logged."""

    params: dict[str, Any]
    metrics: dict[str, Any]
    curves: dict[str, Curve] = field(default_factory=dict)
    write_artifacts: Callable[[Path], object] | None = None
    """Fills a folder."""


@dataclass
class Run:
    """An MLflow run as it should be."""

    key: str
    """What it stands for. A sweep has one run for each key."""
    version: str
    """This changes if its content does."""
    standing: Standing
    content: Callable[[], Content]
    """Called only if the run must be logged, since it reads the stored rows."""
    tags: dict[str, str] = field(default_factory=dict)
    status: str = "FINISHED"


class Amendment(NamedTuple):
    """New values for a run that is logged."""

    run_id: str
    tags: dict[str, str]
    metrics: dict[str, float]


def digest(data: object) -> str:
    """Return a short hash of some plain data."""
    return hashlib.sha256(repr(data).encode()).hexdigest()[:12]


class _Chunk:
    """Some scenarios, whose rows and settings are read together when the first of them is logged."""

    def __init__(self, sweep: Sweep, ids: list[str]) -> None:
        self._sweep = sweep
        self._ids = ids

    @cached_property
    def _details(self) -> pl.DataFrame:
        return self._sweep.details(self._ids)

    @cached_property
    def rows(self) -> dict[str, pl.DataFrame]:
        return {part["scenario_id"][0]: part for part in self._details.partition_by("scenario_id")}

    @cached_property
    def metrics_by_height(self) -> dict[str, dict[str, float]]:
        columns = [COVERAGE.column, DIVERGENCE.column, *own_columns(self._details)]
        means = self._details.group_by("scenario_id", "height_m", maintain_order=True).agg(map(mean, columns))
        metrics: dict[str, dict[str, float]] = defaultdict(dict)
        for row in means.iter_rows(named=True):
            height = np.format_float_positional(row["height_m"], trim="-")
            for column in columns:
                metrics[row["scenario_id"]][f"{column}_at_{height}m"] = row[column]
        return metrics

    @cached_property
    def settings(self) -> dict[str, Row]:
        plan = self._sweep.plan_file.rows_of(self._ids)
        return {row["scenario_id"]: row for row in plan.iter_rows(named=True)}


def finished_scenarios(sweep: Sweep) -> pl.DataFrame:
    """Return the rows of the ranking whose scenarios have all their seeds."""
    seedless = sweep.plan.filter(~pl.col("is_seeded"))["scenario_id"]
    has_all_seeds = pl.col("seeds") == len(sweep.seeds)
    return sweep.ranking.filter(has_all_seeds | pl.col("scenario_id").is_in(seedless.implode()))


def scenario_runs(sweep: Sweep, ranking: pl.DataFrame, standings: Mapping[str, Standing]) -> Iterator[Run]:
    """Yield a run for each of some rows of the ranking. While a sweep computes, there are no standings."""
    seeds_digest = digest(list(sweep.seeds))
    for summaries in ranking.iter_slices(_SCENARIOS_PER_READ):
        chunk = _Chunk(sweep, summaries["scenario_id"].to_list())
        for summary in summaries.iter_rows(named=True):
            scenario_id = summary["scenario_id"]
            # Its one run is then the same, whatever other seeds the sweep has.
            ignores_seeds = summary["seeds"] == 1 and sweep.seeds[0] == 0
            yield Run(
                key=scenario_id,
                version="1" if ignores_seeds else f"{summary['seeds']} {seeds_digest}",
                standing=standings.get(scenario_id) or Standing(scenario_name(sweep, summary)),
                content=partial(_scenario_content, chunk, summary),
                tags={"scenario_id": scenario_id},
            )


def _scenario_content(chunk: _Chunk, summary: Row) -> Content:
    scenario_id = summary["scenario_id"]
    rows = chunk.rows[scenario_id]
    settings = chunk.settings[scenario_id]
    params = {key: settings.get(key) for key in kinds()}
    params["seeds"] = summary["seeds"]
    means = {name: value for name, value in summary.items() if name not in settings and name != "seeds"}
    zones = unpacked(rows)
    return Content(
        params=params,
        metrics=means | chunk.metrics_by_height[scenario_id] | _zone_metrics(zones),
        curves=_mean_curves(rows),
        write_artifacts=partial(_write_scenario_files, settings, rows, zones),
    )


def _zone_metrics(zones: pl.DataFrame) -> dict[str, float]:
    """Return the coverage and the mean rate of the worst zones, as ``zone.NAME.coverage_pct``."""
    metrics: dict[str, float] = {}
    for zone in zone_means(zones).head(_MOST_ZONES).iter_rows(named=True) if len(zones) else ():
        name = re.sub(r"[^\w -]", "_", zone["zone"])  # MLflow takes few other characters.
        if name != zone["zone"]:
            name += f"_{digest(zone['zone'])[:4]}"
        metrics |= {f"zone.{name}.{metric.column}": zone[metric.column] for metric in (COVERAGE, RATE_MEAN)}
    return metrics


def _mean_curves(rows: pl.DataFrame) -> dict[str, Curve]:
    """Average the curves over seeds, unless they differ in length."""
    curves = {}
    for name in ("reward", "regret", "epsilon"):
        by_seed = rows[f"{name}_curve"].drop_nulls()
        if len(by_seed) and by_seed.list.len().n_unique() == 1:
            values = by_seed.explode().to_numpy().reshape(len(by_seed), -1)  # [seed, point]
            last_episodes = curve_edges(rows["episodes"][0])[1:].tolist()
            curves[name] = list(zip(last_episodes, values.mean(axis=0, dtype=float).tolist(), strict=True))
    return curves


def _write_scenario_files(settings: Row, rows: pl.DataFrame, zones: pl.DataFrame, folder: Path) -> None:
    if len(zones):
        write_csv(zones.drop("scenario_id"), folder / "zones.csv")
    first_run = rows.head(rows["height_m"].n_unique())
    policy_of(first_run).save(folder / "policy.json")
    if first_run["values"].has_nulls():
        return
    its_settings = settings_in(settings)
    controller = controller_of(its_settings, first_run.row(0, named=True))
    if isinstance(controller, LensPolicy):
        controller.save(folder / "lens_policy.json")
    else:
        _write_value_table(first_run, its_settings.divergences_deg, folder / "q_table.csv")


def _write_value_table(run: pl.DataFrame, angles_deg: tuple[float, ...], path: Path) -> None:
    """Write a row per state and a column per action."""
    values = run["values"].explode().to_numpy().reshape(len(run), -1, len(angles_deg))  # [height, lens, action]
    has_lens = values.shape[1] > 1
    state_names = ["height_m", "lens_deg"] if has_lens else ["height_m"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*state_names, *(f"{angle_deg} deg" for angle_deg in angles_deg)])
        for height_m, by_lens in zip(run["height_m"], values.tolist(), strict=True):
            for lens, by_action in enumerate(by_lens):
                state = [height_m, angles_deg[lens]] if has_lens else [height_m]
                writer.writerow([*state, *by_action])


def trial_metrics(sweep: Sweep, study: StudyRecord) -> list[str]:
    """Name the objectives, and what breaks their ties, as far as any trial has a value."""
    trials = trials_of(sweep)
    names = dict.fromkeys([*study.objectives, *(metric.objective or metric.column for metric in TIE_BREAKS)])
    return [name for name in names if name in trials.columns and trials[name].is_not_null().any()]


def trial_runs(sweep: Sweep, study: StudyRecord, most: int | None) -> Iterator[Run]:
    """Yield a run for each of the best trials."""
    names = trial_metrics(sweep, study)
    standings = trial_standings(sweep, study)
    for trial in ranked_trials(sweep, study).slice(0, most).iter_rows(named=True):
        run_key = trial_key(study, trial["trial"])
        params = {key: trial[key] for key in ("trial", *study.best)}
        metrics = {name: trial[name] for name in names}
        tags = {"study": study.study_name, "state": trial["state"]}
        if trial["reason"]:
            tags["reason"] = trial["reason"]
        yield Run(
            key=run_key,
            version="2" if trial["state"] in ("unsafe", "repeat") else "1",  # Release 1.0.0 logged those as complete.
            standing=standings[run_key],
            content=partial(Content, params, metrics),
            tags=tags,
            status=_STATUSES.get(trial["state"], "FINISHED"),
        )
