"""Says what becomes of a folder's results when another config is about to take the folder."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sweeps.planning.packed import Scenarios
from sweeps.store.columns import ID_NUMBER
from sweeps.store.folder import PLAN
from sweeps.store.location import Location

log = logging.getLogger("owcsweep")


def warn_of_replacing(location: Location, manifest: Mapping[str, Any], scenarios: Scenarios | None) -> None:
    """Warn if the folder shows other work than that of this manifest and these scenarios.

    The same file with an edit or other overrides is the same work. Without a file, only the scenarios can tell.
    """
    earlier = location.store.manifest()
    if earlier is None:
        return
    has_other_settings = earlier["config"] != manifest["config"]
    if earlier["kind"] != manifest["kind"]:
        is_other_work = True
    elif earlier.get("source") and manifest.get("source"):
        is_other_work = has_other_settings and earlier["source"] != manifest["source"]
    else:
        # A study's plan is of its winner, which tells nothing of the config.
        is_comparable = manifest["kind"] == "sweep" and has_other_settings
        is_other_work = is_comparable and _shares_nothing(location.store.path, scenarios)
    if is_other_work:
        log.warning(
            "%s holds the %s of %s. Its results table and report are replaced by this one's. Its runs stay stored, "
            "so running it again brings them back without computing. To keep both, give this one another name, "
            "as with name=%s-2",
            location.shown,
            earlier["kind"],
            earlier.get("source", "another config"),
            manifest["name"],
        )


def _shares_nothing(folder: Path, scenarios: Scenarios | None) -> bool:
    try:
        earlier_ids = pl.scan_parquet(folder / PLAN, glob=False).select(ID_NUMBER).collect().to_series()
    except (OSError, pl.exceptions.PolarsError):
        return False
    return scenarios is not None and not np.isin(earlier_ids.to_numpy(), scenarios.ids).any()
