"""What stands in the room."""

from typing import NamedTuple

from owcsim.scene import Scene
from owcsim.scene.obstacles import Cylinder, Upright
from owcsim.simd.draws import BYSTANDERS, uniforms

#: Obstacles are shrunk by this, so that a receiver on a desk is outside it and a grazing ray passes.
SKIN_M = 1e-9


class Solid(NamedTuple):
    """An obstacle. A cylinder has its radius as both half-sides."""

    is_round: float  # 0 or 1, since the kernels take a solid as a row of floats
    x_m: float
    y_m: float
    half_x_m: float
    half_y_m: float
    bottom_m: float
    top_m: float


def solids(scene: Scene) -> list[Solid]:
    """Return the boxes, the cylinders and the bystanders, in metres."""
    given = scene.obstacles
    found = []
    for box in given.boxes:
        found.append(_solid(box, box.length_m / 2, box.width_m / 2, is_round=False))
    for cylinder in (*given.cylinders, *_bystanders(scene)):
        found.append(_solid(cylinder, cylinder.radius_m, cylinder.radius_m, is_round=True))
    return found


def _bystanders(scene: Scene) -> list[Cylinder]:
    """Return people at uniform places that the scene's seed draws."""
    if not scene.bystander_count:
        return []
    shares = uniforms(scene.seed, BYSTANDERS, 2 * scene.bystander_count).reshape(-1, 2)
    places_m = scene.floor.at_shares(shares)
    radius_m = scene.obstacles.bystander_radius_m
    top_m = scene.obstacles.bystander_height_m
    return [Cylinder(x_m=x_m, y_m=y_m, radius_m=radius_m, top_m=top_m) for x_m, y_m in places_m.tolist()]


def _solid(item: Upright, half_x_m: float, half_y_m: float, *, is_round: bool) -> Solid:
    # What stands on the floor reaches below it, so that a receiver at height 0 is inside it.
    bottom_m = item.bottom_m + SKIN_M if item.bottom_m > 0 else -1.0
    return Solid(
        is_round=float(is_round),
        x_m=item.x_m,
        y_m=item.y_m,
        half_x_m=half_x_m - SKIN_M,
        half_y_m=half_y_m - SKIN_M,
        bottom_m=bottom_m,
        top_m=item.top_m - SKIN_M,
    )
