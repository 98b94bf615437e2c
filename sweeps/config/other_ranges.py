"""Recognises ranges as other tools write them, to say how they are written here."""

import re
from decimal import Decimal
from typing import Any

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
#: Python's, NumPy's and Hydra's. In a YAML list, the text ends at the first comma.
_CALL = re.compile(r"\[?(?:\w+\.)?(a?range|linspace)\((.*)")
_FROM_TO = re.compile(rf"{_NUMBER}(?:\.\.\.?|:|-){_NUMBER}(?::.*)?")
_ARGUMENTS = re.compile(rf"{_NUMBER},{_NUMBER}(?:,{_NUMBER})?\)\]?")
_WITH_ONE_VALUE = ("tune.", "design.", "sensitivity.", "execution.", "tracking.")
_EXAMPLE = "{start: 2, stop: 4, step: 1}"


def is_a_call(text: str) -> bool:
    """Whether a text is like ``range(2,5)``, whose comma would be taken to separate values."""
    return _CALL.fullmatch(text) is not None


def range_hint(key: str, value: Any) -> str | None:
    """Say how to write the range that a value seems to be, if it seems to be one."""
    if not isinstance(value, str) or not (is_a_call(value) or _FROM_TO.fullmatch(value)):
        return None
    if key.startswith(_WITH_ONE_VALUE):
        return None
    if key == "seeds":
        return "give a count, as in 5 for the seeds 0 to 4, or a list"
    return f"write a range as {_our_form(value)}, in quotes on a command line. Its stop is included"


def _our_form(text: str) -> str:
    call = _CALL.fullmatch(text)
    if not call:
        ends = _FROM_TO.fullmatch(text)
        is_plain = ends and text.count(":") < 2  # With three numbers, Python and MATLAB differ on which is the step.
        return f"{{start: {ends[1]}, stop: {ends[2]}, step: 1}}" if ends and is_plain else _EXAMPLE
    arguments = _ARGUMENTS.fullmatch(call[2])
    if not arguments:
        return _EXAMPLE
    start, stop, third = arguments.groups()
    if call[1] == "linspace":
        return f"{{start: {start}, stop: {stop}, num: {third or 50}}}"
    step = Decimal(third or 1)
    ends_on_its_stop = step and (Decimal(stop) - Decimal(start)) % step == 0
    last = Decimal(stop) - step if ends_on_its_stop else stop
    return f"{{start: {start}, stop: {last}, step: {step}}}"
