"""What a study can optimise, and how results become a score."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import polars as pl

from sweeps.results.analysis import mean, t_quantile

Direction = Literal["minimize", "maximize"]


class Objective(NamedTuple):
    """A number per run, from its rows."""

    label: str
    direction: Direction
    per_run: pl.Expr
    needs: str = ""


_STEPS = "a method that takes steps, such as q_learning"
OBJECTIVES = {
    "gap": Objective("gap (points)", "minimize", mean("gap_pct")),
    "regret": Objective("regret (points per step)", "minimize", mean("regret_pct"), _STEPS),
    "coverage": Objective("coverage (%)", "maximize", mean("coverage_pct")),
    "misses": Objective("runs that miss an optimum (%)", "minimize", (pl.col("gap_pct") > 0).any() * 100.0),
    "episodes": Objective("episodes", "minimize", mean("episodes"), _STEPS),
    "evaluations": Objective("evaluations", "minimize", mean("evaluations"), "a method other than exact"),
    "rate": Objective("mean rate (Gbit/s)", "maximize", mean("rate_mean_bps") / 1e9, "link.model = electrical"),
    "rate_p5": Objective(
        "5th percentile rate (Gbit/s)", "maximize", mean("rate_p5_bps") / 1e9, "link.model = electrical"
    ),
    "recovery": Objective("steps to recover", "minimize", mean("recovery_steps"), "dynamics.changes within the run"),
    "lens_moves": Objective("lens moves", "minimize", mean("lens_moves"), _STEPS),
}


class Score(NamedTuple):
    """A mean over scenarios and seeds, and half the width of its 95 % interval over the seeds."""

    mean: float
    ci95: float | None


def score(rows: pl.DataFrame, objectives: Sequence[str]) -> dict[str, Score]:
    """Score sorted rows. Raise ValueError if they lack what an objective needs."""
    runs = rows.group_by("scenario_id", "seed", maintain_order=True).agg(
        OBJECTIVES[name].per_run.alias(name) for name in objectives
    )
    scenarios, scores = runs["scenario_id"].n_unique(), {}
    for name in objectives:
        if runs[name].has_nulls():
            raise ValueError(f"tune.objective = {name}: needs {OBJECTIVES[name].needs}")
        by_seed: dict[int | None, list[float]] = {}
        for seed, value in runs.select("seed", name).iter_rows():
            by_seed.setdefault(seed, []).append(value)
        unseeded = by_seed.pop(None, [])
        values = [math.fsum(unseeded + seeded) / scenarios for seeded in list(by_seed.values()) or [[]]]
        centre, count = math.fsum(values) / len(values), len(values)
        variance = math.fsum((value - centre) ** 2 for value in values) / max(count - 1, 1)
        scores[name] = Score(centre, t_quantile([count])[0] * math.sqrt(variance / count) if count > 1 else None)
    return scores


def is_maximised(name: str) -> bool:
    """Whether more is better. Calibration's error, which is not in the table, is minimised."""
    return name in OBJECTIVES and OBJECTIVES[name].direction == "maximize"
