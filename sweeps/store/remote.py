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
from typing import NamedTuple

from sweeps.errors import InputError, OwcsweepError, reason
from sweeps.store.files import write
from sweeps.store.folder import files_to_copy

_LEASE = ".lease"
_HEARTBEAT_S = 3.0
_LEASE_S = 4 * _HEARTBEAT_S


class _Stamp(NamedTuple):
    """This changes whenever a file is replaced."""

    inode: int
    modified_ns: int


def is_url(out: str | Path) -> bool:
    """Tell a URL from a path."""
    return "://" in str(out)


class Mirror:
    """Keeps a remote folder and a local one alike."""

    def __init__(self, url: str, local: Path | None = None) -> None:
        import fsspec

        self.url = url
        if local is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="owcsweep-")  # It lasts as long as this object.
            local = Path(self._temporary.name)
        self.local = local
        self._sent: dict[str, _Stamp] = {}  # The local files as they were when the remote ones matched them.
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

    def _local_files(self) -> dict[str, _Stamp]:
        stamps = {}
        for path in files_to_copy(self.local):
            status = path.stat()
            stamps[path.relative_to(self.local).as_posix()] = _Stamp(status.st_ino, status.st_mtime_ns)
        return stamps

    def pull(self) -> None:
        """Copy the remote files here."""
        with self._explained(InputError):
            for remote in self._fs.find(self._root):
                name = remote.removeprefix(self._root).lstrip("/")
                is_hidden = any(part.startswith(".") for part in name.split("/"))
                if name and not is_hidden:
                    write(self.local / name, self._fs.cat_file(remote))
        self._sent = self._local_files()

    def push(self) -> None:
        """Send what has changed here, and delete there what was deleted here."""
        files = self._local_files()
        with self._explained(OwcsweepError):
            for name in self._sent.keys() - files.keys():
                self._fs.rm_file(f"{self._root}/{name}")
                del self._sent[name]
            for name, stamp in files.items():
                if self._sent.get(name) != stamp:
                    self._put(name, (self.local / name).read_bytes())
                    self._sent[name] = stamp

    def _put(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        is_object_store = bool({"s3", "gs", "abfs"} & set(self._fs.protocol))
        if not is_object_store:  # There, making folders would create a mistyped bucket.
            self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
        self._fs.pipe_file(path, content)

    @contextmanager
    def leased(self) -> Iterator[None]:
        """Hold the remote folder by renewing a lease. One that stops being renewed is taken over.

        Object stores have no locks. Should two runs start in the same instant, both go on, and no result is harmed.
        """
        with self._explained(InputError):
            self._wait_for_lease()
            self._renew_lease()
        done = threading.Event()
        heartbeat = threading.Thread(target=self._keep_renewing_lease, args=(done,), daemon=True)
        heartbeat.start()
        try:
            yield
        finally:
            done.set()
            heartbeat.join()
            with suppress(Exception):  # It runs out by itself.
                self._fs.rm_file(f"{self._root}/{_LEASE}")

    def _read_lease(self) -> dict[str, str] | None:
        try:
            return dict(json.loads(self._fs.cat_file(f"{self._root}/{_LEASE}")))
        except (FileNotFoundError, ValueError):
            return None

    def _wait_for_lease(self) -> None:
        """Watch a lease that is there already. If it changes, its holder is alive. No clocks are compared."""
        first_seen = self._read_lease()
        deadline = time.monotonic() + _LEASE_S
        while first_seen and time.monotonic() < deadline:
            lease = self._read_lease()
            if not lease:
                return
            if lease != first_seen:
                raise InputError(f"{self.url} is in use by a run on {lease['host']}: wait, or choose another name")
            time.sleep(0.5)

    def _renew_lease(self) -> None:
        lease = {"host": socket.gethostname(), "beat": uuid.uuid4().hex}
        self._put(_LEASE, json.dumps(lease).encode())

    def _keep_renewing_lease(self, done: threading.Event) -> None:
        while not done.wait(_HEARTBEAT_S):
            with suppress(Exception):  # The next push reports it.
                self._renew_lease()
