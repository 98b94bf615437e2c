"""Says what becomes of a folder's results when another config is about to take the folder."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from sweeps.store.folder import PLAN
from sweeps.store.location import Location

log = logging.getLogger("owcsweep")


def warn_of_replacing(location: Location, manifest: Mapping[str, Any], ids: Iterable[str] | None) -> None:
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
        is_comparable = ids is not None and manifest["kind"] == "sweep"
        is_other_work = is_comparable and has_other_settings and _shares_nothing(location.store.path, ids or ())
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


def _shares_nothing(folder: Path, ids: Iterable[str]) -> bool:
    try:
        earlier_ids = pl.read_parquet(folder / PLAN, columns=["scenario_id"], glob=False)["scenario_id"]
    except (OSError, pl.exceptions.PolarsError):
        return False
    return not earlier_ids.is_in(list(ids)).any()
