"""The ``sweep`` section as axes: lists of points, each of which gives values to some dotted keys."""

import math
import warnings
from typing import Any

from owcsim.kernels.draws import SAMPLES, uniforms
from owcsim.section import listed
from sweeps.config.keys import check_key, dotted, is_section, is_whole, kinds
from sweeps.config.messages import explain, shown
from sweeps.config.ranges import Dimension, Range, is_range
from sweeps.config.schema import MAX_SCENARIOS, Axes, Sample
from sweeps.errors import InputError

Point = dict[str, Any]

MAX_RUNS = 50_000_000


def axes_of(sweep: Axes, seeds: int) -> list[list[Point]]:
    """Expand the axes, after checking that their product is within the limit."""
    product = {key: _source(key, value, "sweep.product") for key, value in sweep.product.items()}
    zipped = {key: _source(key, value, "sweep.zip") for key, value in sweep.zip.items()}
    lengths = {key: _length(source) for key, source in zipped.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{key} has {length:,}" for key, length in lengths.items())
        raise InputError(f"sweep.zip: all keys must have the same number of values, but {counts}")
    total = math.prod(map(_length, product.values())) * max(lengths.values(), default=1)
    total *= sweep.sample.count if sweep.sample.space else 1
    if total > MAX_SCENARIOS:
        count = f"{total:,}" if total < 10**18 else "over 10^18"
        raise InputError(f"sweep: gives {count} scenarios: the limit is {MAX_SCENARIOS:,}")
    if total * seeds > MAX_RUNS:
        raise InputError(f"seeds = {seeds:,} with {total:,} scenarios: the limit on scenarios x seeds is {MAX_RUNS:,}")

    axes = [_points(key, source, "sweep.product") for key, source in product.items()]
    columns = [_points(key, source, "sweep.zip") for key, source in zipped.items()]
    sampled = [_sampled(sweep.sample)] if sweep.sample.space else []
    seen: set[str] = set()
    for axis in (*axes, *columns, *sampled):
        keys = keys_of(axis)
        if keys & seen:
            raise InputError(f"sweep: {min(keys & seen)} is set by two axes: keep one")
        seen |= keys
    if columns:
        axes.append(
            [{key: value for point in row for key, value in point.items()} for row in zip(*columns, strict=True)]
        )
    return axes + sampled


def keys_of(axis: list[Point]) -> set[str]:
    """Return the keys that an axis sets."""
    return set().union(*axis)


def check_space(space: dict[str, Dimension], where: str) -> None:
    """Raise InputError unless every dimension suits its key."""
    for key, dimension in space.items():
        check_key(key, where)
        if dimension.choices is None and (is_section(key) or kinds().get(key) is str):
            raise InputError(f"{where}.{key}: {key} is not a number: give a list of choices")
        bounds = (dimension.low or 0, dimension.high or 0, dimension.step or 0)
        if kinds().get(key) is int and any(bound != int(bound) for bound in bounds):
            raise InputError(f"{where}.{key}: {key} is a whole number, so low, high and step must be too")


def _source(key: str, value: Any, where: str) -> Range | list[Any]:
    check_key(key, where)
    if is_range(value):
        try:
            return Range.model_validate(value)
        except ValueError as error:
            raise InputError(explain(error, Range, f"{where}.{key}.")) from None
    if value is None or value == []:
        raise InputError(f"{where}.{key} = {shown(value)}: an axis needs at least one value")
    return list(listed(value))


def _length(source: Range | list[Any]) -> int:
    return source.count if isinstance(source, Range) else len(source)


def _points(key: str, source: Range | list[Any], where: str) -> list[Point]:
    values = source.values() if isinstance(source, Range) else source
    return [dotted({key: value}, where) if is_section(key) else {key: value} for value in values]


def _sampled(sample: Sample) -> list[Point]:
    """Return Sobol points, shifted by the seed. They are not scrambled, so SciPy's version cannot change them."""
    from scipy.stats import qmc

    check_space(sample.space, "sweep.sample.space")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on counts that are no power of two
        shares = qmc.Sobol(len(sample.space), scramble=False).random(sample.count)
    shares = (shares + uniforms(sample.seed, SAMPLES, len(sample.space))) % 1
    space = [(key, each, is_whole(key, each.low, each.high)) for key, each in sorted(sample.space.items())]
    return [
        dotted(
            {key: each.at(share, whole) for (key, each, whole), share in zip(space, row, strict=True)},
            "sweep.sample.space",
        )
        for row in shares.tolist()
    ]
