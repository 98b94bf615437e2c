"""The work of ``owcsweep design``: a link budget, the search, the confirmation on fresh samples, and the diagnosis."""

import logging
from contextlib import suppress
from itertools import groupby

import numpy as np

from sweeps.config.loading import Origin
from sweeps.config.schema import Config
from sweeps.driver.manifest import Kind
from sweeps.driver.session import Progress, Session
from sweeps.errors import OwcsweepError
from sweeps.results.design import DesignRecord, Shortfall, Step
from sweeps.results.sweep import Sweep
from sweeps.store.folder import BEST, PAPERS
from sweeps.studies.design import diagnosis, requirement
from sweeps.studies.design.attempts import Attempts
from sweeps.studies.design.budget import falls_short
from sweeps.studies.design.confirmation import Checked, Checks, FailedCheckError, builds_for, check
from sweeps.studies.design.hardware import Candidate, Hardware
from sweeps.studies.design.on_tables import TableSearch, has_tables
from sweeps.studies.design.outputs import write_trials, write_winner
from sweeps.studies.design.search import DesignSearch
from sweeps.studies.design.stages import Stage, Stages
from sweeps.studies.design.start import prepare_design
from sweeps.studies.design.trials import Trial, Trials, best_of, rank_of
from sweeps.studies.space import Space

log = logging.getLogger("owcsweep")

_FIRST_LAST_LOOK = 2
_LOOK_AT_EACH_COUNT = 1000
_BUILDS_AT_EACH_COUNT = 100
_OF_THE_POWER = ("array.power_limit", "array.beams")


class Designing:
    """Making one checks the requirement and the space, and draws up the link budget. The space must be full."""

    kind: Kind = "design"

    def __init__(self, config: Config, origin: Origin) -> None:
        self.prepared, self._ceiling = prepare_design(config, origin)
        self._config = self.prepared.config
        self._require = config.require
        self._hardware = Hardware(self._config, Space(self.prepared))
        self._too_weak = falls_short(self._hardware)

    @property
    def shortfall(self) -> Shortfall | None:
        """By how much the link budget fails, if it does."""
        return self._too_weak.shortfall if self._too_weak else None

    def run(self, session: Session, progress: Progress) -> Sweep:
        """Find the design. Its runs on fresh samples are the folder's results."""
        self._say_if_the_threshold_asks_more()
        for name in (BEST, *PAPERS):  # They would pass for this search's, if it is cut short.
            (session.store.path / name).unlink(missing_ok=True)
        stages = Stages(session, progress)
        trials = Trials(session, self.prepared, self._hardware, stages.count)
        try:
            in_order = self._searched(session, trials, stages)
            stages.begin(Stage.CONFIRMING)
            winner, steps = self._winner_and_steps(trials, in_order)
        except FailedCheckError as error:  # The folder then stands for the runs that failed, and status counts them.
            session.set_plan([error.scenario], error.seeds)
            session.finish()
            raise
        record = self._record(trials, winner, steps)
        stages.end()
        write_trials(session, trials)
        write_winner(session, self.prepared, winner)
        session.set_plan([winner.scenario], winner.seeds)
        return session.finish(design=record)

    def _say_if_the_threshold_asks_more(self) -> None:
        config = self._config
        rate_bps = self._require.rate_bps
        if rate_bps and config.link.threshold_db > requirement.sinr_db_for(config, rate_bps):
            message = (
                "link.threshold_db = %g asks more than require.rate_bps, which needs %.1f dB: both must be reached"
            )
            log.warning(message, config.link.threshold_db, requirement.sinr_db_for(config, rate_bps))

    def _searched(self, session: Session, trials: Trials, stages: Stages) -> list[Trial]:
        """Return the trials that passed their check, the best first; or else the closest."""
        if self._too_weak and self._too_weak.shortfall.is_hopeless:
            return trials.run([Candidate(self._too_weak.params, self._too_weak.width, self._ceiling.middle_m)])
        checks = Checks(trials)
        search: TableSearch | DesignSearch = DesignSearch(trials, checks, self._ceiling)
        if has_tables(self._hardware):
            search = TableSearch(trials, checks, Attempts(session, self._hardware, self._ceiling), self._ceiling.most)

        stages.begin(Stage.ENOUGH)
        enough = search.enough()
        if not checks.passes(enough):
            return [best_of(trials.all)]
        stages.begin(Stage.FEWER, _will_do(enough))
        fewest = search.with_fewer_access_points(enough)
        stages.begin(Stage.SMALLER, _will_do(fewest))
        smallest = search.with_smaller_arrays(fewest)
        stages.begin(Stage.MARGIN, _will_do(smallest))
        search.polish(smallest)
        while _can_do_without_one(trials, checks, checks.passed()[0]):
            continue
        return checks.passed()

    def _winner_and_steps(self, trials: Trials, in_order: list[Trial]) -> tuple[Checked, list[Step]]:
        """Return the winner, and the best that was found with each number of access points."""
        if in_order[0].result is None:
            raise OwcsweepError(f"every trial failed, the first with: {in_order[0].reason}")
        winner = self._confirmed(trials, in_order)
        each_count = self._checked_for_each_count(trials, winner)
        chosen = self._chosen(each_count)
        if chosen is not winner:  # Those samples had a part in choosing it, and it lacks the user's metrics.
            chosen = check(trials, chosen.trial, _LOOK_AT_EACH_COUNT + 1, builds_for(self._config, times=2))
            winner = self._chosen([winner, chosen])
            each_count = [chosen if each.trial is chosen.trial else each for each in each_count]
        return winner, [_step(trials, checked) for checked in each_count]

    def _confirmed(self, trials: Trials, in_order: list[Trial]) -> Checked:
        """Return the first that meets the requirement on samples of its own, or else the very first."""
        looked_at = []
        for look, trial in enumerate(in_order, start=_FIRST_LAST_LOOK):
            looked_at.append(check(trials, trial, look, builds_for(self._config, times=2)))
            if requirement.is_met(self._require, looked_at[-1].result):
                return looked_at[-1]
        return looked_at[0]

    def _checked_for_each_count(self, trials: Trials, confirmed: Checked) -> list[Checked]:
        """Check the best trial with each number of access points: as the best of many, its own figures are too high."""
        checked = []
        by_count = sorted(trials.all, key=lambda trial: trial.access_points)
        for count, group in groupby(by_count, key=lambda trial: trial.access_points):
            best = best_of(group)
            if count == confirmed.trial.access_points:
                checked.append(confirmed)
            elif best.result:
                with suppress(FailedCheckError):
                    checked.append(self._checked_step(trials, best, confirmed.trial))
        return checked

    def _checked_step(self, trials: Trials, trial: Trial, winner: Trial) -> Checked:
        """A few builds will do, unless they show that it may have the yield, and it would then win."""
        yield_pct = self._require.yield_pct
        few = _BUILDS_AT_EACH_COUNT if yield_pct else 0
        checked = check(trials, trial, _LOOK_AT_EACH_COUNT, few, with_metrics=False)
        builds = checked.result.builds
        would_win = rank_of(self._config, trial) < rank_of(self._config, winner)
        if yield_pct and builds and builds.high_pct >= yield_pct and would_win:
            return check(trials, trial, _LOOK_AT_EACH_COUNT, builds_for(self._config, times=2), with_metrics=False)
        return checked

    def _chosen(self, among: list[Checked]) -> Checked:
        """Return the best that meets the requirement, or else the closest. The search may have just missed it."""
        met = [each for each in among if requirement.is_met(self._require, each.result)]
        if met:
            return min(met, key=lambda each: rank_of(self._config, each.trial))
        return max(among, key=lambda each: requirement.margin(self._require, each.result))

    def _record(self, trials: Trials, winner: Checked, steps: list[Step]) -> DesignRecord:
        config = self._config
        trial = winner.trial
        is_met = requirement.is_met(self._require, winner.result)
        return DesignRecord(
            is_met=is_met,
            access_points=trial.access_points,
            emitters=trial.emitters,
            best={key: value for key, value in trial.values.items() if key not in _OF_THE_POWER},
            result=winner.result,
            steps=steps,
            deviations=diagnosis.deviations(trials, winner) if is_met else [],
            held_back_by={} if is_met else diagnosis.held_back_by(self._require, winner),
            cost=config.design.cost.of(trial.access_points, trial.emitters) or None,
            error_costs=diagnosis.error_costs(config, winner) if config.tolerances.given else [],
            shortfall=None if is_met else self.shortfall,
            wanted_access_points=diagnosis.wanted_access_points(self._require, steps, winner, self._ceiling.most),
        )


def _will_do(trial: Trial) -> str:
    return f"{trial.access_points} x {trial.emitters // trial.access_points} emitters will do"


def _can_do_without_one(trials: Trials, checks: Checks, trial: Trial) -> bool:
    """Drop each access point of a design in turn, and say whether what is left ever passes."""
    whole = trial.candidate
    in_turn = np.arange(trial.access_points) % trials.hardware.settings(whole.params).link.channels
    dropped = []
    for number in range(trial.access_points if trial.access_points > 1 else 0):
        channels = np.delete(whole.channels or in_turn, number).tolist()
        dropped.append(whole._replace(positions_m=np.delete(whole.positions_m, number, axis=0), channels=channels))
    checks.lower_the_bar()
    return any(map(checks.passes, sorted(trials.run(dropped), key=lambda each: -each.score)))


def _step(trials: Trials, checked: Checked) -> Step:
    count = checked.trial.access_points
    tried = sum(trial.access_points == count for trial in trials.all)
    is_met = requirement.is_met(trials.config.require, checked.result)
    return Step(count, checked.trial.emitters, tried, checked.result, is_checked=True, is_met=is_met)
