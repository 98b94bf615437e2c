"""What a sweep found for users who move, in sentences and tables."""

import polars as pl

from owcsim.methods.catalogue import GREEDY
from owcsim.scene.motion import Motion
from sweeps.metrics import (
    BEAM_SWITCHES,
    EYE_MARGIN,
    FAIR_RATE,
    FAIR_RATE_GAIN,
    HANDOVERS,
    OUTAGE,
    OUTAGE_P95,
    REWARDS,
    REWARDS_OF_USERS,
)
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import Row, count, degrees, describe, metric_text, number
from sweeps.report.common.tables import Cells, Table, metric_cells, table_of
from sweeps.results.intervals import with_key
from sweeps.results.walks import Walks
from sweeps.scales import scale_for

_KEEPING_STILL = ["exhaustive", "fixed_angle"]
_GAIN = FAIR_RATE_GAIN.column


def motion_answer(walks: Walks) -> list[str]:
    """Say which method won and by how much, and then what the users get in one case."""
    lines = [*_which_method_won(walks), _what_users_get(walks)]
    chosen_by = REWARDS[walks.sweep.settings(walks.example["scenario_id"]).reward]
    if chosen_by not in REWARDS_OF_USERS:
        reward = "fair_rate" if walks.metric is FAIR_RATE else "served"
        lines.append(f"That is the best divergence by the {chosen_by.label}: reward={reward} chooses it for the users.")
    return lines


def _gain(method: Row) -> str:
    size = number(abs(method[_GAIN]), interval=method[f"{_GAIN}_ci95"])
    return f"{size} % {'more' if method[_GAIN] >= 0 else 'less'}"


def _which_method_won(walks: Walks) -> list[str]:
    if walks.methods.is_empty():
        return []
    rivals = walks.methods.filter(~pl.col("method").is_in([GREEDY, *_KEEPING_STILL]))
    lines = []
    if len(rivals):
        best = rivals.row(0, named=True)
        name = describe(best, walks.method_keys, digits=3)
        averaged = f", averaged over {count(best['scenarios'], 'design')}" if best["scenarios"] > 1 else ""
        others = rivals.filter(pl.col("method") != best["method"])
        ending = averaged + (", which may be chance." if abs(best[_GAIN]) <= (best[f"{_GAIN}_ci95"] or 0) else ".")
        if best[_GAIN] <= 0:
            lines.append(f"The best fixed divergence wins: {name} has {_gain(best)} fair rate{ending}")
        else:
            verb = "does best, with" if len(rivals) > 1 else "has"
            lines.append(f"{name} {verb} {_gain(best)} fair rate than the best fixed divergence{ending}")
        if len(others):
            lines.append(_runner_up(walks, best, others.row(0, named=True)))
    for greedy in walks.methods.filter(method=GREEDY).to_dicts():
        lines.append(f"{GREEDY}, which knows what no access point can, has {_gain(greedy)} than the fixed divergence.")
    return lines


def _runner_up(walks: Walks, best: Row, second: Row) -> str:
    sentence = f"{describe(second, walks.method_keys, digits=3)} has {_gain(second)}."
    paired = walks.lead(best, second)
    if paired is None:
        return sentence
    lead, interval = paired
    sentence += f" On the same walks, {best['method']} leads it by {number(lead, interval=interval)} points"
    if interval is None:
        return f"{sentence}: more seeds would say whether that is chance." if best["seeds"] == 1 else f"{sentence}."
    return f"{sentence}, which may be chance." if abs(lead) <= interval else f"{sentence}."


def _what_users_get(walks: Walks) -> str:
    row = walks.example
    subject = "Here"
    if len(walks.winners) > 1:
        subject = "In the hardest case" if len(walks.best_of_each_case) > 1 else "In the best design"
    if settings := describe(row, walks.sweep.varying, digits=3):
        subject += f" ({settings}),"
    rate = ""
    if row[FAIR_RATE.column] is not None:
        scale = scale_for(FAIR_RATE, [row[FAIR_RATE.column]])
        rate = f"get a fair rate of {metric_text(FAIR_RATE, row, scale)} {scale.unit} and "
    its_settings = walks.sweep.settings(row["scenario_id"])
    handovers = f", and access point {number(row[HANDOVERS.column])} times" if row[HANDOVERS.column] else ""
    averaged = ", on average over the heights" if len(its_settings.heights_m) > 1 else ""
    return (
        f"{subject} moving users {rate}are out for {metric_text(OUTAGE, row)} % of the time."
        f"{_spells(row, its_settings.motion)} "
        f"A user changes beam {number(row[BEAM_SWITCHES.column])} times a minute{handovers}. "
        f"The beams rest at {degrees(row['divergence_deg'])}{averaged}{eye_limit.caveat(row[EYE_MARGIN.column])}."
    )


def _spells(row: Row, motion: Motion) -> str:
    if not row[OUTAGE.column]:
        return ""
    if row[OUTAGE_P95.column] > motion.steps * motion.step_s / 2 or not (motion.followed_trace or motion.speed_m_per_s):
        return " Some outages last for most of the walk."
    return f" 19 of 20 outages end within {number(row[OUTAGE_P95.column])} s."


def motion_tables(walks: Walks, most: int) -> list[Table]:
    """Tabulate the methods, if several have lenses, and then the best of them in each design."""
    intervals = "± is the 95 % interval over seeds. " if walks.winners["seeds"].max() != 1 else ""
    gain = "The gain is in fair rate, against the best fixed divergence on the same walks."
    tables = []
    if len(walks.methods) > 1:
        cells = metric_cells([FAIR_RATE, FAIR_RATE_GAIN, OUTAGE, OUTAGE_P95], walks.methods)
        designs = walks.methods["scenarios"].max()
        title = "Methods" if designs == 1 else f"Methods, mean of {designs!s} designs"
        tables.append(table_of(title, walks.methods, walks.method_keys, cells, most, intervals + gain))

    shown = [FAIR_RATE, FAIR_RATE_GAIN] if walks.have_lenses else [walks.metric, FAIR_RATE]
    shown += [OUTAGE, OUTAGE_P95, BEAM_SWITCHES]
    shown += [HANDOVERS, EYE_MARGIN] if walks.winners[HANDOVERS.column].sum() else [EYE_MARGIN]
    own_cells: Cells = {"rests at": lambda row: degrees(row["divergence_deg"])}
    own_cells |= metric_cells(shown, walks.winners.head(most))
    has_a_choice = any(key in walks.sweep.varying for key in walks.method_keys)
    keys = with_key(walks.case_keys, *walks.design_keys, *(walks.method_keys if has_a_choice else ["method"]))
    title = "Users who move, under the best method" if has_a_choice else "Users who move"
    note = "Means over heights. " + intervals + (gain if walks.have_lenses and not tables else "")
    return [*tables, table_of(title, walks.winners, keys, own_cells, most, note.strip())]
