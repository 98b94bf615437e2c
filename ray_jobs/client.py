"""Jobs on a Ray cluster, through its Jobs API."""

import base64
import os
import shlex
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import requests
from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from ray_jobs import packer
from ray_jobs.connection import TOKEN_HELP, ClusterError, check_reachable, environment

OLDEST_RAY = (2, 61)
_POLL_S = 0.5
_OUTAGE_S = 60.0
_TIMEOUT_S = 120
#: Marks the jobs that are not listed. Deleting one as it ends would make Ray list it again, as failed.
_IS_A_DOWNLOAD = "owcsweep.download"
#: Ray's dashboard takes no larger request, and each package is uploaded in one.
_LARGEST_UPLOAD_MIB = 100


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
        timeout_s = 5 if endpoint == "/api/version" else _TIMEOUT_S
        return super()._do_request(method, endpoint, timeout=timeout_s, **options)

    def log_lines(self, job_id: str, last: int = -1) -> Iterator[bytes]:
        """Yield the last lines of a job's log, or all. Ray's own method reads the whole log into memory."""
        log = {"node_id": self.get_job_info(job_id).driver_node_id, "filename": f"job-driver-{job_id}.log"}
        with requests.get(
            f"{self._address}/api/v0/logs/file",
            params=log | {"lines": str(last), "timeout": str(packer.LONGEST_WAIT_S)},
            headers=self._headers,
            cookies=self._cookies,
            verify=self._verify,
            timeout=_TIMEOUT_S,
            stream=True,
        ) as response:
            if not response.ok:
                raise RuntimeError(response.text)
            yield from response.iter_lines(chunk_size=2**20)


class Cluster:
    """A cluster's Jobs API."""

    def __init__(self, address: str) -> None:
        if "://" not in address:
            address = f"http://{address}"
        address = address.rstrip("/")
        self.address = address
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
        for package in [*modules, *([folder] if folder else [])]:
            _check_size(package)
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
        submitted = [job for job in found if _IS_A_DOWNLOAD not in job.metadata]
        return sorted(submitted, key=lambda job: job.started_s)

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
        self.job(job_id)  # A wrong id is no break in the connection.
        written = 0
        answered_at = time.monotonic()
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
        source = Path(packer.__file__).read_text(encoding="utf-8")
        job_id = self.submit(
            ["python", "-c", source], variables={"FOLDER": remote_folder}, metadata={_IS_A_DOWNLOAD: "yes"}
        )
        with tempfile.TemporaryFile() as file:
            try:
                self._wait_for_the_archive(job_id, remote_folder)
                self._read_the_archive(job_id, file)
            finally:
                with suppress(ClusterError):
                    self.stop(job_id)
            file.seek(0)
            with tarfile.open(fileobj=file) as archive:
                archive.extractall(local_folder, filter="data")

    def _wait_for_the_archive(self, job_id: str, remote_folder: str) -> None:
        while True:
            job = self.job(job_id)
            if job.is_over:
                last_words = (self.logs(job_id).strip() or job.message).splitlines()[-1]
                raise ClusterError(f"cannot fetch {remote_folder}: {last_words}")
            with self._explained():
                if job.status == "RUNNING" and packer.END.encode() in self._client.log_lines(job_id, last=1):
                    return
            time.sleep(_POLL_S)

    def _read_the_archive(self, job_id: str, file: IO[bytes]) -> None:
        has_begun = False
        with self._explained():
            for line in self._client.log_lines(job_id):
                if line == packer.END.encode():
                    return
                if has_begun:
                    file.write(base64.b64decode(line, validate=True))
                has_begun = has_begun or line == packer.BEGIN.encode()
        raise ClusterError(f"the download from {self.address} was cut short: fetch again")


def _check_size(package: Path) -> None:
    """Ray's own refusal would come after the upload, as a traceback of its server. It does not compress."""
    files = [path for path in package.rglob("*") if path.is_file()] if package.is_dir() else [package]
    sizes = {path: path.stat().st_size for path in files}
    size_mib = sum(sizes.values()) / 2**20
    if size_mib > _LARGEST_UPLOAD_MIB:
        largest = max(files, key=sizes.__getitem__)
        raise ClusterError(
            f"the job's files have {size_mib:.0f} MiB, and Ray takes {_LARGEST_UPLOAD_MIB}. "
            f"The largest is {largest.name}: put large data where the nodes can read it"
        )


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
