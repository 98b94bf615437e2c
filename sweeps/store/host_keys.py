"""Checks an SFTP server against ``known_hosts``, before any password or result is sent to it."""

import logging
import socket
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import paramiko
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey

from sweeps.config.paths import expanded
from sweeps.errors import InputError

log = logging.getLogger("owcsweep")

_FILES = ("~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts")
_USUAL_PORT = 22


class KnownHost(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
    """The keys on record for one host. Paramiko's own reader stops at a marked line, and takes one key of a type."""

    def __init__(self, host: str, port: int | None) -> None:
        self._name = host if port in (None, _USUAL_PORT) else f"[{host}]:{port}"
        self._keys = list(_keys_of(self._name.lower()))

    def options(self) -> dict[str, Any]:
        """Return the arguments with which fsspec makes the check."""
        return {"host_key_policy": self, "transport_factory": self._transport}

    def _transport(self, connection: socket.socket, **options: Any) -> paramiko.Transport:
        """A server has a key of each of several types, so ask first for those that are on record."""
        transport = paramiko.Transport(connection, **options)
        known_types = {key.get_name() for key in self._keys}
        if "ssh-rsa" in known_types:
            known_types |= {"rsa-sha2-256", "rsa-sha2-512"}
        security = transport.get_security_options()
        security.key_types = sorted(security.key_types, key=lambda name: name not in known_types)
        return transport

    def missing_host_key(self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey) -> None:
        """Paramiko calls this with the server's key."""
        if not self._keys:
            _warn_of_unknown(self._name, key.fingerprint)
        elif key not in self._keys:
            client.close()
            raise InputError(
                f"the host key of {self._name}, {key.fingerprint}, differs from that in known_hosts, so another "
                f"machine may be posing as it. If its key was changed, run ssh-keygen -R '{self._name}'"
            )


@cache  # A run connects many times.
def _warn_of_unknown(name: str, fingerprint: str) -> None:
    log.warning("%s is not in known_hosts, so its key %s is not checked: log in once with ssh", name, fingerprint)


def _keys_of(name: str) -> Iterator[paramiko.PKey]:
    for line in _lines():
        hosts, *others = line.split() or [""]
        if not hosts.startswith(("#", "@")) and _names(hosts, name):
            try:
                entry = HostKeyEntry.from_line(" ".join([hosts, *others]))
            except (InvalidHostKey, paramiko.SSHException, ValueError):
                continue
            if entry:
                yield entry.key


def _lines() -> Iterator[str]:
    for file in _FILES:
        try:
            yield from expanded(file).read_text(errors="replace").splitlines()
        except OSError:
            continue


def _names(hosts: str, name: str) -> bool:
    """Whether the first word of a line stands for a host. It is a hash, or patterns of which some may exclude."""
    if hosts.startswith("|1|"):
        try:
            return bool(paramiko.HostKeys.hash_host(name, hosts) == hosts)
        except (AssertionError, ValueError):  # The line is damaged.
            return False
    patterns = hosts.lower().replace("[", "[[]").split(",")  # Brackets stand for themselves.
    matching = [pattern for pattern in patterns if fnmatchcase(name, pattern.removeprefix("!"))]
    return bool(matching) and not any(pattern.startswith("!") for pattern in matching)
