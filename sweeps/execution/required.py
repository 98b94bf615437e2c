"""Computes the metrics that ``require`` and ``tolerances`` ask for."""

from functools import lru_cache

import numpy as np

from owcsim import build_yield
from owcsim.scene.requirement import Require, Tolerances
from owcsim.solvers.build_yield import worst_eye_margin_db
from owcsim.solvers.needs import required_sinr, second_coverage
from sweeps import metrics
from sweeps.execution.judging import Choice
from sweeps.execution.quantities import Values

_USUAL_YIELD_PCT = 95.0


@lru_cache(maxsize=16)
def of_requirement(choice: Choice, require: Require, tolerances: Tolerances) -> Values:
    """Return them for the divergences with which a run ended."""
    values = _second_coverage(choice, require) if require.second_coverage_pct else {}
    return values | _of_the_builds(choice, require, tolerances) if tolerances.given else values


def _second_coverage(choice: Choice, require: Require) -> Values:
    threshold = required_sinr(choice.scene, require)
    pairs = zip(choice.env.heights_m.tolist(), choice.chosen_deg, strict=True)
    covered_pct, error_pct = zip(*(second_coverage(choice.scene, *pair, threshold) for pair in pairs), strict=True)
    return {metrics.SECOND_COVERAGE: covered_pct, metrics.SECOND_COVERAGE_ERROR: error_pct}


def _of_the_builds(choice: Choice, require: Require, tolerances: Tolerances) -> Values:
    """A build must do at all heights, so each height gets the same yield."""
    heights_m = choice.env.heights_m.tolist()
    found = build_yield(choice.scene, heights_m, choice.chosen_deg, require, tolerances)
    margin_pct = np.percentile(found.margin_pct, 100 - (require.yield_pct or _USUAL_YIELD_PCT))
    of_the_run = {
        metrics.YIELD: found.yield_pct,
        metrics.YIELD_LOW: found.low_pct,
        metrics.YIELD_HIGH: found.high_pct,
        metrics.YIELD_MARGIN: float(margin_pct),
    }
    values: Values = {metric: [value] * len(heights_m) for metric, value in of_the_run.items()}
    if choice.scene.beam.wavelength_nm:
        pairs = zip(heights_m, choice.chosen_deg, strict=True)
        values[metrics.WORST_EYE_MARGIN] = [worst_eye_margin_db(choice.scene, *pair, tolerances) for pair in pairs]
    return values
