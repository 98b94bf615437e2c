"""The random points of ``grid.sampling: area``, and the error of what is counted on them.

A frame round the floor is cut into 4 x 4 patches. Each holds two copies of a golden-ratio lattice, each shifted at
random. A lattice spreads its points far more evenly than independent draws do, and the shift makes every place equally
likely, so a count has no bias. The two copies of a patch differ by chance alone, which measures the error.
"""

import math
from typing import NamedTuple

import numpy as np

from owcsim.geometry.layout import symmetry
from owcsim.scene import MAX_SAMPLES, Scene
from owcsim.scene.section import Floats, Ints
from owcsim.scene.shapes import Point, Shape
from owcsim.simd.draws import LATTICE_SHIFTS, uniforms

PATCHES_PER_SIDE = 4
COPIES = 2
#: The points of one copy are counted as a group.
GROUPS = PATCHES_PER_SIDE**2 * COPIES

GOLDEN = (math.sqrt(5) - 1) / 2
_HEADINGS_TRIED = 16
_MOST_WASTE = 16  # A shape that fills less of its frame gets fewer points than it is due.
# Student's t for 95 % with 4 degrees of freedom, not one for each of the 16 patches: a few of them often hold most of
# the edges of the spots, and with them most of the error.
_STUDENT_95 = 2.776


class Frame(NamedTuple):
    """The rectangle that is sampled, and the number of points in each copy of the lattice."""

    corner_m: Point
    sides_m: tuple[float, float]
    heading: Point  # the cosine and the sine of the direction of its first side
    points_per_copy: int

    def placed(self, along_m: Floats, across_m: Floats) -> tuple[Floats, Floats]:
        """Return the x and y of points that are measured from its corner, along its two sides."""
        cosine, sine = self.heading
        if self.heading != (1, 0):
            along_m, across_m = along_m * cosine - across_m * sine, along_m * sine + across_m * cosine
        return along_m + self.corner_m[0], across_m + self.corner_m[1]


def sampled_sides_m(scene: Scene) -> tuple[float, float]:
    """Return the sides of the part of a plain floor that is sampled. Across a mirror of the scene, half is enough."""
    mirrors = symmetry(scene)
    length_m, width_m = scene.floor.sides_m
    return length_m / 2 if mirrors.x else length_m, width_m / 2 if mirrors.y else width_m


def frame_of(scene: Scene) -> Frame:
    """Return the frame of a scene's floor."""
    floor = scene.floor
    if not floor.is_plain:
        return frame_round(scene, floor.shape, scene.point_count)
    sides_m = sampled_sides_m(scene)
    corner_m = floor.high_m[0] - sides_m[0], floor.high_m[1] - sides_m[1]
    # Mirror images repeat their errors, so 1 / m of the floor needs m^(-1/3) of the points for the same error.
    images = floor.area_m2 / math.prod(sides_m)
    return Frame(corner_m, sides_m, (1.0, 0.0), _points_per_copy(scene, scene.point_count / math.cbrt(images)))


def frame_round(scene: Scene, shape: Shape, points: float) -> Frame:
    """Return a frame that puts about so many points into a shape. It lies along the shape, so that few fall outside."""
    corners_m = np.array(shape.convex_hull.exterior.coords)
    first_m = corners_m[0].copy()
    corners_m -= first_m
    steps_m = np.diff(corners_m, axis=0)
    lengths_m = np.hypot(*steps_m.T)
    longest = np.argsort(-lengths_m.round(6), kind="stable")[:_HEADINGS_TRIED]
    cosine, sine = (steps_m[longest] / lengths_m[longest, None]).T
    turns = np.array([[cosine, sine], [-sine, cosine]]).transpose(2, 0, 1)
    turned_m = turns @ corners_m.T  # [heading, side, corner]
    areas_m2 = np.ptp(turned_m, axis=2).prod(axis=1)
    best = int(np.argmax(areas_m2 <= areas_m2.min() * 1.001))

    x_m, y_m = (first_m + turned_m[best].min(axis=1) @ turns[best]).tolist()
    along_m, across_m = np.ptp(turned_m[best], axis=1).tolist()
    in_all = min(points * min(areas_m2[best] / shape.area, _MOST_WASTE), MAX_SAMPLES)
    return Frame((x_m, y_m), (along_m, across_m), (cosine.item(best), sine.item(best)), _points_per_copy(scene, in_all))


def _points_per_copy(scene: Scene, points: float) -> int:
    """Return a multiple of 4, so that the two copies of a patch fill whole tiles."""
    return 4 * math.ceil(points / (4 * GROUPS * scene.receiver.orientation_count))


def lattice_points(scene: Scene) -> tuple[Floats, Floats]:
    """Return x and y in metres, each [orientation, patch, copy, point]."""
    frame = frame_of(scene)
    return frame.placed(*lattice_in(frame, scene.grid.seed, scene.receiver.orientation_count))


def lattice_in(frame: Frame, seed: int, orientations: int) -> tuple[Floats, Floats]:
    """Return the same from a frame's corner, along its two sides. Along a copy, the first ascends.

    In shares of its patch, point k of n is at ((k + s) / n, (k x golden ratio + t) mod 1), with s and t uniform.
    """
    shape = orientations, PATCHES_PER_SIDE**2, COPIES, 1
    shifts = uniforms(seed, LATTICE_SHIFTS, 2 * math.prod(shape)).reshape(*shape, 2)
    k = np.arange(frame.points_per_copy)
    along = (k + shifts[..., 0]) / frame.points_per_copy
    across = k * GOLDEN + shifts[..., 1]
    across -= np.floor(across)

    column, row = np.divmod(np.arange(PATCHES_PER_SIDE**2)[:, None, None], PATCHES_PER_SIDE)
    length_m, width_m = frame.sides_m
    return (column + along) * (length_m / PATCHES_PER_SIDE), (row + across) * (width_m / PATCHES_PER_SIDE)


def sampling_error_pct(covered: Ints, in_service: Ints) -> Floats:
    """Return half the width of the 95 % interval of the covered share, in points, for each angle.

    ``covered`` [group, angle] and ``in_service`` [group] count the points of each copy, patch after patch.
    """
    total = max(int(in_service.sum()), 1)
    share = covered.sum(axis=0) / total
    # Obstacles make the number of points in service random too. Taking off each group's due allows for that.
    excess = covered - in_service[:, None] * share
    first_copies = excess[0:GROUPS:COPIES]
    second_copies = excess[1:GROUPS:COPIES]
    # Unlike sum, cumsum adds in the same order however many angles there are, so an angle's error keeps its bits.
    variance = np.square(first_copies - second_copies).cumsum(axis=0)[-1]
    deviation = np.sqrt(variance)
    # Where one small spot or hole makes all of the error, its few copies may agree by luck. So never claim less than
    # the error of a disc of m points, which has the shortest edge: about 1.2 m^(1/4). Nor less than 3 points, the size
    # of a spot that all points miss one time in twenty.
    minority = np.minimum(covered.sum(axis=0), total - covered.sum(axis=0))
    least = np.maximum(1.2 * minority**0.25, min(3, total))
    return np.asarray(100 * np.maximum(_STUDENT_95 * deviation, least) / total)


def for_search(scene: Scene) -> Scene:
    """Return the scene on which an angle is chosen: it has other drops of users, and with ``area`` other points.

    The best of many estimates is too high, since luck helped to make it the best. An estimate from points that had
    no part in the choice is not.
    """
    other_draws: dict[str, object] = {}
    if scene.grid.sampling == "area":
        other_draws["grid"] = scene.grid.model_copy(update={"seed": scene.grid.seed ^ 2**62})
    if scene.traffic.users:
        other_draws["traffic"] = scene.traffic.model_copy(update={"seed": scene.traffic.seed ^ 2**62})
    return scene.model_copy(update=other_draws) if other_draws else scene
