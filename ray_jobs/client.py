"""Jobs on a Ray cluster, through its Jobs API."""

import base64
import io
import os
import shlex
import tarfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests
from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from ray_jobs.connection import TOKEN_HELP, ClusterError, check_reachable, environment

OLDEST_RAY = (2, 61)
_POLL_S = 0.5
_OUTAGE_S = 60.0
_MARK = "-----archive-----"
# Runs on the head with nothing but the standard library.
_PACK = f"""
import base64, io, os, sys, tarfile
folder, data = os.path.expanduser(os.environ["FOLDER"]), io.BytesIO()
if not os.path.isdir(folder):
    sys.exit("the head has no folder " + folder)
with tarfile.open(fileobj=data, mode="w:gz") as archive:
    archive.add(folder, ".")
print("{_MARK}" + base64.encodebytes(data.getvalue()).decode() + "{_MARK}")
"""


@dataclass(frozen=True)
class Job:
    """A submitted job."""

    id: str
    status: str
    is_over: bool
    exit_status: int
    message: str
    started_s: float
    metadata: Mapping[str, str]


class _Client(JobSubmissionClient):
    def _do_request(self, method: str, endpoint: str, **options: Any) -> Any:
        # Ray sets no timeout, and would wait for ever on a port that is open but silent.
        return super()._do_request(method, endpoint, timeout=5 if endpoint == "/api/version" else 120, **options)


class Cluster:
    """A cluster's Jobs API."""

    def __init__(self, address: str) -> None:
        self.address = address = (address if "://" in address else f"http://{address}").rstrip("/")
        if not address.startswith(("http://", "https://")):
            raise ClusterError(f"{address}: give the dashboard's address, such as http://127.0.0.1:8265")
        if not requests.utils.get_environ_proxies(address):
            check_reachable(address, 443 if address.startswith("https") else 80)
        # These variables would override the address.
        with self._explained(), environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}):
            self._client = _Client(address)
            version = self._client._do_request("GET", "/api/version").json()["ray_version"]
        if tuple(int(part) for part in version.split(".")[:2]) < OLDEST_RAY:
            needed = ".".join(map(str, OLDEST_RAY))
            raise ClusterError(f"the cluster at {address} runs Ray {version}: upgrade it to {needed} or newer")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError:
            raise ClusterError(f"{self.address}: {TOKEN_HELP}") from None
        except (OSError, RuntimeError, KeyError, ValueError) as error:
            if "does not exist" in str(error):
                raise ClusterError(f"the cluster at {self.address} has no job of that id") from None
            raise ClusterError(
                f"{self.address} does not answer as a Ray dashboard (usually port 8265): {str(error)[:150]}"
            ) from None

    def submit(
        self,
        command: Sequence[str],
        *,
        modules: Sequence[Path] = (),
        folder: Path | None = None,
        packages: Sequence[str] = (),
        variables: Mapping[str, str] | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> str:
        """Upload modules and a working folder, install packages if any are named, and start the command."""
        runtime_env = {
            "py_modules": list(map(str, modules)),
            "working_dir": folder and os.fspath(folder),
            "pip": list(packages),
            "env_vars": dict(variables or {}),
        }
        with self._explained():
            return str(
                self._client.submit_job(
                    entrypoint=shlex.join(command),
                    runtime_env={key: value for key, value in runtime_env.items() if value},
                    metadata=dict(metadata or {}),
                )
            )

    def jobs(self) -> list[Job]:
        """Return the submitted jobs, oldest first."""
        with self._explained():
            found = [_job(details) for details in self._client.list_jobs() if details.submission_id]
        return sorted(found, key=lambda job: job.started_s)

    def job(self, job_id: str) -> Job:
        """Return one job."""
        with self._explained():
            return _job(self._client.get_job_info(job_id))

    def logs(self, job_id: str) -> str:
        """Return all that the job has printed."""
        with self._explained():
            return str(self._client.get_job_logs(job_id))

    def stop(self, job_id: str) -> Job:
        """Send the job SIGTERM, and wait until it has ended."""
        with self._explained():
            self._client.stop_job(job_id)
        return self.follow(job_id, None)

    def follow(self, job_id: str, write: Callable[[str], object] | None) -> Job:
        """Pass on the job's log as it grows, until the job ends. A short break in the connection is sat out."""
        job, written, answered_at = self.job(job_id), 0, time.monotonic()
        while True:
            try:
                job = self.job(job_id)
                if write:
                    text = self.logs(job_id)
                    write(text[written:])
                    written = len(text)
                if job.is_over:
                    return job
                answered_at = time.monotonic()
            except ClusterError:
                if time.monotonic() - answered_at > _OUTAGE_S:
                    raise
            time.sleep(_POLL_S)

    def download(self, remote_folder: str, local_folder: Path) -> None:
        """Copy a folder from the head. The Jobs API has no downloads, so a small job prints it as an archive."""
        job_id = self.submit(["python", "-c", _PACK], variables={"FOLDER": remote_folder})
        self.follow(job_id, None)
        text = self.logs(job_id)
        with suppress(RuntimeError, OSError):
            self._client.delete_job(job_id)
        pieces = text.rsplit(_MARK, 2)
        if len(pieces) < 3 or not pieces[1].startswith("H4sI"):  # how gzip starts in base64
            raise ClusterError(f"cannot fetch {remote_folder}: {text.strip().splitlines()[-1]}")
        with tarfile.open(fileobj=io.BytesIO(base64.b64decode(pieces[1]))) as archive:
            archive.extractall(local_folder, filter="data")


def _job(details: Any) -> Job:
    status = str(details.status)
    exit_status = {"SUCCEEDED": 0, "STOPPED": 130}.get(status, details.driver_exit_code or 1)
    return Job(
        id=details.submission_id,
        status=status,
        is_over=details.status.is_terminal(),
        exit_status=exit_status if exit_status >= 0 else 1,
        message=details.message or "",
        started_s=(details.start_time or 0) / 1000,
        metadata=details.metadata or {},
    )
