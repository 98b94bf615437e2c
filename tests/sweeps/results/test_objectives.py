"""How rows become a study's scores."""

import polars as pl
import pytest
from scipy import stats

from sweeps.results.objectives import score


def test_a_score_has_students_interval_over_the_seeds():
    """Two scenarios have three seeds, and a third has none. Each run has two heights, in bit/s."""
    seeded = {"a": [1.0, 4.0, 2.0], "b": [7.0, 9.0, 3.0]}
    runs = [(name, seed, rate) for name, rates in seeded.items() for seed, rate in enumerate(rates)] + [
        ("c", None, 5.0)
    ]
    rows = [(name, seed, (rate + offset) * 1e9) for name, seed, rate in runs for offset in (-0.5, 0.5)]
    found = score(pl.DataFrame(rows, ["scenario_id", "seed", "rate_mean_bps"], orient="row"), ["rate"])["rate"]
    low, high = stats.ttest_1samp([13 / 3, 18 / 3, 10 / 3], 0).confidence_interval()
    assert found == pytest.approx(((low + high) / 2, (high - low) / 2))
