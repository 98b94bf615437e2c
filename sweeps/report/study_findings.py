"""What a study found, as sentences and small tables of text."""

from functools import partial

import polars as pl

from sweeps.metrics import COVERAGE, COVERAGE_ERROR, RMS_ERROR, Metric
from sweeps.report import eye_limit
from sweeps.report.labels import Row, count, metric_text, number, sampling_error, score_text, text
from sweeps.report.tables import Cells, Table, table_of
from sweeps.results.study import Fit, FreshScores, StudyRecord
from sweeps.results.sweep import Sweep
from sweeps.store.folder import RESIDUALS

_MOST_FAILURES = 5


def trials_of(sweep: Sweep) -> pl.DataFrame:
    """Return the trials of a sweep that is known to be a study."""
    assert sweep.trials is not None
    return sweep.trials


def is_not_admitted(sweep: Sweep) -> pl.Expr:
    """Select the trials that ``tune.eye_safe`` rules out."""
    is_over_the_limit = (pl.col("eye_margin_db") < 0).fill_null(False)
    must_be_safe: bool = sweep.manifest["config"]["tune"]["eye_safe"]
    return is_over_the_limit & must_be_safe


def residuals(sweep: Sweep) -> pl.DataFrame:
    """Return a calibration's rows."""
    return pl.read_csv((sweep.path / RESIDUALS).read_bytes()).cast(pl.Float64)


def headline(sweep: Sweep, study: StudyRecord) -> str:
    """Give a study's answer, and what speaks against it."""
    if study.fit:
        return _fit_headline(study.fit)
    trials = trials_of(sweep)
    objective = study.metrics[0]
    winner = trials.row(by_predicate=pl.col("trial") == study.best_trial, named=True)
    fresh = study.best_scores
    # If scoring the winner again has failed, its trial still has these.
    margin_db = fresh.eye_margin_db if fresh else winner["eye_margin_db"]
    error_pct = fresh.coverage_error_pct if fresh else winner["coverage_error_pct"]

    unseen = f", on {count(fresh.seeds, 'seed')} that the search never saw" if fresh and fresh.seeds else ""
    sentences = [
        f"Trial {study.best_trial} of {len(trials):,} takes {objective.label_with_unit} "
        f"from {_score(study.start_scores, objective)} to {_score(fresh, objective)}{unseen}"
        f"{eye_limit.caveat(margin_db)}."
    ]
    if eye_limit.is_over(margin_db):
        sentences.append(_safe_power(fresh))
        sentences += _best_safe_trial(trials.remove(trial=study.best_trial), objective)
    if objective is COVERAGE and error_pct:
        sentences.append(_ties(error_pct, winner, trials.remove(is_not_admitted(sweep))))
    return " ".join(sentences)


def _fit_headline(fit: Fit) -> str:
    held_out = ""
    if fit.held_out_rms_pct is not None:
        held_out = f", and {fit.held_out_rms_pct:.2f} on rows left out of it ({fit.folds} folds)"
    return (
        f"The fit is within {fit.rms_pct:.2f} points RMS of the measurements "
        f"(worst {fit.worst_pct:.2f}){held_out}. Other settings may fit as well."
    )


def _score(fresh: FreshScores | None, objective: Metric) -> str:
    if fresh is None:
        return "failed"
    score = fresh.scores[objective.objective]
    return score_text(objective, score.mean, 2, score.ci95)


def _safe_power(fresh: FreshScores | None) -> str:
    if fresh is None or fresh.max_safe_power_w is None:
        return "It would be within the estimate with that much less power."
    return eye_limit.safe_power(fresh.max_safe_power_w)


def _best_safe_trial(trials: pl.DataFrame, objective: Metric) -> list[str]:
    """Return a sentence on the best trial that is within the eye-safety estimate, if any is."""
    safe = trials.filter(pl.col("eye_margin_db") >= 0, state="complete")
    if safe.is_empty():
        return []
    ranking = safe.sort(objective.objective, descending=objective.is_maximised, maintain_order=True)
    best = ranking.row(0, named=True)
    return [f"Trial {best['trial']} is the best that is within it, with {_objective_cell(objective, best)}."]


def _ties(error_pct: float, winner: Row, admitted: pl.DataFrame) -> str:
    """Give the winner's sampling error, and the number of trials whose intervals overlap its own."""
    distance = (pl.col("coverage") - winner["coverage"]).abs()
    both_errors = pl.col("coverage_error_pct").fill_null(0) + (winner["coverage_error_pct"] or 0)
    rivals = len(admitted.filter(distance <= both_errors)) - 1  # The winner overlaps itself.
    ties = f", too much to tell it from {count(rivals, 'other trial')}" if rivals else ""
    return f"Its sampling error is {sampling_error(error_pct)}{ties}."


def tables(sweep: Sweep, study: StudyRecord, most: int) -> list[Table]:
    """Tabulate the winner against the start, then the front or the residuals, then failed trials."""
    trials = trials_of(sweep)
    found = [_winner_table(study, trials)]
    if study.fit:
        found.append(_residual_table(sweep, most))
    elif len(study.objectives) > 1:
        found.append(_front_table(study, trials, most))
    failed = trials.filter(state="failed")
    if len(failed):
        found.append(_failure_table(failed, min(most, _MOST_FAILURES)))
    return found


def _winner_table(study: StudyRecord, trials: pl.DataFrame) -> Table:
    rows = []
    for key, best in study.best.items():
        rows.append([key, text(study.start[key], 4), text(best, 4), number(study.importances.get(key), 2)])
    if study.fit:
        rows.append([RMS_ERROR.label_with_unit, number(study.fit.start_rms_pct, 2), number(study.fit.rms_pct, 2), ""])
    else:
        rows += _score_rows(study)

    states = sorted(trials["state"].value_counts().iter_rows())
    note = f"Trials: {', '.join(f'{amount:,} {state}' for state, amount in states)}."
    if any(fresh and fresh.seeds > 1 for fresh in (study.start_scores, study.best_scores)):
        note = f"± is the 95 % interval over fresh seeds. {note}"
    return Table("The winner against the start", ["", "start", "best", "importance"], rows, labels=1, note=note)


def _score_rows(study: StudyRecord) -> list[list[str]]:
    sides = [study.start_scores, study.best_scores]
    rows = []
    for objective in study.metrics:
        rows.append([objective.label_with_unit, *(_score(side, objective) for side in sides), ""])
    errors = [side.coverage_error_pct if side else None for side in sides]
    if any(errors):
        rows.append([COVERAGE_ERROR.label_with_unit, *map(sampling_error, errors), ""])
    margins = [side.eye_margin_db if side else None for side in sides]
    if any(margins):
        rows.append(["eye margin (dB, an estimate)", *map(number, margins), ""])
    return rows


def _setting_cell(key: str, row: Row) -> str:
    return text(row[key], digits=4)


def _number_cell(column: str, row: Row) -> str:
    return number(row[column], decimals=2)


def _objective_cell(objective: Metric, trial: Row) -> str:
    return score_text(objective, trial[objective.objective], decimals=2)


def _front_table(study: StudyRecord, trials: pl.DataFrame, most: int) -> Table:
    first = study.metrics[0]
    front = trials.filter("on_front").unique(study.objectives, keep="first", maintain_order=True)
    front = front.sort(first.objective, descending=first.is_maximised)
    cells: Cells = {key: partial(_setting_cell, key) for key in study.best}
    for objective in study.metrics:
        cells[objective.label_with_unit] = partial(_objective_cell, objective)
    if COVERAGE in study.metrics:
        cells[COVERAGE_ERROR.heading] = partial(metric_text, COVERAGE_ERROR)
    return table_of("Pareto front, on the seeds of the search", front, ["trial"], cells, most)


def _residual_table(sweep: Sweep, most: int) -> Table:
    cells: Cells = {
        "measured %": partial(_number_cell, "coverage_pct"),
        "model %": partial(_number_cell, "model_pct"),
        "residual": partial(_number_cell, "residual_pct"),
        "left out": partial(_number_cell, "held_out_residual_pct"),
    }
    keys = ["height_m", "divergence_deg"]
    note = 'Under "left out" is the residual of a fit that did not see the row.'
    return table_of("Residuals, model less measured", residuals(sweep), keys, cells, most, note)


def _failure_table(failed: pl.DataFrame, most: int) -> Table:
    rows = [[str(trial), why] for trial, why in failed.select("trial", "reason").head(most).iter_rows()]
    title = f"Failed: {count(len(failed), 'trial')}"
    return Table(title, ["trial", "reason"], rows, labels=2, note="trials.parquet has them all.")
