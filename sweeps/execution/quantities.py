"""Computes the metrics of a run. Each function gives some of them, with a value for each height.

A metric that a run does not have is left out, and reads as null. The caches serve the seeds and the methods of one
environment, which come one after another.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from owcsim import Outcome, VCSELEnv, ZoneEstimate, estimate_zones, eye_safety, serve
from owcsim.control.env import REWARDS_IN_POINTS
from owcsim.geometry.service_area import service_areas_m2
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.solvers.safety import power_used_w
from sweeps import metrics
from sweeps.execution.judging import Choice, as_reported, rewards_as_seen
from sweeps.metrics import Metric

Values = dict[Metric, Sequence[Any]]


def of_run(env: VCSELEnv, outcome: Outcome) -> Values:
    """Return every metric of a run, for the phase in which it ended."""
    chosen = choice_of(env, outcome)
    return {
        **_of_choice(chosen),
        **_of_environment(env, chosen.phase),
        **_gap(chosen),
        **_evaluations(env, outcome),
        **_plateau(outcome),
        **_learning(env, outcome),
    }


def choice_of(env: VCSELEnv, outcome: Outcome) -> Choice:
    """Return the divergences with which a run ended."""
    return Choice(env, last_phase(env, outcome), tuple(outcome.divergences_deg.tolist()))


@lru_cache(maxsize=16)
def _of_choice(choice: Choice) -> Values:
    """Return the metrics that depend only on the scene and the divergences."""
    return {
        metrics.DIVERGENCE: choice.chosen_deg,
        **_coverage_and_rates(choice),
        **_traffic(choice),
        **_eye_safety(choice),
        **_power_used(choice),
        **_bandwidth_used(choice),
        **_worst_zone(choice),
    }


@lru_cache(maxsize=64)
def _of_environment(env: VCSELEnv, phase: int) -> Values:
    """Return what every method is compared with."""
    return {
        **_at_the_optimum(env, phase),
        **_at_the_fixed_angle(env, phase),
        metrics.OPTIMUM_AT_EDGE: is_at_the_edge(env, _rewards(env, phase)).tolist(),
        metrics.SERVICE_AREA: service_areas_m2(env.phases[phase], env.heights_m.tolist()),
    }


def last_phase(env: VCSELEnv, outcome: Outcome) -> int:
    """Return the phase in which a run ended. One that took no steps never left the first."""
    episodes = len(outcome.history.regret) if outcome.history else 0
    return env.dynamics.last_phase(episodes)


def _coverage_and_rates(choice: Choice) -> Values:
    found = as_reported(choice)
    arrays = {
        metrics.COVERAGE: found.coverage_pct,
        metrics.COVERAGE_ERROR: found.coverage_error_pct,
        metrics.RATE_MEAN: found.rate_mean_bps,
        metrics.RATE_P5: found.rate_p5_bps,
    }
    return {metric: values.tolist() for metric, values in arrays.items() if values is not None}


def _traffic(choice: Choice) -> Values:
    """These come from the scene's own drops. Methods see others. Users who move are counted in ``walks``."""
    if not choice.scene.traffic.users or choice.scene.motion.is_on:
        return {}
    pairs = zip(choice.env.heights_m.tolist(), choice.chosen_deg, strict=True)
    by_height = [_service_at(choice.scene, height_m, divergence_deg) for height_m, divergence_deg in pairs]
    values: Values = {}
    for metric in metrics.TRAFFIC_METRICS:
        cells = [getattr(service, metric.column) for service in by_height]
        if cells[0] is not None:
            values[metric] = [None if math.isnan(cell.item()) else cell.item() for cell in cells]
    return values


_service_at = lru_cache(maxsize=256)(serve)


def _eye_safety(choice: Choice) -> Values:
    scene = choice.scene
    if scene.beam.wavelength_nm is None:
        return {}
    pairs = zip(choice.env.heights_m.tolist(), choice.chosen_deg, strict=True)
    estimates = [eye_safety(scene, divergence_deg, height_m) for height_m, divergence_deg in pairs]
    return {
        metrics.PUPIL_POWER: [estimate.pupil_power_w for estimate in estimates],
        metrics.EYE_MARGIN: [estimate.margin_db for estimate in estimates],
        metrics.MAX_SAFE_POWER: [estimate.max_safe_power_w for estimate in estimates],
    }


def _power_used(choice: Choice) -> Values:
    pairs = zip(choice.env.heights_m.tolist(), choice.chosen_deg, strict=True)
    return {metrics.POWER_USED: [power_used_w(choice.scene, angle_deg, height_m) for height_m, angle_deg in pairs]}


def _bandwidth_used(choice: Choice) -> Values:
    if choice.scene.link.model != "electrical":
        return {}
    return {metrics.BANDWIDTH_USED: [choice.scene.bandwidth_used_hz] * len(choice.chosen_deg)}


def _worst_zone(choice: Choice) -> Values:
    by_height = zones_of(choice)
    return {metrics.WORST_ZONE: [found.worst_pct.item() for found in by_height]} if by_height else {}


def zones_of(choice: Choice) -> list[ZoneEstimate]:
    """Return for each height what the zones get, if there are any. Methods see other points."""
    if not choice.scene.judged_zones:
        return []
    pairs = zip(choice.env.heights_m.tolist(), choice.chosen_deg, strict=True)
    return [_zones_at(choice.scene, height_m, divergence_deg) for height_m, divergence_deg in pairs]


_zones_at = lru_cache(maxsize=256)(estimate_zones)


def _rewards(env: VCSELEnv, phase: int) -> Floats:
    """Return the table [height, action] that methods choose from."""
    return np.asarray(env.rewards[phase])


@lru_cache(maxsize=64)
def _best_rewards(env: VCSELEnv, phase: int) -> list[float]:
    """Return the best reward at each height, as methods see it."""
    best: list[float] = _rewards(env, phase).max(axis=1).tolist()
    return best


def _at_the_optimum(env: VCSELEnv, phase: int) -> Values:
    actions = env.best_actions(_rewards(env, phase))
    optimum = Choice(env, phase, tuple(env.divergences_deg[actions].tolist()))
    values = _of_choice(optimum)
    return {stored: values[metric] for metric, stored in metrics.AT_THE_OPTIMUM.items() if metric in values}


def fixed_actions(env: VCSELEnv, rewards: Floats) -> Ints:
    """Return the one action that does best over all heights, in rewards [..., height, action]."""
    return env.best_actions(rewards.sum(axis=-2))


def _at_the_fixed_angle(env: VCSELEnv, phase: int) -> Values:
    action = fixed_actions(env, _rewards(env, phase))
    divergence_deg = float(env.divergences_deg[action])
    fixed = Choice(env, phase, (divergence_deg,) * len(env.heights_m))
    return {
        metrics.FIXED_DIVERGENCE: fixed.chosen_deg,
        metrics.FIXED_COVERAGE: as_reported(fixed).coverage_pct.tolist(),
    }


def is_at_the_edge(env: VCSELEnv, rewards: Floats) -> Flags:
    """Flag an optimum at an end of the range, unless it is nothing or cannot be bettered. Actions are the last axis."""
    best = rewards.max(axis=-1)
    is_at_an_end = best == np.maximum(rewards[..., 0], rewards[..., -1])
    is_a_range = len(env.divergences_deg) > 2
    ceiling = 100 if env.reward in REWARDS_IN_POINTS else math.inf
    return np.asarray(is_at_an_end & (best > 0) & (best < ceiling) & is_a_range)


def _gap(chosen: Choice) -> Values:
    env = chosen.env
    reached_rewards = rewards_as_seen(chosen)
    gaps = []
    for best, reached in zip(_best_rewards(env, chosen.phase), reached_rewards, strict=True):
        points_per_reward = 1.0 if env.reward in REWARDS_IN_POINTS else 100 / (best or 1.0)
        gaps.append((best - reached) * points_per_reward)
    return {metrics.GAP: gaps}


def _evaluations(env: VCSELEnv, outcome: Outcome) -> Values:
    heights = len(env.heights_m)
    return {
        metrics.EVALUATIONS: [outcome.evaluations] * heights,
        metrics.EXHAUSTIVE_EVALUATIONS: [heights * len(env.divergences_deg)] * heights,
    }


def _plateau(outcome: Outcome) -> Values:
    if not outcome.optima:
        return {}
    return {
        metrics.PLATEAU_LOW: [optimum.plateau_deg[0] for optimum in outcome.optima],
        metrics.PLATEAU_HIGH: [optimum.plateau_deg[1] for optimum in outcome.optima],
        metrics.TOLERANCE_LOW: [optimum.tolerance_deg[0] for optimum in outcome.optima],
        metrics.TOLERANCE_HIGH: [optimum.tolerance_deg[1] for optimum in outcome.optima],
    }


def regret_curve_pct(env: VCSELEnv, outcome: Outcome) -> Floats:
    """Return the regret per step in each episode. That of a data rate is a percentage of the mean best rate."""
    assert outcome.history is not None
    if env.reward in REWARDS_IN_POINTS:
        return outcome.history.regret
    best_rewards = _best_rewards(env, last_phase(env, outcome))
    points_per_reward = 100 * len(best_rewards) / (sum(best_rewards) or 1.0)
    return outcome.history.regret * points_per_reward


def _learning(env: VCSELEnv, outcome: Outcome) -> Values:
    """These belong to the whole run, so every height gets the same value."""
    history = outcome.history
    if history is None:
        return {}
    of_the_run = {
        metrics.REGRET: float(regret_curve_pct(env, outcome).mean()),
        metrics.EPISODES: len(history.regret),
        metrics.LENS_MOVES: history.lens_moves,
        metrics.RECOVERY_STEPS: history.recovery_steps,
        metrics.RECOVERED_SHARE: history.recovered,
    }
    return {metric: [value] * len(env.heights_m) for metric, value in of_the_run.items()}
