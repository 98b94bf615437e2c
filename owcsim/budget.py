"""The link budget of one point, term by term, from the plain equations."""

from dataclasses import dataclass

import numpy as np

from owcsim import dense
from owcsim.arguments import check_height, check_orientation, checked_divergences
from owcsim.maps import decibels
from owcsim.scene import Scene


@dataclass(frozen=True)
class BeamBudget:
    """One beam on its way to the point. received_w = irradiance x collecting area."""

    beam: int
    emitted_w: float
    half_angle_deg: float
    distance_m: float
    off_axis_deg: float
    irradiance_w_per_m2: float
    incidence_deg: float
    blocked: bool
    collecting_area_m2: float
    received_w: float


@dataclass(frozen=True)
class LinkBudget:
    """Everything that makes up the SINR of a point."""

    beams: list[BeamBudget]
    """All beams, the strongest first."""
    terms: dict[str, float]
    """The signal, then the terms that it is divided by: in W for an optical link, in A^2 for an electrical one."""
    sinr_db: float
    covered: bool
    rate_bps: float | None


def link_budget(
    scene: Scene, height_m: float, divergence_deg: float, x_m: float, y_m: float, orientation: int = 0
) -> LinkBudget:
    """Return the link budget of any point of the room, on the grid or off it."""
    check_height(scene, height_m)
    check_orientation(scene, orientation)
    checked_divergences([divergence_deg])
    scene.check_inside(x_m, y_m, f"x = {x_m:g}, y = {y_m:g}", "the point")
    path, link = dense.paths(scene, np.array([[x_m, y_m, height_m]], np.float64))[orientation], scene.link
    irradiance, power = dense.irradiance(path, divergence_deg), dense.received_power(path, divergence_deg)
    columns = (
        np.arange(power.size),
        path.power_w,
        path.width * divergence_deg,
        path.distance_m[0],
        np.degrees(path.off_axis_rad[0]),
        irradiance[0],
        np.degrees(np.arccos(path.cos_incidence[0].clip(-1, 1))),
        path.blocked[0],
        path.collecting_area_m2[0],
        power[0],
    )
    beams = [BeamBudget(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    ratio = dense.sinr(link, power)
    return LinkBudget(
        beams=sorted(beams, key=lambda beam: (-beam.received_w, beam.off_axis_deg)),
        terms={name: float(value[0]) for name, value in dense.link_terms(link, power).items()},
        sinr_db=float(decibels(ratio)[0]),
        covered=bool(ratio[0] >= link.threshold),
        rate_bps=float(dense.rate_bps(link, ratio)[0]) if link.model == "electrical" else None,
    )
