"""Ranges of values, and the dimensions of a space to sample or search."""

import math
from decimal import Decimal, localcontext
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from owcsim.scene.section import Number, Section, Whole
from sweeps.config.messages import explain
from sweeps.errors import InputError


def _as_written(number: float) -> Decimal:
    """Return the decimal that a user typed, so that three steps of 0.1 give 0.3."""
    return Decimal(str(number))


def _tidied(number: float) -> float:
    """Round to nine digits, so that a processor's last bits cannot change a scenario's id."""
    return float(f"{number:.9g}")


class Range(Section):
    """`{start, stop, step}` or `{start, stop, num, log}`. The stop is included, and steps are taken in decimal."""

    start: Number
    stop: Number
    step: Number | None = None
    num: Annotated[Whole, Field(ge=1)] | None = None
    log: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.step is None) == (self.num is None):
            raise ValueError("a range needs either step or num")
        if self.step is not None:
            leads_away = self.stop != self.start and (self.stop > self.start) != (self.step > 0)
            if self.step == 0 or leads_away:
                raise ValueError("step must lead from start to stop")
        if self.log and (self.num is None or min(self.start, self.stop) <= 0):
            raise ValueError("a log range needs num, and a start and stop above 0")
        return self

    @property
    def count(self) -> int:
        """How many values there are, found without making them."""
        if self.num is not None:
            return self.num
        assert self.step is not None
        with localcontext(prec=700):  # Enough digits for the difference of any two floats.
            span = _as_written(self.stop) - _as_written(self.start)
            return int(span / _as_written(self.step)) + 1

    def values(self) -> list[float]:
        """Make the values."""
        start = _as_written(self.start)
        stop = _as_written(self.stop)
        count = self.count
        gaps = max(count - 1, 1)
        with localcontext(prec=34):
            if self.log:
                factor = (stop / start) ** (Decimal(1) / gaps)
                return [float(start * factor**n) for n in range(count)]
            if self.step is None:
                return [float(start + (stop - start) * n / gaps) for n in range(count)]
            step = _as_written(self.step)
            return [float(start + step * n) for n in range(count)]


def checked_range(given: Any, prefix: str = "") -> Range:
    """Read a range, or raise InputError. ``prefix`` is where it stands in the config."""
    try:
        return Range.model_validate(given)
    except ValueError as error:
        raise InputError(explain(error, Range, prefix)) from None


def is_range(value: Any) -> bool:
    """Tell a range from a section's settings."""
    return isinstance(value, dict) and bool({"start", "stop"} & set(value))


class Dimension(Section):
    """`{low, high}` with `log` or `step` if wanted, or a list of choices. It is whole if the setting is."""

    low: Whole | Number | None = None
    high: Whole | Number | None = None
    log: bool = False
    step: Annotated[Number, Field(gt=0)] | None = None
    choices: Annotated[list[Any], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_choices(cls, value: Any) -> Any:
        if isinstance(value, dict | Dimension):
            return value
        return {"choices": value if isinstance(value, list) else [value]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choices is not None:
            if self.low is not None or self.high is not None or self.log or self.step:
                raise ValueError("give either choices, or low and high")
        elif self.low is None or self.high is None or not -1e100 < self.low < self.high < 1e100:
            raise ValueError("needs a low under a high, or choices")
        elif self.log and (self.low <= 0 or self.step):
            raise ValueError("a log scale needs a low above 0, and no step")
        elif self.step:
            steps = (self.high - self.low) / self.step * (1 + 1e-9)
            if not 1 <= steps < 1e15:
                raise ValueError("step must fit between low and high")
        return self

    def at(self, share: float, whole: bool) -> Any:
        """Return the value a share of the way along, for 0 <= share < 1."""
        if self.low is None or self.high is None:
            choices = self.choices or []
            return choices[int(share * len(choices))]
        if self.log and whole:
            # Each whole number n takes the stretch from n to n + 1, the highest one too.
            value = int(self.low * ((self.high + 1) / self.low) ** share)
            return min(value, int(self.high))
        if self.log:
            return _tidied(self.low * (self.high / self.low) ** share)
        if self.step or whole:
            step = self.step or 1
            values = math.floor((self.high - self.low) / step + 1e-9) + 1
            steps_taken = int(share * values)
            return float(_as_written(self.low) + steps_taken * _as_written(step))
        return _tidied(self.low + share * (self.high - self.low))


# The validator does nothing. It is there to tell the JSON Schema that a bare list of choices is allowed.
Space = dict[
    str, Annotated[Dimension, BeforeValidator(lambda value: value, json_schema_input_type=Dimension | list[Any])]
]
