"""``report.html``: one file that needs no network and runs no script."""

import base64
from pathlib import Path

import jinja2

from sweeps.config.keys import kinds
from sweeps.report import study_findings
from sweeps.report.findings import Findings
from sweeps.report.labels import count, describe
from sweeps.report.scenes import scene_pictures
from sweeps.report.studies import study_pictures
from sweeps.report.style import Picture, rendered
from sweeps.report.trends import across, learning
from sweeps.store.files import write
from sweeps.store.folder import REPORT

_ROWS = 40
#: What the source paper leaves open.
_ASSUMED = (
    "array.layout",
    "array.max_angle_deg",
    "array.aim_height_m",
    "array.pitch_m",
    "link.noise_w",
    "divergences_deg",
)


def pictures(found: Findings) -> dict[str, list[Picture]]:
    """Draw the figures that suit this sweep, under their headings."""
    sweep, trials = found.sweep, found.sweep.trials
    sections = {"The study": [] if trials is None else study_pictures(sweep, trials)}
    if len(sweep.rows):
        best = found.designs.row(0, named=True)
        name = f"the best design ({describe(best, found.design_keys)})" if found.design_keys else "the design"
        # In a study the searched keys differ between just two designs, which shows no trend.
        sections["Across the sweep"] = across(found) if trials is None else []
        sections["Divergence and maps"] = scene_pictures(sweep, best["design"], name, optimal=True)
        sections["Learning"] = learning(found, name)
    return {heading: drawn for heading, drawn in sections.items() if drawn}


def save_figures(found: Findings, folder: Path, kind: str) -> list[Path]:
    """Write the report's figures as files."""
    files = {folder / f"{each.name}.{kind}": each for drawn in pictures(found).values() for each in drawn}
    for path, picture in files.items():
        write(path, rendered(picture.figure, kind))
    return list(files)


def write_report(found: Findings) -> Path:
    """Write the report into the sweep's folder."""
    sweep = found.sweep
    trials, status = sweep.trials, sweep.status()
    headlines, tables, warnings = [], [], []
    if trials is not None:
        headlines, tables = [study_findings.headline(sweep, trials)], study_findings.tables(sweep, trials, _ROWS)
    if len(sweep.rows) and sweep.manifest["kind"] != "calibration":
        headlines += found.headlines()
        tables += [found.method_table(_ROWS), found.design_table(_ROWS)]
        warnings = found.warnings()
    if status["missing"]:
        warnings.append(f"Incomplete: {status['missing']:,} of {count(status['runs'], 'run')} have no result yet")

    keys = [key for key in kinds() if key in sweep.plan.columns and key not in sweep.varying]
    constant = {key: sweep.plan[key].first(ignore_nulls=True) for key in keys}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["svg"] = lambda figure: base64.b64encode(rendered(figure, "svg")).decode()
    page = environment.get_template("report.html.jinja").render(
        manifest=sweep.manifest,
        size=f"{count(status['scenarios'], 'scenario')}, {count(status['runs'], 'run')}",
        headlines=headlines,
        warnings=warnings,
        tables=tables,
        sections=pictures(found),
        failures=found.failure_table(_ROWS) if status["failed"] else None,
        varying=sweep.varying,
        constant={key: value for key, value in constant.items() if value not in (None, "[]", "{}")},
        assumed=_ASSUMED,
        samplings=set(sweep.plan["grid.sampling"].unique()),
        has_eye_safety=sweep.rows["eye_margin_db"].is_not_null().any(),
    )
    write(sweep.path / REPORT, page)
    return sweep.path / REPORT
