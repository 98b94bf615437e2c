"""The settings for a wandering height, noisy feedback, a slow lens and a changing room."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from owcsim.scene.scene import Scene
from owcsim.scene.section import Floats, Fraction, Number, Section, Whole, listed

MAX_EPISODES = 10_000_000
Episodes = Annotated[Whole, Field(ge=1, le=MAX_EPISODES)]


def _as_floats(value: Any) -> Any:
    """Write 8 as 8.0 throughout, so that equal changes are written alike."""
    if isinstance(value, dict):
        return {key: _as_floats(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(inner) for inner in value]
    is_exact_as_float = type(value) is int and abs(value) < 2**53
    return float(value) if is_exact_as_float else value


class Change(Section):
    """New values for some of the scene's settings. They add to those of earlier changes."""

    episode: Episodes
    """How many episodes pass before it."""
    set: Annotated[dict[str, Any], Field(min_length=1), AfterValidator(_as_floats)]
    """Dotted keys of the scene, and their values."""


class Dynamics(Section):
    """How the environment departs from the paper's static, noiseless room. All of it is off by default."""

    stay: Fraction | None = None
    """The chance that the height stays for a step, and does not move up or down. If null, heights come in order."""
    transitions: tuple[tuple[Fraction, ...], ...] | None = None
    """A Markov matrix to use in place of `stay`, with a row of probabilities for each height."""
    users: Annotated[Whole, Field(ge=0, le=10_000)] = 0
    """The reward is the covered share of this many users at random points. With 0, it is that of the service area."""
    move_cost_pct_per_deg: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """The reward that is lost for each degree by which the divergence changes."""
    max_move_deg: Annotated[Number, Field(gt=0)] | None = None
    """The most by which the divergence can change in one step."""
    changes: Annotated[tuple[Change, ...], BeforeValidator(listed), Field(max_length=100)] = ()
    """Scheduled changes, each as `{episode: 1000, set: {array.power_w: 0.005}}`."""
    episodes: Episodes | None = None
    """The length of every method's run. If null, it is `q_learning.episodes` for Q-learning and 2000 for the others."""
    recovered_pct: Annotated[Number, Field(ge=0, le=100)] = 3.0
    """A method has recovered from a change once its regret, averaged over the next 50 episodes, is this or less."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stay is not None and self.transitions is not None:
            raise ValueError("give stay or transitions, not both")
        for row in self.transitions or ():
            if abs(sum(row) - 1) > 1e-6:
                raise ValueError(f"each row of transitions must add up to 1, and {list(row)} gives {sum(row):g}")
        if any(first.episode >= second.episode for first, second in pairwise(self.changes)):
            raise ValueError("changes must be in order of their episodes, one for each episode")
        return self

    @property
    def is_markov(self) -> bool:
        """Whether heights are drawn, not visited in order."""
        return self.stay is not None or self.transitions is not None

    @property
    def has_lens(self) -> bool:
        """Whether the lens's present angle is part of the state."""
        return self.move_cost_pct_per_deg > 0 or self.max_move_deg is not None

    @property
    def is_random(self) -> bool:
        """Whether the seed has an effect."""
        return self.is_markov or self.users > 0

    @property
    def is_on(self) -> bool:
        """Whether anything differs from the paper's environment."""
        return self.is_random or self.has_lens or bool(self.changes)

    def unused(self) -> set[str]:
        return set() if self.changes else {"recovered_pct"}

    def chain(self, heights: int) -> Floats:
        """Return the chance of each next height, [height, next height]."""
        if self.transitions is not None:
            if len(self.transitions) != heights or any(len(row) != heights for row in self.transitions):
                raise ValueError(f"dynamics.transitions: must be {heights} x {heights}, a row and column per height")
            matrix = np.array(self.transitions)
            return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
        if self.stay is None:  # Each height leads to the next, and the last to the first.
            return np.roll(np.eye(heights), 1, axis=1)
        is_a_neighbour = np.eye(heights, k=1) + np.eye(heights, k=-1)
        moves = is_a_neighbour * (1 - self.stay) / 2
        stays = 1 - moves.sum(axis=1)  # At the lowest and the highest, a move out of the range stays too.
        return np.asarray(moves + np.diag(stays))

    def last_phase(self, episodes: int) -> int:
        """Return the index of the phase in which a run of so many episodes ends."""
        return sum(change.episode < episodes for change in self.changes)

    def phases(self, scene: Scene) -> list[Scene]:
        """Return the scene at the start, and after each change."""
        scenes = [scene]
        for change in self.changes:
            scenes.append(scenes[-1].with_settings(change.set))
        return scenes
