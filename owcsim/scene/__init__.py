"""The settings: a scene, its sections, and the checks on what it is asked."""

from owcsim.scene.room import Room, positions_text
from owcsim.scene.scene import MAX_BEAMS, MAX_OBSTACLES, MAX_POINTS, MAX_SAMPLES, Grid, Scene, SceneSections

__all__ = [
    "MAX_BEAMS",
    "MAX_OBSTACLES",
    "MAX_POINTS",
    "MAX_SAMPLES",
    "Grid",
    "Room",
    "Scene",
    "SceneSections",
    "positions_text",
]
