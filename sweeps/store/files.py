"""Safe names, and writes that either happen whole or not at all."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from polars.exceptions import PolarsError

from sweeps.errors import OwcsweepError

_UNSAFE = re.compile(r'[<>:"/\\|?*%\x00-\x1f]|^[. ]|[. ]$|^m(?=lflow\.|lartifacts$)', re.I)


def folder_name(name: str) -> str:
    """Return a name that is one harmless folder on any system. Different names give different folders."""
    safe = _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", name)
    return safe if len(safe.encode()) <= 200 else f"{safe[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file to write, which then takes the place of ``path``."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except (OSError, PolarsError) as error:
        if not isinstance(error, OSError) and "os error" not in str(error):
            raise
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise OwcsweepError(
            f"cannot write {path}: {cause}. What was stored is safe: mend this and run the same command again"
        ) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write(path: Path, content: str | bytes) -> None:
    """Replace a file's content."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
