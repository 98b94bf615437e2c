"""Every metric, defined once.

A metric is a quantity that a run reports for each height, as a column of the results. The stored schema, summaries,
tables, plots, MLflow, the choices of ``reward`` and ``tune.objective`` and the table in docs/results.md all come from
these definitions. ``execution/quantities.py`` computes the values.
"""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from typing import Literal

Direction = Literal["minimize", "maximize"]


class Summary(Enum):
    """How a metric is summarised over heights, seeds and scenarios."""

    NONE = auto()
    MEAN = auto()
    MEAN_WITH_INTERVAL = auto()
    WORST = auto()


class Need(Enum):
    """What a scenario must have for a metric to have a value. The text completes a sentence after "needs"."""

    STEPS = "a method that takes steps, such as q_learning"
    CHANGES = "dynamics.changes within the run"
    ELECTRICAL_LINK = "link.model = electrical"
    WAVELENGTH = "beam.wavelength_nm"
    AREA = "grid.sampling = area"
    EXACT = "method = exact"
    USERS = "traffic.users"
    USERS_WITH_RATES = "traffic.users and link.model = electrical"
    ZONES = "zones"
    TOLERANCES = "tolerances"
    SECOND_COVERAGE = "require.second_coverage_pct"
    MOTION = "motion.model"
    MOTION_WITH_RATES = "motion.model and link.model = electrical"
    NOT_EXACT = "a method other than exact"


@dataclass(frozen=True, eq=False)
class Metric:
    """A quantity that is stored as a column of the results, or that a study works out from them."""

    column: str
    label: str
    """Its name in a sentence or on an axis."""
    unit: str = ""
    """In which studies score it. Tables and figures choose the prefix that suits their values."""
    _: KW_ONLY
    meaning: str = ""
    """For docs/results.md."""
    kind: type = float
    needs: Need | None = None
    direction: Direction | None = None
    """Which way is better. Rewards, objectives and worst cases need one."""
    summary: Summary = Summary.NONE

    heading: str = ""
    """Its column in tables. Without one it is not tabulated."""
    decimals: int = 1
    """Unless the unit takes a prefix."""
    stored_per_unit: float = 1.0
    """The stored value of one ``unit``."""

    reward: str = ""
    """The value of ``reward`` that makes ``owcsim.VCSELEnv`` maximise it, if there is one."""
    objective: str = ""
    """The value of ``tune.objective`` that optimises it, if there is one."""
    optimum_of: "Metric | None" = None
    """If given, this is that metric at the optimal divergence, and needs no code of its own."""
    error_of: "Metric | None" = None
    """If given, this is that metric's sampling error, and tables show it there."""

    @property
    def is_maximised(self) -> bool:
        """Whether more is better."""
        return self.direction == "maximize"


def _at_the_optimum(metric: Metric, *, summary: Summary = Summary.NONE, heading: str = "") -> Metric:
    """Define the column that holds a metric's value at the optimal divergence."""
    return Metric(
        f"optimal_{metric.column}",
        f"{metric.label} at the optimum",
        metric.unit,
        meaning=f"`{metric.column}` at the optimum: the best of `divergences_deg` by the reward",
        kind=metric.kind,
        needs=metric.needs,
        direction=metric.direction,
        summary=summary,
        heading=heading,
        decimals=metric.decimals,
        stored_per_unit=metric.stored_per_unit,
        optimum_of=metric,
    )


DIVERGENCE = Metric(
    "divergence_deg",
    "divergence",
    "degrees",
    meaning="The divergence, a half-angle, that the method chose in the end",
    summary=Summary.MEAN,
)
COVERAGE = Metric(
    "coverage_pct",
    "coverage",
    "%",
    meaning="The covered share of the service area at that divergence",
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="coverage %",
    reward="coverage",
    objective="coverage",
)
OPTIMAL_DIVERGENCE = _at_the_optimum(DIVERGENCE)
OPTIMAL_COVERAGE = _at_the_optimum(COVERAGE, summary=Summary.MEAN, heading="exhaustive %")
GAP = Metric(
    "gap_pct",
    "gap",
    "points",
    meaning=(
        "Optimal less achieved coverage, or the other share that is the reward; for `exact` it can be under 0. "
        "With a rate as reward, the percentage of the "
        "best rate that is lost. With `area` it is taken on the points that the method saw, so it is 0 exactly when "
        "the method found their optimum, and it differs from the difference of the two columns by sampling error"
    ),
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    objective="gap",
)
FIXED_DIVERGENCE = Metric(
    "fixed_divergence_deg",
    "fixed angle",
    "degrees",
    meaning="The fixed angle: the one divergence that does best over all heights, in the scene that the run ends in",
)
FIXED_COVERAGE = Metric(
    "fixed_coverage_pct",
    "coverage at the fixed angle",
    "%",
    meaning="Coverage at the fixed angle",
    direction="maximize",
    summary=Summary.MEAN,
    heading="fixed angle %",
)
PLATEAU_LOW = Metric(
    "plateau_low_deg",
    "start of the plateau",
    "degrees",
    meaning="The start of the best plateau of coverage, whose middle is `divergence_deg`",
    needs=Need.EXACT,
)
PLATEAU_HIGH = Metric(
    "plateau_high_deg", "end of the plateau", "degrees", meaning="The end of that plateau", needs=Need.EXACT
)
TOLERANCE_LOW = Metric(
    "tolerance_low_deg",
    "start of the tolerance",
    "degrees",
    meaning="The start of the unbroken range of divergences within 1 point of the best",
    needs=Need.EXACT,
)
TOLERANCE_HIGH = Metric(
    "tolerance_high_deg", "end of the tolerance", "degrees", meaning="The end of that range", needs=Need.EXACT
)
RATE_MEAN = Metric(
    "rate_mean_bps",
    "mean rate",
    "Gbit/s",
    meaning="The mean data rate over the service area",
    needs=Need.ELECTRICAL_LINK,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="mean {unit}",
    stored_per_unit=1e9,
    reward="rate_mean",
    objective="rate",
)
RATE_P5 = Metric(
    "rate_p5_bps",
    "5th percentile rate",
    "Gbit/s",
    meaning="The 5th percentile of the data rate over the service area",
    needs=Need.ELECTRICAL_LINK,
    direction="maximize",
    summary=Summary.MEAN,
    heading="p5 {unit}",
    stored_per_unit=1e9,
    reward="rate_p5",
    objective="rate_p5",
)
OPTIMAL_RATE_MEAN = _at_the_optimum(RATE_MEAN)
OPTIMAL_RATE_P5 = _at_the_optimum(RATE_P5)
PUPIL_POWER = Metric(
    "pupil_power_w",
    "power through a pupil",
    "W",
    meaning="The most power that can pass a pupil, by the [eye-safety estimate](model.md#eye-safety)",
    needs=Need.WAVELENGTH,
    direction="minimize",
)
EYE_MARGIN = Metric(
    "eye_margin_db",
    "eye margin",
    "dB",
    meaning="The margin of that power to the limit; under 0 is over it",
    needs=Need.WAVELENGTH,
    direction="maximize",
    summary=Summary.WORST,
    heading="eye margin dB",
)
MAX_SAFE_POWER = Metric(
    "max_safe_power_w",
    "largest safe power",
    "W",
    meaning="The largest power of the strongest emitter that is within the limit",
    needs=Need.WAVELENGTH,
    direction="maximize",
    summary=Summary.WORST,
)
OPTIMAL_EYE_MARGIN = _at_the_optimum(EYE_MARGIN)
REGRET = Metric(
    "regret_pct",
    "regret",
    "points per step",
    meaning="The points of coverage lost per step, against the optimum",
    needs=Need.STEPS,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="regret",
    decimals=2,
    objective="regret",
)
RECOVERY_STEPS = Metric(
    "recovery_steps",
    "steps to recover",
    meaning="The mean number of steps from a change until the method has [recovered](learning.md)",
    needs=Need.CHANGES,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="steps to recover",
    decimals=0,
    objective="recovery",
)
RECOVERED_SHARE = Metric(
    "recovered_share",
    "share of changes recovered from",
    meaning="The share of the changes that it recovered from",
    needs=Need.CHANGES,
    direction="maximize",
    summary=Summary.MEAN,
)
EVALUATIONS = Metric(
    "evaluations",
    "evaluations",
    meaning="The distinct pairs of height and divergence that the method asked for",
    kind=int,
    needs=Need.NOT_EXACT,
    direction="minimize",
    summary=Summary.MEAN,
    heading="evaluations",
    decimals=0,
    objective="evaluations",
)
EXHAUSTIVE_EVALUATIONS = Metric(
    "exhaustive_evaluations",
    "evaluations of exhaustive search",
    meaning="How many such pairs there are",
    kind=int,
    summary=Summary.MEAN,
    decimals=0,
)
EPISODES = Metric(
    "episodes",
    "episodes",
    meaning="The length of the run",
    kind=int,
    needs=Need.STEPS,
    direction="minimize",
    objective="episodes",
)
LENS_MOVES = Metric(
    "lens_moves",
    "lens moves",
    meaning="The steps in which the divergence changed",
    kind=int,
    needs=Need.STEPS,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="lens moves",
    decimals=0,
    objective="lens_moves",
)
OPTIMUM_AT_EDGE = Metric(
    "optimum_at_edge",
    "optimum at the edge",
    meaning="Whether an end of `divergences_deg` does as well as the optimum, so that a wider range may do better",
    kind=bool,
)
COVERAGE_ERROR = Metric(
    "coverage_error_pct",
    "sampling error of coverage",
    "points",
    meaning="Half the width of the 95 % interval of `coverage_pct` from [sampling](model.md#sampling)",
    needs=Need.AREA,
    # Rows share their sample points, so their errors need not cancel. The mean of the errors bounds that of the mean.
    summary=Summary.MEAN,
    heading="sampling error",
    error_of=COVERAGE,
)
OPTIMAL_COVERAGE_ERROR = _at_the_optimum(COVERAGE_ERROR)
SERVED = Metric(
    "served_pct",
    "served share",
    "%",
    meaning="The share of the [users](model.md#traffic) whose SINR reaches the threshold",
    needs=Need.USERS,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="served %",
    reward="served",
    objective="served",
)
SERVED_ERROR = Metric(
    "served_error_pct",
    "sampling error of the served share",
    "points",
    meaning="Half the width of the 95 % interval of `served_pct` from the drops",
    needs=Need.USERS,
    summary=Summary.MEAN,
    heading="error",
    error_of=SERVED,
)
ACTIVE_BEAMS = Metric(
    "active_beams",
    "beams lit",
    meaning="The mean number of beams that are lit",
    needs=Need.USERS,
    direction="minimize",
    summary=Summary.MEAN,
    heading="beams lit",
)
USER_RATE_MEAN = Metric(
    "user_rate_mean_bps",
    "rate per user",
    "Gbit/s",
    meaning="The mean rate of a user, after sharing",
    needs=Need.USERS_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="user {unit}",
    stored_per_unit=1e9,
)
USER_RATE_P5 = Metric(
    "user_rate_p5_bps",
    "5th percentile user rate",
    "Gbit/s",
    meaning="The 5th percentile of the users' rates, after sharing",
    needs=Need.USERS_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="user p5 {unit}",
    stored_per_unit=1e9,
    reward="user_rate_p5",
    objective="user_rate_p5",
)
SUM_RATE = Metric(
    "sum_rate_bps",
    "sum rate",
    "Gbit/s",
    meaning="The mean of the sum of all users' rates",
    needs=Need.USERS_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="sum {unit}",
    stored_per_unit=1e9,
    reward="sum_rate",
    objective="sum_rate",
)
FAIRNESS = Metric(
    "fairness",
    "fairness",
    meaning="The mean of Jain's index of the rates in a drop: 1 if all are equal, and 1 / users if one has all",
    needs=Need.USERS_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN,
    heading="fairness",
    decimals=2,
)
LIGHT_PER_BIT = Metric(
    "optical_j_per_bit",
    "light per bit",
    "pJ/bit",
    meaning="The optical power of the lit beams over the sum rate",
    needs=Need.USERS_WITH_RATES,
    direction="minimize",
    summary=Summary.MEAN,
    heading="{unit}",
    stored_per_unit=1e-12,
)
OPTIMAL_SERVED = _at_the_optimum(SERVED)
OPTIMAL_SERVED_ERROR = _at_the_optimum(SERVED_ERROR)
OPTIMAL_ACTIVE_BEAMS = _at_the_optimum(ACTIVE_BEAMS)
OPTIMAL_USER_RATE_MEAN = _at_the_optimum(USER_RATE_MEAN)
OPTIMAL_USER_RATE_P5 = _at_the_optimum(USER_RATE_P5)
OPTIMAL_SUM_RATE = _at_the_optimum(SUM_RATE)
OPTIMAL_FAIRNESS = _at_the_optimum(FAIRNESS)
OPTIMAL_LIGHT_PER_BIT = _at_the_optimum(LIGHT_PER_BIT)
POWER_USED = Metric(
    "power_used_w",
    "power used",
    "mW",
    meaning="The optical power of the strongest emitter, after `array.power_limit`",
    summary=Summary.MEAN,
    stored_per_unit=1e-3,
)
OPTIMAL_POWER_USED = _at_the_optimum(POWER_USED)
BANDWIDTH_USED = Metric(
    "bandwidth_used_hz",
    "bandwidth used",
    "MHz",
    meaning="The band of one channel: what both the modem and the photodiodes pass",
    needs=Need.ELECTRICAL_LINK,
    stored_per_unit=1e6,
)
SERVICE_AREA = Metric(
    "service_area_m2",
    "service area",
    "m²",
    meaning="The floor's area, less excluded zones and what obstacles take up at that height",
)
WORST_ZONE = Metric(
    "worst_zone_pct",
    "coverage of the worst zone",
    "%",
    meaning="The least coverage of any [zone](#zones)",
    needs=Need.ZONES,
    direction="maximize",
    summary=Summary.MEAN,
    heading="worst zone %",
    reward="worst_zone",
    objective="worst_zone",
)
OPTIMAL_WORST_ZONE = _at_the_optimum(WORST_ZONE)
SECOND_COVERAGE = Metric(
    "second_coverage_pct",
    "second coverage",
    "%",
    meaning="The share that stays covered, at any `require.rate_bps`, when each place's best access point is hidden",
    needs=Need.SECOND_COVERAGE,
    direction="maximize",
    summary=Summary.MEAN,
    heading="second coverage %",
)
SECOND_COVERAGE_ERROR = Metric(
    "second_coverage_error_pct",
    "sampling error of the second coverage",
    "points",
    meaning="Half the width of its 95 % interval",
    needs=Need.SECOND_COVERAGE,
)
YIELD = Metric(
    "yield_pct",
    "yield",
    "%",
    meaning="The share of [builds](design.md#tolerances-and-yield) that meet the requirement at all heights",
    needs=Need.TOLERANCES,
    direction="maximize",
    summary=Summary.MEAN,
    heading="yield %",
)
YIELD_LOW = Metric(
    "yield_low_pct", "least yield", "%", meaning="The lower end of its 95 % interval", needs=Need.TOLERANCES
)
YIELD_HIGH = Metric("yield_high_pct", "greatest yield", "%", meaning="The upper end", needs=Need.TOLERANCES)
YIELD_MARGIN = Metric(
    "yield_margin_pct",
    "margin of the builds",
    "points",
    meaning="The points of coverage that `require.yield_pct` of the builds, or else 95 %, have to spare",
    needs=Need.TOLERANCES,
    direction="maximize",
)
WORST_EYE_MARGIN = Metric(
    "worst_eye_margin_db",
    "eye margin at the worst end of the tolerances",
    "dB",
    meaning="`eye_margin_db` at the worst end of the tolerances, if there is a wavelength",
    needs=Need.TOLERANCES,
    direction="maximize",
)
OUTAGE = Metric(
    "outage_pct",
    "outage",
    "%",
    meaning="The share of [moving users'](motion.md) time under the threshold or in a handover",
    needs=Need.MOTION,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="outage %",
    objective="outage",
)
OUTAGE_P95 = Metric(
    "outage_p95_s",
    "95th percentile of outages",
    "s",
    meaning="The length that 19 of 20 unbroken spells of outage do not exceed, or 0 if there are none",
    needs=Need.MOTION,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="outage p95 s",
)
HANDOVERS = Metric(
    "handovers_per_min",
    "handovers a minute",
    meaning="How often one user changes its access point",
    needs=Need.MOTION,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="handovers /min",
)
BEAM_SWITCHES = Metric(
    "beam_switches_per_min",
    "changes of beam a minute",
    meaning="How often one user changes its leading beam, handovers included",
    needs=Need.MOTION,
    direction="minimize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="beam changes /min",
)
FAIR_RATE = Metric(
    "fair_rate_bps",
    "fair rate",
    "Gbit/s",
    meaning="exp(mean(ln(rate + c))) - c over all users and steps, where c is a hundredth of `bandwidth_used_hz`",
    needs=Need.MOTION_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="fair {unit}",
    stored_per_unit=1e9,
    reward="fair_rate",
    objective="fair_rate",
)
FIXED_FAIR_RATE = replace(
    _at_the_optimum(FAIR_RATE, summary=Summary.MEAN),
    column="fixed_fair_rate_bps",
    label="fair rate at the best fixed divergence",
    meaning="`fair_rate_bps` on the same walk, with all lenses fixed at the best of `divergences_deg` by the reward",
)
FAIR_RATE_GAIN = Metric(
    "fair_rate_gain_pct",
    "gain over the fixed divergence",
    "%",
    meaning="By how much `fair_rate_bps` is over `fixed_fair_rate_bps`",
    needs=Need.MOTION_WITH_RATES,
    direction="maximize",
    summary=Summary.MEAN_WITH_INTERVAL,
    heading="gain %",
)

# A new metric goes here, after the last, so that no column moves.

#: Every metric that is defined above this line, in the order of the columns of the results.
METRICS = tuple(value for value in list(globals().values()) if isinstance(value, Metric))

# Studies optimise these two as well, but the results have no column for them.
MISSES = Metric("misses", "runs that miss an optimum", "%", direction="minimize", objective="misses")
RMS_ERROR = Metric("rms", "RMS error", "points", direction="minimize", objective="rms")

#: Release 1.1.0 left these names to users' metrics, which therefore keep them.
NEWER_COLUMNS = tuple(metric.column for metric in METRICS[METRICS.index(BANDWIDTH_USED) :])
#: For each metric that is stored at the optimal divergence too, that column.
AT_THE_OPTIMUM = {metric.optimum_of: metric for metric in METRICS if metric.optimum_of}
#: The columns that are the fields of ``owcsim.Service``.
TRAFFIC_METRICS = tuple(metric for metric in AT_THE_OPTIMUM if metric.needs in (Need.USERS, Need.USERS_WITH_RATES))
#: Those that only users who move have.
MOTION_METRICS = tuple(metric for metric in METRICS if metric.needs in (Need.MOTION, Need.MOTION_WITH_RATES))
#: These rewards are of the users, and not of the area.
REWARDS_OF_USERS = (SERVED, USER_RATE_P5, SUM_RATE, FAIR_RATE)
#: By the value of ``reward``.
REWARDS = {metric.reward: metric for metric in METRICS if metric.reward}
#: By the value of ``tune.objective``.
OBJECTIVES = {metric.objective: metric for metric in (*METRICS, MISSES) if metric.objective}
#: Release 1.1.0 left these names to users' metrics too, which keep them in scenes that lack what ours need.
NEWER_OBJECTIVES = {WORST_ZONE.objective: Need.ZONES, OUTAGE.objective: Need.MOTION, FAIR_RATE.objective: Need.MOTION}


def own_metric(column: str, direction: Direction | None = None) -> Metric:
    """Define one of the keys that a user's metric returns."""
    return Metric(column, column, direction=direction, summary=Summary.MEAN_WITH_INTERVAL, objective=column)


def objective_named(written: str, *, newer: Collection[str] = NEWER_OBJECTIVES) -> Metric:
    """Return an objective of a study or a calibration. A user's own is maximised, unless it is written ``min:key``.

    ``newer`` are those of ``NEWER_OBJECTIVES`` that are ours here.
    """
    if written == RMS_ERROR.objective:
        return RMS_ERROR
    if written in OBJECTIVES and (written in newer or written not in NEWER_OBJECTIVES):
        return OBJECTIVES[written]
    if written.startswith("min:"):
        return own_metric(written.removeprefix("min:").strip(), "minimize")
    return own_metric(written.removeprefix("max:").strip(), "maximize")


def is_own(metric: Metric) -> bool:
    """Whether a metric is a user's."""
    return metric not in (*METRICS, MISSES, RMS_ERROR)
