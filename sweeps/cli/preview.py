"""What a request would do, found without writing anything."""

import polars as pl

from sweeps.api import Request
from sweeps.cli.terminal import show_table
from sweeps.driver.ledger import Ledger
from sweeps.driver.replacement import warn_of_replacing
from sweeps.driver.session import manifest_of
from sweeps.report.labels import count, text
from sweeps.report.tables import table_of
from sweeps.results.analysis import varying_keys
from sweeps.store.location import folder_in
from sweeps.store.tables import plan_table

_ROWS = 16


def show_plan(request: Request) -> None:
    """Print a sentence on the whole plan, and a table of its first scenarios."""
    config = request.work.prepared.config
    scenarios = request.work.prepared.scenarios
    seeds = config.seed_list
    location = folder_in(request.options.out, config.name)
    location.pull()
    # This reads the manifest, so a folder of a newer format is refused here too.
    warn_of_replacing(location, manifest_of(request.work).as_data(), (scenario.id for scenario in scenarios))
    ledger = Ledger(location.store, request.options.retry_failed)
    runs = [len(scenario.run_seeds(seeds)) for scenario in scenarios]
    missing = [len(ledger.missing(scenario, seeds)) for scenario in scenarios]

    sentence = f"{config.name}: {count(len(scenarios), 'scenario')}, {count(sum(runs), 'run')}"
    if request.command == "run":
        ids = {scenario.id for scenario in scenarios}
        failed = sum(scenario_id in ids and (seed is None or seed in seeds) for scenario_id, seed in ledger.given_up)
        stored = sum(runs) - sum(missing) - failed
        sentence += f". In {location.shown}: {stored:,} stored, {failed:,} failed, {sum(missing):,} to compute."
    else:
        searched = ", ".join(config.tune.space)
        sentence += f" in each of {count(config.tune.trials, 'trial')} over {searched}. Folder: {location.shown}."

    plan = plan_table(scenarios).with_columns(runs=pl.Series(runs), missing=pl.Series(missing))
    cells = {"runs": lambda row: text(row["runs"]), "to compute": lambda row: text(row["missing"])}
    print(sentence)
    show_table(table_of("Scenarios", plan, ["scenario_id", *varying_keys(plan)], cells, _ROWS))
