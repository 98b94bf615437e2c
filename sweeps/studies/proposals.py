"""Proposes points of a space that no earlier trial has had."""

import hashlib
import json
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from sweeps.errors import InputError
from sweeps.planning.prepared import Prepared
from sweeps.planning.scenario import Scenario
from sweeps.studies.space import Params, Space
from sweeps.studies.tpe import History, Tpe

_TPE_ATTEMPTS = 4
_RANDOM_ATTEMPTS = 200
_MOST_LISTED = 20_000  # A space with no more points than this is gone through in full before it counts as used up.


class Proposals:
    """Remembers the points of one study. Two points are the same if they give the same scenarios.

    So points that differ only in a key without effect, such as the fan's angle of a layout that has none, count once.
    """

    def __init__(self, study: optuna.Study, prepared: Prepared, space: Space) -> None:
        self._prepared = prepared
        self._space = space
        self.distributions = space.distributions
        self.history = History(study, space.distributions)
        self._scenarios_of = lru_cache(maxsize=4)(self._planned)  # A trial's point is asked about three times.
        self._seed = prepared.config.tune.seed
        self._seen: set[Hashable] = set()
        for trial in study.get_trials(deepcopy=False):
            self.remember(trial.params)

        self._unlisted = space.point_count > _MOST_LISTED
        points = [] if self._unlisted else space.points()
        order = np.random.default_rng(self._seed).permutation(len(points))
        self._remaining = [points[place] for place in order]

    def remember(self, params: Params) -> None:
        """Note that a trial has this point."""
        self._seen.add(self._identity(params))

    def is_new(self, params: Params) -> bool:
        """Whether no trial has had this point."""
        return self._identity(params) not in self._seen

    def scenarios_of(self, params: Params) -> list[Scenario]:
        """Return a point's scenarios, or raise InputError if they are impossible."""
        return self._scenarios_of(json.dumps(params, sort_keys=True))

    def _planned(self, params: str) -> list[Scenario]:
        return self._prepared.scenarios_with(self._space.settings(json.loads(params)))

    def _identity(self, params: Params) -> Hashable:
        try:
            scenarios = self.scenarios_of(params)
        except InputError:
            return json.dumps(params, sort_keys=True)
        return frozenset(scenario.id for scenario in scenarios)

    def sampler_for(self, number: int) -> optuna.samplers.BaseSampler | None:
        """Return the sampler of a trial, or None if no new point is left. It depends on nothing but the history."""
        digest = hashlib.sha256(f"{self._seed} {number}".encode()).digest()
        seed = int.from_bytes(digest[:4])
        spare = next(filter(self.is_new, self._spare_points(seed)), None)
        return None if spare is None else _NewPointSampler(self, seed, spare)

    def _spare_points(self, seed: int) -> Iterator[Params]:
        if self._unlisted:
            generator = np.random.default_rng(seed)
            for _ in range(_RANDOM_ATTEMPTS):
                yield self._space.point_at(generator.random(len(self._space.distributions)))
        while self._remaining:
            yield self._remaining[-1]
            self._remaining.pop()  # The caller asks for another only if that one has been tried.


class _NewPointSampler(optuna.samplers.BaseSampler):
    """Optuna's TPE, unless it keeps returning to points that have been tried. Then it takes a spare one."""

    def __init__(self, proposals: Proposals, seed: int, spare: Params) -> None:
        self._proposals = proposals
        self._tpe = Tpe(proposals.history, seed)
        self._spare = spare
        self._chosen: Params | None = None

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Mapping[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Choose the whole point when Optuna asks for its first key."""
        if self._chosen is None:
            suggestions = (self._suggestion(study, trial) for _ in range(_TPE_ATTEMPTS))
            self._chosen = next(filter(self._proposals.is_new, suggestions), self._spare)
        return self._chosen[param_name]

    def _suggestion(self, study: optuna.Study, trial: FrozenTrial) -> Params:
        related_keys = self._tpe.infer_relative_search_space(study, trial)
        params = self._tpe.sample_relative(study, trial, related_keys)
        for key, distribution in self._proposals.distributions.items():
            if distribution.single():
                params[key] = self._spare[key]
            elif key not in params:
                params[key] = self._tpe.sample_independent(study, trial, key, distribution)
        return params
