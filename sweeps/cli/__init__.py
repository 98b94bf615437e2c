"""The command line. It only parses, calls and prints; each command imports what it needs when it runs."""

import os
import sys
from collections.abc import Sequence


def main(arguments: "Sequence[str] | None" = None) -> None:
    """Run a command and exit with its status."""
    if arguments is None and sys.getfilesystemencoding() == "ascii":
        _restart_in_utf8()
    from sweeps.cli.program import run_command  # Imported late, so that job.py can first check for Typer.

    run_command(arguments)


def _restart_in_utf8() -> None:
    """Under LC_ALL=C, Python cannot name a file with an umlaut. Its UTF-8 mode can, but is chosen as it starts."""
    os.environ["PYTHONUTF8"] = "1"  # For Ray's and MLflow's processes too.
    if "utf8" not in getattr(sys, "_xoptions", {}):
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
