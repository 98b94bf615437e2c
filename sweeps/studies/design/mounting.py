"""Where a design's access points may hang, by ``design.mounting``."""

import itertools
import math
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from owcsim.geometry.ceiling import LEAST_GAP_M, Places, open_ceiling
from owcsim.scene.emitters import Array
from owcsim.scene.section import Floats
from owcsim.scene.shapes import Point, polygon_of
from sweeps.config.keys import given_in
from sweeps.config.schema import Config
from sweeps.errors import InputError

_FINEST_STEP_M = 0.05  # Of the places that stand for a ceiling without a grid.
_USUAL_PLACES = 300_000
_MOST_PLACES = 5_000_000
_LEAST_CLEARANCE_M = 0.001


class Ceiling:
    """Making one raises InputError if nothing can hang on it."""

    def __init__(self, config: Config) -> None:
        mounting = config.design.mounting
        self._has_a_grid = mounting.grid_m is not None
        keep_out = shapely.union_all([polygon_of(outline_m) for outline_m in mounting.keep_out])
        is_open = open_ceiling(config, _lowest_height_m(config) - mounting.clearance_m).difference(keep_out)
        half_an_array_m = _farthest_emitter_m(config)
        self._allowed = is_open.buffer(-max(mounting.clearance_m + half_an_array_m, _LEAST_CLEARANCE_M))
        if self._allowed.is_empty:
            raise InputError(
                f"design.mounting: clearance_m = {mounting.clearance_m:g} and keep_out leave no place on the ceiling"
            )
        steps_m = _steps_m(config)
        self.places = Places.within(self._allowed, mounting.origin_m, steps_m, mounting.rotation_deg)
        if not self.places.is_free.any():
            raise InputError(
                f"design.mounting: no place of a grid of {steps_m[0]:g} x {steps_m[1]:g} m through origin_m is in the "
                "room and clear of walls and keep_out: check origin_m and clearance_m"
            )
        #: The most access points that a design may have.
        self.most = min(config.design.max_access_points, self.places.room_for)

    @property
    def middle_m(self) -> Floats:
        """The place nearest to the middle, as a list of one."""
        return self.placed(np.array(self._allowed.centroid.coords))

    def placed(self, points_m: Floats) -> Floats:
        """Return where access points hang that are wanted at some points [point, xy]."""
        on_the_grid_m = self.places.positions_m(self.places.nearest(points_m))
        if not self._has_a_grid:
            rounded_m = points_m.round(2)
            apart_m = np.linalg.norm(rounded_m[:, None] - on_the_grid_m, axis=2) + LEAST_GAP_M * np.eye(len(points_m))
            stays = shapely.intersects_xy(self._allowed, *rounded_m.T) & (apart_m.min(axis=1) >= LEAST_GAP_M)
            on_the_grid_m[stays] = rounded_m[stays]
        return np.asarray(on_the_grid_m.round(4) + 0)


def _extremes(config: Config, key: str) -> list[Any]:
    """Return the values that a key of the array can have: its choices, the ends of its range, or its own."""
    searched = config.design.space.get(f"array.{key}")
    return list(searched.choices or [searched.low, searched.high]) if searched else [getattr(config.array, key)]


def _lowest_height_m(config: Config) -> float:
    return min(float(height_m or config.room.height_m) for height_m in _extremes(config, "height_m"))


def _farthest_emitter_m(config: Config) -> float:
    """Return how far the largest array of the space reaches from its middle, along a side."""
    keys = "size", "pitch_m", "beams"
    farthest_m = 0.0
    for values in itertools.product(*(_extremes(config, key) for key in keys)):
        with suppress(ValueError):
            array = Array.model_validate(given_in(config.array) | dict(zip(keys, values, strict=True)))
            farthest_m = max(farthest_m, *map(abs, array.extent_m))
    return farthest_m


def _steps_m(config: Config) -> Point:
    box_m2 = math.prod(config.room.floor.sides_m)
    usual_m = _FINEST_STEP_M * math.ceil(math.sqrt(box_m2 / _USUAL_PLACES) / _FINEST_STEP_M)
    steps_m = config.design.mounting.steps_m or (usual_m, usual_m)
    if box_m2 / math.prod(steps_m) > _MOST_PLACES:
        raise InputError(f"design.mounting.grid_m = {steps_m[0]:g}: gives over {_MOST_PLACES:,} places: leave it out")
    return steps_m
