"""The paths that modules had in earlier releases. Programs and pickles still import them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each old path, and the modules that now hold what it did.
MOVED: dict[str, list[str]] = {
    "owcsim.aiming": ["owcsim.scene.aiming"],
    "owcsim.aperture": ["owcsim.physics.aperture"],
    "owcsim.arguments": ["owcsim.scene.arguments"],
    "owcsim.budget": ["owcsim.analysis.budget"],
    "owcsim.counting": ["owcsim.solvers.counting"],
    "owcsim.dense": [
        "owcsim.solvers.dense",
        "owcsim.physics.line_of_sight",
        "owcsim.physics.reflections",
        "owcsim.physics.serving",
        "owcsim.physics.sinr",
        "owcsim.physics.traffic",
        "owcsim.physics.by_link",
    ],
    "owcsim.display": ["owcsim.scene.display"],
    "owcsim.drops": ["owcsim.geometry.drops"],
    "owcsim.dynamics": ["owcsim.scene.dynamics"],
    "owcsim.emitters": ["owcsim.scene.emitters"],
    "owcsim.engine": ["owcsim.solvers.engine"],
    "owcsim.env": ["owcsim.control.env"],
    "owcsim.exact": ["owcsim.solvers.exact"],
    "owcsim.fields": ["owcsim.solvers.fields"],
    "owcsim.glow": ["owcsim.solvers.reflected"],
    "owcsim.impulse": ["owcsim.analysis.impulse"],
    "owcsim.kernels.draws": ["owcsim.simd.draws"],
    "owcsim.kernels.echoes": ["owcsim.kernels.impulse_tracing"],
    "owcsim.kernels.fields": ["owcsim.kernels.shortcuts.gaussian_sinr"],
    "owcsim.kernels.functions": ["owcsim.simd.functions"],
    "owcsim.kernels.intervals": ["owcsim.kernels.shortcuts.intervals"],
    "owcsim.kernels.jit": ["owcsim.simd.jit"],
    "owcsim.kernels.ladder": ["owcsim.kernels.shortcuts.angle_index"],
    "owcsim.kernels.lanes": ["owcsim.simd.lanes"],
    "owcsim.kernels.screening": ["owcsim.kernels.shortcuts.gaussian_count"],
    "owcsim.kernels.shadows": ["owcsim.kernels.stages.shadows"],
    "owcsim.kernels.shaped": ["owcsim.kernels.general"],
    "owcsim.kernels.sifting": ["owcsim.kernels.shortcuts.rough_count"],
    "owcsim.kernels.tiles": ["owcsim.kernels.nearby"],
    "owcsim.kernels.users": ["owcsim.kernels.traffic", "owcsim.kernels.user_paths"],
    "owcsim.kernels.views": ["owcsim.solvers.packing"],
    "owcsim.kernels.world": ["owcsim.control.rules"],
    "owcsim.lattice": ["owcsim.geometry.lattice"],
    "owcsim.layout": ["owcsim.geometry.layout"],
    "owcsim.link": ["owcsim.scene.link", "owcsim.scene.receiver"],
    "owcsim.maps": ["owcsim.analysis.maps"],
    "owcsim.neighbours": ["owcsim.solvers.neighbours"],
    "owcsim.obstacles": ["owcsim.scene.obstacles"],
    "owcsim.occupants": ["owcsim.geometry.occupants", "owcsim.geometry.solids", "owcsim.geometry.service_area"],
    "owcsim.optics": ["owcsim.solvers.optics"],
    "owcsim.policy": ["owcsim.control.policy"],
    "owcsim.profiles": ["owcsim.physics.profiles"],
    "owcsim.reflections": ["owcsim.scene.reflections"],
    "owcsim.safety": ["owcsim.solvers.safety"],
    "owcsim.samples": ["owcsim.solvers.samples"],
    "owcsim.scene": ["owcsim.scene.scene", "owcsim.scene.room"],
    "owcsim.section": ["owcsim.scene.section"],
    "owcsim.service": ["owcsim.solvers.service"],
    "owcsim.snapshot": ["owcsim.analysis.snapshot"],
    "owcsim.surfaces": ["owcsim.solvers.surfaces", "owcsim.solvers.nodes", "owcsim.solvers.reflected"],
    "owcsim.traffic": ["owcsim.scene.traffic"],
}


class _Loader:
    """Answers an old path with the module at the new one, or with the names of all that it was split into."""

    def __init__(self, homes: Sequence[str]) -> None:
        self._homes = homes

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, empty: ModuleType) -> None:
        homes = [import_module(name) for name in self._homes]
        if len(homes) == 1:
            sys.modules[empty.__name__] = homes[0]
            return
        for home in homes:
            vars(empty).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def spec_of(old_path: str, homes: Sequence[str]) -> ModuleSpec:
    """Return what Python's import system needs to import an old path."""
    loader: Any = _Loader(homes)
    return ModuleSpec(old_path, loader)


class Finder:
    """Python asks this for the modules that it does not find as files."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return spec_of(name, MOVED[name]) if name in MOVED else None


def released_path(module: str) -> str:
    """Return the path that a module's contents had in release 1.1.0."""
    return next((old_path for old_path, homes in MOVED.items() if module in homes), module)
