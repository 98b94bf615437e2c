"""Fits settings to measured coverage."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import polars as pl

from owcsim.section import Floats
from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.config.tables import Measurement
from sweeps.driver.session import Options, Session
from sweeps.errors import InputError
from sweeps.planning.plan import plan
from sweeps.planning.prepared import publish
from sweeps.results.sweep import Sweep
from sweeps.store.files import write
from sweeps.store.folder import RESIDUALS
from sweeps.studies.outputs import study_facts, write_best, write_trials
from sweeps.studies.search import Goal, Search, Verdict, prepare_study, winner


def _rms(errors: Iterable[float]) -> float:
    squares = [error * error for error in errors]
    return math.sqrt(math.fsum(squares) / len(squares))


class Calibration:
    """A checked fit. Each trial is a scenario whose heights and angles are the measured ones."""

    def __init__(self, config: Config, origin: Origin, measured: Sequence[Measurement]) -> None:
        self._config, self._measured = config, sorted(measured)
        self._heights = sorted({row.height_m for row in measured})
        self._angles = sorted({row.divergence_deg for row in measured})
        fixed = {"heights_m": self._heights, "divergences_deg": self._angles}
        fixed_too = {"method": "exhaustive", "reward": "coverage", "dynamics": {}}
        self.prepared, self.space = prepare_study(config, origin, fixed | fixed_too)
        with origin.blamed():
            if len(self.prepared.scenarios) > 1:
                raise InputError(
                    "sweep: measurements are of one scene: remove the axes, or put their keys in tune.space"
                )
            for key in self.space.distributions:
                if key.partition(".")[0] in fixed | fixed_too:
                    raise InputError(f"tune.space.{key}: only a scene's settings can be fitted")

    def _modelled(self, rows: pl.DataFrame) -> Floats:
        """Return the model's coverage for each measured row, averaged over seeds if the scene is random."""
        table = np.array(rows["coverage_curve"].to_list()).reshape(-1, len(self._heights), len(self._angles))
        heights, angles, _ = np.array(self._measured).T
        return np.asarray(
            table.mean(axis=0)[np.searchsorted(self._heights, heights), np.searchsorted(self._angles, angles)]
        )

    def _errors(self, rows: pl.DataFrame) -> Floats:
        return np.asarray(self._modelled(rows) - [row.coverage_pct for row in self._measured])

    def _goal(self, used: list[int]) -> Goal:
        measured = [self._measured[at] for at in used]
        return Goal({"rms": "minimize"}, lambda rows: Verdict([_rms(self._errors(rows)[used])]), measured)

    def run(self, options: Options) -> Sweep:
        """Fit to all rows, then once more for each fold of rows that is left out."""
        config, space, everything = self.prepared.config, self.space, list(range(len(self._measured)))
        folds = min(config.tune.folds, len(everything))
        folds = folds if folds > 1 else 0
        session = Session(config, options, "calibration", self.prepared.methods)

        def progress(fit: int, done: int) -> None:
            options.progress(fit * config.tune.trials + done, (folds + 1) * config.tune.trials)

        def errors_of(params: dict[str, object]) -> Floats:
            return self._errors(session.rows(plan(config, space.settings(params)), config.seed_list))

        with session.opened(self.prepared.scenarios, config.seed_list):
            search = Search(session, self.prepared, space)
            study = search.run(config.name, self._goal(everything), partial(progress, 0))
            write_trials(session, study, space, ["rms"])
            best, held_out = winner(study), np.full(len(everything), np.nan)
            for fold in range(folds):
                goal = self._goal([at for at in everything if at % folds != fold])
                without = search.run(f"{config.name} without fold {fold + 1}", goal, partial(progress, fold + 1))
                held_out[fold::folds] = errors_of(winner(without).params)[fold::folds]

            errors = errors_of(best.params)
            residuals = pl.DataFrame(self._measured, Measurement._fields, orient="row").with_columns(
                model_pct=pl.col("coverage_pct") + errors, residual_pct=errors, held_out_residual_pct=held_out
            ).fill_nan(None)  # fmt: skip
            write(session.store.path / RESIDUALS, residuals.write_csv())
            write_best(session, self._config, space.settings(best.params), set())
            session.set_plan(plan(config, space.settings(best.params)), config.seed_list)
            facts = study_facts(session, study, space, best) | {
                "objectives": ["rms"],
                "rms_pct": _rms(errors),
                "worst_pct": float(np.abs(errors).max()),
                "start_rms_pct": _rms(errors_of({})),
                "held_out_rms_pct": _rms(held_out) if folds else None,
                "folds": folds,
            }
            return publish(session, session.finish(study=facts))
