"""``plot --cdf``: the share of the room, or of the users, that has a value or less. It is computed from the scenes."""

import numpy as np
import polars as pl

import owcsim
from owcsim import Scene
from owcsim.physics.rates import rate_bps
from owcsim.physics.sinr import decibels
from owcsim.scene.section import Floats
from owcsim.solvers.engine import sinr_in_service
from sweeps.errors import InputError
from sweeps.metrics import Metric
from sweeps.results.exports import Together

SINR = "sinr_db"
RATE = "rate_bps"
USER_RATE = "user_rate_bps"
#: The column of the values, by the word after ``--cdf``.
COLUMNS = {"sinr": SINR, "rate": RATE, "user_rate": USER_RATE}

_OF_THE_ROOM = Metric("share_pct", "cumulative share of the room", "%")
_OF_THE_USERS = Metric("share_pct", "cumulative share of users", "%")
_PERCENTILES = 4000
_POINTS = 200
_MOST_COMPUTED = 2000
_LOWEST_SINR_DB = -20
_DECADES_OF_RATE = 4


def column_of(word: str) -> str:
    """Check what ``--cdf`` was given."""
    if word not in COLUMNS:
        raise InputError(f"--cdf {word}: must be sinr, rate or user_rate")
    return COLUMNS[word]


def share_metric(column: str) -> Metric:
    """Return what runs up the side."""
    return _OF_THE_USERS if column == USER_RATE else _OF_THE_ROOM


def _percentiles(column: str, scene: Scene, height_m: float, divergence_deg: float) -> Floats:
    """Return values that each stand for an equal share."""
    shares = (np.arange(_PERCENTILES) + 0.5) / _PERCENTILES
    if column != SINR and scene.link.model != "electrical":
        raise InputError("--cdf: a data rate needs link.model = electrical")
    if column == USER_RATE and not scene.traffic.users:
        raise InputError("--cdf user_rate: needs traffic.users over 0: choose such results with --where")
    if scene.motion.moves_lenses or (column == USER_RATE and scene.motion.is_on):
        raise InputError("--cdf: is of users who stand, under fixed lenses. For a walk, see owcsim.walk_steps")
    if column == USER_RATE:
        return owcsim.user_rate_percentiles(scene, height_m, divergence_deg, 100 * shares)
    sinr = sinr_in_service(scene, height_m, divergence_deg)
    if len(sinr) == 0:
        raise InputError(f"--cdf: obstacles fill the room at {height_m:g} m: choose other heights with --where")
    chosen = np.quantile(sinr, shares, method="inverted_cdf")
    return decibels(chosen) if column == SINR else rate_bps(scene, chosen)


def _thresholds(column: str, values: Floats, *, is_log: bool) -> Floats:
    """Return where all curves are evaluated. Holes lie far below the rest, so a curve can start above 0."""
    lowest, highest = values.min(), values.max()
    if column == SINR:
        lowest = max(lowest, min(_LOWEST_SINR_DB, highest - 10))
        return np.linspace(lowest - 1, highest + 1, _POINTS)
    highest = max(highest, 1.0)
    if is_log:
        return np.geomspace(0.9 * max(lowest, highest / 10**_DECADES_OF_RATE), 1.1 * highest, _POINTS)
    return np.linspace(0, 1.02 * highest, _POINTS)


def distribution_rows(together: Together, results: pl.DataFrame, column: str, *, is_log: bool) -> pl.DataFrame:
    """Return ``scenario_id``, ``seed`` and ``height_m`` with each point of the curve at the chosen divergence."""
    runs = results.unique(["scenario_id", "seed", "height_m"], maintain_order=True)
    settings = {scenario_id: together.settings(scenario_id) for scenario_id in runs["scenario_id"].unique()}
    cases = []
    for run in runs.iter_rows(named=True):
        scene = settings[run["scenario_id"]].last_scene(run["seed"], run["episodes"])
        scene = scene if scene.is_random else scene.model_copy(update={"seed": 0})
        cases.append((scene, run["height_m"], run["divergence_deg"]))
    distinct = list(dict.fromkeys(cases))
    if len(distinct) > _MOST_COMPUTED:
        raise InputError(
            f"--cdf: {len(distinct):,} maps are needed, and {_MOST_COMPUTED:,} allowed: choose with --where"
        )

    percentiles = np.array([_percentiles(column, *case) for case in distinct])
    thresholds = _thresholds(column, percentiles, is_log=is_log)
    shares_pct = {
        case: 100 * values.searchsorted(thresholds, side="right") / _PERCENTILES
        for case, values in zip(distinct, percentiles, strict=True)
    }
    points = runs.select("scenario_id", "seed", "height_m")[np.arange(len(runs)).repeat(_POINTS)]
    curves = {column: np.tile(thresholds, len(runs)), "share_pct": np.concatenate([shares_pct[case] for case in cases])}
    return points.hstack(pl.DataFrame(curves))
