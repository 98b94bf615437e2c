"""The model in plain NumPy: every beam at every point. This is the definition that the kernels must match.

It takes memory as points x beams, so it suits tests and single points, not large scenes.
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
    width: Floats  # [beam]


def grid_points(scene: Scene, height_m: float) -> Floats:
    """Return the grid as [point, xyz], with y running fastest."""
    x, y = np.meshgrid(*grid_axes(scene), indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height_m)])


def _crosses(solid: Solid, origin: Floats, ray: Floats) -> NDArray[np.bool_]:
    """Whether origin + t ray is inside the solid for some t between 0 and 1."""
    x, y, z = (origin - (solid.x_m, solid.y_m, 0)).T
    dx, dy, dz = np.moveaxis(np.where(np.abs(ray) < 1e-100, 1e-100, ray), 2, 0)
    spans = [((solid.top_m - z) / dz, (solid.bottom_m - z) / dz)]
    if solid.is_round:
        square = dx * dx + dy * dy
        half_chord = np.sqrt(np.maximum(solid.half_x_m**2 * square - (x * dy - y * dx) ** 2, 0))
        spans.append(((-x * dx - y * dy - half_chord) / square, (-x * dx - y * dy + half_chord) / square))
    else:
        for start, step, half in ((x, dx, solid.half_x_m), (y, dy, solid.half_y_m)):
            spans.append((-start / step - half / np.abs(step), -start / step + half / np.abs(step)))
    enters, leaves = zip(*spans, strict=True)
    return np.asarray(np.maximum.reduce(enters).clip(min=0) < np.minimum.reduce(leaves).clip(max=1))


def paths(scene: Scene, points_m: Floats) -> list[Paths]:
    """Trace every beam to points [point, xyz] that share one height, for each orientation of the receiver."""
    source, receiver = beams(scene, points_m[0, 2]), scene.receiver
    ray, axis = points_m[:, None, :] - source.origin_m.T, source.direction.T
    distance = np.linalg.norm(ray, axis=2)
    # arccos of the dot product would lose half the digits near the axis.
    off_axis = np.arctan2(np.linalg.norm(np.cross(ray, axis), axis=2), (ray * axis).sum(axis=2))

    origins, first, which = np.unique(source.origin_m.T, axis=0, return_index=True, return_inverse=True)
    shadow = np.zeros((len(points_m), len(origins)), np.bool_)
    for solid in solids(scene):
        shadow |= _crosses(solid, origins, ray[:, first])
    blocked = shadow[:, which]

    result = []
    for normal in normals(scene):
        cosine = -(ray @ normal) / distance
        area = receiver.area_m2 * cosine * receiver.concentrator_gain * ((cosine >= receiver.min_cosine) & ~blocked)
        result.append(Paths(distance, off_axis, cosine, blocked, area + 0.0, source.power_w, source.width))
    return result


def irradiance(path: Paths, divergence_deg: float) -> Floats:
    """Return W/m^2 across each beam, [point, beam]: 2P / (pi (theta d)^2) exp(-2 (a / theta)^2)."""
    theta = path.width * np.radians(divergence_deg)
    peak = 2 * path.power_w / (np.pi * (theta * path.distance_m) ** 2)
    return np.asarray(peak * np.exp(-2 * (path.off_axis_rad / theta) ** 2))


def received_power(path: Paths, divergence_deg: float) -> Floats:
    """Return watts on the photodiode, [point, beam]."""
    return irradiance(path, divergence_deg) * path.collecting_area_m2


def link_terms(link: Link, power_w: Floats) -> dict[str, Floats]:
    """Return the signal, then what competes with it, per point: in W if the link is optical, in A^2 if electrical."""
    others = max(power_w.shape[1] - link.serving_beams, 0)
    ranked = np.partition(power_w, others, axis=1)
    signal, rest = ranked[:, others:].sum(axis=1), ranked[:, :others]
    if link.model == "optical":
        return {"signal": signal, "interference": rest.sum(axis=1), "noise": np.full_like(signal, link.noise_w)}
    thermal, shot, intensity = link.noise_terms
    current = link.responsivity_a_per_w * power_w.sum(axis=1)
    return {
        "signal": (link.responsivity_a_per_w * signal / BIAS_RATIO) ** 2,
        "interference": ((link.responsivity_a_per_w * rest / BIAS_RATIO) ** 2).sum(axis=1),
        "thermal noise": np.full_like(signal, thermal),
        "shot noise": shot * current,
        "intensity noise": intensity * current**2,
    }


def sinr(link: Link, power_w: Floats) -> Floats:
    """Return signal over interference plus noise, as a ratio per point."""
    signal, *competing = link_terms(link, power_w).values()
    return np.asarray(signal / sum(competing))


def rate_bps(link: Link, ratio: Floats) -> Floats:
    """Return the data rate B log2(1 + SINR / gap) of an electrical link."""
    return np.asarray(np.log1p(ratio / link.sinr_gap) * (link.bandwidth_hz / np.log(2)))


def sinr_table(scene: Scene, height_m: float, divergences_deg: ArrayLike) -> Floats:
    """Return the SINR as a ratio, [divergence, orientation, point of the service area].

    With ``area`` each orientation has points of its own, and all of them stand in one row.
    """
    angles = np.atleast_1d(divergences_deg)
    if scene.grid.sampling == "area":
        return _sinr_on_lattice(scene, height_m, angles)[:, None, :]
    traced = paths(scene, grid_points(scene, height_m))
    table = np.array([[sinr(scene.link, received_power(path, angle)) for path in traced] for angle in angles])
    return table[:, :, service_area(scene, height_m).ravel()]


def _sinr_on_lattice(scene: Scene, height_m: float, divergences_deg: Floats) -> Floats:
    tables = []
    for orientation, (x, y) in enumerate(zip(*lattice_points(scene), strict=True)):
        points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height_m)])
        path = paths(scene, points)[orientation]
        table = np.array([sinr(scene.link, received_power(path, angle)) for angle in divergences_deg])
        tables.append(table[:, outside_obstacles(scene, height_m, x, y).ravel()])
    return np.hstack(tables)


def coverage(scene: Scene, heights_m: ArrayLike, divergences_deg: ArrayLike) -> Floats:
    """Return the percentage of the service area at or over the threshold, [height, divergence]."""
    tables = (sinr_table(scene, height, divergences_deg) for height in np.atleast_1d(heights_m))
    return np.array([100 * (t >= scene.link.threshold).sum(axis=(1, 2)) / max(t[0].size, 1) for t in tables])
