"""The files that a design leaves beside its results."""

from typing import Any

import polars as pl

from owcsim.scene.emitters import Array
from owcsim.scene.requirement import Require
from sweeps.driver.session import Session
from sweeps.planning.prepared import Prepared
from sweeps.store.files import replacing
from sweeps.store.folder import TRIALS
from sweeps.store.tables import as_text
from sweeps.studies.design.confirmation import Checked
from sweeps.studies.design.trials import Trials
from sweeps.studies.outputs import write_best


def write_winner(session: Session, prepared: Prepared, winner: Checked) -> None:
    """Write ``best.yaml``, without what would have no effect in ``run``."""
    config = prepared.config
    values = dict(winner.values)
    if not config.traffic.users:
        values = {key: value for key, value in values.items() if not key.startswith("traffic.")}
    if "array.access_points" in values:
        del values["array.positions_m"]
    update: dict[str, Any] = {
        "seeds": tuple(winner.seeds) if winner.scenario.is_seeded else 1,
        "array": config.array.model_copy(update={"positions_m": Array().positions_m}),
    }
    if not (config.tolerances.given or config.require.second_coverage_pct):
        update["require"] = Require()
    write_best(session, config.model_copy(update=update), values, prepared.code)


def write_trials(session: Session, trials: Trials) -> None:
    """Write ``trials.parquet``."""
    all_trials = trials.all
    numbers = [trial.result.numbers() if trial.result else {} for trial in all_trials]

    def of_results(name: str) -> pl.Series:
        return pl.Series(name, [each.get(name) for each in numbers], pl.Float64)

    angles_deg = [trial.values.get("divergences_deg", [None])[0] for trial in all_trials]
    columns = [
        pl.Series("trial", range(len(all_trials))),
        pl.Series("state", ["failed" if trial.reason else "complete" for trial in all_trials]),
        pl.Series("access_points", [trial.access_points for trial in all_trials]),
        pl.Series("emitters", [trial.emitters or None for trial in all_trials], pl.Int64),
        of_results("coverage_pct"),
        of_results("user_rate_bps"),
        pl.Series("divergence_deg", angles_deg, pl.Float64),
    ]
    for key in (*trials.hardware.space.distributions, "array.positions_m"):
        values = [trial.values[key] for trial in all_trials]
        are_numbers = all(isinstance(value, int | float) for value in values)
        columns.append(pl.Series(key, values if are_numbers else list(map(as_text, values)), strict=False))
    columns.append(pl.Series("reason", [trial.reason for trial in all_trials], pl.String))
    columns += [of_results("second_coverage_pct"), of_results("yield_pct")]
    with replacing(session.store.path / TRIALS) as temporary:
        pl.DataFrame(columns).write_parquet(temporary)
