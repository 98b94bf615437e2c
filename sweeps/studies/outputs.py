"""What a study leaves in its folder, and what it records of itself in the manifest."""

import warnings
from collections.abc import Sequence
from typing import Any

import optuna
import polars as pl
from optuna.trial import FrozenTrial, TrialState

from sweeps.config.keys import value_of
from sweeps.config.loading import as_data
from sweeps.config.overrides import apply_value
from sweeps.config.schema import Config
from sweeps.config.yamlfile import dump
from sweeps.driver.session import Session
from sweeps.plugins.methods import user_code
from sweeps.store.files import replacing, write
from sweeps.store.folder import BEST, TRIALS
from sweeps.store.tables import as_text
from sweeps.studies.space import Space


def _plain(value: Any) -> Any:
    return value if isinstance(value, int | float) else as_text(value)


def _params(trial: FrozenTrial, config: Config, space: Space) -> dict[str, Any]:
    """A starting value outside its dimension is no parameter of the first trial, and comes from the config."""
    settings = space.settings(trial.params)
    return {key: _plain(settings[key] if key in settings else value_of(config, key)) for key in space.distributions}


def write_trials(session: Session, study: optuna.Study, space: Space, objectives: Sequence[str]) -> None:
    """Write a row per trial."""
    trials = study.get_trials(deepcopy=False)
    front = {trial.number for trial in study.best_trials}
    params = [_params(trial, session.config, space) for trial in trials]
    scores = [trial.values if trial.state == TrialState.COMPLETE else [None] * len(objectives) for trial in trials]
    table = pl.DataFrame(
        [
            pl.Series("trial", [trial.number for trial in trials], pl.Int64),
            pl.Series("state", [trial.state.name.lower().replace("fail", "failed") for trial in trials]),
            *(pl.Series(name, [values[at] for values in scores], pl.Float64) for at, name in enumerate(objectives)),
            *(pl.Series(key, [values[key] for values in params], strict=False) for key in space.distributions),
            pl.Series("on_front", [trial.number in front for trial in trials]),
            pl.Series("eye_margin_db", [trial.user_attrs.get("eye_margin_db") for trial in trials], pl.Float64),
            pl.Series("reason", [trial.user_attrs.get("reason") for trial in trials], pl.String),
            pl.Series("coverage_error_pct", [each.user_attrs.get("coverage_error_pct") for each in trials], pl.Float64),
        ]
    )
    with replacing(session.store.path / TRIALS) as temporary:
        table.write_parquet(temporary)


def write_best(session: Session, config: Config, settings: dict[str, Any], methods: set[str]) -> None:
    """Write a config with the winning values, which ``owcsweep run`` takes from any folder."""
    data = as_data(config)
    for section in ("tune", "tracking"):
        data.pop(section, None)
    data.get("execution", {}).pop("address", None)
    for key, value in settings.items():
        apply_value(data, key, value)
    if folders := [str(path.parent) for path in user_code(methods)]:
        data.setdefault("execution", {})["python_path"] = folders
    data = {key: value for key, value in data.items() if value != {} and key != "name"}
    write(session.store.path / BEST, dump({"name": f"{config.name[:95]}-best"} | data))


def study_facts(session: Session, study: optuna.Study, space: Space, best: FrozenTrial) -> dict[str, Any]:
    """Return the winner, the start, and how much each key matters to the first objective."""
    first = study.get_trials(deepcopy=False)[0]
    return {
        "study_name": study.study_name,
        "best_trial": best.number,
        "best": _params(best, session.config, space),
        "start": _params(first, session.config, space),
        "importances": _importances(study, space),
    }


def _importances(study: optuna.Study, space: Space) -> dict[str, float]:
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    trials = [trial for trial in trials if len(trial.params) == len(space.distributions)]
    if len(trials) < 5 or len({trial.values[0] for trial in trials}) < 2:
        return {}
    single = optuna.create_study(direction=study.directions[0])
    for trial in trials:
        single.add_trial(
            optuna.create_trial(params=trial.params, distributions=trial.distributions, value=trial.values[0])
        )
    with warnings.catch_warnings(action="ignore"):
        return {key: float(share) for key, share in optuna.importance.get_param_importances(single).items()}
