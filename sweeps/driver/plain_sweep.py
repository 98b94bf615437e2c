"""The work of ``owcsweep run``."""

from pathlib import Path

from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.driver.manifest import Kind
from sweeps.driver.session import Progress, Session
from sweeps.execution.cpus import cores
from sweeps.planning import remembered
from sweeps.planning.plan import Plan
from sweeps.planning.prepared import prepare
from sweeps.results.sweep import Sweep
from sweeps.store.files import replacing
from sweeps.store.folder import CHECKED_PLAN
from sweeps.store.location import folder_in
from sweeps.store.remote import is_url


class PlainSweep:
    """Every scenario of a config, with every seed."""

    kind: Kind = "sweep"

    def __init__(self, config: Config, origin: Origin, workspace: str | Path) -> None:
        recalled = None
        if not is_url(workspace):
            recalled = remembered.recall(config, folder_in(workspace, config.name).store.path / CHECKED_PLAN)
        self.prepared = prepare(config, origin, recalled, cores())
        is_long = len(self.prepared.scenarios) >= remembered.FEWEST_SCENARIOS
        # A user's functions may have been edited by the next run, and a remote folder's hidden files are not sent.
        self._is_worth_saving = is_long and not (recalled or self.prepared.code.functions or is_url(workspace))

    def run(self, session: Session, progress: Progress) -> Sweep:
        """Compute what the folder lacks."""
        prepared = self.prepared
        if self._is_worth_saving:
            plan = Plan(prepared.scenarios, prepared.idle_values, prepared.idle_exclusions)
            with replacing(session.store.path / CHECKED_PLAN) as temporary, temporary.open("wb") as file:
                remembered.save(plan, prepared.config, file)
        session.compute(prepared.scenarios, prepared.config.seed_list, progress)
        return session.finish()
