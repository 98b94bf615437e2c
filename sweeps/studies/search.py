"""The ask-and-tell loop that tuning and calibration share."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import optuna
import polars as pl
from optuna.trial import FrozenTrial, TrialState

from sweeps.config.loading import Origin, validated
from sweeps.config.overrides import drop_axis, put
from sweeps.config.schema import Config
from sweeps.driver.session import Session
from sweeps.errors import InputError, OwcsweepError
from sweeps.metrics import Direction
from sweeps.planning.plan import plan
from sweeps.planning.prepared import Prepared, prepare
from sweeps.planning.scenario import Scenario
from sweeps.store.folder import JOURNAL
from sweeps.studies.journal import Journal
from sweeps.studies.space import Space


class Verdict(NamedTuple):
    """What a trial's results are worth."""

    values: list[float]
    eye_margin_db: float | None = None
    coverage_error_pct: float | None = None


@dataclass(frozen=True)
class Goal:
    """What one study optimises. ``identity`` holds whatever else would make its trials mean something else."""

    directions: dict[str, Direction]
    judge: Callable[[pl.DataFrame], Verdict]
    identity: Any = None
    prune: bool = False


@dataclass
class _Candidate:
    trial: optuna.Trial
    scenarios: list[Scenario] = field(default_factory=list)


def prepare_study(config: Config, origin: Origin, fixed: dict[str, Any] | None = None) -> tuple[Prepared, Space]:
    """Check a study's starting config. Searched keys, and ``fixed`` ones, stop being axes."""
    data = config.model_dump(exclude_defaults=True, mode="json")
    for key in (*config.tune.space, *(fixed or {})):
        drop_axis(data, key)
    for key, value in (fixed or {}).items():
        put(data, key, value)
    prepared = prepare(validated(data), origin)
    with origin.blamed():
        return prepared, Space(prepared.config, prepared.methods)


class Search:
    """Runs studies in a session. Rounds have a fixed size and each trial its own seed, so workers change nothing."""

    def __init__(self, session: Session, prepared: Prepared, space: Space) -> None:
        self._session, self._prepared, self._space, self._tune = session, prepared, space, prepared.config.tune
        self._journal = Journal(session.store.path / JOURNAL)
        self._storage = optuna.storages.JournalStorage(self._journal)
        session.on_save = self._journal.save
        optuna.logging.set_verbosity(optuna.logging.ERROR)

    def run(self, label: str, goal: Goal, progress: Callable[[int], object]) -> optuna.Study:
        """Bring a study up to ``tune.trials``. If anything that its trials depend on has changed, it is a new one."""
        tune, seeds = self._tune, self._prepared.config.seed_list
        identity = [
            [scenario.id for scenario in self._prepared.scenarios], list(seeds), self._space.identity,
            goal.directions, goal.identity, goal.prune, tune.seed, tune.batch, tune.eye_safe,
        ]  # fmt: skip
        with warnings.catch_warnings(action="ignore"):  # Optuna calls much of its interface experimental.
            study = optuna.create_study(
                storage=self._storage,
                study_name=f"{label} {hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]}",
                directions=list(goal.directions.values()),
                pruner=optuna.pruners.MedianPruner(n_startup_trials=8),
                load_if_exists=True,
            )
            done = len(study.get_trials(deepcopy=False))
            if not done:
                study.set_metric_names(list(goal.directions))
            while done < tune.trials:
                numbers = range(done, min((done // tune.batch + 1) * tune.batch, tune.trials))
                candidates = [self._ask(study, number) for number in numbers]
                candidates = [candidate for candidate in candidates if candidate.scenarios]
                if goal.prune:
                    candidates = self._survivors(study, goal, candidates, seeds[: len(seeds) // 4])
                for candidate, verdict in self._judged(study, goal, candidates, seeds):
                    self._tell(study, candidate.trial, verdict)
                self._journal.end_round()
                self._session.save_if_due()
                progress(done := numbers.stop)
        return study

    def _ask(self, study: optuna.Study, number: int) -> _Candidate:
        seed = int.from_bytes(hashlib.sha256(f"{self._tune.seed} {number}".encode()).digest()[:4])
        study.sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
        if number == 0:
            study.enqueue_trial(start := self._space.start())
            trial = study.ask({key: self._space.distributions[key] for key in start})
            return _Candidate(trial, self._prepared.scenarios)
        trial = study.ask(self._space.distributions)
        try:
            return _Candidate(trial, plan(self._prepared.config, self._space.settings(trial.params)))
        except InputError as error:
            _fail(study, trial, str(error))
            return _Candidate(trial)

    def _judged(
        self, study: optuna.Study, goal: Goal, candidates: list[_Candidate], seeds: Sequence[int]
    ) -> list[tuple[_Candidate, Verdict]]:
        """Evaluate candidates together. Those with a failed run fail, and are left out."""
        rows = self._session.rows([scenario for candidate in candidates for scenario in candidate.scenarios], seeds)
        judged = []
        for candidate in candidates:
            try:
                if why := self._session.ledger.failure(candidate.scenarios, seeds):
                    raise ValueError(why)
                own = rows.filter(pl.col("scenario_id").is_in([scenario.id for scenario in candidate.scenarios]))
                judged.append((candidate, goal.judge(own)))
            except ValueError as error:
                _fail(study, candidate.trial, str(error))
        return judged

    def _survivors(
        self, study: optuna.Study, goal: Goal, candidates: list[_Candidate], seeds: Sequence[int]
    ) -> list[_Candidate]:
        survivors = []
        for candidate, verdict in self._judged(study, goal, candidates, seeds):
            candidate.trial.report(verdict.values[0], len(seeds))
            if candidate.trial.should_prune():
                study.tell(candidate.trial, state=TrialState.PRUNED)
            else:
                survivors.append(candidate)
        return survivors

    def _tell(self, study: optuna.Study, trial: optuna.Trial, verdict: Verdict) -> None:
        if verdict.coverage_error_pct is not None:
            trial.set_user_attr("coverage_error_pct", verdict.coverage_error_pct)
        if verdict.eye_margin_db is not None:
            trial.set_user_attr("eye_margin_db", verdict.eye_margin_db)
            if self._tune.eye_safe:
                trial.set_constraint("eye_safety", -verdict.eye_margin_db)
        study.tell(trial, verdict.values)


def _fail(study: optuna.Study, trial: optuna.Trial, why: str) -> None:
    trial.set_user_attr("reason", why)
    study.tell(trial, state=TrialState.FAIL)


def winner(study: optuna.Study) -> FrozenTrial:
    """Return the admissible trial that is best by the first objective, then by the next; of equals, the earliest."""
    trials = study.get_trials(deepcopy=False)
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    if not complete:
        raise OwcsweepError(f"every trial failed, the first with: {trials[0].user_attrs['reason']}")
    admissible = [trial for trial in complete if all(value <= 0 for value in trial.constraints.values())]
    if not admissible:
        best = max(trial.user_attrs["eye_margin_db"] for trial in complete)
        raise OwcsweepError(f"no trial is eye-safe (the best margin is {best:.1f} dB): allow less power or wider beams")
    signs = [1 if direction == optuna.study.StudyDirection.MINIMIZE else -1 for direction in study.directions]
    return min(admissible, key=lambda trial: [sign * value for sign, value in zip(signs, trial.values, strict=True)])
