"""What a user would ask next: whether the winner is safe, and why the learner is behind."""

import shlex

import polars as pl

import owcsim
from owcsim.solvers.lens_safety import safety_of_lenses
from sweeps.metrics import GAP
from sweeps.report.common.labels import Row, describe, number
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.provisos import eye_safety_case, one_modem
from sweeps.results.analysis import spread_out
from sweeps.results.sweep import Sweep

_USUAL_WAVELENGTH_NM = 850
_MOST_WINNERS = 8
_MOST_ESTIMATES = 4
_LEAST_GAP_PCT = 0.5
#: With these, each step tries an angle that has not been tried, and its Q-value becomes its reward.
_TRYING_EACH_ONCE = {"alpha": 1, "gamma": 0, "initial_q": "1e6", "epsilon_max": 0, "epsilon_min": 0}


def advice(found: Findings) -> list[str]:
    """Return the sentences that follow any answer."""
    if not found.names_a_best:
        return []
    provisos = one_modem(found.best) + eye_safety_case(found.best)
    return _why_q_learning_is_behind(found) + provisos + _safety_is_unknown(found)


def _safety_is_unknown(found: Findings) -> list[str]:
    """A Lambertian source is taken for an LED, to which the estimate does not apply."""
    best_id = found.best_design["design"]
    winners = found.cases.winners["design"].head(_MOST_WINNERS).to_list() if found.cases else []
    if found.walks and found.walks.have_lenses:  # Moving lenses are less safe, even where a fixed one ranks first.
        winners += found.designs.first(1, *_with_lenses(found))["design"].to_list()
    beams = {design_id: found.sweep.settings(design_id).beam for design_id in [best_id, *winners]}
    ids = [
        design_id for design_id, beam in beams.items() if beam.wavelength_nm is None and beam.profile != "lambertian"
    ]
    if not ids:
        return []
    margin_db, least_safe = min((_usual_margin_db(found, design_id), design_id) for design_id in ids)
    settings = describe(found.designs.means_of([least_safe]).row(0, named=True), found.coverage_keys)
    subject = f"the design with {settings}" if settings else "the design"
    verdict = f"{number(abs(margin_db))} dB {'over' if margin_db < 0 else 'within'}"
    return [
        "Eye safety was not estimated, since beam.wavelength_nm is not set. "
        f"With lasers of {_USUAL_WAVELENGTH_NM} nm, {subject} would be {verdict} the estimate."
    ]


def _with_lenses(found: Findings) -> list[pl.Expr]:
    return [pl.col("motion.lens") == "per_beam"] if "motion.lens" in found.design_keys else []


def _usual_margin_db(found: Findings, design_id: str) -> float:
    settings = found.sweep.settings(design_id)
    usual = settings.scene().with_settings({"beam.wavelength_nm": _USUAL_WAVELENGTH_NM})
    if usual.motion.moves_lenses:
        return safety_of_lenses(usual, settings.heights_m[0], settings.divergences_deg).margin_db
    optima = found.designs.optima_of([design_id])
    choices = spread_out(sorted(optima.select("divergence_deg", "height_m").rows()), _MOST_ESTIMATES)
    return min(owcsim.eye_safety(usual, *choice).margin_db for choice in choices)


def _why_q_learning_is_behind(found: Findings) -> list[str]:
    """With dynamics the reward is noisy or changes, and no setting is sure to close the gap."""
    if found.study or found.design or found.best_settings.dynamics.is_on or (found.walks and found.walks.have_lenses):
        return []
    learners = found.methods.filter(method="q_learning")
    if learners.is_empty() or (learners[GAP.column] < _LEAST_GAP_PCT).any():
        return []
    return [
        f"Q-learning is behind the optimum because {_reason(learners.row(0, named=True))}. In a room that does not "
        f"change, trying each angle once closes the gap: {_command(found.sweep, _cure(found))}"
    ]


def _reason(learner: Row) -> str:
    untried_pct = 100 * (1 - learner["evaluations"] / learner["exhaustive_evaluations"])
    too_few_tries = "a Q-value needs many tries to settle, so an angle that was tried often beats a better one"
    if untried_pct < 1:
        return too_few_tries
    return f"it never tries {untried_pct:.0f} % of the angles, and {too_few_tries}"


def _cure(found: Findings) -> dict[str, object]:
    cure: dict[str, object] = {f"q_learning.{name}": value for name, value in _TRYING_EACH_ONCE.items()}
    angles = len(found.best_settings.divergences_deg)
    for key in ("dynamics.episodes", "q_learning.episodes"):
        if (found.sweep.plan_file.sample[key] < angles).any():
            cure[key] = angles
    return cure


def _command(sweep: Sweep, settings: dict[str, object]) -> str:
    """Return the command that made a sweep, with other values of some keys."""
    overrides = [f"{key}={value}" for key, value in settings.items()]
    if "overrides" not in sweep.manifest:
        return f"set {' '.join(overrides)}"
    config = sweep.manifest["source"].removeprefix("the preset ")
    kept = [word for word in sweep.manifest["overrides"] if word.partition("=")[0] not in settings]
    workspace = sweep.location.rpartition("/")[0] or "."
    flags = [] if workspace == "runs" else ["--out", workspace]
    return shlex.join(["owcsweep", "run", config, *kept, *overrides, *flags])
