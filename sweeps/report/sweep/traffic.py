"""What a sweep found for several users at once, in sentences and a table."""

from functools import partial

import polars as pl

from owcsim.control.env import REWARDS_IN_POINTS
from sweeps.metrics import (
    ACTIVE_BEAMS,
    FAIR_RATE,
    GAP,
    SERVED,
    SUM_RATE,
    TRAFFIC_METRICS,
    USER_RATE_MEAN,
    USER_RATE_P5,
)
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import Row, count, coverage_text, degrees, describe, listing, metric_text, number
from sweeps.report.common.tables import Cells, Table, metric_cells, table_of
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.phrases import achievement
from sweeps.results.intervals import with_key
from sweeps.results.rankings import ranked
from sweeps.results.walks import all_walk
from sweeps.scales import quantity
from sweeps.store.spooling import reduced

USERS = "traffic.users"
ACTIVATION = "traffic.activation"
HAS_USERS = pl.col(SERVED.column).is_not_null()
_MOST_LEARNERS = 3


def has_traffic(found: Findings) -> bool:
    """Whether any design has users who stand. A sweep that has only moving ones has its own tables."""
    return not all_walk(found.sweep) and found.designs.count(HAS_USERS) > 0


def load_keys(found: Findings) -> list[str]:
    """Return those of the activation and the number of users that vary."""
    return [key for key in (ACTIVATION, USERS) if key in found.design_keys]


def _other_circumstances(found: Findings) -> list[str]:
    return [key for key in found.cases.keys if key != USERS] if found.cases else []


def _best_for_each(found: Findings, keys: list[str], *conditions: pl.Expr) -> pl.DataFrame:
    def best(designs: pl.DataFrame) -> pl.DataFrame:
        in_order = designs.filter(HAS_USERS, *conditions).sort(with_key(found.design_keys, "design"), nulls_last=True)
        best_first = ranked(in_order, found.sweep.reward)
        return best_first.unique(keys, keep="first").sort(keys) if keys else best_first.head(1)

    return reduced(found.designs.means, best)


def best_at_each_load(found: Findings) -> pl.DataFrame:
    """Return the best design for each activation and number of users, in their order. Of rooms, the hardest."""
    others = _other_circumstances(found)
    winners = _best_for_each(found, [*others, USERS] if USERS in found.design_keys else others)
    hardest = winners.sort(found.sweep.reward.column, maintain_order=True).row(0, named=True)
    return _best_for_each(found, load_keys(found), *(pl.col(key).eq_missing(hardest[key]) for key in others))


def busiest_design(found: Findings) -> Row:
    """Return the best design of those with the most users."""
    designs = best_at_each_load(found)
    if USERS in designs.columns:
        designs = designs.filter(pl.col(USERS) == pl.max(USERS))
    return ranked(designs, found.sweep.reward).row(0, named=True)


def traffic_answer(found: Findings) -> list[str]:
    """Say what the users get. A design with fewer users is not a better one, so their number is never ranked."""
    designs = best_at_each_load(found)
    if USERS in designs.columns and designs[USERS].n_unique() > 1:
        groups = designs.partition_by(ACTIVATION) if ACTIVATION in designs.columns else [designs]
        lines = [_as_the_room_fills(found, group) for group in groups]
    else:
        lines = [_at_one_load(found, busiest_design(found))]
    reward = found.sweep.reward
    if reward not in TRAFFIC_METRICS:
        lines.append(f"These divergences are the best by the {reward.label}: reward=served chooses them for the users.")
    return lines


def _at_one_load(found: Findings, design: Row) -> str:
    best = "design" if found.cases else "best design"
    subject = f"The {best} ({describe(design, found.design_keys)})" if found.design_keys else "The design"
    reward = found.sweep.reward
    users = count(found.sweep.settings(design["design"]).traffic.users, "user")
    served = coverage_text(design[SERVED.column], design["served_error_pct"])
    caveat = eye_limit.caveat(design["eye_margin_db"])
    rate = f"{achievement(reward, design)} and " if reward in (USER_RATE_P5, SUM_RATE) else ""
    sentence = (
        f"{subject} {rate}serves {served} of {users}, with a divergence of {degrees(design['divergence_deg'])} and "
        f"{metric_text(ACTIVE_BEAMS, design)} beams lit, averaged over heights{caveat}."
    )
    if design[SUM_RATE.column] is None:
        return sentence
    return (
        f"{sentence} A user gets {quantity(USER_RATE_MEAN, design[USER_RATE_MEAN.column])} on average, "
        f"and 19 of 20 get {quantity(USER_RATE_P5, design[USER_RATE_P5.column])} or more."
    )


def _change(label: str, before: str, after: str) -> str:
    return f"the {label} stays at {after}" if before == after else f"the {label} goes from {before} to {after}"


def _as_the_room_fills(found: Findings, designs: pl.DataFrame) -> str:
    fewest, most = designs.row(0, named=True), designs.row(-1, named=True)
    changes = []
    optimised = [found.sweep.reward] if found.is_for_users else []
    for metric in dict.fromkeys([*optimised, SERVED, USER_RATE_MEAN]):
        if fewest[metric.column] is not None and most[metric.column] is not None:
            changes.append(
                _change(metric.label, quantity(metric, fewest[metric.column]), quantity(metric, most[metric.column]))
            )
    changes.append(_change("best divergence", degrees(fewest["divergence_deg"]), degrees(most["divergence_deg"])))
    activation = found.sweep.settings(most["design"]).traffic.activation
    lit = "all beams lit" if activation == "all" else "only the serving beams lit"
    circumstances = _other_circumstances(found)
    others = " of the best designs" if set(found.design_keys) - {USERS, ACTIVATION, *circumstances} else ""
    others += f" for {describe(most, circumstances)}" if circumstances else ""
    margins_db = designs["eye_margin_db"].drop_nulls().to_list()
    caveat = eye_limit.caveat(min(margins_db, default=None))
    return f"With {lit}, from {fewest[USERS]:,} to {most[USERS]:,} users{others}, {listing(changes)}{caveat}."


def learners_gaps(found: Findings) -> list[str]:
    """Say how far each learner ended from the optimum of a reward other than coverage."""
    learners = found.methods.drop_nulls("regret_pct").unique("method", keep="first", maintain_order=True)
    unit = "points" if found.sweep.reward.reward in REWARDS_IN_POINTS else "%"
    return [
        f"{describe(row, found.method_keys)} ends {number(row[GAP.column])} {unit} under the best "
        f"{found.sweep.reward.label}, after {row['evaluations']:,.0f} evaluations."
        for row in learners.head(_MOST_LEARNERS).to_dicts()
    ]


def traffic_table(found: Findings, most: int) -> Table:
    """Tabulate what the users get: by their number and the room if those vary, and else with the best design first."""
    keys = [*_other_circumstances(found), *load_keys(found)]
    is_by_case = USERS in keys or bool(found.cases)
    designs = _best_for_each(found, keys) if is_by_case else found.designs.first(most, HAS_USERS)
    total = len(designs) if is_by_case else found.designs.count(HAS_USERS)
    cells: Cells = {"divergence": lambda design: f"{design['divergence_deg']:.2f}°"}
    cells |= metric_cells(TRAFFIC_METRICS, designs.head(most))
    cells["eye margin dB"] = lambda design: number(design["eye_margin_db"])
    note = "Means over heights. The error is the 95 % interval from the drops. Rates are after sharing."
    if total < found.designs.count(HAS_USERS):
        note += " Each row is the best over the other settings."
    title = f"Several users at once, at the divergence with the best {found.sweep.reward.label}"
    return table_of(title, designs, found.design_keys, cells, most, note, total)


def methods_by_traffic(found: Findings, most: int) -> Table:
    """Tabulate what the users get at the divergences that each method chose."""
    cells = metric_cells(
        [SERVED, SUM_RATE, USER_RATE_P5, *([FAIR_RATE] if found.walks else [])], found.methods.head(most)
    )
    cells["gap"] = partial(metric_text, GAP)
    title = f"Methods, mean of {len(found.designs):,} designs" if len(found.designs) > 1 else "Methods"
    unit = "points" if found.sweep.reward is SERVED else "per cent of the best rate"
    note = f"The gap is what a method loses against exhaustive search, in {unit}."
    return table_of(title, found.methods, found.method_keys, cells, most, note, found.method_count)
