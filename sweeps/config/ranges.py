"""Ranges of values, and the dimensions of a space to sample or search."""

import math
from decimal import Decimal, localcontext
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from owcsim.section import Number, Section, Whole
from sweeps.config.messages import explain
from sweeps.errors import InputError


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
        if self.step is not None and (
            self.step == 0 or (self.stop != self.start and (self.stop > self.start) != (self.step > 0))
        ):
            raise ValueError("step must lead from start to stop")
        if self.log and (self.num is None or min(self.start, self.stop) <= 0):
            raise ValueError("a log range needs num, and a start and stop above 0")
        return self

    @property
    def count(self) -> int:
        """How many values there are, found without making them."""
        if self.num is not None:
            return self.num
        with localcontext(prec=700):
            return int((Decimal(str(self.stop)) - Decimal(str(self.start))) / Decimal(str(self.step))) + 1

    def values(self) -> list[float]:
        """Make the values."""
        with localcontext(prec=34):
            start, stop, gaps = Decimal(str(self.start)), Decimal(str(self.stop)), max(self.count - 1, 1)
            if self.log:
                factor = (stop / start) ** (Decimal(1) / gaps)
                return [float(start * factor**n) for n in range(self.count)]
            if self.step is None:
                return [float(start + (stop - start) * n / gaps) for n in range(self.count)]
            step = Decimal(str(self.step))
            return [float(start + step * n) for n in range(self.count)]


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
        return (
            value if isinstance(value, dict | Dimension) else {"choices": value if isinstance(value, list) else [value]}
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choices is not None:
            if self.low is not None or self.high is not None or self.log or self.step:
                raise ValueError("give either choices, or low and high")
        elif self.low is None or self.high is None or not -1e100 < self.low < self.high < 1e100:
            raise ValueError("needs a low under a high, or choices")
        elif self.log and (self.low <= 0 or self.step):
            raise ValueError("a log scale needs a low above 0, and no step")
        elif self.step and not 1 <= (self.high - self.low) / self.step * (1 + 1e-9) < 1e15:
            raise ValueError("step must fit between low and high")
        return self

    def at(self, share: float, whole: bool) -> Any:
        """Return the value a share of the way along, for 0 <= share < 1."""
        if self.low is None or self.high is None:
            choices = self.choices or []
            return choices[int(share * len(choices))]
        if self.log:
            if whole:
                return min(int(self.low * ((self.high + 1) / self.low) ** share), int(self.high))
            return float(f"{self.low * (self.high / self.low) ** share:.9g}")
        if step := self.step or int(whole):
            steps = int(share * (math.floor((self.high - self.low) / step + 1e-9) + 1))
            return float(Decimal(str(self.low)) + steps * Decimal(str(step)))
        return float(f"{self.low + share * (self.high - self.low):.9g}")
