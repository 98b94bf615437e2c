"""The installer's papers: ``plan.pdf``, ``plan.dxf`` and ``access_points.csv``."""

from collections.abc import Sequence

import polars as pl

from owcsim import Scene
from owcsim.scene.requirement import ERRORS, Tolerances
from sweeps.config.design import Design
from sweeps.report.common.builds import tolerance_text
from sweeps.report.common.labels import count, listing
from sweeps.report.common.modems import ONE_MODEM, shares_a_modem
from sweeps.report.common.tables import Table
from sweeps.report.design.hanging import hung_in
from sweeps.report.design.phrases import (
    delivered,
    requirement_of,
    search_of,
    settings_of_the_design,
    tolerances_of,
)
from sweeps.report.design.plan_dxf import plan_dxf
from sweeps.report.design.plan_pdf import plan_pdf
from sweeps.report.design.tables import settings_table
from sweeps.results.design import DesignRecord
from sweeps.results.sweep import Sweep
from sweeps.store.files import write
from sweeps.store.folder import ACCESS_POINTS, PLAN_DXF, PLAN_PDF

NOT_CHECKED = "The uplink is not checked, and eye safety is at best an estimate."

_OF_THE_INSTALLER = ("position_m", "height_m", "tilt_deg", "rotation_deg")


def write_papers(sweep: Sweep, record: DesignRecord) -> None:
    """Write them into the design's folder."""
    scene = settings_of_the_design(sweep).scene()
    notes = [
        verdict_of(scene, is_met=record.is_met),
        f"By calculation, {delivered(requirement_of(sweep), record.result)}.",
        care_for(tolerances_of(sweep)),
        f"{NOT_CHECKED} report.html lists all that is assumed.",
    ]
    for name, content in papers_of(scene, search_of(sweep), sweep.name, notes, settings_table(sweep, record)).items():
        write(sweep.path / name, content)


def papers_of(scene: Scene, search: Design, title: str, notes: Sequence[str], hardware: Table) -> dict[str, bytes]:
    """Return the files, by their names. ``notes`` are paragraphs, of which the first is the verdict."""
    scene = scene.with_settings({"obstacles.bystanders_per_m2": 0})
    if shares_a_modem(scene):
        notes = [f"{notes[0]} {ONE_MODEM}", *notes[1:]]
    return {
        ACCESS_POINTS: _as_csv(scene).encode(),
        PLAN_PDF: plan_pdf(scene, search.mounting, title, notes, hardware),
        PLAN_DXF: plan_dxf(scene, search, notes).encode(),
    }


def _as_csv(scene: Scene) -> str:
    """It has the columns that ``array.access_points`` reads."""
    rows = [(f"AP {each.number}", *each.place_m, each.height_m, each.turn_deg, each.channel) for each in hung_in(scene)]
    return pl.DataFrame(rows, ["name", "x_m", "y_m", "height_m", "rotation_deg", "channel"], orient="row").write_csv()


def verdict_of(scene: Scene, *, is_met: bool) -> str:
    """Say whether it may be built."""
    units = count(scene.array.access_point_count, "access point")
    return f"{units}: the requirement is met." if is_met else "DO NOT BUILD: the requirement is NOT met."


def care_for(tolerances: Tolerances) -> str:
    """Say how exactly the access points must be hung."""
    keys = [key for key in _OF_THE_INSTALLER if key in tolerances.given]
    if not keys:
        return "No errors of hanging were allowed for."
    usual = listing([f"{tolerance_text(tolerances, key)} in {ERRORS[key]}" for key in keys])
    return f"Aim to be within {usual}. Never be off by more than three times that."
