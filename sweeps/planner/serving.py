"""Finds the config's file, and serves its page on loopback."""

import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import uvicorn
from filelock import FileLock, Timeout

from sweeps.config import presets
from sweeps.config.paths import expanded
from sweeps.errors import InputError, OwcsweepError
from sweeps.planner.actions import Planner
from sweeps.planner.draft import Draft, mark_of
from sweeps.planner.edits import preset_text
from sweeps.planner.guard import HOST, Guard
from sweeps.planner.routes import app_for
from sweeps.store.files import state_folder

_USUAL_FILE = "room.yaml"
_OWN_PORTS = range(20_000, 30_000)


class Served(NamedTuple):
    """A page that is being served."""

    draft: Draft
    link: str
    link_for_once: str
    thread: threading.Thread


def _file_and_first_text(config: str | None) -> tuple[Path, str]:
    """A preset is saved under its name in the current folder. A file that exists is always opened as it is."""
    path = expanded(config or _USUAL_FILE)
    if path.is_file():
        if path.suffix.lower() not in (".yaml", ".yml", ".json"):
            raise InputError(f"{path}: is no YAML config. A drawing or a picture is opened from the page")
        return path, ""
    if path.suffix not in (".yaml", ".yml") or str(path.with_suffix("")) in presets.names():
        preset = presets.shipped(str(config))
        return Path(preset.name), preset_text(preset.stem)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: is a folder, or lies in one that does not exist")
    return path, preset_text(None)


def _listener(port: int | None, mark: str) -> socket.socket:
    """A config gets the same port at each start. A browser keeps by port an edit that the last start did not get."""
    candidates = (_OWN_PORTS[int(mark, 16) % len(_OWN_PORTS)], 0) if port is None else (port,)
    for candidate in candidates:
        with suppress(OSError):
            listener = socket.create_server((HOST, candidate))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each reply would wait 40 ms.
            return listener
    raise InputError(f"--port {port}: is in use or not allowed: choose another, or leave it out")


@contextmanager
def _own_folder(path: Path, mark: str) -> Iterator[Path]:
    folder = state_folder() / "planner" / mark
    lock = FileLock(folder / "lock", timeout=0)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another planner has it open: use the link that it printed, or stop it") from None
    except OSError as error:
        raise OwcsweepError(f"cannot keep edits in {folder}: {error.strerror}: set XDG_STATE_HOME") from None
    try:
        yield folder
    finally:
        lock.release()


@contextmanager
def serving(config: str | None, port: int | None) -> Iterator[Served]:
    """Serve a config's page for the length of a block."""
    path, first_text = _file_and_first_text(config)
    mark = mark_of(str(path.resolve()))
    with _own_folder(path, mark) as folder, _listener(port, mark) as listener:
        draft = Draft(path, first_text, folder)
        planner = Planner(draft)
        token = secrets.token_urlsafe(24)
        guard = Guard(app_for(planner, token), token, listener.getsockname()[1])
        settings = uvicorn.Config(
            guard,
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield Served(draft, guard.link, guard.link_for_once, thread)
        finally:
            server.should_exit = True
            planner.close()
            thread.join()
