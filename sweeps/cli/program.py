"""The commands, and how the program starts and ends."""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from types import FrameType
from typing import Annotated

import typer

from sweeps.cli import cluster, compute, drawings, figures, inspect, planner
from sweeps.cli.terminal import show_logs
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

    Start with `owcsweep run paper`, draw a room with `owcsweep planner`, or write a config with `owcsweep init`.
    Exit status: 0 done, 1 some work failed or no design meets the requirement, 2 bad input, 130 interrupted.
    """


app.command()(compute.init)
app.command("import")(drawings.import_plan)
app.command()(planner.planner)
app.command("run", help="Run a sweep. Only what is not stored yet is computed.")(compute.run_or_tune)
app.command("tune", help="Search the keys in tune.space for the best score.")(compute.run_or_tune)
app.command()(compute.calibrate)
app.command("design", help="Find the least hardware that meets the section require.")(compute.run_or_tune)
app.command("sensitivity", help="Find which keys of tune.space matter, as Sobol indices.")(compute.run_or_tune)
app.command()(inspect.status)
app.command()(inspect.report)
app.command()(figures.plot)
app.command("map")(figures.draw_map)
app.command()(figures.pattern)
app.command()(figures.detectors)
app.command()(inspect.ui)
app.command()(inspect.track)
app.command()(compute.schema)
app.command()(cluster.submit)
app.command(context_settings={"ignore_unknown_options": True})(cluster.slurm)
app.add_typer(cluster.jobs, name="jobs")


def _is_loading_compiled_code(frame: FrameType | None) -> bool:
    callers = [caller for caller, _ in traceback.walk_stack(frame)] if frame else []
    return any(caller.f_code.co_qualname.startswith("ExtensionFileLoader.") for caller in callers)


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _is_loading_compiled_code(frame):  # It would turn the interruption into an ImportError, and crash at exit.
        threading.Timer(0.05, os.kill, (os.getpid(), number)).start()
        return
    # A second signal would cut the saving short.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def run_command(arguments: Sequence[str] | None) -> None:
    """Run the command in the arguments, by default the process's own, and exit with its status."""
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    show_logs()
    gc.set_threshold(100_000)  # Imports and plans make many objects that stay: collecting often costs a sixth of a run.
    try:
        app(arguments, prog_name="owcsweep")
    except OwcsweepError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        gc.freeze()  # Spares the collection at exit.
