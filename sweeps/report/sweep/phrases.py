"""The parts of a sentence that say what a design achieves."""

from sweeps.metrics import COVERAGE, SERVED, WORST_ZONE, Metric
from sweeps.report.common.labels import Row, coverage_text, degrees
from sweeps.report.sweep.findings import Findings
from sweeps.scales import quantity


def is_filled(design: Row) -> bool:
    """Whether no sample of a design lies outside its obstacles, so that nothing is known of its coverage."""
    return bool(design["coverage_pct"] == 0 and (design["coverage_error_pct"] or 0) >= 100)


def achievement(reward: Metric, design: Row) -> str:
    """Give what was optimised, as in ``covers 91.9 % of the room``."""
    if reward is COVERAGE:
        if is_filled(design):
            return "has no area to cover"
        return f"covers {coverage_text(design['coverage_pct'], design['coverage_error_pct'])} of the room"
    if reward is SERVED:
        return f"serves {coverage_text(design['served_pct'], design['served_error_pct'])} of the users"
    if reward is WORST_ZONE:
        return f"covers {quantity(reward, design[reward.column])} of its worst zone"
    return f"has a {reward.label} of {quantity(reward, design[reward.column])}"


def divergences_of(found: Findings, design: Row) -> str:
    """Give the range of a design's best divergences over the heights."""
    return span(found.designs.optima_of([design["design"]])["divergence_deg"].to_list())


def span(angles_deg: list[float]) -> str:
    """Write ``2°`` or ``2° to 3°``."""
    narrowest, widest = min(angles_deg), max(angles_deg)
    return degrees(narrowest) if narrowest == widest else f"{degrees(narrowest)} to {degrees(widest)}"
