"""The settings that the page has a control for, and the keys that must change along with each."""

from contextlib import suppress
from typing import Any

from owcsim.scene.detectors import detector_named
from owcsim.scene.scene import PART_KEYS
from sweeps.config.keys import value_of
from sweeps.config.schema import Config
from sweeps.errors import InputError
from sweeps.planner.changes import Changes, given
from sweeps.planner.reading import Reading
from sweeps.studies.design.hardware import FAN, POWER, SIZE
from sweeps.studies.design.requirement import sinr_db_for
from sweeps.studies.design.start import with_full_space

_KEYS = (
    *("room.height_m", "heights_m", "divergences_deg", SIZE, FAN, POWER, "array.power_limit"),
    *("receiver.part", "receiver.fov_deg", "link.daylight_w_per_m2_nm", "link.channels", "link.cooperation"),
    *("require.coverage_pct", "require.rate_bps", "require.eye_safe", "design.max_access_points"),
)
_GRID = "design.mounting.grid_m"
#: Its control says only whether the array is searched.
_SPACE = "design.space"

_USUAL_WAVELENGTH_NM = 940
_LONG_WAVELENGTH_NM = 1550
_USUAL_FILTER_NM = 50
_ARRAYS = {SIZE: {"low": 4, "high": 12}, FAN: {"low": 20, "high": 55}}


def controls_of(reading: Reading) -> dict[str, Any]:
    """Return the value of each."""
    values = {key: value_of(reading.shown, key) for key in _KEYS}
    detector = reading.shown.receiver.detector
    values["receiver.part"] = detector and detector.name
    values[_GRID] = reading.shown.design.mounting.grid_m
    values[_SPACE] = searches_the_array(reading.config)
    return values


def searches_the_array(config: Config) -> bool:
    """Whether a design would choose its size or its fan."""
    return not _ARRAYS.keys().isdisjoint(with_full_space(config).design.space)


def control_changes(reading: Reading, key: str, value: Any) -> Changes:
    """Return all that setting one changes."""
    config = reading.shown
    wavelength = {} if config.beam.wavelength_nm else {"beam.wavelength_nm": _USUAL_WAVELENGTH_NM}
    if key == _SPACE:
        return _search(reading, is_wanted=bool(value))
    if key not in (*_KEYS, _GRID):
        raise InputError(f"{key[:80]}: has no control")
    if key == POWER or (key == "require.eye_safe" and not value):
        return {key: value} | _without_a_fixed_power(reading)
    if key == "receiver.part" and value:
        return _part(config, str(value))
    if key == "link.daylight_w_per_m2_nm" and value and not config.receiver.filter_nm:
        return {key: value, "receiver.filter_nm": _USUAL_FILTER_NM}
    if key in ("array.power_limit", "require.eye_safe") and value:
        return {key: value} | wavelength
    if key == "require.rate_bps" and value and config.link.model != "electrical":
        raise InputError("A data rate needs a photodiode: choose one under Settings")
    return {key: value}


def _part(config: Config, name: str) -> Changes:
    """The figures that were given are those of the old photodiode."""
    try:
        low_nm, high_nm = detector_named(name).wavelengths_nm
    except ValueError as error:
        raise InputError(f"receiver.part: {error}") from None
    changes = dict.fromkeys(PART_KEYS) | {"receiver.part": name, "link.model": "electrical"}
    if not low_nm <= (config.beam.wavelength_nm or 0) <= high_nm:
        changes["beam.wavelength_nm"] = _USUAL_WAVELENGTH_NM if low_nm <= _USUAL_WAVELENGTH_NM else _LONG_WAVELENGTH_NM
    return changes


def _without_a_fixed_power(reading: Reading) -> Changes:
    """A design leaves the power that it started from in its space. That may be one which only eye safety lowers."""
    dimension = reading.config.design.space.get(POWER)
    space = given(reading.data, _SPACE)
    if not (space and dimension and len(dimension.choices or ()) == 1):
        return {}
    return {_SPACE: {key: each for key, each in space.items() if key != POWER} or None}


def _search(reading: Reading, *, is_wanted: bool) -> Changes:
    space = given(reading.data, _SPACE) or {}
    if is_wanted:
        return {_SPACE: _ARRAYS | space}
    others = {key: dimension for key, dimension in space.items() if key not in _ARRAYS}
    settled = {key: value_of(reading.shown, key) for key in _ARRAYS if given(reading.data, key) is None}
    return settled | {_SPACE: others or None}


def threshold_changes(before: Reading, after: Reading) -> Changes:
    """Let coverage count the places that get the required rate, whenever that rate or the band changes."""

    def needed_db(config: Config) -> float | None:
        with suppress(ValueError):  # The page names the fault of an impossible scene.
            if config.require.rate_bps and config.link.model == "electrical":
                return sinr_db_for(config.scene(), config.require.rate_bps)
        return None

    threshold_db = needed_db(after.shown)
    is_settled = threshold_db in (None, needed_db(before.shown)) or "link.threshold_db" in after.swept
    return {} if is_settled else {"link.threshold_db": threshold_db}
