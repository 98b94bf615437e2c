"""Keeps the secrets in URIs out of everything that is shown or stored."""

import re
from typing import NamedTuple
from urllib.parse import quote

_URI = re.compile(r"[A-Za-z][\w+.-]*://\S+")
#: In these, an @ after the first slash is part of a path. Any other may end a password that has a slash.
_PATHS = ("file", "sqlite", "s3", "s3a", "gs", "gcs", "az", "memory")
_CONTAINER_AT_ACCOUNT = ("abfs", "abfss", "wasb", "wasbs")
_WITH_A_PLAIN_USER = ("sftp", "ssh", "ftp")  # A name without a password is no token there, and is needed to connect.
_HOST_AND_PATH = re.compile(r"[\w.-]+(:\d+)?/")

_PARAMETER = re.compile(r"([?&;#])([\w.-]+)=([^&;#\s\"']+)")
#: In a URI, the values of all other parameters are starred.
_HARMLESS = {"sslmode", "sslrootcert", "charset", "driver", "host", "port", "timeout", "connect_timeout", "mode", "uri"}
#: Libraries also quote a URI's end without its start. There, the name must tell.
_SECRET_NAME = re.compile(r"token|pass|pwd|secret|key|sig|credential|auth", re.IGNORECASE)


class UriParts(NamedTuple):
    """``scheme://credentials@rest``. The credentials are as they were typed, and empty if there are none."""

    scheme: str
    credentials: str
    rest: str


def uri_parts(uri: str) -> UriParts:
    """Split a URI whose password may hold any character, also those that should have been escaped."""
    scheme, _, after = uri.partition("://")
    without_credentials = UriParts(scheme, "", after)
    first_at = after.find("@")
    if first_at < 0 or scheme in _CONTAINER_AT_ACCOUNT:
        return without_credentials
    before_at = after[:first_at]
    if "/" in before_at and scheme in _PATHS and ":" not in before_at.partition("/")[0]:
        return without_credentials
    # The password may have an @ of its own. One in the query, after the host's path has begun, is not the password's.
    query = re.compile(r"/[^@]*\?").search(after, first_at)
    last_at = after.rfind("@", 0, query.end() if query else None)
    is_in_a_path = scheme in (*_PATHS, *_WITH_A_PLAIN_USER) and _HOST_AND_PATH.match(after, first_at + 1)
    at = first_at if is_in_a_path else last_at
    return UriParts(scheme, after[:at], after[at + 1 :])


def escaped(uri: str) -> str:
    """Escape a URI's password. A library would take a / or an @ in it for the host's, and print that as a host."""
    scheme, credentials, rest = uri_parts(uri)
    is_a_path = scheme in ("http", "https") and _HOST_AND_PATH.match(credentials)
    if ":" not in credentials or is_a_path:
        return uri
    user, _, password = credentials.partition(":")
    return f"{scheme}://{user}:{quote(password, safe='%*')}@{rest}"


def redacted_uri(uri: str) -> str:
    """Replace a URI's user, password and parameters with stars."""
    if "://" not in uri:
        return uri
    scheme, credentials, rest = uri_parts(uri)
    is_a_plain_user = scheme in _WITH_A_PLAIN_USER and ":" not in credentials
    shown = credentials if is_a_plain_user else "***"
    rest = _PARAMETER.sub(lambda found: found[0] if found[2].lower() in _HARMLESS else _starred(found), rest)
    return f"{scheme}://{shown}@{rest}" if credentials else f"{scheme}://{rest}"


def redacted(text: str) -> str:
    """Redact each URI in a text."""
    text = _URI.sub(lambda found: redacted_uri(found[0]), text)
    return _PARAMETER.sub(lambda found: _starred(found) if _SECRET_NAME.search(found[2]) else found[0], text)


def _starred(parameter: re.Match[str]) -> str:
    return f"{parameter[1]}{parameter[2]}=***"


def without_stars(uri: str) -> str:
    """Drop a redacted user and password from a URI. The credentials then come from the environment."""
    return uri.replace("***@", "")
