"""Sweeps and studies over ``owcsim``: config, execution on Ray, the Parquet store, MLflow and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweeps.errors import InputError, OwcsweepError
from sweeps.version import __version__

if TYPE_CHECKING:
    from sweeps.api import calibrate, run, tune
    from sweeps.results.analysis import aggregate
    from sweeps.results.sweep import Sweep, load

__all__ = ["InputError", "OwcsweepError", "Sweep", "__version__", "aggregate", "calibrate", "load", "run", "tune"]

# Imported on first use, so that `owcsweep --help` loads none of the heavy libraries.
_HOMES = {
    "Sweep": "results.sweep",
    "aggregate": "results.analysis",
    "calibrate": "api",
    "load": "results.sweep",
    "run": "api",
    "tune": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(import_module(f"sweeps.{_HOMES[name]}"), name)
