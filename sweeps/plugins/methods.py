"""The built-in methods, by the names that a config gives them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import owcsim
from owcsim import Outcome, VCSELEnv
from owcsim.methods.tables import exact


class Method(NamedTuple):
    """A built-in method. Its settings, if it has any, are the config's section of the same name."""

    run: Callable[[VCSELEnv, Any, int], Outcome]
    is_random: bool = False
    is_stepped: bool = True  # It takes steps even where there are no dynamics.


BUILT_IN = {
    "exhaustive": Method(lambda env, _, seed: owcsim.exhaustive(env, seed), is_stepped=False),
    "q_learning": Method(owcsim.q_learning, is_random=True),
    "exact": Method(lambda env, _, __: exact(env), is_stepped=False),
    "ucb": Method(owcsim.ucb),
    "smooth_ucb": Method(owcsim.smooth_ucb),
    "remeasure": Method(owcsim.remeasure),
    "value_iteration": Method(owcsim.value_iteration),
    "stale_table": Method(lambda env, _, seed: owcsim.exhaustive(env, seed), is_stepped=False),
    "fixed_angle": Method(lambda env, _, seed: owcsim.fixed_angle(env, seed), is_stepped=False),
}
