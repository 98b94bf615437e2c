"""What a config names beyond itself: files, functions, folders of modules and servers.

The page may use only the names that the config on disk has had. Otherwise a request could read any file, or leave
code for the next ``owcsweep run`` to execute.
"""

from collections.abc import Iterator, Mapping, Set
from typing import Any

from sweeps.config.files import files_named
from sweeps.config.messages import shown
from sweeps.errors import InputError

_OF_FUNCTIONS = {"method", "metrics"}
#: Any text under these may be a path or an address.
_OF_OTHER_PLACES = {"method_options", "python_path", "uri", "address"}

#: What it is taken for, and the text.
Name = tuple[str, str]


def names_in(data: Mapping[str, Any]) -> dict[Name, str]:
    """Return each name in a config's plain data, with a key under which it stands."""
    files = files_named(data)
    names: dict[Name, str] = {}
    for key, text in _texts_in(data, ""):
        words = set(key.split("."))
        if text in files:
            names.setdefault(("file", text), key)
        if words & _OF_FUNCTIONS and (":" in text or "@" in text):
            names.setdefault(("function", text), key)
        for word in words & _OF_OTHER_PLACES:
            names.setdefault((word, text), key)
    return names


def _texts_in(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item, key)
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            if "method_options" in key.split("."):  # These reach the user's function too.
                yield key, name
            yield from _texts_in(inner, f"{key}.{name}".removeprefix("."))


def check_names(data: Mapping[str, Any], permitted: Set[Name]) -> None:
    """Raise InputError if plain data names anything else."""
    for name, key in names_in(data).items():
        if name not in permitted:
            raise InputError(
                f"{key} = {shown(name[1])}: the page may name only the files, functions and servers that the config on "
                "disk names. Add this to the file with an editor, and load that"
            )
