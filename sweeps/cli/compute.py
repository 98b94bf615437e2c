"""The commands that start from a config."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweeps.cli.terminal import note, progress_bar, show_table
from sweeps.errors import InputError

if TYPE_CHECKING:
    from sweeps.api import Request
    from sweeps.report.findings import Findings
    from sweeps.results.sweep import Sweep

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, or a preset: see `owcsweep init --list`.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="KEY=VALUE", help="array.size=20 sets, array.size=10,15 sweeps, heights_m=[0.5,1] is one list."
    ),
]
Out = Annotated[str, typer.Option(metavar="FOLDER", help="The workspace: a folder, or a URL such as s3://bucket/runs.")]
ExecutorName = Annotated[
    str | None, typer.Option(metavar="auto|ray|inline", help="auto uses Ray once the work is worth its start-up.")
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Ray actors. By default one per core.")]
Address = Annotated[str | None, typer.Option(metavar="RAY", help="Attach to a running cluster: host:port or auto.")]
NoTracking = Annotated[bool, typer.Option("--no-tracking", help="Do not log to MLflow.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check, show the plan and what is stored, and write nothing.")]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run failed scenarios again.")]

_ROWS = 32


def run(
    context: typer.Context,
    config: ConfigName,
    overrides: Overrides = None,
    out: Out = "runs",
    executor: ExecutorName = None,
    workers: Workers = None,
    address: Address = None,
    no_tracking: NoTracking = False,
    no_report: NoReport = False,
    dry_run: DryRun = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Run a sweep. Only what is not stored yet is computed."""
    _carry_out(context, "run", "runs")


def tune(
    context: typer.Context,
    config: ConfigName,
    overrides: Overrides = None,
    out: Out = "runs",
    executor: ExecutorName = None,
    workers: Workers = None,
    address: Address = None,
    no_tracking: NoTracking = False,
    no_report: NoReport = False,
    dry_run: DryRun = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Search the keys in tune.space for the best score."""
    _carry_out(context, "tune", "trials")


def calibrate(
    context: typer.Context,
    config: ConfigName,
    measured: Annotated[
        str,
        typer.Argument(
            metavar="MEASURED.csv", help="Columns height_m, divergence_deg, coverage_pct; or paper-coverage."
        ),
    ],
    overrides: Overrides = None,
    out: Out = "runs",
    executor: ExecutorName = None,
    workers: Workers = None,
    address: Address = None,
    no_tracking: NoTracking = False,
    no_report: NoReport = False,
    dry_run: DryRun = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Fit the keys in tune.space to measured coverage."""
    _carry_out(context, "calibrate", "trials")


def request_from(command: str, given: dict[str, Any]) -> "Request":
    """Check the parsed arguments of one of the three commands above."""
    from sweeps.api import make_request

    return make_request(
        command,
        given["config"],
        given["out"],
        measured=given.get("measured"),
        overrides=given["overrides"] or (),
        executor=given["executor"],
        workers=given["workers"],
        address=given["address"],
        tracking=not given["no_tracking"],
        report=not given["no_report"],
        retry_failed=given["retry_failed"],
    )


def _carry_out(context: typer.Context, command: str, unit: str) -> None:
    from sweeps.api import carry_out

    request = request_from(command, context.params)
    if context.params["dry_run"]:
        show_plan(request)
        return
    with progress_bar(unit) as progress:
        findings = carry_out(request, progress)
    sweep = findings.sweep
    show_findings(findings)
    _show_ending(request, sweep)
    if sweep.manifest["state"] == "failed":
        raise typer.Exit(1)


def _show_ending(request: "Request", sweep: "Sweep") -> None:
    from sweeps.planning.prepared import idle_grid_keys
    from sweeps.results.analysis import idle_keys

    asked = dict.fromkeys(
        [*request.work.prepared.origin.overridden, *request.config.sweep.product, *request.config.sweep.zip]
    )
    explained = idle_grid_keys(request.work.prepared)  # Those were named, with the reason, before the run.
    for key in idle_keys(sweep.plan, [key for key in asked if key not in explained]):
        note(f"Warning: {key} has no effect in any of these scenarios")
    print()
    if request.command == "run" and (computed := sweep.manifest["computed"]) < sweep.status()["done"]:
        print(f"Computed {computed:,} runs; the rest were stored.")
    files = [name for name in ("results.parquet", "best.yaml", "report.html") if (sweep.path / name).exists()]
    print(f"Results: {sweep.location}/ ({', '.join(files)})")
    if request.options.tracking and (sweep.path.parent / "mlflow.db").exists():
        out = "" if request.options.out == "runs" else f" --out {shlex.quote(str(sweep.path.parent))}"
        print(f"Compare runs: owcsweep ui{out}")


def show_findings(found: "Findings") -> None:
    """Print what a sweep or study found."""
    from sweeps.report import study_findings

    sweep = found.sweep
    trials, tables = sweep.trials, []
    if description := sweep.manifest["config"]["description"]:
        print(f"\n{sweep.name}: {description}")
    if len(sweep.rows) and sweep.manifest["kind"] != "calibration":
        tables = [found.design_table(_ROWS), found.method_table(_ROWS // 2)]
        for warning in found.warnings():
            note(f"Warning: {warning}")
    if trials is not None:
        tables += study_findings.tables(sweep, trials, _ROWS // 2)
    if len(sweep.failures):
        tables.append(found.failure_table(_ROWS // 4))
    for table in tables:
        show_table(table)
    if trials is not None:
        print(f"\n{study_findings.headline(sweep, trials)}")
    elif len(sweep.rows):
        print("", *found.answer(), sep="\n")


def show_plan(request: "Request") -> None:
    """Print what a run would do."""
    from sweeps.cli.preview import preview

    sentence, table = preview(request, _ROWS // 2)
    print(sentence)
    show_table(table)


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="The preset to start from.")] = "rooms",
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it. By default PRESET.yaml.")] = None,
    show_list: Annotated[bool, typer.Option("--list", help="List the presets, and write nothing.")] = False,
) -> None:
    """Write a config to edit."""
    from sweeps.config import presets

    if show_list:
        for name in presets.names():
            print(f"{name:12}{presets.shipped(name).read_text(encoding='utf-8').splitlines()[0].removeprefix('# ')}")
        return
    source = presets.shipped(preset)
    target, text = to or Path(source.name), source.read_text(encoding="utf-8")
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}: choose another name with --to") from None
    command = "calibrate" if source.stem == "calibrate" else "tune" if source.stem in ("tune", "design") else "run"
    print(
        f"Wrote {target}. Edit it, then: owcsweep {command} {shlex.quote(str(target))}"
        + " MEASURED.csv" * (command == "calibrate")
    )


def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from sweeps.config.reference import json_schema

    print(json.dumps(json_schema(), indent=1))
