"""What a study or a calibration found, as its manifest records it under ``study``."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from sweeps.metrics import Metric, objective_named
from sweeps.results.objectives import Score


@dataclass(frozen=True)
class FreshScores:
    """How the winner or the start did on seeds and sample points that the search never saw."""

    scores: dict[str, Score]
    """By objective."""
    eye_margin_db: float | None
    max_safe_power_w: float | None
    coverage_error_pct: float | None
    seeds: int
    """0 if nothing is random."""

    def as_data(self) -> dict[str, Any]:
        """Return what is stored, in which the objectives stand beside the other fields."""
        data = asdict(self)
        del data["scores"]
        return {name: score._asdict() for name, score in self.scores.items()} | data

    @classmethod
    def from_data(cls, data: dict[str, Any], objectives: list[str]) -> Self:
        """Read what is stored. Release 1.0.0 stored neither the safe power nor the error."""
        return cls(
            scores={name: Score(**data[name]) for name in objectives},
            eye_margin_db=data["eye_margin_db"],
            max_safe_power_w=data.get("max_safe_power_w"),
            coverage_error_pct=data.get("coverage_error_pct"),
            seeds=data["seeds"],
        )


@dataclass(frozen=True)
class Fit:
    """A calibration's errors, in points of coverage."""

    rms_pct: float
    worst_pct: float
    start_rms_pct: float
    held_out_rms_pct: float | None
    folds: int


@dataclass(frozen=True)
class StudyRecord:
    """A study has fresh scores, unless computing them failed. A calibration has a fit."""

    study_name: str
    best_trial: int
    best: dict[str, Any]
    """The winner's value of each searched key."""
    start: dict[str, Any]
    importances: dict[str, float]
    objectives: list[str]
    best_scores: FreshScores | None = None
    start_scores: FreshScores | None = None
    fit: Fit | None = None
    minimized: Sequence[str] = ()
    """Those of the user's own objectives of which less is better."""

    @property
    def metrics(self) -> list[Metric]:
        """The objectives. The first picks the winner."""
        return [objective_named(f"min:{name}" if name in self.minimized else name) for name in self.objectives]

    @property
    def fresh_scores(self) -> dict[str, FreshScores | None]:
        """The winner's and the start's, by the names under which they are stored."""
        return {"best": self.best_scores, "start": self.start_scores}

    def as_data(self) -> dict[str, Any]:
        """Return what is stored."""
        data: dict[str, Any] = {
            "study_name": self.study_name,
            "best_trial": self.best_trial,
            "best": self.best,
            "start": self.start,
            "importances": self.importances,
            "objectives": self.objectives,
        }
        if self.minimized:
            data["minimized"] = list(self.minimized)
        if self.fit:
            return data | asdict(self.fit)
        data["scores"] = {side: scores.as_data() if scores else None for side, scores in self.fresh_scores.items()}
        return data


def study_in(manifest: dict[str, Any]) -> StudyRecord | None:
    """Return the record of a study or calibration that has finished."""
    if "study" not in manifest:
        return None
    data = manifest["study"]
    stored_scores = data.get("scores", {})
    scores = {side: FreshScores.from_data(its, data["objectives"]) for side, its in stored_scores.items() if its}
    is_calibration = manifest["kind"] == "calibration"
    return StudyRecord(
        study_name=data["study_name"],
        best_trial=data["best_trial"],
        best=data["best"],
        start=data["start"],
        importances=data["importances"],
        objectives=data["objectives"],
        minimized=data.get("minimized", ()),
        best_scores=scores.get("best"),
        start_scores=scores.get("start"),
        fit=Fit(*(data[field.name] for field in fields(Fit))) if is_calibration else None,
    )
