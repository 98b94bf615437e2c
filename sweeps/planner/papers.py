"""The installer's papers for the plan as it stands, whether a design or a person placed its access points."""

from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planner.answers import Look, chosen_row
from sweeps.planner.reading import Source, read
from sweeps.planner.verdicts import Verdict, verdict_on
from sweeps.report.common import eye_limit
from sweeps.report.common.builds import yield_text
from sweeps.report.common.labels import Row, count, coverage_text, degrees
from sweeps.report.common.tables import Table
from sweeps.report.design.papers import NOT_CHECKED, care_for, papers_of, verdict_of
from sweeps.report.design.phrases import delivered, power_text

_MOST_SEEDS = 20


def papers_for(source: Source, look: Look) -> dict[str, bytes]:
    """Return the files by their names. They are for the divergence that the page shows, at all heights."""
    reading = read(source)
    config = reading.shown
    if any(each.tilt_deg for each in config.array.access_points):
        raise InputError("The papers are for access points that point straight down, and one here leans")
    if config.array.follows_receiver:
        raise InputError(f"array.layout = {config.array.layout} aims anew for each height, which no plan can show")
    row = chosen_row(reading, look)
    verdict = verdict_on(reading, row["divergence_deg"], config.seed_list[:_MOST_SEEDS], as_built=True)
    notes = [*_findings(config, verdict), care_for(config.tolerances), NOT_CHECKED]
    return papers_of(config.scene(), config.design, config.name, notes, _hardware(config, row))


def _findings(config: Config, verdict: Verdict) -> list[str]:
    scene = config.scene()
    result = verdict.result
    if result is None:
        worst = verdict.rows.sort("coverage_pct").row(0, named=True)
        headline = f"{count(scene.array.access_point_count, 'access point')}: nothing was required of them."
        gives = f"it covers {coverage_text(worst['coverage_pct'], worst['coverage_error_pct'])} of the room"
    else:
        headline = verdict_of(scene, is_met=verdict.is_met)
        gives = delivered(config.require, result)
        if builds := result.builds:
            gives += f"; {yield_text(builds.yield_pct, builds.low_pct, builds.high_pct, builds.count)}"
    if eye_limit.is_over(min(verdict.rows["eye_margin_db"].drop_nulls(), default=None)):
        headline = "DO NOT BUILD: it is over the eye-safety estimate."
    return [headline, f"By calculation, {gives}."]


def _hardware(config: Config, row: Row) -> Table:
    array = config.array
    detector = config.receiver.detector
    wavelength_nm = config.beam.wavelength_nm
    margin_db = row["eye_margin_db"]
    facts = {
        "emitters in each": " x ".join(map(str, array.shape)),
        "layout": None if array.beams else array.layout,
        "largest beam tilt": None if "max_angle_deg" in array.unused() else degrees(array.max_angle_deg),
        "wavelength": wavelength_nm and f"{wavelength_nm:g} nm",
        "photodiode": detector and detector.name,
        "field of view": degrees(config.receiver.fov_deg),
        "divergence, a half-angle": degrees(row["divergence_deg"]),
        "power of the strongest emitter": power_text(row["power_used_w"]),
        "eye margin, an estimate": "unknown" if margin_db is None else f"{margin_db:.2f} dB",
    }
    return Table("The hardware", ["", "value"], [[name, str(fact)] for name, fact in facts.items() if fact], labels=1)
