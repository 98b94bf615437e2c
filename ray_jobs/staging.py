"""Clean copies of code, for upload."""

import shutil
from collections.abc import Sequence
from pathlib import Path

_SHIPPED = (".py", ".jinja", ".nbi", ".nbc")  # The last two are Numba's cache, which nodes with the same processor use.


def stage(modules: Sequence[Path], folder: Path) -> list[Path]:
    """Copy modules and packages into a folder: source, templates and compiled kernels only. Return the copies.

    Ray would upload any data from the originals, and skip whatever a .gitignore above them names.
    """
    for module in modules:
        for path in sorted(module.rglob("*")) if module.is_dir() else [module]:
            copy = folder / path.relative_to(module.parent)
            if path.suffix in _SHIPPED and not any(part.startswith(".") for part in copy.relative_to(folder).parts):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
    return [folder / name for name in dict.fromkeys(module.name for module in modules)]
