"""The work of ``owcsweep run``."""

from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.driver.manifest import Kind
from sweeps.driver.session import Progress, Session
from sweeps.planning.prepared import prepare
from sweeps.results.sweep import Sweep


class PlainSweep:
    """Every scenario of a config, with every seed."""

    kind: Kind = "sweep"

    def __init__(self, config: Config, origin: Origin) -> None:
        self.prepared = prepare(config, origin)

    def run(self, session: Session, progress: Progress) -> Sweep:
        """Compute what the folder lacks."""
        session.compute(self.prepared.scenarios, self.prepared.config.seed_list, progress)
        return session.finish()
