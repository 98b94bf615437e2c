"""The commands that start from a config."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweeps.cli.terminal import progress_bar
from sweeps.errors import InputError

if TYPE_CHECKING:
    from sweeps.api import Request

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

_COMMANDS_FOR_PRESETS = {
    "calibrate": "calibrate {} MEASURED.csv",
    "design": "tune {}",
    "lab": "design {}",
    "office-design": "design {}",
    "tune": "tune {}",
}


# Typer reads a command's flags from its signature. Their values are then taken from the context, as `submit` does too.
def run_or_tune(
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
    """``run``, ``tune``, ``design`` and ``sensitivity`` take the same arguments."""
    _carry_out(context)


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
    _carry_out(context)


def request_from(context: typer.Context) -> "Request":
    """Check the parsed arguments of a command that computes."""
    from sweeps.api import make_request

    given = context.params
    return make_request(
        str(context.info_name),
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


def _carry_out(context: typer.Context) -> None:
    from sweeps.api import carry_out
    from sweeps.cli.preview import show_plan
    from sweeps.cli.printing import show_ending, show_findings

    request = request_from(context)
    if context.params["dry_run"]:
        show_plan(request)
        return
    with progress_bar("trials" if request.has_trials else "runs") as progress:
        # A design cannot know how many trials it will take, and tells its stages instead.
        findings = carry_out(request) if request.command == "design" else carry_out(request, progress)
    show_findings(findings)
    show_ending(request, findings.sweep)
    falls_short = findings.design is not None and not findings.design.is_met
    if findings.sweep.manifest["state"] == "failed" or falls_short:
        raise typer.Exit(1)


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="The preset to start from.")] = "rooms",
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it. By default PRESET.yaml.")] = None,
    show_list: Annotated[bool, typer.Option("--list", help="List the presets, and write nothing.")] = False,
) -> None:
    """Write a config to edit."""
    from sweeps.config import presets

    if show_list:
        for name in presets.names():
            first_line = presets.shipped(name).read_text(encoding="utf-8").splitlines()[0]
            print(f"{name:12}{first_line.removeprefix('# ')}")
        return
    source = presets.shipped(preset)
    text = source.read_text(encoding="utf-8")
    target = to or Path(source.name)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}: choose another name with --to") from None
    command = _COMMANDS_FOR_PRESETS.get(source.stem, "run {}").format(shlex.quote(str(target)))
    print(f"Wrote {target}. Edit it, then: owcsweep {command}")


def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from sweeps.config.reference import json_schema

    print(json.dumps(json_schema(), indent=1))
