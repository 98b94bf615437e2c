"""Sweeps and studies over ``owcsim``: config, execution on Ray, the Parquet store, MLflow and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweeps.errors import InputError, OwcsweepError
from sweeps.version import __version__

if TYPE_CHECKING:
    from sweeps.analysis import aggregate
    from sweeps.request import calibrate, run, tune
    from sweeps.sweep import Sweep, load

__all__ = ["InputError", "OwcsweepError", "Sweep", "__version__", "aggregate", "calibrate", "load", "run", "tune"]

# Imported on first use, so that `owcsweep --help` loads none of the heavy libraries.
_HOMES = {
    "Sweep": "sweep",
    "aggregate": "analysis",
    "calibrate": "request",
    "load": "sweep",
    "run": "request",
    "tune": "request",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(import_module(f"sweeps.{_HOMES[name]}"), name)
