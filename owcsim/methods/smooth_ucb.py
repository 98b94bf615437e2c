"""A bandit that knows coverage to be smooth in angle and height.

Coverage is modelled as a sum of Gaussian bumps over height and log(angle). A Kalman filter tracks their weights, so
every reward informs every nearby action and height, and old rewards fade.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from owcsim.env import VCSELEnv
from owcsim.kernels.jit import helper, kernel
from owcsim.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    fill,
    fma,
    item,
    load,
    maximum,
    numbers,
    sqrt,
    store,
    where,
)
from owcsim.kernels.world import Record, World, advance, move_cost, start
from owcsim.methods.outcome import Outcome, learned, new_run
from owcsim.section import Floats, Fraction, Number, Section, Whole

_PRIOR_MEAN_PCT, _PRIOR_VARIANCE = 50.0, 30.0**2
_MEAN, _VARIANCE, _INDEX = range(3)  # Rows of the beliefs, which have a column per height and action.
_WEIGHTS, _GAIN, _FEATURES = range(3)  # Rows of the vectors, which have a column per bump.


class SmoothUcb(Section):
    """The bandit's settings."""

    exploration: Annotated[Number, Field(ge=0, le=1e3)] = 1.5
    """Standard deviations added to the estimate."""
    drift: Fraction = 1e-5
    """The share of its certainty that the model gives up at each step."""
    noise_pct: Annotated[Number, Field(ge=0.1, le=1e3)] = 15.0
    """The standard deviation that it expects of a reward."""
    angle_bumps: Annotated[Whole, Field(ge=1, le=32)] = 8
    """Bumps along the range of angles; fewer make the model smoother."""
    height_bumps: Annotated[Whole, Field(ge=1, le=16)] = 4
    """Bumps along the range of heights."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SmoothOutcome(Outcome):
    """An outcome that also answers at heights that were never visited."""

    env: VCSELEnv
    settings: SmoothUcb
    weights: Floats

    def predict(self, heights_m: ArrayLike) -> Floats:
        """Return the estimated coverage in percent, [height, action]."""
        return np.asarray(_PRIOR_MEAN_PCT + (_features(self.env, self.settings, heights_m) * self.weights).sum(axis=2))

    def divergences_at(self, heights_m: ArrayLike) -> Floats:
        """Return the best divergence by that estimate at each height."""
        return self.env.divergences_deg[self.env.best_actions(self.predict(heights_m))]


def _bumps(values: Floats, span: Floats, count: int) -> Floats:
    """Return [value, bump], with rows of unit length so that the prior is equally wide everywhere."""
    place = (values - span.min()) / (np.ptp(span) or 1.0) * (count - 1)
    distance = np.square(place[:, None] - np.arange(count))
    bumps = np.exp((distance.min(axis=1, keepdims=True) - distance) / 2)
    return np.asarray(bumps / np.sqrt(np.square(bumps).sum(axis=1, keepdims=True)))


def _features(env: VCSELEnv, settings: SmoothUcb, heights_m: ArrayLike) -> Floats:
    """Return [height, action, bump]."""
    by_height = _bumps(np.array(heights_m, np.float64, ndmin=1), env.heights_m, settings.height_bumps)
    by_angle = _bumps(np.log(env.divergences_deg), np.log(env.divergences_deg), settings.angle_bumps)
    return (by_height[:, None, :, None] * by_angle[None, :, None, :]).reshape(len(by_height), len(by_angle), -1)


def smooth_ucb(
    env: VCSELEnv, settings: SmoothUcb | None = None, seed: int = 0, *, trace: bool = False
) -> SmoothOutcome:
    """Play the action whose estimate, plus a bonus for doubt, less the cost of moving there, is highest."""
    settings, record = settings or SmoothUcb(), new_run(env, seed, trace)
    features = _features(env, settings, env.heights_m)
    heights, actions, bumps = features.shape
    cells, columns = (-(-count // WIDTH) * WIDTH for count in (heights * actions, bumps))
    basis, beliefs, vectors = aligned_zeros(columns, cells), aligned_zeros(3, cells), aligned_zeros(3, columns)
    basis[:bumps, : heights * actions] = features.reshape(-1, bumps).T
    beliefs[_MEAN], beliefs[_VARIANCE], beliefs[_INDEX] = _PRIOR_MEAN_PCT, _PRIOR_VARIANCE, _PRIOR_MEAN_PCT
    np.fill_diagonal(covariance := aligned_zeros(columns, columns), _PRIOR_VARIANCE)
    knobs = settings.exploration, settings.drift, settings.noise_pct**2
    _learn(env.world, record, knobs, basis, covariance, vectors, beliefs)
    outcome = learned(env, record, beliefs[_MEAN, : heights * actions].reshape(heights, 1, actions))
    return SmoothOutcome(**vars(outcome), env=env, settings=settings, weights=vectors[_WEIGHTS, :bumps])


@kernel
def _learn(
    world: World,
    record: Record,
    knobs: tuple[float, float, float],
    basis: Floats,
    covariance: Floats,
    vectors: Floats,
    beliefs: Floats,
) -> None:
    state, actions = start(world), len(world.angles)
    while state.episode < record.totals.shape[1]:
        first, lens, top, choice = state.height * actions, state.lens, -math.inf, 0
        for action in range(actions):
            index = beliefs[_INDEX, first + action] - move_cost(world, lens, action)
            top, choice = (index, action) if index > top else (top, choice)
        state, reward = advance(world, record, state, choice)
        seen = reward + move_cost(world, lens, state.lens)
        _update(knobs, basis, covariance, vectors, beliefs, first + state.lens, seen)


@helper
def _product(vectors: Floats, row: int, matrix: Floats, column: int) -> Lanes:
    """Eight entries of a vector times a matrix, as four sums that overlap in the CPU."""
    a = b = c = d = fill(0.0)
    for n in range(0, len(matrix), 4):
        a, b = (
            fma(load(matrix, n, column), item(vectors, row, n), a),
            fma(load(matrix, n + 1, column), item(vectors, row, n + 1), b),
        )
        c, d = (
            fma(load(matrix, n + 2, column), item(vectors, row, n + 2), c),
            fma(load(matrix, n + 3, column), item(vectors, row, n + 3), d),
        )
    return (a + b) + (c + d)


@helper
def _update(
    knobs: tuple[float, float, float],
    basis: Floats,
    covariance: Floats,
    vectors: Floats,
    beliefs: Floats,
    cell: int,
    seen: float,
) -> None:
    """One step of the Kalman filter, which also keeps every cell's mean, variance and index up to date."""
    exploration, drift, noise = knobs
    precision = 1 / (beliefs[_VARIANCE, cell] + noise)
    step, bumps = (seen - beliefs[_MEAN, cell]) * precision, len(basis)
    for bump in range(bumps):
        vectors[_FEATURES, bump] = basis[bump, cell]
    for column in range(0, bumps, WIDTH):
        gain = _product(vectors, _FEATURES, covariance, column)
        store(vectors, _GAIN, column, gain)
        store(vectors, _WEIGHTS, column, fma(gain, step, load(vectors, _WEIGHTS, column)))
    for column in range(0, bumps, WIDTH):
        scaled = load(vectors, _GAIN, column) * -precision
        for bump in range(bumps):
            shrunk = fma(scaled, item(vectors, _GAIN, bump), load(covariance, bump, column))
            store(covariance, bump, column, shrunk * (1 - drift))
        for n in range(WIDTH):
            prior = where(numbers() == n, drift * _PRIOR_VARIANCE, 0.0)
            store(covariance, column + n, column, load(covariance, column + n, column) + prior)
    for column in range(0, beliefs.shape[1], WIDTH):
        shift = _product(vectors, _GAIN, basis, column)
        mean = fma(shift, step, load(beliefs, _MEAN, column))
        variance = maximum(load(beliefs, _VARIANCE, column) - shift * shift * precision, 0.0)
        variance = fma(variance, 1 - drift, drift * _PRIOR_VARIANCE)
        store(beliefs, _MEAN, column, mean)
        store(beliefs, _VARIANCE, column, variance)
        store(beliefs, _INDEX, column, fma(sqrt(variance), exploration, mean))
