"""The command line. It only parses, calls and prints; each command imports what it needs when it runs."""

import gc
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sweeps.cli import cluster, compute, inspect
from sweeps.errors import OwcsweepError
from sweeps.version import __version__

app = typer.Typer(
    name="owcsweep", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"owcsweep {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find how a ceiling array of VCSEL beams should be set to cover a room.

    Start with `owcsweep run paper`, or write a config with `owcsweep init`.
    Exit status: 0 done, 1 some work failed, 2 bad input, 130 interrupted.
    """


for _command in (compute.init, compute.run, compute.tune, compute.calibrate, inspect.status, inspect.report):
    app.command()(_command)
app.command("map")(inspect.draw_map)
for _other in (inspect.ui, inspect.track, compute.schema, cluster.submit):
    app.command()(_other)
app.add_typer(cluster.jobs, name="jobs")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status."""
    from sweeps.cli.terminal import show_logs

    def interrupt(*_: object) -> None:
        # A second signal would cut the saving short.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    show_logs()
    gc.set_threshold(100_000)  # Imports and plans make many objects that stay: collecting often costs a sixth of a run.
    try:
        app(arguments, prog_name="owcsweep")
    except OwcsweepError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        gc.freeze()  # Spares the collection at exit.
