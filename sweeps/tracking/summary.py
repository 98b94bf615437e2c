"""The run that stands for a whole sweep. It shows the progress, and in the end holds the folder."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sweeps.config.yamlfile import dump
from sweeps.errors import OwcsweepError, reason
from sweeps.metrics import COVERAGE
from sweeps.redaction import redacted_uri
from sweeps.results.design import design_in
from sweeps.results.sensitivity import sensitivity_in
from sweeps.results.study import StudyRecord
from sweeps.results.sweep import Sweep
from sweeps.store import folder as files
from sweeps.store.tables import as_text
from sweeps.tracking import backend
from sweeps.tracking.experiment import KEY, REPLACED, SWEEP, UNFINISHED, VERSION, Experiment, Logged, search
from sweeps.tracking.runs import Content, Run, digest
from sweeps.tracking.standings import Standing, scenario_name
from sweeps.tracking.writers import artifacts_at, metrics_of, now_ms, params_of, upload

if TYPE_CHECKING:
    from mlflow.store.artifact.artifact_repo import ArtifactRepository

SUMMARY = "summary"
#: The tag that names the best scenario.
BEST = "owcsweep.best"

_CONFIG = "config.yaml"
_PARTS = "parts"
#: What is removed from a summary that has been replaced. Any other file may be a user's.
_OUR_FILES = {
    _CONFIG,
    _PARTS,
    files.MANIFEST,
    files.PLAN,
    files.RESULTS_FILE,
    files.ZONES_FILE,
    files.REPORT,
    files.FAILURES_FILE,
    files.TRIALS,
    files.JOURNAL,
    files.BEST,
    files.RESIDUALS,
    files.SENSITIVITY,
}


class Summary:
    """An earlier summary stays as it is until the new one is whole, so there is always one to fetch."""

    def __init__(self, experiment: Experiment, sweep_name: str) -> None:
        self._experiment = experiment
        self._client = experiment.client
        self._sweep_name = sweep_name
        self._run_id: str | None = None
        self._started_ms = 0

    def begin(self) -> str:
        """Show a RUNNING summary, and return its id. That of a command that was interrupted is taken up again."""
        if self._run_id:
            return self._run_id
        unfinished = [run for run in self._experiment.runs_of(SUMMARY) if run.version == UNFINISHED]
        if unfinished:
            self._client.update_run(unfinished[0].run_id, status="RUNNING")
        else:
            content = partial(Content, params={"name": self._sweep_name}, metrics={})
            unfinished = self._experiment.create(
                [Run(SUMMARY, UNFINISHED, Standing(SUMMARY), content, status="RUNNING")]
            )
        self._started_ms = self._client.get_run(unfinished[0].run_id).info.start_time
        self._run_id = unfinished[0].run_id
        return self._run_id

    def show_progress(self, done: int, total: int) -> None:
        """Log how much of the command's work is done."""
        self._log(Content(params={}, metrics={"progress_pct": 100 * done / total}), tags={})

    def show_best(self, sweep: Sweep) -> None:
        """Log the best scenario of those that are stored."""
        metrics, tags = _best_of(sweep)
        self._log(Content(params={}, metrics=metrics), tags)

    def _log(self, content: Content, tags: dict[str, str]) -> None:
        """The steps are seconds since the run began, so that they go on rising when a sweep is resumed."""
        from mlflow.entities import RunTag

        run_id = self.begin()
        step = max(now_ms() - self._started_ms, 0) // 1000
        run_tags = [RunTag(key, value) for key, value in tags.items()]
        self._client.log_batch(run_id, metrics_of(content, step), params_of(content), run_tags)

    def finish(self, sweep: Sweep, study: StudyRecord | None) -> None:
        """Make it hold the folder as that is now, and delete the earlier summaries."""
        version = _version(sweep)
        whole = self._experiment.whole_run(SUMMARY, version) or self._fill(sweep, study, version)
        earlier = [run for run in self._experiment.runs_of(SUMMARY) if run.run_id != whole.run_id]
        self._experiment.keep_only(SUMMARY, whole)
        for run in earlier:
            self._free_the_disk(run, sweep)

    def _fill(self, sweep: Sweep, study: StudyRecord | None, version: str) -> Logged:
        run_id = self.begin()
        artifacts = self._artifacts(run_id)
        _remove_our_files(artifacts)  # An earlier upload may have been cut short.
        with backend.patiently():
            _upload_folder(artifacts, sweep)
        best, tags = _best_of(sweep)
        self._log(_content(sweep, study, best), tags | {VERSION: version})
        self._client.set_terminated(run_id)
        self._experiment.added += 1
        return Logged(run_id, version, "FINISHED")

    def _artifacts(self, run_id: str) -> "ArtifactRepository":
        return artifacts_at(self._client, self._client.get_run(run_id).info.artifact_uri)

    def _free_the_disk(self, replaced: Logged, sweep: Sweep) -> None:
        """MLflow keeps a deleted run's files. Remove them, unless they have results that the folder lacks."""
        with suppress(Exception):  # The files may be out of reach, or the server may not allow this.
            artifacts = self._artifacts(replaced.run_id)
            parts = [file.path for file in artifacts.list_artifacts(_PARTS)]
            if all((sweep.path / part).is_file() for part in parts) and not sweep.store.damaged():
                _remove_our_files(artifacts)

    def abandon(self, status: str) -> None:
        """End any summary that is RUNNING. It stays in sight, with its progress and its notes."""
        for run in self._experiment.runs_of(SUMMARY):
            if run.status == "RUNNING":
                self._client.set_terminated(run.run_id, status if run.version == UNFINISHED else "FINISHED")


def _remove_our_files(artifacts: "ArtifactRepository") -> None:
    for file in artifacts.list_artifacts(None):
        if file.path in _OUR_FILES:
            artifacts.delete_artifacts(file.path)


def _upload_folder(artifacts: "ArtifactRepository", sweep: Sweep) -> None:
    config = dump(sweep.manifest["config"])
    upload(artifacts, lambda folder: (folder / _CONFIG).write_text(config, encoding="utf-8"))
    for path in files.files_to_copy(sweep.path):
        folders = path.relative_to(sweep.path).parts[:-1]
        is_left_out = any(name == "damaged" or name.startswith(".") for name in folders)
        if not is_left_out and path != sweep.path / _CONFIG:
            artifacts.log_artifact(str(path), "/".join(folders) or None)


def _version(sweep: Sweep) -> str:
    file_names = sorted(path.name for path in sweep.path.glob("[!.]*") if path.is_file())
    timeless_status = sweep.status() | {"updated": None}
    id_digests = [digest(batch["scenario_id"].to_list()) for batch in sweep.plan_file.batches(["scenario_id"])]
    record = sweep.manifest.get("study") or sweep.manifest.get("sensitivity") or sweep.manifest.get("design", {})
    return digest([file_names, timeless_status, record, id_digests, list(sweep.seeds)])


def _best_of(sweep: Sweep) -> tuple[dict[str, float], dict[str, str]]:
    """Return the highest coverage and reward as metrics, and as a tag the scenario that has that reward."""
    if not sweep.has_results:
        return {}, {}
    leaders = {metric: sweep.leaders(1, metric).row(0, named=True) for metric in {COVERAGE, sweep.reward}}
    metrics = {f"best_{metric.column}": leader[metric.column] for metric, leader in leaders.items()}
    return metrics, {BEST: scenario_name(sweep, leaders[sweep.reward])}


def _content(sweep: Sweep, study: StudyRecord | None, best: dict[str, float]) -> Content:
    status = sweep.status()
    params = {}
    metrics = {name: status[name] for name in ("scenarios", "runs", "failed", "trials")}
    metrics["progress_pct"] = 100 * (1 - status["missing"] / max(status["runs"], 1))
    metrics |= best or {"best_coverage_pct": 0}
    if study:
        params = {f"best.{key}": value for key, value in study.best.items()}
        metrics |= _study_metrics(study)
    design = design_in(sweep.manifest)
    if design:
        params = {f"best.{key}": as_text(value) for key, value in design.best.items()}
        metrics |= {"is_met": design.is_met, "access_points": design.access_points, "emitters": design.emitters}
        metrics |= {f"design_{name}": value for name, value in design.result.numbers().items()}
        metrics["cost"] = design.cost
    sensitivity = sensitivity_in(sweep.manifest)
    for index in sensitivity.indices if sensitivity else ():
        metrics |= {f"{name}.{index.key}": value for name, value in vars(index).items() if name != "key"}
    return Content(params, metrics)


def _study_metrics(study: StudyRecord) -> dict[str, float | None]:
    if study.fit:
        return {"rms_pct": study.fit.rms_pct, "held_out_rms_pct": study.fit.held_out_rms_pct}
    metrics: dict[str, float | None] = {}
    for side, fresh in study.fresh_scores.items():
        scores = fresh.scores if fresh else {}
        for name, score in scores.items():
            metrics[f"{side}_{name}"] = score.mean
            metrics[f"{side}_{name}_ci95"] = score.ci95
    return metrics


def download(uri: str, name: str, owner_id: str | None, folder: Path) -> None:
    """Copy a sweep's folder from its newest summary on a server. Without an owner, anyone's of that name is taken."""
    backend.within_rate_limits(partial(_download, uri, name, owner_id, folder))


def _download(uri: str, name: str, owner_id: str | None, folder: Path) -> None:
    condition = f"tags.`{KEY}` = '{SUMMARY}' AND tags.`{VERSION}` != '{REPLACED}' AND attributes.status = 'FINISHED'"
    if owner_id:
        condition += f" AND tags.`{SWEEP}` = '{owner_id}'"
    try:
        with backend.server(uri) as client:
            experiment = client.get_experiment_by_name(name)
            summaries = list(search(client, experiment.experiment_id, condition)) if experiment else []
            if not summaries:
                raise LookupError(f"it has no summary run of {name}")
            with backend.patiently():
                client.download_artifacts(summaries[0].info.run_id, "", str(folder))
            (folder / _CONFIG).unlink(missing_ok=True)
    except Exception as error:
        raise OwcsweepError(f"cannot fetch from MLflow at {redacted_uri(uri)} ({reason(error)})") from None
