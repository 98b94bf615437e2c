"""A sweep's answer in sentences."""

import polars as pl

from owcsim.methods.catalogue import BUILT_IN
from sweeps.metrics import COVERAGE, RATE_MEAN
from sweeps.report.common import eye_limit
from sweeps.report.common.labels import Row, coverage_text, describe, metric_text, number
from sweeps.report.sweep.cases import answer_for_each
from sweeps.report.sweep.findings import Findings
from sweeps.report.sweep.motion import motion_answer
from sweeps.report.sweep.phrases import achievement, divergences_of, is_filled, span
from sweeps.report.sweep.required import required_answer
from sweeps.report.sweep.traffic import has_traffic, learners_gaps, traffic_answer
from sweeps.report.sweep.zones import zones_answer
from sweeps.scales import quantity

_LEARNERS_BY_REGRET = 8
_LEARNERS_BY_COVERAGE = 3


def answer(found: Findings) -> list[str]:
    """Say what the best design achieves, or the best for each case, and then what any users get."""
    lines = []
    if found.cases and not found.is_of_walks:
        lines = answer_for_each(found, found.cases)
    elif not found.is_for_users:
        lines = _best_design(found)
    if not found.is_for_users:
        if not found.has_searched_fully:
            lines[:1] = [*_what_was_chosen(found), f"At the optimum, {lines[0][0].lower()}{lines[0][1:]}"]
        lines += _own_method(found)
    if has_traffic(found):
        lines += traffic_answer(found)
    if found.walks:
        lines += motion_answer(found.walks)
    return lines + zones_answer(found) + required_answer(found)


def _best_design(found: Findings) -> list[str]:
    """Name the best design, and say what speaks against it: the eye-safety estimate, or others as good."""
    best = found.best_design
    if is_filled(best):
        return [f"{_subject(found)} has no area to cover: obstacles fill the room at the receiver's heights."]
    reward = found.sweep.reward
    when = ", after its last change" if found.best_settings.dynamics.changes else ""
    first = (
        f"{_subject(found)} {achievement(reward, best)}, averaged over heights, "
        f"with a divergence of {divergences_of(found, best)}{when}{eye_limit.caveat(best['eye_margin_db'])}."
    )
    if reward is not COVERAGE:
        first += f" It {achievement(COVERAGE, best)}."
    if best["rate_mean_bps"] and reward is not RATE_MEAN:
        first += f" Its mean data rate is {quantity(RATE_MEAN, best[RATE_MEAN.column])}."

    lines = [first]
    if eye_limit.is_over(best["eye_margin_db"]):
        lines.append(eye_limit.safe_power(best["max_safe_power_w"]) + _best_safe_design(found))
    return [*lines, _ties(found)] if found.rivals else lines


def _what_was_chosen(found: Findings) -> list[str]:
    """Give the result of the best of our methods, if the user has asked only for some that can miss the optimum."""
    if found.choices.is_empty() or found.choices["method"][0] not in BUILT_IN:
        return []
    its_choices = found.choices.filter(scenario_id=found.choices["scenario_id"][0])
    summary = found.sweep.summary_of(its_choices["scenario_id"].head(1)).row(0, named=True)
    design = f" in {found.best_name}" if found.design_keys else ""
    angles = span(its_choices["divergence_deg"].to_list())
    seeds = f", as the median of {summary['seeds']:,} seeds" if summary["seeds"] > 1 else ""
    return [
        f"{describe(summary, found.method_keys, digits=3)} chose {angles}{design}{seeds}. Averaged over heights, it "
        f"covers {metric_text(COVERAGE, summary)} % of the room{eye_limit.caveat(summary['eye_margin_db'])}."
    ]


def _own_method(found: Findings) -> list[str]:
    """The lines above are of the optimum, which a user could take for the result of a method of their own."""
    own = found.methods.filter(~pl.col("method").is_in(list(BUILT_IN)))
    if own.is_empty():
        return []
    best = own.row(0, named=True)
    subject = "Your method" if len(own) == 1 else "The best of your methods"
    averaged = ", averaged over the designs" if len(found.designs) > 1 else ""
    return [
        f"The optimum is the best of divergences_deg. {subject} ({describe(best, found.method_keys)}) "
        f"covers {_coverage(best)}{averaged}{eye_limit.caveat(best['eye_margin_db'])}."
    ]


def _subject(found: Findings) -> str:
    if len(found.designs) == 1 or (found.design_keys and not found.coverage_keys):
        return "The design"
    rank = "One of the best" if found.rivals else "The best"
    return f"{rank} of {len(found.designs):,} designs ({describe(found.best_design, found.coverage_keys)})"


def _coverage(design: Row) -> str:
    return coverage_text(design["coverage_pct"], design["coverage_error_pct"])


def _best_safe_design(found: Findings) -> str:
    safe = found.designs.first(1, pl.col("eye_margin_db") >= 0)
    if safe.is_empty():
        return ""
    best = safe.row(0, named=True)
    return (
        f" The best design whose best angles are within it ({describe(best, found.design_keys)}) "
        f"{achievement(found.sweep.reward, best)}, with {divergences_of(found, best)}."
    )


def _ties(found: Findings) -> str:
    rival = found.designs.first(1, found.is_a_rival).row(0, named=True)
    name = describe(rival, found.coverage_keys)
    result = f"covers {_coverage(rival)}{eye_limit.caveat(rival['eye_margin_db'])}"
    advice = "More grid.samples make the error smaller."
    if found.rivals == 1:
        return f"Sampling cannot tell it from another design ({name}), which {result}. {advice}"
    return f"Sampling cannot tell it from {found.rivals:,} other designs. The next ({name}) {result}. {advice}"


def comparison_of_methods(found: Findings) -> list[str]:
    """Say what a fixed angle would cost, and how each learner did with its best settings."""
    if found.sweep.reward is not COVERAGE:
        return learners_gaps(found)
    best_method = found.methods.row(0, named=True)
    cost = best_method["optimal_coverage_pct"] - best_method["fixed_coverage_pct"]
    averaged = ", averaged over the designs" if len(found.designs) > 1 else ""
    # It can be under 0: by sampling error.
    price = f"{number(cost)} points" if cost >= 0.05 else "no coverage"
    lines = [f"One fixed angle for all heights would cost {price}{averaged}."]

    learners = found.methods.drop_nulls("regret_pct").unique("method", keep="first", maintain_order=True)
    if found.best_settings.dynamics.is_on:
        shown = learners.head(_LEARNERS_BY_REGRET).to_dicts()
        regrets = ", ".join(f"{describe(row, found.method_keys)} {number(row['regret_pct'])}" for row in shown)
        lines.append(f"Points of coverage lost per step (regret): {regrets}.")
        return lines
    for row in learners.head(_LEARNERS_BY_COVERAGE).to_dicts():
        lines.append(
            f"{describe(row, found.method_keys)} ends {_compared(row, 'optimal_coverage_pct')} exhaustive search and "
            f"{_compared(row, 'fixed_coverage_pct')} the fixed angle, after {row['evaluations']:,.0f} of "
            f"the {row['exhaustive_evaluations']:,.0f} evaluations."
        )
    return lines


def _compared(method: Row, other_column: str) -> str:
    lead = method["coverage_pct"] - method[other_column]
    smallest_real_lead = max(method["coverage_error_pct"] or 0, 0.05)  # Less would be written as 0.0.
    if abs(lead) < smallest_real_lead:
        return "level with"
    return f"{lead:.1f} points above" if lead > 0 else f"{-lead:.1f} points below"
