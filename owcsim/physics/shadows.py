"""Stage 1: how much light gets past the obstacles, the walls and the user's own body."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from owcsim.geometry.device import BODY_RADIUS_M, body_height_m, body_offset_m
from owcsim.geometry.solids import Solid, shading
from owcsim.physics.glass import through_a_pane
from owcsim.scene import Scene
from owcsim.scene.receiver import Receiver
from owcsim.scene.section import Flags, Floats


class _Span(NamedTuple):
    """The values of t between which origin + t x ray is inside something."""

    enters: Floats
    leaves: Floats


def transmitted(scene: Scene, origin_m: Floats, ray_m: Floats) -> Floats:
    """Return the share of the light that gets from some origins to the ends of their rays, [point, origin].

    ``origin_m`` is [origin, xyz], and ``ray_m`` is [point, origin, xyz].
    """
    return through(shading(scene), origin_m, ray_m)


def through(solids: list[Solid], origin_m: Floats, ray_m: Floats) -> Floats:
    """Do the same for any solids."""
    # Origins at one place are traced once.
    places_m, first_origins, place_of_origin = np.unique(origin_m, axis=0, return_index=True, return_inverse=True)
    share = np.ones((len(ray_m), len(places_m)))
    ray_m = ray_m[:, first_origins]
    for solid in solids:
        crosses = _crosses(solid, places_m, ray_m)
        share[crosses] *= _let_through(solid, ray_m[crosses])
    return share[:, place_of_origin]


def _let_through(solid: Solid, ray_m: Floats) -> Floats | float:
    """Return the share of some rays [ray, xyz] that a solid in their way lets through."""
    if not solid.transmittance:
        return 0.0
    _, across_m = solid.in_its_frame(ray_m[:, 0], ray_m[:, 1])
    return through_a_pane(solid.transmittance, np.abs(across_m) / np.linalg.norm(ray_m, axis=1))


def past_the_body(receiver: Receiver, normal: ArrayLike, origin_m: Floats, ray_m: Floats) -> Floats:
    """Do the same for the body that stands beside the end of each ray. The device's normal is [xyz] or [point, xyz]."""
    if not receiver.body:
        return np.ones(ray_m.shape[:2])
    body = Solid(1.0, 0.0, 0.0, BODY_RADIUS_M, BODY_RADIUS_M, bottom_m=-1.0, top_m=body_height_m(receiver))
    from_its_axis_m = np.empty(ray_m.shape)
    from_its_axis_m[..., :2] = -ray_m[..., :2] - body_offset_m(receiver, normal)[..., None, :]
    from_its_axis_m[..., 2] = origin_m[:, 2]
    return np.where(_crosses(body, from_its_axis_m, ray_m), 0.0, 1.0)


def _crosses(solid: Solid, origin_m: Floats, ray_m: Floats) -> Flags:
    """Whether origin + t x ray is inside the solid for some t between 0 and 1, [point, origin].

    A solid is the overlap of some simple regions, so a ray crosses it if its spans in all of them overlap.
    """
    x, y, z = np.moveaxis(origin_m - (solid.x_m, solid.y_m, 0), -1, 0)
    x, y = solid.in_its_frame(x, y)
    step = np.array([*solid.in_its_frame(ray_m[..., 0], ray_m[..., 1]), ray_m[..., 2]])
    dx, dy, dz = np.where(np.abs(step) < 1e-100, 1e-100, step)
    at_top, at_bottom = (solid.top_m - z) / dz, (solid.bottom_m - z) / dz
    spans = [_Span(np.minimum(at_top, at_bottom), np.maximum(at_top, at_bottom))]
    if solid.is_round:
        spans.append(_within_circle(x, y, dx, dy, solid.half_x_m))
    else:
        spans.append(_between_planes(x, dx, solid.half_x_m))
        spans.append(_between_planes(y, dy, solid.half_y_m))
    enters = np.maximum.reduce([span.enters for span in spans]).clip(min=0)
    leaves = np.minimum.reduce([span.leaves for span in spans]).clip(max=1)
    return np.asarray(enters < leaves)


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
