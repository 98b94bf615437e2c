"""What a study leaves in its folder, and what it records of itself in the manifest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
import polars as pl
from optuna.trial import FrozenTrial, TrialState

from sweeps.config.keys import value_of
from sweeps.config.loading import as_data
from sweeps.config.overrides import apply_value
from sweeps.config.schema import Config
from sweeps.config.yamlfile import dump
from sweeps.driver.session import Session
from sweeps.plugins.user_code import UserCode
from sweeps.results.study import StudyRecord
from sweeps.results.trials import with_true_states
from sweeps.store.files import replacing, write
from sweeps.store.folder import BEST, TRIALS
from sweeps.store.tables import as_text
from sweeps.studies.importance import stable_shares
from sweeps.studies.space import Params, Space
from sweeps.studies.winner import Winner

_NEAR_AN_END = 0.03  # Of a key's range.


def searched_values(params: Params, config: Config, space: Space) -> dict[str, Any]:
    """Return a point's value of each searched key, as a number or as text."""
    settings = space.settings(params)
    values = {}
    for key in space.distributions:
        # A starting value outside its dimension is no parameter of the first trial, and comes from the config.
        value = settings[key] if key in settings else value_of(config, key)
        values[key] = value if isinstance(value, int | float) else as_text(value)
    return values


def _state(trial: FrozenTrial) -> str:
    return "failed" if trial.state == TrialState.FAIL else trial.state.name.lower()


def write_trials(session: Session, study: optuna.Study, space: Space, objectives: Sequence[str]) -> None:
    """Write a row per trial."""
    trials = study.get_trials(deepcopy=False)
    on_front = {trial.number for trial in study.best_trials}
    searched = [searched_values(trial.params, session.config, space) for trial in trials]

    def noted(name: str, dtype: type[pl.DataType]) -> pl.Series:
        return pl.Series(name, [trial.user_attrs.get(name) for trial in trials], dtype)

    columns = [
        pl.Series("trial", [trial.number for trial in trials], pl.Int64),
        pl.Series("state", [_state(trial) for trial in trials]),
    ]
    for place, name in enumerate(objectives):
        scores = [trial.values[place] if trial.state == TrialState.COMPLETE else None for trial in trials]
        columns.append(pl.Series(name, scores, pl.Float64))
    for key in space.distributions:
        columns.append(pl.Series(key, [values[key] for values in searched], strict=False))
    columns += [
        pl.Series("on_front", [trial.number in on_front for trial in trials]),
        noted("eye_margin_db", pl.Float64),
        noted("reason", pl.String),
        noted("coverage_error_pct", pl.Float64),
    ]
    tie_breaks = [trial.user_attrs.get("tie_breaks", {}) for trial in trials]
    for name in sorted(set().union(*tie_breaks)):
        columns.append(pl.Series(name, [scores.get(name) for scores in tie_breaks], pl.Float64))
    keys = list(space.distributions)
    table = with_true_states(pl.DataFrame(columns), keys, must_be_safe=session.config.tune.eye_safe)
    with replacing(session.store.path / TRIALS) as temporary:
        table.write_parquet(temporary)


def write_best(session: Session, config: Config, settings: dict[str, Any], code: UserCode) -> None:
    """Write a config with the winning values, which ``owcsweep run`` takes from any folder."""
    data = as_data(config)
    for key in ("name", "tune", "sensitivity", "design", "tracking"):
        data.pop(key, None)
    data.get("execution", {}).pop("address", None)
    for key, value in settings.items():
        apply_value(data, key, value)
    module_folders = sorted({str(path.parent) for path in code.own_paths()})
    if module_folders:
        data.setdefault("execution", {})["python_path"] = module_folders
    not_empty = {key: value for key, value in data.items() if value != {}}
    name = f"{config.name[:95]}-best"  # A name has 100 characters at most.
    write(session.store.path / BEST, dump({"name": name} | not_empty))


def record_of(
    study: optuna.Study, winner: Winner, config: Config, space: Space, objectives: Sequence[str]
) -> StudyRecord:
    """Return the winner, the start, and how much each key matters to each objective."""
    first = study.get_trials(deepcopy=False)[0]
    return StudyRecord(
        study_name=study.study_name,
        best_trial=winner.trial.number,
        best=searched_values(winner.trial.params, config, space),
        start=searched_values(first.params, config, space),
        importances=_importances(study, space, objectives),
        objectives=list(objectives),
        tie_break=winner.tie_break.column if winner.tie_break else None,
        at_bounds=at_bounds(winner.trial.params, space),
        newer_objectives=config.newer_objectives,
    )


def at_bounds(params: Params, space: Space) -> list[str]:
    """Name the keys whose values lie at an end of their range."""
    shares = {key: space.share_of(key, param) for key, param in params.items() if not space.has_choices(key)}
    return [key for key, share in shares.items() if min(share, 1 - share) <= _NEAR_AN_END]


def _importances(study: optuna.Study, space: Space, objectives: Sequence[str]) -> dict[str, dict[str, float]]:
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    by_point = {tuple(space.shares_of(trial.params)): trial for trial in complete if space.holds(trial.params)}
    points = np.array(list(by_point))
    importances = {}
    for place, objective in enumerate(objectives):
        shares = stable_shares(points, [trial.values[place] for trial in by_point.values()])
        if shares:
            by_key = zip(space.distributions, shares, strict=True)
            importances[objective] = dict(sorted(by_key, key=lambda pair: -pair[1]))
    return importances
