"""Which trial wins a study."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from sweeps.errors import OwcsweepError
from sweeps.metrics import Metric


class Winner(NamedTuple):
    """The best trial."""

    trial: FrozenTrial
    tie_break: Metric | None = None
    """What picked it from trials with the same scores, if anything but its number did."""


def is_admitted(trial: FrozenTrial) -> bool:
    """Whether a trial finished, and meets ``tune.eye_safe``."""
    return trial.state == TrialState.COMPLETE and all(value <= 0 for value in trial.constraints.values())


def leaders(study: optuna.Study) -> list[FrozenTrial]:
    """Return the admitted trials that are best by the first objective, and then by the next, in their order."""
    trials = study.get_trials(deepcopy=False)
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    if not complete:
        raise OwcsweepError(f"every trial failed, the first with: {trials[0].user_attrs['reason']}")
    admitted = list(filter(is_admitted, complete))
    if not admitted:
        best = max(trial.user_attrs["eye_margin_db"] for trial in complete)
        raise OwcsweepError(f"no trial is eye-safe (the best margin is {best:.1f} dB): allow less power or wider beams")

    def losses(trial: FrozenTrial) -> list[float]:
        pairs = zip(study.directions, trial.values, strict=True)
        return [value if direction == StudyDirection.MINIMIZE else -value for direction, value in pairs]

    least = min(map(losses, admitted))
    return [trial for trial in admitted if losses(trial) == least]


def tie_broken(
    tied: Sequence[FrozenTrial], metrics: Sequence[Metric], value_of: Callable[[FrozenTrial, Metric], float | None]
) -> Winner:
    """Keep the best by each of some metrics in turn, and take the earliest of the rest.

    A metric that any of them lacks is passed over.
    """
    deciding = None
    for metric in metrics:
        if len(tied) == 1:
            break
        values = [value_of(trial, metric) for trial in tied]
        known = [value for value in values if value is not None]
        if len(known) < len(tied) or len(set(known)) == 1:
            continue
        best = max(known) if metric.is_maximised else min(known)
        tied = [trial for trial, value in zip(tied, values, strict=True) if value == best]
        deciding = deciding or metric
    return Winner(tied[0], deciding)
