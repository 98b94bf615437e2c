"""The two kinds of CSV input: beams, and measured coverage."""

import math
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from owcsim.arguments import checked_divergences
from owcsim.emitters import Emitter
from sweeps.config.csvfile import read_numbers
from sweeps.config.messages import explain
from sweeps.errors import InputError


class Measurement(NamedTuple):
    """Coverage as it was measured."""

    height_m: float
    divergence_deg: float
    coverage_pct: float


def read_beams(path: Path) -> list[dict[str, float]]:
    """Return the entries of ``array.beams``. A direction is a tilt and an azimuth, or a vector."""
    directions = [("tilt_deg", "azimuth_deg"), ("dir_x", "dir_y", "dir_z")]
    rows, beams = read_numbers(path, directions, ("x_m", "y_m", "power_w")), []
    offsets = {column for row in rows for column in ("x_m", "y_m") if column in row.values}
    for row in rows:
        if missing := offsets - row.values.keys():
            raise InputError(
                f"{path}, line {row.line}: {min(missing)} is empty, but given in other rows: write 0 for 0"
            )
        beam = dict(row.values)
        if "dir_x" in beam:
            x, y, z = beam.pop("dir_x"), beam.pop("dir_y"), beam.pop("dir_z")
            if not (x or y or z):
                raise InputError(f"{path}, line {row.line}: the direction is 0, 0, 0: straight down is 0, 0, -1")
            beam |= {
                "tilt_deg": math.degrees(math.atan2(math.hypot(x, y), -z)),
                "azimuth_deg": math.degrees(math.atan2(y, x)),
            }
        try:
            Emitter.model_validate(beam)
        except ValidationError as error:
            raise InputError(f"{path}, line {row.line}: {explain(error, Emitter)}") from None
        beams.append(beam)
    if all(beam["tilt_deg"] > 90 for beam in beams):
        raise InputError(f"{path}: every beam points upwards: z is up, so a beam towards the floor has dir_z below 0")
    return beams


def read_measurements(path: Path) -> list[Measurement]:
    """Return the measured rows."""
    rows = read_numbers(path, [Measurement._fields])
    measurements = [Measurement(**row.values) for row in rows]
    for row, (height_m, divergence_deg, coverage_pct) in zip(rows, measurements, strict=True):
        try:
            checked_divergences([divergence_deg])
            if height_m < 0:
                raise ValueError(f"height_m = {height_m:g}: must be 0 or more")
            if not 0 <= coverage_pct <= 100:
                raise ValueError(f"coverage_pct = {coverage_pct:g}: must be from 0 to 100")
        except ValueError as error:
            raise InputError(f"{path}, line {row.line}: {error}") from None
    top = max(rows, key=lambda row: row.values["coverage_pct"])
    if 0 < top.values["coverage_pct"] <= 1 and "coverage_pct" not in top.with_unit:
        value = top.values["coverage_pct"]
        raise InputError(
            f"{path}, line {top.line}: coverage_pct is {value:g} at most, which looks like a fraction: "
            f"write {100 * value:g} for that, or '{value:g} %' if it is so low"
        )
    return measurements
