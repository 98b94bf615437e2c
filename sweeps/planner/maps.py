"""A map's layers as pictures for the page, each with its legend."""

import base64
import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgba_array
from PIL import Image

from owcsim import Cause, Scene, SinrMap
from owcsim.physics.rates import rate_bps
from owcsim.scene.section import Floats, Ints
from sweeps.report.design.phrases import rate_text
from sweeps.report.scene.maps import CAUSES, cause_label, causes_in

_RANGE_DB = 20
_SHADES = [to_hex(colour) for colour in matplotlib.colormaps["viridis"](np.linspace(0.25, 1, 64))]
_OF_ACCESS_POINTS = [to_hex(matplotlib.colormaps["Set2"](number)) for number in (0, 2, 4, 5, 6, 1, 3)]
_HOLE = "#8c2333"
_NO_SERVICE = "#c9c9c9"
_MOST_IN_A_LEGEND = 14
_REASONS = {
    Cause.INTERFERENCE: "Other beams drown the signal: try narrower beams, more channels or more space.",
    Cause.TOO_WEAK: "The light is too weak: try a nearer access point, or more tilt of the outer beams.",
    Cause.BLOCKED: "Walls, glass or furniture take light that would cover it.",
    Cause.OUTSIDE_FOV: "No access point is in the receiver's field of view.",
    Cause.INSIDE_OBSTACLE: "It is no service area, and does not count.",
    Cause.REFLECTED: "Reflected light drowns the signal: try a narrower field of view.",
    Cause.DAYLIGHT: "It would be covered in the dark: try a nearer access point, or a narrower field of view.",
    Cause.BODY: "The user's own body is in the way.",
}


def layers_of(scene: Scene, found: SinrMap) -> dict[str, Any]:
    """Return the pictures, and the box in metres that they fill. Their outermost pixels' middles are on its sides."""
    threshold_db = scene.link.threshold_db
    ends_db = np.array([threshold_db, threshold_db + _RANGE_DB])
    layers = {
        "sinr": _graded(found, found.sinr_db, ends_db, [f"{end_db:.1f} dB" for end_db in ends_db]),
        "server": _servers(scene, found),
        "cause": _causes(scene, found),
    }
    if found.rate_bps is not None:
        ends_bps = rate_bps(scene, 10 ** (ends_db / 10))
        layers["rate"] = _graded(found, found.rate_bps, ends_bps, list(map(rate_text, ends_bps)))
    half_pixel_m = np.divide(scene.floor.grid_steps_m((len(found.x_m), len(found.y_m))), 2)
    box_m = [*(scene.floor.low_m - half_pixel_m), *(scene.floor.high_m + half_pixel_m)]
    return {"box_m": list(map(float, box_m)), "layers": layers}


def cause_at(found: SinrMap, point_m: tuple[float, float], *, is_covered: bool) -> str:
    """Say why a place is a hole or does not count, by the map's nearest point."""
    nearest = np.abs(found.x_m - point_m[0]).argmin(), np.abs(found.y_m - point_m[1]).argmin()
    cause = Cause(found.cause[nearest])
    return "" if is_covered and cause != Cause.INSIDE_OBSTACLE else _REASONS.get(cause, "")


def _graded(found: SinrMap, values: Floats, ends: Floats, labels: list[str]) -> dict[str, Any]:
    shares = (values - ends[0]) / ((ends[1] - ends[0]) or 1)
    shades = np.rint(shares.clip(0, 1) * (len(_SHADES) - 1)).astype(np.int64)
    ramp = {"colours": _SHADES[::7], "low": labels[0], "high": f"{labels[1]} or more"}
    return {"picture": _with_holes(found, shades, _SHADES), "ramp": ramp, "keys": [[_HOLE, "not covered"]]}


def _servers(scene: Scene, found: SinrMap) -> dict[str, Any]:
    count = scene.array.access_point_count
    numbers = found.serving_beam // (scene.array.beam_count // count)
    colours = _OF_ACCESS_POINTS
    keys = [[colours[number % len(colours)], str(number + 1)] for number in range(min(count, _MOST_IN_A_LEGEND))]
    return {"picture": _with_holes(found, numbers % len(colours), colours), "keys": [*keys, [_HOLE, "not covered"]]}


def _causes(scene: Scene, found: SinrMap) -> dict[str, Any]:
    keys = [[CAUSES[cause].colour, cause_label(scene, cause)] for cause in sorted(causes_in(scene, found))]
    return {"picture": _picture(found.cause.astype(np.int64), [CAUSES[cause].colour for cause in Cause]), "keys": keys}


def _with_holes(found: SinrMap, numbers: Ints, colours: list[str]) -> str:
    numbers = np.where(found.covered, numbers, len(colours))
    numbers[found.cause == Cause.INSIDE_OBSTACLE] = len(colours) + 1
    return _picture(numbers, [*colours, _HOLE, _NO_SERVICE])


def _picture(numbers: Ints, colours: list[str]) -> str:
    """Return a data URL of a map [x, y] of places among the colours."""
    picture = Image.fromarray(numbers.T[::-1].astype(np.uint8))
    picture.putpalette(np.rint(255 * to_rgba_array(colours)[:, :3]).astype(np.uint8).tobytes())
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
