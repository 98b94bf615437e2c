"""Checks a design's config, and turns it into the one from which all trials are made."""

import logging
from typing import Any

from owcsim.physics.rates import rate_steps
from owcsim.scene.emitters import Array
from sweeps.config.keys import part_of, value_of
from sweeps.config.loading import Origin, validated
from sweeps.config.overrides import put
from sweeps.config.ranges import Dimension
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planning.axes import check_space
from sweeps.planning.prepared import Prepared, prepare
from sweeps.studies.space import start_with_a_part

log = logging.getLogger("owcsweep")

POWER = "array.power_w"
SIZE = "array.size"

_USUAL_SPACE = {SIZE: Dimension(low=1, high=20), "array.max_angle_deg": Dimension(low=10, high=65)}
_MOST_POWER_W = 1.0  # Of an emitter whose power is left to the eye-safety estimate.
_SEARCHABLE_PARTS = ("array", "beam", "receiver", "link", "reflections")
_NOT_SEARCHABLE = ("array.positions_m", "array.power_limit", "link.threshold_db", "link.model")


def with_full_space(config: Config) -> Config:
    """Write out all that is searched, with the power. The config then means the same once its defaults are dropped."""
    space = dict(config.design.space)
    if not space:
        settled = {f"array.{key}" for key in config.array.unused() | config.array.model_fields_set}
        space = {key: dimension for key, dimension in _USUAL_SPACE.items() if key not in settled}
    is_free = config.require.eye_safe and "power_w" not in config.array.model_fields_set and not config.array.beams
    space.setdefault(POWER, Dimension(choices=[_MOST_POWER_W if is_free else config.array.power_w]))
    return config.model_copy(update={"design": config.design.model_copy(update={"space": space})})


def prepare_design(config: Config, origin: Origin) -> Prepared:
    """Return the checked start of a config with its full space. It is by area, with that as ``tune.space``."""
    with origin.blamed():
        _check_requirement(config)
        _check_one_room(config)
        _check_searched_keys(config)
    if "positions_m" in config.array.model_dump(exclude_defaults=True):
        log.warning("array.positions_m has no effect: the design chooses the positions")
    data: dict[str, Any] = config.model_dump(exclude_defaults=True, mode="json")
    for key in ("method", "method_options", "reward"):  # With one divergence there is nothing for a method to choose.
        data.pop(key, None)
    data["tune"] = {"space": data["design"]["space"]}
    data.get("grid", {}).pop("resolution_m", None)
    start_with_a_part(data, config.design.space)
    put(data, "grid.sampling", "area")
    put(data, "array.positions_m", list(Array().positions_m))
    if config.require.eye_safe:
        put(data, "array.power_limit", "eye_safe")
    with origin.blamed():
        start = validated(data)
    return prepare(start, origin)


def _check_requirement(config: Config) -> None:
    require = config.require
    if require.required_coverage_pct is None and require.user_rate_bps is None:
        raise InputError("require: is empty: say what is needed, as in require: {coverage_pct: 99, rate_bps: 1e9}")
    if require.coverage_pct is not None and require.coverage_pct <= 1:
        meant_pct = min(100 * require.coverage_pct, 99.99)
        raise InputError(
            f"require.coverage_pct = {require.coverage_pct:g}: is in per cent. Did you mean {meant_pct:g}?"
        )
    for key in ("rate_bps", "user_rate_bps"):
        if getattr(require, key) and config.link.model != "electrical":
            raise InputError(f"require.{key}: a data rate needs link.model = electrical")
        _check_the_modem(config, key)
    if require.user_rate_bps and not config.traffic.users:
        raise InputError("require.user_rate_bps: needs traffic.users of 1 or more")
    if require.eye_safe and config.beam.wavelength_nm is None:
        raise InputError("require.eye_safe = true: needs beam.wavelength_nm")


def _check_the_modem(config: Config, key: str) -> None:
    """A modem with steps has a highest rate, whatever the light."""
    rate_bps = getattr(config.require, key)
    steps = rate_steps(config) if rate_bps else None
    may_change = any(part_of(searched) in ("receiver", "link") for searched in config.design.space)
    if steps and not may_change and steps.fall_short_of(rate_bps):
        raise InputError(
            f"require.{key} = {rate_bps:g}: link.modulation gives at most {steps.rate_bps[-1] / 1e6:g} Mbit/s "
            f"in a band of {config.bandwidth_used_hz / 1e6:.4g} MHz"
        )


def _check_one_room(config: Config) -> None:
    swept = [*config.sweep.product, *config.sweep.zip, *config.sweep.sample.space]
    if swept:
        raise InputError(
            f"{swept[0]} is swept, and a design is for one room: give one value, or put the choices under design.space"
        )
    for key in ("room.outline_m", "obstacles.walls", "array.access_points"):
        if value_of(config, key):
            raise InputError(f"{key}: a design places access points in a plain rectangle: remove it, or use run")
    if config.dynamics.is_on:
        raise InputError("dynamics: a design is for a room that stands still: remove them")


def _check_searched_keys(config: Config) -> None:
    check_space(config.design.space, "design.space")
    for key in config.design.space:
        if key in _NOT_SEARCHABLE or part_of(key) not in _SEARCHABLE_PARTS or "." not in key:
            raise InputError(
                f"design.space.{key}: cannot be searched here. The design chooses the positions and the divergence by "
                f"itself, and can search the hardware's keys in {', '.join(_SEARCHABLE_PARTS)}"
            )
