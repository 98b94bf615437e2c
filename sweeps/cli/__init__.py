"""The command line. It only parses, calls and prints; each command imports what it needs when it runs."""

from collections.abc import Sequence


def main(arguments: "Sequence[str] | None" = None) -> None:
    """Run a command and exit with its status."""
    from sweeps.cli.program import run_command  # Imported late, so that job.py can first check for Typer.

    run_command(arguments)
