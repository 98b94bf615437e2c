"""Part of stage 1: the share of unpolarised light that gets through a pane."""

import math

import numpy as np

from owcsim.scene.section import Floats

INDEX = 1.52


def optical_depth(transmittance: float) -> float:
    """Return -ln(t), where the glass itself leaves t of the light in a pane that passes this share head-on."""
    reflectance = ((INDEX - 1) / (INDEX + 1)) ** 2
    past_both_faces = (1 - reflectance) ** 2
    root = math.sqrt(past_both_faces**2 + (2 * transmittance * reflectance) ** 2)
    return math.log(past_both_faces + root) - math.log(2 * transmittance)


def through_a_pane(transmittance: float, cos_incidence: Floats) -> Floats:
    """Return the mean over both polarisations of (1 - R)^2 t / (1 - R^2 t^2).

    R is Fresnel's reflectance of one face, and t what the glass leaves on the refracted path. The divisor adds the
    light that goes to and fro between the faces.
    """
    cos_inside = np.sqrt(1 - (1 - cos_incidence**2) / INDEX**2)
    left = np.exp(-optical_depth(transmittance) / cos_inside)
    s_polarised = (cos_incidence - INDEX * cos_inside) / (cos_incidence + INDEX * cos_inside)
    p_polarised = (INDEX * cos_incidence - cos_inside) / (INDEX * cos_incidence + cos_inside)
    reflectance = np.array([s_polarised, p_polarised]) ** 2
    return np.asarray(((1 - reflectance) ** 2 * left / (1 - (reflectance * left) ** 2)).mean(axis=0))
