"""The commands that look at results or at a scene."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.compute import ConfigName, Overrides, show_findings
from sweeps.cli.terminal import note, show_table
from sweeps.errors import InputError, OwcsweepError, without_stars

SweepDir = Annotated[str, typer.Argument(metavar="SWEEP_DIR", help="A sweep's folder or URL, such as runs/rooms.")]

_ROWS = 200


def status(folder: SweepDir, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Show how much of a sweep is done, failed and missing."""
    from sweeps.report.findings import Findings
    from sweeps.results.sweep import load

    sweep = load(folder)
    facts = sweep.status()
    if as_json:
        print(json.dumps(facts | {"failures": sweep.failures.drop("details").to_dicts()}, indent=1))
        return
    for name, value in facts.items():
        if value is not None:
            print(f"{name:11}{value}")
    if facts["failed"]:
        show_table(Findings(sweep).failure_table(20))


def report(
    words: Annotated[list[str], typer.Argument(metavar="SWEEP_DIR", help="Sweeps' folders or URLs.")],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY...", help="Print means by these settings or sections, height_m, seed or sweep."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save those means, or else every scenario's.")
    ] = None,
    policy: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a height-to-angle table as JSON.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="ID", help="Whose table. By default the best scenario's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of which seed. By default the first.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Save the report's figures.")] = None,
    kind: Annotated[str, typer.Option("--format", metavar="pdf|svg|png", help="Of those figures.")] = "pdf",
) -> None:
    """Write report.html again, or aggregate and export."""
    from sweeps.report.findings import Findings, result_cells, table_of
    from sweeps.results.exports import grouped, grouping_keys, write_csv
    from sweeps.results.sweep import load
    from sweeps.store.remote import is_url

    # In `--by a b`, b arrives among the folders.
    later = [word for word in words[1:] if by and "/" not in word and not Path(word, "manifest.json").exists()]
    sweeps = [load(word) for word in words if word not in later]
    if len(sweeps) > 1 and (policy or figures):
        raise InputError("--policy and --figures take one sweep")
    if kind not in ("pdf", "svg", "png"):
        raise InputError(f"--format {kind}: must be pdf, svg or png")
    keys = [key for word in (*(by or ()), *later) for key in word.split(",")] or ["sweep"] * (len(sweeps) > 1)
    if keys:
        keys = grouping_keys(sweeps, keys)
        table = grouped(sweeps, keys)
        cells = {"scenarios": lambda row: f"{row['scenarios']:,}"} | result_cells(table)
        legend = "± is the 95 % interval over seeds."
        if table["coverage_error_pct"].is_not_null().any():
            legend += " Sampling: the 95 % interval from placing the points."
        show_table(table_of("Means", table, keys, cells, _ROWS, legend))
    if csv:
        write_csv(table if keys else sweeps[0].summary, csv)
        note(f"Wrote {csv}")
    if policy:
        from sweeps.store.files import write

        write(policy, sweeps[0].policy(scenario, seed).model_dump_json() + "\n")
        note(f"Wrote {policy}")
    if figures:
        from sweeps.report.page import save_figures

        note(f"Wrote {', '.join(map(str, save_figures(Findings(sweeps[0]), figures, kind)))}")
    if not (keys or csv or policy or figures):
        from sweeps.report.page import write_report

        findings = Findings(sweeps[0])
        show_findings(findings)
        if not is_url(words[0]):
            print(f"\nReport: {write_report(findings)}")


def draw_map(
    config: ConfigName,
    height: Annotated[float, typer.Option(metavar="M", help="Of the receiver.")],
    divergence: Annotated[float, typer.Option(metavar="DEG", help="Of the beams.")],
    overrides: Overrides = None,
    at: Annotated[str | None, typer.Option(metavar="X,Y", help="Also print this point's link budget.")] = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The picture: .png, .pdf or .svg.")] = Path("map.png"),
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Draws bystanders and orientations.")] = 0,
) -> None:
    """Draw SINR, serving beam and the cause of each hole."""
    from sweeps.report.explain import Explanation

    if to.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--to {to}: must end in .png, .pdf or .svg")
    scene = Explanation(config, overrides or (), height, divergence, seed)
    tables = [scene.causes(), *(scene.budget(at) if at else ())]
    scene.save(to)
    for warning in scene.warnings():
        note(f"Warning: {warning}")
    print(scene.title)
    for table in tables:
        show_table(table)
    print(f"\nPicture: {to}")


def ui(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The workspace.")] = Path("runs"),
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="By default 5000, or any free one.")
    ] = None,
) -> None:
    """Serve the MLflow UI on this machine, until Ctrl-C."""
    from sweeps.tracking.ui import serving

    with serving(out.expanduser(), port) as (server, links):
        for name, link in links.items():
            print(f"{name}: {link}")
        note("Ctrl-C stops it")
        try:
            while server.poll() is None:  # Ctrl-C would not end a blocking wait: Polars has system calls restarted.
                time.sleep(0.2)
            raise OwcsweepError(f"MLflow stopped by itself, with status {server.returncode}")
        except KeyboardInterrupt:
            note("Stopping")


def track(
    folder: SweepDir,
    everything: Annotated[bool, typer.Option("--all", help="Go past tracking.max_runs.")] = False,
    uri: Annotated[
        str | None, typer.Option(metavar="URL", help="A server. By default MLFLOW_TRACKING_URI, then the sweep's own.")
    ] = None,
) -> None:
    """Log a stored sweep to MLflow. No run is logged twice."""
    from sweeps.results.sweep import load
    from sweeps.store.remote import is_url
    from sweeps.tracking import backend, sync

    sweep = load(folder)
    stored = sweep.manifest["config"]["tracking"]
    uri = backend.server_uri(uri) or without_stars(stored["uri"] or "") or None
    if uri is None and is_url(folder):
        raise InputError(f"{folder}: a remote sweep has no embedded MLflow store: give --uri")
    with sweep.store.locked():
        sync.track(sweep, uri, None if everything else stored["max_runs"])
