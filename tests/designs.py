"""What the tests of ``owcsweep design`` share."""

import sweeps
from sweeps.results.design import design_in

# One strong, wide beam covers all that the field of view lets it: a disc of radius 2 m.
DISCS = {
    "name": "discs",
    "room": {"length_m": 7.5, "width_m": 2, "height_m": 3},
    "array": {"size": 1, "power_w": 1},
    "receiver": {"fov_deg": 45},
    "link": {"serving_beams": 4},
    "heights_m": [0.5, 1],
    "divergences_deg": [60],
    "require": {"coverage_pct": 99.5},
    "design": {"space": {"array.size": [1, 2]}, "max_access_points": 4},
}


def designed(config, out, overrides=(), **flags):
    flags = {"executor": "inline", "tracking": False, "report": False} | flags
    sweep = sweeps.design(config, out, overrides=overrides, **flags)
    return sweep, design_in(sweep.manifest)
