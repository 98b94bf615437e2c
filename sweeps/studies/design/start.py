"""Checks a design's config, and turns it into the one from which all trials are made."""

import logging
from typing import Any

from owcsim.physics.rates import rate_steps
from owcsim.solvers.needs import check_requirement, needs_of, points_for
from sweeps.config.keys import part_of
from sweeps.config.loading import Origin, validated
from sweeps.config.overrides import put
from sweeps.config.ranges import Dimension
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import check_space
from sweeps.planning.prepared import Prepared, prepare
from sweeps.studies.design.hardware import FAN, POWER, SIZE
from sweeps.studies.design.mounting import Ceiling
from sweeps.studies.design.requirement import rates_asked
from sweeps.studies.space import start_with_a_part

log = logging.getLogger("owcsweep")

_USUAL_SPACE = {SIZE: Dimension(low=1, high=20), FAN: Dimension(low=10, high=65)}
_MOST_POWER_W = 1.0  # Of an emitter whose power is left to the eye-safety estimate.
_POINTS_LOOKED_AT = 2000
_SEARCHABLE_PARTS = ("array", "beam", "receiver", "link", "reflections")
_NOT_SEARCHABLE = ("array.positions_m", "array.access_points", "array.power_limit", "link.threshold_db", "link.model")


def with_full_space(config: Config) -> Config:
    """Write out all that is searched, with the power. The config then means the same once its defaults are dropped."""
    space = dict(config.design.space)
    if not space:
        settled = {f"array.{key}" for key in config.array.unused() | config.array.model_fields_set}
        space = {key: dimension for key, dimension in _USUAL_SPACE.items() if key not in settled}
    is_free = config.require.eye_safe and "power_w" not in config.array.model_fields_set and not config.array.beams
    space.setdefault(POWER, Dimension(choices=[_MOST_POWER_W if is_free else config.array.power_w]))
    return config.model_copy(update={"design": config.design.model_copy(update={"space": space})})


def prepare_design(config: Config, origin: Origin) -> tuple[Prepared, Ceiling]:
    """Return the checked start of a config with its full space. It is by area, with that as ``tune.space``."""
    with origin.blamed():
        _check_requirement(config)
        _check_one_room(config)
        _check_searched_keys(config)
        ceiling = Ceiling(config)
    for key in config.array.model_dump(exclude_defaults=True).keys() & {"positions_m", "access_points"}:
        log.warning("array.%s has no effect: the design chooses the positions", key)
    data: dict[str, Any] = config.model_dump(exclude_defaults=True, mode="json")
    for key in ("method", "method_options", "reward"):  # With one divergence there is nothing for a method to choose.
        data.pop(key, None)
    data["tune"] = {"space": data["design"]["space"]}
    data.get("grid", {}).pop("resolution_m", None)
    start_with_a_part(data, config.design.space)
    put(data, "grid.sampling", "area")
    data.get("array", {}).pop("access_points", None)
    put(data, "array.positions_m", ceiling.middle_m.tolist())
    if config.require.eye_safe:
        put(data, "array.power_limit", "eye_safe")
    with origin.blamed():
        start = validated(data)
    prepared = prepare(start, origin)
    with origin.blamed():
        _check_there_is_ground(start)
    return prepared, ceiling


def _check_there_is_ground(start: Config) -> None:
    scene = start.scene()
    for need in needs_of(scene, start.require, start.heights_m):
        if not points_for(scene, need, _POINTS_LOOKED_AT):
            what = f"zones has '{need.zone.name}' with a need, which" if need.zone else "the room"
            raise InputError(f"{what} lies within obstacles or excluded zones at a height of {need.height_m:g} m")


def _check_requirement(config: Config) -> None:
    try:
        check_requirement(config, config.require)
    except ValueError as error:
        raise InputError(str(error)) from None
    if config.require.yield_pct and not config.tolerances.given:
        raise InputError("require.yield_pct: needs tolerances, as in tolerances: {position_m: 0.03, tilt_deg: 1}")
    for setting, rate_bps in rates_asked(config, config.require).items():
        _check_the_modem(config, setting, rate_bps)


def _check_the_modem(config: Config, setting: str, rate_bps: float) -> None:
    """A modem with steps has a highest rate, whatever the light."""
    steps = rate_steps(config)
    may_change = any(part_of(searched) in ("receiver", "link") for searched in config.design.space)
    if steps and not may_change and steps.fall_short_of(rate_bps):
        raise InputError(
            f"{setting} = {rate_bps:g}: link.modulation gives at most {steps.rate_bps[-1] / 1e6:g} Mbit/s "
            f"in a band of {config.bandwidth_used_hz / 1e6:.4g} MHz"
        )


def _check_one_room(config: Config) -> None:
    swept = [*config.sweep.product, *config.sweep.zip, *config.sweep.sample.space]
    if swept:
        raise InputError(
            f"{swept[0]} is swept, and a design is for one room: give one value, or put the choices under design.space"
        )
    if config.dynamics.is_on:
        raise InputError("dynamics: a design is for a room that stands still: remove them")
    if config.motion.is_on:
        raise InputError(
            "motion: a design is for a room that stands still: set motion.model=none, and walk its best.yaml"
        )


def _check_searched_keys(config: Config) -> None:
    check_space(config.design.space, "design.space")
    for key in config.design.space:
        if key in _NOT_SEARCHABLE or part_of(key) not in _SEARCHABLE_PARTS or "." not in key:
            raise InputError(
                f"design.space.{key}: cannot be searched here. The design chooses the positions and the divergence by "
                f"itself, and can search the hardware's keys in {', '.join(_SEARCHABLE_PARTS)}"
            )
