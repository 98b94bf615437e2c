"""What the page shows of a config: a coarse map, the whole answer, and a link budget. Workers call these."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

import owcsim
from owcsim import Scene
from owcsim.analysis.maps import coarser_map
from owcsim.physics.rates import rate_bps
from owcsim.solvers.needs import least_pct_of
from sweeps.errors import InputError
from sweeps.planner.cautions import cautions_for
from sweeps.planner.edits import ControlEdit, ItemEdit, reading_after
from sweeps.planner.maps import cause_at, layers_of
from sweeps.planner.reading import Reading, Source, noted_warnings, read
from sweeps.planner.verdicts import AS_PLANNED, Verdict, rows_of, verdict_on
from sweeps.planning.scenario import settings_of
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import Row, coverage_text, degrees
from sweeps.report.common.modems import shares_a_modem
from sweeps.report.design.phrases import delivered, power_text, rate_text
from sweeps.report.scene.explain import budget_tables
from sweeps.results.zones import unpacked
from sweeps.store.columns import ZONE_ROWS

_COARSER = 3


class Look(BaseModel):
    """Which of the config's heights and divergences the page wants. It gets the nearest that there are."""

    height_m: float = 0.0
    divergence_deg: float | None = None


class _Seen(NamedTuple):
    scene: Scene
    height_m: float
    divergence_deg: float


def _seen(reading: Reading, look: Look) -> _Seen:
    config = reading.shown
    scene = settings_of(reading.prepared().scenarios[0].pieces).scene(config.seed_list[0])
    angles_deg = config.divergences_deg
    wanted_deg = look.divergence_deg or angles_deg[len(angles_deg) // 2]
    height_m = min(config.heights_m, key=lambda height_m: abs(height_m - look.height_m))
    return _Seen(scene, height_m, min(angles_deg, key=lambda angle_deg: abs(angle_deg - wanted_deg)))


@lru_cache(maxsize=1)
def _before_the_drag(source: Source) -> Reading:
    """Each move starts from the same text. Only a coarse map may miss that a file which it names has changed."""
    return read(source)


def coarse_map(source: Source, look: Look, edit: ItemEdit | ControlEdit | None) -> dict[str, Any]:
    """Return the map after an edit that is still under way."""
    reading = reading_after(source, _before_the_drag(source), edit) if edit else read(source)
    seen = _seen(reading, look)
    return layers_of(seen.scene, coarser_map(*seen, _COARSER))


def budget_at(source: Source, look: Look, point_m: tuple[float, float]) -> dict[str, Any]:
    """Return the tables of ``owcsweep map --at``, and a line that sums them up."""
    seen = _seen(read(source), look)
    if not seen.scene.floor.contains(*point_m):
        raise InputError("That place is outside the room")
    budget = owcsim.link_budget(*seen, *point_m)
    array = seen.scene.array
    facts = [f"SINR {budget.sinr_db:.1f} dB", *([rate_text(budget.rate_bps)] if budget.rate_bps else [])]
    summary = "No beam reaches it."
    if budget.beams[0].received_w > 0:
        number = budget.beams[0].beam // (array.beam_count // array.access_point_count) + 1
        summary = f"{'Covered' if budget.covered else 'Not covered'}: {', '.join(facts)}, from access point {number}."
    summary = f"{summary} {cause_at(owcsim.fine_map(*seen), point_m, is_covered=budget.covered)}".strip()
    return {"summary": summary, "tables": [table._asdict() for table in budget_tables(seen.scene, budget, point_m)]}


def chosen_row(reading: Reading, look: Look) -> Row:
    """Return the row of ``run`` at the height that is looked at."""
    rows = rows_of(reading.prepared(AS_PLANNED), reading.shown.seed_list[:1])
    return rows.sort((pl.col("height_m") - look.height_m).abs(), maintain_order=True).row(0, named=True)


def whole_answer(source: Source, look: Look) -> dict[str, Any]:
    """Return the fine map, and all that stands beside it."""
    with noted_warnings() as of_the_text:
        reading = read(source)
    row = chosen_row(reading, look)
    seen = _seen(reading, Look(height_m=row["height_m"], divergence_deg=row["divergence_deg"]))
    verdict = verdict_on(reading, seen.divergence_deg, reading.shown.seed_list[:1], as_built=False)
    return {
        "height_m": seen.height_m,
        "divergence_deg": seen.divergence_deg,
        "map": layers_of(seen.scene, owcsim.fine_map(*seen)),
        "coverage": coverage_text(row["coverage_pct"], row["coverage_error_pct"]),
        "meaning": _meaning(seen),
        "verdict": _verdict(reading, seen.scene, verdict),
        "figures": _figures(reading, row),
        "zones": _zones(reading, row, verdict),
        "warnings": list(dict.fromkeys(of_the_text + cautions_for(reading, seen.scene, row))),
    }


def _meaning(seen: _Seen) -> str:
    link = seen.scene.link
    rate = ""
    if link.model == "electrical":
        rate = f", which gives {rate_text(rate_bps(seen.scene, np.array(link.threshold)).item())}"
    return f"of the floor, at a height of {seen.height_m:g} m, has an SINR of {link.threshold_db:.3g} dB or more{rate}."


def _verdict(reading: Reading, scene: Scene, verdict: Verdict) -> dict[str, Any] | None:
    if verdict.result is None:
        return None
    config = reading.shown
    where = "at its worst height " if len(config.heights_m) > 1 else ""
    gives = delivered(config.require, verdict.result)
    sentences = [f"The requirement is {'met' if verdict.is_met else 'not met'}: {where}{gives}."]
    if eye_limit.is_over(verdict.result.eye_margin_db):
        sentences.append("It is over the eye-safety estimate.")
    if verdict.is_met and shares_a_modem(scene):
        sentences.append("This needs one modem behind all access points.")
    if verdict.is_met and config.tolerances.given:
        sentences.append("The papers check the yield too.")
    return {"is_met": verdict.is_met, "text": " ".join(sentences)}


def _figures(reading: Reading, row: Row) -> list[tuple[str, str]]:
    angles_deg = reading.shown.divergences_deg
    among = f", the best of {angles_deg[0]:g} to {angles_deg[-1]:g}°" if len(angles_deg) > 1 else ""
    margin_db = row["eye_margin_db"]
    eye = "unknown without a wavelength" if margin_db is None else f"{margin_db:.1f} dB, an estimate"
    figures = [
        ("Divergence", degrees(row["divergence_deg"]) + among),
        ("Emitter power", power_text(row["power_used_w"])),
        ("Eye margin", f"{eye}: OVER THE LIMIT" if eye_limit.is_over(margin_db) else eye),
        ("Service area", f"{row['service_area_m2']:,.1f} m²"),
    ]
    if row["rate_mean_bps"] is not None:
        figures.insert(0, ("Mean rate", rate_text(row["rate_mean_bps"])))
    return figures


def _zones(reading: Reading, row: Row, verdict: Verdict) -> list[dict[str, Any]]:
    """A zone without a need of its own is held against the room's."""
    require = reading.shown.require
    at_this_height = unpacked(verdict.rows).filter(pl.col("height_m") == row["height_m"])
    judged = {each["zone"]: each for each in at_this_height.to_dicts()}
    zones = {zone.name: zone for zone in reading.shown.zones}
    found = []
    for each in row[ZONE_ROWS] or ():
        name = each["zone"]
        if each["coverage_pct"] is None:
            found.append({"name": name, "coverage": "no area", "need": "", "is_met": None})
            continue
        least_pct = least_pct_of(zones[name], require)
        needed_bps = zones[name].require.rate_bps or require.rate_bps
        found.append(
            {
                "name": name,
                "coverage": coverage_text(each["coverage_pct"], each["coverage_error_pct"]),
                "need": f"{least_pct:g} %" + (f" at {rate_text(needed_bps)}" if needed_bps else ""),
                "is_met": judged[name]["coverage_pct"] - judged[name]["coverage_error_pct"] >= least_pct,
            }
        )
    return found
