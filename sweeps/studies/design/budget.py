"""The link budget that comes before any search: can any hardware in the space meet the need even straight below it?"""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from owcsim import Scene
from owcsim.geometry.layout import beams
from owcsim.physics import profiles
from owcsim.physics.rates import rate_bps, sinr_for
from owcsim.physics.sinr import sinr
from owcsim.scene.aiming import leaning
from owcsim.scene.detectors import catalogue
from owcsim.scene.section import Floats
from owcsim.solvers.needs import Need, needs_of
from sweeps.config.schema import Config
from sweeps.results.design import Shortfall
from sweeps.studies.design.hardware import POWER, Hardware
from sweeps.studies.space import Params

_WIDTHS = (0.5, 0.0, 1.0)
_RANDOM_POINTS = 5
_ROUNDS = 2
_STEPS_ALONG_A_KEY = 7
_MOST_AXES = 50
_LOOKS_A_SIDE = 9
_MOST_PARTS = 2
_PART, _GAIN = "receiver.part", "receiver.multiplication"


class _Budget(NamedTuple):
    """How one access point does by the need that it misses most."""

    shortfall_db: float
    need: Need
    snr: float
    together_db: float  # The shortfall if the beams of as many access points as may serve add up.


class _Tried(NamedTuple):
    budget: _Budget
    params: Params
    width: float


class TooWeak(NamedTuple):
    """The hardware that comes closest."""

    params: Params
    width: float
    shortfall: Shortfall


def falls_short(hardware: Hardware) -> TooWeak | None:
    """Try hardware from across the space, and then improve the best key by key, until some will do."""
    tried: dict[str, _Tried] = {}

    def any_will_do(points: Iterable[Params], widths: Iterable[float]) -> bool:
        for params, width in itertools.product(points, widths):
            if repr((params, width)) not in tried:
                with suppress(ValueError):
                    budget = _budget(hardware.config, *hardware.one_access_point(params, width))
                    tried[repr((params, width))] = _Tried(budget, params, width)
                    if budget.shortfall_db <= 0:
                        return True
        return False

    def closest() -> _Tried:
        return min(tried.values(), key=lambda each: each.budget.shortfall_db)

    if any_will_do(_points(hardware), _WIDTHS) or not tried:
        return None
    for key in [*hardware.space.distributions] * _ROUNDS:
        if any_will_do(_along(hardware, closest().params, key), [closest().width]):
            return None
    budget, params, width = closest()
    scene = hardware.settings(params).scene()
    _, angle_deg = hardware.one_access_point(params, width)
    zone = budget.need.zone
    shortfall = Shortfall(
        shortfall_db=budget.shortfall_db,
        height_m=budget.need.height_m,
        zone=zone.name if zone else None,
        rate_bps=_rate_of(hardware.config, scene, budget.need),
        reached_bps=rate_bps(scene, np.array(budget.snr)).item() if scene.link.model == "electrical" else None,
        cures=list(_cures(hardware, params, angle_deg)),
        is_hopeless=all(each.budget.together_db > 0 for each in tried.values()),
    )
    return TooWeak(params, width, shortfall)


def _points(hardware: Hardware) -> list[Params]:
    """Return the config's own point, the two extreme corners of the space, and some points within."""
    keys = len(hardware.space.distributions)
    shares = np.vstack([np.zeros(keys), np.ones(keys), np.random.default_rng(0).random((_RANDOM_POINTS, keys))])
    return [hardware.start({}), *map(hardware.space.point_at, shares)]


def _along(hardware: Hardware, params: Params, key: str) -> list[Params]:
    """Return a point with each choice of one key, or with values from across its range."""
    if hardware.space.has_choices(key):
        return [params | {key: value} for value in hardware.space.values_of(key)]
    return [params | {key: hardware.start({key: share})[key]} for share in np.linspace(0, 1, _STEPS_ALONG_A_KEY)]


def _needs(config: Config, scene: Scene) -> list[Need]:
    require = config.require
    needs = needs_of(scene, require, config.heights_m)
    if require.user_rate_bps:
        needs.append(Need(None, min(config.heights_m), sinr_for(scene, require.user_rate_bps), least_pct=0))
    return list({(need.height_m, need.threshold): need for need in reversed(needs)}.values())


def _rate_of(config: Config, scene: Scene, need: Need) -> float | None:
    """Return the rate that gives a need its threshold, if one does."""
    require = config.require
    rates_bps = need.zone.require.rate_bps if need.zone else None, require.rate_bps, require.user_rate_bps
    return next((each for each in rates_bps if each and sinr_for(scene, each) == need.threshold), None)


def _budget(config: Config, scene: Scene, angle_deg: float) -> _Budget:
    """Put a receiver that faces the access point in its brightest direction, only as far off as straight below."""
    serving = scene.link.serving_beams
    most_together = 1 if scene.link.keeps_to_one_access_point else min(serving, config.design.max_access_points)
    strongest_w_per_sr = _strongest_w_per_sr(scene, angle_deg, min(config.heights_m))
    alone = strongest_w_per_sr.sum(axis=1).max()
    together = strongest_w_per_sr.repeat(most_together, axis=1)[:, :serving].sum(axis=1).max()
    budgets = []
    for need in _needs(config, scene):
        solid_angle = scene.receiver.collecting_area_m2 / (scene.emitter_height_m - need.height_m) ** 2
        as_one_beam_w = np.zeros((2, scene.array.beam_count))
        as_one_beam_w[:, 0] = alone * solid_angle, together * solid_angle
        snr = sinr(scene, as_one_beam_w).clip(min=1e-30)
        shortfall_db, together_db = (10 * np.log10(need.threshold / snr)).tolist()
        budgets.append(_Budget(shortfall_db, need, snr.item(0), together_db))
    worst = max(budgets, key=lambda budget: budget.shortfall_db)
    return worst._replace(together_db=max(budget.together_db for budget in budgets))


def _strongest_w_per_sr(scene: Scene, angle_deg: float, height_m: float) -> Floats:
    """Return [direction, rank] for the beams that may serve: along some axes, and round the vertical and the first."""
    source = beams(scene, height_m)
    theta_rad = source.width * math.radians(angle_deg)
    brightest_first = np.lexsort([source.direction[2], -(source.power_w / theta_rad**2).round(9)])[:_MOST_AXES]
    axes = source.direction.T[brightest_first]
    offsets_rad = np.linspace(-1, 1, _LOOKS_A_SIDE) * min(theta_rad[brightest_first[0]], 1)
    round_the_vertical = np.column_stack([each.ravel() for each in leaning(*np.meshgrid(offsets_rad, offsets_rad))])
    looks = np.vstack([axes, round_the_vertical, round_the_vertical + axes[0] - (0, 0, -1)])
    looks /= np.linalg.norm(looks, axis=1, keepdims=True)
    off_axis_rad = np.arccos((looks @ source.direction).clip(-1, 1))
    sent = source.power_w * profiles.intensity(scene.beam, off_axis_rad, theta_rad)
    return np.asarray(-np.sort(-sent, axis=1)[:, : scene.link.serving_beams])


def _cures(hardware: Hardware, params: Params, angle_deg: float) -> Iterator[str]:
    """Yield for each key the least of some changes that would close the gap by itself, as an override."""

    def closes(changes: dict[str, Any]) -> bool:
        with suppress(ValueError):
            changed = hardware.at_its_power(hardware.settings(params, changes).scene(), angle_deg)
            return _budget(hardware.config, changed, angle_deg).shortfall_db <= 0
        return False

    scene = hardware.settings(params).scene()
    receiver, link = scene.receiver, scene.link
    doublings = [2**times for times in range(1, 11)]
    ladders: dict[str, list[Any]] = {
        POWER: [float(f"{scene.array.power_w * factor:.2g}") for factor in doublings],
        "receiver.photodiodes": [receiver.photodiodes * factor for factor in doublings[:6]],
        "receiver.fov_deg": [fov_deg for fov_deg in (60, 45, 35, 25, 15) if fov_deg < receiver.fov_deg],
        "receiver.filter_nm": [20, 10] if link.daylight_w_per_m2_nm else [],
        "link.serving_beams": [link.serving_beams * 2],
        "link.channels": list(range(link.channels - 1, 0, -1)),
        "link.bandwidth_hz": [link.bandwidth_hz * factor for factor in (2, 4, 8, 0.5, 0.2)],
        "link.rin_db_per_hz": [link.rin_db_per_hz - less_db for less_db in (10, 20)],
        "beam.wavelength_nm": [1550],
    }
    for key, values in ladders.items():
        value = next((value for value in values if closes({key: value})), None)
        if value is not None:
            yield _override(hardware, key, f"{value:g}")
    parts = (part for part in catalogue() if closes({_PART: part.name, _GAIN: part.multiplication}))
    for part in itertools.islice(parts, _MOST_PARTS):
        gain = _override(hardware, _GAIN, f"{part.multiplication:g}")
        yield f"{_override(hardware, _PART, part.name)} {gain}"


def _override(hardware: Hardware, key: str, value: str) -> str:
    """A key that is searched is set in the space. The power is there even if it is not."""
    dimension = hardware.config.design.space.get(key)
    is_searched = dimension is not None and not (key == POWER and len(dimension.choices or ()) == 1)
    return f"design.space.{key}=[{value}]" if is_searched else f"{key}={value}"
