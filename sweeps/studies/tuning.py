"""Searches settings for the best score, then checks the winner on seeds that the search never saw."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import optuna
import polars as pl
from optuna.trial import FrozenTrial, TrialState

from owcsim.methods.outcome import DEFAULT_EPISODES
from owcsim.scene.section import listed
from sweeps.config.loading import Origin
from sweeps.config.messages import suggestion
from sweeps.config.schema import Config, Settings, Tune
from sweeps.driver.manifest import Kind
from sweeps.driver.session import Progress, Session
from sweeps.errors import InputError
from sweeps.metrics import (
    EYE_MARGIN,
    LENS_MOVES,
    MISSES,
    NEWER_OBJECTIVES,
    OBJECTIVES,
    REWARDS_OF_USERS,
    Metric,
    Need,
    is_own,
    objective_named,
)
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario, settings_of
from sweeps.plugins.methods import BUILT_IN
from sweeps.results.objectives import (
    Score,
    heights_text,
    heights_without,
    leaving_out,
    objective_values,
    score,
    unmet_need,
)
from sweeps.results.study import TIE_BREAKS, FreshScores
from sweeps.results.sweep import Sweep
from sweeps.store.own_columns import own_columns
from sweeps.studies.outputs import record_of, write_best, write_trials
from sweeps.studies.search import Goal, Search, Verdict
from sweeps.studies.space import Space, prepare_start
from sweeps.studies.winner import Winner, leaders, tie_broken

log = logging.getLogger("owcsweep")

_FIRST_FRESH_SEED = 1_000_000
_LONG_TRIAL_STEPS = 5_000_000  # About 0.1 s, or twenty times the cost of proposing a trial.
_SCENARIOS_CHECKED = 1000  # A later one that cannot give an objective fails its trials instead.
_TIES_READ_AT_ONCE = 50


class Tuning:
    """The work of ``owcsweep tune``. Making one checks that its scenarios can give what it optimises."""

    kind: Kind = "study"

    def __init__(self, config: Config, origin: Origin) -> None:
        self.prepared = prepare_start(config, origin, fixed={})
        self._config = self.prepared.config
        self._space = Space(self.prepared)
        self._metrics = [objective_named(each, newer=config.newer_objectives) for each in config.tune.objective]
        self._objectives = [metric.objective for metric in self._metrics]
        self._own_metrics = [metric for metric in self._metrics if is_own(metric)]
        self._heights_left_out: dict[Metric, list[float]] = {}
        with origin.blamed():
            self._searched_code = _searched_code(self.prepared)
            for scenario in self.prepared.scenarios[:_SCENARIOS_CHECKED]:
                check_objectives(config.tune, settings_of(scenario.pieces))
            if config.tune.prune and (len(self._objectives) > 1 or len(config.seed_list) < 4):
                raise InputError("tune.prune = true: needs a single objective, and 4 seeds or more")

    def run(self, session: Session, progress: Progress) -> Sweep:
        """Search, and then score the winner and the start afresh. Those runs are the study's results."""
        config = self._config
        self._check_own_objectives(session)
        leading = self._metrics[0]
        if leading in REWARDS_OF_USERS and self.prepared.scenarios[0].part("reward") != leading.reward:
            log.warning(
                "The divergences are chosen by reward = %s: you may want reward=%s", config.reward, leading.reward
            )
        study = self._search(session, progress)
        write_trials(session, study, self._space, self._objectives)

        winner = self._winner(session, study)
        best_settings = {} if winner.trial.number == 0 else self._space.settings(winner.trial.params)
        write_best(session, config, best_settings, self.prepared.code)

        # The winner was chosen on the search's sample points and drops too.
        fresh_points = fresh_samples(config)
        fresh_seeds = _fresh_seeds(config)
        best_scenarios = self.prepared.scenarios_with(best_settings | fresh_points)
        start_scenarios = self.prepared.scenarios_with(fresh_points)
        by_id = {scenario.id: scenario for scenario in (*best_scenarios, *start_scenarios)}
        session.set_plan(list(by_id.values()), fresh_seeds)
        best_scores = self._fresh_scores(session, best_scenarios, fresh_seeds)
        start_scores = self._fresh_scores(session, start_scenarios, fresh_seeds)

        record = record_of(study, winner, config, self._space, self._objectives)
        minimized = [metric.objective for metric in self._own_metrics if not metric.is_maximised]
        return session.finish(replace(record, best_scores=best_scores, start_scores=start_scores, minimized=minimized))

    def _search(self, session: Session, progress: Progress) -> optuna.Study:
        """Run the trials. If a user's metric fails them all, run them again on the heights that the start has it at."""
        config = self._config
        search = Search(session, self.prepared, self._space)

        def run() -> optuna.Study:
            goal = Goal(self._metrics, self._judge, identity=self._identity(), prune=_prunes(self.prepared))
            return search.run(config.name, goal, lambda done: progress(done, config.tune.trials))

        study = run()
        if not self._own_metrics or study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
            return study
        rows = session.rows(self.prepared.scenarios, config.seed_list)
        for metric in self._own_metrics:
            heights_m = heights_without(rows, metric)
            if 0 < len(heights_m) < rows["height_m"].n_unique():
                self._heights_left_out[metric] = heights_m
                left_out = heights_text(heights_m)
                log.warning("No trial has %s at every height, so all are scored without %s", metric.label, left_out)
        return run() if self._heights_left_out else study

    def _identity(self) -> list[object] | None:
        identity: list[object] = [*self._searched_code]
        if self._own_metrics:  # Release 1.1.0 scored a trial on whichever heights had a value.
            identity.append({"heights left out": [self._heights_left_out.get(each, []) for each in self._own_metrics]})
        return identity or None

    def _as_scored(self, rows: pl.DataFrame) -> pl.DataFrame:
        for metric, heights_m in self._heights_left_out.items():
            rows = leaving_out(rows, metric, heights_m)
        return rows

    def _check_own_objectives(self, session: Session) -> None:
        """The keys of a user's metrics show only when they run. The first trial needs these runs anyway."""
        own = self._own_metrics
        for metric in own:
            if metric.objective in self._config.tune.objective:
                log.info("%s is maximised. To minimise it, write tune.objective=min:%s", metric.label, metric.label)
        if not own or "metrics" in self._config.tune.space:
            return
        rows = session.rows(self.prepared.scenarios, self._config.seed_list)
        returned = own_columns(rows)
        for metric in own:
            if returned and metric.column not in returned:
                hint = suggestion(metric.column, [*returned, *OBJECTIVES])
                raise InputError(f"tune.objective = {metric.column}: no metric gives it a value at the start: {hint}")

    def _judge(self, rows: pl.DataFrame) -> Verdict:
        others = [name for name in _available(rows, TIE_BREAKS) if name not in self._objectives]
        values = objective_values(self._as_scored(rows), [*self._objectives, *others])
        count = len(self._objectives)
        tie_breaks = dict(zip(others, values[count:], strict=True))
        return Verdict(values[:count], _least(rows["eye_margin_db"]), _sampling_error(rows), tie_breaks)

    def _winner(self, session: Session, study: optuna.Study) -> Winner:
        """Choose between the trials with the best scores by what else their stored runs show."""
        tied = leaders(study)
        if len(tied) == 1:
            return Winner(tied[0])
        scores: dict[int, dict[str, Score]] = {}
        for first in range(0, len(tied), _TIES_READ_AT_ONCE):
            scores |= self._stored_scores(session, tied[first : first + _TIES_READ_AT_ONCE])

        def value_of(trial: FrozenTrial, metric: Metric) -> float | None:
            if metric is EYE_MARGIN:
                return trial.user_attrs.get(EYE_MARGIN.column)
            found = scores[trial.number].get(metric.objective)
            return found.mean if found else None

        return tie_broken(tied, TIE_BREAKS, value_of)

    def _stored_scores(self, session: Session, trials: Sequence[FrozenTrial]) -> dict[int, dict[str, Score]]:
        """Return what each of some finished trials scored in the metrics that break ties."""
        scenarios = {trial.number: self.prepared.scenarios_with(self._space.settings(trial.params)) for trial in trials}
        rows = session.rows(list(itertools.chain(*scenarios.values())), self._config.seed_list)
        scores = {}
        for number, its_scenarios in scenarios.items():
            its_rows = rows.filter(pl.col("scenario_id").is_in([scenario.id for scenario in its_scenarios]))
            scores[number] = _available_scores(its_rows, TIE_BREAKS)
        return scores

    def _other_metrics(self) -> list[Metric]:
        """Return what a user should hear of if it gets worse. In a room that never changes, moving a lens is free."""
        left_out = [*self._metrics, MISSES] if self._config.dynamics.is_on else [*self._metrics, MISSES, LENS_MOVES]
        left_out += [OBJECTIVES[name] for name in NEWER_OBJECTIVES if name not in self._config.newer_objectives]
        return [metric for metric in OBJECTIVES.values() if metric not in left_out]

    def _fresh_scores(self, session: Session, scenarios: list[Scenario], seeds: Sequence[int]) -> FreshScores | None:
        rows = session.rows(scenarios, seeds)
        if session.ledger.first_failure(scenarios, seeds):
            return None
        try:
            scores = score(self._as_scored(rows), self._objectives)
        except ValueError:  # The start can lack what the search has switched on.
            return None
        return FreshScores(
            scores=scores,
            eye_margin_db=_least(rows["eye_margin_db"]),
            max_safe_power_w=_least(rows["max_safe_power_w"]),
            coverage_error_pct=_sampling_error(rows),
            seeds=rows["seed"].drop_nulls().n_unique(),
            others=_available_scores(rows, self._other_metrics()),
        )


def _available(rows: pl.DataFrame, metrics: Sequence[Metric]) -> list[str]:
    """Name those of the metrics that can be objectives, and that all the rows have."""
    return [metric.objective for metric in metrics if metric.objective and not rows[metric.column].has_nulls()]


def _available_scores(rows: pl.DataFrame, metrics: Sequence[Metric]) -> dict[str, Score]:
    names = _available(rows, metrics)
    return score(rows, names) if names else {}


def _searched_code(start: Prepared) -> list[str]:
    """Read the user's functions among the choices. Return their hashes, so that editing one starts a new study."""
    digests = []
    for key in ("method", "metrics"):
        dimension = start.config.tune.space.get(key)
        choices = (dimension.choices or []) if dimension else []
        names = [str(name) for choice in choices for name in listed(choice)]
        digests += [start.code.function(name, key).digest for name in names if name not in BUILT_IN]
    return digests


def check_objectives(tune: Tune, settings: Settings) -> None:
    """Refuse an objective that a scenario cannot give, unless the search may switch on what it needs."""
    method_takes_steps = settings.method not in BUILT_IN or BUILT_IN[settings.method].is_stepped
    takes_steps = method_takes_steps or settings.dynamics.is_on or "method" in tune.space
    has_users = settings.traffic.users > 0 or "traffic.users" in tune.space
    has_rates = settings.link.model == "electrical" or "link.model" in tune.space
    is_met: dict[Need | None, bool] = {
        Need.STEPS: takes_steps,
        Need.CHANGES: bool(settings.dynamics.changes) or "dynamics.changes" in tune.space,
        Need.NOT_EXACT: settings.method != "exact" or "method" in tune.space,
        Need.ELECTRICAL_LINK: has_rates,
        Need.MOTION_WITH_RATES: has_rates or not settings.motion.is_on,
        Need.USERS: has_users,
        Need.USERS_WITH_RATES: has_users and has_rates,
    }
    for name in tune.objective:
        if not is_met.get(objective_named(name).needs, True):  # Any other need shows when a trial is scored.
            raise InputError(unmet_need(name))
    if tune.objective == ("gap",) and settings.method == "exhaustive" and not takes_steps:
        raise InputError("tune.objective = gap: is always 0 for method exhaustive: use coverage, or method q_learning")
    if tune.objective[0] in ("gap", "regret", "misses") and settings.motion.moves_lenses:
        raise InputError(f"tune.objective = {tune.objective[0]}: says nothing of lenses that move: use fair_rate")
    if tune.eye_safe and settings.beam.wavelength_nm is None:
        raise InputError("tune.eye_safe = true: needs beam.wavelength_nm")


def _prunes(prepared: Prepared) -> bool:
    """Decide from the size of a trial, never from a clock, so that a study repeats exactly."""
    config = prepared.config
    if config.tune.prune is not None:
        return config.tune.prune
    if len(config.tune.objective) > 1 or len(config.seed_list) < 8:
        return False
    # Any method may be searched, so take the longest run. The answer is part of a stored study's identity.
    own_lengths = [getattr(config, name).episodes for name, method in BUILT_IN.items() if method.has_own_length]
    episodes = config.dynamics.episodes or max(DEFAULT_EPISODES, *own_lengths)
    seeded_scenarios = sum(scenario.is_seeded for scenario in prepared.scenarios)
    steps = seeded_scenarios * len(config.seed_list) * episodes * len(config.heights_m)
    return steps >= _LONG_TRIAL_STEPS


def fresh_samples(config: Config) -> dict[str, int]:
    """Return settings that give other sample points and drops. They have no effect on ``points`` and without users."""
    seeds = {"grid.seed": config.grid.seed, "traffic.seed": config.traffic.seed}
    return {key: (seed + _FIRST_FRESH_SEED) % 2**63 for key, seed in seeds.items()}


def _fresh_seeds(config: Config) -> list[int]:
    searched = set(config.seed_list)
    unseen = (seed for seed in itertools.count(_FIRST_FRESH_SEED) if seed not in searched)
    return list(itertools.islice(unseen, config.tune.fresh_seeds))


def _least(column: pl.Series) -> float | None:
    values: list[float] = column.drop_nulls().to_list()
    return min(values, default=None)


def _sampling_error(rows: pl.DataFrame) -> float | None:
    errors = rows["coverage_error_pct"].drop_nulls().to_list()
    return math.fsum(errors) / len(errors) if errors else None
