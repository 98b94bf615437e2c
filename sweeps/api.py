"""``run`` and the other commands that compute. Each checks its input, does the work, and publishes the views."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

import polars as pl

from sweeps.config import presets
from sweeps.config.frames import as_csv, is_frame
from sweeps.config.keys import part_of
from sweeps.config.loading import ConfigLike, Origin, load_config, plain_data
from sweeps.config.schema import SCENE_PARTS, Config
from sweeps.config.tables import Measurement, read_measurements
from sweeps.driver.plain_sweep import PlainSweep
from sweeps.driver.session import Options, Progress, Session, Work
from sweeps.errors import InputError
from sweeps.planning.idle import idle_requirement, idle_settings, warnings_of
from sweeps.plugins.given import with_named_functions
from sweeps.report.design.findings import design_headline
from sweeps.report.design.phrases import shortfall_text
from sweeps.report.sensitivity.findings import sensitivity_headline
from sweeps.report.study.fit_findings import fit_headline, has_failed
from sweeps.report.sweep.findings import Findings
from sweeps.results.analysis import idle_keys
from sweeps.results.sweep import Sweep
from sweeps.tracking.live import LiveTracking, tracked

log = logging.getLogger("owcsweep")

#: A CSV file, or a DataFrame of Polars or of pandas.
TableLike = str | Path | pl.DataFrame


class Flags(TypedDict, total=False):
    """The keyword arguments of ``run`` and its kin, which match the command line's."""

    overrides: str | Iterable[str] | Mapping[str, Any]
    executor: str | None
    workers: int | None
    address: str | None
    tracking: bool
    report: bool
    retry_failed: bool


def run(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Run a sweep. Only what ``out`` lacks is computed, and a scenario that fails is listed in ``failures``.

    :param config: A file, a preset's name or a dict.
    :param out: The workspace, as a path or a URL. The results go in its folder of the config's ``name``.
    :param flags: ``overrides`` (``key=value`` texts, or a dict), ``executor`` (``auto``, ``inline`` or ``ray``),
        ``workers``, ``address``, and the switches ``tracking``, ``report`` and ``retry_failed``.
    :returns: The ``Sweep``.
    :raises InputError: Before any work, if the config is bad.

    >>> config = {"heights_m": 1, "sweep": {"product": {"array.size": [8, 15]}}}
    >>> sweeps.run(config, tracking=False, report=False).best
    {'array.size': 8}
    """
    findings = carry_out(make_request("run", config, out, **flags))
    _warn_of(findings)
    return findings.stored


def tune(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Run or continue the study in a config's ``tune`` section.

    :param config: A file, a preset's name or a dict.
    :param out: The workspace, as a path or a URL. The results go in its folder of the config's ``name``.
    :param flags: As for ``run``.
    :returns: A ``Sweep``. Its ``trials`` has every trial, and its ``results`` the winner and the start on fresh seeds.

    >>> config = {"heights_m": 1, "tune": {"objective": "coverage", "space": {"array.size": [4, 8, 16]}}}
    >>> sweeps.tune(config, tracking=False, report=False).best
    {'array.size': 8}
    """
    findings = carry_out(make_request("tune", config, out, **flags))
    _warn_of(findings)
    return findings.stored


def calibrate(config: ConfigLike, measured: TableLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Fit the keys in ``tune.space`` to measured coverage.

    :param config: A file, a preset's name or a dict.
    :param measured: A CSV file or a DataFrame of ``height_m``, ``divergence_deg`` and ``coverage_pct``.
    :param out: The workspace, as a path or a URL. The results go in its folder of the config's ``name``.
    :param flags: As for ``run``.
    :returns: A ``Sweep``. Its ``best`` has the fitted values, and its ``manifest["study"]`` their ``ranges`` and the
        errors.

    >>> import polars as pl
    >>> measured = pl.DataFrame({"height_m": [1, 2], "divergence_deg": [9, 11], "coverage_pct": [89.1, 53.6]})
    >>> config = {"tune": {"folds": 0, "space": {"beam.width_scale": [0.25, 0.5, 1]}}}
    >>> sweeps.calibrate(config, measured, tracking=False, report=False).best
    {'beam.width_scale': 0.25}
    """
    findings = carry_out(make_request("calibrate", config, out, measured, **flags))
    _warn_of(findings)
    return findings.stored


def design(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Find the least hardware that meets a config's ``require``, and write the installer's papers.

    :param config: A file, a preset's name or a dict.
    :param out: The workspace, as a path or a URL. The results go in its folder of the config's ``name``.
    :param flags: As for ``run``.
    :returns: A ``Sweep``, with ``results`` on fresh samples. Its ``best`` has the design's settings, and its
        ``manifest["design"]["is_met"]`` says whether that meets the requirement or is only the closest.

    >>> config = {"array": {"size": 1, "power_w": 1}, "divergences_deg": 60, "heights_m": 1}
    >>> config |= {"require": {"coverage_pct": 90}, "design": {"max_access_points": 1}}
    >>> sweeps.design(config, tracking=False, report=False).manifest["design"]["is_met"]
    True
    """
    findings = carry_out(make_request("design", config, out, **flags))
    _warn_of(findings)
    return findings.stored


def sensitivity(config: ConfigLike, out: str | Path = "runs", **flags: Unpack[Flags]) -> Sweep:
    """Find which keys of ``tune.space`` matter to ``tune.objective``, as Sobol indices.

    :param config: A file, a preset's name or a dict.
    :param out: The workspace, as a path or a URL. The results go in its folder of the config's ``name``.
    :param flags: As for ``run``.
    :returns: A ``Sweep`` of the samples. The indices are in its folder's ``sensitivity.csv``, and in
        ``manifest["sensitivity"]["indices"]`` with the key that matters most first.

    >>> space = {"array.max_angle_deg": {"low": 20, "high": 70}, "array.power_w": {"low": 0.01, "high": 0.011}}
    >>> config = {"heights_m": 1, "tune": {"objective": "coverage", "space": space}, "sensitivity": {"samples": 16}}
    >>> sweeps.sensitivity(config, tracking=False, report=False).manifest["sensitivity"]["indices"][0]["key"]
    'array.max_angle_deg'
    """
    findings = carry_out(make_request("sensitivity", config, out, **flags))
    _warn_of(findings)
    return findings.stored


def _warn_of(findings: Findings) -> None:
    """A caller from Python may never open the report. The command line warns with its other findings."""
    for message in findings.cautions if findings.has_an_answer or findings.design else ():
        log.warning("%s", message)
    if findings.design and not findings.design.is_met:
        log.warning("%s", " ".join(design_headline(findings.sweep, findings.design)))
    if findings.sensitivity and findings.sensitivity.is_constant:
        log.warning("%s", " ".join(sensitivity_headline(findings.sensitivity)))
    study = findings.study
    if study and study.fit and has_failed(study.fit):
        log.warning("%s", " ".join(fit_headline(study, study.fit)))


@dataclass(frozen=True)
class Request:
    """A command whose input has been checked. It can be previewed, carried out here, or sent to a cluster."""

    command: str
    config: Config
    """As the user gave it. A study starts from ``work.prepared.config``, which lacks the axes that it searches."""
    measured: Sequence[Measurement]
    options: Options
    work: Work

    @property
    def has_trials(self) -> bool:
        """Whether it searches. Otherwise all its runs are known from the start."""
        return self.command not in ("run", "sensitivity")


def make_request(
    command: str, source: ConfigLike, out: str | Path, measured: TableLike | None = None, **flags: Unpack[Flags]
) -> Request:
    """Read and check everything. Raise InputError if anything is bad; nothing is written."""
    unknown = flags.keys() - Flags.__annotations__.keys()
    if unknown:
        raise TypeError(f"{command}() takes no argument {min(unknown)}")
    config, origin = _loaded(source, _overrides(flags))
    if command == "design":
        from sweeps.studies.design.start import with_full_space

        config = with_full_space(config)
    measurements = [] if measured is None else _measurements(measured)
    work = _checked_work(command, config, origin, measurements, out)
    for message in warnings_of(work.prepared) + ([] if command == "design" else idle_requirement(work.prepared)):
        log.warning("%s", message)
    options = Options(
        out=out,
        tracking=flags.get("tracking", True),
        report=flags.get("report", True),
        retry_failed=flags.get("retry_failed", False),
    )
    return Request(command, config, measurements, options, work)


def _measurements(measured: TableLike) -> list[Measurement]:
    if isinstance(measured, str | Path):
        return read_measurements(presets.find(measured, ".csv"))
    if not is_frame(measured):
        raise InputError(f"measured: must be a CSV file or a DataFrame, not a {type(measured).__name__}")
    return read_measurements(as_csv(measured))


def _loaded(source: ConfigLike, overrides: list[str]) -> tuple[Config, Origin]:
    if not isinstance(source, Mapping):
        return load_config(source, overrides)
    data, functions = with_named_functions(source)
    config, origin = load_config(data, overrides)
    return config, replace(origin, functions=functions)


def _overrides(flags: Flags) -> list[str]:
    """Return the caller's overrides, and after them the flags that stand for keys of ``execution``."""
    given = flags.get("overrides", ())
    if isinstance(given, Mapping):
        given = [
            f"{key}={value if isinstance(value, str) else json.dumps(value)}"
            for key, value in plain_data(given).items()
        ]
    overrides = [given] if isinstance(given, str) else list(given)
    for key in ("executor", "workers", "address"):
        value = flags.get(key)
        if value is not None:
            overrides.append(f"execution.{key}={value}")
    return overrides


def _checked_work(
    command: str, config: Config, origin: Origin, measurements: Sequence[Measurement], out: str | Path
) -> Work:
    # Optuna, and below Matplotlib, are slow to import. So each is loaded only where it is needed.
    if command == "tune":
        from sweeps.studies.tuning import Tuning

        return Tuning(config, origin)
    if command == "calibrate":
        from sweeps.studies.calibration import Calibration

        return Calibration(config, origin, measurements)
    if command == "design":
        from sweeps.studies.design.work import Designing

        designing = Designing(config, origin)
        if designing.shortfall:
            log.warning("%s", shortfall_text(designing.shortfall))
        return designing
    if command == "sensitivity":
        from sweeps.studies.sensitivity import Sensitivity

        return Sensitivity(config, origin)
    return PlainSweep(config, origin, out)


def carry_out(request: Request, progress: Progress = lambda done, total: None) -> Findings:
    """Do the work and publish its views. The caller can show the same findings without working them out again."""
    session = Session(request.work, request.options)
    with _tracked(request, session) as tracking, session.opened():  # If it is interrupted, saving comes first.

        def show_progress(done: int, total: int) -> None:
            progress(done, total)
            if tracking:
                tracking.progress(done, total)

        sweep = request.work.run(session, show_progress)
        _warn_of_idle_keys(request, sweep)
        findings = Findings(sweep)
        _publish(request, findings, tracking)
    return findings


def _tracked(request: Request, session: Session) -> AbstractContextManager[LiveTracking | None]:
    return tracked(session.location, request.config.tracking) if request.options.tracking else nullcontext()


def _warn_of_idle_keys(request: Request, sweep: Sweep) -> None:
    """Name the keys that were overridden, swept or searched, and that no scenario uses."""
    prepared = request.work.prepared
    axes = request.config.sweep
    set_by_user = [*prepared.origin.overridden, *axes.product, *axes.zip]
    if request.command in ("tune", "calibrate", "sensitivity"):
        # A space may hold the keys of several methods, of which a study picks its own.
        set_by_user += [key for key in request.config.tune.space if part_of(key) in SCENE_PARTS]
    explained = idle_settings(prepared)  # Those were named, with the reason, before the run.
    for key in idle_keys(sweep.plan_file.sample, dict.fromkeys(set_by_user)):
        if key not in explained:
            log.warning("%s has no effect in any of these scenarios", key)


def _publish(request: Request, findings: Findings, tracking: LiveTracking | None) -> None:
    """Make the views. The workers are free by now, but the folder is still held, so a remote one gets the report."""
    if tracking:
        tracking.computed()
    if findings.design:
        from sweeps.report.design.papers import write_papers

        write_papers(findings.sweep, findings.design)
    if request.options.report:
        from sweeps.report.page import write_report

        write_report(findings)
    if tracking:
        tracking.finish(findings)
