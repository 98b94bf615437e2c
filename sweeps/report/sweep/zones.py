"""What the zones of a sweep's best design get: as a sentence, a table and a picture."""

from sweeps.metrics import GAP
from sweeps.report.common.style import Picture
from sweeps.report.common.tables import Table
from sweeps.report.scene.zones import verdict, zone_picture, zone_table
from sweeps.report.sweep.findings import BestZones, Findings


def zones_answer(found: Findings) -> list[str]:
    """Name the worst zone."""
    best = found.best_zones
    if best is None:
        return []
    worst = verdict(best.zones)
    return [f"In {_subject(best)}, {worst}."] if worst else []


def zones_tables(found: Findings, most: int) -> list[Table]:
    """Tabulate the first zones."""
    best = found.best_zones
    if best is None:
        return []
    return [zone_table(f"The zones of {_subject(best)}", best.zones, most, _note(best))]


def zones_pictures(found: Findings) -> list[Picture]:
    """Draw them."""
    best = found.best_zones
    if best is None:
        return []
    run = best.runs.row(0, named=True)
    scene = found.sweep.settings(best.scenario_id).last_scene(run["seed"], run["episodes"])
    caption = f"The zones of {_subject(best)}, each at its own height. {_note(best)}"
    return [zone_picture(scene, best.zones, caption.strip())]


def _subject(best: BestZones) -> str:
    """Zones are stored at the divergences that a method chose, which need not be the best."""
    has_missed = (best.runs[GAP.column] > 0).any()
    return f"{best.name} at the divergences that {best.runs['method'][0]} chose" if has_missed else best.name


def _note(best: BestZones) -> str:
    return "The values are means over the heights and seeds at which a zone has an area." if len(best.runs) > 1 else ""
