"""A sweep from config to results, report and MLflow."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from owcsim.scene import Grid
from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.driver.session import Options, Session
from sweeps.errors import InputError
from sweeps.planning.plan import plan
from sweeps.planning.scenario import Scenario
from sweeps.plugins.user_methods import search_in
from sweeps.results.sweep import Sweep

_ONLY_BY_AREA = "with grid.sampling = points, which counts a fixed grid: set grid.sampling=area"
_GRID_CURES = {
    "grid.resolution_m": (
        "with grid.sampling = area, which places its own points: "
        "raise grid.samples for a smaller error, or set grid.sampling=points to count on a grid"
    ),
    "grid.samples": _ONLY_BY_AREA,
    "grid.seed": _ONLY_BY_AREA,
}


@dataclass(frozen=True)
class Prepared:
    """A config all of whose scenarios have been checked."""

    config: Config
    origin: Origin
    scenarios: list[Scenario]

    @cached_property
    def methods(self) -> set[str]:
        """The methods that the scenarios use."""
        return {scenario.part("method") for scenario in self.scenarios}

    @property
    def all_methods(self) -> set[str]:
        """Those, and the ones that a study may choose."""
        searched = self.config.tune.space.get("method")
        return self.methods | set(map(str, searched.choices or () if searched else ()))


def prepare(config: Config, origin: Origin) -> Prepared:
    """Check everything that can be checked before work starts."""
    search_in(
        [*origin.folders, *(origin.folders[0] / Path(path).expanduser() for path in config.execution.python_path)]
    )
    with origin.blamed():
        execution = config.execution
        if execution.address and execution.executor == "inline":
            raise InputError(f"execution.address = {execution.address}: a cluster cannot be used with executor inline")
        return Prepared(config, origin, plan(config))


def idle_grid_keys(prepared: Prepared) -> dict[str, str]:
    """Return why, for each key of ``grid`` that the user set and that the scenarios' sampling does not use."""
    config = prepared.config
    searched = config.tune.space.keys() | config.sweep.sample.space.keys()
    if "grid.sampling" in searched:
        return {}
    named = {*prepared.origin.overridden, *config.sweep.product, *config.sweep.zip, *searched}
    named |= {f"grid.{key}" for key in config.grid.model_dump(exclude_defaults=True)}
    if "resolution_m" in config.grid.model_fields_set:  # Even at its default, it says that a grid is expected.
        named.add("grid.resolution_m")
    if not named & _GRID_CURES.keys():
        return {}
    grids: set[Grid] = {scenario.part("grid") for scenario in prepared.scenarios}
    unused = set.intersection(*({f"grid.{key}" for key in grid.unused()} for grid in grids))
    return {key: f"{key} has no effect {_GRID_CURES[key]}" for key in sorted(named & unused)}


def run_prepared(prepared: Prepared, options: Options) -> Sweep:
    """Run a checked sweep."""
    session, seeds = Session(prepared.config, options, "sweep", prepared.methods), prepared.config.seed_list
    with session.opened(prepared.scenarios, seeds):
        for _ in session.compute(prepared.scenarios, seeds, options.progress):
            pass
        return publish(session, session.finish())


def publish(session: Session, sweep: Sweep) -> Sweep:
    """Make the views of finished results. The workers are free by now, so nothing here holds them up."""
    if session.options.report:
        from sweeps.report.page import write_report

        write_report(sweep)
    if session.options.tracking:
        from sweeps.tracking.sync import track_or_warn

        track_or_warn(sweep, session.config.tracking, session.options.out)
    return sweep
