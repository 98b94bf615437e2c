"""Sweeps and studies over ``owcsim``: config, execution on Ray, the Parquet store, MLflow and reports.

docs/architecture.md shows how data flows through the folders of this package.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sweeps.errors import InputError, OwcsweepError
from sweeps.version import __version__

if TYPE_CHECKING:
    from sweeps.api import calibrate, design, run, tune
    from sweeps.config.patterns import MeasuredPattern, read_pattern
    from sweeps.report.plots.api import plot
    from sweeps.report.plots.floor import plot_map
    from sweeps.results.analysis import aggregate
    from sweeps.results.sweep import Sweep, load

__all__ = [
    "InputError",
    "MeasuredPattern",
    "OwcsweepError",
    "Sweep",
    "__version__",
    "aggregate",
    "calibrate",
    "design",
    "load",
    "plot",
    "plot_map",
    "read_pattern",
    "run",
    "tune",
]

# Imported on first use, so that `owcsweep --help` loads none of the heavy libraries.
_HOMES = {
    "MeasuredPattern": "sweeps.config.patterns",
    "Sweep": "sweeps.results.sweep",
    "aggregate": "sweeps.results.analysis",
    "calibrate": "sweeps.api",
    "design": "sweeps.api",
    "load": "sweeps.results.sweep",
    "plot": "sweeps.report.plots.api",
    "plot_map": "sweeps.report.plots.floor",
    "read_pattern": "sweeps.config.patterns",
    "run": "sweeps.api",
    "tune": "sweeps.api",
}

# The docs of release 1.0.0 named these modules, so programs may import them.
_MOVED = {
    "sweeps.analysis": "sweeps.results.analysis",
    "sweeps.columns": "sweeps.store.columns",
    "sweeps.evaluation": "sweeps.execution.evaluation",
    "sweeps.methods": "sweeps.plugins.methods",
    "sweeps.studies.objectives": "sweeps.results.objectives",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if f"sweeps.{name}" in _MOVED:
        return import_module(f"sweeps.{name}")
    raise AttributeError(f"module 'sweeps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


class _MovedModules:
    """A finder and loader for Python's import system, which answers an old path with the module at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        loader: Any = self
        return ModuleSpec(name, loader) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the placeholder."""

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[placeholder.__name__] = import_module(_MOVED[placeholder.__name__])


sys.meta_path.append(_MovedModules())
