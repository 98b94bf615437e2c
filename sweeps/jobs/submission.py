"""Uploads a checked config with the code that it needs, and brings its results home."""

import json
import logging
import re
import tempfile
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

from owcsim.emitters import Emitter
from ray_jobs.client import Cluster, Job
from ray_jobs.staging import stage
from sweeps.api import Request
from sweeps.config.loading import as_data
from sweeps.config.tables import Measurement
from sweeps.config.yamlfile import dump
from sweeps.errors import InputError, OwcsweepError, redacted, without_stars
from sweeps.execution.shipping import ONE_THREAD, own_modules, shipped_modules
from sweeps.plugins.methods import user_code
from sweeps.store.files import folder_name, write
from sweeps.store.folder import MANIFEST, Store
from sweeps.store.remote import Mirror, is_url
from sweeps.tracking.backend import server_uri
from sweeps.tracking.sync import LOGGED, download

log = logging.getLogger("owcsweep")

NAME, FOLDER, TRACKING = "owcsweep.name", "owcsweep.folder", "owcsweep.tracking"
#: A relative --out is put here. The job's own folder is in Ray's temporary directory, which does not last.
HEAD_WORKSPACES = "~/owcsweep"


def _requirements(out: str) -> list[str]:
    """Name the dependencies at the versions that are installed here. Ray must stay the cluster's own."""
    names = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("owcsweep") or () if "extra" not in line]
    pinned = [f"{name}=={metadata.version(name)}" for name in names if name != "ray"]
    return pinned + ["s3fs"] * out.startswith("s3://")


def submit(cluster: Cluster, request: Request, *, install: bool = False) -> Job:
    """Start ``run``, ``tune`` or ``calibrate`` on the cluster.

    All that the user gave travels in files. The job's command line, variables and metadata, which Ray shows and
    logs, hold no config value and no secret.
    """
    config, options, measured, out = request.config, request.options, request.measured, str(request.options.out)
    if not is_url(out) and not out.startswith(("/", "~")):
        out = str(PurePosixPath(HEAD_WORKSPACES, out))
    uri = server_uri(config.tracking.uri) if options.tracking else None
    if uri and not uri.startswith(("http://", "https://", "postgresql", "mysql", "mssql", "databricks")):
        raise InputError(f"tracking.uri = {uri}: a job cannot reach a file of this machine: give a server, or unset it")
    data: dict[str, Any] = as_data(config) | {
        "name": config.name,
        "tracking": {"uri": uri, "max_runs": config.tracking.max_runs},
    }
    data["execution"] = data.get("execution", {}) | {"python_path": []}
    if config.execution.executor != "inline":
        data["execution"] |= {"address": "auto"}
    flags = {
        "--no-tracking": not options.tracking,
        "--no-report": not options.report,
        "--retry-failed": options.retry_failed,
    }
    arguments = [request.command, "config.yaml", *["measured.csv"] * bool(measured), f"--out={out}"]
    arguments += [flag for flag, given in flags.items() if given]
    facts = {NAME: config.name, FOLDER: redacted(f"{out.rstrip('/')}/{folder_name(config.name)}")}

    with (
        shipped_modules(()) as modules,
        tempfile.TemporaryDirectory(prefix="owcsweep-") as folder,
    ):
        stage(own_modules(user_code(request.work.methods)), Path(folder))  # Ray imports from there.
        write(Path(folder, "arguments.json"), json.dumps(arguments))
        if measured:
            rows = (f"{height!r},{angle!r},{coverage!r}%" for height, angle, coverage in measured)
            write(Path(folder, "measured.csv"), "\n".join([",".join(Measurement._fields), *rows]))
        write(Path(folder, "config.yaml"), _with_beams_file(data, Path(folder)))
        job_id = cluster.submit(
            ["python", "-m", "sweeps.cli.job"],
            modules=modules,
            folder=Path(folder),
            packages=_requirements(out) if install else (),
            variables=ONE_THREAD | {"RAY_USAGE_STATS_ENABLED": "0", "COLUMNS": "120"},
            metadata=facts | ({TRACKING: redacted(uri)} if uri and uri.startswith("http") else {}),
        )
    return cluster.job(job_id)


def whereabouts(job: Job) -> str:
    """Say where a job's results are."""
    folder, uri = job.metadata[FOLDER], job.metadata.get(TRACKING)
    return folder + ("" if is_url(folder) else " on the cluster's head") + (f", and in MLflow at {uri}" if uri else "")


def _with_beams_file(data: dict[str, Any], folder: Path) -> str:
    """Write a list of beams as CSV again: as YAML, a long one would pass the limit on a config's size."""
    if beams := data.get("array", {}).get("beams"):
        columns = list(Emitter.model_fields)
        full = (Emitter.model_validate(beam).model_dump().values() for beam in beams)
        rows = (",".join("" if value is None else repr(value) for value in values) for values in full)
        write(folder / "beams.csv", "\n".join([",".join(columns), *rows]))
        data = data | {"array": data["array"] | {"beams": "beams.csv"}}
    return dump(data)


def fetch(cluster: Cluster, job: Job, out: Path) -> Path:
    """Copy a job's results into a local workspace: from its URL, else its MLflow server, else the cluster's head."""
    if FOLDER not in job.metadata:
        raise InputError(f"{job.id} is not a job of owcsweep")
    name, remote = job.metadata[NAME], job.metadata[FOLDER]
    with tempfile.TemporaryDirectory(prefix="owcsweep-") as folder:
        copy = Path(folder)
        if is_url(remote):
            Mirror(without_stars(remote), copy).pull()
        elif not _from_mlflow(cluster, job, copy):
            cluster.download(remote, copy)
        if Store(copy).manifest() is None:
            raise OwcsweepError(f"{remote} holds no results yet: see `owcsweep jobs logs {job.id}`")
        store = Store(out.expanduser() / folder_name(name))
        with store.locked():  # Parts only add up, so results that were here already are kept.
            for path in sorted(copy.rglob("[!.]*"), key=lambda path: path.name == MANIFEST):
                if path.is_file():
                    write(store.path / path.relative_to(copy), path.read_bytes())
    return store.path


def _from_mlflow(cluster: Cluster, job: Job, folder: Path) -> bool:
    """Fetch the summary run, if this job got as far as logging it. Otherwise it would be an earlier job's."""
    if TRACKING not in job.metadata or LOGGED not in cluster.logs(job.id):
        return False
    recorded, own = job.metadata[TRACKING], server_uri(None)
    try:
        download(own if own and redacted(own) == recorded else without_stars(recorded), job.metadata[NAME], folder)
    except OwcsweepError as error:
        log.warning("%s. Trying the cluster's head", error)
        return False
    log.info("Fetched from MLflow at %s", recorded)
    return True
