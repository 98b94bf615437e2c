"""The columns of results, and of the parts that they are stored in. docs/results.md explains each."""

import polars as pl

KEY = ("scenario_id", "seed", "height_m")

_FLOATS = """
    height_m divergence_deg coverage_pct optimal_divergence_deg optimal_coverage_pct gap_pct
    fixed_divergence_deg fixed_coverage_pct plateau_low_deg plateau_high_deg tolerance_low_deg tolerance_high_deg
    rate_mean_bps rate_p5_bps optimal_rate_mean_bps optimal_rate_p5_bps
    pupil_power_w eye_margin_db max_safe_power_w optimal_eye_margin_db regret_pct recovery_steps recovered_share
"""

RESULTS = pl.Schema(
    {"scenario_id": pl.String(), "seed": pl.Int64()}
    | dict.fromkeys(_FLOATS.split(), pl.Float64())
    | dict.fromkeys(("evaluations", "exhaustive_evaluations", "episodes", "lens_moves"), pl.Int64())
    | {"optimum_at_edge": pl.Boolean()}
    | dict.fromkeys(("coverage_error_pct", "optimal_coverage_error_pct"), pl.Float64())
)

#: Kept in the parts only. The three curves over episodes stand in the row of a run's first height.
DETAILS = pl.Schema(
    dict.fromkeys(("coverage_curve", "values"), pl.List(pl.Float64))
    | dict.fromkeys(("reward_curve", "regret_curve", "epsilon_curve"), pl.List(pl.Float32))
)

STORED = pl.Schema(dict(RESULTS) | dict(DETAILS))
FAILURES = pl.Schema({"scenario_id": pl.String(), "seed": pl.Int64(), "reason": pl.String(), "details": pl.String()})

#: A curve over episodes is stored as the means of up to this many equal stretches.
CURVE_POINTS = 50
