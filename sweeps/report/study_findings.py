"""What a study found, as sentences and small tables of text."""

from typing import Any

import polars as pl

from sweeps.metrics import objective_named
from sweeps.report import eye_limit
from sweeps.report.findings import Table, table_of
from sweeps.report.labels import count, number, sampling_error, text
from sweeps.results.sweep import Sweep
from sweeps.store.folder import RESIDUALS


def objective_label(name: str) -> str:
    """Name an objective, with its unit."""
    return objective_named(name).label_with_unit


def _score(scores: dict[str, Any] | None, name: str) -> str:
    return number(scores[name]["mean"], 2, scores[name]["ci95"]) if scores else "failed"


def headline(sweep: Sweep, trials: pl.DataFrame) -> str:
    """Give a study's answer, and what speaks against it."""
    study = sweep.manifest["study"]
    if sweep.manifest["kind"] == "calibration":
        held_out = study["held_out_rms_pct"]
        rest = f", and {held_out:.2f} on rows left out of it ({study['folds']} folds)" if held_out is not None else ""
        return (
            f"The fit is within {study['rms_pct']:.2f} points RMS of the measurements "
            f"(worst {study['worst_pct']:.2f}){rest}. Other settings may fit as well."
        )
    name, scores = study["objectives"][0], study["scores"]
    # If scoring the winner again has failed, its trial still has the margin.
    winner = scores["best"] or trials.row(study["best_trial"], named=True)
    unseen = f", on {count(winner['seeds'], 'seed')} that the search never saw" if winner.get("seeds") else ""
    sentences = [
        f"Trial {study['best_trial']} of {len(trials):,} takes {objective_label(name)} from "
        f"{_score(scores['start'], name)} to {_score(scores['best'], name)}{unseen}"
        f"{eye_limit.caveat(winner['eye_margin_db'])}."
    ]
    if eye_limit.is_over(winner["eye_margin_db"]):
        sentences.append(_safe_choices(winner, trials.remove(trial=study["best_trial"]), name))
    if name == "coverage" and winner.get("coverage_error_pct"):
        must_be_safe = sweep.manifest["config"]["tune"]["eye_safe"]
        admitted = trials.remove(pl.col("eye_margin_db") < 0) if must_be_safe else trials
        sentences.append(_sampling(winner["coverage_error_pct"], admitted, study["best_trial"]))
    return " ".join(sentences)


def _safe_choices(winner: dict[str, Any], others: pl.DataFrame, objective: str) -> str:
    """Give the power at which the winner would be within the eye-safety estimate, and the best other that is."""
    words = "It would be within the estimate with that much less power."
    if "max_safe_power_w" in winner:
        words = eye_limit.safe_power(winner["max_safe_power_w"])
    safe = others.filter(pl.col("eye_margin_db") >= 0, pl.col("state") == "complete")
    if safe.is_empty():
        return words
    best = safe.sort(objective, descending=objective_named(objective).is_maximised, maintain_order=True).row(
        0, named=True
    )
    return f"{words} Trial {best['trial']} is the best that is within it, with {number(best[objective], 2)}."


def _sampling(error_pct: float, trials: pl.DataFrame, best_trial: int) -> str:
    """Give the winner's sampling error, and the number of trials whose intervals overlap its own."""
    coverage, error = pl.col("coverage"), pl.col("coverage_error_pct").fill_null(0)
    won = trials.row(by_predicate=pl.col("trial") == best_trial, named=True)
    overlaps = (coverage - won["coverage"]).abs() <= error + (won["coverage_error_pct"] or 0)
    rivals = len(trials.filter(overlaps)) - 1
    ties = f", too much to tell it from {count(rivals, 'other trial')}" if rivals else ""
    return f"Its sampling error is {sampling_error(error_pct)}{ties}."


def tables(sweep: Sweep, trials: pl.DataFrame, most: int) -> list[Table]:
    """Tabulate the winner against the start, then the front or the residuals, then failed trials."""
    study = sweep.manifest["study"]
    rows = [
        [key, text(study["start"][key], 4), text(best, 4), number(study["importances"].get(key), 2)]
        for key, best in study["best"].items()
    ]
    if sweep.manifest["kind"] == "calibration":
        rows.append([objective_label("rms"), number(study["start_rms_pct"], 2), number(study["rms_pct"], 2), ""])
        note, more = "", [_residuals(sweep, most)]
    else:
        sides = [study["scores"]["start"], study["scores"]["best"]]
        rows += [[objective_label(name), *(_score(side, name) for side in sides), ""] for name in study["objectives"]]
        if any(errors := [side and side.get("coverage_error_pct") for side in sides]):
            rows.append(["sampling error of coverage (points)", *map(sampling_error, errors), ""])
        if any(margins := [side and side["eye_margin_db"] for side in sides]):
            rows.append(["eye margin (dB, an estimate)", *map(number, margins), ""])
        note = "± is the 95 % interval over fresh seeds. " if any(side and side["seeds"] > 1 for side in sides) else ""
        more = [_front(trials, study, most)] if len(study["objectives"]) > 1 else []
    states = ", ".join(f"{amount:,} {state}" for state, amount in sorted(trials["state"].value_counts().iter_rows()))
    result = [
        Table("The winner against the start", ["", "start", "best", "importance"], rows, 1, f"{note}Trials: {states}.")
    ]
    failed = trials.filter(pl.col("state") == "failed")
    if len(failed):
        reasons = [[str(trial), why] for trial, why in failed.select("trial", "reason").head(min(most, 5)).iter_rows()]
        more.append(
            Table(
                f"Failed: {count(len(failed), 'trial')}",
                ["trial", "reason"],
                reasons,
                2,
                "trials.parquet has them all.",
            )
        )
    return result + more


def _front(trials: pl.DataFrame, study: dict[str, Any], most: int) -> Table:
    names = study["objectives"]
    front = trials.filter("on_front").unique(names, keep="first", maintain_order=True)
    front = front.sort(names[0], descending=objective_named(names[0]).is_maximised)
    cells: dict[str, Any] = {key: lambda row, key=key: text(row[key], 4) for key in study["best"]}
    cells |= {objective_label(name): lambda row, name=name: number(row[name], 2) for name in names}
    if "coverage" in names:
        cells["sampling"] = lambda row: sampling_error(row["coverage_error_pct"])
    return table_of("Pareto front, on the seeds of the search", front, ["trial"], cells, most)


def residuals(sweep: Sweep) -> pl.DataFrame:
    """Return a calibration's rows."""
    return pl.read_csv((sweep.path / RESIDUALS).read_bytes()).cast(pl.Float64)


def _residuals(sweep: Sweep, most: int) -> Table:
    names = {
        "measured %": "coverage_pct",
        "model %": "model_pct",
        "residual": "residual_pct",
        "left out": "held_out_residual_pct",
    }
    cells: dict[str, Any] = {label: lambda row, name=name: number(row[name], 2) for label, name in names.items()}
    note = "Left out: the residual under a fit that did not see the row."
    return table_of(
        "Residuals, model less measured", residuals(sweep), ["height_m", "divergence_deg"], cells, most, note
    )
