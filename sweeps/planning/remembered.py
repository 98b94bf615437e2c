"""A long plan as a file, which spares a resumed sweep checking every scenario again. It can always be deleted."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

import owcsim
from sweeps.config.schema import Config
from sweeps.planning.packed import Scenarios
from sweeps.planning.plan import IdleValues, Plan

#: Shorter plans are made in a second or so.
FEWEST_SCENARIOS = 10_000


def _key(config: Config) -> str:
    """Hash all that a plan depends on: the config, and the source that checks it."""
    digest = hashlib.sha256(config.model_dump_json(exclude={"description", "execution", "tracking"}).encode())
    for package in (Path(owcsim.__file__).parent, Path(__file__).parent.parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def save(plan: Plan, config: Config, file: IO[bytes]) -> None:
    """Write the plan of a config that names no function of a user's."""
    facts = {"key": _key(config), "idle_values": plan.idle_values, "idle_exclusions": plan.idle_exclusions}
    np.savez(file, allow_pickle=False, facts=np.array(json.dumps(facts)), **plan.scenarios.as_arrays())


def recall(config: Config, path: Path) -> Plan | None:
    """Return the plan in a file, unless that is missing, damaged, or of anything but this config."""
    try:
        with np.load(path) as arrays:
            facts = json.loads(arrays["facts"].item())
            if facts["key"] != _key(config):
                return None
            idle_values = [IdleValues(*entry) for entry in facts["idle_values"]]
            return Plan(Scenarios.from_arrays(arrays), idle_values, facts["idle_exclusions"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
