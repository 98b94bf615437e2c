"""Tells a user's own code from libraries, and finds its files."""

import sys
import sysconfig
from collections.abc import Sequence
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

_OUR_PACKAGES = ("owcsim", "ray_jobs", "sweeps")


class Place(NamedTuple):
    """Where a module is. A package has folders, and a folder without ``__init__.py`` has no file."""

    file: Path | None
    folders: tuple[str, ...] = ()


@lru_cache(maxsize=4096)
def is_installed(path: str) -> bool:
    """Whether a file or a folder lies among the libraries."""
    has_a_librarys_folder = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return bool(has_a_librarys_folder) or Path(path).is_relative_to(sysconfig.get_path("stdlib"))


def _is_own(spec: ModuleSpec) -> bool:
    if spec.name in _OUR_PACKAGES:
        return False
    if spec.origin:
        return spec.origin.endswith(".py") and not is_installed(spec.origin)
    folders = list(spec.submodule_search_locations or ())
    return bool(folders) and not any(map(is_installed, folders))


def is_library(module_name: str | None) -> bool:
    """Whether an imported module is one whose code the user does not edit."""
    top_name = (module_name or "__main__").partition(".")[0]
    if top_name == "__main__" or top_name not in sys.modules:
        return False
    spec = getattr(sys.modules[top_name], "__spec__", None)
    return spec is not None and not _is_own(spec)


def imported_own_modules() -> list[str]:
    """Name the user's modules that this process has imported from Python files."""
    top_names = {name.partition(".")[0] for name in list(sys.modules)} - {"__main__", "__mp_main__"}
    own_tops = {name for name in top_names if not is_library(name)}
    candidates = [name for name in list(sys.modules) if name.partition(".")[0] in own_tops]
    specs = {name: getattr(sys.modules[name], "__spec__", None) for name in candidates}
    return [name for name, spec in specs.items() if spec and (spec.origin or ".py").endswith(".py")]


def place_in(folders: Sequence[str], name: str) -> Place | None:
    """Look for the last part of a module's name in some folders, by Python's rules."""
    last_name = name.rpartition(".")[2]
    bare_folders = []
    for folder in folders:
        path = Path(folder, last_name).absolute()
        if (path / "__init__.py").is_file():
            return Place(path / "__init__.py", (str(path),))
        if path.with_suffix(".py").is_file():
            return Place(path.with_suffix(".py"))
        if path.is_dir():
            bare_folders.append(str(path))
    return Place(None, tuple(bare_folders)) if bare_folders else None


def own_place(name: str, folders: Sequence[str], usual: ModuleSpec | None) -> Place | None:
    """Find a top-level module of the user's, first in ``folders``. ``usual`` is what a plain import would find.

    Return None for a library: a file beside a config must not replace NumPy.
    """
    if name == "__main__" or (usual and not _is_own(usual)):
        return None
    own_path = [folder for folder in sys.path if isinstance(folder, str) and not is_installed(folder)]
    found = place_in([*folders, *own_path], name)
    if usual and usual.origin and not (found and found.file):  # An editable install has a finder of its own.
        return Place(Path(usual.origin), tuple(usual.submodule_search_locations or ()))
    return found
