"""Searches settings for the best score, then checks the winner on seeds that the search never saw."""

import math
from collections.abc import Sequence
from itertools import count, islice
from typing import Any

import polars as pl

from owcsim.methods.outcome import DEFAULT_EPISODES
from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.driver.session import Options, Session
from sweeps.errors import InputError
from sweeps.metrics import OBJECTIVES, Need
from sweeps.planning.plan import plan
from sweeps.planning.prepared import Prepared, publish
from sweeps.planning.scenario import Scenario, settings_of
from sweeps.plugins.methods import BUILT_IN
from sweeps.results.objectives import objective_values, score, unmet_need
from sweeps.results.sweep import Sweep
from sweeps.studies.outputs import study_facts, write_best, write_trials
from sweeps.studies.search import Goal, Search, Verdict, prepare_study, winner
from sweeps.studies.space import Space

_FIRST_FRESH_SEED = 1_000_000
_LONG_TRIAL_STEPS = 5_000_000  # About 0.1 s, or twenty times the cost of proposing a trial.


def prepare_tuning(config: Config, origin: Origin) -> tuple[Prepared, Space]:
    """Check a study, and that its scenarios can give what it optimises."""
    prepared, space = prepare_study(config, origin)
    with origin.blamed():
        for scenario in prepared.scenarios[:1000]:
            _check_objectives(config, scenario)
        if config.tune.prune and (len(config.tune.objective) > 1 or len(config.seed_list) < 4):
            raise InputError("tune.prune = true: needs a single objective, and 4 seeds or more")
    return prepared, space


def _check_objectives(config: Config, scenario: Scenario) -> None:
    settings, searched = settings_of(scenario.pieces), config.tune.space
    method = BUILT_IN.get(settings.method)
    steps = not method or method.is_stepped or settings.dynamics.is_on or "method" in searched
    is_met: dict[Need | None, bool] = {
        Need.STEPS: steps,
        Need.CHANGES: bool(settings.dynamics.changes),
        Need.ELECTRICAL_LINK: settings.link.model == "electrical" or "link.model" in searched,
    }
    for name in config.tune.objective:
        if not is_met.get(OBJECTIVES[name].needs, True):
            raise InputError(unmet_need(name))
    if config.tune.objective == ("gap",) and settings.method == "exhaustive" and not steps:
        raise InputError("tune.objective = gap: is always 0 for method exhaustive: use coverage, or method q_learning")
    if config.tune.eye_safe and settings.beam.wavelength_nm is None:
        raise InputError("tune.eye_safe = true: needs beam.wavelength_nm")


def _prunes(prepared: Prepared) -> bool:
    """Decide from the size of a trial, never from a clock, so that a study repeats exactly."""
    config = prepared.config
    if config.tune.prune is not None or len(config.tune.objective) > 1 or len(config.seed_list) < 8:
        return bool(config.tune.prune)
    own_lengths = [getattr(config, name).episodes for name, method in BUILT_IN.items() if method.has_own_length]
    episodes = config.dynamics.episodes or max(DEFAULT_EPISODES, *own_lengths)
    runs = len(config.seed_list) * sum(scenario.is_seeded for scenario in prepared.scenarios)
    return runs * episodes * len(config.heights_m) >= _LONG_TRIAL_STEPS


def run_tuning(prepared: Prepared, space: Space, options: Options) -> Sweep:
    """Run a checked study."""
    config, objectives, methods = prepared.config, prepared.config.tune.objective, prepared.all_methods

    def judge(rows: pl.DataFrame) -> Verdict:
        margins = rows["eye_margin_db"].drop_nulls().to_list()
        values = objective_values(rows, objectives)
        return Verdict(values, min(margins, default=None), _sampling_error(rows))

    goal = Goal({name: OBJECTIVES[name].direction or "minimize" for name in objectives}, judge, prune=_prunes(prepared))
    session = Session(config, options, "study", methods)
    with session.opened(prepared.scenarios, config.seed_list):
        study = Search(session, prepared, space).run(
            config.name, goal, lambda done: options.progress(done, config.tune.trials)
        )
        write_trials(session, study, space, objectives)
        best = winner(study)
        settings = space.settings(best.params) if best.number else {}
        write_best(session, config, settings, methods)

        seen = set(config.seed_list)
        fresh = list(islice((seed for seed in count(_FIRST_FRESH_SEED) if seed not in seen), config.tune.fresh_seeds))
        # The winner was chosen on the search's sample points too. On ``points`` this key has no effect.
        fresh_points = {"grid.seed": (config.grid.seed + _FIRST_FRESH_SEED) % 2**63}
        rivals = {"best": plan(config, settings | fresh_points), "start": plan(config, fresh_points)}
        session.set_plan(list({each.id: each for group in rivals.values() for each in group}.values()), fresh)
        scores = {name: _rescored(session, scenarios, fresh, objectives) for name, scenarios in rivals.items()}
        facts = study_facts(session, study, space, best) | {"objectives": list(objectives), "scores": scores}
        return publish(session, session.finish(study=facts))


def _rescored(session: Session, scenarios: list[Scenario], seeds: Sequence[int], objectives: Sequence[str]) -> Any:
    rows = session.rows(scenarios, seeds)
    if session.ledger.failure(scenarios, seeds):
        return None
    try:
        scores = {name: each._asdict() for name, each in score(rows, objectives).items()}
    except ValueError:  # The start can lack what the search has switched on.
        return None
    return scores | {
        "eye_margin_db": rows["eye_margin_db"].min(),
        "max_safe_power_w": rows["max_safe_power_w"].min(),
        "coverage_error_pct": _sampling_error(rows),
        "seeds": rows["seed"].drop_nulls().n_unique(),
    }


def _sampling_error(rows: pl.DataFrame) -> float | None:
    errors = rows["coverage_error_pct"].drop_nulls().to_list()
    return math.fsum(errors) / len(errors) if errors else None
