"""The configs that come with the package."""

from contextlib import suppress
from pathlib import Path

from sweeps.config.messages import suggestion
from sweeps.config.paths import expanded
from sweeps.errors import InputError

_PACKAGE = Path(__file__).parent.parent
#: In a wheel they are inside the package; in a checkout, beside it.
FOLDER = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"


def names() -> list[str]:
    """Return the presets' names."""
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def shipped(name: str, suffix: str = ".yaml") -> Path:
    """Return a preset's file, or one of the data files beside them."""
    files = {path.stem: path for path in sorted(FOLDER.glob(f"*{suffix}"))}
    stem = name.removesuffix(suffix)
    if stem not in files:
        raise InputError(f"{name[:200]}: no such file or preset: {suggestion(Path(name).stem, files)}")
    return files[stem]


def find(name: str | Path, suffix: str = ".yaml") -> Path:
    """Return the file of that name if there is one, or else the preset."""
    with suppress(OSError, RuntimeError):  # A name that is too long, or of an unknown user's home.
        path = expanded(name)
        if path.exists() and not path.is_dir():
            return path
    return shipped(str(name), suffix)
