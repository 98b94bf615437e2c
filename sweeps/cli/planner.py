"""The command ``planner``."""

import os
import sys
import threading
import time
import webbrowser
from typing import Annotated

import typer

from sweeps.cli.terminal import note
from sweeps.errors import OwcsweepError


def planner(
    config: Annotated[
        str | None,
        typer.Argument(metavar="CONFIG", help="A YAML file, which may be new, or a preset. By default room.yaml."),
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="By default a free one.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Edit a config as a floor plan in the browser, until Ctrl-C."""
    from sweeps.planner.serving import serving

    with serving(config, port) as served:
        path = served.draft.path
        print(f"Planner: {served.link}")
        note(f"{'Opened' if path.exists() else 'Save will write'} {path}. Keep the link to yourself. Ctrl-C stops it")
        if not no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=(served.link_for_once,), daemon=True).start()
        try:
            while served.thread.is_alive():
                time.sleep(0.2)
            raise OwcsweepError("the server stopped by itself")
        except KeyboardInterrupt:
            is_edited = served.draft.standing["can_undo"] and not served.draft.standing["is_saved"]
            note("Stopping. The edits that are not saved come back at the next start" if is_edited else "Stopping")


def _has_a_screen() -> bool:
    """Without one, Python would start a browser for text in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
