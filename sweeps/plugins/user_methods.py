"""A user's function as a method."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from owcsim import LensesEnv, LensPolicy, Outcome, VCSELEnv, Walked, exhaustive
from owcsim.control.lenses import Lenses
from owcsim.control.walking import Controller, judged
from owcsim.methods.lens_methods import resting_lenses
from owcsim.methods.outcome import history
from owcsim.scene.arguments import checked_divergences
from sweeps.errors import InputError
from sweeps.plugins.user_code import UserFunction


def check_call(function: UserFunction, options: Mapping[str, Any]) -> None:
    """Raise InputError unless the function can be called with these options."""
    try:
        function.check_arguments(None, 0, **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"method = {function.name}: must take (env, seed, **method_options): {error}") from None


def run_user_method(function: UserFunction, env: VCSELEnv, options: Mapping[str, Any], seed: int) -> Outcome:
    """Call a user's method. It gets copies, since the environment and the options serve other runs too."""
    if env.scene.motion.moves_lenses:
        return _run_with_lenses(function, env, options, seed)
    its_env = _fresh_copy(env, seed)
    answer = function.call(seed, (its_env, seed), deepcopy(options))
    if isinstance(answer, Outcome):
        return answer
    if answer is None or np.shape(answer) != env.heights_m.shape:
        raise ValueError(
            f"{function.name} must return a divergence for each of {len(env.heights_m)} heights, not {answer!r:.80}"
        )
    steps = history(env, its_env.totals) if its_env.totals.size else None
    return Outcome(checked_divergences(answer), its_env.evaluations, steps)


def _run_with_lenses(function: UserFunction, env: VCSELEnv, options: Mapping[str, Any], seed: int) -> Outcome:
    """At each height it gets a ``LensesEnv`` to learn in, and returns a controller."""

    def judge(lenses: Lenses, controller: Any) -> tuple[Controller, Walked]:
        if not (callable(controller) or isinstance(controller, LensPolicy)):
            raise ValueError(
                f"with motion.lens = per_beam, {function.name} must return a function from an observation to an "
                f"action, or a LensPolicy, not {controller!r:.80}"
            )
        return controller, judged(lenses, controller, seed)

    answers = []
    for lenses in resting_lenses(env):
        its_env = LensesEnv(lenses.scene, lenses.height_m, lenses.divergences_deg, lenses.resting_deg)
        its_env.reset(seed=seed)
        its_env.action_space.seed(seed)
        answers.append(function.call(seed, (its_env, seed), deepcopy(options), then=partial(judge, lenses)))
    controllers, walked = map(list, zip(*answers, strict=True))
    return replace(exhaustive(env), controllers=controllers, walked=walked)


def _fresh_copy(env: VCSELEnv, seed: int) -> VCSELEnv:
    copy = VCSELEnv(env.scene, env.heights_m, env.divergences_deg, deepcopy(env.dynamics), env.reward)
    copy.measures = deepcopy(env.measures)
    copy.rewards = env.rewards.copy()
    copy.reset(seed=seed)
    copy.action_space.seed(seed)
    return copy
