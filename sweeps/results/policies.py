"""What a stored run followed: its divergence for each height, or the controller of its lenses."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from owcsim import LensPolicy, Policy
from owcsim.control.walking import Controller
from owcsim.methods.catalogue import GREEDY
from sweeps.config.schema import Settings


def policy_of(run: pl.DataFrame) -> Policy:
    """Return the height-to-angle table in the rows of one run."""
    return Policy(heights_m=tuple(run["height_m"]), divergences_deg=tuple(run["divergence_deg"]))


def controller_of(settings: Settings, row: Mapping[str, Any]) -> Controller | None:
    """Return what moved the lenses in a row of ``details``. A user's own function is not stored."""
    if not settings.motion.moves_lenses:
        return None
    if settings.method == GREEDY:
        return "greedy"
    return None if row["values"] is None else LensPolicy.of(settings.divergences_deg, row["values"])
