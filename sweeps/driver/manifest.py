"""What ``manifest.json`` says of a folder. Readers get it as a plain dict, in ``Sweep.manifest``."""

import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any, Literal

from sweeps.results.design import DesignRecord
from sweeps.results.sensitivity import SensitivityRecord
from sweeps.results.study import StudyRecord
from sweeps.store.owner import Owner
from sweeps.version import FORMAT_VERSION, MODEL_VERSION, __version__

Kind = Literal["sweep", "study", "calibration", "design", "sensitivity"]
State = Literal["running", "interrupted", "failed", "done"]

_PACKAGES = ("numpy", "numba", "polars", "ray", "optuna", "mlflow")


def _installed_versions() -> dict[str, str]:
    versions = {"owcsweep": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@dataclass
class Manifest:
    """The manifest of the command that holds the folder."""

    kind: Kind
    name: str
    config: dict[str, Any]
    source: str | None
    """The file or the preset that the config came from."""
    overrides: Sequence[str] = ()
    state: State = "running"
    computed: int = 0
    """The runs that this command has computed, with those that failed."""
    seeds: Sequence[int] = ()
    executor: str | None = None
    study: StudyRecord | None = None
    design: DesignRecord | None = None
    sensitivity: SensitivityRecord | None = None
    search: dict[str, Any] | None = None
    """The stage and the number of trials of a design that has not ended."""
    owner: Owner | None = None
    versions: dict[str, str] = field(default_factory=_installed_versions)

    def as_data(self) -> dict[str, Any]:
        """Return what is stored, with the present time."""
        is_a_count = self.seeds == range(len(self.seeds))
        data: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "model_version": MODEL_VERSION,
            "kind": self.kind,
            "name": self.name,
            "state": self.state,
            "versions": self.versions,
            "computed": self.computed,
            "config": self.config,
            "seeds": len(self.seeds) if is_a_count else list(self.seeds),
            "updated": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        if self.source:
            data["source"] = self.source
            data["overrides"] = list(self.overrides)
        if self.owner:
            data["owner"] = self.owner._asdict()
        if self.executor:
            data["executor"] = self.executor
        if self.study:
            data["study"] = self.study.as_data()
        if self.design:
            data["design"] = self.design.as_data()
        elif self.search:
            data["search"] = self.search
        if self.sensitivity:
            data["sensitivity"] = asdict(self.sensitivity)
        return data
