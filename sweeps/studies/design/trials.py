"""Turns candidates into scenarios, has the session compute them, and keeps what each was worth."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owcsim import Scene
from owcsim.solvers.needs import needs_of
from sweeps.config.messages import explain
from sweeps.config.schema import Config
from sweeps.driver.session import Session
from sweeps.errors import InputError
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario
from sweeps.results.design import Result
from sweeps.studies.design import requirement
from sweeps.studies.design.hardware import Candidate, Hardware

BUILDS = "tolerances.builds"

_HOLES_SAMPLED = 80  # Of a design that just meets the requirement.
_SAMPLES = (4000, 60_000)
_SAMPLES_PER_M2 = 100
_PLACEMENTS = 12_000
_BUILDS = 60
_POINTS_WITH_NO_RATE = 2.0
_FEWEST_SEEDS = 4  # In a random scene. With fewer, the access points would dodge those particular bystanders.


class Trial(NamedTuple):
    """A candidate, and how it did on the search's samples."""

    candidate: Candidate
    values: dict[str, Any]
    """Its settings, by dotted key."""
    emitters: int
    result: Result | None
    score: float
    """Its margin in points, with a little more for higher rates. That of a trial that failed is minus infinity."""
    reason: str | None = None

    @property
    def access_points(self) -> int:
        """How many it has."""
        return len(self.candidate.positions_m)


class Trials:
    """All trials of one design. A trial is an ordinary scenario, so a search that is repeated finds them stored."""

    def __init__(
        self, session: Session, prepared: Prepared, hardware: Hardware, on_done: Callable[[int], object]
    ) -> None:
        self._session = session
        self._prepared = prepared
        self._on_done = on_done
        self.hardware = hardware
        self.config = config = prepared.config
        self._by_id: dict[str, Trial] = {}

        self.is_random = config.scene().is_random
        self._seeds = config.seed_list if len(config.seed_list) >= _FEWEST_SEEDS else range(_FEWEST_SEEDS)
        wanted_pct = [need.least_pct for need in needs_of(config, config.require, config.heights_m)]
        #: The share of holes that the strictest need allows.
        self.holes_share = 1 - max(wanted_pct, default=0) / 100
        samples = max(_HOLES_SAMPLED / self.holes_share, _SAMPLES_PER_M2 * config.room.floor.area_m2)
        samples = int(np.clip(samples, *_SAMPLES)) if wanted_pct else 100
        builds = _BUILDS if config.require.yield_pct else 0
        self._effort: dict[str, Any] = self.effort_of(samples, _PLACEMENTS, builds, len(self._seeds)) | {"metrics": []}
        if config.require.user_rate_bps is None:
            self._effort["traffic.users"] = 0

    def effort_of(self, samples: int, placements: int, builds: int, seeds: int) -> dict[str, Any]:
        """Return the settings for so many samples, placements of users and builds, shared out over any seeds."""
        seeds = seeds if self.is_random else 1
        drops = math.ceil(placements / math.sqrt(seeds) / max(self.config.traffic.users, 1))
        effort = {"grid.samples": max(round(samples / math.sqrt(seeds)), 100), "traffic.drops": max(drops, 20)}
        if builds:
            return effort | {BUILDS: max(math.ceil(builds / seeds), 10)}
        return effort | {f"tolerances.{key}": 0 for key in self.config.tolerances.given}

    @property
    def all(self) -> list[Trial]:
        """The distinct trials so far, in their order."""
        return list(self._by_id.values())

    def run(self, candidates: Sequence[Candidate]) -> list[Trial]:
        """Compute candidates together, so that all workers are busy."""
        planned = [self._planned(candidate) for candidate in candidates]
        new = {key: (trial, scenario) for key, trial, scenario in planned if key not in self._by_id}
        scenarios = [scenario for _, scenario in new.values() if scenario]
        rows = self.rows(scenarios, self._seeds) if scenarios else {}
        for key, (trial, scenario) in new.items():
            reason = self.failure_of(scenario, self._seeds) if scenario else None
            if reason:
                trial = trial._replace(reason=reason)
            elif scenario:
                trial = self._scored(trial, rows[scenario.id])
            self._by_id[key] = trial
        self._on_done(len(self._by_id))
        return [self._by_id[key]._replace(candidate=trial.candidate) for key, trial, _ in planned]

    def rows(self, scenarios: Sequence[Scenario], seeds: Sequence[int]) -> dict[str, pl.DataFrame]:
        """Return the rows of each scenario that has any."""
        by_id = self._session.rows(scenarios, seeds).partition_by("scenario_id", as_dict=True)
        return {str(key[0]): rows for key, rows in by_id.items()}

    def failure_of(self, scenario: Scenario, seeds: Sequence[int]) -> str | None:
        """Return why a run of a scenario has failed, if any has."""
        failure = self._session.ledger.first_failure([scenario], seeds)
        return failure.reason if failure else None

    def scenario_with(self, values: Mapping[str, Any]) -> Scenario:
        """Return the one scenario with these settings. Raise InputError if it is impossible."""
        (scenario,) = self._prepared.scenarios_with(values)
        return scenario

    def _planned(self, candidate: Candidate) -> tuple[str, Trial, Scenario | None]:
        """Return a key that equal candidates share, the trial without a result, and its scenario if it has one."""
        values = self.hardware.placement(candidate)
        trial = Trial(candidate, values, emitters=0, result=None, score=-math.inf)
        try:
            values = self.hardware.values(candidate)
            scenario = self.scenario_with(values | self._effort)
        except (InputError, ValueError) as error:
            return repr(values), trial._replace(reason=explain(error, Scene)), None
        return scenario.id, trial._replace(values=values, emitters=scenario.part("array").beam_count), scenario

    def _scored(self, trial: Trial, rows: pl.DataFrame) -> Trial:
        """Coverage is flat where nothing or everything is covered. There the rates show which way is better."""
        require = self.config.require
        result = requirement.result_of(self.config, rows, self._effort.get(BUILDS, 0))
        mean_bps, p5_bps = (min(rows[column].drop_nulls(), default=0) for column in ("rate_mean_bps", "rate_p5_bps"))
        score = requirement.margin(require, result)
        if score < 0 and require.rate_bps:
            score -= _POINTS_WITH_NO_RATE * max(1 - p5_bps / require.rate_bps, 0)
        score += 1e-4 * (math.log1p(mean_bps) + math.log1p(p5_bps))
        return trial._replace(result=result, score=score)


def best_of(trials: Iterable[Trial]) -> Trial:
    """Return the first of those with the highest score."""
    return max(trials, key=lambda trial: trial.score)


def rank_of(config: Config, trial: Trial) -> tuple[float, int, int]:
    """Return what makes one design that meets the requirement better than another, if it is less."""
    return config.design.cost.of(trial.access_points, trial.emitters), trial.access_points, trial.emitters


def most_to_beat(config: Config, best: Trial, emitters_each: int, most: int) -> int:
    """Return the most access points, of so many emitters, that would be better than a design. It may be 0."""
    sizes = [(count, count * emitters_each) for count in range(1, most + 1)]
    return sum((config.design.cost.of(*size), *size) < rank_of(config, best) for size in sizes)
