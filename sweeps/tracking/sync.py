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
from typing import TYPE_CHECKING, Any

from sweeps.config.schema import Tracking
from sweeps.errors import OwcsweepError, reason, redacted
from sweeps.metrics import objective_named
from sweeps.report.labels import count
from sweeps.results.sweep import Sweep
from sweeps.store.remote import is_url
from sweeps.tracking import backend
from sweeps.tracking.runs import SUMMARY, Run, scenario_runs, summary_run, trial_runs

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger("owcsweep")

KEY, VERSION = "owcsweep.key", "owcsweep.version"
LOGGED = "MLflow is up to date"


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
    trials = sweep.trials
    total, noun = (len(sweep.summary), "scenario") if trials is None else (len(trials), "trial")
    log.info("Logging to MLflow")
    workspace = sweep.path.resolve().parent
    try:
        with backend.server(uri) if uri else backend.embedded(workspace) as client:
            folder = workspace / backend.ARTIFACTS / hashlib.sha256(sweep.name.encode()).hexdigest()[:12]
            experiment = _experiment(client, sweep, None if uri else folder.as_uri())
            runs = scenario_runs(sweep, most) if trials is None else trial_runs(sweep, trials, most)
            added, known = _sync(client, experiment, chain([summary_run(sweep)], runs))
    except Exception as error:  # MLflow passes on the errors of every library under it.
        raise OwcsweepError(f"cannot log to MLflow at {redacted(uri or str(workspace))} ({reason(error)})") from None
    log.info("%s: %s added", LOGGED, count(added, "run"))
    if most is not None and total > max(most, known - 1):
        log.warning(
            "MLflow has the best %s of %s (tracking.max_runs). For the rest: owcsweep track %s --all",
            *(f"{most:,}", count(total, noun), shlex.quote(sweep.location)),
        )


def _experiment(client: "MlflowClient", sweep: Sweep, location: str | None) -> str:
    found = client.get_experiment_by_name(sweep.name)
    identity = str(found.experiment_id if found else client.create_experiment(sweep.name, location))
    if found and found.lifecycle_stage == "deleted":
        client.restore_experiment(identity)
    study = sweep.manifest.get("study")
    metrics = study["objectives"] if study else ["coverage_pct", "divergence_deg", "gap_pct"]
    columns = [
        *(f"metrics.`{name}`" for name in metrics),
        *(f"params.`{key}`" for key in (study["best"] if study else sweep.varying)),
    ]
    ascending = bool(study) and not objective_named(metrics[0]).is_maximised
    view = {"selectedColumns": columns[:40], "orderByKey": columns[0], "orderByAsc": ascending}
    client.set_experiment_tag(identity, backend.VIEW_TAG, json.dumps(view))
    if description := sweep.manifest["config"]["description"]:
        client.set_experiment_tag(identity, "mlflow.note.content", description[:4000])
    return identity


def _search(client: "MlflowClient", experiment: str, condition: str) -> Iterator[Any]:
    token = None
    while True:
        page = client.search_runs([experiment], condition, max_results=1000, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _sync(client: "MlflowClient", experiment: str, runs: Iterator[Run]) -> tuple[int, int]:
    """Return how many runs were added, and how many the experiment has."""
    known = {}
    for found in list(_search(client, experiment, f"tags.`{KEY}` LIKE '%'")):
        if found.info.status == "RUNNING":  # Its logging was cut short.
            _discard(client, found.info.run_id)
        else:
            known[found.data.tags[KEY]] = found.info.run_id, found.data.tags[VERSION]
    added = 0
    try:
        for run in runs:
            before, version = known.get(run.key, (None, None))
            if version != run.version:
                if before:
                    client.delete_run(before)
                known[run.key], added = (_log(client, experiment, run), run.version), added + 1
    except KeyboardInterrupt:
        for found in _search(client, experiment, f"tags.`{KEY}` LIKE '%' AND attributes.status = 'RUNNING'"):
            _discard(client, found.info.run_id)
        raise
    return added, len(known)


def _discard(client: "MlflowClient", run_id: str) -> None:
    client.set_terminated(run_id, "KILLED")
    client.delete_run(run_id)


def _log(client: "MlflowClient", experiment: str, run: Run) -> str:
    from mlflow.entities import Metric, Param
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    content, now = run.content(), int(time.time() * 1000)
    tags = {KEY: run.key, VERSION: run.version} | run.tags
    info = client.create_run(experiment, tags=tags, run_name=run.name[:250]).info
    identity = str(info.run_id)
    points = [(name, 0, value) for name, value in content.metrics.items() if value is not None]
    points += [(name, step, value) for name, curve in content.curves.items() for step, value in curve]
    client.log_batch(
        identity,
        metrics=[Metric(name, float(value), now, step) for name, step, value in points if math.isfinite(value)],
        params=[Param(key, str(value)) for key, value in content.params.items() if value is not None],
    )
    if content.files:
        with tempfile.TemporaryDirectory(prefix="owcsweep-") as folder:
            content.files(Path(folder))
            # The client's own method would first read the whole run back.
            get_artifact_repository(info.artifact_uri, client.tracking_uri).log_artifacts(folder)
    client.set_terminated(identity, run.status)
    return identity


def download(uri: str, name: str, folder: Path) -> None:
    """Copy a sweep's folder from its summary run on a server."""
    try:
        with backend.server(uri) as client:
            experiment = client.get_experiment_by_name(name)
            condition = f"tags.`{KEY}` = '{SUMMARY}' AND attributes.status = 'FINISHED'"
            found = next(_search(client, experiment.experiment_id, condition), None) if experiment else None
            if found is None:
                raise LookupError(f"it has no summary run of {name}")
            client.download_artifacts(found.info.run_id, "", str(folder))
            (folder / "config.yaml").unlink(missing_ok=True)
    except Exception as error:
        raise OwcsweepError(f"cannot fetch from MLflow at {uri} ({reason(error)})") from None
