"""Prints what a command found, and where its results are."""

from sweeps.api import Request
from sweeps.cli.terminal import note, show_table
from sweeps.report.design import design_headline, design_tables
from sweeps.report.sensitivity.findings import sensitivity_headline, sensitivity_tables
from sweeps.report.study import findings as study_findings
from sweeps.report.study.tables import study_tables
from sweeps.report.sweep.advice import advice
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.headlines import answer
from sweeps.report.sweep.tables import answer_tables, failure_table
from sweeps.results.sweep import Sweep
from sweeps.store.folder import BEST, PAPERS, REPORT, RESULTS_FILE, SENSITIVITY
from sweeps.tracking.backend import DATABASE
from sweeps.tracking.ui import ui_command

_DESIGN_ROWS = 32
_OTHER_ROWS = 16
_FAILURE_ROWS = 8
_FILES_NAMED = (RESULTS_FILE, BEST, SENSITIVITY, REPORT, *PAPERS)


def show_findings(found: Findings) -> None:
    """Print a sweep's or study's tables, and last its answer, where a terminal leaves it in view."""
    sweep = found.sweep
    description = sweep.manifest["config"]["description"]
    if description:
        print(f"\n{sweep.name}: {description}")
    if found.has_an_answer:
        for warning in found.warnings:
            note(f"Warning: {warning}")
        for table in answer_tables(found, _DESIGN_ROWS, _OTHER_ROWS):
            show_table(table)
    if found.design:
        for warning in found.cautions:
            note(f"Warning: {warning}")
        for table in design_tables(sweep, found.design):
            show_table(table)
    for table in found.published:
        show_table(table)
    if found.study:
        for table in study_tables(sweep, found.study, _OTHER_ROWS):
            show_table(table)
    if found.sensitivity:
        for table in sensitivity_tables(found.sensitivity):
            show_table(table)
    if len(sweep.failures):
        show_table(failure_table(sweep, _FAILURE_ROWS))

    if found.study:
        print("", *study_findings.headline(sweep, found.study), sep="\n")
    elif found.design:
        print("", *design_headline(sweep, found.design), sep="\n")
    elif found.sensitivity:
        print("", *sensitivity_headline(found.sensitivity), sep="\n")
    elif found.has_an_answer:
        print("", *answer(found), sep="\n")
    for line in advice(found):
        print(line)


def show_ending(request: Request, sweep: Sweep) -> None:
    """Say where the results are."""
    print()
    computed = sweep.manifest["computed"]
    if not request.has_trials and computed < sweep.status()["done"]:
        print(f"Computed {computed:,} runs; the rest were stored.")
    files = [name for name in _FILES_NAMED if (sweep.path / name).exists()]
    print(f"Results: {sweep.location}/ ({', '.join(files)})")
    workspace = sweep.path.parent
    if request.options.tracking and (workspace / DATABASE).exists():
        print(f"Compare runs: {ui_command(workspace)}")
