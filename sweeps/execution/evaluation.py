"""Computes scenarios. Sweeps and studies both come through here, in this process or in an actor."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owcsim import Measures, Outcome, Scene, VCSELEnv, eye_safety
from owcsim.emitters import Array, Beam
from owcsim.scene import Room
from owcsim.section import Floats
from sweeps.config.schema import SCENE_PARTS
from sweeps.errors import reason, redacted
from sweeps.execution.judging import judged
from sweeps.planning.scenario import ENV_PARTS, Pieces, Scenario, parsed
from sweeps.plugins.methods import run_method, settings_part
from sweeps.store.columns import DETAILS, RESULTS, STORED, Failure, curve_edges

Columns = dict[str, list[Any]]


class Task(NamedTuple):
    """A scenario with some of its seeds; (None,) if it is deterministic."""

    scenario: Scenario
    seeds: tuple[int | None, ...]


class Batch(NamedTuple):
    """What came of some tasks."""

    tasks: int
    runs: int
    rows: pl.DataFrame | None
    failures: list[Failure]
    seconds: float


def failed(task: Task, why: str) -> Batch:
    """Record all of a task's runs as failed."""
    return Batch(1, len(task.seeds), None, [Failure(task.scenario.id, seed, why) for seed in task.seeds], 0.0)


def run_batch(
    tasks: Sequence[Task], budget_s: float, watch: Callable[[], AbstractContextManager[object]] = nullcontext
) -> Batch:
    """Do tasks in order until the time is used, and at least one. Each run takes place inside ``watch()``."""
    started, count = time.monotonic(), 0
    runs: list[Columns] = []
    failures = []
    for scenario, seeds in tasks:
        for seed in seeds:
            try:
                with watch():
                    columns = _run(scenario, seed, with_curve=seed == seeds[0])
                runs.append(columns)
            except (Exception, SystemExit) as error:
                failures.append(Failure(scenario.id, seed, reason(error), redacted(traceback.format_exc())))
        count += 1
        if time.monotonic() - started > budget_s:
            break
    return Batch(count, len(runs) + len(failures), _frame(runs) if runs else None, failures, time.monotonic() - started)


@lru_cache(maxsize=64)
def _env(pieces: Pieces, seed: int) -> VCSELEnv:
    parts = dict(zip(ENV_PARTS, map(parsed, ENV_PARTS, pieces), strict=True))
    return VCSELEnv(Scene(**{name: parts.pop(name) for name in SCENE_PARTS}, seed=seed), **parts)


def _run(scenario: Scenario, seed: int | None, with_curve: bool) -> Columns:
    env = _env(pieces := scenario.pieces[: len(ENV_PARTS)], 0)
    if seed and any(phase.is_random for phase in env.phases):
        env = _env(pieces, seed)
    outcome = _outcome(scenario, env, seed or 0)
    episodes = len(outcome.history.regret) if outcome.history else 0
    phase = env.dynamics.last_phase(episodes)
    heights, reference = len(env.heights_m), _reference(env, phase)

    columns = reference | _achieved(env, phase, tuple(outcome.divergences_deg.tolist()))
    best, reached = columns.pop("best"), columns.pop("reached")
    scale = [1.0 if env.reward == "coverage" else 100 / (top or 1.0) for top in best]
    columns["gap_pct"] = [(top - got) * factor for top, got, factor in zip(best, reached, scale, strict=True)]
    shared: dict[str, Any] = {"scenario_id": scenario.id, "seed": seed, "evaluations": outcome.evaluations}
    if with_curve:
        columns["coverage_curve"] = list(env.measures[phase].coverage_pct)
    if outcome.values is not None:
        columns["values"] = list(outcome.values.reshape(heights, -1))
    if outcome.optima:
        ends = np.array([(*optimum.plateau_deg, *optimum.tolerance_deg) for optimum in outcome.optima]).T.tolist()
        columns |= zip(
            ("plateau_low_deg", "plateau_high_deg", "tolerance_low_deg", "tolerance_high_deg"), ends, strict=True
        )
    if run := outcome.history:
        regret = run.regret if env.reward == "coverage" else run.regret * (100 * heights / (sum(best) or 1.0))
        shared |= {"regret_pct": float(regret.mean()), "episodes": episodes, "lens_moves": run.lens_moves}
        shared |= {"recovery_steps": run.recovery_steps, "recovered_share": run.recovered}
        for name, curve in (("reward_curve", run.reward), ("regret_curve", regret), ("epsilon_curve", outcome.epsilon)):
            if curve is not None:
                columns[name] = [_thinned(curve)] + [None] * (heights - 1)
    return columns | {name: [value] * heights for name, value in shared.items()}


def _outcome(scenario: Scenario, env: VCSELEnv, seed: int) -> Outcome:
    method = scenario.part("method")
    part = settings_part(method)
    return run_method(method, env, scenario.part(part) if part else None, seed)


@lru_cache(maxsize=64)
def _reference(env: VCSELEnv, phase: int) -> Columns:
    """Return what any method is compared with: exhaustive search, and the best single angle."""
    measures, angles = env.measures[phase], env.divergences_deg
    rewards = env.reward_of(measures)
    best, fixed = env.best_actions(rewards), int(env.best_actions(rewards.sum(axis=0)))
    optimal = _achieved(env, phase, tuple(angles[best].tolist()))
    fixed_angles = [float(angles[fixed])] * len(best)
    at_fixed = judged(env, phase, fixed_angles, Measures(measures.coverage_pct[:, fixed]))
    ceiling = 100 if env.reward == "coverage" else math.inf
    ends = zip(optimal["reached"], rewards[:, 0].tolist(), rewards[:, -1].tolist(), strict=True)
    at_edge = [0 < top < ceiling and top in (first, last) and len(angles) > 2 for top, first, last in ends]
    return {f"optimal_{name}": column for name, column in optimal.items() if f"optimal_{name}" in RESULTS} | {
        "best": optimal["reached"],
        "height_m": env.heights_m.tolist(),
        "fixed_divergence_deg": fixed_angles,
        "fixed_coverage_pct": at_fixed["coverage_pct"],
        "exhaustive_evaluations": [rewards.size] * len(best),
        "optimum_at_edge": at_edge,
    }


@lru_cache(maxsize=16)
def _achieved(env: VCSELEnv, phase: int, divergences_deg: tuple[float, ...]) -> Columns:
    """Return what these angles give, one at each height. ``reached`` is the reward as the method saw it."""
    heights, angles = env.heights_m.tolist(), list(divergences_deg)
    actions = np.minimum(env.divergences_deg.searchsorted(divergences_deg), len(env.divergences_deg) - 1)
    if env.divergences_deg[actions].tolist() == angles:
        rows = np.arange(len(heights))
        measures = Measures(*(table[rows, actions] for table in env.measures[phase] if table is not None))
    else:
        cells = zip(*(env.measure_at(*pair, phase) for pair in zip(heights, angles, strict=True)), strict=True)
        measures = Measures(*(np.ravel(column) for column in cells if column[0] is not None))
    columns: Columns = judged(env, phase, angles, measures)
    columns |= {"divergence_deg": angles, "reached": env.reward_of(measures).tolist()}
    if (scene := env.phases[phase]).beam.wavelength_nm is not None:
        optics = scene.room, scene.array, scene.beam
        steered = scene.array.follows_receiver
        eyes = [_eye(optics, angle, height * steered) for height, angle in zip(heights, angles, strict=True)]
        columns |= zip(
            ("pupil_power_w", "eye_margin_db", "max_safe_power_w"), map(list, zip(*eyes, strict=True)), strict=True
        )
    return columns


@lru_cache(maxsize=1024)
def _eye(optics: tuple[Room, Array, Beam], divergence_deg: float, height_m: float) -> tuple[float, float, float]:
    room, array, beam = optics
    eye = eye_safety(Scene.model_construct(room=room, array=array, beam=beam), divergence_deg, height_m)
    return eye.pupil_power_w, eye.margin_db, eye.max_safe_power_w


def _thinned(curve: Floats) -> Floats:
    edges = curve_edges(len(curve))
    return np.asarray(np.add.reduceat(curve, edges[:-1]) / (edges[1:] - edges[:-1]))


def _frame(runs: list[Columns]) -> pl.DataFrame:
    """Put runs under each other. Columns that no run has are left out, which keeps batches small."""
    present, blanks = set[str]().union(*runs), [[None] * len(run["height_m"]) for run in runs]
    series = []
    for name, kind in STORED.items():
        if name in present:
            values = [value for run, blank in zip(runs, blanks, strict=True) for value in run.get(name, blank)]
            series.append(_lists(name, values).cast(kind) if name in DETAILS else pl.Series(name, values, kind))
    return pl.DataFrame(series)


def _lists(name: str, arrays: list[Floats | None]) -> pl.Series:
    """Build a column of lists from one flat array: Polars is slow to take them one by one."""
    given = [array for array in arrays if array is not None]
    flat = pl.DataFrame({"row": np.repeat(np.arange(len(given)), list(map(len, given))), name: np.concatenate(given)})
    lists = flat.group_by("row", maintain_order=True).agg(name)[name]
    places = iter(range(len(given)))
    return lists.gather(pl.Series([None if array is None else next(places) for array in arrays], dtype=pl.UInt32))
