"""A sweep from config to results, report and MLflow."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sweeps.config.loading import ConfigLike, Origin, load_config
from sweeps.config.schema import Config
from sweeps.execution.choice import check_execution
from sweeps.methods import search_in
from sweeps.plan import plan
from sweeps.scenario import PART_NAMES, Scenario, parsed
from sweeps.session import Options, Session
from sweeps.sweep import Sweep

log = logging.getLogger("owcsweep")


@dataclass(frozen=True)
class Prepared:
    """A config all of whose scenarios have been checked."""

    config: Config
    origin: Origin
    scenarios: list[Scenario]

    @property
    def methods(self) -> set[str]:
        """The methods that the scenarios use."""
        at = PART_NAMES.index("method")
        return {parsed("method", piece) for piece in {scenario.pieces[at] for scenario in self.scenarios}}


def prepare(config: Config, origin: Origin) -> Prepared:
    """Check everything that can be checked before work starts."""
    search_in([*origin.folders, *(origin.folders[0] / Path(path).expanduser() for path in config.execution.python_path)])
    with origin.blamed():
        check_execution(config.execution)
        return Prepared(config, origin, plan(config))


def run(
    config: ConfigLike,
    out: str | Path = "runs",
    *,
    overrides: Iterable[str] = (),
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking: bool = True,
    report: bool = True,
    retry_failed: bool = False,
) -> Sweep:
    """Run a sweep, given as a path, a preset's name or a dict. Only what ``out`` lacks is computed.

    Raises InputError before any work if the config is bad. A scenario that fails is listed in ``failures``.
    """
    loaded = load_config(config, [*overrides, *execution_overrides(executor, workers, address)])
    return run_prepared(prepare(*loaded), Options(out, tracking, report, retry_failed))


def execution_overrides(executor: str | None, workers: int | None, address: str | None) -> Sequence[str]:
    """Turn the usual flags into overrides."""
    given = {"executor": executor, "workers": workers, "address": address}
    return [f"execution.{key}={value}" for key, value in given.items() if value is not None]


def run_prepared(prepared: Prepared, options: Options) -> Sweep:
    """Run a checked sweep."""
    session, seeds = Session(prepared.config, options, "sweep", prepared.methods), prepared.config.seed_list
    with session.opened(prepared.scenarios, seeds):
        for _ in session.compute(prepared.scenarios, seeds, options.progress):
            pass
        return publish(session, session.finish())


def publish(session: Session, sweep: Sweep) -> Sweep:
    """Make the views of finished results. The workers are free by now, so nothing here holds them up."""
    if session.options.report:
        from sweeps.report.page import write_report

        write_report(sweep)
    if session.options.tracking:
        from sweeps.tracking.sync import track_or_warn

        track_or_warn(sweep, session.config.tracking, session.options.out)
    return sweep
