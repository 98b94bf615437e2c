"""Where a sweep's folder is: on this machine, or behind a URL with a local copy."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from sweeps.config.paths import expanded
from sweeps.errors import InputError
from sweeps.redaction import redacted_uri
from sweeps.store.files import folder_name
from sweeps.store.folder import Store
from sweeps.store.lease import holder
from sweeps.store.remote import Mirror, is_url


class Location(NamedTuple):
    """A folder's store. That of a remote folder is empty until it has been pulled."""

    store: Store
    mirror: Mirror | None

    @property
    def shown(self) -> str:
        """The folder or URL, for people."""
        return redacted_uri(self.mirror.url) if self.mirror else str(self.store.path)

    def pull(self) -> None:
        """Copy a remote folder here."""
        if self.mirror:
            self.mirror.pull()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the folder against other runs. A remote one is pulled first, and gets every change."""
        with self.mirror.held() if self.mirror else nullcontext(), self.store.locked():
            yield

    def is_in_use(self) -> bool:
        """Whether a run holds the folder. For a remote one whose run was killed, that takes some seconds to tell."""
        return holder(self.mirror.url) is not None if self.mirror else self.store.is_in_use


def _check_encodable(place: str | Path) -> None:
    try:
        os.fsencode(place)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{place}: this Python writes file names in {error.encoding}, which cannot spell that: "
            "start it with PYTHONUTF8=1, or choose another name"
        ) from None


def folder_at(place: str | Path) -> Location:
    """Return the folder at a path or a URL."""
    _check_encodable(place)
    if is_url(place):
        mirror = Mirror(str(place))
        return Location(Store(mirror.local), mirror)
    return Location(Store(expanded(place)), None)


def folder_in(workspace: str | Path, name: str) -> Location:
    """Return the folder of the sweep of this name."""
    if is_url(workspace):
        return folder_at(f"{str(workspace).rstrip('/')}/{folder_name(name)}")
    return folder_at(expanded(workspace) / folder_name(name))
