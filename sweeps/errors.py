"""The errors that users are meant to read, and the removal of secrets from any text."""

import re

# The user:password@ of a URI, and the values of query parameters such as ?token=.
_PASSWORD = re.compile(r"(?<=://)(?<!abfs://)(?<!abfss://)[^/\s]+@")  # Azure puts a container there.
_QUERY_SECRET = re.compile(r"([?&][\w.-]*(?:token|password|pwd|secret|key|sig|credential)[\w.-]*=)[^&\s\"']+", re.I)


def redacted(text: str) -> str:
    """Replace user names, passwords and tokens in the URIs of a text with stars."""
    text = _PASSWORD.sub("***@", text)
    return _QUERY_SECRET.sub(r"\1***", text)


def without_stars(uri: str) -> str:
    """Drop a redacted user and password from a URI. The credentials then come from the environment."""
    return uri.replace("***@", "")


def reason(error: BaseException) -> str:
    """Describe an exception in one short line without secrets."""
    lines = redacted(str(error)).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:300]}" if lines else type(error).__name__


class OwcsweepError(Exception):
    """Work could not be done, for a cause that the message names."""

    exit_status = 1

    def __init__(self, message: str) -> None:
        super().__init__(redacted(message))


class InputError(OwcsweepError, ValueError):
    """A config, file, folder or argument cannot be used. Nothing was computed."""

    exit_status = 2
