"""The three things that can be asked for: a sweep, a study and a calibration."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypedDict, Unpack

from sweeps.config import presets
from sweeps.config.loading import ConfigLike, load_config
from sweeps.config.schema import Config
from sweeps.config.tables import Measurement, read_measurements
from sweeps.driver.session import Options, Progress
from sweeps.planning.prepared import Prepared, idle_grid_keys, prepare, run_prepared
from sweeps.results.sweep import Sweep

log = logging.getLogger("owcsweep")


class Flags(TypedDict, total=False):
    """The keyword arguments of ``run``, ``tune`` and ``calibrate``, which match the command line's."""

    overrides: Iterable[str]
    executor: str | None
    workers: int | None
    address: str | None
    tracking: bool
    report: bool
    retry_failed: bool


@dataclass(frozen=True)
class Request:
    """Work that has been checked, and can be shown, carried out here, or sent to a cluster."""

    command: str
    config: Config
    prepared: Prepared
    options: Options
    measured: Sequence[Measurement]
    work: Callable[[Options], Sweep]

    def carry_out(self, progress: Progress | None = None) -> Sweep:
        """Do the work."""
        return self.work(replace(self.options, progress=progress) if progress else self.options)


def make_request(
    command: str, config: ConfigLike, out: str | Path, measured: str | Path | None = None, **flags: Unpack[Flags]
) -> Request:
    """Read and check everything. Raise InputError if anything is bad; nothing is written."""
    if unknown := flags.keys() - Flags.__annotations__.keys():
        raise TypeError(f"{command}() takes no argument {min(unknown)}")
    where = {key: flags.get(key) for key in ("executor", "workers", "address")}
    overrides = flags.get("overrides", ())
    changes = [overrides] if isinstance(overrides, str) else list(overrides)
    loaded, origin = load_config(
        config, changes + [f"execution.{key}={value}" for key, value in where.items() if value is not None]
    )
    options = Options(out, flags.get("tracking", True), flags.get("report", True), flags.get("retry_failed", False))
    rows = read_measurements(presets.find(measured, ".csv")) if measured else []
    work: Callable[[Options], Sweep]
    if command == "run":
        work = partial(run_prepared, prepared := prepare(loaded, origin))
    elif command == "tune":
        from sweeps.studies.tuning import prepare_tuning, run_tuning

        prepared, space = prepare_tuning(loaded, origin)
        work = partial(run_tuning, prepared, space)
    else:
        from sweeps.studies.calibration import Calibration

        fit = Calibration(loaded, origin, rows)
        prepared, work = fit.prepared, fit.run
    for message in idle_grid_keys(prepared).values():
        log.warning("%s", message)
    return Request(command, loaded, prepared, options, rows, work)


def _audited(sweep: Sweep) -> Sweep:
    """Warn a caller from Python, who may never open the report. The command line warns with its other findings."""
    if sweep.sampling_warning:
        log.warning("%s", sweep.sampling_warning)
    return sweep


def run(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Run a sweep, given as a path, a preset's name or a dict. Only what ``out`` lacks is computed.

    Raises InputError before any work if the config is bad. A scenario that fails is listed in ``failures``.
    """
    return _audited(make_request("run", config, out, **flags).carry_out())


def tune(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Run or continue the study in a config's ``tune`` section.

    The result's ``trials`` has every trial, and its ``results`` the winner and the start on fresh seeds.
    """
    return _audited(make_request("tune", config, out, **flags).carry_out())


def calibrate(config: ConfigLike, measured: str | Path, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Fit the keys in ``tune.space`` to a CSV file of ``height_m``, ``divergence_deg`` and ``coverage_pct``.

    The result's ``manifest["study"]`` has the fitted values and the errors.
    """
    return make_request("calibrate", config, out, measured, **flags).carry_out()
