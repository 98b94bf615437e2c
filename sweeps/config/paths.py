"""Paths as users write them."""

from pathlib import Path


def expanded(path: str | Path) -> Path:
    """Put a home folder in place of ``~`` or ``~name``. If nobody has that name, it is a file's, as in a shell."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)
