"""Every key of a config."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    JsonValue,
    SerializerFunctionWrapHandler,
    create_model,
    field_validator,
    model_serializer,
    model_validator,
)

from owcsim import Dynamics, Scene
from owcsim.methods.catalogue import BUILT_IN
from owcsim.scene import SceneSections
from owcsim.scene.arguments import MAX_DIVERGENCE_DEG, MIN_DIVERGENCE_DEG
from owcsim.scene.requirement import Require, Tolerances
from owcsim.scene.scene import PART_KEYS
from owcsim.scene.section import Number, Section, Seed, Whole, listed, one_of_the_forms
from sweeps.config.design import Design
from sweeps.config.messages import spelling_hint
from sweeps.config.ranges import Dimension, Range, Space, checked_range
from sweeps.metrics import NEWER_OBJECTIVES, OBJECTIVES, REWARDS, Need, objective_named

MAX_HEIGHTS = 1000
MAX_ANGLES = 100_000
MAX_SEEDS = 1_000_000
MOST_TRIALS_AT_A_TIME = 1000
MAX_SCENARIOS = 5_000_000

DEFAULT_DIVERGENCES = {"start": 1, "stop": 20, "step": 1}

#: ``module:function``, or the name that a function from Python is given, which ends in its fingerprint.
_FUNCTION = re.compile(r"\w+(\.\w+)*:\w+|.+@[0-9a-f]{12}")

if TYPE_CHECKING:  # A type checker cannot read choices from a table.
    Reward = Any
    Objective = str
else:
    Reward = Literal[tuple(REWARDS)]
    Objective = Literal[tuple(OBJECTIVES)]


def _expanded(limit: int, value: Any) -> Any:
    """Read a range, a list or a lone value as a list."""
    if not isinstance(value, dict):
        return listed(value)
    span = checked_range(value)
    if span.count > limit:
        raise ValueError(f"the range has more than the limit of {limit:,} values")
    return span.values()


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(set(values)) < len(values):
        raise ValueError("must not repeat a value")
    return values


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    """Sort, and drop repeats, so that the same angles in any order are one scenario."""
    return tuple(sorted(set(values)))


def _power_of_two(count: int) -> int:
    if count.bit_count() != 1:
        raise ValueError(f"must be a power of 2, such as {2 ** count.bit_length():,}")
    return count


def _text(value: Any) -> Any:
    """YAML reads ``name: 2025`` as a number."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else value


def _finite(options: dict[str, JsonValue]) -> dict[str, JsonValue]:
    try:
        json.dumps(options, allow_nan=False)
    except ValueError:
        raise ValueError("its numbers must be finite: for no limit, use null or a large number") from None
    return options


def _functions(names: tuple[str, ...]) -> tuple[str, ...]:
    """Sort, and drop repeats, so that the same functions in any order are one scenario."""
    for name in names:
        if not _FUNCTION.fullmatch(name):
            raise ValueError(f"each must be module:function, and {name} is not")
    return tuple(sorted(set(names)))


def _distinct_objectives(objectives: tuple[str, ...]) -> tuple[str, ...]:
    _distinct(tuple(objective_named(written).objective for written in objectives))
    return objectives


Heights = Annotated[
    tuple[Annotated[Number, Field(ge=0)], ...],
    Field(min_length=1, max_length=MAX_HEIGHTS),
    BeforeValidator(partial(_expanded, MAX_HEIGHTS), json_schema_input_type=list[float] | Range | float),
    AfterValidator(_distinct),
]
Angles = Annotated[
    tuple[Annotated[Number, Field(ge=MIN_DIVERGENCE_DEG, le=MAX_DIVERGENCE_DEG)], ...],
    Field(min_length=1, max_length=MAX_ANGLES),
    BeforeValidator(partial(_expanded, MAX_ANGLES), json_schema_input_type=list[float] | Range | float),
    AfterValidator(_ascending),
]
Count = Annotated[Whole, Field(ge=1, le=MAX_SEEDS)]

SCENE_PARTS = tuple(SceneSections.model_fields)


class _CommonSettings(SceneSections):
    """The settings that belong to no one method."""

    heights_m: Heights = (0.5, 1.0, 1.5, 2.0)
    """The heights of the receiver, as a list or a range. They are a learner's states."""
    divergences_deg: Angles = tuple(Range.model_validate(DEFAULT_DIVERGENCES).values())
    """The half-angles to choose from, as a list or a range. They are a learner's actions."""
    reward: Reward = "coverage"
    """What is [maximised](learning.md#rewards). With a lens for each beam, the default stands for `fair_rate`."""
    dynamics: Dynamics = Dynamics()
    require: Require = Require()
    tolerances: Tolerances = Tolerances()
    method: str = "exhaustive"
    """A built-in method, or `module:function`, which runs that code. From Python, also a function."""
    method_options: Annotated[dict[str, JsonValue], AfterValidator(_finite)] = Field(default_factory=dict)
    """Keyword arguments for a method of your own."""
    metrics: Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(_functions)] = ()
    """Metrics of your own, each a `module:function`, which runs that code. Every key that one returns is a column."""


if TYPE_CHECKING:  # A type checker cannot read fields from a table.
    _WithMethodSettings = _CommonSettings
else:
    _method_sections = {
        name: (method.settings, method.settings()) for name, method in BUILT_IN.items() if method.settings
    }
    _WithMethodSettings = create_model("_WithMethodSettings", __base__=_CommonSettings, **_method_sections)


class Settings(_WithMethodSettings):
    """What makes a scenario. Each of these keys can be swept and tuned."""

    @field_validator("method")
    @classmethod
    def _known_method(cls, value: str) -> str:
        if value not in BUILT_IN and not _FUNCTION.fullmatch(value):
            raise ValueError(f"must be {', '.join(BUILT_IN)} or module:function{spelling_hint(value, BUILT_IN)}")
        return value

    def scene(self, seed: int = 0) -> Scene:
        """Return the scene, or raise ValueError if its sections do not fit together."""
        return Scene(**{name: getattr(self, name) for name in SCENE_PARTS}, seed=seed)

    def last_scene(self, seed: int | None, episodes: int | None) -> Scene:
        """Return the scene in which a run ended, given the ``seed`` and ``episodes`` of its results."""
        phases = self.dynamics.phases(self.scene(seed or 0))
        return phases[self.dynamics.last_phase(episodes or 0)]


class Sample(Section):
    """One more axis, of quasi-random points. A larger count keeps the earlier points."""

    count: Annotated[Whole, Field(ge=1, le=MAX_SCENARIOS)] = 64
    """How many quasi-random combinations of settings are added as one more axis."""
    seed: Seed = 0
    """The seed of those combinations."""
    space: Space = Field(default_factory=dict)
    """The keys that they set, each with `{low, high}` or a list of choices."""


class Axes(Section):
    """What varies. Keys are dotted keys or whole sections; values are lists or ranges."""

    product: dict[str, Any] = Field(default_factory=dict)
    """Each key is an axis, and every combination is a scenario."""
    zip: dict[str, Any] = Field(default_factory=dict)
    """These keys move together, as one more axis."""
    sample: Sample = Sample()
    exclude: Annotated[tuple[Annotated[dict[str, Any], Field(min_length=1)], ...], BeforeValidator(listed)] = ()
    """Combinations to leave out. A scenario goes if it has all values of one entry."""


class Tune(Section):
    """A study: `owcsweep tune` or `owcsweep calibrate`."""

    trials: Count = 60
    """The total number of trials. Running again with a larger one continues the study."""
    objective: Annotated[
        tuple[Objective | str, ...],
        Field(min_length=1),
        BeforeValidator(listed, json_schema_input_type=Objective | str | list[Objective | str]),
        AfterValidator(_distinct_objectives),
    ] = ("gap",)
    """What to optimise. A list gives a Pareto front, whose best by the first entry is the winner."""
    space: Space = Field(default_factory=dict)
    """The keys to search, each with `{low, high}` or a list of choices. One replaces an axis on the same key."""
    seed: Seed = 0
    """The seed of the search."""
    batch: Annotated[Whole, Field(ge=1, le=MOST_TRIALS_AT_A_TIME)] = 4
    """How many trials are proposed at a time. This shapes the search, so it does not follow the number of workers."""
    fresh_seeds: Count = 100
    """How many unseen seeds the winner and the starting config are scored on afterwards."""
    prune: bool | None = None
    """Whether to stop a poor trial after a quarter of its seeds. If null, that is done where trials are long."""
    eye_safe: bool = False
    """Whether only designs within the eye-safety estimate can win. It needs `beam.wavelength_nm`."""
    folds: Annotated[Whole, Field(ge=0, le=100)] = 5
    """How many more fits a calibration makes, each leaving out a share of the rows. With 0 or 1 it makes none."""


class Sensitivity(Section):
    """`owcsweep sensitivity`, which finds the keys of `tune.space` that matter to `tune.objective`."""

    samples: Annotated[Whole, Field(ge=8, le=2**20), AfterValidator(_power_of_two)] = 1024
    """The base samples, a power of 2. Each takes two scenarios, and one more for each key."""


class Tracking(Section):
    """Logging to MLflow."""

    uri: str | None = None
    """An MLflow server. If null, MLFLOW_TRACKING_URI is used, or else `mlflow.db` in the workspace."""
    max_runs: Annotated[Whole, Field(ge=0)] = 1000
    """The most scenarios or trials that are logged to MLflow. Of more, the best are."""


class Execution(Section):
    """Where the work is done. None of this changes a result."""

    executor: Literal["auto", "ray", "inline"] = "auto"
    """`ray`, `inline` for this process, or `auto`, which starts Ray once the work is worth its start-up."""
    workers: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    """The number of Ray workers. If null, there is one for each core of the machine or cluster."""
    address: str | None = None
    """A running Ray cluster: `host:port` or `auto`."""
    timeout_s: Annotated[Number, Field(gt=0, le=1e8)] | None = None
    """A scenario that takes longer for one seed is recorded as failed."""
    python_path: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    """Folders in which to look for your own modules, besides the config's and the current one."""


def _names_a_part(axes: Mapping[str, Any]) -> bool:
    """Whether some axes or dimensions set ``receiver.part``, by itself or in whole receivers."""
    given = axes.get("receiver", ())
    receivers = given.choices or () if isinstance(given, Dimension) else listed(given)
    return "receiver.part" in axes or any(isinstance(each, Mapping) and each.get("part") for each in receivers)


class Config(Settings):
    """A sweep or a study. Every key is optional."""

    name: Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_text)] = "sweep"
    """The name of the results' folder and of the MLflow experiment. A config file's default is its own name."""
    description: Annotated[str, BeforeValidator(_text)] = ""
    """A text that is shown with the results, in the report and in MLflow."""
    seeds: Whole | tuple[Seed, ...] = 1
    """A list of seeds, or a count n for 0 to n-1. A scenario with nothing random in it runs only once."""
    file_names: dict[str, str] = Field(default_factory=dict)
    """The name to show for each file that a setting is from, by its content's hash. Reading a file fills this in."""
    sweep: Axes = Axes()
    tune: Tune = Tune()
    sensitivity: Sensitivity = Sensitivity()
    design: Design = Design()
    tracking: Tracking = Tracking()
    execution: Execution = Execution()

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, data: Any) -> Any:
        """A section whose lines are all commented out reads as null."""
        sections = {name for name, field in cls.model_fields.items() if isinstance(field.default, Section)}
        return {key: value for key, value in data.items() if value is not None or key not in sections}

    @field_validator("seeds", mode="wrap")
    @classmethod
    def _usable_seeds(cls, value: Any, handler: Any) -> Any:
        allowed = f"must be a count from 1 to {MAX_SEEDS:,}, or a list of different whole numbers of 0 or more"
        seeds = one_of_the_forms(handler, value, allowed)
        count = seeds if isinstance(seeds, int) else len(seeds)
        has_repeats = not isinstance(seeds, int) and len(set(seeds)) < count
        if has_repeats or not 1 <= count <= MAX_SEEDS:
            raise ValueError(allowed)
        return seeds

    @field_validator("name")
    @classmethod
    def _visible_name(cls, value: str) -> str:
        categories = {unicodedata.category(character) for character in value}
        has_controls_or_breaks = bool(categories & {"Cc", "Cs", "Zl", "Zp"})
        if has_controls_or_breaks or not value.strip():
            raise ValueError("must be one line of visible text")
        return value

    @property
    def newer_objectives(self) -> list[str]:
        """Those of ``NEWER_OBJECTIVES`` that its scenes may have. Any other of those names is a user's metric."""
        may_have = {
            Need.ZONES: bool(self.zones) or self._varies("zones"),
            Need.MOTION: self.motion.is_on or self._varies("motion.model") or self._varies("motion"),
        }
        return [name for name, need in NEWER_OBJECTIVES.items() if may_have[need]]

    def _varies(self, key: str) -> bool:
        axes = (self.sweep.product, self.sweep.zip, self.sweep.sample.space, self.tune.space)
        return any(key in keys for keys in axes)

    @model_validator(mode="after")
    def _known_objectives(self) -> Self:
        has_metrics = self.metrics or self._varies("metrics")
        for written in self.tune.objective:
            name = objective_named(written).objective
            if name in NEWER_OBJECTIVES and name not in self.newer_objectives:
                if not has_metrics:
                    raise ValueError(f"tune.objective = {written}: needs {NEWER_OBJECTIVES[name].value}")
            elif name in OBJECTIVES and name != written:
                raise ValueError(f"tune.objective = {written}: {name} has a direction of its own: write {name}")
            if name not in OBJECTIVES and not has_metrics:
                raise ValueError(
                    f"tune.objective = {written}: must be one of {', '.join(OBJECTIVES)}, "
                    f"or a key that one of your metrics returns{spelling_hint(name, OBJECTIVES)}"
                )
        return self

    @model_serializer(mode="wrap")
    def _with_what_was_given(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A part fills in the keys that are not given. So beside one, exactly the given ones are written."""
        data: dict[str, Any] = handler(self)
        spaces = self.sweep.product, self.sweep.zip, self.sweep.sample.space, self.tune.space, self.design.space
        if not (self.receiver.part or any(map(_names_a_part, spaces))):
            return data
        for key in PART_KEYS:
            part, _, name = key.partition(".")
            section = getattr(self, part)
            if name in section.model_fields_set:
                data.setdefault(part, {})[name] = getattr(section, name)
            elif part in data:
                data[part].pop(name, None)
        return data

    @property
    def seed_list(self) -> Sequence[int]:
        """The seeds, ascending."""
        return range(self.seeds) if isinstance(self.seeds, int) else sorted(self.seeds)
