"""Makes an MLflow experiment match a sweep. Doing so again adds only what is missing."""

import hashlib
import json
import logging
import math
import shlex
import tempfile
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sweeps.config.schema import Tracking
from sweeps.errors import OwcsweepError, reason
from sweeps.metrics import COVERAGE, DIVERGENCE, GAP
from sweeps.redaction import redacted_uri
from sweeps.report.labels import count
from sweeps.report.study_findings import trials_of
from sweeps.results.study import StudyRecord, study_in
from sweeps.results.sweep import Sweep
from sweeps.store.remote import is_url
from sweeps.tracking import backend
from sweeps.tracking.runs import SUMMARY, Content, Run, scenario_runs, summary_run, trial_runs

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger("owcsweep")

#: The tags that hold ``Run.key`` and ``Run.version``.
KEY = "owcsweep.key"
VERSION = "owcsweep.version"
#: A job's log has this line if its sweep is in MLflow.
LOGGED = "MLflow is up to date"

_OURS = f"tags.`{KEY}` LIKE '%'"
_MOST_VIEW_COLUMNS = 40


class _Logged(NamedTuple):
    """A run that an experiment has."""

    run_id: str
    version: str


def track_or_warn(sweep: Sweep, settings: Tracking, out: str | Path) -> None:
    """Log a sweep. The results are safe already, so a failure is only a warning."""
    uri = backend.server_uri(settings.uri)
    if uri is None and is_url(out):
        log.info("Not logged to MLflow: a remote workspace has no embedded store. Set tracking.uri to use a server")
        return
    try:
        track(sweep, uri, settings.max_runs)
    except OwcsweepError as error:
        log.warning(
            "%s. The results are stored; log them later with: owcsweep track %s", error, shlex.quote(sweep.location)
        )


def track(sweep: Sweep, uri: str | None, most: int | None) -> None:
    """Log to a server, or with None to the store beside the sweep's folder."""
    log.info("Logging to MLflow")
    study = study_in(sweep.manifest)
    workspace = sweep.path.resolve().parent
    try:
        with backend.server(uri) if uri else backend.embedded(workspace) as client:
            artifact_uri = None if uri else _artifact_folder(workspace, sweep.name).as_uri()
            experiment = _open_experiment(client, sweep.name, artifact_uri)
            _describe_experiment(client, experiment, sweep, study)
            logged = _logged_runs(client, experiment)
            runs = trial_runs(sweep, study, most) if study else scenario_runs(sweep, most)
            added = _add_missing(client, experiment, chain([summary_run(sweep, study)], runs), logged)
    except Exception as error:  # MLflow passes on the errors of every library under it.
        raise OwcsweepError(
            f"cannot log to MLflow at {redacted_uri(uri or str(workspace))} ({reason(error)})"
        ) from None
    log.info("%s: %s added", LOGGED, count(added, "run"))

    total = len(trials_of(sweep)) if study else len(sweep.summary)
    in_mlflow = len(logged) - 1  # One is the summary.
    if most is not None and total > max(most, in_mlflow):
        log.warning(
            "MLflow has the best %s of %s (tracking.max_runs). For the rest: owcsweep track %s --all",
            f"{most:,}",
            count(total, "trial" if study else "scenario"),
            shlex.quote(sweep.location),
        )


def _artifact_folder(workspace: Path, name: str) -> Path:
    return workspace / backend.ARTIFACTS / hashlib.sha256(name.encode()).hexdigest()[:12]


def _open_experiment(client: "MlflowClient", name: str, artifact_uri: str | None) -> str:
    """Return the id of the experiment of this name, which is created or restored if need be."""
    found = client.get_experiment_by_name(name)
    if found is None:
        return str(client.create_experiment(name, artifact_uri))
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)


def _describe_experiment(client: "MlflowClient", experiment: str, sweep: Sweep, study: StudyRecord | None) -> None:
    """Save the description, and a view with the useful columns and the best run first."""
    if study:
        metrics = study.objectives
        params = list(study.best)
        sorted_by = study.metrics[0]
    else:
        metrics = [COVERAGE.column, DIVERGENCE.column, GAP.column]
        params = sweep.varying
        sorted_by = COVERAGE
    columns = [f"metrics.`{name}`" for name in metrics] + [f"params.`{key}`" for key in params]
    view = {
        "selectedColumns": columns[:_MOST_VIEW_COLUMNS],
        "orderByKey": columns[0],
        "orderByAsc": not sorted_by.is_maximised,
    }
    client.set_experiment_tag(experiment, backend.VIEW_TAG, json.dumps(view))
    description = sweep.manifest["config"]["description"]
    if description:
        client.set_experiment_tag(experiment, "mlflow.note.content", description[:4000])


def _search(client: "MlflowClient", experiment: str, condition: str) -> list[Any]:
    page = client.search_runs([experiment], condition, max_results=1000)
    runs = list(page)
    while page.token:
        page = client.search_runs([experiment], condition, max_results=1000, page_token=page.token)
        runs += page
    return runs


def _logged_runs(client: "MlflowClient", experiment: str) -> dict[str, _Logged]:
    """Return the experiment's runs by their keys. One whose logging was cut short is discarded."""
    logged = {}
    for run in _search(client, experiment, _OURS):
        if run.info.status == "RUNNING":
            _discard(client, run.info.run_id)
        else:
            logged[run.data.tags[KEY]] = _Logged(run.info.run_id, run.data.tags[VERSION])
    return logged


def _add_missing(client: "MlflowClient", experiment: str, runs: Iterator[Run], logged: dict[str, _Logged]) -> int:
    """Log the runs that are new or have changed, and enter them in ``logged``. Return their number."""
    added = 0
    try:
        for run in runs:
            earlier = logged.get(run.key)
            if earlier and earlier.version == run.version:
                continue
            if earlier:
                client.delete_run(earlier.run_id)
            logged[run.key] = _Logged(_log(client, experiment, run), run.version)
            added += 1
    except KeyboardInterrupt:
        for unfinished in _search(client, experiment, f"{_OURS} AND attributes.status = 'RUNNING'"):
            _discard(client, unfinished.info.run_id)
        raise
    return added


def _discard(client: "MlflowClient", run_id: str) -> None:
    client.set_terminated(run_id, "KILLED")
    client.delete_run(run_id)


def _log(client: "MlflowClient", experiment: str, run: Run) -> str:
    """Create a run with all its content, and return its id."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    content = run.content()
    tags = {KEY: run.key, VERSION: run.version} | run.tags
    created = client.create_run(experiment, tags=tags, run_name=run.name[:250]).info
    run_id = str(created.run_id)
    _log_values(client, run_id, content)
    if content.write_artifacts:
        with tempfile.TemporaryDirectory(prefix="owcsweep-") as folder:
            content.write_artifacts(Path(folder))
            # The client's own method would first read the whole run back.
            get_artifact_repository(created.artifact_uri, client.tracking_uri).log_artifacts(folder)
    client.set_terminated(run_id, run.status)
    return run_id


def _log_values(client: "MlflowClient", run_id: str, content: Content) -> None:
    from mlflow.entities import Metric, Param

    now_ms = int(time.time() * 1000)
    single_values = {name: [(0, value)] for name, value in content.metrics.items() if value is not None}
    metrics = []
    for name, curve in chain(single_values.items(), content.curves.items()):
        metrics += [Metric(name, float(value), now_ms, step) for step, value in curve if math.isfinite(value)]
    params = [Param(key, str(value)) for key, value in content.params.items() if value is not None]
    client.log_batch(run_id, metrics=metrics, params=params)


def download(uri: str, name: str, folder: Path) -> None:
    """Copy a sweep's folder from its summary run on a server."""
    try:
        with backend.server(uri) as client:
            experiment = client.get_experiment_by_name(name)
            condition = f"tags.`{KEY}` = '{SUMMARY}' AND attributes.status = 'FINISHED'"
            summaries = _search(client, experiment.experiment_id, condition) if experiment else []
            if not summaries:
                raise LookupError(f"it has no summary run of {name}")
            client.download_artifacts(summaries[0].info.run_id, "", str(folder))
            (folder / "config.yaml").unlink(missing_ok=True)
    except Exception as error:
        raise OwcsweepError(f"cannot fetch from MLflow at {redacted_uri(uri)} ({reason(error)})") from None
