"""Part of stage 1: what gets through a pane. This is ``physics.glass``."""

from owcsim.physics.glass import INDEX
from owcsim.simd.functions import exp
from owcsim.simd.jit import helper
from owcsim.simd.lanes import Lanes, sqrt


@helper
def _of_one_polarisation(amplitude: Lanes, left: Lanes) -> Lanes:
    reflectance = amplitude * amplitude
    to_and_fro = reflectance * left
    return (1.0 - reflectance) * (1.0 - reflectance) * left / (1.0 - to_and_fro * to_and_fro)


@helper
def through_a_pane(optical_depth: float, squared_cosine: Lanes) -> Lanes:
    """Return the share that passes, from the squared cosine of the angle of incidence."""
    cos_incidence = sqrt(squared_cosine)
    cos_inside = sqrt(1.0 - (1.0 - squared_cosine) / INDEX**2)
    left = exp(-optical_depth / cos_inside)
    s_polarised = (cos_incidence - INDEX * cos_inside) / (cos_incidence + INDEX * cos_inside)
    p_polarised = (INDEX * cos_incidence - cos_inside) / (INDEX * cos_incidence + cos_inside)
    return (_of_one_polarisation(s_polarised, left) + _of_one_polarisation(p_polarised, left)) * 0.5
