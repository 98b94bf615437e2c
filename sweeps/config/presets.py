"""The configs that come with the package."""

from pathlib import Path

from sweeps.config.messages import suggestion
from sweeps.errors import InputError

_PACKAGE = Path(__file__).parent.parent
#: In a wheel they are inside the package; in a checkout, beside it.
FOLDER = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"


def names() -> list[str]:
    """Return the presets' names."""
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def find(name: str | Path, suffix: str = ".yaml") -> Path:
    """Return the file of that name if there is one, or else the preset."""
    path, shipped = Path(name).expanduser(), {path.stem: path for path in sorted(FOLDER.glob(f"*{suffix}"))}
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"{str(name)[:200]}: cannot be read: {error.strerror}") from None
    if str(name).removesuffix(suffix) in shipped:
        return shipped[str(name).removesuffix(suffix)]
    raise InputError(f"{name}: no such file or preset: {suggestion(path.stem, shipped)}")
