"""The methods that move a lens for each beam. All rest at the best fixed divergence, which ``exhaustive`` keeps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from owcsim.analysis.walked import fair_rate_bps
from owcsim.control.env import VCSELEnv
from owcsim.control.lens_policy import LensPolicy
from owcsim.control.lenses import Lenses
from owcsim.control.walking import Controller, judged
from owcsim.geometry.walks import Purpose, Walk
from owcsim.kernels.motion.lenses import HARM_STEPS, LOAD_STEPS, MOVES, OFFSET_STEPS, ROWS_FOR_A_LENS, STAY
from owcsim.kernels.motion.steps import NO_ROW, Learner, learn
from owcsim.methods.outcome import Outcome
from owcsim.methods.tables import exhaustive
from owcsim.scene.motion import EPISODE_STEPS
from owcsim.scene.section import Floats, Number, Section
from owcsim.solvers.stepping import new_states, new_work, stretches

_EPISODES_IN_A_TURN = 5


class LensRule(Section):
    """The hand-made rule's settings."""

    spread: Annotated[Number, Field(gt=0, le=10)] = 0.8
    """The divergence that it aims for, over the one that is brightest at the beam's worst user."""
    margin: Annotated[Number, Field(ge=0, le=10)] = 0.6
    """What it adds to that one for errors of the reports, in quadrature and as a share of the resting divergence."""
    caution: Annotated[Number, Field(gt=0, le=1)] = 0.95
    """The factor by which it aims narrower for each step of harm to other users."""


class LensTable(Section):
    """A table that was learnt before, perhaps in another room."""

    policy: LensPolicy | None = None
    """The JSON file that `owcsweep report --policy` or MLflow gave."""

    def policy_for(self, divergences_deg: tuple[float, ...]) -> LensPolicy:
        """Return the table, or raise ValueError if there is none for these divergences."""
        if self.policy is None:
            raise ValueError("method = lens_table: needs lens_table.policy, a file from `owcsweep report --policy`")
        self.policy.check_fits(divergences_deg)
        return self.policy


def resting_lenses(env: VCSELEnv) -> list[Lenses]:
    """Return the lenses at each height."""
    angles_deg = tuple(env.divergences_deg.tolist())
    rests = env.best_actions(env.rewards[0]).tolist()
    return [
        Lenses(env.scene, height_m, angles_deg, rest)
        for height_m, rest in zip(env.heights_m.tolist(), rests, strict=True)
    ]


def controlled_by(env: VCSELEnv, controller_of: Callable[[Lenses], Controller], seed: int) -> Outcome:
    """Return the outcome of a controller for each height. Where no lens can move, that is the best fixed divergence."""
    fixed = exhaustive(env, seed)
    if not env.scene.motion.moves_lenses:
        return fixed
    all_lenses = resting_lenses(env)
    controllers = list(map(controller_of, all_lenses))
    walked = [judged(lenses, controller, seed) for lenses, controller in zip(all_lenses, controllers, strict=True)]
    return replace(fixed, controllers=controllers, walked=walked)


def learn_lenses(env: VCSELEnv, alpha: float, gamma: float, epsilon: Floats, initial_q: float, seed: int) -> Outcome:
    """Learn one table for all beams and heights, with ``epsilon`` [episode]. The heights take turns."""
    scene = env.scene
    users = scene.traffic.users
    beams = scene.array.beam_count
    q = np.full((len(env.divergences_deg) * ROWS_FOR_A_LENS, MOVES), initial_q)
    worths = np.zeros(len(epsilon))
    runs = []
    for number, lenses in enumerate(resting_lenses(env)):
        course = lenses.course
        walk = Walk(scene, lenses.height_m, seed + number * 2**40, Purpose.LEARNING)
        last_steps = np.full(beams, NO_ROW), np.full(beams, STAY), np.zeros(beams)
        runs.append((course, walk, new_states(course, users), Learner(q, alpha, gamma, epsilon, worths, *last_steps)))

    work = new_work(runs[0][0], scene.receiver.branch_count)
    in_a_turn = len(epsilon) if len(runs) == 1 else _EPISODES_IN_A_TURN
    for turn, episode in enumerate(range(0, len(epsilon), in_a_turn)):
        course, walk, states, learner = runs[turn % len(runs)]
        for stretch in stretches(scene, walk, EPISODE_STEPS * min(in_a_turn, len(epsilon) - episode)):
            learn(course, stretch, states, work, learner, episode)
            episode += stretch.steps // EPISODE_STEPS
    policy = LensPolicy.of(env.divergences_deg, q)
    outcome = controlled_by(env, lambda _: policy, seed)
    return replace(outcome, epsilon=epsilon, fair_rates_bps=fair_rate_bps(scene, worths / (users * EPISODE_STEPS)))


def rule_for(lenses: Lenses, settings: LensRule) -> LensPolicy:
    """Write the rule as a table. A lens goes towards spread x hypot(brightest, margin x resting) x caution^harm."""
    divergences_deg = np.array(lenses.divergences_deg)
    brightest_deg = divergences_deg[-1] * (np.arange(OFFSET_STEPS) + 0.5) / OFFSET_STEPS
    wanted_deg = settings.spread * np.hypot(brightest_deg, settings.margin * lenses.resting_deg)
    aims_deg = np.empty((OFFSET_STEPS, HARM_STEPS, LOAD_STEPS))
    aims_deg[:] = np.outer(wanted_deg, settings.caution ** np.arange(HARM_STEPS))[..., None]
    aims_deg[..., 0] = divergences_deg[0]  # A beam without users only interferes.
    places = np.arange(len(divergences_deg))
    reached_deg = divergences_deg[np.clip(places[:, None] + np.arange(MOVES) - STAY, 0, places[-1])]  # [lens, move]
    misses = np.abs(np.log(reached_deg[:, None, None, None] / aims_deg[..., None]))
    return LensPolicy.of(divergences_deg, -misses)


def lens_rule(env: VCSELEnv, settings: LensRule | None = None, seed: int = 0) -> Outcome:
    """Follow the hand-made rule, which has the same reports as a learner."""
    return controlled_by(env, lambda lenses: rule_for(lenses, settings or LensRule()), seed)


def lens_greedy(env: VCSELEnv, settings: None = None, seed: int = 0) -> Outcome:
    """Let each lit beam in turn make the move that is truly best for the present step."""
    return controlled_by(env, lambda _: "greedy", seed)


def lens_table(env: VCSELEnv, settings: LensTable | None = None, seed: int = 0) -> Outcome:
    """Follow a given table."""
    return controlled_by(env, lambda lenses: (settings or LensTable()).policy_for(lenses.divergences_deg), seed)
