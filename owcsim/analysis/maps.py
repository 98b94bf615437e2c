"""SINR over the floor plan, and why each hole is one."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from owcsim.geometry.layout import grid_axes
from owcsim.geometry.service_area import service_area
from owcsim.kernels.general import OTHERS_W, REFLECTED_W, SERVER, SIGNAL_W, SINR, SNR
from owcsim.kernels.packed import PackedScene
from owcsim.physics.rates import rate_bps
from owcsim.physics.sinr import decibels
from owcsim.scene import Grid, Scene
from owcsim.scene.arguments import check_height, check_orientation, checked_divergences_for
from owcsim.scene.display import brief
from owcsim.scene.emitters import NO_EXTENT, Beam
from owcsim.scene.reflections import Reflections
from owcsim.scene.section import Flags, Floats, Ints
from owcsim.solvers.fields import SinrSolver
from owcsim.solvers.packing import packed_scenes
from owcsim.solvers.safety import with_power_used
from owcsim.solvers.samples import GridSample

# A fine map's points along the room's longer side, and the most work that it may take.
_LEAST_POINTS = 300
_MOST_POINTS = 640
_MOST_EVALUATIONS = 3_000_000  # points x orientations
_MOST_PAIRS = 1_000_000_000  # points x orientations x (beams + obstacles)


class Cause(IntEnum):
    """Why a point is a hole. docs/model.md says which is given where several apply."""

    COVERED = 0
    INTERFERENCE = 1
    """It would be covered if the other beams were dark."""
    TOO_WEAK = 2
    """The signal misses the threshold against the noise alone."""
    BLOCKED = 3
    """It would be covered in an empty room, or obstacles hide every emitter in its field of view."""
    OUTSIDE_FOV = 4
    """No emitter is in the field of view."""
    INSIDE_OBSTACLE = 5
    """Not part of the service area."""
    REFLECTED = 6
    """It would be covered if no light were reflected."""
    DAYLIGHT = 7
    """It would be covered in the dark."""
    BODY = 8
    """It would be covered but for the user's own body, or that hides every emitter that obstacles do not."""


@dataclass(frozen=True, eq=False)
class SinrMap:
    """One height and divergence over the grid. Maps are indexed [x, y] and hold no NaN or infinity.

    Of a receiver with branches, they show the one with the best SINR.
    """

    x_m: Floats
    y_m: Floats
    sinr_db: Floats
    """-300 where no light arrives."""
    power_w: Floats
    """Received from the serving beams."""
    interference_w: Floats
    """Received from all other beams of their channel, on the line of sight."""
    serving_beam: Ints
    """The strongest beam's number, or -1 if no emitter is in sight. In a fine map, also where all are negligible."""
    cause: NDArray[np.int8]
    """Values of ``Cause``."""
    rate_bps: Floats | None
    """For an electrical link."""
    probability: Floats
    """The share of all orientations in which the point is covered. The other maps show one orientation."""
    reflected_w: Floats | None = None
    """Received from all beams of that channel after reflection, if the scene has any."""

    def __repr__(self) -> str:
        return brief(self, coverage_pct=self.coverage_pct, x_m=self.x_m, y_m=self.y_m, sinr_db=self.sinr_db)

    @property
    def covered(self) -> NDArray[np.bool_]:
        """Where the SINR reaches the threshold."""
        return np.asarray(self.cause == Cause.COVERED)

    @property
    def coverage_pct(self) -> float:
        """The covered share of the map's own points outside obstacles, over all orientations."""
        in_service = self.cause != Cause.INSIDE_OBSTACLE  # An excluded zone is out of it too, though it gets light.
        return float(100 * self.probability.sum(where=in_service) / max(np.count_nonzero(in_service), 1))


def sinr_map(scene: Scene, height_m: float, divergence_deg: float, orientation: int = 0) -> SinrMap:
    """Return the SINR over the floor plan, with the power, the serving beam and the cause of each hole.

    The map is of the scene's grid. With ``grid.sampling: area`` there is none, and this is ``fine_map``.

    :param scene: The room, its arrays and the receiver.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param orientation: Which of the orientations that a posture draws.
    :returns: A ``SinrMap``, whose maps are [x, y].

    >>> found = owcsim.sinr_map(owcsim.Scene(), 1, 2.25)
    >>> found.sinr_db.shape, int((found.cause == owcsim.Cause.INTERFERENCE).sum())
    ((41, 41), 148)
    """
    if scene.grid.sampling == "area":
        return fine_map(scene, height_m, divergence_deg, orientation)
    _check(scene, height_m, divergence_deg, orientation)
    return _map(scene, float(height_m), divergence_deg, orientation, every_beam=True)


def fine_map(scene: Scene, height_m: float, divergence_deg: float, orientation: int = 0) -> SinrMap:
    """Return a map on a grid that is fine enough to show the spots and the holes, whatever the scene's sampling.

    It has 300 to 640 points along the longer side, or fewer if there are very many beams or orientations. Beams that
    are negligible beside the noise are left out.

    :param scene: The room, its arrays and the receiver.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param orientation: Which of the orientations that a posture draws.
    :returns: A ``SinrMap``, whose maps are [x, y].

    >>> found = owcsim.fine_map(owcsim.Scene(), 1, 2.25)
    >>> found.sinr_db.shape, round(found.coverage_pct)
    ((641, 641), 91)
    """
    return coarser_map(scene, height_m, divergence_deg, 1, orientation)


def coarser_map(scene: Scene, height_m: float, divergence_deg: float, times: float, orientation: int = 0) -> SinrMap:
    """Return ``fine_map`` with a step that is so many times as long."""
    _check(scene, height_m, divergence_deg, orientation)
    step_m = min(times * fine_step_m(scene, height_m, divergence_deg), *scene.floor.sides_m)
    on_its_grid = scene.model_copy(update={"grid": Grid(resolution_m=step_m)})
    return _map(on_its_grid, float(height_m), divergence_deg, orientation, every_beam=False)


def spot_radius_m(scene: Scene, height_m: float, divergence_deg: float) -> float:
    """Return the radius of the narrowest beam's spot, if it pointed straight down: theta x distance."""
    half_angle = math.radians(divergence_deg) * scene.beam.width_scale * min(scene.beam.edge_scale, 1)
    return half_angle * (scene.emitter_height_m - height_m)


def fine_step_m(scene: Scene, height_m: float, divergence_deg: float) -> float:
    """Return the step of ``fine_map``: the width of the holes between spots, within limits on points and work."""
    floor = scene.floor
    longer_m = max(floor.sides_m)
    # At a good divergence, the line of holes between two spots is about a seventh of a spot's radius wide.
    step_m = spot_radius_m(scene, height_m, divergence_deg) / 7
    step_m = min(max(step_m, longer_m / _MOST_POINTS), longer_m / _LEAST_POINTS)

    # Emitters that stand apart each need a line of sight of their own, which takes several times as long.
    cost_per_pair = 1 if _emitters_coincide(scene) else 5
    pairs_per_point = (scene.array.beam_count + scene.obstacle_count) * cost_per_pair
    affordable_points = min(_MOST_EVALUATIONS, _MOST_PAIRS / pairs_per_point) / scene.receiver.orientation_count
    affordable_step_m = math.sqrt(math.prod(floor.sides_m) / affordable_points)
    step_m = max(step_m, affordable_step_m, 1e-6)
    return min(step_m, *floor.sides_m)


def _check(scene: Scene, height_m: float, divergence_deg: float, orientation: int) -> None:
    check_height(scene, height_m)
    check_orientation(scene, orientation)
    checked_divergences_for(scene, [divergence_deg])


def _emitters_coincide(scene: Scene) -> bool:
    return scene.array.extent_m == NO_EXTENT


def _lines_of_sight(scene: Scene, sample: GridSample, height_m: float, orientation: int) -> tuple[Flags, Flags, Flags]:
    """Return where any emitter is in view, where one of those is past the obstacles, and where also past the body."""
    point_detector = scene.receiver.model_copy(update={"aperture": "point"})
    scene = scene.model_copy(update={"beam": Beam(), "receiver": point_detector, "reflections": Reflections()})
    if _emitters_coincide(scene):  # Then one beam of each access point tells as much as all.
        one_beam = scene.array.model_copy(update={"size": 1, "beams": (), "layout": "equiangular"})
        scene = scene.model_copy(update={"array": one_beam})
    (orientations,) = packed_scenes(scene, [height_m], widest_deg=None)
    packed = orientations[orientation]

    def sees_an_emitter(scene: Scene, packed: PackedScene) -> Flags:
        values = SinrSolver(scene).at(packed, sample, orientation, np.ones(1), complete=True)
        return np.asarray(values[SERVER, 0] >= 0)

    in_view = sees_an_emitter(_without_the_body(scene), _without_obstacles(packed))
    in_sight = sees_an_emitter(_without_the_body(scene), packed) if len(packed.solids) else in_view
    past_the_body = sees_an_emitter(scene, packed) if scene.receiver.body else in_sight
    return in_view, in_sight, past_the_body


def _without_the_body(scene: Scene) -> Scene:
    return scene.model_copy(update={"receiver": scene.receiver.model_copy(update={"body": False})})


def _without_obstacles(packed: PackedScene) -> PackedScene:
    return packed._replace(solids=packed.solids[:0])


def _map(scene: Scene, height_m: float, divergence_deg: float, orientation: int, *, every_beam: bool) -> SinrMap:
    scene = with_power_used(scene, height_m, divergence_deg)
    link = scene.link
    angles_deg = np.array([divergence_deg], np.float64)
    sample = GridSample(scene, weighted=False)
    (orientations,) = packed_scenes(scene, [height_m], widest_deg=None if every_beam else divergence_deg)
    packed = orientations[orientation]

    solver = SinrSolver(scene)

    def is_covered(packed: PackedScene, solver: SinrSolver = solver) -> Flags:
        sinr = solver.at(packed, sample, orientation, angles_deg)[SINR, 0]
        return np.asarray(sinr >= link.threshold)

    values = solver.at(packed, sample, orientation, angles_deg, complete=True)[:, 0]  # [quantity, x, y]
    covered = values[SINR] >= link.threshold
    covered_if_empty = is_covered(_without_obstacles(packed)) if len(packed.solids) else covered
    covered_if_black = covered_if_dark = covered_if_no_body = covered
    if scene.reflections.is_on:
        covered_if_black = is_covered(packed, SinrSolver(scene.model_copy(update={"reflections": Reflections()})))
    if link.daylight_w_per_m2_nm:
        in_the_dark = link.model_copy(update={"daylight_w_per_m2_nm": 0.0})
        covered_if_dark = is_covered(packed, SinrSolver(scene.model_copy(update={"link": in_the_dark})))
    if scene.receiver.body:
        covered_if_no_body = is_covered(packed, SinrSolver(_without_the_body(scene)))
    has_a_server = values[SERVER] >= 0
    if has_a_server.all():  # Then no more need be computed.
        in_view = in_sight = past_the_body = has_a_server
    else:
        in_view, in_sight, past_the_body = _lines_of_sight(scene, sample, height_m, orientation)
    first_that_applies = {
        Cause.INSIDE_OBSTACLE: ~service_area(scene, height_m),
        Cause.COVERED: covered,
        Cause.OUTSIDE_FOV: ~in_view,
        Cause.REFLECTED: covered_if_black,
        Cause.BLOCKED: covered_if_empty | ~in_sight,
        Cause.BODY: covered_if_no_body | ~past_the_body,
        Cause.DAYLIGHT: covered_if_dark,
        Cause.TOO_WEAK: values[SNR] < link.threshold,
    }
    cause = np.select(list(first_that_applies.values()), list(first_that_applies), default=Cause.INTERFERENCE)

    covering_orientations = covered.astype(np.float64)
    for other, other_packed in enumerate(orientations):
        if other != orientation:
            covering_orientations += is_covered(other_packed)
    x_m, y_m = grid_axes(scene)
    return SinrMap(
        x_m=x_m,
        y_m=y_m,
        sinr_db=decibels(values[SINR]),
        power_w=values[SIGNAL_W],
        interference_w=values[OTHERS_W],
        serving_beam=values[SERVER].astype(np.int64),
        cause=cause.astype(np.int8),
        rate_bps=rate_bps(scene, values[SINR]) if link.model == "electrical" else None,
        probability=covering_orientations / len(orientations),
        reflected_w=values[REFLECTED_W] if scene.reflections.is_on else None,
    )
