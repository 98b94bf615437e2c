"""Cuts the space between a drawing's walls into rooms.

The walls are strewn with points, and those are joined into Delaunay's triangles. A side of a triangle is then either
wall, or a *chord* across open space, as long as that is wide there. Triangles are joined into spaces across their
chords, the longest first. Two spaces stay apart where they meet in a neck that could be a door or a window. So a room
ends in straight lines from jamb to jamb, however its walls are drawn.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from owcsim.scene.section import Flags, Floats, Ints
from owcsim.scene.shapes import Point, Shape
from sweeps.errors import InputError

#: Openings between rooms are closed up to this width, unless a door's swing shows a wider one.
USUAL_GAP_M = 1.2
#: Those to the outside are closed up to this one.
OUTER_GAP_M = 6.0
MAX_WALLS_M = 50_000

_STEP_M = 0.1
_GRID_M = 1e-3  # Lines that come this close are joined.
_NECK = 1.15  # The spaces on both sides of a neck are so many times as wide,
_ROOMY = 1.5  # and one of them so many times. The doors along a corridor widen it by less.
_THICKEST_WALL_M = 0.66
_AT_THE_JAMB_M = 0.25
_COLUMN_RADIUS_M = 0.6  # The way past a column is no opening in a wall.
_SLIP_M = 0.045  # Two jambs may be drawn so unevenly.
_OUTSIDE = 0


class Space(NamedTuple):
    """A room."""

    shape: Shape
    openings_m: Floats  # [opening, end, xy]: where it was closed


class Triangles:
    """The triangles of some walls. Number 0 stands for all that lies outside them."""

    def __init__(self, lines_m: list[Floats], doors_m: Floats) -> None:
        lines = [shapely.linestrings(line) for line in lines_m]
        length_m = shapely.length(lines).sum()
        if length_m > MAX_WALLS_M:
            raise InputError(
                f"the walls are {length_m / 1000:,.0f} km long, and the limit is {MAX_WALLS_M // 1000} km: "
                "check --unit, take fewer layers with --walls, or export one floor"
            )
        #: All the lines, for shapely.
        self.walls = shapely.union_all(lines, grid_size=_GRID_M)
        self._points_m = np.unique(shapely.get_coordinates(self.walls.segmentize(_STEP_M)), axis=0)
        if self.walls.convex_hull.area < 1:
            raise InputError("the walls enclose less than 1 m²: check --unit and --walls")
        far_round_m = shapely.get_coordinates(self.walls.envelope.buffer(2 * OUTER_GAP_M, join_style="mitre"))[:-1]
        self._points_m = np.vstack([self._points_m, far_round_m])  # So that no wall lies on the hull.
        self._origin_m = self._points_m.mean(axis=0)
        # Points in rows lie on common circles, which makes Qhull slow and its choices arbitrary.
        jitter_m = np.random.default_rng(0).uniform(-1e-6, 1e-6, self._points_m.shape)
        self._mesh = Delaunay(self._points_m - self._origin_m + jitter_m)
        self._find_chords(doors_m)
        first_m, second_m = np.diff(self._points_m[self._mesh.simplices], axis=1).swapaxes(0, 1)
        self._area_m2 = np.append(0, np.abs(first_m[:, 0] * second_m[:, 1] - first_m[:, 1] * second_m[:, 0]) / 2)

    def _find_chords(self, doors_m: Floats) -> None:
        """List them, the longest first: the triangles on both sides, their ends, and the widest door at each."""
        mesh = self._mesh
        triangle, side = np.nonzero(mesh.neighbors < np.arange(len(mesh.neighbors))[:, None])
        ends = np.column_stack([mesh.simplices[triangle, (side + 1) % 3], mesh.simplices[triangle, (side + 2) % 3]])
        ends_m = self._points_m[ends]
        length_m = np.hypot(*(ends_m[:, 1] - ends_m[:, 0]).T)
        shapely.prepare(self.walls)
        is_a_wall = length_m < 1.01 * _STEP_M
        is_a_wall[is_a_wall] = shapely.dwithin(self.walls, shapely.points(ends_m[is_a_wall].mean(axis=1)), _GRID_M)
        chords = np.flatnonzero(~is_a_wall)
        chords = chords[np.argsort(-length_m[chords].round(6), kind="stable")]
        self._sides = np.column_stack([triangle, mesh.neighbors[triangle, side]])[chords] + 1
        self._ends_m = ends_m[chords]
        self._length_m = length_m[chords]

        self._door_m = _double_doors_m(self._points_m, doors_m)[ends[chords]].min(axis=1)
        self._is_from_a_column = _is_on_a_column(self._points_m, ends[is_a_wall])[ends[chords]].any(axis=1)

    def at(self, point_m: Point) -> int:
        """Return the triangle that holds a point."""
        return int(self._mesh.find_simplex(point_m - self._origin_m)) + 1

    def spaces(self, gap_m: float) -> Ints:
        """Return each triangle's space, if openings up to a width are closed. The outside is space 0."""
        space = self._joined(gap_m)
        # What is narrower than the gap and long, as a corridor is, does not belong to the room at its end.
        longest_m = self._longest_chord_m()
        is_narrow = (longest_m <= gap_m) & (longest_m[space] > _ROOMY * gap_m)
        part = self._connected(is_narrow[self._sides].all(axis=1) & (np.diff(space[self._sides])[:, 0] == 0))
        is_long = np.bincount(part, self._area_m2 * (longest_m > _THICKEST_WALL_M))[part] > gap_m**2
        space = np.where(is_narrow & is_long, len(space) + part, space)
        return np.where(space == space[_OUTSIDE], _OUTSIDE, space + 1)

    def _longest_chord_m(self) -> Floats:
        longest_m = np.zeros(len(self._area_m2))
        np.maximum.at(longest_m, self._sides, self._length_m[:, None])
        longest_m[_OUTSIDE] = np.inf
        return longest_m

    def _connected(self, is_open: Flags) -> Ints:
        """Number the groups of triangles that some chords join."""
        return _groups(self._sides[is_open], len(self._area_m2))

    def _joined(self, gap_m: float) -> Ints:
        """Join triangles as Kruskal's algorithm would, but not across necks. A space is known by its widest."""
        leader = list(range(len(self._area_m2)))
        width_m = self._longest_chord_m().tolist()  # Of a space, kept with its leader.

        def leader_of(triangle: int) -> int:
            while leader[triangle] != triangle:
                leader[triangle] = leader[leader[triangle]]
                triangle = leader[triangle]
            return triangle

        gaps_m = np.maximum(self._door_m, np.where(self._is_from_a_column, min(gap_m, USUAL_GAP_M), gap_m)).tolist()
        for sides, length_m, its_gap_m in zip(self._sides.tolist(), self._length_m.tolist(), gaps_m, strict=True):
            narrower, wider = sorted(map(leader_of, sides), key=width_m.__getitem__)
            may_close = length_m <= its_gap_m or (wider == _OUTSIDE and length_m <= OUTER_GAP_M)
            is_a_neck = width_m[narrower] > _NECK * length_m and width_m[wider] > _ROOMY * length_m
            if not (may_close and is_a_neck):
                leader[narrower] = wider
        return np.array([leader_of(triangle) for triangle in range(len(leader))])

    def areas_m2(self, space: Ints) -> Floats:
        """Return the area of each space, with its thresholds."""
        return np.asarray(np.bincount(space, self._area_m2), np.float64)

    def room(self, space: Ints, number: int) -> Space:
        """Return one of the spaces, without the thresholds of its doors and windows."""
        is_in = space == number
        sides_in = is_in[self._sides].sum(axis=1)
        chords_of: dict[int, list[int]] = {}
        for chord in np.flatnonzero(sides_in).tolist():
            for triangle in self._sides[chord].tolist():
                chords_of.setdefault(triangle, []).append(chord)
        thresholds = [self._threshold(neck, is_in, chords_of) for neck in np.flatnonzero(sides_in == 1).tolist()]
        is_in[list(chain(*thresholds))] = False
        part = self._connected(is_in[self._sides].all(axis=1))  # The inside of a wall may hang on a threshold.
        is_in &= part == np.bincount(part, self._area_m2 * is_in).argmax()

        corners_m = self._points_m[self._mesh.simplices[is_in[1:] & (self._area_m2[1:] > 1e-9)]]
        with_cracks = shapely.union_all(shapely.polygons(corners_m), grid_size=_GRID_M / 10)
        shape = with_cracks.buffer(2 * _GRID_M, join_style="mitre").buffer(-2 * _GRID_M, join_style="mitre")
        return Space(shape, self._ends_m[is_in[self._sides].sum(axis=1) == 1])

    def _threshold(self, neck: int, is_in: Flags, chords_of: dict[int, list[int]]) -> list[int]:
        """Walk from a neck into its room. Return the triangles up to the last chord between the same jambs."""
        start_m, end_m = self._ends_m[neck]
        across_m = end_m - start_m
        (triangle,) = self._sides[neck][is_in[self._sides[neck]]]
        chord = neck
        walked: list[int] = []
        threshold: list[int] = []
        while is_in[triangle] and triangle not in walked and len(chords_of[triangle]) > 1:
            was_as_narrow = self._length_m[chord] < self._length_m[neck] + _SLIP_M
            chord = max((other for other in chords_of[triangle] if other != chord), key=self._length_m.__getitem__)
            if was_as_narrow and self._length_m[chord] > _NECK * self._length_m[neck]:  # The room opens out here.
                return walked
            walked.append(triangle)
            its_start_m, its_end_m = self._ends_m[chord]
            if math.dist(its_start_m + its_end_m, start_m + end_m) / 2 > _THICKEST_WALL_M:
                is_a_corridor = self._length_m[chord] < 1.05 * self._length_m[neck]
                return [] if is_a_corridor else threshold
            if min(math.dist(its_end_m - its_start_m, way_m) for way_m in (across_m, -across_m)) < _SLIP_M:
                threshold = walked.copy()
            triangle = self._sides[chord].sum() - triangle
        return threshold


def _double_doors_m(points_m: Floats, doors_m: Floats) -> Floats:
    """Return how wide an opening at each point can be, if a door of two leaves is hinged there."""
    widths_m = np.zeros(len(points_m))
    near_each_hinge = KDTree(points_m).query_ball_point(doors_m[:, :2], _AT_THE_JAMB_M)
    for leaf_m, near in zip(doors_m[:, 2], near_each_hinge, strict=True):
        widths_m[near] = np.maximum(widths_m[near], 2 * leaf_m + _AT_THE_JAMB_M)
    return widths_m


def _is_on_a_column(points_m: Floats, along_walls: Ints) -> Flags:
    """Say which points are on a small piece of wall that stands alone. ``along_walls`` are pairs of points."""
    piece = _groups(along_walls, len(points_m))
    middles_m = np.column_stack([np.bincount(piece, each) for each in points_m.T]) / np.bincount(piece)[:, None]
    reach_m = np.zeros(len(middles_m))
    np.maximum.at(reach_m, piece, np.hypot(*(points_m - middles_m[piece]).T))
    return np.asarray(reach_m[piece] < _COLUMN_RADIUS_M)


def _groups(pairs: Ints, count: int) -> Ints:
    """Number the groups into which some pairs [pair, 2] join so many things."""
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)
