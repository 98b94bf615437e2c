"""Keeps every test on loopback and out of the user's home, and offers the command line."""

import gc
import logging
import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import DATA, Result

# A test that needs more or fewer examples says so with `support.examples`, which keeps to these proportions.
settings.register_profile("full", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.register_profile("quick", settings.get_profile("full"), max_examples=10)
settings.register_profile("deep", settings.get_profile("full"), derandomize=False, max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "full"))

# The product's own local Ray needs none of this (test_privacy.py), but the clusters that tests start do.
_HOME = tempfile.TemporaryDirectory(prefix="home-")
Path(_HOME.name, "ray_bootstrap_config.yaml").write_text("{}")
for name in [name for name in os.environ if name.startswith(("MLFLOW_", "RAY_", "AWS_")) or "proxy" in name.lower()]:
    del os.environ[name]
os.environ |= {
    "HOME": _HOME.name,
    "XDG_STATE_HOME": f"{_HOME.name}/state",
    "MPLCONFIGDIR": str(Path(__file__).parent.parent / ".matplotlib_cache"),
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_worker_niceness": "0",  # Ray's actors would otherwise starve beside the other tests.
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "AWS_EC2_METADATA_DISABLED": "true",
    "OPENBLAS_NUM_THREADS": "1",  # Its idle threads spin, in every process that a test starts.
    "PYTHONPATH": os.pathsep.join(filter(None, [str(DATA / "startup"), os.environ.get("PYTHONPATH")])),
}
gc.set_threshold(100_000)  # As the command line does. With MLflow imported, each collection is slow.


def pytest_collection_modifyitems(items):
    """Start the longest work first, so that no process is left with some at the end."""
    items.sort(key=lambda item: [not item.get_closest_marker(name) for name in ("xdist_group", "slow")])


def pytest_unconfigure():
    _HOME.cleanup()


@pytest.fixture(scope="session", autouse=True)
def one_mlflow_database():
    """Migrating an empty MLflow database takes seconds, so each process does it once, and then copies the file."""
    from sweeps.tracking import backend

    create = backend._create
    empty = []

    def create_or_copy(database):
        if empty:
            database.write_bytes(empty[0])
        else:
            create(database)
            empty.append(database.read_bytes())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backend, "_create", create_or_copy)
        yield


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of a report's words or of MLflow's runs. Drawing takes most of their time, and has its own tests."""
    monkeypatch.setattr("sweeps.report.page.pictures", lambda found: {})
    monkeypatch.setattr("sweeps.tracking.sync._MOST_WITH_PICTURES", 0)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    from sweeps.cli import main

    def call(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return Result(stopped.value.code or 0, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)
    logger = logging.getLogger("owcsweep")
    logger.handlers, logger.propagate = [], True


@pytest.fixture
def short_search(monkeypatch):
    """For tests of what is said about a design, and not of how good it is."""
    monkeypatch.setattr("sweeps.studies.design.local._MOST_ROUNDS", {False: 2, True: 2})
    monkeypatch.setattr("sweeps.studies.design.on_tables._HEATS", ())
    monkeypatch.setattr("sweeps.studies.design.trials._SAMPLES", (1000, 2000))
    monkeypatch.setattr("sweeps.studies.design.trials._PLACEMENTS", 1000)
