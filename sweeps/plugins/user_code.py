"""The functions of the user's that a config names: as ``module:function``, or given from Python."""

import hashlib
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweeps.errors import InputError, reason
from sweeps.plugins import process
from sweeps.plugins.fingerprint import Fingerprint
from sweeps.plugins.freezing import Frozen, freeze, homes_of
from sweeps.plugins.locations import imported_own_modules
from sweeps.plugins.snapshot import Modules, Snapshot, text_of


@dataclass
class _Instance:
    """A function as it was just loaded, with the modules that belong to it."""

    function: Callable[..., Any]
    modules: Modules
    state: str | None = None
    """The fingerprint of all that it holds. None if it cannot be used twice."""


class UserFunction:
    """A function's code, fixed when this is made. It can be pickled, and every call finds it as it was loaded."""

    def __init__(self, name: str, folders: list[str], frozen: Frozen | None) -> None:
        self.name = name
        self.snapshot = Snapshot(folders)
        self._frozen = frozen
        self._instance: _Instance | None = None
        with process.restored(), self.snapshot.in_use({}, hidden=imported_own_modules()):
            function = self._load()
            self.snapshot.read_all_imports(frozen.imports if frozen else ())
        if not callable(function):
            raise InputError(f"{name.partition(':')[2]} is not a function")
        self._function: Callable[..., Any] | None = function
        #: What a scenario's id takes from it, beside its name.
        self.digest = self._digest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_instance": None, "_function": None}

    def _digest(self) -> str:
        if self._frozen:
            return self._frozen.name + self.snapshot.digest(None)
        module_name = self.name.partition(":")[0]
        if module_name in self.snapshot.sources:
            return self.snapshot.digest(module_name)
        installed_file = getattr(sys.modules.get(module_name), "__file__", None)
        return hashlib.sha256(text_of(installed_file)).hexdigest()

    def check_arguments(self, *arguments: Any, **keywords: Any) -> None:
        """Raise TypeError or ValueError unless it can be called so."""
        assert self._function is not None
        inspect.signature(self._function).bind(*arguments, **keywords)

    def _load(self) -> Any:
        process.seed_generators(0)  # What a module draws as it is imported must not vary either.
        if self._frozen:
            return pickle.loads(self._frozen.pickled)
        module_name, _, function_name = self.name.partition(":")
        return getattr(importlib.import_module(module_name), function_name)

    def call(
        self,
        seed: int,
        arguments: tuple[Any, ...],
        keywords: Mapping[str, Any],
        then: Callable[[Any], Any] | None = None,
    ) -> Any:
        """Call it with the global generators seeded, and undo what it does to the process and to itself.

        ``then`` takes its answer before that is undone, and so may run more of the user's code.

        Loading can be slow, as for code that Numba compiles. So an instance is used again if a call left it unchanged.
        """
        instance, self._instance = self._instance, None
        with process.restored() as changes:
            instance = instance or self._new_instance(changes)
            with self.snapshot.in_use(instance.modules):
                process.seed_generators(seed)
                answer = instance.function(*arguments, **keywords)
                answer = then(answer) if then else answer
        if instance.state is not None and instance.state == self._state_of(instance):
            self._instance = instance
        return answer

    def _new_instance(self, changes: process.Changes) -> _Instance:
        modules: Modules = {}
        with self.snapshot.in_use(modules):
            instance = _Instance(self._load(), modules)
        if self._frozen:
            homes = homes_of(Fingerprint(instance.function).definitions)
            modules |= {name: home for name, home in homes.items() if name not in self.snapshot.sources}
        # If loading changed the process, the function may rely on that, and it is undone after each call.
        if not changes.any():
            instance.state = self._state_of(instance)
        return instance

    def _state_of(self, instance: _Instance) -> str | None:
        modules = [instance.modules.get(name) for name in self.snapshot.sources]
        try:
            fingerprint = Fingerprint([instance.function, modules])
        except Exception:  # It holds something that cannot be looked into, such as a generator.
            return None
        return f"{fingerprint.digest} {fingerprint.cache_misses}"


class UserCode:
    """The functions of one command. Each is read when it is first asked for, and then stays as it is."""

    def __init__(self, folders: Iterable[str | Path] = (), given: Mapping[str, Frozen] | None = None) -> None:
        self._folders = [str(folder) for folder in folders]
        self._given = dict(given or {})
        self.functions: dict[str, UserFunction] = {}

    def function(self, name: str, key: str) -> UserFunction:
        """Return the function that a config names under a key, or raise InputError."""
        if name not in self.functions:
            frozen = self._frozen(name, key)
            try:
                self.functions[name] = UserFunction(name, self._folders, frozen)
            except InputError as error:
                raise InputError(f"{key} = {name}: {error}") from None
            except (Exception, SystemExit) as error:
                hint = ": put the module beside the config" if isinstance(error, ModuleNotFoundError) else ""
                raise InputError(f"{key} = {name}: cannot be imported ({reason(error)}){hint}") from None
        return self.functions[name]

    def _frozen(self, name: str, key: str) -> Frozen | None:
        if name in self._given:
            return self._given[name]
        if "@" in name:
            raise InputError(
                f"{key} = {name}: this function was given from Python, and no file holds it: "
                "put the function itself into the config again, or name it as module:function"
            )
        # The running script cannot be imported again, and a notebook has no file.
        module_name, _, function_name = name.partition(":")
        module = sys.modules.get(module_name)
        is_in_memory = module_name == "__main__" or getattr(module, "__spec__", None) is None
        function = getattr(module, function_name, None)
        return freeze(function, key) if module and is_in_memory and callable(function) else None

    def own_paths(self) -> list[Path]:
        """Return the files and folders of the user's top-level modules that the functions need."""
        return sorted({path for function in self.functions.values() for path in function.snapshot.top_paths()})
