"""Where a receiver can be."""

from functools import cached_property

import numpy as np

from owcsim.geometry.layout import grid_axes
from owcsim.geometry.solids import Solid, boxes_round, solids
from owcsim.scene import Scene
from owcsim.scene.section import Flags, Floats
from owcsim.scene.shapes import Shape
from owcsim.scene.zones import Zone

#: An area up to this is none.
NO_AREA_M2 = 1e-6
_WORTH_SORTING = 16  # With more solids than this, points are sorted, and each solid looks at a strip of them.


class ServiceArea:
    """The floor at one height, less the excluded zones and what obstacles take up there."""

    def __init__(self, scene: Scene, height_m: float) -> None:
        self._scene = scene
        self._solids = [solid for solid in solids(scene) if solid.bottom_m < height_m < solid.top_m]
        self._low_m, self._high_m = boxes_round(self._solids)
        self._excluded = _excluded(scene)

    def holds(self, x_m: Floats, y_m: Floats) -> Flags:
        """Say which points of the floor's bounding box lie in it, in the shape of ``x_m`` and ``y_m``."""
        return self.is_free(x_m, y_m) & self._is_on_the_ground(x_m, y_m)

    def _is_on_the_ground(self, x_m: Floats, y_m: Floats) -> Flags | bool:
        floor = self._scene.floor
        is_on_it = floor.is_plain or floor.contains(x_m, y_m)
        if self._excluded is None:
            return is_on_it
        import shapely

        return np.asarray(is_on_it & ~shapely.intersects_xy(self._excluded, x_m, y_m))

    @cached_property
    def ground(self) -> Shape:
        """The floor less the excluded zones, for shapely."""
        floor = self._scene.floor.shape
        return floor if self._excluded is None else floor.difference(self._excluded)

    def ground_of(self, zone: Zone | None) -> Shape:
        """Return the part of that within a zone, or all of it."""
        import shapely

        shapely.prepare(self.ground)
        shape = zone.footprint if zone else self.ground
        if not self.ground.covers(shape):
            shape = shape.intersection(self.ground).buffer(0)  # This drops the lines along which they only touch.
        shapely.prepare(shape)
        return shape

    def holds_within(self, ground: Shape, x_m: Floats, y_m: Floats) -> Flags:
        """Say which points lie on such a part, and outside every obstacle."""
        import shapely

        return np.asarray(self.is_free(x_m, y_m) & shapely.intersects_xy(ground, x_m, y_m))

    def is_free(self, x_m: Floats, y_m: Floats) -> Flags:
        """Say which points lie outside every obstacle."""
        if not self._solids:
            return np.ones(x_m.shape, np.bool_)
        x, y = x_m.ravel(), y_m.ravel()
        low_m, high_m = self._low_m, self._high_m
        are_near = (low_m[:, :2] < (x.max(), y.max())) & (high_m[:, :2] > (x.min(), y.min()))
        nearby = np.flatnonzero(are_near.all(axis=1))
        order: slice | np.ndarray = slice(None)
        strips = np.tile([0, len(x)], (len(nearby), 1))
        if len(nearby) > _WORTH_SORTING:
            order = x.argsort()
            x, y = x[order], y[order]
            strips = x.searchsorted(np.column_stack([low_m[nearby, 0], high_m[nearby, 0]]))

        is_blocked = np.zeros(len(x), np.bool_)
        for number, (first, stop) in zip(nearby.tolist(), strips.tolist(), strict=True):
            solid = self._solids[number]
            in_its_box = (y[first:stop] > low_m[number, 1]) & (y[first:stop] < high_m[number, 1])
            near = first + np.flatnonzero(in_its_box)
            is_blocked[near] |= _contains(solid, x[near], y[near])
        is_free = np.empty(len(x), np.bool_)
        is_free[order] = ~is_blocked
        return is_free.reshape(x_m.shape)

    def on_the_grid(self) -> Flags:
        """Say which grid points lie in it, [x, y]."""
        scene = self._scene
        x_m, y_m = grid_axes(scene)
        is_in = np.ones(scene.grid_shape, np.bool_)
        is_in &= self._is_on_the_ground(x_m[:, None], y_m)
        first_i, stop_i = x_m.searchsorted([self._low_m[:, 0], self._high_m[:, 0]]).tolist()
        first_j, stop_j = y_m.searchsorted([self._low_m[:, 1], self._high_m[:, 1]]).tolist()
        near_each = zip(map(slice, first_i, stop_i), map(slice, first_j, stop_j), strict=True)
        for solid, (near_i, near_j) in zip(self._solids, near_each, strict=True):
            is_in[near_i, near_j] &= ~_contains(solid, x_m[near_i, None], y_m[near_j])
        return is_in

    def area_m2(self, within: Shape | None = None) -> float:
        """Return its area, or that of its part within some of the ground."""
        if within is None and self._excluded is None and not self._solids:
            return self._scene.floor.area_m2
        import shapely

        ground = self.ground if within is None else within
        on_it = self._footprints.geometries[self._footprints.query(ground)]
        return float(ground.difference(shapely.union_all(on_it)).area if len(on_it) else ground.area)

    @cached_property
    def _footprints(self) -> Shape:
        import shapely

        return shapely.STRtree([solid.footprint for solid in self._solids])


def _excluded(scene: Scene) -> Shape | None:
    """Return the excluded zones as one shape. It holds their edges, as a grid's points on the walls may lie there."""
    if not scene.excluded_zones:
        return None
    import shapely

    joined = shapely.union_all([zone.footprint for zone in scene.excluded_zones])
    shape = joined.buffer(2 * scene.floor.rounding_m, join_style="mitre")
    shapely.prepare(shape)
    return shape


def _contains(solid: Solid, x_m: Floats, y_m: Floats) -> Flags:
    dx = x_m - solid.x_m
    dy = y_m - solid.y_m
    if solid.is_round:
        return np.asarray(np.hypot(dx, dy) < solid.half_x_m)
    along_m, across_m = solid.in_its_frame(dx, dy)
    return np.asarray((np.abs(along_m) < solid.half_x_m) & (np.abs(across_m) < solid.half_y_m))


def service_area(scene: Scene, height_m: float) -> Flags:
    """Return which grid points lie in the service area, [x, y]."""
    if scene.is_an_empty_box:
        return np.ones(scene.grid_shape, np.bool_)
    return ServiceArea(scene, height_m).on_the_grid()


def outside_obstacles(scene: Scene, height_m: float, x_m: Floats, y_m: Floats) -> Flags:
    """Return which of any points do, in the shape of ``x_m`` and ``y_m``."""
    if scene.is_an_empty_box:
        return np.ones(x_m.shape, np.bool_)
    return ServiceArea(scene, height_m).holds(x_m, y_m)


def service_areas_m2(scene: Scene, heights_m: list[float]) -> list[float]:
    """Return its area at each height. Heights that cut the same obstacles share the work."""
    if scene.is_an_empty_box:
        return [scene.floor.area_m2] * len(heights_m)
    levels_m = sorted({level_m for solid in solids(scene) for level_m in (solid.bottom_m, solid.top_m)})
    layers = np.searchsorted(levels_m, heights_m).tolist()
    one_height_in_each = dict(zip(layers, heights_m, strict=True))
    areas_m2 = {layer: ServiceArea(scene, height_m).area_m2() for layer, height_m in one_height_in_each.items()}
    return [areas_m2[layer] for layer in layers]
