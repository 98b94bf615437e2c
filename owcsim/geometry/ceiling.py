"""Where an access point can hang."""

import math

from owcsim.scene import SceneSections
from owcsim.scene.obstacles import Box, Cylinder, Wall
from owcsim.scene.shapes import Shape


def reaching_up(scene: SceneSections, height_m: float) -> list[Box | Cylinder | Wall]:
    """Return the obstacles and the walls that reach a height, or hang above it."""
    obstacles = scene.obstacles
    items: list[Box | Cylinder | Wall] = [*obstacles.boxes, *obstacles.cylinders, *obstacles.walls]
    return [item for item in items if (item.top_m or math.inf) >= height_m]


def open_ceiling(scene: SceneSections, height_m: float) -> Shape:
    """Return the floor less those of them that stand in the way at that height, for shapely."""
    import shapely

    in_the_way = [item.footprint for item in reaching_up(scene, height_m) if item.bottom_m < scene.room.height_m]
    return scene.room.floor.shape.difference(shapely.union_all(in_the_way))
