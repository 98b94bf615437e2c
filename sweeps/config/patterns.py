"""``beam.pattern`` from a file: one curve of intensity against the angle off the axis."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from owcsim.physics.profiles import half_power_angle_deg
from owcsim.scene.emitters import MAX_PATTERN_POINTS, Pattern
from owcsim.scene.section import Floats
from sweeps.config.csvfile import read_numbers
from sweeps.config.frames import CsvSource, FrameText, as_csv, is_frame
from sweeps.config.paths import expanded
from sweeps.config.photometry import Planes, read_ies, read_ldt
from sweeps.errors import InputError

log = logging.getLogger("owcsweep")

_MOST_ANGLES = MAX_PATTERN_POINTS - 2
_ROUND = 0.05
_MOST_UNEVENNESS = 0.15  # Makers' round lamps measure as uneven as this.
_DARK = 0.1  # Of the peak. A curve that ends above it has lost light that matters.
_ONE_CUT = ("angle_deg", "intensity")
_TWO_CUTS = ("angle_deg", "intensity_x", "intensity_y")
_NOISE = 0.02  # Of the peak. A measurement may dip this far under 0 in the dark.
_READERS = {".ies": read_ies, ".ldt": read_ldt, ".eul": read_ldt}
_SPHERE_STEPS = 18_000


@dataclass(frozen=True)
class MeasuredPattern:
    """A round beam pattern, as a file gives it."""

    source: str
    points: Pattern = field(repr=False)
    """Pairs of the angle off the axis in degrees and the intensity: the value of ``beam.pattern``."""
    half_power_angle_deg: float
    """The outermost angle at which the intensity is half of its peak. At this divergence the curve is not stretched.

    Beyond its last angle a pattern is dark, so for one that never falls to half, this is that angle.
    """
    flux: float
    """The intensity summed over the sphere. That of an IES or LDT file is in lumens."""
    unevenness: float
    """How far the intensities round the axis are from their mean, on average, as a share of the flux."""

    @property
    def summary(self) -> str:
        """These figures in words."""
        mean = f" It is the mean round the axis, from which the file differs by {100 * self.unevenness:.1f} %."
        angle = f"{self.half_power_angle_deg:.4g}° off the axis"
        if _last_share(self.points) > 0.5:
            width = f"the pattern has no half-power angle, so a divergence stands for its end. That is {angle}"
        else:
            width = f"the pattern's own half-power angle is {angle}"
        return (
            f"{self.source}: {width}, "
            f"and any other divergence stretches it. Its flux is {self.flux:.5g} (lumens, if it is in candelas); "
            f"array.power_w sets the power.{mean if self.unevenness >= 5e-4 else ''}"
        )


def read_pattern(file: str | Path | Any, *, averaged: bool = False) -> MeasuredPattern:
    """Read a beam's measured pattern.

    :param file: An IES, LDT or CSV file, or a DataFrame with the columns of such a CSV file.
    :param averaged: Whether to take the mean round the axis of a pattern that is not round.
    :returns: A ``MeasuredPattern``. Its ``points`` are what ``beam.pattern`` takes.
    :raises InputError: If the pattern is over 15 % from being round, unless it is ``averaged``.

    >>> import polars as pl
    >>> table = pl.DataFrame({"angle_deg": [0, 20, 40], "intensity": [1.0, 0.5, 0.0]})
    >>> sweeps.read_pattern(table).points
    ((0.0, 1.0), (20.0, 0.5), (40.0, 0.0))
    """
    measured = pattern_in(file, averaged=averaged)
    lost = early_end(measured.points)
    if lost:
        log.warning("%s %s", measured.source, lost)
    return measured


def early_end(points: Pattern) -> str | None:
    """Say what follows for a curve that ends while it is still bright."""
    share = _last_share(points)
    last_deg = points[-1][0]
    ending = f"ends at {last_deg:g}° with {100 * share:.0f} % of its peak"
    cure = "" if last_deg >= 90 else ". If the source has light beyond, add those angles"
    if share > 0.5:
        values = [value for _, value in points]
        fault = "never falls to half" if min(values) > max(values) / 2 else "does not end below half"
        return f"{fault}: it {ending}. It is dark beyond that edge, which the divergence then sets{cure}"
    if share > _DARK and last_deg < 90:
        return f"{ending}. It is dark beyond, so all its power goes into the angles that it has{cure}"
    return None


def _last_share(points: Pattern) -> float:
    return points[-1][1] / max(value for _, value in points)


def pattern_in(file: str | Path | Any, *, averaged: bool = False) -> MeasuredPattern:
    """Do as ``read_pattern`` does, but leave it to the caller to warn of an ``early_end``."""
    source: CsvSource
    if isinstance(file, str | Path):
        source = expanded(file)
        reader = _READERS.get(source.suffix.lower())
        planes = reader(source) if reader else _read_csv(source)
    else:
        source = as_csv(file) if is_frame(file) else file
        if not isinstance(source, FrameText):
            raise InputError(f"a pattern is read from a file or a DataFrame, not from a {type(file).__name__}")
        planes = _read_csv(source)
    angles_deg, azimuths_deg, values = _checked(source, planes)

    shares = _shares_of_the_turn(azimuths_deg)
    mean = shares @ values
    flux = _over_the_sphere(angles_deg, mean)
    unevenness = _over_the_sphere(angles_deg, shares @ np.abs(values - mean)) / flux
    if unevenness > _MOST_UNEVENNESS and not averaged:
        raise InputError(
            f"{source}: the pattern is not round: it differs from its mean round the axis by {100 * unevenness:.0f} %, "
            f"and the limit is {100 * _MOST_UNEVENNESS:g} %. Only round beams are modelled. To use that mean anyway, "
            "write it out with `owcsweep pattern FILE --averaged --to mean.csv`"
        )
    if unevenness > _ROUND and not averaged:
        log.warning(
            "%s: the pattern is %.0f %% from being round. Beams are round here, so its mean round the axis is used",
            source,
            100 * unevenness,
        )
    points = tuple((angle, float(f"{value:.9g}")) for angle, value in zip(angles_deg.tolist(), mean, strict=True))
    if points[0][0] > 0:
        points = (*_from_the_axis(points), *points)
    return MeasuredPattern(str(source), points, half_power_angle_deg(points), flux, unevenness)


def _read_csv(source: CsvSource) -> Planes:
    """A datasheet's cut runs through the axis, so negative angles are a second half-plane. Two cuts cross there."""
    rows = read_numbers(source, [_TWO_CUTS, _ONE_CUT])
    _check_count(source, len({abs(row.values["angle_deg"]) for row in rows}))
    seen: dict[float, int] = {}
    for row in rows:
        first_line = seen.setdefault(row.values["angle_deg"], row.line)
        if first_line != row.line:
            raise InputError(f"{source}, line {row.line}: the angle of line {first_line} is repeated: give each once")
    columns = _ONE_CUT if "intensity" in rows[0].values else _TWO_CUTS
    signed_deg, *cuts = np.array(sorted([row.values[column] for column in columns] for row in rows)).T
    if signed_deg[0] >= 0:
        _check_starts_on_the_axis(source, signed_deg, cuts[0])
        return Planes(signed_deg, np.array([0.0, 90.0])[: len(cuts)], np.array(cuts))
    angles_deg = np.unique(np.abs([0, *signed_deg]).round(5))
    sides = np.array(
        [[np.interp(side * angles_deg, signed_deg, cut, left=np.nan, right=np.nan) for cut in cuts] for side in (1, -1)]
    )
    # Where only one side was measured, it stands for both.
    both = np.where(np.isnan(sides), sides[::-1], sides)
    half_planes = np.nan_to_num(both).reshape(-1, len(angles_deg))
    return Planes(angles_deg, np.linspace(0, 360, len(half_planes), endpoint=False), half_planes)


def _check_count(source: CsvSource, angles: int) -> None:
    if angles > _MOST_ANGLES:
        raise InputError(f"{source}: it has {angles:,} angles: the limit is {_MOST_ANGLES:,}")


def _check_starts_on_the_axis(source: CsvSource, angles_deg: Floats, values: Floats) -> None:
    if len(angles_deg) > 1 and angles_deg[0] > 1.001 * (angles_deg[1] - angles_deg[0]):
        raise InputError(f"{source}: its angles begin at {angles_deg[0]:g}°: they are off the axis, so begin at 0")
    near_the_ends = values[[0, -1]].max()
    if angles_deg[-1] >= 170 and 80 <= angles_deg[values.argmax()] <= 100 and near_the_ends < values.max() / 10:
        raise InputError(f"{source}: its peak is near 90°, as if that were the axis: subtract 90 from the angles")


def _checked(source: CsvSource, planes: Planes) -> Planes:
    angles_deg, azimuths_deg, values = planes
    if len(angles_deg) < 2:
        raise InputError(f"{source}: a pattern needs 2 angles or more")
    _check_count(source, int(np.count_nonzero(angles_deg)))
    if not len(azimuths_deg) or values.shape != (len(azimuths_deg), len(angles_deg)):
        raise InputError(f"{source}: it has fewer intensities than it announces: is it cut short?")
    if not all(np.isfinite(numbers).all() for numbers in planes) or values.max() > 1e100:
        raise InputError(f"{source}: its angles and intensities must be finite numbers")
    if angles_deg[0] < 0 or angles_deg[-1] > 180 or np.diff(angles_deg).min() < 2e-6:
        raise InputError(f"{source}: its angles off the axis must ascend from 0 to at most 180 degrees")
    if (np.diff(azimuths_deg) <= 0).any():
        raise InputError(f"{source}: the angles of its planes must ascend")
    if values.max() <= 0 or values.min() < -_NOISE * values.max():
        raise InputError(
            f"{source}: its intensities must be 0 or more, and not all 0. If they are in dB, make them linear"
        )
    return Planes(angles_deg, azimuths_deg, values.clip(min=0))


def _shares_of_the_turn(azimuths_deg: Floats) -> Floats:
    """Return how much of the turn round the axis each plane stands for."""
    if len(azimuths_deg) == 1:
        return np.ones(1)
    span_deg = azimuths_deg[-1] - azimuths_deg[0]
    closing_gap_deg = max(360 - span_deg, 0) if span_deg > 180 else 0  # Up to 180 degrees, mirrors give the rest.
    gaps_deg = np.array([closing_gap_deg, *np.diff(azimuths_deg), closing_gap_deg])
    widths_deg = gaps_deg[:-1] + gaps_deg[1:]
    return np.asarray(widths_deg / widths_deg.sum())


def _over_the_sphere(angles_deg: Floats, intensity: Floats) -> float:
    edges = np.radians(np.linspace(angles_deg[0], angles_deg[-1], _SPHERE_STEPS + 1))
    middles_deg = np.degrees(edges[1:] + edges[:-1]) / 2
    solid_angles = -2 * np.pi * np.diff(np.cos(edges))
    return float(np.interp(middles_deg, angles_deg, intensity) @ solid_angles)


def _from_the_axis(points: Pattern) -> Pattern:
    """Return the points before a curve that does not begin at 0. An uplight's begins at 90, and is dark before."""
    (first_deg, first_value), (second_deg, _), *_ = points
    if first_deg <= 1.001 * (second_deg - first_deg):
        return ((0.0, first_value),)
    return (0.0, 0.0), (first_deg - 1e-3, 0.0)
