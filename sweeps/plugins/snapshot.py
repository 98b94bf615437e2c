"""A user's own modules, each read once, and imported from that text ever after.

An id hashes the text, so what runs is the code that the id names. Python's own import could give other code: a module
that the process already has, a ``.pyc`` file from the same second, or a file that was edited during the sweep.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from sweeps.plugins.locations import Place, own_place, place_in

Modules = dict[str, ModuleType]


class Source(NamedTuple):
    """A module's text, and where it was read."""

    place: Place
    text: bytes


def text_of(file: str | Path | None) -> bytes:
    """Return a module's text as ids hash it. A checkout on Windows must give the same ids."""
    return Path(file).read_bytes().replace(b"\r\n", b"\n") if file else b""


@lru_cache(maxsize=256)
def _compiled(text: bytes, path: str) -> CodeType:
    return compile(text, path, "exec", dont_inherit=True)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self._text, str(self.path))


class Snapshot:
    """The sources that one function needs. It can be pickled, and is a finder for Python's import system."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = list(folders)
        self.sources: dict[str, Source] = {}

    @contextmanager
    def in_use(self, modules: Modules, hidden: Iterable[str] = ()) -> Iterator[None]:
        """Let imports in the block see ``modules``, and add those that they load to it.

        The process's own modules of those names, and the ``hidden`` ones, are put back afterwards.
        """
        names = {*self.sources, *modules, *hidden}
        set_aside = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(modules)
        sys.meta_path.insert(0, self)
        added_folders = [folder for folder in self._folders if folder not in sys.path]
        sys.path.extend(added_folders)  # For compiled modules, and for the processes that the code starts.
        try:
            yield
        finally:
            sys.path[:] = [folder for folder in sys.path if folder not in added_folders]
            sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
            for name in {*self.sources, *modules} & sys.modules.keys():
                modules[name] = sys.modules.pop(name)
            sys.modules.update(set_aside)

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        """Answer for the user's own modules, and leave libraries to Python."""
        source = self._source_of(name)
        if source is None:
            return None
        place = source.place
        if not Path(place.file or place.folders[0]).exists():  # This is another machine, which was sent a copy.
            place = self._place_of(name, path) or place
        if place.file is None:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = list(place.folders)
            return spec
        loader = _Loader(name, str(place.file), source.text)
        folders = list(place.folders) or None
        return spec_from_file_location(name, place.file, loader=loader, submodule_search_locations=folders)

    def _source_of(self, name: str) -> Source | None:
        if name not in self.sources:
            place = self._place_of(name)
            if place is None:
                return None
            self.sources[name] = Source(place, text_of(place.file))
        return self.sources[name]

    def _place_of(self, name: str, parent_folders: Sequence[str] | None = None) -> Place | None:
        parent_name = name.rpartition(".")[0]
        if not parent_name:
            finders = [finder for finder in sys.meta_path if not isinstance(finder, Snapshot)]
            specs = (finder.find_spec(name, None) for finder in finders if hasattr(finder, "find_spec"))
            return own_place(name, self._folders, usual=next(filter(None, specs), None))
        if parent_name not in self.sources:
            return None
        as_imported = getattr(sys.modules.get(parent_name), "__path__", None)
        return place_in(parent_folders or as_imported or self.sources[parent_name].place.folders, name)

    def read_all_imports(self, names: Iterable[str] = ()) -> None:
        """Read these modules, and all that the sources import, also inside functions that have not run yet."""
        waiting = [*names, *self.sources]
        seen = set()
        while waiting:
            for name in _with_parents(waiting.pop()):
                source = None if name in seen else self._source_of(name)
                seen.add(name)
                if source:
                    package = name if source.place.folders else name.rpartition(".")[0]
                    waiting += _imports_in(source, package)

    def digest(self, main_module: str | None) -> str:
        """Hash the sources. For a module that imports none of the user's, it is the hash of that file."""
        main_text = self.sources[main_module].text if main_module in self.sources else b""
        digest = hashlib.sha256(main_text)
        for name, source in sorted(self.sources.items()):
            if name != main_module and source.text:
                digest.update(f"\0{name}\0".encode() + source.text)
        return digest.hexdigest()

    def top_paths(self) -> list[Path]:
        """Return the file or the folder of each top-level module."""
        places = [source.place for name, source in self.sources.items() if "." not in name]
        return [Path(place.folders[0] if place.folders else str(place.file)) for place in places]


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    if not all(part.isidentifier() for part in parts):
        return []
    return [".".join(parts[:count]) for count in range(1, len(parts) + 1)]


def names_imported(module: str, level: int, from_names: Iterable[str], package: str | None) -> list[str]:
    """Return the modules that ``from module import names`` may load. ``level`` counts its leading dots."""
    try:
        absolute = resolve_name("." * level + module, package)
    except ImportError:
        return []
    return [absolute, *(f"{absolute}.{name}" for name in from_names)]


def _imports_in(source: Source, package: str) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # It shows if the module is ever imported.
        for node in ast.walk(ast.parse(source.text)):
            match node:
                case ast.Import():
                    names += [alias.name for alias in node.names]
                case ast.ImportFrom():
                    from_names = [alias.name for alias in node.names]
                    names += names_imported(node.module or "", node.level, from_names, package)
                case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called), args=[name, *_]):
                    if called not in ("import_module", "__import__"):
                        continue
                    if isinstance(name, ast.Constant):
                        names += names_imported(str(name.value), 0, (), package)
                    else:  # The name is worked out as the code runs, so it could be any.
                        names += _neighbours(source, package)
    return names


def _neighbours(source: Source, package: str) -> list[str]:
    """Name the modules in a module's folder, and one level below it."""
    assert source.place.file is not None
    folder = source.place.file.parent
    files = [*folder.glob("*.py"), *folder.glob("*/*.py")]
    dotted = [".".join(file.relative_to(folder).with_suffix("").parts) for file in files]
    return [f"{package}.{name}".strip(".").removesuffix(".__init__") for name in dotted]
