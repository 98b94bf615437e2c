"""The ways in which datasheets give a beam's width, and how each becomes our 1/e² half-angle.

A Gaussian beam's intensity goes as exp(-2 a² / θ²), so it is half at a = θ sqrt(ln 2 / 2).
"""

import math
import re

FWHM_SCALE = round(1 / math.sqrt(2 * math.log(2)), 4)
HWHM_SCALE = round(2 / math.sqrt(2 * math.log(2)), 4)

_OURS = "a divergence here is the 1/e² half-angle"
_FOR_FWHM = f"for a FWHM, give the bare angles and set beam.width_scale={FWHM_SCALE}"
_FOR_HWHM = f"for a half-angle at half power, give the bare angles and set beam.width_scale={HWHM_SCALE}"
_FOR_FULL_ANGLE = "for a full angle at 1/e², give the bare angles and set beam.width_scale=0.5"

#: For a width of which nothing more is known.
CONVERSIONS = (
    f"{_OURS}: set beam.width_scale=0.5 if yours is a full angle at 1/e², or beam.width_scale={FWHM_SCALE} "
    "if it is a FWHM"
)


def width_hint(words: str) -> str | None:
    """Return the conversion for a key, a heading or a unit that names a datasheet's measure of width."""
    letters = re.sub(r"[^a-z0-9]", "", words.lower())
    is_at_half_power = re.search("halfmax|halfpower|halfintensity", letters)
    if "fwhm" in letters or (is_at_half_power and "full" in letters):
        return f"{_OURS}: {_FOR_FWHM}"
    if "hwhm" in letters or is_at_half_power:
        return f"{_OURS}: {_FOR_HWHM}"
    if "full" in letters and re.search("1e2|1e²|d86", letters + words):
        return f"{_OURS}: {_FOR_FULL_ANGLE}"
    if re.search("full(angle|width|div|beam|cone|$)", letters):
        return CONVERSIONS
    return None
