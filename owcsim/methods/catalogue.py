"""The built-in methods, by the names that a config gives them.

``BUILT_IN`` is the one definition of each. The choices of ``method``, the config's sections for their settings, the
checks before a run and the table in docs/config.md all come from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from owcsim.control.env import VCSELEnv
from owcsim.methods.lens_methods import LensRule, LensTable, lens_greedy, lens_rule, lens_table
from owcsim.methods.outcome import Outcome
from owcsim.methods.q_learning import QLearning, q_learning
from owcsim.methods.remeasure import Remeasure, remeasure
from owcsim.methods.smooth_ucb import SmoothUcb, smooth_ucb
from owcsim.methods.tables import ValueIteration, exact, exhaustive, fixed_angle, value_iteration
from owcsim.methods.ucb import Ucb, ucb
from owcsim.scene import Scene
from owcsim.scene.dynamics import Dynamics
from owcsim.scene.section import Section
from owcsim.solvers.exact import check_exact

#: This method is a yardstick, and is never recommended.
GREEDY = "lens_greedy"


@dataclass(frozen=True)
class Method:
    """One built-in value of ``method``."""

    run: Callable[[VCSELEnv, Any, int], Outcome]
    """Called with the environment, the method's settings (None for the defaults) and the seed."""
    is_random: bool = False
    """Whether it draws random numbers of its own, so that it runs once for each seed."""
    is_stepped: bool = True
    """Whether it takes steps even where there are no dynamics."""
    settings: type[Section] | None = None
    """These become the config's section of the same name as the method."""
    needs_coverage: bool = False
    """Whether its settings are in points of coverage, so that it cannot take a data rate as reward."""
    takes_lenses: bool = False
    """Whether it can run with a lens for each beam."""
    check: Callable[[Scene, Dynamics], None] | None = None
    """Raises ValueError for an environment that the method cannot solve."""
    meaning: str = ""
    """What it does, in a sentence for docs/config.md."""

    @property
    def has_own_length(self) -> bool:
        """Whether its settings have ``episodes``, which ``dynamics.episodes`` overrides."""
        return self.settings is not None and "episodes" in self.settings.model_fields


def _run_exhaustive(env: VCSELEnv, settings: None, seed: int) -> Outcome:
    return exhaustive(env, seed)


def _run_fixed_angle(env: VCSELEnv, settings: None, seed: int) -> Outcome:
    return fixed_angle(env, seed)


def _run_exact(env: VCSELEnv, settings: None, seed: int) -> Outcome:
    return exact(env)


def _check_exact(scene: Scene, dynamics: Dynamics) -> None:
    check_exact(scene)
    if dynamics.is_on:
        raise ValueError("method = exact cannot solve dynamics: use value_iteration or stale_table")


BUILT_IN = {
    "exhaustive": Method(
        _run_exhaustive,
        is_stepped=False,
        takes_lenses=True,
        meaning="Evaluates every height and divergence, and keeps the best",
    ),
    "q_learning": Method(
        q_learning,
        settings=QLearning,
        is_random=True,
        takes_lenses=True,
        meaning="Learns by the paper's epsilon-greedy Q-learning: a divergence for each height, or how lenses move",
    ),
    "exact": Method(
        _run_exact,
        is_stepped=False,
        check=_check_exact,
        meaning="Finds the [optimum over all angles](exact.md) between the least and the greatest divergence",
    ),
    "ucb": Method(
        ucb,
        settings=Ucb,
        needs_coverage=True,
        meaning="Learns with a discounted upper-confidence-bound bandit for each height",
    ),
    "smooth_ucb": Method(
        smooth_ucb,
        settings=SmoothUcb,
        needs_coverage=True,
        meaning="Learns with a bandit that takes coverage to be smooth in angle and height",
    ),
    "remeasure": Method(
        remeasure,
        settings=Remeasure,
        meaning="Follows a look-up table that it measures again at intervals",
    ),
    "value_iteration": Method(
        value_iteration,
        settings=ValueIteration,
        meaning="Plans on the true model, which no learner can expect to beat",
    ),
    "stale_table": Method(
        _run_exhaustive,
        is_stepped=False,
        meaning="Does the same as `exhaustive`, under a name that says what its table becomes after a change",
    ),
    "fixed_angle": Method(
        _run_fixed_angle,
        is_stepped=False,
        takes_lenses=True,
        meaning="Keeps the one divergence that does best over all heights, and with dynamics over the whole run",
    ),
    "lens_rule": Method(
        lens_rule,
        settings=LensRule,
        is_stepped=False,
        takes_lenses=True,
        meaning="Moves [each beam's lens](motion.md#methods) by a hand-made rule, on the reports that a learner has",
    ),
    GREEDY: Method(
        lens_greedy,
        is_stepped=False,
        takes_lenses=True,
        meaning="Moves each beam's lens as is truly best for the present step, which no access point could know",
    ),
    "lens_table": Method(
        lens_table,
        settings=LensTable,
        is_stepped=False,
        takes_lenses=True,
        meaning="Moves each beam's lens by a table that was learnt before, perhaps in another room",
    ),
}
