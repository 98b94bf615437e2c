"""What ``owcsweep design`` found, in tables."""

from typing import Any

from owcsim import Scene
from owcsim.geometry.layout import beams
from owcsim.scene.zones import Zone
from sweeps.report.common.axis_names import level_labels, words_for
from sweeps.report.common.builds import error_table
from sweeps.report.common.labels import factors, number, text
from sweeps.report.common.tables import Table
from sweeps.report.design.assumptions import assumptions_table
from sweeps.report.design.hanging import hanging_table
from sweeps.report.design.phrases import (
    PERCENT,
    power_text,
    price_text,
    rate_text,
    requirement_of,
    search_of,
    settings_of_the_design,
    tolerances_of,
)
from sweeps.results.design import DesignRecord, Result, ZoneResult
from sweeps.results.sweep import Sweep
from sweeps.results.zones import zone_means
from sweeps.scales import EMPTY

_SHOWN_APART = ("array.positions_m", "array.access_points", "divergences_deg", "array.power_w", "link.threshold_db")
_OF_THE_ARRAY = ("array.size", "array.layout", "array.max_angle_deg", "beam.wavelength_nm")
_OF_THE_RECEIVER = ("receiver.part", "receiver.area_m2", "receiver.fov_deg")


def design_tables(sweep: Sweep, record: DesignRecord) -> list[Table]:
    """Return what to buy and where to hang it, the verdicts, what errors cost, and what is assumed."""
    scene = settings_of_the_design(sweep).scene()
    tables = [settings_table(sweep, record), _parts_table(sweep, record, scene), hanging_table(scene)]
    if scene.judged_zones:
        tables.append(_zones_table(sweep, record, scene))
    if record.error_costs:
        tables.append(error_table(tolerances_of(sweep), record.error_costs))
    if len(record.steps) > 1:
        tables.append(_steps_table(record))
    if record.deviations:
        tables.append(_deviations_table(record))
    return [*tables, assumptions_table(sweep)]


def settings_table(sweep: Sweep, record: DesignRecord) -> Table:
    """Tabulate the hardware, in words."""
    planned = sweep.plan_file.sample.row(0, named=True)
    keys = [*_OF_THE_ARRAY, *(key for key in record.best if key not in _SHOWN_APART), *_OF_THE_RECEIVER]
    if planned["link.channels"] > 1:
        keys.append("link.channels")
    rows = [_in_words(key, planned) for key in dict.fromkeys(keys) if planned[key] is not None]
    rows.append(["divergence, a half-angle", f"{record.best['divergences_deg'][0]:g}°"])
    rows.append(["power of the strongest emitter", power_text(sweep.rows["power_used_w"][0])])
    rows.append(["SINR threshold", f"{record.best['link.threshold_db']:.2f} dB"])
    if record.result.eye_margin_db is not None:
        rows.append(["eye margin, an estimate", f"{record.result.eye_margin_db:.2f} dB"])
    return Table("The design" if record.is_met else "The closest design", ["", "value"], rows, 1, is_grouped=True)


def _in_words(key: str, planned: dict[str, Any]) -> list[str]:
    (factor,) = factors([key])
    return [words_for(factor), *level_labels(factor, [planned], with_unit=True)]


def _parts_table(sweep: Sweep, record: DesignRecord, scene: Scene) -> Table:
    prices = search_of(sweep).cost
    all_w = float(beams(scene, height_m=0.0).power_w.sum())
    parts = {"access point": (record.access_points, prices.access_point), "emitter": (record.emitters, prices.emitter)}
    rows = [
        [name, f"{amount:,}", power_text(all_w / amount), price_text(price), price_text(amount * price)]
        for name, (amount, price) in parts.items()
    ]
    rows.append(["in all", "", power_text(all_w), "", price_text(record.cost or 0)])
    headers = ["part", "number", "optical power", "price", "cost"]
    if record.cost is None:
        return Table("Parts", headers[:3], [row[:3] for row in rows], 1, "With prices in design.cost, this has costs.")
    return Table("Parts", headers, rows, 1)


def _zones_table(sweep: Sweep, record: DesignRecord, scene: Scene) -> Table:
    require = requirement_of(sweep)
    zones = {zone.name: zone for zone in scene.judged_zones}
    needy = {zone.name: zone for zone in record.result.zones}

    def need_of(zone: Zone, result: ZoneResult) -> str:
        rate_bps = zone.require.rate_bps or require.rate_bps
        return f"{result.required_pct:g} %" + (f" at {rate_text(rate_bps)}" if rate_bps else "")

    rows = []
    for means in zone_means(sweep.zones).iter_rows(named=True):
        name = means["zone"]
        mean_rate = EMPTY if means["rate_mean_bps"] is None else rate_text(means["rate_mean_bps"])
        if result := needy.get(name):
            verdict = "met" if result.is_met else "NOT MET"
            rows.append(
                [text(name), verdict, need_of(zones[name], result), PERCENT.text(result.coverage_pct), mean_rate]
            )
        else:
            rows.append([text(name), "no need of its own", EMPTY, PERCENT.text(means["coverage_pct"]), mean_rate])
    rows.sort(key=lambda row: row[1] != "NOT MET")
    note = "A zone with a need is shown at its worst height. The others count as a part of the room, and are means."
    return Table("The zones", ["zone", "verdict", "need", "coverage %", "mean rate"], rows, 3, note)


def _result_cells(result: Result) -> dict[str, str]:
    cells = {}
    if result.coverage_pct is not None:
        cells["coverage %"] = PERCENT.text(result.coverage_pct)
    if result.second_coverage_pct is not None:
        cells["second coverage %"] = PERCENT.text(result.second_coverage_pct)
    if result.user_rate_bps is not None:
        cells["user rate, p5"] = rate_text(result.user_rate_bps)
    if result.zones:
        cells["zones met"] = f"{sum(zone.is_met for zone in result.zones)} of {len(result.zones)}"
    return cells


def _steps_table(record: DesignRecord) -> Table:
    has_yields = all(step.result.builds for step in record.steps)
    rows = []
    for step in record.steps:
        builds = [f"{step.result.builds.yield_pct:.0f}"] if step.result.builds and has_yields else []
        cells = *_result_cells(step.result).values(), *builds
        rows.append([str(step.access_points), f"{step.emitters:,}", *cells, f"{step.trials:,}"])
    headers = ["access points", "emitters", *_result_cells(record.result), *["yield %"] * has_yields, "trials"]
    note = (
        "The best that was found with each number, at the worst height and on fresh samples. "
        "A number with few trials may do somewhat better."
    )
    if not all(step.is_checked for step in record.steps):
        note = "Only the design's own row is from fresh samples, and the others are too high: run the design again."
    return Table("What each further access point buys", headers, rows, 1, note, is_grouped=True)


def _deviations_table(record: DesignRecord) -> Table:
    has_eye_margins = record.result.eye_margin_db is not None
    rows = []
    for deviation in record.deviations:
        eye_margin = [number(deviation.result.eye_margin_db, 2)] if has_eye_margins else []
        cells = _result_cells(deviation.result).values()
        rows.append([deviation.change, *cells, *eye_margin, "yes" if deviation.is_met else "no"])
    headers = ["change", *_result_cells(record.result), *["eye margin dB"] * has_eye_margins, "still met"]
    note = (
        "One thing is off at a time, in all access points alike, and nothing is adjusted for it. "
        "Coverage and eye margin are each those of their own worse way."
    )
    return Table("What is lost if it is a little off", headers, rows, 1, note)
