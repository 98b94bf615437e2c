"""The link budget of one point, term by term, from the plain equations."""

from dataclasses import dataclass

import numpy as np

from owcsim.analysis.impulse import ImpulseResponse, impulse_response
from owcsim.analysis.place import at_the_best_branch
from owcsim.physics import line_of_sight
from owcsim.physics.rates import rate_bps
from owcsim.physics.serving import channel_taken, serving_beams, strongest_first
from owcsim.physics.sinr import decibels, link_terms, sinr
from owcsim.scene import Scene
from owcsim.scene.arguments import check_height, check_orientation, checked_divergences_for
from owcsim.scene.display import brief
from owcsim.scene.section import Floats
from owcsim.solvers.safety import with_power_used


@dataclass(frozen=True)
class BeamBudget:
    """One beam on its way to the point. For a point detector, received_w = irradiance x collecting area."""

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
    reflected_w: float = 0.0
    """What all beams of its channel deliver after reflection."""
    impulse: ImpulseResponse | None = None
    """The response to the serving beams, with its delay spread and bandwidth, if the scene has reflections."""
    serving_beams: tuple[int, ...] = ()
    """The numbers of the beams that are the signal."""
    branch: int = 0
    """The place in ``receiver.branches`` of the one with the best SINR. The whole budget is of that."""
    channel: int = 0
    """That of the strongest beam, from 0 on."""

    def __repr__(self) -> str:
        results = {"sinr_db": self.sinr_db, "covered": self.covered, "rate_bps": self.rate_bps}
        return brief(self, **results, terms=self.terms, beams=f"{len(self.beams):,}, the strongest first")


def link_budget(
    scene: Scene, height_m: float, divergence_deg: float, x_m: float, y_m: float, orientation: int = 0
) -> LinkBudget:
    """Return each term of the SINR at one point, from the plain equations. For many points, use ``links``.

    :param scene: The room, its arrays and the receiver.
    :param height_m: The receiver's height above the floor.
    :param divergence_deg: The beams' half-angle.
    :param x_m: The point's x, from the middle of the room or as its outline is measured.
    :param y_m: The point's y.
    :param orientation: Which of the orientations that a posture draws.
    :returns: A ``LinkBudget``.
    :raises ValueError: For a point outside the room.

    >>> budget = owcsim.link_budget(owcsim.Scene(array={"size": 1}), 0.5, 10, x_m=0, y_m=0)
    >>> f"{budget.beams[0].received_w:.3g} W, {budget.sinr_db:.1f} dB"
    '8.06e-06 W, 49.1 dB'
    >>> list(budget.terms)
    ['signal', 'interference', 'noise']
    """
    check_height(scene, height_m)
    check_orientation(scene, orientation)
    checked_divergences_for(scene, [divergence_deg])
    scene.check_inside(x_m, y_m, f"x = {x_m:g}, y = {y_m:g}", "the point")
    scene = with_power_used(scene, height_m, divergence_deg)
    best = at_the_best_branch(scene, np.array([x_m, y_m, height_m], np.float64), orientation, divergence_deg)
    branch, path, power_w = best
    link = scene.link
    reflected = best.reflected(divergence_deg)
    servers = serving_beams(scene, power_w, path.off_axis_rad)[0]
    channel = channel_taken(scene, power_w).item()
    ratio = sinr(scene, power_w, reflected)
    beams = _beam_budgets(path, divergence_deg, power_w)
    return LinkBudget(
        beams=[beams[number] for number in strongest_first(power_w, path.off_axis_rad)[0]],
        terms={name: value.item() for name, value in link_terms(scene, power_w, reflected).items()},
        sinr_db=decibels(ratio).item(),
        covered=ratio.item() >= link.threshold,
        rate_bps=rate_bps(scene, ratio).item() if link.model == "electrical" else None,
        reflected_w=reflected.sum_w.item(channel) if reflected else 0.0,
        impulse=impulse_response(scene, height_m, divergence_deg, x_m, y_m, orientation, serving_only=True)
        if reflected
        else None,
        serving_beams=tuple(servers[servers >= 0].tolist()),
        branch=branch,
        channel=channel,
    )


def _beam_budgets(path: line_of_sight.Paths, divergence_deg: float, power_w: Floats) -> list[BeamBudget]:
    """Return each beam's terms, from the paths to one point."""
    irradiance = line_of_sight.irradiance(path, divergence_deg)
    blocked = path.blocked
    off_axis_deg = np.degrees(path.off_axis_rad)
    incidence_deg = np.degrees(np.arccos(path.cos_incidence.clip(-1, 1)))
    return [
        BeamBudget(
            beam=beam,
            emitted_w=path.power_w.item(beam),
            half_angle_deg=path.width.item(beam) * float(divergence_deg),
            distance_m=path.distance_m.item(beam),
            off_axis_deg=off_axis_deg.item(beam),
            irradiance_w_per_m2=irradiance.item(beam),
            incidence_deg=incidence_deg.item(beam),
            blocked=blocked.item(beam),
            collecting_area_m2=path.collecting_area_m2.item(beam),
            received_w=power_w.item(beam),
        )
        for beam in range(power_w.size)
    ]
