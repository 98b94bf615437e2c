"""Checks a trial on many more samples than the search used, and on other ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import owcsim
from sweeps.config.schema import Config
from sweeps.errors import OwcsweepError
from sweeps.planning.scenario import Scenario, settings_of
from sweeps.results.design import Result
from sweeps.studies.design import requirement
from sweeps.studies.design.trials import BUILDS, Trial, Trials, rank_of

_HOLES_SAMPLED = 2000
_SAMPLES = (100_000, 1_500_000)
_MOST_SAMPLES_OVER_ORIENTATIONS = 4_000_000
_PLACEMENTS = 600_000
_SEEDS = 20
_SEED_STEP = 1_000_000
_FAILURES_SAMPLED = 20  # Of builds, in a design that just has its yield.
_MOST_BUILDS = 10_000
_SEARCH_LOOK = 1
_HIGHEST_BAR = 3.0  # In points.


class Checked(NamedTuple):
    """A design as it would be built, with its result on one set of fresh samples."""

    trial: Trial
    values: dict[str, Any]
    """Its settings, with those of the samples."""
    scenario: Scenario
    seeds: Sequence[int]
    result: Result


class FailedCheckError(OwcsweepError):
    """A run of a check has failed."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], reason: str) -> None:
        super().__init__(f"the design could not be confirmed, since a run failed: {reason}")
        self.scenario = scenario
        self.seeds = seeds


def builds_for(config: Config, times: int = 1) -> int:
    """Return how many builds a check needs to show the yield, which is 0 without tolerances."""
    if not config.tolerances.given:
        return 0
    enough = round(times * _FAILURES_SAMPLED / (1 - config.require.yield_pct / 100)) if config.require.yield_pct else 0
    return min(max(enough, config.tolerances.builds), _MOST_BUILDS)


def check(trials: Trials, trial: Trial, look: int, builds: int, *, with_metrics: bool = True) -> Checked:
    """Compute a trial anew. Each number ``look`` from 1 on has samples, drops, builds and seeds of its own."""
    config = trials.config
    samples = min(max(_HOLES_SAMPLED / trials.holes_share, _SAMPLES[0]), _SAMPLES[1])
    samples = min(samples, _MOST_SAMPLES_OVER_ORIENTATIONS / math.cbrt(config.receiver.orientation_count))
    offset = look * _SEED_STEP
    fresh = {"grid.seed": (config.grid.seed + offset) % 2**63, "traffic.seed": (config.traffic.seed + offset) % 2**63}
    values = trial.values | trials.effort_of(round(samples), _PLACEMENTS, builds, _SEEDS) | fresh
    if not with_metrics:
        values["metrics"] = []
    seeds = range(offset, offset + _SEEDS) if trials.is_random else [0]

    scenario = trials.scenario_with(values)
    by_id = trials.rows([scenario], seeds)
    reason = trials.failure_of(scenario, seeds)
    if reason:
        raise FailedCheckError(scenario, seeds, reason)
    low_share = _rate_low_share(scenario, seeds[0]) if config.require.user_rate_bps else 1.0
    result = requirement.result_of(config, by_id[scenario.id], values.get(BUILDS, 0), low_share)
    return Checked(trial, values, scenario, seeds, result)


class Checks:
    """A search believes that a trial meets the requirement only once it has done so on other samples."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._config = trials.config
        self._checked: dict[str, Checked] = {}
        #: The score from which a trial is worth a check. It rises with each that fails one.
        self._bar = 0.0

    def lower_the_bar(self) -> None:
        """Begin with other trials, of which the earlier failures say nothing."""
        self._bar = 0.0

    def passes(self, trial: Trial) -> bool:
        """Whether it has passed a check, which is made now if it is worth one."""
        key = repr(trial.values)
        if key not in self._checked:
            if trial.score < self._bar:
                return False
            builds = builds_for(self._config) if self._config.require.yield_pct else 0
            self._checked[key] = check(self._trials, trial, _SEARCH_LOOK, builds)
            shortfall = -self._margin(self._checked[key])
            if shortfall > 0:
                best_possible = 100 * self._trials.holes_share
                self._bar = min(trial.score + min(shortfall / 2, best_possible / 10), best_possible, _HIGHEST_BAR)
        return self._margin(self._checked[key]) >= 0

    def _margin(self, checked: Checked) -> float:
        """Return the margin that leaves room for more error, as the last look will have other samples again."""
        return requirement.margin(self._config.require, checked.result, errors=1.5)

    def passed(self) -> list[Trial]:
        """Return those that have passed: the cheapest first, and of equal ones that with the most to spare."""

        def order(checked: Checked) -> tuple[object, float]:
            return rank_of(self._config, checked.trial), -requirement.margin(self._config.require, checked.result)

        passed = [each for each in self._checked.values() if self._margin(each) >= 0]
        return [each.trial for each in sorted(passed, key=order)]


def _rate_low_share(scenario: Scenario, seed: int) -> float:
    """Return the lower end of the 5th percentile's 95 % interval, over that percentile.

    The share of users under a rate varies by no more than if all users of a drop fared alike.
    """
    settings = settings_of(scenario.pieces)
    scene = settings.scene(seed)
    error_pct = 196 * math.sqrt(0.05 * 0.95 / scene.traffic.drop_count)
    percents = [max(5 - error_pct, 0.01), 5]
    shares = []
    for height_m in settings.heights_m:
        low_bps, rate_bps = owcsim.user_rate_percentiles(scene, height_m, settings.divergences_deg[0], percents)
        shares.append(low_bps / rate_bps if rate_bps else 0.0)
    return float(min(shares))
