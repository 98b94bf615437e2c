"""What goes into each MLflow run."""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from owcsim import Policy
from sweeps.config.keys import kinds
from sweeps.config.yamlfile import dump
from sweeps.metrics import objective_named
from sweeps.report.labels import describe
from sweeps.results.intervals import mean
from sweeps.results.sweep import Sweep
from sweeps.store.columns import curve_edges

SUMMARY = "summary"
_PICTURED = 3
_CHUNK = 200


@dataclass
class Content:
    """A run's values. ``files`` fills a folder with its artifacts."""

    params: dict[str, Any]
    metrics: dict[str, Any]
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    files: Callable[[Path], object] | None = None


@dataclass
class Run:
    """A run as it should be. ``key`` says what it stands for, and ``version`` changes if its content does."""

    key: str
    version: str
    name: str
    content: Callable[[], Content]
    tags: dict[str, str] = field(default_factory=dict)
    status: str = "FINISHED"


def _digest(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:12]


def scenario_runs(sweep: Sweep, most: int | None) -> Iterator[Run]:
    """Yield a run per scenario, the best first."""
    ranking = sweep.ranking if most is None else sweep.ranking.head(most)
    seeds = _digest(list(sweep.seeds))
    for number, chunk in enumerate(ranking.iter_slices(_CHUNK)):
        details = cache(partial(_details, sweep, chunk["scenario_id"].to_list()))
        for at, row in enumerate(chunk.iter_rows(named=True)):
            content = partial(_scenario, sweep, row, details, number == 0 and at < _PICTURED)
            version = f"{row['seeds']} {seeds}" if row["seeds"] > 1 or sweep.seeds[0] else "1"
            name = describe(row, sweep.varying, " ") or sweep.name
            yield Run(row["scenario_id"], version, name, content, {"scenario_id": row["scenario_id"]})


def _details(sweep: Sweep, ids: list[str]) -> dict[str, tuple[pl.DataFrame, dict[str, Any]]]:
    rows = sweep.details(ids).partition_by("scenario_id", as_dict=True)
    plan = sweep.plan.filter(pl.col("scenario_id").is_in(ids)).iter_rows(named=True)
    return {settings["scenario_id"]: (rows[settings["scenario_id"],], settings) for settings in plan}


def _scenario(sweep: Sweep, summary: dict[str, Any], details: Callable[[], dict[str, Any]], pictured: bool) -> Content:
    rows, settings = details()[summary["scenario_id"]]
    metrics = {name: value for name, value in summary.items() if name not in settings and name != "seeds"}
    by_height = rows.group_by("height_m", maintain_order=True).agg(mean("coverage_pct"), mean("divergence_deg"))
    for height, coverage, angle in by_height.iter_rows():
        place = np.format_float_positional(height, trim="-")
        metrics |= {f"coverage_pct_at_{place}m": coverage, f"divergence_deg_at_{place}m": angle}
    curves = {}
    for name in ("reward", "regret", "epsilon"):
        if (values := rows[f"{name}_curve"].drop_nulls().to_list()) and len(set(map(len, values))) == 1:
            steps = curve_edges(rows["episodes"][0])[1:].tolist()
            curves[name] = list(zip(steps, np.mean(values, axis=0).tolist(), strict=True))

    def files(folder: Path) -> None:
        first = rows.head(len(by_height))
        Policy(heights_m=tuple(first["height_m"]), divergences_deg=tuple(first["divergence_deg"])).save(
            folder / "policy.json"
        )
        if not first["values"].has_nulls():
            _value_table(first, sweep.settings(summary["scenario_id"]).divergences_deg).write_csv(
                folder / "q_table.csv"
            )
        if pictured:
            from sweeps.report.scenes import save_pictures

            save_pictures(sweep, summary["scenario_id"], folder)

    params = {key: settings.get(key) for key in kinds()} | {"seeds": summary["seeds"]}
    return Content(params, metrics, curves, files)


def _value_table(rows: pl.DataFrame, angles: tuple[float, ...]) -> pl.DataFrame:
    """Return a row per state and a column per action."""
    values = np.array(rows["values"].to_list()).reshape(len(rows), -1, len(angles))
    states = {"height_m": np.repeat(rows["height_m"].to_numpy(), values.shape[1])}
    if values.shape[1] > 1:
        states["lens_deg"] = np.tile(angles, len(rows))
    return pl.DataFrame(states | {f"{angle} deg": values[:, :, at].ravel() for at, angle in enumerate(angles)})


def trial_runs(sweep: Sweep, trials: pl.DataFrame, most: int | None) -> Iterator[Run]:
    """Yield a run per trial; if there are too many, the winner and the best by the first objective."""
    study = sweep.manifest["study"]
    first = study["objectives"][0]
    ranked = trials.sort(
        pl.col("trial") != study["best_trial"],
        first,
        descending=[False, objective_named(first).is_maximised],
        nulls_last=True,
    )
    for row in ranked.head(len(trials) if most is None else most).iter_rows(named=True):
        params = {key: row[key] for key in ("trial", *study["best"])}
        metrics = {name: row[name] for name in (*study["objectives"], "eye_margin_db")}
        tags = {"study": study["study_name"], "state": row["state"]} | (
            {"reason": row["reason"]} if row["reason"] else {}
        )
        status = {"failed": "FAILED", "pruned": "KILLED"}.get(row["state"], "FINISHED")
        key = f"{study['study_name'][-8:]} {row['trial']}"
        yield Run(key, "1", f"trial {row['trial']}", partial(Content, params, metrics), tags, status)


def summary_run(sweep: Sweep) -> Run:
    """Return the run that holds the whole folder, so that the sweep can be fetched from MLflow."""
    status, study = sweep.status(), sweep.manifest.get("study", {})
    metrics = {name: status[name] for name in ("scenarios", "runs", "failed", "trials")}
    metrics |= {"best_coverage_pct": sweep.rows.height and sweep.summary["coverage_pct"].max()}
    metrics |= {name: study.get(name) for name in ("rms_pct", "held_out_rms_pct")}
    for side, scores in study.get("scores", {}).items():
        for name in study["objectives"] if scores else ():
            metrics |= {f"{side}_{name}": scores[name]["mean"], f"{side}_{name}_ci95": scores[name]["ci95"]}

    def files(folder: Path) -> None:
        shutil.copytree(sweep.path, folder, ignore=shutil.ignore_patterns(".*", "damaged"), dirs_exist_ok=True)
        (folder / "config.yaml").write_text(dump(sweep.manifest["config"]), encoding="utf-8")

    names = sorted(path.name for path in sweep.path.glob("[!.]*") if path.is_file())
    version = _digest(
        [names, status | {"updated": None}, study, sweep.plan["scenario_id"].to_list(), list(sweep.seeds)]
    )
    params = {"name": sweep.name} | {f"best.{key}": value for key, value in study.get("best", {}).items()}
    return Run(SUMMARY, version, SUMMARY, partial(Content, params, metrics, files=files))
