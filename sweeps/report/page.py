"""``report.html``: one file that needs no network and runs no script."""

import base64
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jinja2

from sweeps.config.keys import kinds
from sweeps.planning.hints import CHECKED_PARTS, likely_mistakes
from sweeps.planning.scenario import Pieces
from sweeps.report.common.labels import count
from sweeps.report.common.progress import steps_shown
from sweeps.report.common.style import Picture, rendered
from sweeps.report.design import design_headline, design_tables
from sweeps.report.design.pictures import design_pictures
from sweeps.report.scene.pictures import scene_pictures
from sweeps.report.sensitivity.findings import sensitivity_headline, sensitivity_tables
from sweeps.report.sensitivity.pictures import sensitivity_pictures
from sweeps.report.study import findings as study_findings
from sweeps.report.study.pictures import study_pictures
from sweeps.report.study.tables import study_tables
from sweeps.report.sweep.advice import advice
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.headlines import answer, comparison_of_methods
from sweeps.report.sweep.learning import learning_pictures
from sweeps.report.sweep.motion_pictures import motion_pictures
from sweeps.report.sweep.provisos import any_share_a_modem
from sweeps.report.sweep.tables import answer_tables, failure_table
from sweeps.report.sweep.traffic import has_traffic, load_keys
from sweeps.report.sweep.traffic_pictures import traffic_pictures
from sweeps.report.sweep.trends import trend_pictures
from sweeps.report.sweep.zones import zones_pictures
from sweeps.results.design import DesignRecord
from sweeps.results.sweep import Sweep
from sweeps.store.files import write
from sweeps.store.folder import REPORT
from sweeps.store.tables import piece_column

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
    if found.design:
        return _of_a_design(found, found.design)
    if found.sweep.manifest["kind"] == "sensitivity":
        drawn = sensitivity_pictures(found.sweep, found.sensitivity) if found.sensitivity else []
        return {"What matters": drawn} if drawn else {}
    sections = {}
    if found.study:
        sections["The study"] = study_pictures(found.sweep, found.study)
    if found.sweep.has_results:
        best = found.best_design
        name = found.best_name
        sections["Zones"] = zones_pictures(found)
        if has_traffic(found):
            sections["Several users"] = traffic_pictures(found)
        if found.walks:
            sections["Users who move"] = motion_pictures(found.walks)
        # In a study the searched keys differ between just two designs, which shows no trend.
        is_shown_already = found.is_of_walks or (
            found.is_for_users and set(found.sweep.varying) <= set(load_keys(found))
        )
        if not found.study and not is_shown_already:
            sections["Across the sweep"] = trend_pictures(found)
        if not found.is_for_users:
            sections["Divergence and maps"] = scene_pictures(found.sweep, best["design"], name, optimal=True)
        sections["Learning"] = learning_pictures(found, name)
    return {heading: drawn for heading, drawn in sections.items() if drawn}


def _of_a_design(found: Findings, record: DesignRecord) -> dict[str, list[Picture]]:
    scenario_id = found.best_design["design"]
    _, maps = scene_pictures(found.sweep, scenario_id, "the design", optimal=True)
    sections = {"The design": [*design_pictures(found.sweep, record), maps]}
    return sections | {"Several users": traffic_pictures(found)} if has_traffic(found) else sections


def save_figures(found: Findings, folder: Path, kind: str) -> list[Path]:
    """Write the report's figures as files."""
    paths = []
    for section in pictures(found).values():
        for picture in section:
            paths.append(folder / f"{picture.name}.{kind}")
            write(paths[-1], rendered(picture.figure, kind))
            if picture.gif:
                paths.append(folder / f"{picture.name}.gif")
                write(paths[-1], picture.gif)
    return paths


def write_report(found: Findings) -> Path:
    """Write the report into the sweep's folder."""
    with steps_shown() as begin:
        write(found.sweep.path / REPORT, _page(found, begin))
    return found.sweep.path / REPORT


def _page(found: Findings, begin: Callable[[str], None]) -> str:
    begin("the tables")
    sweep = found.sweep
    status = sweep.status()
    headlines = []
    tables = []
    warnings = []
    refractive_index = sweep.manifest["config"]["receiver"]["refractive_index"]
    mistakes = likely_mistakes(_scenes(sweep), refractive_index)
    if found.study:
        headlines += study_findings.headline(sweep, found.study)
        tables += study_tables(sweep, found.study, _ROWS)
    if found.design:
        headlines += design_headline(sweep, found.design)
        tables += design_tables(sweep, found.design)
        warnings += mistakes + found.cautions
    if found.sensitivity:
        headlines += sensitivity_headline(found.sensitivity)
        tables += sensitivity_tables(found.sensitivity)
    if found.published:
        headlines.append("These rooms are from the literature. The tables give our values beside the published ones.")
        tables += found.published
    if found.has_an_answer:
        headlines += answer(found) + comparison_of_methods(found)
        tables += answer_tables(found, _ROWS, _ROWS)
        warnings += mistakes + found.warnings
    if status["missing"]:
        warnings.append(f"Incomplete: {status['missing']:,} of {count(status['runs'], 'run')} have no result yet")

    begin("the maps and curves")
    sections = pictures(found)
    all_pictures = [picture for section in sections.values() for picture in section]
    sources = {}
    for number, picture in enumerate(all_pictures, start=1):
        begin(f"figure {number} of {len(all_pictures)}")
        sources[picture.name] = base64.b64encode(picture.gif or rendered(picture.figure, "svg")).decode()

    return _template().render(
        manifest=sweep.manifest,
        size=f"{count(status['scenarios'], 'scenario')}, {count(status['runs'], 'run')}",
        headlines=headlines + advice(found),
        warnings=list(dict.fromkeys(warnings)),
        tables=tables,
        sections=sections,
        sources=sources,
        failures=failure_table(sweep, _ROWS) if status["failed"] else None,
        varying=sweep.varying,
        constant=_constant_settings(sweep),
        assumed=_ASSUMED,
        profiles=sweep.plan_file.sample["beam.profile"].unique().to_list(),
        bounces=sweep.plan_file.sample["reflections.bounces"].cast(str).unique().to_list(),
        samplings=set(sweep.plan_file.sample["grid.sampling"]),
        has_one_modem=any_share_a_modem(sweep),
        has_eye_safety=sweep.slices.has_values("eye_margin_db"),
    )


def _scenes(sweep: Sweep) -> Iterator[Pieces]:
    for batch in sweep.plan_file.batches([piece_column(name) for name in CHECKED_PARTS]):
        yield from batch.unique(maintain_order=True).iter_rows()


def _constant_settings(sweep: Sweep) -> dict[str, Any]:
    """Return the settings that have one value throughout, unless that is empty."""
    keys = [key for key in kinds() if key not in sweep.varying]
    columns = [sweep.plan_file.sample[key].drop_nulls() for key in keys]
    values = {column.name: column.first() for column in columns if column.n_unique() == 1}  # A part's figures vary.
    return {key: value for key, value in values.items() if value not in (None, "[]", "{}")}


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template("report.html.jinja")
