"""What a request would do, found without writing anything."""

import polars as pl

from sweeps.api import Request
from sweeps.driver.session import Ledger, locate
from sweeps.errors import redacted
from sweeps.report.findings import Table, table_of
from sweeps.report.labels import count, text
from sweeps.results.analysis import varying_keys
from sweeps.store.tables import plan_table


def preview(request: Request, most: int) -> tuple[str, Table]:
    """Return a sentence on the whole plan, and its first scenarios."""
    config, scenarios, seeds = request.prepared.config, request.prepared.scenarios, request.prepared.config.seed_list
    store, mirror = locate(request.options.out, config.name)
    if mirror:
        mirror.pull()
    store.manifest()
    ledger = Ledger(store, request.options.retry_failed)
    runs = [len(seeds) if scenario.is_seeded else 1 for scenario in scenarios]
    missing = [len(ledger.missing(scenario, seeds)) for scenario in scenarios]
    wanted = {scenario.id for scenario in scenarios}
    failed = sum(key in wanted and (seed is None or seed in seeds) for key, seed in ledger.given_up)
    place = redacted(mirror.url) if mirror else store.path
    sentence = f"{config.name}: {count(len(scenarios), 'scenario')}, {count(sum(runs), 'run')}"
    if request.command == "run":
        sentence += f". In {place}: {sum(runs) - sum(missing) - failed:,} stored, "
        sentence += f"{failed:,} failed, {sum(missing):,} to compute."
    else:
        sentence += (
            f" in each of {count(config.tune.trials, 'trial')} over {', '.join(config.tune.space)}. Folder: {place}."
        )
    plan = plan_table(scenarios).with_columns(runs=pl.Series(runs), missing=pl.Series(missing))
    cells = {"runs": lambda row: text(row["runs"]), "to compute": lambda row: text(row["missing"])}
    return sentence, table_of("Scenarios", plan, ["scenario_id", *varying_keys(plan)], cells, most)
