"""The ask-and-tell loop that tuning and calibration share."""

import hashlib
import json
import logging
import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import optuna
import polars as pl
from optuna.trial import TrialState

from sweeps.config.schema import MOST_TRIALS_AT_A_TIME
from sweeps.driver.session import Session
from sweeps.errors import InputError
from sweeps.metrics import Metric
from sweeps.planning.corrections import corrections_within_reach
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario, settings_of
from sweeps.store.folder import JOURNAL
from sweeps.studies.journal import Journal
from sweeps.studies.proposals import Proposals
from sweeps.studies.space import Space
from sweeps.studies.winner import is_admitted

log = logging.getLogger("owcsweep")

_TRIALS_BEFORE_PRUNING = 8
_ENOUGH_ROUNDS = 10


class Verdict(NamedTuple):
    """What a trial's results are worth."""

    values: list[float]  # One for each objective.
    eye_margin_db: float | None = None
    coverage_error_pct: float | None = None
    tie_breaks: dict[str, float] | None = None  # The scores in what is no objective, and can pick the winner.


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
        self._tasks_per_trial = session.task_count(prepared.scenarios, self._seeds)
        self._has_warned = False
        self._journal = Journal(session.store.path / JOURNAL)
        self._storage = optuna.storages.JournalStorage(self._journal)
        session.on_save = self._journal.save  # A saved trial then always has its rows saved too.
        optuna.logging.set_verbosity(optuna.logging.ERROR)

    def run(self, label: str, goal: Goal, on_trials_done: Callable[[int], object]) -> optuna.Study:
        """Bring a study up to ``tune.trials``, or until its space has no new point."""
        with warnings.catch_warnings(action="ignore"):  # Optuna calls much of its interface experimental.
            study = self._open(label, goal)
            done = len(study.get_trials(deepcopy=False))
            if done == 0:
                study.set_metric_names(list(goal.directions))
            proposals = Proposals(study, self._prepared, self._space)
            while done < self._tune.trials:
                # Rounds end at multiples of tune.batch, also in a study that is extended.
                rounds_done = done // self._tune.batch
                end = min((rounds_done + 1) * self._tune.batch, self._tune.trials)
                self._run_round(study, goal, self._candidates(study, proposals, range(done, end)))
                is_used_up = len(study.get_trials(deepcopy=False)) < end
                done = self._tune.trials if is_used_up else end
                on_trials_done(done)
                if done < self._tune.trials:
                    self._warn_of_idle_workers()
        return study

    def _warn_of_idle_workers(self) -> None:
        """Say so once. A cluster may grow, so this is asked after each round."""
        batch = self._tune.batch
        workers = self._session.workers
        if self._has_warned or batch * self._tasks_per_trial >= workers or batch == MOST_TRIALS_AT_A_TIME:
            return
        self._has_warned = True
        enough = min(math.ceil(workers / self._tasks_per_trial), MOST_TRIALS_AT_A_TIME)
        log.warning(
            "tune.batch = %d keeps only %d of %d workers busy: set tune.batch=%d to use more. That starts a new study, "
            "which learns only between rounds, so give it tune.trials of %d or more",
            *(batch, batch * self._tasks_per_trial, workers, enough, max(_ENOUGH_ROUNDS * enough, self._tune.trials)),
        )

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
        if goal.prune and self._tune.eye_safe:  # In such a study of release 1.0.0, safe trials were wrongly pruned.
            identity.append("pruned against safe trials")
        starts = (settings_of(scenario.pieces) for scenario in self._prepared.scenarios)
        identity += corrections_within_reach(starts, self._space.distributions)
        digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]
        return optuna.create_study(
            storage=self._storage,
            study_name=f"{label} {digest}",
            directions=list(goal.directions.values()),
            load_if_exists=True,
        )

    def _run_round(self, study: optuna.Study, goal: Goal, candidates: list[_Candidate]) -> None:
        if goal.prune:
            candidates = self._survivors(study, goal, candidates)
        for candidate, verdict in self._judged(study, goal, candidates, self._seeds):
            self._complete(study, candidate.trial, verdict)
        self._journal.end_round()
        self._session.save_if_due()

    def _candidates(self, study: optuna.Study, proposals: Proposals, numbers: range) -> list[_Candidate]:
        """Ask for trials, while there are new points. One whose scenarios are impossible fails, and is left out."""
        candidates = []
        for number in numbers:
            trial = self._ask(study, proposals, number)
            if trial is None:
                break
            proposals.remember(trial.params)
            try:
                scenarios = proposals.scenarios_of(trial.params)
            except InputError as error:
                _fail(study, trial, str(error))
            else:
                candidates.append(_Candidate(trial, scenarios))
        return candidates

    def _ask(self, study: optuna.Study, proposals: Proposals, number: int) -> optuna.Trial | None:
        if number == 0:  # The config as it stands.
            start = self._space.start()
            study.enqueue_trial(start)
            return study.ask({key: self._space.distributions[key] for key in start})
        sampler = proposals.sampler_for(number)
        if sampler is None:
            return None
        study.sampler = sampler
        return study.ask(self._space.distributions)

    def _survivors(self, study: optuna.Study, goal: Goal, candidates: list[_Candidate]) -> list[_Candidate]:
        """Judge candidates on a quarter of the seeds, and prune those that are worse than the median."""
        first_seeds = self._seeds[: len(self._seeds) // 4]
        survivors = []
        for candidate, verdict in self._judged(study, goal, candidates, first_seeds):
            (value,) = verdict.values
            candidate.trial.report(value, step=len(first_seeds))
            has_work_left = any(scenario.is_seeded for scenario in candidate.scenarios)
            # An unsafe trial goes on to the end, where the sampler learns that it is unsafe.
            is_unsafe = self._tune.eye_safe and (verdict.eye_margin_db or 0) < 0
            may_be_pruned = has_work_left and not is_unsafe
            if may_be_pruned and _is_worse_than_the_median(study, goal.objectives[0], value, len(first_seeds)):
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
        if verdict.tie_breaks:
            trial.set_user_attr("tie_breaks", verdict.tie_breaks)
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


def _is_worse_than_the_median(study: optuna.Study, objective: Metric, value: float, seeds: int) -> bool:
    """Compare a score on so many seeds with those that the finished trials had then.

    Optuna's own pruner would count the trials that ``tune.eye_safe`` rules out, which are often the highest.
    """
    finished = filter(is_admitted, study.get_trials(deepcopy=False))
    earlier = [trial.intermediate_values[seeds] for trial in finished if seeds in trial.intermediate_values]
    if len(earlier) < _TRIALS_BEFORE_PRUNING:
        return False
    median = statistics.median(earlier)
    return value < median if objective.is_maximised else value > median
