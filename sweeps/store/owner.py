"""Whose a folder is. Sweeps of one name on one MLflow server are told apart by this."""

import getpass
import hashlib
import os
import socket
from collections.abc import Mapping
from typing import Any, NamedTuple

from sweeps.store.remote import is_url

#: Names the person as ``user@machine``, where the account does not: in a job, or under a shared login.
USER_VARIABLE = "OWCSWEEP_USER"


class Owner(NamedTuple):
    """A person's folder."""

    id: str
    """It stays when the folder is moved or fetched, and is the same when a deleted folder is computed again."""
    user: str


def present_user() -> str:
    """Return ``user@machine`` of whoever gave this command."""
    try:
        account = getpass.getuser()
    except (KeyError, OSError):  # A container may run under a number that has no name.
        account = f"user {os.getuid()}"
    return os.environ.get(USER_VARIABLE) or f"{account}@{socket.gethostname()}"


def stored_owner(manifest: Mapping[str, Any] | None) -> Owner | None:
    """Return the owner that a manifest names. Those of release 1.0.0 name none."""
    if manifest is None or "owner" not in manifest:
        return None
    return Owner(manifest["owner"]["id"], manifest["owner"]["user"])


def owner_after(manifest: Mapping[str, Any] | None, place: str) -> Owner:
    """Return whose a folder is once the present user has run a sweep in it. ``place`` is its path or URL."""
    user_and_machine = present_user()
    user = user_and_machine.partition("@")[0]
    earlier = stored_owner(manifest)
    if earlier and earlier.user == user:
        return earlier
    full_place = place if is_url(place) else os.path.realpath(place)
    digest = hashlib.sha256(ascii([user_and_machine, full_place]).encode()).hexdigest()
    return Owner(digest[:12], user)
