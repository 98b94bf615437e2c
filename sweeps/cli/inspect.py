"""The commands that look at results."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweeps.cli.terminal import note, show_table
from sweeps.config.paths import expanded
from sweeps.errors import InputError, OwcsweepError
from sweeps.redaction import without_stars

if TYPE_CHECKING:
    import polars as pl

    from sweeps.report.common.where import Where
    from sweeps.report.sweep.findings import Findings
    from sweeps.results.exports import Together

SweepDir = Annotated[str, typer.Argument(metavar="SWEEP_DIR", help="A sweep's folder or URL, such as runs/rooms.")]
SweepDirs = Annotated[list[str], typer.Argument(metavar="SWEEP_DIR", help="Sweeps' folders or URLs.")]
WhereFlag = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="KEY=VALUE", help="Use only these results. Commas give several values."),
]

_MEAN_ROWS = 200
_FAILURE_ROWS = 20
_PICTURE_KINDS = ("pdf", "svg", "png", "eps")


def status(folder: SweepDir, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Show how much of a sweep is done, failed and missing."""
    from sweeps.report.sweep.tables import failure_table
    from sweeps.results.sweep import for_views, load

    sweep = for_views(load(folder))
    facts = sweep.status()
    if as_json:
        failures = sweep.failures.drop("details").to_dicts()
        print(json.dumps(facts | {"failures": failures}, indent=1))
        return
    # Until its search ends, a design has no plan whose runs could be counted.
    hidden = ("scenarios", "runs", "done", "missing") if "stage" in facts and not facts["failed"] else ()
    for name, value in facts.items():
        if value is not None and name not in hidden:
            print(f"{name:11}{value}")
    if facts["failed"]:
        show_table(failure_table(sweep, _FAILURE_ROWS))


def report(
    words: SweepDirs,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY...", help="Print means by these settings or sections, height_m, seed or sweep."),
    ] = None,
    best_per: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY...", help="Print the best scenario for each value of these, such as room."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save that table, or else every scenario's means.")
    ] = None,
    latex: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it as a LaTeX table.")] = None,
    columns: Annotated[str, typer.Option(metavar="COLUMN,...", help="The results that the LaTeX table shows.")] = "",
    where: WhereFlag = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a height-to-angle table as JSON, or that of lenses.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="ID", help="The scenario of --policy. By default the best.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of --policy. By default the first.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Save the report's figures.")] = None,
    kind: Annotated[str, typer.Option("--format", metavar="pdf|svg|png|eps", help="The format of --figures.")] = "pdf",
) -> None:
    """Write report.html again, or aggregate and export."""
    from sweeps.report.common.where import where_in
    from sweeps.report.sweep.findings import Findings
    from sweeps.report.sweep.tables import means_table
    from sweeps.results.analysis import aggregate_slices
    from sweeps.results.exports import Together, write_csv
    from sweeps.results.sweep import load
    from sweeps.store.files import write

    if by and best_per:
        raise InputError("--by averages, and --best-per chooses: give one of them")
    folders, keys = _folders_and_keys(words, by or best_per or [])
    sweeps = [load(folder) for folder in folders]
    first = sweeps[0]
    if len(sweeps) > 1 and (policy or figures):
        raise InputError("--policy and --figures take one sweep")
    if kind not in _PICTURE_KINDS:
        raise InputError(f"--format {kind}: must be pdf, svg, png or eps")
    if len(sweeps) > 1 and not keys:
        keys = ["sweep"]

    if columns and not latex:
        raise InputError("--columns: is for --latex")
    if where and not keys and (csv or not latex):
        raise InputError("--where: is for --by, --best-per and --latex")

    together = Together(sweeps)
    chosen = where_in(together, where)
    if best_per:
        means, chosen = _show_best(together, keys, chosen)
        keys = means.columns[: means.columns.index("scenario_id")]
    elif keys:
        dotted_keys = together.keys_named(keys, "--by")
        tables = (table.filter(chosen.condition) for table in together.tables([*dotted_keys, *chosen.keys]))
        means = aggregate_slices(tables, dotted_keys, counts_ours=True)
        show_table(means_table(means, dotted_keys, _MEAN_ROWS))
    if latex:
        from sweeps.report.sweep.latex import latex_table

        write(latex, latex_table(together, keys, chosen, [name for name in columns.split(",") if name]))
        note(f"Wrote {latex}")
    if csv:
        write_csv(means if keys else together.sweeps[0].summary, csv)
        note(f"Wrote {csv}")
    if policy:
        lenses = [first.settings(scenario).motion.lens] if scenario else first.plan_file.sample["motion.lens"].to_list()
        table = first.lens_policy if "per_beam" in lenses else first.policy
        write(policy, table(scenario, seed).model_dump_json() + "\n")
        note(f"Wrote {policy}")
    if figures:
        from sweeps.report.page import save_figures

        paths = save_figures(Findings(first), figures, kind)
        note(f"Wrote {', '.join(map(str, paths))}")
    if not (keys or csv or latex or policy or figures):
        _report_again(Findings(first), folders[0])


def _show_best(together: "Together", names: list[str], where: "Where") -> tuple["pl.DataFrame", "Where"]:
    """Print the best scenario for each value of some keys. Return that table, and the condition for its results."""
    from sweeps.report.common.where import only_the_best
    from sweeps.report.sweep.tables import best_per_table

    keys = together.keys_named(names, "--best-per")
    best, only_those = only_the_best(together, keys, where)
    show_table(best_per_table(best, keys, together.reward, _MEAN_ROWS))
    return best, only_those


def _folders_and_keys(words: list[str], by: list[str]) -> tuple[list[str], list[str]]:
    """Sort out `--by a b`, whose b arrives among the folders. Keys may also be joined by commas."""
    folders = words[:1]
    key_words = list(by)
    for word in words[1:]:
        is_a_folder = "/" in word or Path(word, "manifest.json").exists()
        if by and not is_a_folder:
            key_words.append(word)
        else:
            folders.append(word)
    return folders, [key for word in key_words for key in word.split(",")]


def _report_again(findings: "Findings", folder: str) -> None:
    from sweeps.cli.printing import show_findings
    from sweeps.report.page import write_report
    from sweeps.store.remote import is_url

    show_findings(findings)
    if not is_url(folder):  # A remote sweep's local copy is about to be deleted.
        print(f"\nReport: {write_report(findings)}")


def ui(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The workspace.")] = Path("runs"),
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="By default 5000, or any free one.")
    ] = None,
) -> None:
    """Serve the MLflow UI on this machine, until Ctrl-C."""
    from sweeps.tracking.ui import serving

    with serving(expanded(out), port) as (server, links):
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
    from sweeps.report.sweep.findings import Findings
    from sweeps.results.sweep import load
    from sweeps.store.remote import is_url
    from sweeps.tracking import backend, sync
    from sweeps.tracking.opening import Destination

    sweep = load(folder)
    stored = sweep.manifest["config"]["tracking"]
    uri = backend.server_uri(uri)
    if uri is None and stored["uri"]:
        uri = without_stars(stored["uri"])
    if uri is None and is_url(folder):
        raise InputError(f"{folder}: a remote sweep has no embedded MLflow store: give --uri")
    destination = Destination.of(sweep.location, uri, None if everything else stored["max_runs"])
    with sweep.store.locked(can_be_elsewhere=False):
        note("Logging to MLflow")
        sync.track(Findings(sweep), destination)
