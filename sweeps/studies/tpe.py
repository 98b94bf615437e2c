"""Optuna's TPE, with the same proposals, but without its walk through all earlier trials for each of them.

This uses Optuna's internals, so Optuna is held to one minor version, and a test compares the proposals.
"""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers._tpe import sampler as tpe
from optuna.search_space.group_decomposed import _SearchSpaceGroup
from optuna.trial import FrozenTrial, TrialState
from scipy.special import ndtr

from owcsim.scene.section import Floats

_COUNTED = (TrialState.COMPLETE, TrialState.PRUNED)
_TIE = 1e-6


class History:
    """A study's trials as arrays. Only those that have changed are read again."""

    def __init__(self, study: optuna.Study, distributions: dict[str, BaseDistribution]) -> None:
        self._study = study
        self._distributions = distributions
        self.has_one_objective = len(study.directions) == 1
        #: The keys that have always been tried together.
        self.groups = _SearchSpaceGroup()
        self._points = np.empty((0, len(distributions)))  # [trial, key]: NaN where a trial lacks a key, or has failed
        self._unfinished: list[int] = []
        self._counted: list[FrozenTrial] = []
        self._best: list[FrozenTrial] = []

    def update(self, asking: FrozenTrial) -> None:
        """Read what has happened before a trial. The others of its round count as poor ones, which keeps them apart."""
        new_numbers = range(len(self._points), asking.number)
        trials = self._study.get_trials(deepcopy=False)
        points = np.reshape([self._point_of(trials[number]) for number in new_numbers], (-1, len(self._distributions)))
        self._points = np.concatenate([self._points, points])

        changed = [trials[number] for number in (*self._unfinished, *new_numbers)]
        self._unfinished = [trial.number for trial in changed if not trial.state.is_finished()]
        self._points[[trial.number for trial in changed if trial.state == TrialState.FAIL]] = np.nan
        newly_counted = [trial for trial in changed if trial.state in _COUNTED]
        for trial in newly_counted:
            self.groups.add_distributions(trial.distributions)
        if newly_counted:
            self._rank(newly_counted)

    def _point_of(self, trial: FrozenTrial) -> list[float]:
        params = trial.params
        pairs = self._distributions.items()
        return [each.to_internal_repr(params[key]) if key in params else np.nan for key, each in pairs]

    def _rank(self, new: list[FrozenTrial]) -> None:
        self._counted += new
        how_many = tpe.default_gamma if self.has_one_objective else tpe.default_gamma_multiobjective
        count = how_many(len(self._counted))
        # By one objective, a trial that has once been beaten stays so, unless more are wanted.
        rivals = [*self._best, *new] if self.has_one_objective and count == len(self._best) else self._counted
        self._best, _ = tpe._split_trials(self._study, sorted(rivals, key=lambda trial: trial.number), count)

    def observations(self, keys: list[str]) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Return the values of some keys in the best trials, and in the others."""
        points = self._points[:, [list(self._distributions).index(key) for key in keys]]
        has_them = ~np.isnan(points).any(axis=1)
        is_best = np.zeros(len(points), np.bool_)
        is_best[[trial.number for trial in self._best]] = True
        best, others = (points[has_them & chosen].T for chosen in (is_best, ~is_best))
        return dict(zip(keys, best, strict=True)), dict(zip(keys, others, strict=True))


class Tpe(optuna.samplers.TPESampler):
    """``TPESampler(seed=seed, multivariate=True, group=True)``, for one trial of a history."""

    def __init__(self, history: History, seed: int) -> None:
        super().__init__(seed=seed, multivariate=True, group=True)
        self._history = history

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        self._history.update(trial)
        self._search_space_group = self._history.groups
        spaces = self._history.groups.search_spaces
        return {key: each for space in spaces for key, each in sorted(space.items()) if not each.single()}

    def _sample(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        best, others = self._history.observations(list(search_space))
        weights = None if self._history.has_one_objective else np.ones(len(next(iter(best.values()))))
        of_the_best = self._parzen_estimator_cls(best, search_space, self._parzen_estimator_parameters, weights)
        of_the_others = self._parzen_estimator_cls(others, search_space, self._parzen_estimator_parameters)
        candidates = of_the_best.sample(self._rng.rng, self._n_ei_candidates)
        chosen = self._compare(candidates, self._compute_acquisition_func(candidates, of_the_best, of_the_others))
        return {key: distribution.to_external_repr(chosen[key]) for key, distribution in search_space.items()}

    def _compute_acquisition_func(self, samples: dict[str, Floats], mpe_below: Any, mpe_above: Any) -> Floats:
        scores = _log_density(mpe_below, samples) - _log_density(mpe_above, samples)
        second_best, best = np.sort(scores)[-2:]
        if best - second_best < _TIE:  # Optuna's own rounding must then decide.
            return super()._compute_acquisition_func(samples, mpe_below, mpe_above)
        return scores


def _log_density(estimator: Any, candidates: dict[str, Floats]) -> Floats:
    """Return what a Parzen estimator's ``log_pdf`` does, in a fifth of the time."""
    mixture = estimator._mixture_distribution
    terms = np.log(mixture.weights)  # It becomes [candidate, kernel].
    for values, kernels in zip(candidates.values(), mixture.distributions, strict=True):
        terms = terms + _log_kernels(kernels, values)
    highest = terms.max(axis=1, keepdims=True)
    # The floor changes no sum, and exp is slow where it underflows.
    return np.asarray(np.log(np.exp(np.maximum(terms - highest, -60)).sum(axis=1)) + highest[:, 0])


def _log_kernels(kernels: Any, values: Floats) -> Floats:
    """Return the log density [value, kernel] of one key's kernels, but for a constant."""
    if not hasattr(kernels, "step"):  # The key has choices.
        return np.asarray(np.log(kernels.weights).T[values.astype(np.int64)])

    def in_sigmas(places: Floats) -> Floats:
        scaled = np.log(places) if kernels.is_log else places
        return np.asarray((scaled[:, None] - kernels.mu) * (1 / kernels.sigma))

    low, high = ((end - kernels.mu) / kernels.sigma for end in (kernels.adapted_low, kernels.adapted_high))
    within_the_range = ndtr(high) - ndtr(low)
    if not kernels.step:
        return np.asarray(-0.5 * in_sigmas(values) ** 2 - np.log(within_the_range * kernels.sigma))
    distinct, of_value = np.unique(values, return_inverse=True)
    within_a_step = ndtr(in_sigmas(distinct + kernels.step / 2)) - ndtr(in_sigmas(distinct - kernels.step / 2))
    return np.asarray(np.log(np.maximum(within_a_step / within_the_range, 1e-300))[of_value])
