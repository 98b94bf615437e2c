"""What a study or a calibration found, as its manifest records it under ``study``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from sweeps.metrics import COVERAGE, EYE_MARGIN, REGRET, Metric, objective_named
from sweeps.results.objectives import Score
from sweeps.scales import Scale, score_scale

#: What picks the winner from trials with the same scores, in turn.
TIE_BREAKS = (COVERAGE, REGRET, EYE_MARGIN)

_OTHERS = "other metrics"  # No objective can have this name.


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
    others: dict[str, Score] = field(default_factory=dict)
    """The same for what could have been an objective, and was not."""

    def score_in(self, metric: Metric) -> Score | None:
        """Return the score in an objective or another metric."""
        return (self.others | self.scores).get(metric.objective)

    def as_data(self) -> dict[str, Any]:
        """Return what is stored, in which the objectives stand beside the other fields."""
        data = asdict(self)
        del data["scores"], data["others"]
        data[_OTHERS] = {name: score._asdict() for name, score in self.others.items()}
        return {name: score._asdict() for name, score in self.scores.items()} | data

    @classmethod
    def from_data(cls, data: dict[str, Any], objectives: list[str]) -> Self:
        """Read what is stored. Release 1.0.0 stored no safe power, error or other metrics."""
        return cls(
            scores={name: Score(**data[name]) for name in objectives},
            eye_margin_db=data["eye_margin_db"],
            max_safe_power_w=data.get("max_safe_power_w"),
            coverage_error_pct=data.get("coverage_error_pct"),
            seeds=data["seeds"],
            others={name: Score(**score) for name, score in data.get(_OTHERS, {}).items()},
        )


@dataclass(frozen=True)
class FittedRange:
    """The values of a key with which the fit is as good as the best."""

    values: list[Any]
    """The lowest and the highest, or all such choices."""
    is_determined: bool
    """Whether the measurements hold it to one choice, or to under half of its range with both ends clearly worse."""


@dataclass(frozen=True)
class Fit:
    """A calibration's errors, in points of coverage, and the ranges of its values."""

    rms_pct: float
    worst_pct: float
    start_rms_pct: float
    held_out_rms_pct: float | None
    folds: int
    ranges: dict[str, FittedRange]

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Read what is stored. Release 1.0.0 stored no ranges."""
        return cls(
            rms_pct=data["rms_pct"],
            worst_pct=data["worst_pct"],
            start_rms_pct=data["start_rms_pct"],
            held_out_rms_pct=data["held_out_rms_pct"],
            folds=data["folds"],
            ranges={key: FittedRange(**its) for key, its in data.get("ranges", {}).items()},
        )


@dataclass(frozen=True)
class StudyRecord:
    """A study has fresh scores, unless computing them failed. A calibration has a fit."""

    study_name: str
    best_trial: int
    best: dict[str, Any]
    """The winner's value of each searched key."""
    start: dict[str, Any]
    importances: dict[str, dict[str, float]]
    """Each key's share, for those objectives whose shares are stable."""
    objectives: list[str]
    best_scores: FreshScores | None = None
    start_scores: FreshScores | None = None
    fit: Fit | None = None
    minimized: Sequence[str] = ()
    """Those of the user's own objectives of which less is better."""
    tie_break: str | None = None
    """The column that picked the winner from trials with the same scores."""
    at_bounds: Sequence[str] = ()
    """The keys whose winning values lie at an end of their range."""
    newer_objectives: Sequence[str] = ()
    """Those of ``metrics.NEWER_OBJECTIVES`` that would be ours."""

    @property
    def metrics(self) -> list[Metric]:
        """The objectives. The first picks the winner."""
        as_written = [f"min:{name}" if name in self.minimized else name for name in self.objectives]
        return [objective_named(written, newer=self.newer_objectives) for written in as_written]

    @property
    def fresh_scores(self) -> dict[str, FreshScores | None]:
        """The winner's and the start's, by the names under which they are stored."""
        return {"best": self.best_scores, "start": self.start_scores}

    def role_of(self, settings: Mapping[str, Any]) -> str:
        """Say whether a scenario is the ``winner`` or the ``start``, by the keys that have an effect in it."""
        for role, values in (("winner", self.best), ("start", self.start)):
            if all(settings.get(key) in (None, value) for key, value in values.items()):
                return role
        return ""

    def scale_of(self, metric: Metric) -> Scale:
        """Return the scale that suits the winner's score and the start's."""
        scores = [side.score_in(metric) for side in self.fresh_scores.values() if side]
        return score_scale(metric, [score.mean for score in scores if score])

    def score_lines(self) -> list[str]:
        """Give the winner's score and the start's in each objective, in brief."""
        if self.fit:
            undetermined = [key for key, its_range in self.fit.ranges.items() if not its_range.is_determined]
            lines = [f"RMS error (points): {self.fit.rms_pct:.3g}, and at the start {self.fit.start_rms_pct:.3g}"]
            return [*lines, f"not determined: {', '.join(undetermined)}"] if undetermined else lines
        lines = []
        for metric in self.metrics:
            sides = self.fresh_scores.values()
            scale = self.scale_of(metric)._replace(decimals=None)
            best, start = (scale.text(side.scores[metric.objective].mean) if side else "failed" for side in sides)
            lines.append(f"{scale.labelled(metric.label)}: {best}, and at the start {start}")
        return lines

    def as_data(self) -> dict[str, Any]:
        """Return what is stored."""
        data: dict[str, Any] = {
            "study_name": self.study_name,
            "best_trial": self.best_trial,
            "best": self.best,
            "start": self.start,
            "importances": self.importances.get(self.objectives[0], {}),
            "importances_by_objective": self.importances,
            "objectives": self.objectives,
            "tie_break": self.tie_break,
            "at_bounds": list(self.at_bounds),
        }
        if self.minimized:
            data["minimized"] = list(self.minimized)
        if self.newer_objectives:
            data["newer_objectives"] = list(self.newer_objectives)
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
        importances=data.get("importances_by_objective", {}),  # Those of release 1.0.0 were not checked.
        objectives=data["objectives"],
        minimized=data.get("minimized", ()),
        newer_objectives=data.get("newer_objectives", ()),
        best_scores=scores.get("best"),
        start_scores=scores.get("start"),
        fit=Fit.from_data(data) if is_calibration else None,
        tie_break=data.get("tie_break"),
        at_bounds=data.get("at_bounds", ()),
    )
