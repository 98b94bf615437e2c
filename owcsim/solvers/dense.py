"""Tables straight from ``owcsim.physics``, with every beam at every point. Other solvers are tested on these."""

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.lattice import lattice_points
from owcsim.geometry.layout import grid_axes
from owcsim.geometry.occupants import normals
from owcsim.geometry.service_area import outside_obstacles, service_area
from owcsim.physics.line_of_sight import Paths, paths, received_power
from owcsim.physics.reflections import reflected_power
from owcsim.physics.serving import by_channel
from owcsim.physics.sinr import Reflected, sinr
from owcsim.scene import Scene
from owcsim.scene.section import Floats
from owcsim.solvers.safety import with_power_used


def grid_points(scene: Scene, height_m: float) -> Floats:
    """Return the grid in metres as [point, xyz], with y running fastest."""
    x_m, y_m = np.meshgrid(*grid_axes(scene), indexing="ij")
    return _points(x_m, y_m, height_m)


def _points(x_m: Floats, y_m: Floats, height_m: float) -> Floats:
    return np.column_stack([x_m.ravel(), y_m.ravel(), np.full(x_m.size, height_m)])


def sinr_table(scene: Scene, height_m: float, divergences_deg: ArrayLike) -> Floats:
    """Return the SINR as a ratio, [divergence, orientation, point of the service area].

    With ``area`` each orientation has points of its own, and all of them stand in one row.
    """
    angles_deg = np.atleast_1d(divergences_deg)
    if scene.array.power_limit != "none":
        tables = [sinr_table(with_power_used(scene, height_m, each), height_m, each) for each in angles_deg]
        return np.concatenate(tables)
    if scene.grid.sampling == "area":
        return _sinr_on_lattice(scene, height_m, angles_deg)[:, None, :]
    points_m = grid_points(scene, height_m)
    table = _of_the_best_branch(scene, points_m, normals(scene), angles_deg)
    return table[:, :, service_area(scene, height_m).ravel()]


def _of_the_best_branch(
    scene: Scene, points_m: Floats, orientations: list[tuple[float, float, float]], divergences_deg: Floats
) -> Floats:
    """Return the SINR as a ratio, [divergence, orientation, point]."""
    by_branch = []
    for branch in range(scene.receiver.branch_count):
        traced = paths(scene, points_m, orientations, branch)
        by_branch.append(np.stack([_sinr_by_divergence(path, divergences_deg) for path in traced], axis=1))
    return np.asarray(np.max(by_branch, axis=0))


def _sinr_by_divergence(path: Paths, divergences_deg: Floats) -> Floats:
    rows = []
    for angle_deg in divergences_deg:
        reflected = None
        if path.scene.reflections.is_on:
            reflected_w = reflected_power(path, angle_deg)
            reflected = Reflected(by_channel(path.scene, reflected_w), by_channel(path.scene, reflected_w**2))
        rows.append(sinr(path.scene, received_power(path, angle_deg), reflected))
    return np.array(rows)


def _sinr_on_lattice(scene: Scene, height_m: float, divergences_deg: Floats) -> Floats:
    all_x_m, all_y_m = lattice_points(scene)
    tables = []
    for normal, x_m, y_m in zip(normals(scene), all_x_m, all_y_m, strict=True):
        table = _of_the_best_branch(scene, _points(x_m, y_m, height_m), [normal], divergences_deg)
        in_service = outside_obstacles(scene, height_m, x_m, y_m).ravel()
        tables.append(table[:, 0, in_service])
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
