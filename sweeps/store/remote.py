"""A workspace behind an fsspec URL. The run works in a local copy, and each change is sent on."""

import json
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweeps.errors import InputError, OwcsweepError, reason
from sweeps.store.files import write
from sweeps.store.folder import MANIFEST

_LEASE = ".lease"
_HEARTBEAT_S = 3.0
_LEASE_S = 4 * _HEARTBEAT_S


def is_url(out: str | Path) -> bool:
    """Tell a URL from a path."""
    return "://" in str(out)


class Mirror:
    """Keeps a remote folder and a local one alike."""

    def __init__(self, url: str, local: Path | None = None) -> None:
        import fsspec

        self.url = url
        self._temporary = None if local else tempfile.TemporaryDirectory(prefix="owcsweep-")
        self.local = Path(self._temporary.name) if self._temporary else Path(local or "")
        self._sent: dict[str, tuple[int, int]] = {}
        with self._explained(InputError):
            self._fs, self._root = fsspec.core.url_to_fs(url, use_listings_cache=False)

    @contextmanager
    def _explained(self, kind: type[OwcsweepError]) -> Iterator[None]:
        try:
            yield
        except OwcsweepError:
            raise
        except Exception as error:  # Each file system has errors of its own.
            raise kind(f"cannot use {self.url}: {reason(error)}") from None

    def _local_files(self) -> dict[str, tuple[int, int]]:
        paths = (path for path in self.local.rglob("[!.]*") if path.is_file())
        return {
            path.relative_to(self.local).as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths
        }

    def pull(self) -> None:
        """Copy the remote files here."""
        with self._explained(InputError):
            for remote in self._fs.find(self._root):
                name = remote.removeprefix(self._root).lstrip("/")
                if name and not any(part.startswith(".") for part in name.split("/")):
                    write(self.local / name, self._fs.cat_file(remote))
        self._sent = self._local_files()

    def push(self) -> None:
        """Send what has changed here; the manifest last, since it vouches for the rest."""
        files = self._local_files()
        with self._explained(OwcsweepError):
            for name in self._sent.keys() - files.keys():
                self._fs.rm_file(f"{self._root}/{name}")
                del self._sent[name]
            for name in sorted(files, key=lambda name: name == MANIFEST):
                if self._sent.get(name) != files[name]:
                    self._put(name, (self.local / name).read_bytes())
                    self._sent[name] = files[name]

    def _put(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        if not {"s3", "gs", "abfs"} & set(self._fs.protocol):  # There it would create a mistyped bucket.
            self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
        self._fs.pipe_file(path, content)

    def _holder(self) -> dict[str, str] | None:
        try:
            return dict(json.loads(self._fs.cat_file(f"{self._root}/{_LEASE}")))
        except (FileNotFoundError, ValueError):
            return None

    @contextmanager
    def leased(self) -> Iterator[None]:
        """Hold the remote folder by renewing a lease. One that stops being renewed is taken over.

        Object stores have no locks. Should two runs start in the same instant, both go on, and no result is harmed.
        """

        def renew() -> None:
            self._put(_LEASE, json.dumps({"host": socket.gethostname(), "beat": uuid.uuid4().hex}).encode())

        def keep_renewing() -> None:
            while not done.wait(_HEARTBEAT_S):
                with suppress(Exception):  # The next push reports it.
                    renew()

        with self._explained(InputError):
            first, deadline = self._holder(), time.monotonic() + _LEASE_S
            while first and time.monotonic() < deadline and (now := self._holder()):
                if now != first:
                    raise InputError(f"{self.url} is in use by a run on {now['host']}: wait, or choose another name")
                time.sleep(0.5)
            renew()
        done, heart = threading.Event(), threading.Thread(target=keep_renewing, daemon=True)
        heart.start()
        try:
            yield
        finally:
            done.set()
            heart.join()
            with suppress(Exception):  # It runs out by itself.
                self._fs.rm_file(f"{self._root}/{_LEASE}")
