"""What kernels ask of ``scene.floor``. Each function takes lanes or plain numbers."""

from owcsim.scene.floor import Bounds
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, maximum


@helper
def shares_of(floor: Bounds, x_m: Lanes, y_m: Lanes) -> tuple[Lanes, Lanes]:
    """Return how far through the bounding box points lie, from 0 to 1."""
    return (x_m - floor.middle_x_m) / floor.length_m + 0.5, (y_m - floor.middle_y_m) / floor.width_m + 0.5


@helper
def in_cells(floor: Bounds, x_m: Lanes, y_m: Lanes, cells_x: int, cells_y: int) -> tuple[Lanes, Lanes]:
    """Return the same in cells, if a plain floor is cut into so many."""
    from_low_x_m = x_m + floor.length_m / 2
    from_low_y_m = y_m + floor.width_m / 2
    return from_low_x_m * (cells_x / floor.length_m), from_low_y_m * (cells_y / floor.width_m)


@helper
def to_the_walls(floor: Bounds, x_m: Lanes, y_m: Lanes, inverse_dx: Lanes, inverse_dy: Lanes) -> tuple[Lanes, Lanes]:
    """Return the t at which (x, y) + t (dx, dy) meets a plain floor's wall ahead of it in x, and that in y."""
    half_x_m = floor.length_m / 2
    half_y_m = floor.width_m / 2
    to_x_wall = maximum((-half_x_m - x_m) * inverse_dx, (half_x_m - x_m) * inverse_dx)
    to_y_wall = maximum((-half_y_m - y_m) * inverse_dy, (half_y_m - y_m) * inverse_dy)
    return to_x_wall, to_y_wall
