"""The ask-and-tell loop that tuning and calibration share."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import optuna
import polars as pl
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from sweeps.driver.session import Session
from sweeps.errors import InputError, OwcsweepError
from sweeps.metrics import Metric
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario
from sweeps.store.folder import JOURNAL
from sweeps.studies.journal import Journal
from sweeps.studies.space import Space

_TRIALS_BEFORE_PRUNING = 8


class Verdict(NamedTuple):
    """What a trial's results are worth."""

    values: list[float]  # One for each objective.
    eye_margin_db: float | None = None
    coverage_error_pct: float | None = None


@dataclass(frozen=True)
class Goal:
    """What one study optimises."""

    objectives: Sequence[Metric]
    judge: Callable[[pl.DataFrame], Verdict]
    """Scores the rows of a trial. A ValueError fails the trial."""
    identity: Any = None
    """Plain data that the scores depend on beyond the config, such as measurements. A change starts a new study."""
    prune: bool = False

    @property
    def directions(self) -> dict[str, Any]:
        """``minimize`` or ``maximize``, by the objective's name."""
        return {metric.objective: metric.direction for metric in self.objectives}


class _Candidate(NamedTuple):
    trial: optuna.Trial
    scenarios: list[Scenario]


class Search:
    """Runs studies in a session. Rounds have a fixed size and each trial its own seed, so workers change nothing."""

    def __init__(self, session: Session, prepared: Prepared, space: Space) -> None:
        self._session = session
        self._prepared = prepared
        self._space = space
        self._tune = prepared.config.tune
        self._seeds = prepared.config.seed_list
        self._journal = Journal(session.store.path / JOURNAL)
        self._storage = optuna.storages.JournalStorage(self._journal)
        session.on_save = self._journal.save  # A saved trial then always has its rows saved too.
        optuna.logging.set_verbosity(optuna.logging.ERROR)

    def run(self, label: str, goal: Goal, on_trials_done: Callable[[int], object]) -> optuna.Study:
        """Bring a study up to ``tune.trials``."""
        with warnings.catch_warnings(action="ignore"):  # Optuna calls much of its interface experimental.
            study = self._open(label, goal)
            done = len(study.get_trials(deepcopy=False))
            if done == 0:
                study.set_metric_names(list(goal.directions))
            while done < self._tune.trials:
                # Rounds end at multiples of tune.batch, also in a study that is extended.
                rounds_done = done // self._tune.batch
                end = min((rounds_done + 1) * self._tune.batch, self._tune.trials)
                self._run_round(study, goal, range(done, end))
                done = end
                on_trials_done(done)
        return study

    def _open(self, label: str, goal: Goal) -> optuna.Study:
        """Load the study. Its name holds a hash of all that its trials depend on, so any change starts a new one."""
        identity = [
            [scenario.id for scenario in self._prepared.scenarios],
            list(self._seeds),
            self._space.identity,
            goal.directions,
            goal.identity,
            goal.prune,
            self._tune.seed,
            self._tune.batch,
            self._tune.eye_safe,
        ]
        digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]
        return optuna.create_study(
            storage=self._storage,
            study_name=f"{label} {digest}",
            directions=list(goal.directions.values()),
            pruner=optuna.pruners.MedianPruner(n_startup_trials=_TRIALS_BEFORE_PRUNING),
            load_if_exists=True,
        )

    def _run_round(self, study: optuna.Study, goal: Goal, numbers: range) -> None:
        proposed = [self._propose(study, number) for number in numbers]
        candidates = [candidate for candidate in proposed if candidate is not None]
        if goal.prune:
            candidates = self._survivors(study, goal, candidates)
        for candidate, verdict in self._judged(study, goal, candidates, self._seeds):
            self._complete(study, candidate.trial, verdict)
        self._journal.end_round()
        self._session.save_if_due()

    def _propose(self, study: optuna.Study, number: int) -> _Candidate | None:
        """Ask for a trial. If its scenarios are impossible, it fails and there is no candidate."""
        digest = hashlib.sha256(f"{self._tune.seed} {number}".encode()).digest()
        study.sampler = optuna.samplers.TPESampler(seed=int.from_bytes(digest[:4]), multivariate=True, group=True)
        if number == 0:  # The config as it stands.
            start = self._space.start()
            study.enqueue_trial(start)
            trial = study.ask({key: self._space.distributions[key] for key in start})
            return _Candidate(trial, list(self._prepared.scenarios))

        trial = study.ask(self._space.distributions)
        try:
            scenarios = self._prepared.scenarios_with(self._space.settings(trial.params))
        except InputError as error:
            _fail(study, trial, str(error))
            return None
        return _Candidate(trial, scenarios)

    def _survivors(self, study: optuna.Study, goal: Goal, candidates: list[_Candidate]) -> list[_Candidate]:
        """Judge candidates on a quarter of the seeds, and prune those that are worse than the median."""
        first_seeds = self._seeds[: len(self._seeds) // 4]
        survivors = []
        for candidate, verdict in self._judged(study, goal, candidates, first_seeds):
            candidate.trial.report(verdict.values[0], step=len(first_seeds))
            if candidate.trial.should_prune():
                study.tell(candidate.trial, state=TrialState.PRUNED)
            else:
                survivors.append(candidate)
        return survivors

    def _judged(
        self, study: optuna.Study, goal: Goal, candidates: list[_Candidate], seeds: Sequence[int]
    ) -> list[tuple[_Candidate, Verdict]]:
        """Compute candidates together, so that all workers are busy. Those that fail are left out."""
        scenarios = [scenario for candidate in candidates for scenario in candidate.scenarios]
        rows = self._session.rows(scenarios, seeds)
        judged = []
        for candidate in candidates:
            failure = self._session.ledger.first_failure(candidate.scenarios, seeds)
            if failure:
                _fail(study, candidate.trial, failure.reason)
                continue
            ids = [scenario.id for scenario in candidate.scenarios]
            its_rows = rows.filter(pl.col("scenario_id").is_in(ids))
            try:
                judged.append((candidate, goal.judge(its_rows)))
            except ValueError as error:
                _fail(study, candidate.trial, str(error))
        return judged

    def _complete(self, study: optuna.Study, trial: optuna.Trial, verdict: Verdict) -> None:
        if verdict.coverage_error_pct is not None:
            trial.set_user_attr("coverage_error_pct", verdict.coverage_error_pct)
        if verdict.eye_margin_db is not None:
            trial.set_user_attr("eye_margin_db", verdict.eye_margin_db)
            if self._tune.eye_safe:
                trial.set_constraint("eye_safety", -verdict.eye_margin_db)  # Optuna admits values of 0 or less.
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

    def losses(trial: FrozenTrial) -> list[float]:
        pairs = zip(study.directions, trial.values, strict=True)
        return [value if direction == StudyDirection.MINIMIZE else -value for direction, value in pairs]

    return min(admissible, key=losses)
