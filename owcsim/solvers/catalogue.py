"""Which solver serves which scene.

``SOLVERS`` is the one definition of that. The choice of a solver, the refusals, the table in docs/model.md and the
property tests all come from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from owcsim.scene import Scene
from owcsim.scene.proved import unproved_setting

_NOT_ONE_INTERVAL = "a point need not then be covered on one interval of angles"
_NOT_WRITTEN = "no solver is written for it"


class Limit(NamedTuple):
    """Something that a solver needs of a scene."""

    key: str
    """The setting to change if a scene is beyond it. Its default is always within."""
    needs: str
    """In words, for the docs."""
    holds: Callable[[Scene], bool]
    reason: str = _NOT_ONE_INTERVAL


class Refusal(NamedTuple):
    """Why a solver does not serve a scene."""

    key: str
    value: object
    reason: str


@dataclass(frozen=True)
class Solver:
    """One way to compute something of a scene."""

    name: str
    gives: str
    """In words, for the docs."""
    limits: tuple[Limit, ...] = ()
    is_a_shortcut: bool = True
    """Whether it rests on a proof, and so refuses any setting that ``scene.proved`` does not list."""

    def serves(self, scene: Scene) -> bool:
        """Whether it can compute a scene."""
        return self.refusal(scene) is None

    def refusal(self, scene: Scene) -> Refusal | None:
        """Return the first setting that it does not handle, and why."""
        for limit in self.limits:
            if not limit.holds(scene):
                return Refusal(limit.key, attrgetter(limit.key)(scene), limit.reason)
        unproved = unproved_setting(scene) if self.is_a_shortcut else None
        return Refusal(unproved, attrgetter(unproved)(scene), _NOT_WRITTEN) if unproved else None


_ONE_SERVER = Limit("link.serving_beams", "one serving beam", lambda scene: scene.link.serving_beams == 1)
_OPTICAL = Limit("link.model", "an `optical` link", lambda scene: scene.link.model == "optical", _NOT_WRITTEN)
_POINT = Limit("receiver.aperture", "a `point` detector", lambda scene: scene.receiver.aperture == "point")
_NO_REFLECTIONS = Limit("reflections.bounces", "no reflected light", lambda scene: not scene.reflections.is_on)
_GAUSSIAN = Limit("beam.profile", "`gaussian` beams", lambda scene: scene.beam.profile == "gaussian")
_ANY_COOPERATION = Limit(
    "link.cooperation", "`any` cooperation", lambda scene: not scene.link.keeps_to_one_access_point, _NOT_WRITTEN
)

GAUSSIAN_COUNT = Solver(
    "gaussian_count",
    gives="Coverage at all angles for about the price of two, [from intervals](exact.md#tables)",
    limits=(_ONE_SERVER, _OPTICAL, _GAUSSIAN, _POINT, _NO_REFLECTIONS),
)
ROUGH_COUNT = Solver(
    "rough_count",
    gives="Coverage, with a rough exponential wherever that cannot change a count",
    limits=(_ONE_SERVER, _OPTICAL, _POINT),
)
BOUNDED_COUNT = Solver(
    "bounded_count",
    gives="Coverage on any link, [from the bright beams and a bound on the others](exact.md#any-link)",
    limits=(_GAUSSIAN, _POINT, _NO_REFLECTIONS, _ANY_COOPERATION),
)
GAUSSIAN_SINR = Solver(
    "gaussian_sinr",
    gives="Coverage, rates and maps, with the geometry of each beam as two numbers",
    limits=(_GAUSSIAN, _POINT, _NO_REFLECTIONS, _ANY_COOPERATION),
)
GENERAL = Solver(
    "general",
    gives="Coverage, rates and maps",
    limits=(
        Limit("receiver.branches", "no `branches`", lambda scene: not scene.receiver.branches, _NOT_WRITTEN),
        Limit("receiver.body", "no `body`", lambda scene: not scene.receiver.body, _NOT_WRITTEN),
        Limit("link.channels", "one channel", lambda scene: scene.link.channels == 1, _NOT_WRITTEN),
        _ANY_COOPERATION,
    ),
    is_a_shortcut=False,
)
SELECTIVE = Solver(
    "selective",
    gives="The same for any receiver, with each beam's intensity worked out once for all branches",
    limits=(_POINT._replace(reason=_NOT_WRITTEN),),
    is_a_shortcut=False,
)
EXACT = Solver(
    "exact",
    gives="The [optimum over all angles](exact.md)",
    limits=(
        _ONE_SERVER,
        Limit("array.power_limit", "no `power_limit`", lambda scene: scene.array.power_limit == "none"),
        _NO_REFLECTIONS,
        _POINT,
        Limit("beam.profile", "no `ring` or `table`", lambda scene: scene.beam.profile not in ("ring", "table")),
        Limit(
            "beam.profile",
            "`gaussian` or `lambertian` beams",
            lambda scene: scene.beam.profile in ("gaussian", "lambertian"),
            _NOT_WRITTEN,
        ),
        Limit(
            "beam.edge_scale",
            "no `edge_scale` if they are `lambertian`",
            lambda scene: scene.beam.profile != "lambertian" or scene.beam.edge_scale == 1,
            f"with lambertian beams {_NOT_ONE_INTERVAL}",
        ),
    ),
)
TRAFFIC = Solver(
    "traffic",
    gives="What [several users](#traffic) get",
    limits=(_POINT._replace(reason=_NOT_WRITTEN),),
    is_a_shortcut=False,
)

#: Of these, the first that serves a scene computes its tables.
FOR_TABLES = (GAUSSIAN_COUNT, ROUGH_COUNT, BOUNDED_COUNT, GAUSSIAN_SINR, GENERAL, SELECTIVE)
SOLVERS = (*FOR_TABLES, EXACT, TRAFFIC)


def solver_for_tables(scene: Scene) -> Solver:
    """Return the quickest solver that gives a scene's coverage."""
    return next(solver for solver in FOR_TABLES if solver.serves(scene))


def solver_for_sinr(scene: Scene) -> Solver:
    """Return the quickest that gives the SINR at each point, and so the rates."""
    return next(solver for solver in (GAUSSIAN_SINR, GENERAL, SELECTIVE) if solver.serves(scene))
