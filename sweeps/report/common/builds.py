"""The words for a yield, and for the errors that cost it."""

from collections.abc import Sequence

from owcsim.scene.requirement import ERRORS, Require, Tolerances
from owcsim.solvers.build_yield import ErrorCost
from sweeps.report.common.tables import Table

_NOTICEABLE_PCT = 0.005


def tolerance_text(tolerances: Tolerances, key: str) -> str:
    """Write one of them with its unit."""
    value = getattr(tolerances, key)
    if key.endswith("_m"):
        return f"{100 * value:g} cm"
    return f"{value:g}°" if key.endswith("_deg") else f"{value:g} %"


def yield_text(yield_pct: float, low_pct: float, high_pct: float, builds: int) -> str:
    """Say what share of the builds will do."""
    return f"{yield_pct:.1f} % of {builds:,} builds meet the need (95 % interval: {low_pct:.1f} to {high_pct:.1f} %)"


def yield_sentences(start: str, require: Require, dearest: str, worst_eye_margin_db: float | None) -> list[str]:
    """Go on from a sentence's start that gives the yield."""
    wanted = f", and {require.yield_pct:g} % are required" if require.yield_pct else ""
    lines = [f"{start}{wanted}. {dearest}"]
    if worst_eye_margin_db is not None:
        lines.append(f"At the worst end of the tolerances, its eye margin is {worst_eye_margin_db:.2f} dB.")
    return lines


def dearest_error(tolerances: Tolerances, costs: Sequence[ErrorCost]) -> str:
    """Say which error costs most."""
    dearest = costs[0]
    if all(cost.yield_pct == 0 for cost in costs):
        return "No one error is to blame: the plan itself falls short, or has no reserve."
    if dearest.loss_pct < _NOTICEABLE_PCT and all(cost.yield_pct == 100 for cost in costs):
        return "No error by itself costs anything to speak of."
    return f"The error of {ERRORS[dearest.key]} ({tolerance_text(tolerances, dearest.key)}) costs most."


def error_table(tolerances: Tolerances, costs: Sequence[ErrorCost]) -> Table:
    """Tabulate what each costs by itself."""
    rows = [
        [
            ERRORS[cost.key],
            tolerance_text(tolerances, cost.key),
            f"{cost.yield_pct:.0f}",
            f"{max(cost.loss_pct, 0):.2f}",
        ]
        for cost in costs
    ]
    note = (
        "Each row is of a few builds that have only this error. The points of coverage are those that "
        "the worst tenth of them lose. A build over a required eye margin fails whatever it covers."
    )
    headers = ["error", "standard deviation", "yield %", "points lost"]
    return Table("What each error costs", headers, rows, 1, note)
