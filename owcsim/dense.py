"""The model in plain NumPy: every beam at every point. This is the definition that the kernels must match.

It takes memory as points x beams, so it suits tests and single points, not large scenes. docs/model.md has the same
equations. The optical link is that of Safi, Ahmad, Tavakkolnia and Haas (arXiv:2602.03526), called "the paper" here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from owcsim.lattice import lattice_points
from owcsim.layout import beams, grid_axes
from owcsim.link import BIAS_RATIO, Link
from owcsim.occupants import Solid, normals, outside_obstacles, service_area, solids
from owcsim.scene import Scene
from owcsim.section import Floats


class Paths(NamedTuple):
    """The lines of sight from every emitter to every point, each [point, beam]."""

    distance_m: Floats
    off_axis_rad: Floats
    cos_incidence: Floats
    blocked: NDArray[np.bool_]
    collecting_area_m2: Floats  # area x cos(psi) x concentrator gain; 0 where no light gets in
    power_w: Floats  # [beam]
    width: Floats  # [beam], the 1/e^2 half-angle divided by the divergence


class _Span(NamedTuple):
    """The values of t between which origin + t x ray is inside something."""

    enters: Floats
    leaves: Floats


def grid_points(scene: Scene, height_m: float) -> Floats:
    """Return the grid in metres as [point, xyz], with y running fastest."""
    x_m, y_m = np.meshgrid(*grid_axes(scene), indexing="ij")
    return _points(x_m, y_m, height_m)


def _points(x_m: Floats, y_m: Floats, height_m: float) -> Floats:
    return np.column_stack([x_m.ravel(), y_m.ravel(), np.full(x_m.size, height_m)])


def _between_planes(start: Floats, step: Floats, half_width: float) -> _Span:
    """Solve |start + t step| < half_width."""
    middle = -start / step
    half_length = half_width / np.abs(step)
    return _Span(middle - half_length, middle + half_length)


def _within_circle(x: Floats, y: Floats, dx: Floats, dy: Floats, radius: float) -> _Span:
    """Solve |(x, y) + t (dx, dy)| < radius. For a ray that misses, the span has no length."""
    step_squared = dx * dx + dy * dy
    along = -x * dx - y * dy
    across = x * dy - y * dx
    half_chord = np.sqrt(np.maximum(radius**2 * step_squared - across**2, 0))
    return _Span((along - half_chord) / step_squared, (along + half_chord) / step_squared)


def _crosses(solid: Solid, origin_m: Floats, ray_m: Floats) -> NDArray[np.bool_]:
    """Whether origin + t x ray is inside the solid for some t between 0 and 1, [point, origin].

    ``origin_m`` is [origin, xyz], and ``ray_m`` [point, origin, xyz] runs downwards. A solid is the overlap of some
    simple regions, so a ray crosses it if its spans in all of them overlap.
    """
    x, y, z = (origin_m - (solid.x_m, solid.y_m, 0)).T
    never_zero = np.where(np.abs(ray_m) < 1e-100, 1e-100, ray_m)
    dx, dy, dz = np.moveaxis(never_zero, 2, 0)
    spans = [_Span((solid.top_m - z) / dz, (solid.bottom_m - z) / dz)]
    if solid.is_round:
        spans.append(_within_circle(x, y, dx, dy, solid.half_x_m))
    else:
        spans.append(_between_planes(x, dx, solid.half_x_m))
        spans.append(_between_planes(y, dy, solid.half_y_m))
    enters = np.maximum.reduce([span.enters for span in spans]).clip(min=0)
    leaves = np.minimum.reduce([span.leaves for span in spans]).clip(max=1)
    return np.asarray(enters < leaves)


def _blocked(scene: Scene, origin_m: Floats, ray_m: Floats) -> NDArray[np.bool_]:
    """Return which rays an obstacle stops, [point, beam]. Beams from one place are traced once."""
    places_m, first_beams, place_of_beam = np.unique(origin_m, axis=0, return_index=True, return_inverse=True)
    in_shadow = np.zeros((len(ray_m), len(places_m)), np.bool_)
    for solid in solids(scene):
        in_shadow |= _crosses(solid, places_m, ray_m[:, first_beams])
    return in_shadow[:, place_of_beam]


def paths(scene: Scene, points_m: Floats) -> list[Paths]:
    """Trace every beam to points [point, xyz] that share one height, for each orientation of the receiver.

    With psi the angle between the receiver's normal and the direction to the emitter, the collecting area is

        area_m2 x cos(psi) x n^2 / sin^2(FoV)      if psi <= FoV and no obstacle is in the way, else 0.
    """
    source = beams(scene, height_m=points_m[0, 2])
    receiver = scene.receiver
    origin_m = source.origin_m.T  # [beam, xyz]
    axis = source.direction.T  # [beam, xyz]
    ray_m = points_m[:, None, :] - origin_m  # [point, beam, xyz]
    distance_m = np.linalg.norm(ray_m, axis=2)
    # arccos of the dot product would lose half the digits near the axis.
    across_axis_m = np.linalg.norm(np.cross(ray_m, axis), axis=2)
    along_axis_m = (ray_m * axis).sum(axis=2)
    off_axis_rad = np.arctan2(across_axis_m, along_axis_m)
    blocked = _blocked(scene, origin_m, ray_m)

    by_orientation = []
    for normal in normals(scene):
        cos_incidence = -(ray_m @ normal) / distance_m
        gets_in = (cos_incidence >= receiver.min_cosine) & ~blocked
        area_m2 = np.where(gets_in, receiver.area_m2 * cos_incidence * receiver.concentrator_gain, 0.0)
        by_orientation.append(
            Paths(distance_m, off_axis_rad, cos_incidence, blocked, area_m2, source.power_w, source.width)
        )
    return by_orientation


def irradiance(path: Paths, divergence_deg: float) -> Floats:
    """Return W/m^2 across each beam, [point, beam]: the paper's Gaussian beam, in the far field.

        E = 2 P / (pi (theta d)^2) x exp(-2 (a / theta)^2)

    P is the emitter's power, d the distance, a the angle off the axis and theta the 1/e^2 half-angle, in radians.
    """
    theta_rad = path.width * np.radians(divergence_deg)
    on_axis = 2 * path.power_w / (np.pi * (theta_rad * path.distance_m) ** 2)
    return np.asarray(on_axis * np.exp(-2 * (path.off_axis_rad / theta_rad) ** 2))


def received_power(path: Paths, divergence_deg: float) -> Floats:
    """Return watts on the photodiode, [point, beam]: irradiance x collecting area, as for a point detector."""
    return irradiance(path, divergence_deg) * path.collecting_area_m2


def link_terms(link: Link, power_w: Floats) -> dict[str, Floats]:
    """Return the signal, and then what competes with it, each [point], from received powers [point, beam].

    S is the sum of the ``serving_beams`` strongest powers, P_l are the others, and R is the responsivity.

        optical, in W:       signal S            interference sum(P_l)            noise noise_w
        electrical, in A^2:  signal (R S / 3)^2  interference sum((R P_l / 3)^2)  noise as in ``Link.noise_terms``

    The 3 is the bias of DCO-OFDM, a textbook form.
    """
    interferers = max(power_w.shape[1] - link.serving_beams, 0)
    weakest_first = np.partition(power_w, interferers, axis=1)
    signal_w = weakest_first[:, interferers:].sum(axis=1)
    interfering_w = weakest_first[:, :interferers]
    if link.model == "optical":
        return {
            "signal": signal_w,
            "interference": interfering_w.sum(axis=1),
            "noise": np.full_like(signal_w, link.noise_w),
        }

    responsivity = link.responsivity_a_per_w
    current_a = responsivity * power_w.sum(axis=1)
    noise = link.noise_terms
    return {
        "signal": (responsivity * signal_w / BIAS_RATIO) ** 2,
        "interference": ((responsivity * interfering_w / BIAS_RATIO) ** 2).sum(axis=1),
        "thermal noise": np.full_like(signal_w, noise.thermal),
        "shot noise": noise.shot * current_a,
        "intensity noise": noise.intensity * current_a**2,
    }


def sinr(link: Link, power_w: Floats) -> Floats:
    """Return signal / (interference + noise) as a ratio [point], from received watts [point, beam]."""
    signal, *competing = link_terms(link, power_w).values()
    return np.asarray(signal / sum(competing))


def rate_bps(link: Link, ratio: Floats) -> Floats:
    """Return the data rate of an electrical link in bit/s, in the shape of the SINR ``ratio``.

    This is Shannon's formula with the gap of QAM (``Link.sinr_gap``): bandwidth x log2(1 + SINR / gap).
    """
    return np.asarray(np.log1p(ratio / link.sinr_gap) * (link.bandwidth_hz / np.log(2)))


def sinr_table(scene: Scene, height_m: float, divergences_deg: ArrayLike) -> Floats:
    """Return the SINR as a ratio, [divergence, orientation, point of the service area].

    With ``area`` each orientation has points of its own, and all of them stand in one row.
    """
    angles_deg = np.atleast_1d(divergences_deg)
    if scene.grid.sampling == "area":
        return _sinr_on_lattice(scene, height_m, angles_deg)[:, None, :]
    by_orientation = paths(scene, grid_points(scene, height_m))
    table = np.stack([_sinr_by_divergence(scene.link, path, angles_deg) for path in by_orientation], axis=1)
    return table[:, :, service_area(scene, height_m).ravel()]


def _sinr_by_divergence(link: Link, path: Paths, divergences_deg: Floats) -> Floats:
    return np.array([sinr(link, received_power(path, angle_deg)) for angle_deg in divergences_deg])


def _sinr_on_lattice(scene: Scene, height_m: float, divergences_deg: Floats) -> Floats:
    all_x_m, all_y_m = lattice_points(scene)
    tables = []
    for orientation, (x_m, y_m) in enumerate(zip(all_x_m, all_y_m, strict=True)):
        path = paths(scene, _points(x_m, y_m, height_m))[orientation]
        table = _sinr_by_divergence(scene.link, path, divergences_deg)
        in_service = outside_obstacles(scene, height_m, x_m, y_m).ravel()
        tables.append(table[:, in_service])
    return np.hstack(tables)


def coverage(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Floats:
    """Return the paper's coverage, [height, divergence]: 100 x points with SINR >= threshold / points in service."""
    rows = []
    for height_m in np.atleast_1d(heights_m):
        table = sinr_table(scene, height_m, divergences_deg)
        covered = (table >= scene.link.threshold).sum(axis=(1, 2))
        in_service = max(table[0].size, 1)
        rows.append(100 * covered / in_service)
    return np.array(rows)
