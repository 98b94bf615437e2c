"""The installer's papers: ``plan.pdf``, ``plan.dxf`` and ``access_points.csv``."""

import polars as pl

from owcsim import Scene
from owcsim.scene.requirement import ERRORS
from sweeps.report.common.builds import tolerance_text
from sweeps.report.common.labels import count, listing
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

_OF_THE_INSTALLER = ("position_m", "height_m", "tilt_deg", "rotation_deg")


def write_papers(sweep: Sweep, record: DesignRecord) -> None:
    """Write them into the design's folder."""
    scene = settings_of_the_design(sweep).scene().with_settings({"obstacles.bystanders_per_m2": 0})
    search = search_of(sweep)
    notes = _notes(sweep, record)
    write(sweep.path / ACCESS_POINTS, _as_csv(scene))
    write(sweep.path / PLAN_PDF, plan_pdf(scene, search.mounting, sweep.name, notes, settings_table(sweep, record)))
    write(sweep.path / PLAN_DXF, plan_dxf(scene, search, notes))


def _as_csv(scene: Scene) -> str:
    """It has the columns that ``array.access_points`` reads."""
    rows = [(f"AP {each.number}", *each.place_m, each.height_m, each.turn_deg, each.channel) for each in hung_in(scene)]
    return pl.DataFrame(rows, ["name", "x_m", "y_m", "height_m", "rotation_deg", "channel"], orient="row").write_csv()


def _notes(sweep: Sweep, record: DesignRecord) -> list[str]:
    """Return the verdict, and what else belongs on a drawing."""
    units = count(record.access_points, "access point")
    verdict = f"{units}: the requirement is met." if record.is_met else "DO NOT BUILD: the requirement is NOT met."
    tolerances = tolerances_of(sweep)
    keys = [key for key in _OF_THE_INSTALLER if key in tolerances.given]
    care = "No errors of hanging were allowed for."
    if keys:
        usual = listing([f"{tolerance_text(tolerances, key)} in {ERRORS[key]}" for key in keys])
        care = f"Aim to be within {usual}. Never be off by more than three times that."
    return [
        verdict,
        f"By calculation, {delivered(requirement_of(sweep), record.result)}.",
        care,
        "The uplink is not checked, and eye safety is at best an estimate. report.html lists all that is assumed.",
    ]
