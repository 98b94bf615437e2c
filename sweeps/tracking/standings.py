"""How each run stands against the others. Unlike its content, this changes whenever the sweep does."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import polars as pl

from sweeps.config.keys import kinds
from sweeps.metrics import REGRET, Metric
from sweeps.planning.packed import id_text
from sweeps.report.common.labels import describe
from sweeps.report.study.findings import trials_of
from sweeps.report.sweep.findings import FINDING_THE_OPTIMUM, Findings
from sweeps.results.analysis import has_no_effect_if_null, hash_of
from sweeps.results.rankings import ranked
from sweeps.results.slices import POSITION
from sweeps.results.study import TIE_BREAKS, StudyRecord
from sweeps.results.sweep import Sweep
from sweeps.store.columns import ID_NUMBER
from sweeps.store.own_columns import own_columns

WINNER = "winner"
CURRENT = "current"
FOR_ALL_CASES = "best_worst_case"

LONGEST_NAME = 250

#: A run's params, as MLflow has them.
Params = Mapping[str, str]


class Standing(NamedTuple):
    """A run's name and place."""

    name: str
    rank: float = math.nan
    """From 1, within its case. MLflow sorts NaN last."""
    is_winner: bool = False
    is_for_all_cases: bool = False
    is_current: bool = True

    @property
    def tags(self) -> dict[str, str]:
        """What MLflow shows of it."""
        flags = {WINNER: self.is_winner, FOR_ALL_CASES: self.is_for_all_cases, CURRENT: self.is_current}
        return {tag: "true" if flag else "false" for tag, flag in flags.items()}


def rank_key(sweep: Sweep) -> str:
    """Return the name of the rank as a metric. A user's own may be called ``rank`` already."""
    is_taken = sweep.slices.has_own_columns and "rank" in own_columns(next(sweep.tables([])))
    return "owcsweep.rank" if is_taken else "rank"


def scenario_name(sweep: Sweep, settings: Mapping[str, Any]) -> str:
    """Name a scenario by the settings that vary."""
    return describe(settings, sweep.varying, separator=" ") or sweep.name


def trial_key(study: StudyRecord, trial: int) -> str:
    """Return what the run of a trial stands for."""
    return f"{study.study_name[-8:]} {trial}"


def ranked_trials(sweep: Sweep, study: StudyRecord) -> pl.DataFrame:
    """Order the trials as the winner was chosen: those that count, by each objective, and then by what breaks ties."""
    trials = trials_of(sweep)
    tie_breaks = [metric for metric in TIE_BREAKS if (metric.objective or metric.column) in trials.columns]
    for metric in reversed([*study.metrics, *tie_breaks]):
        column = metric.objective or metric.column
        trials = trials.sort(column, descending=metric.is_maximised, nulls_last=True, maintain_order=True)
    return trials.sort(pl.col("trial") != study.best_trial, pl.col("state") != "complete", maintain_order=True)


def trial_standings(sweep: Sweep, study: StudyRecord) -> dict[str, Standing]:
    """Return the standing of every trial, by the key of its run."""
    numbers = ranked_trials(sweep, study)["trial"]
    return {
        trial_key(study, trial): Standing(f"trial {trial}", rank, is_winner=trial == study.best_trial)
        for rank, trial in enumerate(numbers, start=1)
    }


def ranking_metric(found: Findings) -> Metric:
    """Methods in one room that changes are judged by what they lose on the way."""
    return REGRET if found.best_settings.dynamics.is_on and not found.design_keys else found.sweep.reward


def _ranked_scenarios(found: Findings) -> pl.DataFrame:
    """Return ``id``, ``rank``, ``is_winner`` and ``is_for_all_cases``, with the first of every case first."""
    metric = ranking_metric(found)
    cases = found.cases
    tables = []
    for piece in found.sweep.slices:
        settings = piece.settings([*found.design_keys, "method"])
        means = piece.scenario_means(metric.column).join(settings, on="scenario_id")
        columns = {
            "id": ID_NUMBER,
            "design": hash_of(found.design_keys),
            "case": hash_of(cases.keys if cases else []),
            "can_miss": ~pl.col("method").is_in(FINDING_THE_OPTIMUM) | (metric is REGRET),
        }
        tables.append(means.select(POSITION, metric.column, **columns))
    table = ranked(pl.concat(tables).sort(POSITION), metric)
    best_of_each_design = table.sort("can_miss", maintain_order=True).unique("design", keep="first")

    def has_id(ids: list[str]) -> pl.Expr:
        return pl.col("id").is_in(pl.Series([int(each, 16) for each in ids], dtype=pl.UInt64).implode())

    def stands_for(design_ids: list[str]) -> pl.Expr:
        designs = table.filter(has_id(design_ids))
        return pl.col("id").is_in(best_of_each_design.join(designs, on="design", how="semi")["id"].implode())

    winners = cases.winners["design"].to_list() if cases else [found.best_design["design"]]
    is_winner = stands_for(winners if found.names_a_best else [])
    is_for_all_cases = stands_for(cases.all_rounder["design"].to_list() if cases else [])
    if found.walks and found.is_of_walks and found.names_a_best:  # There a method can beat the best divergence.
        is_winner = has_id(found.walks.best_of_each_case["scenario_id"].to_list())
        is_for_all_cases = has_id([])
    table = table.select("id", "case", is_winner=is_winner, is_for_all_cases=is_for_all_cases)
    winners_first = table.sort(~pl.col("is_winner"), maintain_order=True)
    return winners_first.with_columns(rank=1 + pl.int_range(pl.len()).over("case")).sort("rank", maintain_order=True)


class Standings:
    """The standing of each scenario of a sweep, or of each trial of a study, by the key of its run."""

    def __init__(self, found: Findings) -> None:
        self._sweep = found.sweep
        self._study = found.study
        self._scenarios = _ranked_scenarios(found) if found.sweep.has_results and not found.study else None

    def first_ids(self, most: int | None) -> list[str]:
        """Return the ids of the best scenarios. No case has a second before every case has its first."""
        if self._scenarios is None:
            return []
        return [id_text(number) for number in self._scenarios["id"].slice(0, most)]

    def of_current(self, keys: list[str]) -> dict[str, Standing]:
        """Return the standings of those of some runs that the latest config has."""
        standings = trial_standings(self._sweep, self._study) if self._study else self._of_scenarios(keys)
        return _with_distinct_names({key: standings[key] for key in keys if key in standings})

    def _of_scenarios(self, keys: list[str]) -> dict[str, Standing]:
        plan = self._sweep.plan_file.rows_of(keys).select("scenario_id", *self._sweep.varying)
        if self._scenarios is not None:
            plan = plan.with_columns(id=ID_NUMBER).join(self._scenarios, on="id", how="left")
        standings = {}
        for row in plan.iter_rows(named=True):
            name = scenario_name(self._sweep, row)
            place = (row["rank"], row["is_winner"], row["is_for_all_cases"]) if row.get("rank") else ()
            standings[row["scenario_id"]] = Standing(name, *place)
        return standings

    def of_all(self, params_by_key: Mapping[str, Params]) -> dict[str, Standing]:
        """Return the standings of runs that were logged at any time. An old one is named by what was different."""
        current = self.of_current(list(params_by_key))
        sample = self._sweep.plan_file.sample
        present = {key: sample[key].first(ignore_nulls=True) for key in kinds() if key not in self._sweep.varying}
        old = {
            key: Standing(f"old: {_old_name(key, params, present)}", is_current=False)
            for key, params in params_by_key.items()
            if key not in current
        }
        return current | _with_distinct_names(old)


def _old_name(run_key: str, params: Params, present: Mapping[str, Any]) -> str:
    """``present`` has the settings that are now the same throughout."""
    if "trial" in params:
        return f"trial {params['trial']} of study {run_key[:8]}"
    settings = {}
    for key in kinds():
        value = _value_in(params, key)
        if key not in present:
            settings[key] = value
        elif value != present[key] and not (has_no_effect_if_null(key) and None in (value, present[key])):
            settings[key] = "none" if value is None else value
    return describe(settings, list(settings), separator=" ") or run_key[:8]


def _value_in(params: Params, key: str) -> Any:
    with suppress(KeyError, ValueError):
        kind = kinds()[key]
        return params[key] == "True" if kind is bool else kind(params[key])
    return params.get(key)


def _with_distinct_names(standings: dict[str, Standing]) -> dict[str, Standing]:
    """Add the start of its key to a name that others have too, as after an edit to a user's function."""
    uses = Counter(standing.name[:LONGEST_NAME] for standing in standings.values())
    distinct = {}
    for key, standing in standings.items():
        name = standing.name[:LONGEST_NAME]
        distinct[key] = standing._replace(name=name if uses[name] == 1 else f"{name[: LONGEST_NAME - 10]} #{key[:8]}")
    return distinct
