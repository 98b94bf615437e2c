"""Serves a workspace's MLflow UI on loopback."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

from sweeps.errors import InputError, OwcsweepError
from sweeps.tracking import backend

HOST = "127.0.0.1"
USUAL_PORT = 5000
_START_S = 120


def _free_port(wanted: int | None) -> int:
    candidates = (USUAL_PORT, 0) if wanted is None else (wanted,)  # For 0 the system picks one.
    for port in candidates:
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"--port {wanted}: is in use or not allowed: choose another, or leave it out")


def _links(workspace: Path, port: int) -> dict[str, str]:
    """Link to each experiment's table of runs with its useful columns, the latest first. MLflow opens on traces."""
    query = """
        SELECT e.name, e.experiment_id, t.value FROM experiments e JOIN runs r USING (experiment_id)
        LEFT JOIN experiment_tags t ON t.experiment_id = e.experiment_id AND t.key = ?
        WHERE e.lifecycle_stage = 'active' GROUP BY e.experiment_id ORDER BY max(r.start_time) DESC
    """
    with closing(sqlite3.connect(workspace / backend.DATABASE, timeout=30)) as connection:
        experiments = connection.execute(query, (backend.VIEW_TAG,)).fetchall()
    links = {}
    for name, identity, saved_view in experiments:
        view = {"workflowType": "machine_learning"}
        if saved_view:
            view["viewStateShareKey"] = backend.VIEW
        links[name] = f"http://{HOST}:{port}/#/experiments/{identity}/runs?{urlencode(view)}"
    return links or {"MLflow": f"http://{HOST}:{port}/"}


def _answers(port: int) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, port, timeout=2)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    return False


@contextmanager
def serving(workspace: Path, port: int | None) -> Iterator[tuple["subprocess.Popen[bytes]", dict[str, str]]]:
    """Run the server for the length of a block. Yield its process, and a link for each experiment."""
    if not (workspace / backend.DATABASE).is_file():
        raise InputError(
            f"{workspace} has no {backend.DATABASE}: run a sweep there first, or `owcsweep track SWEEP_DIR`"
        )
    backend.prepare(workspace)
    port = _free_port(port)
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", backend.embedded_uri(workspace), "--no-serve-artifacts"]
    command += ["--default-artifact-root", (workspace.resolve() / backend.ARTIFACTS).as_uri()]
    variables = os.environ | backend.OFFLINE | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with tempfile.TemporaryFile() as output:
        server = subprocess.Popen(command, env=variables, stdout=output, stderr=output, start_new_session=True)
        try:
            deadline = time.monotonic() + _START_S
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    last_words = output.read().decode(errors="replace")[-600:]
                    raise OwcsweepError(f"MLflow did not start:\n{last_words}")
                time.sleep(0.2)
            yield server, _links(workspace, port)
        finally:
            _stop(server)


def _stop(server: "subprocess.Popen[bytes]") -> None:
    """End the server and its web worker. They get a moment to finish, but an open browser tab cannot hold them."""
    with suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGTERM)
        for _ in range(30):
            server.poll()  # An ended child counts as alive until it is polled.
            os.killpg(server.pid, 0)  # This raises once all of them have gone.
            time.sleep(0.1)
        os.killpg(server.pid, signal.SIGKILL)
    server.wait()
