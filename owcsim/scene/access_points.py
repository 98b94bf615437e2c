"""The settings of one access point that hangs in its own way."""

from typing import Annotated

import numpy as np
from pydantic import Field

from owcsim.scene.section import Floats, Length, Name, Number, Section, Whole
from owcsim.scene.shapes import Coordinate, Turn, heading_of


class AccessPoint(Section):
    """Where an array hangs, and how."""

    x_m: Coordinate
    """Place along x."""
    y_m: Coordinate
    """Place along y."""
    height_m: Length | None = None
    """Its height; `array.height_m` or the ceiling if left out."""
    rotation_deg: Turn = 0.0
    """Its turn about the vertical, from +x towards +y."""
    tilt_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    """How far its axis then leans from straight down."""
    azimuth_deg: Turn = 0.0
    """The way that it leans, from +x towards +y."""
    channel: Annotated[Whole, Field(ge=1)] | None = None
    """Its channel, from 1 to `link.channels`. If left out, the one whose turn it is."""
    name: Name | None = None
    """What maps and messages call it."""

    @property
    def turn(self) -> Floats:
        """The matrix that takes a vector from the array's own frame to the room's."""
        cosine, sine = heading_of(self.tilt_deg)
        leaning_towards_x = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
        turned = _about_the_vertical(self.rotation_deg - self.azimuth_deg)
        return np.asarray(_about_the_vertical(self.azimuth_deg) @ leaning_towards_x @ turned)


def _about_the_vertical(angle_deg: float) -> Floats:
    cosine, sine = heading_of(angle_deg)
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
