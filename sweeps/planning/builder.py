"""Turns one combination of the axes into a checked scenario."""

from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from owcsim import Dynamics, Scene
from owcsim.control.env import check_env, reward_for
from owcsim.methods.outcome import DEFAULT_EPISODES
from owcsim.scene.motion import Motion
from owcsim.scene.requirement import Require, ZoneRequire
from owcsim.scene.scene import with_the_part_filled_in
from owcsim.scene.section import Section
from owcsim.scene.zones import Zone
from owcsim.solvers.build_yield import check_tolerances
from owcsim.solvers.needs import check_requirement
from sweeps.config.keys import given_in, part_of
from sweeps.config.messages import explain
from sweeps.config.schema import SCENE_PARTS, Config, Settings
from sweeps.errors import InputError
from sweeps.planning.axes import Axis, Combination, Point, merged
from sweeps.planning.corrections import corrections_of
from sweeps.planning.scenario import (
    ABSENT,
    ENV_PARTS,
    METHOD_SETTINGS_PARTS,
    PART_NAMES,
    Part,
    Pieces,
    Scenario,
    check_part,
    labelled,
    make_part,
    scenario_id,
)
from sweeps.plugins.methods import BUILT_IN, check_built_in, settings_part
from sweeps.plugins.user_code import UserCode
from sweeps.plugins.user_methods import check_call
from sweeps.plugins.user_metrics import check_metric

MAX_EPISODES_TIMES_SEEDS = 10**10
_LONG_RUN_EPISODES = 50_000
_REMEMBERED = 20_000  # Checked parts and scenes, at 2 kB each.

Parts = dict[str, Part]


@lru_cache(maxsize=64)
def _known_part(name: str, section: Section, given_keys: frozenset[str]) -> Part:
    """A study plans again for each trial. Equal sections may differ in the keys that were given, which a part heeds."""
    return make_part(name, section)


@lru_cache(maxsize=16)
def _digest_without_shares(zones: tuple[Zone, ...]) -> bytes:
    rates = [zone.model_copy(update={"require": ZoneRequire(rate_bps=zone.require.rate_bps)}) for zone in zones]
    return make_part("zones", tuple(rates)).digest


class _Environment(NamedTuple):
    scene: Scene  # The first, or a later phase's if only that is random.
    corrections: list[str]


class Checked(NamedTuple):
    """All that makes a scenario."""

    parts: Parts
    corrections: list[str]
    is_seeded: bool
    is_heavy: bool

    def scenario(self) -> Scenario:
        """Put it together."""
        pieces = tuple([self.parts[name].piece for name in PART_NAMES])
        digests = [part.digest for part in self.parts.values()]
        return Scenario(scenario_id(digests, self.corrections), pieces, self.is_seeded, self.is_heavy)


class ScenarioBuilder:
    """Makes scenarios. Checking is slow and most parts recur, so each distinct part and environment is checked once."""

    def __init__(self, config: Config, axes: list[Axis], code: UserCode) -> None:
        self._code = code
        self._config = config
        self._axes = axes
        self._seeds = len(config.seed_list)

        parts_by_axis = [{part_of(key) for key in axis.keys} for axis in axes]
        self._axes_by_part: dict[str, list[int]] = {}  # For each part that varies, the axes that set any of its keys.
        self._constant_parts: Parts = {}
        for name in PART_NAMES:
            its_axes = [axis for axis, names in enumerate(parts_by_axis) if name in names]
            if its_axes:
                self._axes_by_part[name] = its_axes
            else:
                self._constant_parts[name] = self._constant_part(name)

        # A shared lens that is compared with one for each beam must be set for the same reward.
        self._compares_lenses = "motion.lens" in {*config.tune.space, *(key for axis in axes for key in axis.keys)}
        self._known_parts: dict[object, Part] = {}
        self._known_scenes: dict[Pieces, _Environment] = {}

    def checked(self, combination: Combination) -> Checked:
        """Return what makes a combination's scenario, or raise ValueError if it is impossible."""
        if len(self._known_parts) + len(self._known_scenes) > _REMEMBERED:
            self._known_parts.clear()
            self._known_scenes.clear()
        parts = self._parts_of(combination)
        method: str = parts["method"].value
        dynamics: Dynamics = parts["dynamics"].value

        detector = parts["receiver"].value.detector
        if detector:
            self._fill_in_the_detector(parts)
        self._keep_keys_that_changes_can_wake(parts, dynamics)
        if detector:
            parts["receiver"] = labelled(parts["receiver"], detector.name)
        self._drop_what_no_column_depends_on(parts)
        motion: Motion = parts["motion"].value
        if motion.is_on:
            self._fill_in_what_motion_decides(parts, motion)
        scene, corrections = self._environment_of(parts)
        if method in BUILT_IN:
            check_built_in(method, scene, dynamics, parts["reward"].value)
        else:
            check_call(self._code.function(method, "method"), parts["method_options"].value)
        if method == "lens_table" and motion.moves_lenses:
            parts[method].value.policy_for(parts["divergences_deg"].value)
        episodes = _episodes(method, parts)
        self._drop_what_the_method_ignores(parts, method, dynamics)

        method_is_random = method not in BUILT_IN or BUILT_IN[method].is_random
        is_seeded = method_is_random or scene.is_random or dynamics.is_random or motion.is_random
        if is_seeded and episodes * self._seeds > MAX_EPISODES_TIMES_SEEDS:
            raise InputError(
                f"seeds = {self._seeds:,} with {episodes:,} episodes each: "
                f"the limit on episodes x seeds is {MAX_EPISODES_TIMES_SEEDS:,}"
            )
        is_heavy = scene.is_random or motion.is_on or episodes > _LONG_RUN_EPISODES
        return Checked(parts, corrections, is_seeded, is_heavy)

    def _parts_of(self, combination: Combination) -> Parts:
        parts = dict(self._constant_parts)
        for name, axes in self._axes_by_part.items():
            identity = (name, *[combination[axis] for axis in axes])
            if identity not in self._known_parts:
                swept = merged(self._axes[axis].point(combination[axis]) for axis in axes)
                self._known_parts[identity] = self._checked_part(name, swept)
            parts[name] = self._known_parts[identity]
        return parts

    def _constant_part(self, name: str) -> Part:
        value = getattr(self._config, name)
        if isinstance(value, Section) and name != "dynamics":  # Changes hold dicts, which cannot be hashed.
            return _known_part(name, value, frozenset(value.model_fields_set))
        return self._checked_part(name, {})

    def _checked_part(self, name: str, swept: Point) -> Part:
        """Return one of the config's parts, with those of the swept values that lie in it."""
        value: Any = getattr(self._config, name)
        inside = {key.removeprefix(f"{name}."): new for key, new in swept.items() if key.startswith(f"{name}.")}
        try:
            if name in swept:
                value = check_part(name, swept[name])
            elif inside:
                value = check_part(name, given_in(value) | inside)
        except ValidationError as error:
            model = type(value) if isinstance(value, Section) else Settings
            raise InputError(explain(error, model, f"{name}.")) from None
        return make_part(name, value, salt=self._digest_of_code(name, value))

    def _digest_of_code(self, name: str, value: Any) -> str:
        """Return the hash of the user's functions that a part names, so that editing one makes new scenarios."""
        if name == "method" and value not in BUILT_IN:
            return self._code.function(value, name).digest
        if name == "metrics":
            functions = [self._code.function(metric, name) for metric in value]
            for function in functions:
                check_metric(function)
            return "".join(function.digest for function in functions)
        return ""

    def _rewritten(self, name: str, part: Part, left_out: set[str]) -> Part:
        """Write a section's piece again from its value, with exactly these keys left out and all others in."""
        # The result is remembered under the section's content. For a scene's section that must be its value, since
        # the old piece may lack keys that come back. Other sections can hold dicts, so their piece stands in.
        content = part.value if name in SCENE_PARTS else part.piece
        identity = (name, content, frozenset(left_out))
        if identity not in self._known_parts:
            self._known_parts[identity] = make_part(name, part.value, ignored=frozenset(left_out))
        return self._known_parts[identity]

    def _fill_in_the_detector(self, parts: Parts) -> None:
        """Put numbers in place of ``receiver.part``. They are what the id hashes."""
        if any("beam.wavelength_nm" in change.set for change in parts["dynamics"].value.changes):
            raise InputError("dynamics.changes: cannot set beam.wavelength_nm beside a receiver.part: give its figures")
        filled_in = with_the_part_filled_in(
            parts["receiver"].value, parts["link"].value, parts["beam"].value.wavelength_nm
        )
        for name, section in zip(("receiver", "link"), filled_in, strict=True):
            if (name, section) not in self._known_parts:
                self._known_parts[name, section] = make_part(name, section)
            parts[name] = self._known_parts[name, section]

    def _fill_in_what_motion_decides(self, parts: Parts, motion: Motion) -> None:
        """A trace has its own number of users, walks take the place of drops, and lenses have their own reward."""
        traffic = motion.with_its_users(parts["traffic"].value).model_copy(update={"drops": None})
        parts["traffic"] = make_part("traffic", traffic)
        has_lenses = motion.moves_lenses or self._compares_lenses
        parts["reward"] = make_part("reward", reward_for(parts["reward"].value, has_lenses=has_lenses))

    def _keep_keys_that_changes_can_wake(self, parts: Parts, dynamics: Dynamics) -> None:
        """A scheduled change can give an effect to a key that starts without one, so its section keeps every key."""
        changed = {part_of(key) for change in dynamics.changes for key in change.set}
        for name in changed.intersection(SCENE_PARTS) - {"zones"}:
            parts[name] = self._rewritten(name, parts[name], left_out=set())

    def _drop_what_no_column_depends_on(self, parts: Parts) -> None:
        """Without tolerances, a requirement bears only on the second coverage and on the threshold of a zone."""
        if parts["tolerances"].value.given:
            return
        if parts["require"].digest:
            require = parts["require"].value
            kept = {"second_coverage_pct", "rate_bps"} if require.second_coverage_pct else set()
            parts["require"] = self._rewritten("require", parts["require"], Require.model_fields.keys() - kept)
        if '"coverage_pct":' in (parts["zones"].piece or ""):
            parts["zones"] = parts["zones"]._replace(digest=_digest_without_shares(parts["zones"].value))

    def _drop_what_the_method_ignores(self, parts: Parts, method: str, dynamics: Dynamics) -> None:
        """Leave out other methods' settings, and a run's length where it has no effect, so that ids ignore them."""
        own_settings = settings_part(method)
        for name in METHOD_SETTINGS_PARTS:
            if name != own_settings:
                parts[name] = ABSENT
        if dynamics.episodes is None or method not in BUILT_IN:
            return
        takes_steps = BUILT_IN[method].is_stepped or dynamics.is_on
        if not takes_steps:
            parts["dynamics"] = self._rewritten("dynamics", parts["dynamics"], {"episodes", *dynamics.unused()})
        elif BUILT_IN[method].has_own_length:
            parts[method] = self._rewritten(method, parts[method], {"episodes"})

    def _environment_of(self, parts: Parts) -> _Environment:
        identity = tuple([parts[name].piece for name in ENV_PARTS])
        if identity not in self._known_scenes:
            self._known_scenes[identity] = _checked_environment(parts)
        return self._known_scenes[identity]


def _checked_environment(parts: Parts) -> _Environment:
    """Check that the parts fit together."""
    try:
        scene = Scene(**{name: parts[name].value for name in SCENE_PARTS})
    except ValueError as error:
        raise InputError(explain(error, Scene)) from None
    try:
        phases = check_env(
            scene,
            heights_m=parts["heights_m"].value,
            divergences_deg=parts["divergences_deg"].value,
            dynamics=parts["dynamics"].value,
            reward=parts["reward"].value,
        )
    except ValidationError as error:  # The first scene is valid, so this is one that a change makes.
        raise InputError(f"dynamics.changes: {explain(error, Scene)}") from None
    require, tolerances = parts["require"].value, parts["tolerances"].value
    if tolerances.given or require.second_coverage_pct:
        check_requirement(phases[-1], require)
        check_tolerances(phases[-1], parts["heights_m"].value, max(parts["divergences_deg"].value), tolerances)
    return _Environment(next((phase for phase in phases if phase.is_random), scene), corrections_of(phases))


def _episodes(method: str, parts: Parts) -> int:
    """Return how long a run is, if it takes steps."""
    episodes: int | None = parts["dynamics"].value.episodes
    if episodes is None and method in BUILT_IN and BUILT_IN[method].has_own_length:
        episodes = parts[method].value.episodes
    return episodes or DEFAULT_EPISODES
